//! What a learner knows of the costs, the visits and the mixing from its own steps.

use super::goal::Goal;
use super::system::Layout;
use ndarray::Array2;

/// The steps between two looks at the mixing time and the spreads, at first.
const FIRST_SPELL: u64 = 2000;

pub struct Statistics {
    /// In this batch: how often each choice was taken, and the sum of its amounts.
    pub counts: Vec<u32>,
    sums: Vec<f64>,
    pub steps: u64,
    /// So far: how often each choice was taken, and its mean amounts.
    pub taken: Vec<f64>,
    pub means: Array2<f64>,
    /// The mean amounts of the last batch, their running average, and one with a longer memory.
    pub latest: Vec<f64>,
    pub averages: Vec<f64>,
    pub settled: Vec<f64>,
    /// The running share of steps spent in each state.
    pub shares: Vec<f64>,
    /// Of each measure, the standard deviation of its amount over the choices taken so far.
    pub spreads: Vec<f64>,
    /// For how many steps the amounts stay correlated, 1 or more.
    pub mixing: f64,
    pub batches: u64,
    pub all_steps: u64,
    spell: Spell,
}

/// Some batches together, long beside the mixing time.
#[derive(Default)]
struct Spell {
    steps: u64,
    sums: Vec<f64>,
    before: Option<Vec<f64>>,
    /// Of each amount: the running variance of a spell's mean, times its length.
    variances: Vec<f64>,
    count: f64,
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
            latest: vec![0.0; width],
            averages: vec![0.0; width],
            settled: vec![0.0; width],
            shares: vec![0.0; layout.states()],
            spreads: vec![1.0; width],
            mixing: 1.0,
            batches: 0,
            all_steps: 0,
            spell: Spell { sums: vec![0.0; width], variances: vec![0.0; width], ..Spell::default() },
        }
    }

    #[inline(always)]
    pub fn record(&mut self, choice: usize, amounts: &[f64]) {
        self.counts[choice] += 1;
        self.steps += 1;
        self.sums[choice * amounts.len()..][..amounts.len()]
            .iter_mut()
            .zip(amounts)
            .for_each(|(sum, amount)| *sum += amount);
    }

    /// Takes in the batch. `smoothing` is its weight in running averages, and a choice's mean remembers `memory`
    /// of its steps.
    pub fn absorb(&mut self, layout: &Layout, goal: &Goal, smoothing: f64, memory: f64) {
        (self.batches, self.all_steps) = (self.batches + 1, self.all_steps + self.steps);
        let (steps, share) = (self.steps as f64, self.steps as f64 / self.all_steps as f64);
        let slow = share.max(smoothing / 10.0);
        self.latest.fill(0.0);
        for (state, row) in layout.rows().enumerate() {
            let visits: f64 = self.counts[row.clone()].iter().map(|&count| f64::from(count)).sum();
            self.shares[state] += slow * (visits / steps - self.shares[state]);
            for choice in row.filter(|&choice| self.counts[choice] > 0) {
                let count = f64::from(self.counts[choice]);
                self.taken[choice] = self.taken[choice].min(memory) + count;
                for (at, &sum) in self.sums[choice * layout.width..][..layout.width].iter().enumerate() {
                    self.means[[choice, at]] += (sum - count * self.means[[choice, at]]) / self.taken[choice];
                    self.latest[at] += sum / steps;
                }
            }
        }
        for (at, &latest) in self.latest.iter().enumerate() {
            self.averages[at] += share.max(smoothing) * (latest - self.averages[at]);
            self.settled[at] += slow * (latest - self.settled[at]);
            self.spell.sums[at] += latest * steps;
        }
        self.spell.steps += self.steps;
        let is_long = self.spell.steps as f64 >= (30.0 * self.mixing).max(FIRST_SPELL as f64);
        if self.batches.is_power_of_two() || (is_long && (self.spell.count as u64).is_multiple_of(16)) {
            self.measure_spreads(goal);
        }
        if is_long {
            self.measure_mixing(layout);
        }
    }

    /// Each measure's value, from the settled averages.
    pub fn values(&self, goal: &Goal) -> impl Iterator<Item = f64> {
        let rate =
            goal.rate(&self.settled).max(0.5 / self.all_steps.max(1) as f64 * f64::from(u8::from(goal.is_episodic())));
        self.settled[..goal.measures()].iter().map(move |average| average / rate)
    }

    fn measure_spreads(&mut self, goal: &Goal) {
        let seen = || (0..self.taken.len()).filter(|&choice| self.taken[choice] > 0.0);
        let spread = |(at, value): (usize, f64)| {
            // The end of an episode gives up a whole episode's value.
            let amount = |choice| {
                self.means[[choice, at]]
                    - if goal.is_episodic() { value * self.means[[choice, goal.measures()]] } else { 0.0 }
            };
            let column: ndarray::Array1<f64> = seen().map(amount).collect();
            let deviation = column.std(0.0);
            if deviation > 1e-12 * column[0].abs() { deviation } else { column[0].abs().max(1.0) }
        };
        self.spreads = self.values(goal).enumerate().map(spread).collect();
    }

    /// The variance of long means over that of single steps. Differences between spells leave out the drift
    /// that learning makes.
    fn measure_mixing(&mut self, layout: &Layout) {
        let spell = &mut self.spell;
        let length = std::mem::take(&mut spell.steps) as f64;
        let means: Vec<f64> = spell.sums.iter_mut().map(|sum| std::mem::take(sum) / length).collect();
        let Some(before) = spell.before.replace(means.clone()) else { return };
        spell.count += 1.0;
        self.mixing = 1.0;
        for (at, variance) in spell.variances.iter_mut().enumerate() {
            *variance += (length * (means[at] - before[at]).powi(2) / 2.0 - *variance) / spell.count.min(50.0);
            let of_state = |(row, share): (std::ops::Range<usize>, &f64)| {
                let total: f64 = self.taken[row.clone()].iter().sum::<f64>().max(1.0);
                share
                    * row
                        .map(|choice| self.taken[choice] * (self.means[[choice, at]] - self.settled[at]).powi(2))
                        .sum::<f64>()
                    / total
            };
            let single: f64 = layout.rows().zip(&self.shares).map(of_state).sum();
            if single > 1e-24 * self.settled[at].powi(2) {
                self.mixing = self.mixing.max((*variance / single).min(length));
            }
        }
    }

    pub fn begin_batch(&mut self) {
        self.counts.fill(0);
        self.sums.fill(0.0);
        self.steps = 0;
    }
}
