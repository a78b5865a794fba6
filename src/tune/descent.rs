//! Projected gradient steps on the parameters. By default each moves by a shrinking share of its own length, in
//! units of its gradient's recent size, so that the costs' units and offsets do not matter.

use super::{Batch, Estimator, Oracle, Point, Simulated, Slope, extent};
use crate::learn::estimator::Estimate;
use crate::learn::goal::Goal;
use crate::learn::optimizer::{Dual, Pace, Treatment};
use crate::learn::runner::{Averaging, Budget, Diverged, Learner, Learnt, Mean, Snapshot, run};
use crate::learn::schedule::{Schedule, Scheduler};
use crate::learn::system::Layout;
use crate::model::simulator::{Fault, Stream};
use ndarray::{Array1, Array2, Axis};

/// The first step, as a share of a length, in a run of a thousand updates.
const FIRST_STEP: f64 = 0.05;
/// No step is longer than this many usual ones.
const MOST_STEP: f64 = 4.0;
/// Batches are taken this share of a length inside the bounds.
const MARGIN: f64 = 0.002;

#[derive(Clone, Debug)]
pub struct Tuning {
    pub model: Simulated,
    /// Its span is an average's, as batches give values.
    pub goal: Goal,
    pub estimator: Estimator,
    pub baseline: bool,
    pub steps: u64,
    pub batch: u64,
    pub step: Option<Schedule>,
    pub treatment: Treatment,
    pub averaging: Averaging,
}

struct Descent<'a> {
    plan: &'a Tuning,
    slope: Box<dyn Slope + 'a>,
    step: Option<Scheduler<'a>>,
    dual: Dual<'a>,
    /// What the multipliers go by.
    estimate: Estimate,
    params: Vec<f64>,
    pace: Pace,
    latest: Option<Batch>,
    /// The last gradients in units of length, whose noise is independent of this batch's.
    before: Option<Array2<f64>>,
    /// The running mean square of each parameter's slope.
    squares: Vec<f64>,
    /// Of the parameters, and of the multipliers.
    means: [Mean; 2],
    fault: &'a mut Option<Fault>,
}

impl Tuning {
    /// A snapshot's `weights` are the parameters. A fault of the model ends the run.
    pub fn learn(&self, oracle: Oracle, budget: &Budget, rng: &mut Stream) -> (Learnt, Option<Fault>) {
        let (params, mut fault) = (self.model.program.params.start(), None);
        let descent = Descent {
            plan: self,
            slope: self.estimator.start(&self.model, self.baseline, oracle),
            step: self.step.as_ref().map(Schedule::start),
            dual: Dual::new(&self.goal, &self.treatment),
            estimate: Estimate::new(&Layout::new(vec![0], 0)),
            squares: vec![0.0; params.len()],
            params: params.into_iter().map(f64::from_bits).collect(),
            pace: Pace {
                length: (1000.0 * self.batch as f64 / self.steps as f64).min(4.0),
                ..Pace::first(false, false)
            },
            latest: None,
            before: None,
            means: Default::default(),
            fault: &mut fault,
        };
        (run(descent, budget, rng), fault)
    }
}

impl Descent<'_> {
    /// Moves the multipliers, and gives the Lagrangian's gradient.
    fn lagrangian(&mut self, batch: &Batch, lengths: &Array1<f64>, size: f64) -> Array1<f64> {
        let (goal, estimate) = (&self.plan.goal, &mut self.estimate);
        let mut weights = Array1::from_elem(goal.measures(), goal.sign);
        if !goal.bounds.is_empty() {
            let scaled = &batch.gradient * &lengths.view().insert_axis(Axis(1));
            let follow = |means: &mut Vec<f64>, weight: f64, latest: Vec<f64>| {
                means.resize(latest.len(), 0.0);
                means
                    .iter_mut()
                    .zip(latest)
                    .for_each(|(mean, x)| *mean += weight.max(1.0 / self.pace.n as f64) * (x - *mean));
            };
            let norms = scaled.columns().into_iter().map(|own| own.dot(&own).sqrt().max(1e-100)).collect();
            follow(&mut estimate.scales, self.pace.weight(), norms);
            follow(&mut estimate.averages, 0.3, batch.values.clone());
            estimate.latest.clone_from(&batch.values);
            let responses = self.before.as_ref().unwrap_or(&scaled).t().dot(&scaled) * (size / estimate.scales[0]);
            self.dual.update(estimate, Some(responses), self.pace);
            self.before = Some(scaled);
        }
        for (at, (bound, weight)) in goal.bounds.iter().zip(&self.dual.weights).enumerate() {
            weights[at + 1] = bound.relation.sign() * weight;
        }
        batch.gradient.dot(&weights)
    }
}

impl Learner for Descent<'_> {
    fn batch(&self) -> u64 {
        self.plan.batch
    }

    fn walk(&mut self, _: u64, most: u64, rng: &mut Stream) -> u64 {
        // On a bound an outcome may have probability 0, and then no score shows what making it possible would do.
        let inside = |(at, &value): (usize, &f64)| {
            let (low, high, length) = extent(&self.plan.model.program, at, value);
            let margin = if matches!(self.plan.estimator, Estimator::Exact) { 0.0 } else { MARGIN * length };
            value.max(low + margin).min(high - margin)
        };
        let params: Vec<f64> = self.params.iter().enumerate().map(inside).collect();
        let point = Point { params: &params, n: self.pace.n, progress: self.pace.progress.unwrap_or(0.0) };
        match self.slope.batch(&point, self.plan.batch.min(most), rng) {
            Ok(batch) => self.latest = Some(batch),
            Err(fault) => *self.fault = Some(fault),
        }
        self.plan.batch.min(most)
    }

    fn update(&mut self, progress: f64) -> Result<(), Diverged> {
        let (batch, program) = (self.latest.take().ok_or(Diverged)?, &self.plan.model.program);
        let extents: Vec<_> = self.params.iter().enumerate().map(|(at, &value)| extent(program, at, value)).collect();
        let size = FIRST_STEP * self.pace.length.sqrt().min(self.pace.length) / (1.0 + 30.0 * progress);
        self.pace.progress = Some(progress);
        let gradient = self.lagrangian(&batch, &extents.iter().map(|extent| extent.2).collect(), size);
        let given = self.step.as_mut().map(|step| step.at(self.pace.n));
        let mut next = self.params.clone();
        for (at, (&slope, &(low, high, length))) in gradient.iter().zip(&extents).enumerate() {
            // Dividing by a size that holds this slope would move the point at which skewed slopes balance.
            let usual = self.squares[at].sqrt().max(slope.abs() / MOST_STEP).max(1e-300);
            self.squares[at] += (2.0 * self.pace.weight()).min(1.0) * (slope * slope - self.squares[at]);
            let change = given.map_or(size * length * slope / usual, |given| given * slope);
            next[at] = (next[at] - change).clamp(low, high);
        }
        if !next.iter().chain(&self.squares).chain(&self.dual.multipliers).all(|x| x.abs() < 1e300) {
            return Err(Diverged);
        }
        (self.params, self.pace.n) = (next, self.pace.n + 1);
        if let Some(keep) = self.plan.averaging.keep(progress, self.plan.batch) {
            self.means[0].add(keep, 1.0, self.params.iter().copied());
            self.means[1].add(keep, 1.0, self.dual.multipliers.iter().copied());
        }
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        let inside = |(at, mean): (usize, f64)| {
            let (low, high, _) = extent(&self.plan.model.program, at, mean);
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
