//! Column generation (Dantzig and Wolfe): the mixture of the policies so far sets prices, and the best policy at
//! those prices joins them. By weak duality each round also gives a bound below the optimum.

use super::master::{Master, mixed};
use super::oracle::{Column, Halt, Oracle};
use super::simplex::{Mixture, Simplex};
use crate::exact::interval::Interval;
use crate::exact::method::Method;
use crate::program::measure::Constraint;

/// Far beyond what converges; only rounding could get here.
const MOST_ROUNDS: usize = 5000;
/// Any policy that helps will do, but once in so many rounds the best is sought, for its bound.
const MOST_UNPROVED: usize = 30;
/// Past this, policies that the mixture does not use are forgotten.
const MOST_BYTES: usize = 300_000_000;
/// The most that the columns' values are ever taken to be off by, relatively.
const MOST_NOISE: f64 = 1e-10;

pub struct Generator<'a> {
    pub oracle: Oracle<'a>,
    /// Constraint `i` is on measure `i + 1`.
    pub constraints: &'a [Constraint],
    pub columns: Vec<Column>,
    /// The gap at which to stop, relative to the value.
    pub gap: f64,
}

pub struct Found {
    /// Its weights are by column.
    pub mixture: Mixture,
    /// By constraint: the weight that the mixture's prices give its measure.
    pub prices: Vec<f64>,
    pub proof: Proof,
    /// It is proved that nothing meets the constraints.
    pub is_infeasible: bool,
}

/// A bound below the optimum, and the prices that give it. Where a bound is at the edge of what can be met, the last
/// mixture's prices need not be such.
pub struct Proof {
    pub low: f64,
    /// Empty while there is no bound.
    pub prices: Vec<f64>,
}

impl Proof {
    /// Later prices are the more exact, so they are kept even if their bound is lower by `margin`.
    fn offer(&mut self, low: f64, prices: &[f64], margin: f64) {
        if low.is_finite() && low >= self.low - margin {
            self.prices = prices.to_vec();
        }
        self.low = self.low.max(low);
    }
}

/// Of each measure; `None` if one is no number.
fn weights(objective: Option<(usize, f64)>, prices: &[f64]) -> Option<Vec<f64>> {
    let mut weights: Vec<f64> = std::iter::once(0.0).chain(prices.iter().copied()).collect();
    objective.iter().for_each(|&(measure, sign)| weights[measure] += sign);
    weights.iter().all(|weight| weight.is_finite()).then_some(weights)
}

impl<'a> Generator<'a> {
    pub fn new(oracle: Oracle<'a>, constraints: &'a [Constraint], gap: f64) -> Self {
        Self { oracle, constraints, columns: Vec::new(), gap }
    }

    /// Minimizes a measure times a sign, or only looks for a feasible mixture, under the `active` constraints.
    pub fn run(&mut self, objective: Option<(usize, f64)>, active: &[usize]) -> Result<Found, Halt> {
        let free = vec![0.0; self.constraints.len()];
        // With no costs no loop pays, so the second try gives a policy.
        for aim in [objective, None] {
            if self.columns.iter().all(|column| column.is_ray) {
                let column = self.price(aim, &free)?.1;
                self.columns.push(column);
            }
        }
        let (effort, noise) = (*self.oracle.effort(), self.oracle.noise());
        let found = self.converge(Master { constraints: self.constraints, active, objective, noise, is_eased: true });
        *self.oracle.effort() = effort;
        found
    }

