//! A discounted POMDP as a problem on beliefs, with its rewards scaled to lie from 0 to 1.

use super::sight::Sight;
use crate::clock::Deadline;
use crate::exact::Interval;
use crate::model::mdp::merge;
use crate::model::tables::Tables;
use std::cell::Cell;

/// States in order, with positive probabilities.
pub type Belief = Vec<(u32, f64)>;

/// An observation, its probability, and the belief that it leaves.
pub struct Branch {
    pub seen: usize,
    pub chance: f64,
    pub belief: Belief,
}

/// The most operations for each of the two first bounds.
const MOST_OPENING_WORK: u64 = 500_000_000;

pub struct Problem<'a> {
    pub tables: &'a Tables,
    pub sight: &'a Sight,
    pub discount: f64,
    /// By choice: the model's reward is `least + spread * reward`.
    pub rewards: Vec<f64>,
    least: f64,
    /// The most by which a listed reward may be off.
    reward_error: f64,
    pub spread: f64,
    deadline: Deadline,
    most_work: u64,
    work: Cell<u64>,
}

pub fn dot(belief: &[(u32, f64)], values: &[f64]) -> f64 {
    belief.iter().map(|&(state, chance)| chance * values[state as usize]).sum()
}

impl<'a> Problem<'a> {
    /// `sign` turns the objective into a cost.
    pub fn new(
        tables: &'a Tables,
        sight: &'a Sight,
        discount: f64,
        sign: f64,
        (deadline, most_work): (Deadline, u64),
    ) -> Self {
        let rewards = || tables.columns[0].amount.iter().map(|amount| -sign * amount);
        let least = rewards().fold(f64::INFINITY, f64::min);
        let spread = rewards().fold(least, f64::max) - least;
        let rewards = rewards().map(|reward| if spread > 0.0 { (reward - least) / spread } else { 0.0 }).collect();
        let columns = &tables.columns[0];
        let reward_error = if columns.is_unbounded {
            f64::INFINITY
        } else {
            columns.error.iter().copied().fold(0.0, f64::max) + columns.start_error
        };
        Self { tables, sight, discount, rewards, reward_error, least, spread, deadline, most_work, work: Cell::new(0) }
    }

    pub fn states(&self) -> usize {
        self.tables.mdp.states()
    }

    pub fn actions(&self) -> usize {
        self.sight.actions.len()
    }

    pub fn horizon(&self) -> f64 {
        1.0 / (1.0 - self.discount)
    }

    pub fn spend(&self, work: usize) {
        self.work.set(self.work.get() + work as u64);
    }

    pub fn work(&self) -> u64 {
        self.work.get()
    }

    pub fn is_spent(&self) -> bool {
        self.work.get() > self.most_work || self.deadline.has_passed()
    }

    /// Repeats a sweep, which gives its largest change, until it settles or has had its share of the effort.
    pub fn settle(&self, mut sweep: impl FnMut() -> f64) {
        let (end, seconds) =
            (self.work.get() + MOST_OPENING_WORK.min(self.most_work / 4), self.deadline.seconds_left());
        while !self.is_spent() && sweep() > 1e-9 && self.work.get() < end {
            if self.deadline.seconds_left() < 0.75 * seconds {
                break;
            }
        }
    }

    /// How far rounding can move a scaled bound: a backup sums over states and observations, its terms are at most
    /// the horizon, and the errors of successive backups fade by the discount.
    pub fn rounding(&self) -> f64 {
        let sums = (self.states() + self.sight.observations.len() + 8) as f64 * f64::EPSILON;
        4.0 * (sums + self.tables.mdp.uncertainty.rounding) * self.horizon().powi(2)
    }

    /// Scaled bounds as bounds on the model's reward, with room for rounding.
    pub fn unscaled(&self, low: f64, high: f64) -> Interval {
        let (offset, rounding) = (self.least * self.horizon(), self.rounding());
        Interval::new(low - rounding, high + rounding)
            .scaled(self.spread)
            .plus(Interval::around(offset, 16.0 * f64::EPSILON * offset.abs()))
            .plus(Interval::around(0.0, self.reward_error).scaled(self.horizon()))
    }

    pub fn reward(&self, belief: &[(u32, f64)], action: usize) -> f64 {
        belief.iter().map(|&(state, chance)| chance * self.rewards[self.sight.choice(state as usize, action)]).sum()
    }

    /// The beliefs before the first action.
    pub fn roots(&self) -> Vec<Branch> {
        split(self.sight.first(self.tables).map(|(state, seen, chance)| ((seen, state as u32), chance)).collect())
    }

    /// Bayes' rule: `b'(t) ∝ O(y | a, t) Σ_s b(s) P(t | s, a)`, for each `y` that can follow.
    pub fn branches(&self, belief: &[(u32, f64)], action: usize) -> Vec<Branch> {
        let mut entered = Vec::new();
        for &(state, chance) in belief {
            let row = self.tables.mdp.row(self.sight.choice(state as usize, action));
            entered.extend(row.map(|(next, probability)| (next, chance * probability)));
        }
        self.spend(8 * entered.len() + 50);
        merge(&mut entered);
        let mut joint = Vec::new();
        for (next, weight) in entered {
            joint.extend(self.sight.after(action, next).map(|(seen, chance)| ((seen, next as u32), weight * chance)));
        }
        self.spend(8 * joint.len());
        split(joint)
    }
}

fn split(mut joint: Vec<((usize, u32), f64)>) -> Vec<Branch> {
    // What is dropped is far below the room left for rounding, and could not be divided by.
    joint.retain(|entry| entry.1 > 1e-200);
    merge(&mut joint);
    let branch = |run: &[((usize, u32), f64)]| {
        let chance: f64 = run.iter().map(|entry| entry.1).sum();
        Branch { seen: run[0].0.0, chance, belief: run.iter().map(|entry| (entry.0.1, entry.1 / chance)).collect() }
    };
    joint.chunk_by(|a, b| a.0.0 == b.0.0).map(branch).collect()
}
