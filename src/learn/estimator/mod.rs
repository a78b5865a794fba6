//! Gradient estimators. Each gives, for every amount at once, an estimate of `π(i) θ(i,a) (Q(i,a) − h(i))`: the
//! gradient of its long-run average in softmax coordinates, of which those in other coordinates are linear functions.

mod branching;
mod critic;
mod doeblin_phantom;
mod exact;
mod frozen_phantom;
mod online;
mod returns;
mod truncated;
mod weak_derivative;

pub use frozen_phantom::FrozenPhantom;

use super::goal::Goal;
use super::optimizer::Coordinates;
use super::statistics::Statistics;
use super::system::{Branching, Layout, System, Transparent};
use super::table_policy::TablePolicy;
use crate::model::simulator::Stream;
use ndarray::Array2;

/// Something to do with an estimator, whichever it is.
pub trait Task<S> {
    type Output;

    fn with<E: Estimator<S>>(self) -> Self::Output;
}

/// Estimators that ask more of a system than its steps.
pub const BRANCHING: [&str; 3] = ["exact", "weak_derivative", "doeblin_phantom"];

/// The one match from a name in the catalog to a compiled loop.
pub fn dispatch<S: Branching + Transparent, T: Task<S>>(options: &Options, task: T) -> T::Output {
    match options.name {
        "exact" => task.with::<exact::Exact>(),
        "weak_derivative" => task.with::<weak_derivative::WeakDerivative>(),
        "doeblin_phantom" => task.with::<doeblin_phantom::DoeblinPhantom>(),
        _ => dispatch_on_trajectory(options, task),
    }
}

/// The part of it that needs only a trajectory.
pub fn dispatch_on_trajectory<S: System, T: Task<S>>(options: &Options, task: T) -> T::Output {
    match options.name {
        _ if options.online.is_some() => task.with::<online::Online>(),
        "score" | "gpomdp" | "regenerative" => task.with::<returns::Returns>(),
        "truncated" => task.with::<truncated::Truncated>(),
        "frozen_phantom" => task.with::<FrozenPhantom>(),
        "critic" => task.with::<critic::Critic>(),
        other => unreachable!("the plan has no estimator `{other}` for this system"),
    }
}

/// What is `None` is chosen from what the learner sees.
#[derive(Clone, Debug)]
pub struct Options {
    pub name: &'static str,
    pub beta: Option<f64>,
    pub window: Option<usize>,
    pub renewal: Option<usize>,
    pub baseline: bool,
    /// The steps that a critic remembers; `None` is all of them, and 0 is one batch.
    pub memory: Option<f64>,
    /// The policy is to be changed at every step, in these coordinates.
    pub online: Option<Coordinates>,
}

impl Options {
    pub fn named(name: &'static str) -> Self {
        Self { name, beta: None, window: None, renewal: None, baseline: true, memory: None, online: None }
    }
}

/// What an estimator may know between batches.
pub struct Knowledge<'a> {
    pub layout: &'a Layout,
    pub chances: &'a [f64],
    pub statistics: &'a Statistics,
}

impl Knowledge<'_> {
    /// How many steps ahead an action's effect is followed, where the user does not say.
    fn horizon(&self) -> f64 {
        10.0 + 2.0 * self.statistics.mixing
    }

    fn busiest_state(&self) -> usize {
        let shares = &self.statistics.shares;
        (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0)
    }
}

pub struct Walker<'a, S> {
    pub layout: &'a Layout,
    pub system: S,
    pub policy: TablePolicy,
    /// Simulated steps that may still be taken, on the path or beside it.
    pub allowance: u64,
}

pub struct Step<'a> {
    pub state: usize,
    pub choice: usize,
    pub next: usize,
    pub amounts: &'a [f64],
    /// The number that picked the choice.
    pub uniform: u32,
}

/// A batch's findings. All but the gradient start as the plain statistics, and an estimator may know better.
#[derive(Default)]
pub struct Estimate {
    /// Choices by amounts.
    pub gradient: Array2<f64>,
    /// By state: the share of the time that the gradient is in proportion to, never 0.
    pub shares: Vec<f64>,
    /// Of each amount: its average over this batch, and a smoother one.
    pub latest: Vec<f64>,
    pub averages: Vec<f64>,
    /// Of each measure: its value, and the size of a typical difference between two actions.
    pub values: Vec<f64>,
    pub scales: Vec<f64>,
    /// For an online update: what a unit of each amount adds to the step, and the floor on exploring.
    pub pull: Vec<f64>,
    pub floor: f64,
}

impl Estimate {
    pub fn new(layout: &Layout) -> Self {
        let gradient = Array2::zeros((layout.choice_count(), layout.width));
        let (shares, latest, averages, values, scales) = Default::default();
        Self { gradient, shares, latest, averages, values, scales, pull: vec![0.0; layout.width], floor: 0.0 }
    }

    pub fn start_from(&mut self, statistics: &Statistics, goal: &Goal) {
        self.gradient.fill(0.0);
        // A state that a batch seldom visits would otherwise jump whenever one did.
        let least = 1.0 / (statistics.steps as f64).max(1000.0);
        self.shares.clear();
        self.shares.extend(statistics.shares.iter().map(|share| share.max(least)));
        self.latest.clone_from(&statistics.latest);
        self.averages.clone_from(&statistics.averages);
        self.scales.clone_from(&statistics.spreads);
        self.values.clear();
        self.values.extend(statistics.values(goal));
    }

    /// From sums of returns by choice: `Σ (1{a} − θ(a)) · return / N`.
    fn add_scores(&mut self, knowledge: &Knowledge, returns: &[f64]) {
        let (width, steps) = (knowledge.layout.width, knowledge.statistics.steps as f64);
        for (row, at) in knowledge.layout.rows().flat_map(|row| (0..width).map(move |at| (row.clone(), at))) {
            let all: f64 = row.clone().map(|choice| returns[choice * width + at]).sum();
            row.for_each(|choice| {
                self.gradient[[choice, at]] += (returns[choice * width + at] - knowledge.chances[choice] * all) / steps
            });
        }
    }
}

pub trait Estimator<S> {
    /// Whether its estimates of successive batches share nearly all their error, so that large steps are safe.
    const IS_QUIET: bool = false;

    fn new(layout: &Layout, options: &Options, system: &S) -> Self;

    /// Comes before each batch but the first.
    fn begin(&mut self, _knowledge: &Knowledge, _estimate: &Estimate) {}

    fn observe(&mut self, walker: &mut Walker<S>, step: Step, rng: &mut Stream);

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate);
}
