//! The one Bellman kernel, with a bound on its own rounding.
//!
//! It computes `δ = c + γ Σ p(t) (v(t) − v(s)) − (1 − γ) v(s)`, which is `Tv − v`. In differences, the error is
//! relative to how much `v` changes and not to `v`, so chains that hardly move lose nothing.

use super::interval::Interval;
use crate::clock::Deadline;
use crate::model::mdp::Mdp;
use rayon::prelude::*;
use std::ops::Range;

/// States that one thread takes at a time, and transitions below which threads cost more than they save.
pub const CHUNK: usize = 2048;
const PARALLEL_FROM: usize = 60_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Criterion {
    Discounted(f64),
    /// Where there is one maximal end component.
    Average,
    /// The total until the last state, where some policy is sure to arrive and every loop costs something.
    Stopping,
}

/// A cost to minimize.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub mdp: &'a Mdp,
    pub cost: &'a [f64],
    /// How far each cost may be from the true one, beyond its own rounding; may be empty.
    pub slack: &'a [f64],
    pub criterion: Criterion,
    pub start: &'a [(u32, f64)],
}

/// Values, and a choice for each state.
#[derive(Clone, Debug, Default)]
pub struct Iterate {
    pub values: Vec<f64>,
    pub rule: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Advantage {
    pub value: f64,
    pub error: f64,
    /// `1 − γ p(s)`: how fast `value` falls as `v(s)` rises.
    pub outflow: f64,
}

/// What a pass over all states found.
#[derive(Clone, Copy, Debug)]
pub struct Pass {
    /// From the least advantage of any choice to the greatest of the rule's.
    pub residual: Interval,
    pub changes: usize,
}

impl Problem<'_> {
    pub fn discount(&self) -> f64 {
        if let Criterion::Discounted(discount) = self.criterion { discount } else { 1.0 }
    }

    pub fn chunks_per_thread(&self) -> usize {
        if self.mdp.transition_count() < PARALLEL_FROM { usize::MAX } else { 1 }
    }

    pub fn largest_cost(&self) -> f64 {
        self.cost.iter().fold(0.0, |largest, cost| cost.abs().max(largest))
    }

    #[inline(always)]
    pub fn slack(&self, choice: usize) -> f64 {
        self.slack.get(choice).copied().unwrap_or(0.0)
    }

    /// Whether a draw's tail may lead elsewhere than listed. Under a discount the slack already allows for that.
    pub fn has_tails(&self) -> bool {
        self.mdp.uncertainty.tail > 0.0 && !matches!(self.criterion, Criterion::Discounted(_))
    }

    /// Bounds how far such tails move any expectation of these values: by their probability times the values' spread.
    pub fn tail_error(&self, values: &[f64]) -> f64 {
        if !self.has_tails() {
            return 0.0;
        }
        let magnitude = values.iter().fold(0.0, |greatest, value| value.abs().max(greatest));
        2.0 * self.mdp.uncertainty.tail * magnitude
    }

    /// The mean of these values over the start.
    pub fn at_start(&self, values: &[f64]) -> Interval {
        let terms = self.start.iter().map(|&(state, weight)| (weight, values[state as usize]));
        let listed = Interval::weighted_within(terms, self.mdp.uncertainty.start_rounding);
        listed.plus(Interval::around(0.0, self.tail_error(values)))
    }

    #[inline(always)]
    pub fn advantage(&self, values: &[f64], state: usize, choice: usize) -> Advantage {
        let (here, discount, cost) = (values[state], self.discount(), self.cost[choice]);
        let (mut change, mut size, mut outflow) = (0.0, 0.0, 0.0);
        for (next, probability) in self.mdp.row(choice) {
            let term = probability * (values[next] - here);
            change += term;
            size += term.abs();
            outflow += if next == state { 0.0 } else { probability };
        }
        let decay = (1.0 - discount) * here;
        Advantage {
            value: cost + discount * change - decay,
            error: self.mdp.rounding(choice) * (cost.abs() + discount * size + decay.abs()) + self.slack(choice),
            outflow: 1.0 - discount + discount * outflow,
        }
    }

    /// Makes the rule greedy, keeping a choice that rounding cannot tell from the best, and leaves each state's
    /// advantage in `residuals`. With `frozen`, the rule is only measured.
    pub fn pass(&self, iterate: &mut Iterate, residuals: &mut Vec<f64>, frozen: bool) -> Pass {
        let values = &iterate.values;
        let tail_error = self.tail_error(values);
        residuals.resize(values.len(), 0.0);
        let chunk = |(at, (rule, residuals)): (usize, (&mut [u32], &mut [f64]))| {
            let (mut low, mut high, mut changes, mut sum) = (f64::INFINITY, f64::NEG_INFINITY, 0, 0.0);
            for ((state, taken), residual) in (at * CHUNK..).zip(rule).zip(residuals) {
                let tail_error = if state < self.moving() { tail_error } else { 0.0 };
                // Each is an advantage with its error.
                let (mut own, mut best, mut best_choice) = ((f64::INFINITY, 0.0), (f64::INFINITY, 0.0), 0);
                for choice in self.mdp.choices(state) {
                    let Advantage { value, error, .. } = self.advantage(values, state, choice);
                    let error = error + tail_error;
                    low = if value - error < low { value - error } else { low };
                    if value < best.0 {
                        (best, best_choice) = ((value, error), choice);
                    }
                    own = if choice == *taken as usize { (value, error) } else { own };
                }
                // The values themselves are rounded too, which tells in proportion to how much a choice moves.
                let (lead, grain) = (own.0 - own.1 - (best.0 + best.1), 4.0 * f64::EPSILON * values[state].abs());
                let outflow = |choice: usize| self.advantage(values, state, choice).outflow;
                if !frozen
                    && lead > 0.0
                    && (lead > 2.0 * grain || lead > grain * (outflow(*taken as usize) + outflow(best_choice)))
                {
                    (*taken, own, changes) = (best_choice as u32, best, changes + 1);
                }
                *residual = own.0;
                high = if own.0 + own.1 > high { own.0 + own.1 } else { high };
                sum += own.0 + own.1;
            }
            Pass { residual: if sum.is_finite() { Interval { low, high } } else { Interval::EVERYTHING }, changes }
        };
        let chunks = iterate.rule.par_chunks_mut(CHUNK).zip(residuals.par_chunks_mut(CHUNK)).enumerate();
        let join = |a: Pass, b: Pass| Pass {
            residual: Interval { low: a.residual.low.min(b.residual.low), high: a.residual.high.max(b.residual.high) },
            changes: a.changes + b.changes,
        };
        let passes = chunks.with_min_len(self.chunks_per_thread()).map(chunk);
        passes.reduce_with(join).unwrap_or(Pass { residual: Interval::EVERYTHING, changes: 0 })
    }

