//! Column generation (Dantzig and Wolfe): the mixture of the policies so far sets prices, and the best policy at
//! those prices joins them. By weak duality each round also gives a bound below the optimum.

use super::oracle::{Column, Halt, Oracle};
use super::simplex::{Entry, Mixture, best_mixture};
use crate::exact::interval::Interval;
use crate::program::measure::{Constraint, Relation};

/// Far beyond what converges; only rounding could get here.
const MOST_ROUNDS: usize = 5000;
/// Past this, policies that the mixture does not use are forgotten.
const MOST_BYTES: usize = 300_000_000;
/// A policy this near a bound, relatively, is taken to be on it.
const ON_THE_BOUND: f64 = 1e-12;

pub struct Generator<'a> {
    pub oracle: Oracle<'a>,
    /// Constraint `i` is on measure `i + 1`.
    pub constraints: &'a [Constraint],
    pub columns: Vec<Column>,
    /// The gap at which to stop, relative to the value.
    pub gap: f64,
}

pub struct Found {
    /// Its weights are by column, and its prices by active constraint.
    pub mixture: Mixture,
    /// Below the optimum.
    pub low: f64,
    /// It is proved that nothing meets the constraints.
    pub is_infeasible: bool,
}

impl Generator<'_> {
    fn entry(&self, column: &Column, objective: Option<(usize, f64)>, active: &[usize]) -> Entry {
        let excess = |&at: &usize| {
            let (Constraint { relation, bound, .. }, (value, size)) = (&self.constraints[at], column.values[at + 1]);
            let excess = relation.sign() * (value - if column.is_ray { 0.0 } else { *bound });
            if excess.abs() <= ON_THE_BOUND * size { 0.0 } else { excess }
        };
        let cost = objective.map_or(0.0, |(measure, sign)| sign * column.values[measure].0);
        Entry { cost, excess: active.iter().map(excess).collect(), is_ray: column.is_ray }
    }

    /// Minimizes a measure times a sign, or only looks for a feasible mixture, under the `active` constraints.
    pub fn run(&mut self, objective: Option<(usize, f64)>, active: &[usize]) -> Result<Found, Halt> {
        let nothing = vec![0.0; self.constraints.len() + 1];
        let mut aim = nothing.clone();
        objective.iter().for_each(|&(measure, sign)| aim[measure] = sign);
        // With no costs no loop pays, so the second try gives a policy.
        for weights in [&aim, &nothing] {
            if self.columns.iter().all(|column| column.is_ray) {
                self.columns.push(self.oracle.best(weights)?.1);
            }
        }
        let is_equality: Vec<bool> =
            active.iter().map(|&at| self.constraints[at].relation == Relation::Equal).collect();
        let mut low = f64::NEG_INFINITY;
        for rounds_left in (0..MOST_ROUNDS).rev() {
            let entries: Vec<Entry> = self.columns.iter().map(|column| self.entry(column, objective, active)).collect();
            let mixture = best_mixture(&entries, &is_equality);
            if mixture.is_unbounded || (mixture.is_feasible && objective.is_none()) || rounds_left == 0 {
                return Ok(Found { mixture, low, is_infeasible: false });
            }
            let (bound, column) =
                match self.price(if mixture.is_feasible { &aim } else { &nothing }, active, &mixture.prices) {
                    Err(Halt::OutOfTime) => return Ok(Found { mixture, low, is_infeasible: false }),
                    found => found?,
                };
            let entry = self.entry(&column, objective.filter(|_| mixture.is_feasible), active);
            let terms =
                || entry.excess.iter().zip(&mixture.prices).map(|(excess, price)| excess * price).chain([entry.cost]);
            let saving = if entry.is_ray { 0.0 } else { mixture.value } - terms().sum::<f64>();
            let is_known =
                self.columns.iter().any(|known| known.is_ray == column.is_ray && known.values == column.values);
            let helps = saving > 1e-12 * terms().map(f64::abs).sum::<f64>() && !is_known;
            if mixture.is_feasible {
                low = low.max(bound);
            }
            let is_infeasible = !mixture.is_feasible && bound > 0.0 && (!helps || bound > mixture.value / 2.0);
            if is_infeasible || !helps || (mixture.is_feasible && mixture.value - low <= self.gap * mixture.value.abs())
            {
                let low = if mixture.is_feasible { self.polish(&aim, active, &mixture, low) } else { low };
                return Ok(Found { mixture, low, is_infeasible });
            }
            self.forget(&mixture.weights);
            self.columns.push(column);
        }
        Err(Halt::OutOfTime)
    }

    /// The best policy at these prices, and the bound that they prove.
    fn price(&mut self, aim: &[f64], active: &[usize], prices: &[f64]) -> Result<(f64, Column), Halt> {
        let (constraints, mut weights) = (self.constraints, aim.to_vec());
        let signed = || active.iter().zip(prices).map(|(&at, price)| (at, price * constraints[at].relation.sign()));
        signed().for_each(|(at, price)| weights[at + 1] += price);
        let (priced, column) = self.oracle.best(&weights)?;
        let paid = Interval::weighted(signed().map(|(at, price)| (-price, constraints[at].bound)));
        Ok((Interval::exactly(priced).plus(paid).low, column))
    }

    /// A better bound where the value is small beside the priced costs, and drowns in their rounding. Any prices
    /// give a bound, and those a little off the best break the ties that the rounding comes from.
    fn polish(&mut self, aim: &[f64], active: &[usize], mixture: &Mixture, mut low: f64) -> f64 {
        let effort = *self.oracle.effort();
        self.oracle.effort().tolerance = 0.0;
        for factor in [1.0, 1.0 + 100.0 * self.gap, 1.0 - 100.0 * self.gap] {
            if mixture.value - low > 1000.0 * self.gap * mixture.value.abs() {
                let prices: Vec<f64> = mixture.prices.iter().map(|price| price * factor).collect();
                low = self.price(aim, active, &prices).map_or(low, |priced| priced.0.max(low));
            }
        }
        *self.oracle.effort() = effort;
        low
    }

    fn forget(&mut self, weights: &[f64]) {
        let bytes = |column: &Column| column.flows.iter().map(|flow| flow.bytes()).sum::<usize>();
        let (mut total, mut weights) = (self.columns.iter().map(bytes).sum::<usize>(), weights.iter());
        self.columns.retain(|column| {
            let is_kept = weights.next() != Some(&0.0) || total <= MOST_BYTES;
            total -= if is_kept { 0 } else { bytes(column) };
            is_kept
        });
    }

    /// The mixture's value and size for a measure.
    pub fn mixed(&self, mixture: &Mixture, measure: usize) -> (f64, f64) {
        let terms = mixture
            .weights
            .iter()
            .zip(&self.columns)
            .filter(|entry| *entry.0 > 0.0)
            .map(|(weight, column)| (weight, column.values[measure]));
        terms.fold((0.0, 0.0), |(value, size), (weight, own)| (value + weight * own.0, size + weight * own.1))
    }
}
