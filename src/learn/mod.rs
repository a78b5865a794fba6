//! Learners. They see a `System`'s steps, and never its probabilities.

pub mod certainty_equivalence;
mod counts;
pub mod estimator;
pub mod goal;
pub mod gradient;
pub mod listed;
mod monotone;
pub mod optimizer;
pub mod q_learning;
pub mod runner;
mod sampler;
pub mod schedule;
mod statistics;
pub mod survey;
pub mod system;
mod table_policy;
pub mod td;

pub use monotone::Order;

use runner::{Job, Learnt};
use system::{Branching, System, Transparent};

#[derive(Clone, Debug)]
pub enum LearnerPlan {
    Gradient(Box<gradient::GradientPlan>),
    Q(Box<q_learning::QPlan>),
    Td(Box<td::TdPlan>),
    Certainty(Box<certainty_equivalence::CertaintyPlan>),
}

/// A learner with its system and its budget, as plain data.
#[derive(Clone, Debug)]
pub struct Learning {
    pub goal: goal::Goal,
    pub episodes: Option<listed::Episodes>,
    /// The system's chance of starting afresh at each step.
    pub restart: f64,
    pub steps: u64,
    pub method: LearnerPlan,
}

impl LearnerPlan {
    /// A discounted gradient is that of the system which restarts at the rate 1 − γ. The other learners discount for
    /// themselves, and restart only to see the first states again. Features are fitted to the chain as it runs, so
    /// there restarts are too rare to change its weights, but show the states that it leaves for good.
    pub fn restart(&self, discount: f64) -> f64 {
        match self {
            LearnerPlan::Gradient(_) => 1.0 - discount,
            LearnerPlan::Td(plan) if plan.features.is_some() => (1.0 - discount) / 200.0,
            _ => (1.0 - discount) / 2.0,
        }
    }

    /// Matches once, and enters the loop that was compiled for this system and this learner.
    pub fn learn<S: Branching + Transparent>(&self, job: Job<S>) -> Learnt {
        match self {
            LearnerPlan::Gradient(plan) => estimator::dispatch(&plan.estimator, (&**plan, job)),
            _ => self.learn_on_trajectory(job),
        }
    }

    /// The same for a system that can only go on from where it is.
    pub fn learn_on_trajectory<S: System>(&self, job: Job<S>) -> Learnt {
        match self {
            LearnerPlan::Gradient(plan) => estimator::dispatch_on_trajectory(&plan.estimator, (&**plan, job)),
            LearnerPlan::Q(plan) => plan.learn(job),
            LearnerPlan::Td(plan) => plan.learn(job),
            LearnerPlan::Certainty(plan) => plan.learn(job),
        }
    }
}
