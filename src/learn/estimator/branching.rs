//! What the estimators that simulate a swapped action share.

use super::{Estimate, Knowledge, Step, Walker};
use crate::learn::system::Layout;
use crate::model::simulator::Stream;
use rand::RngExt;

/// A pair of paths that has not met after this many steps is given up, with what it has shown so far.
pub const LONGEST: u64 = 100_000;

/// A real choice and another of the same state. `weight · (Q(taken) − Q(other))` goes to the first one's entry of
/// the gradient, and is taken from the second's.
#[derive(Clone, Copy, Default)]
pub struct Swap {
    pub taken: usize,
    pub other: usize,
    weight: f64,
}

pub struct Swaps {
    /// The chance that a step starts a swap, set so that steps on the side are about as many as real ones.
    rate: f64,
    /// Recent swaps, and the steps that they took.
    count: f64,
    pub steps: f64,
    sums: Vec<f64>,
}

impl Swaps {
    pub fn new(layout: &Layout) -> Self {
        Self { rate: 0.1, count: 1.0, steps: 10.0, sums: vec![0.0; layout.choice_count() * layout.width] }
    }

    /// The other action is uniform, so that a rare one is measured as often as any. Each pair can be met from
    /// both its sides, and counts by how often that side is.
    #[inline]
    pub fn pick<S>(&mut self, walker: &Walker<S>, step: &Step, rng: &mut Stream) -> Option<Swap> {
        let row = walker.layout.choices(step.state);
        if row.len() < 2 || rng.random::<f64>() >= self.rate {
            return None;
        }
        let other = row.start + (step.choice - row.start + rng.random_range(1..row.len())) % row.len();
        let (own, theirs) = (walker.policy.chances()[step.choice], walker.policy.chances()[other]);
        self.count += 1.0;
        Some(Swap {
            taken: step.choice,
            other,
            weight: theirs * own / (own + theirs) * (row.len() - 1) as f64 / self.rate,
        })
    }

    #[inline]
    pub fn add(&mut self, swap: Swap, differences: &[f64]) {
        for (at, difference) in differences.iter().enumerate() {
            self.sums[swap.taken * differences.len() + at] += swap.weight * difference;
            self.sums[swap.other * differences.len() + at] -= swap.weight * difference;
        }
    }

    pub fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        let steps = knowledge.statistics.steps as f64;
        estimate.gradient.iter_mut().zip(&mut self.sums).for_each(|(entry, sum)| *entry = std::mem::take(sum) / steps);
        self.rate = (self.count / self.steps).clamp(1e-4, 1.0);
        if self.count > 1000.0 {
            (self.count, self.steps) = (self.count / 2.0, self.steps / 2.0);
        }
    }
}
