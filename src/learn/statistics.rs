//! What a learner knows of the costs and the visits from its own steps.

use super::system::Layout;
use ndarray::{Array1, Array2, Axis};

pub struct Statistics {
    /// In this batch: how often each choice was taken, and the sum of its amounts.
    pub counts: Vec<u32>,
    sums: Vec<f64>,
    pub steps: u64,
    /// So far: how often each choice was taken, and its mean amounts.
    pub taken: Vec<f64>,
    pub means: Array2<f64>,
    /// The mean amounts of the last batch, and their running average.
    pub latest: Array1<f64>,
    pub averages: Array1<f64>,
    /// The running share of steps spent in each state.
    pub shares: Vec<f64>,
    /// Of each amount, the standard deviation over the choices taken so far; 1 where they are all alike.
    pub spreads: Array1<f64>,
    pub batches: u64,
}

impl Statistics {
    pub fn new(layout: &Layout) -> Self {
        let (choices, width) = (layout.choice_count(), layout.width);
        Self {
            counts: vec![0; choices],
            sums: vec![0.0; choices * width],
            steps: 0,
            taken: vec![0.0; choices],
            means: Array2::zeros((choices, width)),
            latest: Array1::zeros(width),
            averages: Array1::zeros(width),
            shares: vec![0.0; layout.states()],
            spreads: Array1::ones(width),
            batches: 0,
        }
    }

    #[inline]
    pub fn record(&mut self, choice: usize, amounts: &[f64]) {
        self.counts[choice] += 1;
        self.steps += 1;
        self.sums[choice * amounts.len()..].iter_mut().zip(amounts).for_each(|(sum, amount)| *sum += amount);
    }

    /// Takes in the batch. `smoothing` is its weight in running averages, once there are enough batches.
    pub fn absorb(&mut self, layout: &Layout, smoothing: f64) {
        self.batches += 1;
        let (weight, steps) = (smoothing.max(1.0 / self.batches as f64), self.steps as f64);
        self.latest.fill(0.0);
        for (state, row) in layout.rows().enumerate() {
            let visits: f64 = self.counts[row.clone()].iter().map(|&count| f64::from(count)).sum();
            self.shares[state] += weight * (visits / steps - self.shares[state]);
            for choice in row.filter(|&choice| self.counts[choice] > 0) {
                let count = f64::from(self.counts[choice]);
                self.taken[choice] += count;
                for (at, &sum) in self.sums[choice * layout.width..][..layout.width].iter().enumerate() {
                    self.means[[choice, at]] += (sum - count * self.means[[choice, at]]) / self.taken[choice];
                    self.latest[at] += sum / steps;
                }
            }
        }
        self.averages.zip_mut_with(&self.latest, |average, latest| *average += weight * (latest - *average));
        if self.batches.is_power_of_two() || self.batches.is_multiple_of(256) {
            self.measure_spreads();
        }
    }

    fn measure_spreads(&mut self) {
        let seen: Vec<usize> = (0..self.taken.len()).filter(|&choice| self.taken[choice] > 0.0).collect();
        let table = self.means.select(Axis(0), &seen);
        for (spread, column) in self.spreads.iter_mut().zip(table.columns()) {
            let deviation = column.std(0.0);
            *spread = if deviation > 1e-12 * column[0].abs() { deviation } else { column[0].abs().max(1.0) };
        }
    }

    pub fn begin_batch(&mut self) {
        self.counts.fill(0);
        self.sums.fill(0.0);
        self.steps = 0;
    }
}
