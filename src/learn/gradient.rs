//! The primal-dual policy gradient (Vázquez-Abad and Krishnamurthy, section 3.1).
//!
//! Default steps are in units of each cost's spread, so they do not depend on its units or its offset. A step or
//! a penalty that the user gives is in the costs' own units.

use super::estimator::{Estimator, EstimatorKind, FrozenPhantom, Knowledge, Step};
use super::optimizer::{self, Coordinates, Move, Update};
use super::runner::{Diverged, Learner, Learnt, run};
use super::schedule::{Schedule, Scheduler};
use super::statistics::Statistics;
use super::system::{Layout, System};
use super::table_policy::TablePolicy;
use crate::clock::Deadline;
use crate::model::simulator::Stream;
use ndarray::{Array1, Array2};

pub use super::optimizer::dual::Bound;

#[derive(Clone, Debug)]
pub struct GradientPlan {
    pub estimator: EstimatorKind,
    pub coordinates: Coordinates,
    pub update: Update,
    pub steps: u64,
    pub batch: u64,
    pub step: Option<Schedule>,
    pub dual_step: Option<Schedule>,
    pub penalty: Option<f64>,
    pub average: bool,
    /// What turns the first amount into a cost.
    pub sign: f64,
    pub bounds: Vec<Bound>,
    /// A measure's value is this times the long-run average of its amount.
    pub horizon: f64,
}

impl GradientPlan {
    pub fn bytes(&self, layout: &Layout) -> usize {
        match self.estimator {
            EstimatorKind::FrozenPhantom => FrozenPhantom::bytes(layout),
        }
    }

    /// Matches once, and enters the loop that was compiled for this system and estimator.
    pub fn learn(
        &self,
        layout: &Layout,
        system: impl System,
        start: &[f64],
        deadline: Deadline,
        rng: &mut Stream,
    ) -> Learnt {
        match self.estimator {
            EstimatorKind::FrozenPhantom => run(
                Gradient::new(self, layout, system, FrozenPhantom::new(layout), start, rng),
                self.steps,
                deadline,
                rng,
            ),
        }
    }
}

/// Defaults for a batch of 1,000, with each cost divided by its spread.
const STEP: f64 = 0.2;
const PENALTY: f64 = 5.0;
const DUAL_RATIO: f64 = 0.5;
const SMOOTHING: f64 = 0.3;
/// The share of the run after which the step shrinks like a square root.
const SETTLING: f64 = 0.02;

struct Gradient<'a, S, E> {
    plan: &'a GradientPlan,
    layout: &'a Layout,
    system: S,
    estimator: E,
    policy: TablePolicy,
    state: usize,
    statistics: Statistics,
    gradient: Array2<f64>,
    step: Option<Scheduler<'a>>,
    dual_step: Option<Scheduler<'a>>,
    /// In the costs' own units.
    multipliers: Vec<f64>,
    /// Over the later batches: each choice's probability times its state's visits, and the multipliers in effect.
    occupation: Vec<f64>,
    multiplier_sums: Vec<f64>,
    averaged: f64,
}

impl<'a, S: System, E: Estimator> Gradient<'a, S, E> {
    fn new(
        plan: &'a GradientPlan,
        layout: &'a Layout,
        mut system: S,
        estimator: E,
        start: &[f64],
        rng: &mut Stream,
    ) -> Self {
        let mut chances = start.to_vec();
        layout.rows().for_each(|row| optimizer::keep_exploring(&mut chances[row], floor(0.0)));
        Self {
            plan,
            layout,
            state: system.reset(rng),
            system,
            estimator,
            policy: TablePolicy::new(layout, chances),
            statistics: Statistics::new(layout),
            gradient: Array2::zeros((start.len(), layout.width)),
            step: plan.step.as_ref().map(Schedule::start),
            dual_step: plan.dual_step.as_ref().map(Schedule::start),
            multipliers: vec![0.0; plan.bounds.len()],
            occupation: vec![0.0; start.len()],
            multiplier_sums: vec![0.0; plan.bounds.len()],
            averaged: 0.0,
        }
    }

