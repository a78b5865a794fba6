//! A probability for each choice, to draw from.

use super::system::Layout;
use std::ops::Range;

pub struct TablePolicy {
    chances: Vec<f64>,
    /// Running sums within each state, out of 2^32.
    thresholds: Vec<u32>,
}

impl TablePolicy {
    pub fn new(layout: &Layout, chances: Vec<f64>) -> Self {
        let mut policy = Self { thresholds: vec![0; chances.len()], chances };
        policy.change(layout, |_| {});
        policy
    }

    pub fn chances(&self) -> &[f64] {
        &self.chances
    }

    pub fn change(&mut self, layout: &Layout, change: impl FnOnce(&mut [f64])) {
        change(&mut self.chances);
        layout.rows().for_each(|row| self.change_row(row, |_| {}));
    }

    #[inline]
    pub fn change_row(&mut self, row: Range<usize>, change: impl FnOnce(&mut [f64])) {
        change(&mut self.chances[row.clone()]);
        let mut sum = 0.0;
        for (threshold, chance) in self.thresholds[row.clone()].iter_mut().zip(&self.chances[row]) {
            sum += chance;
            *threshold = (sum * 4_294_967_296.0) as u32;
        }
    }

    /// The choice that a uniform number picks.
    #[inline(always)]
    pub fn draw(&self, layout: &Layout, state: usize, uniform: u32) -> usize {
        let row = layout.choices(state);
        // Counting has no branch to mispredict.
        let passed = |threshold: u32| usize::from(threshold <= uniform);
        row.start
            + match self.thresholds[row.clone()] {
                [a, _] => passed(a),
                [a, b, _] => passed(a) + passed(b),
                [a, b, c, _] => passed(a) + passed(b) + passed(c),
                ref all => all[..all.len() - 1].iter().copied().map(passed).sum(),
            }
    }
}

/// Raises each of one state's probabilities to its share of `floor`.
pub fn keep_exploring(chances: &mut [f64], floor: f64) {
    let least = floor / chances.len() as f64;
    let above: f64 = chances.iter().map(|chance| (chance - least).max(0.0)).sum();
    if above > 0.0 {
        chances.iter_mut().for_each(|chance| *chance = least + (*chance - least).max(0.0) * (1.0 - floor) / above);
    }
}
