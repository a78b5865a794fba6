//! The score family for parameters: the mean of `(c − b) z + ∇c`, where `z` is a trace of `∇ log p` (Baxter and
//! Bartlett, "Infinite-horizon policy-gradient estimation"). An episode's end cuts the trace.
//!
//! With a trace `Z` of `∇² log p` too, the Hessian is the mean of `(c − b)(Z + z zᵀ) + u zᵀ + z uᵀ + ∇²c`, where `u = ∇c − ∇b`
//! (their section 7.3).

use super::walk::{Tally, Walk};
use super::{Batch, Estimator, Point, Simulated, Slope};
use crate::model::flock::{Flock, LANES, Lanes};
use crate::model::simulator::{Fault, Stream};
use crate::program::arithmetic::Word;
use crate::program::space::Slot;
use ndarray::Array2;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};
use std::collections::VecDeque;

/// The renewal state is the commonest among this many that are spread over a batch.
const VOTES: u64 = 200;
/// A state may drift for ever without harm to the costs, so its mixing time counts only up to this.
const LONGEST_MEMORY: f64 = 100.0;

/// The steps for which some amounts stay correlated: the variance of long means over that of single steps.
#[derive(Default)]
struct Mixing {
    /// Of the present spell: its steps, and the sums of its centred amounts and of their squares.
    spell: [f64; 3],
    before: Option<f64>,
    /// Fading sums of both variances, and of 1.
    variances: [f64; 2],
    spells: f64,
    time: f64,
}

impl Mixing {
    /// Of a single step, or infinite while that is not known.
    fn variance(&self) -> f64 {
        if self.spells > 0.0 { self.variances[1] / self.spells } else { f64::INFINITY }
    }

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
                self.spells = 0.97 * self.spells + 1.0;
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
    /// `z`, and then any `Z`.
    trace: Vec<f64>,
    /// For a window, the scores in it.
    window: VecDeque<f64>,
    renewal: Vec<Word>,
    votes: Vec<Vec<Word>>,
    /// Earlier batches, fading, so that a baseline never comes from the steps that it centres.
    earlier: Tally,
    /// Their gradient, where nothing ends.
    drift: Array2<f64>,
    /// Of the objective's amounts, and of the state where that is in view.
    mixing: [Mixing; 2],
    /// Empty where the state is hidden.
    slots: &'a [Slot],
    /// Where `gpomdp` runs abreast, with each lane's trace.
    flock: Option<(Flock<'a>, Vec<Lanes<f64>>)>,
}

impl<'a> Trace<'a> {
    pub fn new(model: &'a Simulated, kind: &'a Estimator, has_baseline: bool) -> Self {
        let (walk, (window, votes, mixing)) = (Walk::of_all(model), Default::default());
        let (trace, drift) = (vec![0.0; walk.scores().len()], Array2::zeros((walk.score().len(), walk.amounts.len())));
        let renewal = if let Estimator::Regenerative(Some(state)) = kind { state.clone() } else { Vec::new() };
        let slots = if model.program.observations.slots.is_empty() { &model.program.states.slots[..] } else { &[] };
        Self {
            flock: None,
            slots,
            earlier: walk.tally(),
            walk,
            kind,
            has_baseline,
            trace,
            window,
            renewal,
            votes,
            drift,
            mixing,
        }
    }

    /// The steps of a batch, shared out among the lanes. Mixing is measured on the difference of two, which the updates do not move.
    fn walk_abreast(
        &mut self,
        rounds: u64,
        beta: f64,
        baselines: &[[f64; 2]],
        (sums, tally): (&mut [f64], &mut Tally),
        rng: &mut Stream,
    ) -> Result<(), Fault> {
        let (Some((flock, traces)), model) = (&mut self.flock, self.walk.model) else { return Ok(()) };
        let (rng, width) = (&mut Xoshiro256PlusPlus::from_rng(rng), baselines.len());
        let first_slope = model.routines.step.amounts.len() - model.program.slopes.len();
        for round in 0..rounds {
            if round % 256 == 255 {
                super::check_time(model.deadline)?;
            }
            flock.step(rng)?;
            for (trace, score) in traces.as_flattened_mut().iter_mut().zip(flock.scores.as_flattened()) {
                *trace = beta * *trace + score;
            }
            for (measure, (place, baseline)) in self.walk.places().zip(baselines).enumerate() {
                let amounts = place.map_or([0.0; LANES], |place| flock.amounts(place));
                for (at, trace) in (measure..).step_by(width).zip(&*traces) {
                    let slopes = flock.amounts(first_slope + at);
                    sums[at] +=
                        (0..LANES).map(|lane| (amounts[lane] - baseline[0]) * trace[lane] + slopes[lane]).sum::<f64>();
                }
                tally.sums[measure] += amounts.iter().sum::<f64>();
                if measure == 0 {
                    self.mixing[0].record(amounts[0] - amounts[1]);
                }
            }
            self.mixing[1].record(
                self.slots
                    .iter()
                    .zip(flock.states())
                    .map(|(slot, words)| slot.number(words[0]) - slot.number(words[1]))
                    .sum(),
            );
            (tally.steps, tally.spent) = (tally.steps + LANES as f64, tally.spent + LANES as f64);
        }
        Ok(())
    }

    fn cut(&mut self) {
        self.trace.fill(0.0);
        self.window.clear();
    }