    fn converge(&mut self, mut master: Master) -> Result<Found, Halt> {
        let mut simplex = master.simplex(&self.columns);
        let mut proof = Proof { low: f64::NEG_INFINITY, prices: Vec::new() };
        let (mut rounds, mut is_infeasible) = (0, false);
        let mixture = loop {
            let mixture = simplex.solve();
            rounds += 1;
            if mixture.is_unbounded || (mixture.is_feasible && master.objective.is_none()) || rounds == MOST_ROUNDS {
                break mixture;
            }
            let (prices, wanted) = (master.prices(&mixture), self.gap * mixture.value.abs());
            let weights = weights(master.objective.filter(|_| mixture.is_feasible), &prices)
                .filter(|_| rounds % MOST_UNPROVED != 0);
            if let Some(column) = weights
                .and_then(|weights| self.oracle.better(&weights))
                .filter(|own| self.helps(&master, own, &mixture))
            {
                self.admit(column, &master, &mixture, &mut simplex);
                continue;
            }
            let (bound, column) = match self.price(master.objective.filter(|_| mixture.is_feasible), &prices) {
                Err(Halt::OutOfTime | Halt::Overflow) => break mixture,
                found => found?,
            };
            let helps = self.helps(&master, &column, &mixture);
            if mixture.is_feasible {
                proof.offer(bound, &prices, wanted);
                crate::watch::narrow(proof.low, mixture.value, true);
            }
            is_infeasible = !mixture.is_feasible && bound > 0.0 && (!helps || bound > mixture.value / 2.0);
            let open = if mixture.is_feasible { mixture.value - proof.low } else { f64::INFINITY };
            if is_infeasible || open <= if helps { wanted } else { 1000.0 * wanted } {
                break mixture;
            }
            if helps {
                self.admit(column, &master, &mixture, &mut simplex);
            } else if self.oracle.effort().tolerance > 0.0 {
                // What is left to gain is small beside the priced costs, and beyond what sweeps can reach.
                let effort = self.oracle.effort();
                let method = if effort.method == Method::ValueIteration { Method::LookAhead } else { effort.method };
                (effort.method, effort.tolerance) = (method, 0.0);
            } else if !self.polish(&master, &mixture, &mut proof) && self.is_noise(&master, &mixture) {
                master.noise *= 32.0;
                simplex = master.simplex(&self.columns);
            } else {
                break mixture;
            }
        };
        let prices = master.prices(&mixture);
        let is_answer = mixture.is_feasible && !mixture.is_unbounded && master.objective.is_some();
        let mixture = if is_answer { master.tidy(&self.columns, mixture) } else { mixture };
        Ok(Found { mixture, prices, proof, is_infeasible })
    }

    fn helps(&self, master: &Master, column: &Column, mixture: &Mixture) -> bool {
        !self.columns.iter().any(|known| known.is_ray == column.is_ray && known.values == column.values)
            && master.helps(column, mixture)
    }

    fn admit(&mut self, column: Column, master: &Master, mixture: &Mixture, simplex: &mut Simplex) {
        simplex.add(&master.entry(&column));
        let has_forgotten = self.forget(&mixture.weights);
        self.columns.push(column);
        if has_forgotten {
            *simplex = master.simplex(&self.columns);
        }
    }

    /// The best policy at these prices, and the bound that they prove.
    fn price(&mut self, objective: Option<(usize, f64)>, prices: &[f64]) -> Result<(f64, Column), Halt> {
        let weights = weights(objective, prices).ok_or(Halt::Overflow)?;
        let (priced, column) = self.oracle.best(&weights)?;
        let paid = prices.iter().zip(self.constraints).filter(|term| *term.0 != 0.0);
        let paid = Interval::weighted(paid.map(|(price, constraint)| (-price, constraint.bound)));
        Ok((Interval::exactly(priced).plus(paid).low, column))
    }

    /// Seeks a better bound where the value is small beside the priced costs, and drowns in their rounding. Any
    /// prices give a bound, and those a little off the best break the ties that the rounding comes from.
    /// Says whether the bound is then close.
    fn polish(&mut self, master: &Master, mixture: &Mixture, proof: &mut Proof) -> bool {
        let gap = self.gap;
        mixture.is_feasible
            && [1.0 + 100.0 * gap, 1.0 - 100.0 * gap, 0.0].into_iter().any(|factor| {
                let prices: Vec<f64> = master.prices(mixture).iter().map(|price| price * factor).collect();
                if let Ok((bound, _)) = self.price(master.objective, &prices) {
                    proof.offer(bound, &prices, 0.0);
                }
                mixture.value - proof.low <= 1000.0 * gap * mixture.value.abs()
            })
    }

    /// Whether a mixture that nothing improves may be held back by more rounding than was allowed for: it falls
    /// short with no proof that it must, or its prices are as large as only rounding makes them.
    fn is_noise(&self, master: &Master, mixture: &Mixture) -> bool {
        let is_overpriced = |(measure, _): (usize, f64)| {
            let largest = self.columns.iter().map(|column| column.values[measure].1).fold(0.0, f64::max);
            let own = mixed(&self.columns, &mixture.weights, measure).1;
            MOST_NOISE * master.priced_size(&self.columns, mixture) > largest.max(own)
        };
        32.0 * master.noise <= MOST_NOISE && (!mixture.is_feasible || master.objective.is_some_and(is_overpriced))
    }

    /// Says whether any column went.
    fn forget(&mut self, weights: &[f64]) -> bool {
        let bytes = |column: &Column| column.flows.iter().map(|flow| flow.bytes()).sum::<usize>();
        let count = self.columns.len();
        let (mut total, mut weights) = (self.columns.iter().map(bytes).sum::<usize>(), weights.iter());
        self.columns.retain(|column| {
            let is_kept = weights.next() != Some(&0.0) || total <= MOST_BYTES;
            total -= if is_kept { 0 } else { bytes(column) };
            is_kept
        });
        self.columns.len() < count
    }
}
