//! A critic for parameters: the mean of `δ ∇ log p + ∇c`, where `δ = c − g + h(x') − h(x)`. The values `h` are those of
//! the transitions counted in earlier batches, which fade as the parameters move.

use super::walk::{Tally, Walk};
use super::{Batch, Point, Simulated, Slope};
use crate::model::simulator::{Fault, Stream};
use crate::program::arithmetic::Word;
use hashbrown::HashMap;
use ndarray::Array2;
use rand::Rng;

/// Steps that are remembered: at least so many, and so many for each state.
const MEMORY: [f64; 2] = [20_000.0, 200.0];
const MOST_SWEEPS: u64 = 200;

/// What has been seen to follow a state.
#[derive(Default)]
struct Row {
    visits: f64,
    sums: Vec<f64>,
    /// A step that ends an episode has no entry.
    next: Vec<(usize, f64)>,
}

pub struct Critic<'a> {
    walk: Walk<'a>,
    key: Vec<Word>,
    numbers: HashMap<Vec<Word>, usize>,
    rows: Vec<Row>,
    /// By state and measure; and by measure, the average where nothing ends.
    values: Vec<f64>,
    gains: Vec<f64>,
    /// Steps since the values were brought up to date.
    waiting: u64,
    earlier: Tally,
}

impl<'a> Critic<'a> {
    pub fn new(model: &'a Simulated) -> Self {
        let (walk, (key, numbers, rows, values)) = (Walk::of_all(model), Default::default());
        Self {
            earlier: walk.tally(),
            gains: vec![0.0; walk.amounts.len()],
            walk,
            key,
            numbers,
            rows,
            values,
            waiting: 0,
        }
    }

    fn number(&mut self) -> usize {
        self.walk.key(&mut self.key);
        let (fresh, width) = (self.rows.len(), self.gains.len());
        let number = *self.numbers.entry_ref(&self.key[..]).or_insert(fresh);
        if number == fresh {
            self.rows.push(Row { sums: vec![0.0; width], ..Row::default() });
            // A new state is most like the last one.
            (0..width)
                .for_each(|_| self.values.push(if fresh == 0 { 0.0 } else { self.values[self.values.len() - width] }));
        }
        number
    }

    /// Gauss-Seidel sweeps from the last values, for about as long as the steps took.
    fn solve(&mut self) {
        let (width, entries) = (self.gains.len(), self.rows.iter().map(|row| 1 + row.next.len() as u64).sum::<u64>());
        let visits: f64 = self.rows.iter().map(|row| row.visits).sum();
        for (measure, gain) in self.gains.iter_mut().enumerate().filter(|_| self.walk.is_endless()) {
            *gain = self.rows.iter().map(|row| row.sums[measure]).sum::<f64>() / visits;
        }
        for _ in 0..(8 * self.waiting / entries).clamp(2, MOST_SWEEPS) {
            for (state, row) in self.rows.iter().enumerate().rev() {
                let others = || row.next.iter().filter(|next| next.0 != state);
                let leaving = row.visits - row.next.iter().find(|next| next.0 == state).map_or(0.0, |own| own.1);
                for measure in (0..width).filter(|_| leaving > 1e-9 * row.visits + 1e-200) {
                    let ahead: f64 = others().map(|&(next, count)| count * self.values[next * width + measure]).sum();
                    self.values[state * width + measure] =
                        (row.sums[measure] - row.visits * self.gains[measure] + ahead) / leaving;
                }
            }
        }
        let keep =
            (-(std::mem::take(&mut self.waiting) as f64) / MEMORY[0].max(MEMORY[1] * self.rows.len() as f64)).exp();
        for Row { visits, sums, next } in &mut self.rows {
            sums.iter_mut().chain([visits]).chain(next.iter_mut().map(|next| &mut next.1)).for_each(|sum| *sum *= keep);
        }
    }
}

impl Slope for Critic<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let (width, mut tally, mut state) = (self.gains.len(), self.walk.tally(), self.number());
        let mut sums = Array2::zeros((at.params.len(), width));
        self.walk.set_params(at.params);
        for _ in 0..steps {
            let (has_ended, next) = (self.walk.step(rng.next_u64())?, self.number());
            let (walk, row) = (&self.walk, &mut self.rows[state]);
            for ((param, measure), sum) in sums.indexed_iter_mut().filter(|_| self.earlier.steps > 0.0) {
                let ahead = if has_ended { 0.0 } else { self.values[next * width + measure] };
                let error = walk.amounts[measure] - self.gains[measure] + ahead - self.values[state * width + measure];
                *sum += error * walk.score()[param] + walk.slopes[param * width + measure];
            }
            row.visits += 1.0;
            row.sums.iter_mut().zip(&walk.amounts).for_each(|(sum, amount)| *sum += amount);
            match row.next.binary_search_by_key(&next, |entry| entry.0) {
                _ if has_ended => {}
                Ok(at) => row.next[at].1 += 1.0,
                Err(at) => row.next.insert(at, (next, 1.0)),
            }
            tally.add(&walk.amounts, has_ended);
            state = next;
        }
        self.waiting += steps;
        if self.waiting >= (self.rows.len() as u64).max(250) || self.earlier.steps == 0.0 {
            self.solve();
        }
        Ok(self.walk.finish(sums, &tally, &mut self.earlier, 0.8))
    }
}
