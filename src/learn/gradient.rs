//! Policy-gradient learners: an estimator, coordinates, an update, and a treatment of constraints.

use super::estimator::{Estimator, Options, Task};
use super::goal::Goal;
use super::optimizer::{Optimizer, Settings};
use super::runner::{Averaging, Diverged, Job, Learner, Learnt, Mean, Snapshot, run};
use super::sampler::Sampler;
use super::system::System;
use super::table_policy::keep_exploring;
use crate::model::simulator::Stream;

/// A batch that may grow lasts this many mixing times.
const MIXING_TIMES: f64 = 20.0;
/// The weight in running averages of a batch of a thousand steps or more.
const SMOOTHING: f64 = 0.3;

#[derive(Clone, Debug)]
pub struct GradientPlan {
    pub estimator: Options,
    pub optimizer: Settings,
    pub batch: u64,
    /// The batch may grow, to stay long beside the mixing time.
    pub longest_batch: u64,
    pub averaging: Averaging,
    /// The weight of a batch in running averages; `None` is by its length.
    pub smoothing: Option<f64>,
}

impl<S: System> Task<S> for (&GradientPlan, Job<'_, S>) {
    type Output = Learnt;

    fn with<E: Estimator<S>>(self) -> Learnt {
        let (plan, Job { goal, layout, system, start, budget, rng }) = self;
        let optimizer = Optimizer::new(goal, layout, &plan.optimizer, E::IS_QUIET);
        let (mut chances, floor) = (start.to_vec(), optimizer.floor());
        layout.rows().for_each(|row| keep_exploring(&mut chances[row], floor));
        let sampler = Sampler::<S, E>::new(goal, layout, &plan.estimator, system, chances, rng);
        run(
            Gradient {
                plan,
                goal,
                sampler,
                optimizer,
                floor,
                occupation: Mean::default(),
                multipliers: Mean::default(),
            },
            budget,
            rng,
        )
    }
}

struct Gradient<'a, S, E> {
    plan: &'a GradientPlan,
    goal: &'a Goal,
    sampler: Sampler<'a, S, E>,
    optimizer: Optimizer<'a>,
    floor: f64,
    occupation: Mean,
    multipliers: Mean,
}

impl<S: System, E: Estimator<S>> Gradient<'_, S, E> {
    /// The policy without what it keeps for exploring. Under constraints the multipliers have allowed for that.
    fn intended(&self) -> Vec<f64> {
        let mut chances = self.sampler.walker.policy.chances().to_vec();
        for row in self.sampler.walker.layout.rows().filter(|_| self.goal.bounds.is_empty()) {
            let least = self.floor / row.len() as f64;
            chances[row].iter_mut().for_each(|chance| {
                *chance = if *chance > least * 1.000_001 { (*chance - least) / (1.0 - self.floor) } else { 0.0 }
            });
        }
        chances
    }

    /// Occupation measures mix linearly and policies do not, so the average weighs each policy by its visits.
    fn accumulate(&mut self, keep: f64) {
        let (mut occupation, Sampler { walker, statistics, estimate, .. }) = (self.intended(), &self.sampler);
        for (row, share) in walker.layout.rows().zip(&estimate.shares) {
            let visits: f64 = statistics.counts[row.clone()].iter().map(|&count| f64::from(count)).sum();
            let visits = if E::IS_QUIET { share * statistics.steps as f64 } else { visits };
            occupation[row].iter_mut().for_each(|chance| *chance *= visits);
        }
        self.occupation.add(keep, 1.0, occupation.into_iter());
        self.multipliers.add(keep, statistics.steps as f64, self.optimizer.multipliers().iter().copied());
    }
}

impl<S: System, E: Estimator<S>> Learner for Gradient<'_, S, E> {
    fn batch(&self) -> u64 {
        let wanted = (MIXING_TIMES * self.sampler.statistics.mixing) as u64;
        wanted.clamp(self.plan.batch, self.plan.longest_batch).min(u64::from(u32::MAX))
    }

    fn walk(&mut self, steps: u64, most: u64, rng: &mut Stream) -> u64 {
        self.sampler.walk(steps, most, rng)
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        let (plan, steps) = (self.plan, self.sampler.statistics.steps);
        let smoothing = plan.smoothing.unwrap_or(SMOOTHING * (steps as f64 / 1000.0).min(1.0));
        let memory =
            plan.averaging.memory.map_or(f64::INFINITY, |memory| memory / self.sampler.statistics.counts.len() as f64);
        if self.sampler.finish(smoothing, memory) {
            plan.averaging.keep(progress, steps).inspect(|&keep| self.accumulate(keep));
            let (Sampler { walker, statistics, estimate, .. }, mut stepped) = (&mut self.sampler, Ok(()));
            walker.policy.change(walker.layout, |chances| {
                stepped = self.optimizer.step(estimate, statistics, chances, progress)
            });
            stepped?;
            self.floor = estimate.floor;
        }
        self.sampler.begin();
        Ok(())
    }

    fn guess(&self) -> Option<f64> {
        self.sampler.estimate.values.first().copied()
    }

    fn snapshot(&self) -> Snapshot {
        let mut chances = self.intended();
        let occupation = self.occupation.or(&chances);
        for row in self.sampler.walker.layout.rows() {
            let total: f64 = occupation[row.clone()].iter().sum();
            row.filter(|_| total > 0.0).for_each(|choice| chances[choice] = occupation[choice] / total);
        }
        let multipliers =
            Some(self.multipliers.or(self.optimizer.multipliers())).filter(|all| all.iter().all(|x| x.is_finite()));
        Snapshot { chances, multipliers: multipliers.unwrap_or_default(), ..Snapshot::default() }
    }
}
