//! Projected gradient steps on the parameters, and on the multipliers of any constraints.

use super::steering::{FIRST_STEP, Heading, POOLED, Steer, Steering};
use super::{Batch, Estimator, Oracle, Point, Simulated, Slope, extent};
use crate::learn::estimator::Estimate;
use crate::learn::goal::Goal;
use crate::learn::optimizer::{Dual, Pace, Treatment};
use crate::learn::runner::{Averaging, Budget, Diverged, Learner, Learnt, Mean, Snapshot, run};
use crate::learn::schedule::{Schedule, Scheduler};
use crate::model::simulator::{Fault, Stream};
use crate::program::Program;
use ndarray::{Array1, Array2, Axis, aview1};

/// A tracker keeps the pace of this share of a run.
const TRACKING: f64 = 0.1;

/// Batches are taken this share of a length inside the bounds.
const MARGIN: f64 = 0.002;

#[derive(Clone, Debug)]
pub struct Tuning {
    /// Each with its first step: the model, and then its regimes.
    pub models: Vec<(u64, Simulated)>,
    /// Whether the model has exact values at any parameters.
    pub is_graded_exactly: bool,
    /// Its span is an average's, as batches give values.
    pub goal: Goal,
    pub estimator: Estimator,
    pub baseline: bool,
    pub steps: u64,
    pub batch: u64,
    pub step: Option<Schedule>,
    pub treatment: Treatment,
    pub averaging: Averaging,
    pub steer: Steer,
    /// The weight of a batch in the running values of the constraints.
    pub smoothing: Option<f64>,
}

struct Descent<'a> {
    plan: &'a Tuning,
    oracle: Oracle<'a>,
    slope: Box<dyn Slope + 'a>,
    regime: usize,
    steps: u64,
    step: Option<Scheduler<'a>>,
    dual: Dual<'a>,
    /// What the multipliers go by.
    estimate: Estimate,
    params: Vec<f64>,
    pace: Pace,
    latest: Option<Batch>,
    /// The last gradients in units of length, whose noise is independent of this batch's.
    before: Option<Array2<f64>>,
    /// The mean gradient and values of the batches since the multipliers moved.
    pool: Option<(Array2<f64>, Array1<f64>)>,
    steering: Steering,
    /// Of the parameters, and of the multipliers.
    means: [Mean; 2],
    fault: &'a mut Option<Fault>,
}

impl Tuning {
    pub fn program(&self) -> &Program {
        &self.models[0].1.program
    }

    fn slope<'a>(&'a self, regime: usize, oracle: Oracle<'a>) -> Box<dyn Slope + 'a> {
        self.estimator.start(&self.models[regime].1, self.baseline, self.steer == Steer::Newton, oracle)
    }

    /// A snapshot's `weights` are the parameters. A fault of the model ends the run.
    pub fn learn(&self, oracle: Oracle, budget: &Budget, rng: &mut Stream) -> (Learnt, Option<Fault>) {
        let (params, mut fault) = (self.program().params.start(), None);
        let descent = Descent {
            plan: self,
            oracle,
            slope: self.slope(0, oracle),
            regime: 0,
            steps: 0,
            step: self.step.as_ref().map(Schedule::start),
            dual: Dual::new(&self.goal, &self.treatment),
            estimate: Estimate::default(),
            steering: Steering::default(),
            params: params.into_iter().map(f64::from_bits).collect(),
            pace: Pace {
                length: (1000.0 * self.batch as f64 / self.steps as f64).min(4.0),
                ..Pace::first(false, false)
            },
            latest: None,
            before: None,
            pool: None,
            means: Default::default(),
            fault: &mut fault,
        };
        (run(descent, budget, rng), fault)
    }
}

impl Descent<'_> {
    /// Moves the multipliers, once batches enough have been pooled for their gradients' sizes to mean something.
    fn price(&mut self, batch: &Batch, lengths: &Array1<f64>, size: f64) {
        let count = (POOLED.min(self.plan.steps / 100) / self.plan.batch).max(1);
        let pool =
            self.pool.get_or_insert_with(|| (Array2::zeros(batch.gradient.dim()), Array1::zeros(batch.values.len())));
        pool.0.scaled_add(1.0 / count as f64, &batch.gradient);
        pool.1.scaled_add(1.0 / count as f64, &aview1(&batch.values));
        let Some((gradient, values)) = self.pool.take_if(|_| self.pace.n.is_multiple_of(count)) else { return };
        let pace = Pace { n: self.pace.n / count, length: self.pace.length * count as f64, ..self.pace };
        let (estimate, scaled) = (&mut self.estimate, gradient * lengths.view().insert_axis(Axis(1)));
        let follow = |means: &mut Vec<f64>, weight: f64, latest: Vec<f64>| {
            means.resize(latest.len(), 0.0);
            means.iter_mut().zip(latest).for_each(|(mean, x)| *mean += weight.max(1.0 / pace.n as f64) * (x - *mean));
        };
        let norms = scaled.columns().into_iter().map(|own| own.dot(&own).sqrt().max(1e-100)).collect();
        follow(&mut estimate.scales, pace.weight(), norms);
        follow(&mut estimate.averages, self.plan.smoothing.unwrap_or(0.3), values.to_vec());
        estimate.latest = values.to_vec();
        let responses = self.before.as_ref().unwrap_or(&scaled).t().dot(&scaled)
            * (size * (count as f64).sqrt() / estimate.scales[0]);
        self.dual.update(estimate, Some(responses), pace);
        self.before = Some(scaled);
    }
}