    /// What a pass proves: the optimum is above the low end, and the rule's value is below the high one.
    pub fn bounds(&self, values: &[f64], pass: Pass) -> Interval {
        let bounds = match self.criterion {
            Criterion::Discounted(discount) => self.at_start(values).plus(pass.residual.scaled(1.0 / (1.0 - discount))),
            Criterion::Average => pass.residual,
            Criterion::Stopping => {
                let Interval { low, high } = self.at_start(values);
                Interval::new(
                    if pass.residual.low >= 0.0 { low } else { f64::NAN },
                    if pass.residual.high <= 0.0 { high } else { f64::NAN },
                )
            }
        };
        crate::watch::narrow(bounds.low, bounds.high, false);
        bounds
    }

    /// What the range of the costs alone says about every rule that pays only for these choices.
    pub fn by_range(&self, choices: impl Iterator<Item = usize>) -> Interval {
        // Twice the slack covers the rounding of these sums.
        let range_of = |choice: usize| {
            let error = 2.0 * self.slack(choice);
            let error = if error > 0.0 { error.max(f64::EPSILON * self.cost[choice].abs()) } else { 0.0 };
            Interval::new(self.cost[choice] - error, self.cost[choice] + error)
        };
        let range = choices.map(range_of).reduce(Interval::hull).unwrap_or(Interval::exactly(0.0));
        match self.criterion {
            Criterion::Average => range,
            Criterion::Discounted(discount) => range.scaled(1.0 / (1.0 - discount)),
            Criterion::Stopping => Interval::new(
                if range.low >= 0.0 { 0.0 } else { f64::NEG_INFINITY },
                if range.high <= 0.0 { 0.0 } else { f64::INFINITY },
            ),
        }
    }

    /// Pairs of sweeps, forwards and backwards. A large model is swept in two halves, which meet after each pair.
    pub fn sweep_pairs(&self, values: &mut [f64], gain: f64, pairs: usize, deadline: Deadline) {
        let both = |values: &mut [f64], states: Range<usize>| {
            [true, false].map(|forwards| self.sweep_over(values, states.clone(), gain, forwards))
        };
        let (end, is_split) = (self.moving(), self.mdp.transition_count() >= PARALLEL_FROM);
        let (middle, mut other) = (end / 2, if is_split { values.to_vec() } else { Vec::new() });
        for _ in (0..pairs).take_while(|_| !deadline.has_passed()) {
            if is_split {
                rayon::join(|| both(values, 0..middle), || both(&mut other, middle..end));
                values[middle..].copy_from_slice(&other[middle..]);
                other[..middle].copy_from_slice(&values[..middle]);
            } else {
                both(values, 0..end);
            }
        }
    }

    /// The states before any end.
    pub fn moving(&self) -> usize {
        self.mdp.states() - usize::from(self.criterion == Criterion::Stopping)
    }

    /// One Gauss-Seidel sweep of `v ← Tv − gain`, with waiting solved for. Gives the greatest relative change.
    pub fn sweep(&self, values: &mut [f64], gain: f64, forwards: bool) -> f64 {
        self.sweep_over(values, 0..self.moving(), gain, forwards)
    }

    #[inline(always)]
    fn sweep_over(&self, values: &mut [f64], states: Range<usize>, gain: f64, forwards: bool) -> f64 {
        match self.criterion {
            Criterion::Average => self.sweep_as::<true>(values, states, gain, forwards),
            _ => self.sweep_as::<false>(values, states, gain, forwards),
        }
    }

    #[inline(always)]
    fn sweep_as<const IS_AVERAGE: bool>(
        &self,
        values: &mut [f64],
        states: Range<usize>,
        gain: f64,
        forwards: bool,
    ) -> f64 {
        let mut largest = 0.0f64;
        for state in states.clone().map(|at| if forwards { at } else { states.start + states.end - 1 - at }) {
            let mut change = f64::INFINITY;
            for choice in self.mdp.choices(state) {
                let Advantage { value, outflow, .. } = self.advantage(values, state, choice);
                let own = if IS_AVERAGE { value - gain } else { value / outflow };
                change = if own < change { own } else { change };
            }
            values[state] += change;
            largest = largest.max(change.abs() / values[state].abs().max(f64::MIN_POSITIVE));
        }
        largest
    }
}