    fn descend(&mut self, progress: f64) -> Result<(), Diverged> {
        let (plan, statistics) = (self.plan, &self.statistics);
        let (n, spreads, length) = (statistics.batches - 1, &statistics.spreads, statistics.steps as f64);
        let default = STEP * (length / 1000.0).min(1.0) / (1.0 + progress / SETTLING).sqrt();
        let mut weights = Array1::from_elem(self.layout.width, plan.sign);
        for (at, (bound, multiplier)) in plan.bounds.iter().zip(&mut self.multipliers).enumerate() {
            let (excess, unit) = (bound.excess(statistics.latest[at + 1]), spreads[0] / spreads[at + 1].powi(2));
            let penalty = plan.penalty.map_or(PENALTY * unit, |penalty| penalty * plan.horizon);
            weights[at + 1] = bound.relation.sign()
                * bound.project(*multiplier + penalty * bound.excess(statistics.averages[at + 1]));
            let step = self.dual_step.as_mut().map_or(DUAL_RATIO * default * unit, |step| step.at(n) * plan.horizon);
            *multiplier = bound.project(*multiplier + step * excess);
        }
        let size = self.step.as_mut().map_or(default / spreads[0], |step| step.at(n) * plan.horizon);
        let gradient = self.gradient.dot(&weights).to_vec();
        if !(size.is_finite() && gradient.iter().chain(&self.multipliers).all(|x| x.is_finite())) {
            return Err(Diverged);
        }
        let shares: Vec<f64> = statistics.shares.iter().map(|share| share.max(1.0 / length)).collect();
        let step = Move { update: plan.update, size, gradient: &gradient, shares: &shares, floor: floor(progress) };
        self.policy.change(self.layout, |chances| optimizer::descend(plan.coordinates, self.layout, chances, &step));
        Ok(())
    }

    /// Occupation measures mix linearly and policies do not, so the average weighs each policy by its visits.
    fn accumulate(&mut self) {
        for row in self.layout.rows() {
            let visits: f64 = self.statistics.counts[row.clone()].iter().map(|&count| f64::from(count)).sum();
            self.occupation[row.clone()]
                .iter_mut()
                .zip(&self.policy.chances()[row])
                .for_each(|(sum, chance)| *sum += visits * chance);
        }
        self.multiplier_sums.iter_mut().zip(&self.multipliers).for_each(|(sum, multiplier)| *sum += multiplier);
        self.averaged += 1.0;
    }
}

/// The probability kept for exploring in each state. An action that is never taken has no gradient.
fn floor(progress: f64) -> f64 {
    0.05 * 0.01f64.powf((2.0 * progress).min(1.0))
}

impl<S: System, E: Estimator> Learner for Gradient<'_, S, E> {
    fn batch(&self) -> u64 {
        self.plan.batch.min(u64::from(u32::MAX))
    }

    fn walk(&mut self, steps: u64, rng: &mut Stream) {
        let is_estimating = self.statistics.batches > 0;
        for _ in 0..steps {
            let choice = self.policy.draw(self.layout, self.state, rng);
            let (next, amounts) = self.system.step(choice, rng);
            self.statistics.record(choice, amounts);
            if is_estimating {
                self.estimator.observe(self.layout, Step { state: self.state, choice, amounts });
            }
            self.state = next;
        }
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        self.statistics.absorb(self.layout, SMOOTHING * (self.plan.batch as f64 / 1000.0).min(1.0));
        if self.plan.average && progress > 0.5 {
            self.accumulate();
        }
        if self.statistics.batches > 1 {
            let knowledge =
                Knowledge { layout: self.layout, chances: self.policy.chances(), statistics: &self.statistics };
            self.estimator.finish(&knowledge, &mut self.gradient);
            self.descend(progress)?;
        }
        self.statistics.begin_batch();
        self.estimator.begin(&Knowledge {
            layout: self.layout,
            chances: self.policy.chances(),
            statistics: &self.statistics,
        });
        Ok(())
    }

    fn result(&self) -> (Vec<f64>, Vec<f64>) {
        let mut chances = self.policy.chances().to_vec();
        for row in self.layout.rows() {
            let total: f64 = self.occupation[row.clone()].iter().sum();
            row.filter(|_| total > 0.0).for_each(|choice| chances[choice] = self.occupation[choice] / total);
        }
        let mean = |(sum, last): (&f64, &f64)| if self.averaged > 0.0 { sum / self.averaged } else { *last };
        (chances, self.multiplier_sums.iter().zip(&self.multipliers).map(mean).filter(|x| x.is_finite()).collect())
    }
}
