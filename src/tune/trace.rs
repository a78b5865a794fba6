//! The score family for parameters: the mean of `(c − b) z + ∇c`, where `z` is a trace of `∇ log p` (Baxter and
//! Bartlett, "Infinite-horizon policy-gradient estimation"). An episode's end cuts the trace.

use super::walk::{Tally, Walk};
use super::{Batch, Estimator, Point, Simulated, Slope};
use crate::model::simulator::{Fault, Stream};
use crate::program::arithmetic::Word;
use ndarray::Array2;
use rand::Rng;
use std::collections::VecDeque;

/// The renewal state is the commonest among this many that are spread over a batch.
const VOTES: u64 = 200;

/// The steps for which the objective's amounts stay correlated: the variance of long means over that of single steps.
#[derive(Default)]
struct Mixing {
    /// Of the present spell: its steps, and the sums of its centred amounts and of their squares.
    spell: [f64; 3],
    before: Option<f64>,
    /// Fading sums of both variances.
    variances: [f64; 2],
    time: f64,
}

impl Mixing {
    #[inline]
    fn record(&mut self, amount: f64) {
        let centred = amount - self.before.unwrap_or(0.0);
        self.spell = [self.spell[0] + 1.0, self.spell[1] + centred, self.spell[2] + centred * centred];
        if self.spell[0] >= (10.0 * self.time).max(200.0) {
            let [steps, sum, squares] = std::mem::take(&mut self.spell);
            let change = sum / steps;
            if self.before.is_some() {
                let latest = [steps * change * change / 2.0, squares / steps - change * change];
                self.variances = [0, 1].map(|at| 0.97 * self.variances[at] + latest[at]);
                self.time = (self.variances[0] / self.variances[1].max(1e-300)).min(steps).min(1e4);
            }
            self.before = Some(self.before.unwrap_or(0.0) + change);
        }
    }
}

pub struct Trace<'a> {
    walk: Walk<'a>,
    kind: &'a Estimator,
    has_baseline: bool,
    trace: Vec<f64>,
    /// For a window, the scores in it.
    window: VecDeque<f64>,
    renewal: Vec<Word>,
    /// Earlier batches, fading, so that a baseline never comes from the steps that it centres.
    earlier: Tally,
    mixing: Mixing,
}

impl<'a> Trace<'a> {
    pub fn new(model: &'a Simulated, kind: &'a Estimator, has_baseline: bool) -> Self {
        let (walk, trace) = (Walk::of_all(model), vec![0.0; model.program.params.slots.len()]);
        let (window, renewal, mixing) = Default::default();
        Self { earlier: walk.tally(), walk, kind, has_baseline, trace, window, renewal, mixing }
    }

    fn cut(&mut self) {
        self.trace.fill(0.0);
        self.window.clear();
    }

    /// For each measure, what is taken from every step, and what from the last of an episode.
    fn baselines(&self) -> Vec<[f64; 2]> {
        let Tally { sums, steps, episodes } = &self.earlier;
        let baseline = |sum: &f64| match self.walk.has_target() {
            _ if !self.has_baseline || *steps == 0.0 => [0.0; 2],
            true => [0.0, sum / episodes.max(1.0)],
            false => [sum / steps, 0.0],
        };
        sums.iter().map(baseline).collect()
    }
}

impl Slope for Trace<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let (params, baselines, mut tally) = (self.trace.len(), self.baselines(), self.walk.tally());
        let (mut sums, mut votes) = (vec![0.0; params * baselines.len()], Vec::new());
        // The trace lengthens as the run goes on, so that its bias fades where noise is averaged away.
        let horizon = if self.walk.is_endless() {
            (10.0 + 2.0 * self.mixing.time) * (1.0 + 3.0 * at.progress)
        } else {
            f64::INFINITY
        };
        let (beta, window) = match *self.kind {
            Estimator::Gpomdp(beta) => (beta.unwrap_or(1.0 - 1.0 / horizon), usize::MAX),
            Estimator::Truncated(window) => (1.0, window.unwrap_or(horizon as usize)),
            _ => (1.0, usize::MAX),
        };
        let renews = matches!(self.kind, Estimator::Regenerative) && self.walk.is_endless();
        if matches!(self.kind, Estimator::Score) && self.walk.is_endless() {
            self.cut();
        }
        self.walk.set_params(at.params);
        for step in 0..steps {
            let has_ended = self.walk.step(rng.next_u64())?;
            self.trace.iter_mut().zip(self.walk.score()).for_each(|(trace, score)| *trace = beta * *trace + score);
            if window < usize::MAX {
                self.window.extend(self.walk.score());
                while self.window.len() / params > window {
                    self.trace.iter_mut().zip(self.window.drain(..params)).for_each(|(trace, old)| *trace -= old);
                }
            }
            for (measure, (amount, baseline)) in self.walk.amounts.iter().zip(&baselines).enumerate() {
                let centred = amount - baseline[0] - if has_ended { baseline[1] } else { 0.0 };
                for (param, trace) in self.trace.iter().enumerate() {
                    let entry = param * baselines.len() + measure;
                    sums[entry] += centred * trace + self.walk.slopes[entry];
                }
            }
            tally.add(&self.walk.amounts, has_ended);
            self.mixing.record(self.walk.amounts[0]);
            if renews && step % steps.div_ceil(VOTES) == 0 {
                votes.push(self.walk.state().to_vec());
            }
            if has_ended || (renews && self.walk.state() == self.renewal) {
                self.cut();
            }
        }
        votes.sort_unstable();
        votes.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).inspect(|same| self.renewal.clone_from(&same[0]));
        self.earlier.absorb(0.8, &tally);
        let gradient = Array2::from_shape_vec((params, baselines.len()), sums).unwrap_or_default();
        let units = self.walk.units(&self.earlier) * tally.steps / self.earlier.steps;
        Ok(Batch { gradient: gradient / units, values: self.walk.values(&tally) })
    }
}
