//! A probability for each choice, to draw from.

use super::system::Layout;
use crate::model::simulator::Stream;
use rand::Rng;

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
        for row in layout.rows() {
            let mut sum = 0.0;
            for (threshold, chance) in self.thresholds[row.clone()].iter_mut().zip(&self.chances[row]) {
                sum += chance;
                *threshold = (sum * 4_294_967_296.0) as u32;
            }
        }
    }

    #[inline]
    pub fn draw(&self, layout: &Layout, state: usize, rng: &mut Stream) -> usize {
        let (row, at) = (layout.choices(state), rng.next_u32());
        // Counting has no branch to mispredict.
        row.start + self.thresholds[row.start..row.end - 1].iter().filter(|&&threshold| threshold <= at).count()
    }
}
