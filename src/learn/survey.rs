//! An estimator's mean and variance at a fixed policy, over many batches of one trajectory.

use super::estimator::{self, Estimator, Options, Task};
use super::optimizer::Coordinates;
use super::runner::Job;
use super::sampler::Sampler;
use super::system::{Branching, System, Transparent};
use crate::clock::Deadline;
use ndarray::Array2;

/// Steps before the first batch that counts, so that the start is forgotten and the baseline is known.
const WARM_UP: u64 = 20_000;
/// Neighbouring batches are correlated, so standard errors come from the means of this many runs of them.
const GROUPS: u64 = 100;
/// A variance needs so many batches.
pub const LEAST_BATCHES: u64 = 2;

#[derive(Clone, Debug)]
pub struct SurveyPlan {
    pub estimator: Options,
    pub coordinates: Coordinates,
    pub batch: u64,
    pub batches: u64,
}

/// Each is choices by measures, of the measures as written.
pub struct Survey {
    pub mean: Array2<f64>,
    /// Of one batch's estimate.
    pub variance: Array2<f64>,
    pub standard_error: Array2<f64>,
    pub batches: u64,
}

/// Welford's running mean and sum of squared deviations.
struct Moments {
    count: f64,
    mean: Array2<f64>,
    squares: Array2<f64>,
}

impl Moments {
    fn new(shape: (usize, usize)) -> Self {
        Self { count: 0.0, mean: Array2::zeros(shape), squares: Array2::zeros(shape) }
    }

    fn add(&mut self, sample: &Array2<f64>) {
        self.count += 1.0;
        ndarray::Zip::from(&mut self.mean).and(&mut self.squares).and(sample).for_each(|mean, squares, &x| {
            let deviation = x - *mean;
            *mean += deviation / self.count;
            *squares += deviation * (x - *mean);
        });
    }

    fn variance(&self) -> Array2<f64> {
        &self.squares / (self.count - 1.0).max(1.0)
    }
}

/// Batches' estimates, one by one and in groups.
pub struct Tallies {
    all: Moments,
    group: Moments,
    groups: Moments,
    group_size: u64,
}

impl Tallies {
    pub fn new(shape: (usize, usize), batches: u64) -> Self {
        let [all, group, groups] = [(); 3].map(|()| Moments::new(shape));
        Self { all, group, groups, group_size: batches / GROUPS }
    }

    pub fn add(&mut self, sample: &Array2<f64>) {
        self.all.add(sample);
        self.group.add(sample);
        if self.group.count as u64 >= self.group_size {
            self.groups.add(&std::mem::replace(&mut self.group, Moments::new(sample.dim())).mean);
        }
    }

    /// Returns when to stop. The batches that a variance needs get a little more time.
    pub fn deadline(&self, deadline: Deadline) -> Deadline {
        if self.all.count < LEAST_BATCHES as f64 { deadline.with_grace() } else { deadline }
    }

    pub fn survey(self) -> Survey {
        let independent = if self.groups.count >= 20.0 { &self.groups } else { &self.all };
        let standard_error = (independent.variance() / independent.count).mapv(f64::sqrt);
        Survey { variance: self.all.variance(), batches: self.all.count as u64, mean: self.all.mean, standard_error }
    }
}

impl SurveyPlan {
    pub fn survey<S: Branching + Transparent>(&self, job: Job<S>) -> Survey {
        estimator::dispatch(&self.estimator, (self, job))
    }
}

impl<S: System> Task<S> for (&SurveyPlan, Job<'_, S>) {
    type Output = Survey;

    fn with<E: Estimator<S>>(self) -> Survey {
        let (plan, Job { goal, layout, system, start, budget, rng }) = self;
        let mut sampler = Sampler::<S, E>::new(goal, layout, &plan.estimator, system, start.to_vec(), rng);
        let shape = (start.len(), goal.measures());
        let mut tallies = Tallies::new(shape, plan.batches);
        let (mut sample, mut own) = (Array2::zeros(shape), vec![0.0; start.len()]);
        let warm_up = [WARM_UP, WARM_UP, plan.batch];
        for (at, steps) in warm_up.into_iter().chain((0..plan.batches).map(|_| plan.batch)).enumerate() {
            crate::watch::reach(plan.estimator.name, at as u64, plan.batches, String::new);
            let deadline = tallies.deadline(budget.deadline);
            while sampler.statistics.steps < steps && !deadline.has_passed() {
                sampler.walk((steps - sampler.statistics.steps).min(1 << 16), u64::MAX, rng);
            }
            if sampler.statistics.steps < steps {
                break;
            }
            sampler.finish(0.0, f64::INFINITY);
            sampler.begin();
            if at < warm_up.len() {
                continue;
            }
            let rate = goal.rate(&sampler.estimate.averages).max(1e-12);
            for (measure, mut column) in sample.columns_mut().into_iter().enumerate() {
                let softmax = sampler.estimate.gradient.column(measure).to_vec();
                layout.rows().for_each(|row| {
                    plan.coordinates.gradient(&start[row.clone()], &softmax[row.clone()], &mut own[row])
                });
                column.iter_mut().zip(&own).for_each(|(entry, slope)| *entry = slope / rate);
            }
            tallies.add(&sample);
        }
        tallies.survey()
    }
}
