//! The loop that every learner runs in. A learner supplies one batch; the runner owns the budget, the clock and
//! the looks at its progress.

use super::goal::Goal;
use super::system::Layout;
use crate::clock::Deadline;
use crate::diagnostic::words;
use crate::model::simulator::Stream;
use crate::watch;

/// The most steps between two looks at the clock.
const MOST_AT_ONCE: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Finished,
    OutOfTime,
    /// An update was no number, and the iterate before it stands.
    Diverged,
    /// The system gave no more steps.
    Cut,
}

pub struct Diverged;

/// What a learner would return if it stopped now.
#[derive(Clone, Default)]
pub struct Snapshot {
    /// By choice.
    pub chances: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// From a learner of values: each state's, the start's or the gain, and any weights of features.
    pub values: Vec<f64>,
    pub estimate: Option<f64>,
    pub weights: Vec<f64>,
    /// The optimum of a counted model, if the last one had any.
    pub counted: Option<f64>,
}

pub struct Learnt {
    pub last: Snapshot,
    /// At each of the looks that were reached.
    pub earlier: Vec<Snapshot>,
    pub steps: u64,
    pub stop: Stop,
}

pub struct Budget<'a> {
    pub steps: u64,
    pub deadline: Deadline,
    /// Steps at which to keep a snapshot, ascending. They do not change the run.
    pub looks: &'a [u64],
}

/// One run of any learner.
pub struct Job<'a, S> {
    pub goal: &'a Goal,
    pub layout: &'a Layout,
    pub system: S,
    /// The policy to start from, by choice.
    pub start: &'a [f64],
    pub budget: &'a Budget<'a>,
    pub rng: &'a mut Stream,
}

pub trait Learner {
    /// Steps from this update to the next.
    fn batch(&self) -> u64;

    /// Takes at least `steps` simulated steps and at most `most`, and gives how many. Fewer means that the system has no more.
    fn walk(&mut self, steps: u64, most: u64, rng: &mut Stream) -> u64;

    /// `progress` is the share of the budget that is spent.
    fn update(&mut self, progress: f64) -> Result<(), Diverged>;

    fn snapshot(&self) -> Snapshot;
    /// Its own running guess at the objective. This is only ever shown as progress.
    fn guess(&self) -> Option<f64> {
        None
    }
}

/// Steps at which to look, evenly spread, for a curve of so many points.
pub fn looks(steps: u64, points: u64) -> Vec<u64> {
    let mut looks: Vec<u64> =
        (1..points).map(|point| (u128::from(steps) * u128::from(point) / u128::from(points)) as u64).collect();
    looks.dedup();
    looks.retain(|&step| step > 0);
    looks
}

pub fn run(mut learner: impl Learner, budget: &Budget, rng: &mut Stream) -> Learnt {
    let (mut steps, mut next_check, mut stop, mut earlier) = (0, 0, Stop::Finished, Vec::new());
    let (mut end, mut updated, mut counted) = (budget.steps.min(learner.batch()), 0, 0);
    watch::size_part(budget.steps);
    while steps < budget.steps && stop == Stop::Finished {
        let look = budget.looks.get(earlier.len()).copied().unwrap_or(u64::MAX);
        let wanted = MOST_AT_ONCE.min(end.min(look).saturating_sub(steps));
        let taken = learner.walk(wanted, budget.steps - steps, rng);
        steps += taken;
        stop = if taken < wanted { Stop::Cut } else { stop };
        if steps >= end || (stop == Stop::Cut && steps > updated) {
            updated = steps;
            stop = learner.update(steps as f64 / budget.steps as f64).map_or(Stop::Diverged, |()| stop);
            end = budget.steps.min(steps.saturating_add(learner.batch()));
        }
        if steps >= look {
            earlier.push(learner.snapshot());
        }
        if steps >= next_check && steps < budget.steps && stop == Stop::Finished {
            watch::advance(steps - counted, || remark(&learner));
            (counted, next_check) = (steps, steps + 256);
            stop = if budget.deadline.has_passed() { Stop::OutOfTime } else { stop };
        }
    }
    Learnt { last: learner.snapshot(), earlier, steps, stop }
}

fn remark(learner: &impl Learner) -> String {
    let value = |value: f64| format!("value about {}", words::significant(value, 4));
    learner.guess().map(value).unwrap_or_else(|| match learner.snapshot() {
        Snapshot { estimate: Some(own), .. } | Snapshot { counted: Some(own), .. } => value(own),
        Snapshot { weights, .. } if weights.is_empty() => String::new(),
        Snapshot { weights, .. } => format!("at {}", words::list(weights.iter().map(|&x| words::significant(x, 4)), 3)),
    })
}

/// How iterates are averaged: evenly over the second half of the run or, for a tracker, with fading weights.
#[derive(Clone, Copy, Debug)]
pub struct Averaging {
    pub is_on: bool,
    /// For a tracker, the steps that it remembers.
    pub memory: Option<f64>,
}

impl Averaging {
    /// The factor on what has been summed so far when `steps` more join it, or `None` if they do not.
    pub fn keep(self, progress: f64, steps: u64) -> Option<f64> {
        match self.memory {
            _ if !self.is_on => None,
            Some(memory) => Some((-(steps as f64) / memory).exp()),
            None => (progress > 0.5).then_some(1.0),
        }
    }
}

/// A weighted mean of vectors.
#[derive(Clone, Default)]
pub struct Mean {
    sums: Vec<f64>,
    weight: f64,
}

impl Mean {
    pub fn add(&mut self, keep: f64, weight: f64, values: impl ExactSizeIterator<Item = f64>) {
        self.sums.resize(values.len(), 0.0);
        self.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum = keep * *sum + weight * value);
        self.weight = keep * self.weight + weight;
    }

    /// The mean, or `latest` while there is none.
    pub fn or(&self, latest: &[f64]) -> Vec<f64> {
        if self.weight > 0.0 { self.sums.iter().map(|sum| sum / self.weight).collect() } else { latest.to_vec() }
    }
}