impl Learner for Descent<'_> {
    fn batch(&self) -> u64 {
        self.plan.batch
    }

    fn walk(&mut self, _: u64, most: u64, rng: &mut Stream) -> u64 {
        while self.plan.models.get(self.regime + 1).is_some_and(|next| next.0 <= self.steps) {
            self.regime += 1;
            self.slope = self.plan.slope(self.regime, self.oracle);
        }
        // On a bound an outcome may have probability 0, and then no score shows what making it possible would do.
        let inside = |(at, &value): (usize, &f64)| {
            let (low, high, length) = extent(self.plan.program(), at, value);
            let margin = if matches!(self.plan.estimator, Estimator::Exact) { 0.0 } else { MARGIN * length };
            value.max(low + margin).min(high - margin)
        };
        let params: Vec<f64> = self.params.iter().enumerate().map(inside).collect();
        let point = Point { params: &params, n: self.pace.n, progress: self.pace.progress.unwrap_or(0.0) };
        let steps = self.plan.batch.min(most);
        self.steps += steps;
        self.latest = self.slope.batch(&point, steps, rng).map_err(|fault| *self.fault = Some(fault)).ok();
        if self.latest.is_some() { steps } else { 0 }
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        let (batch, program) = (self.latest.take().ok_or(Diverged)?, self.plan.program());
        let extents: Vec<_> = self.params.iter().enumerate().map(|(at, &value)| extent(program, at, value)).collect();
        let cooled = if self.plan.averaging.memory.is_some() { TRACKING } else { progress };
        let size = FIRST_STEP * self.pace.length.sqrt() / (1.0 + 30.0 * cooled);
        self.pace.progress = Some(cooled);
        if !self.plan.goal.bounds.is_empty() {
            self.price(&batch, &extents.iter().map(|extent| extent.2).collect(), size);
        }
        let prices =
            self.plan.goal.bounds.iter().zip(&self.dual.weights).map(|(bound, weight)| bound.relation.sign() * weight);
        let weights: Array1<f64> = [self.plan.goal.sign].into_iter().chain(prices).collect();
        let hessian =
            batch.hessians.iter().zip(&weights).map(|(own, &weight)| own * weight).reduce(|sum, own| sum + own);
        let heading = Heading {
            params: &self.params,
            extents: &extents,
            gradient: batch.gradient.dot(&weights),
            // A Lagrangian may be flat where its constraints are not, and the multipliers expect steps of the usual length.
            stiffness: self.estimate.scales.first().filter(|_| hessian.is_some()).map_or(0.0, |scale| 10.0 * scale),
            matrix: hessian.or(batch.information),
            given: self.step.as_mut().map(|step| step.at(self.pace.n)),
            size,
            pace: Pace { is_quiet: matches!(self.plan.estimator, Estimator::Exact), ..self.pace },
            batch: self.plan.batch,
            is_constrained: !self.plan.goal.bounds.is_empty(),
        };
        let next = self.steering.next(self.plan.steer, heading);
        let next = next.filter(|_| self.dual.multipliers.iter().all(|x| x.abs() < 1e300)).ok_or(Diverged)?;
        (self.params, self.pace.n) = (next, self.pace.n + 1);
        if let Some(keep) = self.plan.averaging.keep(progress, self.plan.batch) {
            self.means[0].add(keep, 1.0, self.params.iter().copied());
            self.means[1].add(keep, 1.0, self.dual.multipliers.iter().copied());
        }
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let inside = |(at, mean): (usize, f64)| {
            let (low, high, _) = extent(self.plan.program(), at, mean);
            mean.clamp(low, high)
        };
        let multipliers =
            Some(self.means[1].or(&self.dual.multipliers)).filter(|all| all.iter().all(|x| x.is_finite()));
        Snapshot {
            weights: self.means[0].or(&self.params).into_iter().enumerate().map(inside).collect(),
            multipliers: multipliers.unwrap_or_default(),
            ..Snapshot::default()
        }
    }
}