    fn add_curvature(&self, hessian: &mut Array2<f64>, measure: usize, centred: f64) {
        let ((params, width), slopes) = (self.drift.dim(), &self.walk.slopes);
        let (z, u) = (&self.trace, |at: usize| slopes[at * width + measure] - self.drift[[at, measure]]);
        for ((i, j), sum) in hessian.indexed_iter_mut() {
            let second = params + i * params + j;
            *sum += centred * (z[second] + z[i] * z[j]) + u(i) * z[j] + z[i] * u(j) + slopes[second * width + measure];
        }
    }
}

impl Slope for Trace<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let ((params, width), mut tally) = (self.drift.dim(), self.walk.tally());
        let baselines = self.walk.baselines(if self.has_baseline { &self.earlier } else { &tally });
        let mut sums = vec![0.0; params * width];
        let mut hessians = vec![Array2::zeros((params, params)); if self.trace.len() > params { width } else { 0 }];
        // The trace lengthens as the run goes on, so that its bias fades where noise is averaged away.
        let horizon = if self.walk.is_endless() {
            (10.0 + 2.0 * self.mixing[0].time.max(self.mixing[1].time.min(LONGEST_MEMORY))) * (1.0 + 3.0 * at.progress)
        } else {
            f64::INFINITY
        };
        let (beta, window) = match *self.kind {
            Estimator::Gpomdp(beta) => (beta.unwrap_or(1.0 - 1.0 / horizon), usize::MAX),
            Estimator::Truncated(window) => (1.0, window.unwrap_or(horizon as usize)),
            _ => (1.0, usize::MAX),
        };
        let renews = matches!(self.kind, Estimator::Regenerative(_)) && self.walk.is_endless();
        let votes = renews && matches!(self.kind, Estimator::Regenerative(None));
        if matches!(self.kind, Estimator::Score) && self.walk.is_endless() {
            self.cut();
        }
        self.walk.set_params(at.params);
        if self.flock.is_none() {
            self.flock = self.walk.model.flock(at.params, rng)?.map(|own| (own, vec![[0.0; LANES]; params]));
        }
        if let Some((flock, _)) = &mut self.flock {
            flock.set_params(at.params);
            self.walk_abreast((steps / LANES as u64).max(1), beta, &baselines, (&mut sums, &mut tally), rng)?;
        }
        for step in 0..if self.flock.is_some() { 0 } else { steps } {
            let has_ended = self.walk.step(rng.next_u64())?;
            self.trace.iter_mut().zip(self.walk.scores()).for_each(|(trace, score)| *trace = beta * *trace + score);
            if window < usize::MAX {
                let length = self.trace.len();
                self.window.extend(self.walk.scores());
                while self.window.len() / length > window {
                    self.trace.iter_mut().zip(self.window.drain(..length)).for_each(|(trace, old)| *trace -= old);
                }
            }
            for (measure, (amount, baseline)) in self.walk.amounts.iter().zip(&baselines).enumerate() {
                let centred = amount - baseline[usize::from(has_ended)];
                for (param, trace) in self.trace[..params].iter().enumerate() {
                    sums[param * width + measure] += centred * trace + self.walk.slopes[param * width + measure];
                }
                if let Some(hessian) = hessians.get_mut(measure) {
                    self.add_curvature(hessian, measure, centred);
                }
            }
            tally.add(&self.walk.amounts, has_ended);
            self.mixing[0].record(self.walk.amounts[0]);
            self.mixing[1]
                .record(self.slots.iter().zip(self.walk.state()).map(|(slot, &word)| slot.number(word)).sum());
            if votes && step % steps.div_ceil(VOTES) == 0 {
                self.votes.push(self.walk.state().to_vec());
            }
            if has_ended || (renews && self.walk.state() == self.renewal) {
                self.cut();
            }
        }
        if 2 * self.votes.len() as u64 >= VOTES {
            self.votes.sort_unstable();
            self.votes
                .chunk_by(|a, b| a == b)
                .max_by_key(|same| same.len())
                .inspect(|same| self.renewal.clone_from(&same[0]));
            self.votes.clear();
        }
        let sums = Array2::from_shape_vec((params, width), sums).unwrap_or_default();
        // Where an update moves the mean by more than a step's own spread, the past is no baseline, and the change is no mixing.
        let change = tally.sums[0] / tally.steps - self.earlier.sums[0] / self.earlier.steps;
        let has_moved = self.walk.is_endless() && steps >= VOTES && change * change > self.mixing[0].variance();
        if has_moved {
            self.mixing.iter_mut().for_each(|own| {
                (own.spell, own.before, own.variances[0], own.time) =
                    ([0.0; 3], None, own.variances[0] / 2.0, own.time / 2.0)
            });
        }
        let batch = self.walk.finish(sums, &tally, &mut self.earlier, if has_moved { 0.0 } else { 0.8 });
        if !hessians.is_empty() && self.has_baseline && self.walk.is_endless() {
            self.drift.zip_mut_with(&batch.gradient, |mean, latest| {
                *mean += tally.spent / self.earlier.spent * (latest - *mean)
            });
        }
        hessians.iter_mut().for_each(|hessian| *hessian /= self.walk.divisor(&tally, &self.earlier));
        Ok(Batch { hessians, ..batch })
    }
}
