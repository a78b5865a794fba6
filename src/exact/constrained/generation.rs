//! Column generation (Dantzig and Wolfe): the mixture of the policies so far sets prices, and the best policy at
//! those prices joins them. By weak duality each round also gives a bound below the optimum.

use super::master::{Master, Requirement, mixed};
use super::oracle::{Column, Halt, Oracle, Priced};
use super::seeding::seeds;
use super::simplex::{Mixture, Simplex};
use crate::exact::interval::Interval;
use crate::exact::method::Method;

/// Far beyond what converges; only rounding could get here.
const MOST_ROUNDS: usize = 5000;
/// Any policy that helps will do, but once in so many rounds the best is sought, for its bound.
const MOST_UNPROVED: usize = 30;
/// Past this, policies that the mixture does not use are forgotten.
const MOST_BYTES: usize = 300_000_000;
/// The most that the columns' values are ever taken to be off by, relatively.
const MOST_NOISE: f64 = 1e-10;
/// Prices are sought at which every loop costs at least this share of its size, which is well above their rounding.
const RAY_MARGIN: f64 = 2e-11;
const SHORT_DIGITS: usize = 11;
/// A gap that nothing narrows is accepted up to this many times the one wanted.
const GAPS_ACCEPTED: f64 = 1000.0;
/// With at least so many constraints, a run that has not converged in so many rounds is given seeds.
const LEAST_SEEDED_CONSTRAINTS: usize = 6;
const SEEDING_ROUND: usize = 25;
/// From this round on progress is slow, and the wider gap is accepted even though a further column would help.
const PATIENT_ROUNDS: usize = 150;

pub struct Generator<'a> {
    pub oracle: Oracle<'a>,
    /// Constraint `i` is on measure `i + 1`.
    pub requirements: Vec<Requirement>,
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
    /// The bound takes a loop as free whose cost rounding cannot tell from 0.
    pub assumes_free_loop: bool,
}

impl Proof {
    /// Later prices are the more exact, so they are kept even if their bound is lower by `margin`.
    fn offer(&mut self, priced: &Priced, prices: &[f64], margin: f64) {
        let low = priced.low;
        if low > self.low {
            self.assumes_free_loop = priced.assumes_free_loop;
        }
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

/// Rounds each price to `SHORT_DIGITS` decimal digits. With `is_relative` only their ratios matter, and the greatest becomes 1.
fn shortened(prices: &[f64], is_relative: bool) -> Vec<f64> {
    let greatest = prices.iter().fold(f64::MIN_POSITIVE, |greatest, price| price.abs().max(greatest));
    let unit = if is_relative { greatest } else { 1.0 };
    let short = |price: &f64| match price.abs() < greatest * 0.1f64.powi(SHORT_DIGITS as i32) {
        true => 0.0,
        false => format!("{:.*e}", SHORT_DIGITS - 1, price / unit).parse().unwrap_or(0.0),
    };
    prices.iter().map(short).collect()
}

impl<'a> Generator<'a> {
    pub fn new(oracle: Oracle<'a>, requirements: Vec<Requirement>, gap: f64) -> Self {
        Self { oracle, requirements, columns: Vec::new(), gap }
    }

    /// Minimizes a measure times a sign, or only looks for a feasible mixture, under the `active` constraints.
    pub fn run(&mut self, objective: Option<(usize, f64)>, active: &[usize]) -> Result<Found, Halt> {
        let requirements = self.requirements.clone();
        let master = self.master(&requirements, active, objective);
        let free = vec![0.0; requirements.len()];
        let mut unconstrained = f64::NEG_INFINITY;
        let mut has_free_loop = false;
        // With no costs no loop pays, so the second try gives a policy.
        for aim in [objective, None] {
            if self.columns.iter().all(|column| column.is_ray) {
                let priced = self.price(&master, aim, &free)?;
                has_free_loop |= priced.assumes_free_loop;
                if aim.is_some() && !priced.assumes_free_loop {
                    unconstrained = priced.low;
                }
                self.columns.push(priced.column);
            }
        }
        let mut found = self.converge(master)?;
        if found.proof.assumes_free_loop {
            self.prove_without_assuming(master, &mut found, has_free_loop)?;
        }
        found.proof.low = found.proof.low.max(unconstrained);
        Ok(found)
    }

    /// Replaces a proof that takes a priced loop as free. At the best prices a loop that is in use costs exactly
    /// nothing, and rounded prices leave its sign open. The assumption stays only where nothing else will do and the
    /// objective itself has such a loop, which `has_free_loop` says.
    fn prove_without_assuming(&mut self, master: Master, found: &mut Found, has_free_loop: bool) -> Result<(), Halt> {
        let accepted = GAPS_ACCEPTED * self.gap * found.mixture.value.abs();
        let is_enough = |low: f64| if found.is_infeasible { low > 0.0 } else { low >= found.proof.low - accepted };
        let mut low = f64::NEG_INFINITY;
        // Where measures cancel exactly, the true prices are simple numbers, which rounding to fewer digits recovers.
        let prices = if found.is_infeasible { &found.prices } else { &found.proof.prices };
        let objective = if found.is_infeasible { None } else { master.objective };
        let short_prices = shortened(prices, objective.is_none());
        match self.price(&Master { has_exact_prices: true, ..master }, objective, &short_prices) {
            Ok(priced) if !priced.assumes_free_loop => low = priced.low,
            _ => {}
        }
        let mut is_proved = is_enough(low);
        if !is_proved {
            let safe = self.converge(Master { ray_margin: RAY_MARGIN, ..master })?;
            low = low.max(safe.proof.low);
            is_proved = if found.is_infeasible { safe.is_infeasible } else { is_enough(low) };
        }
        if found.is_infeasible {
            found.is_infeasible = is_proved;
            found.proof.assumes_free_loop = false;
        } else if is_proved || !has_free_loop {
            found.proof.low = low;
            found.proof.assumes_free_loop = false;
        }
        Ok(())
    }

    /// Returns the weights of a good mixture for other bounds on the constraints, if one is found. The bounds are near
    /// those that the weights `near` are best for, so the columns which those use usually suffice.
    pub fn best_mixture_for(&mut self, requirements: &[Requirement], sign: f64, near: &[f64]) -> Option<Vec<f64>> {
        let all: Vec<usize> = (0..requirements.len()).collect();
        let mut master = self.master(requirements, &all, Some((0, sign)));
        master.deadline = master.deadline.with_grace();
        let every_column: Vec<usize> = (0..self.columns.len()).collect();
        let used =
            every_column.iter().copied().filter(|&at| near.get(at).is_some_and(|&weight| weight > 0.0)).collect();
        for chosen in [used, every_column] {
            let columns = chosen.iter().map(|&at| &self.columns[at]);
            let mixture = Master { is_eased: false, ..master }.simplex(columns).solve();
            if mixture.is_feasible {
                let mut weights = vec![0.0; self.columns.len()];
                chosen.into_iter().zip(mixture.weights).for_each(|(at, weight)| weights[at] = weight);
                return Some(weights);
            }
        }
        let mixture = self.converge(master).ok()?.mixture;
        mixture.is_feasible.then_some(mixture.weights)
    }

    fn master<'m>(
        &mut self,
        constraints: &'m [Requirement],
        active: &'m [usize],
        objective: Option<(usize, f64)>,
    ) -> Master<'m> {
        let deadline = self.oracle.effort().deadline;
        Master {
            constraints,
            active,
            objective,
            noise: self.oracle.noise(),
            is_eased: true,
            ray_margin: 0.0,
            has_exact_prices: false,
            deadline,
        }
    }

    fn converge(&mut self, master: Master) -> Result<Found, Halt> {
        let effort = *self.oracle.effort();
        let found = self.generate(master);
        *self.oracle.effort() = effort;
        found
    }

    fn generate(&mut self, mut master: Master) -> Result<Found, Halt> {
        let mut simplex = master.simplex(self.columns.iter());
        let mut proof = Proof { low: f64::NEG_INFINITY, prices: Vec::new(), assumes_free_loop: false };
        let (mut rounds, mut is_infeasible) = (0, false);
        let mixture = loop {
            let mixture = simplex.solve();
            rounds += 1;
            let is_settled = mixture.is_unbounded || (mixture.is_feasible && master.objective.is_none());
            if is_settled || rounds == MOST_ROUNDS || master.deadline.has_passed() {
                break mixture;
            }
            if rounds == SEEDING_ROUND && master.active.len() >= LEAST_SEEDED_CONSTRAINTS {
                is_infeasible = self.seed(&master, &mut simplex, &mut proof);
                if is_infeasible {
                    break Mixture { is_feasible: false, ..mixture };
                }
                continue;
            }
            if rounds == PATIENT_ROUNDS {
                self.give_up_sweeps();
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
            let priced = match self.price(&master, master.objective.filter(|_| mixture.is_feasible), &prices) {
                Err(Halt::OutOfTime | Halt::Overflow) => break mixture,
                found => found?,
            };
            let helps = self.helps(&master, &priced.column, &mixture);
            if mixture.is_feasible {
                proof.offer(&priced, &prices, wanted);
                crate::watch::narrow(proof.low, mixture.value, true);
            } else if priced.low > 0.0 && (!helps || priced.low > mixture.value / 2.0) {
                is_infeasible = true;
                proof.assumes_free_loop = priced.assumes_free_loop;
            }
            let open = if mixture.is_feasible { mixture.value - proof.low } else { f64::INFINITY };
            let accepted = if helps && rounds < PATIENT_ROUNDS { wanted } else { GAPS_ACCEPTED * wanted };
            if is_infeasible || open <= accepted {
                break mixture;
            }
            if helps {
                self.admit(priced.column, &master, &mixture, &mut simplex);
            } else if self.oracle.effort().tolerance > 0.0 {
                // What is left to gain is small beside the priced costs, and beyond what sweeps can reach.
                self.give_up_sweeps();
                self.oracle.effort().tolerance = 0.0;
            } else {
                let is_closed = self.polish(&master, &mixture, &mut proof);
                if is_closed || !self.is_noise(&master, &mixture) {
                    break mixture;
                }
                master.noise *= 32.0;
                simplex = master.simplex(self.columns.iter());
            }
        };
        let prices = master.prices(&mixture);
        let is_answer = mixture.is_feasible && !mixture.is_unbounded && master.objective.is_some();
        let mixture = if is_answer { master.tidy(&self.columns, mixture) } else { mixture };
        Ok(Found { mixture, prices, proof, is_infeasible })
    }

    /// Finds further policies by linear solves, where value iteration was asked for and has proved too slow.
    fn give_up_sweeps(&mut self) {
        let effort = self.oracle.effort();
        if effort.method == Method::ValueIteration {
            effort.method = Method::LookAhead;
        }
    }

    /// Adds the columns of an interior-point solution, and offers its multipliers to the proof. Returns whether those
    /// prove that nothing is feasible.
    fn seed(&mut self, master: &Master, simplex: &mut Simplex, proof: &mut Proof) -> bool {
        let Some(seeds) = seeds(&mut self.oracle, master) else { return false };
        for column in seeds.columns {
            simplex.add(&master.entry(&column));
            self.columns.push(column);
        }
        let shortfall = self.price(master, None, &seeds.prices);
        if shortfall.is_ok_and(|priced| priced.low > 0.0 && !priced.assumes_free_loop) {
            proof.assumes_free_loop = false;
            return true;
        }
        if let Ok(priced) = self.price(master, master.objective, &seeds.prices) {
            proof.offer(&priced, &seeds.prices, 0.0);
        }
        false
    }

    fn helps(&self, master: &Master, column: &Column, mixture: &Mixture) -> bool {
        !self.columns.iter().any(|known| known.is_ray == column.is_ray && known.values == column.values)
            && master.helps(column, mixture)
    }

    fn admit(&mut self, column: Column, master: &Master, mixture: &Mixture, simplex: &mut Simplex) {
        simplex.add(&master.entry(&column));
        // An earlier mixture refers to the columns by position while safer prices are sought.
        let has_forgotten = master.ray_margin == 0.0 && self.forget(&mixture.weights);
        self.columns.push(column);
        if has_forgotten {
            *simplex = master.simplex(self.columns.iter());
        }
    }

    /// Returns the best policy at these prices, and the bound that they prove by weak duality.
    fn price(&mut self, master: &Master, objective: Option<(usize, f64)>, prices: &[f64]) -> Result<Priced, Halt> {
        let weights = weights(objective, prices).ok_or(Halt::Overflow)?;
        let mut priced = self.oracle.best(&weights, master.has_exact_prices)?;
        let paid = prices.iter().zip(master.constraints).filter(|term| *term.0 != 0.0);
        let paid = Interval::weighted(paid.map(|(price, constraint)| (-price, constraint.bound)));
        priced.low = Interval::exactly(priced.low).plus(paid).low;
        if priced.assumes_free_loop && master.ray_margin > 0.0 {
            // The loop in doubt becomes a ray, which makes the next prices keep clear of it.
            priced.low = f64::NEG_INFINITY;
            priced.column = self.oracle.best_with_rebate(&weights, master.ray_margin / 2.0)?;
        }
        Ok(priced)
    }

    /// Seeks a better bound where the value is small beside the priced costs, and drowns in their rounding. Any
    /// prices give a bound, and those a little off the best break the ties that the rounding comes from.
    /// Says whether the bound is then close.
    fn polish(&mut self, master: &Master, mixture: &Mixture, proof: &mut Proof) -> bool {
        if !mixture.is_feasible {
            return false;
        }
        let prices = master.prices(mixture);
        let scaled = |factor: f64| (false, prices.iter().map(|price| price * factor).collect::<Vec<f64>>());
        let nudge = 100.0 * self.gap;
        let trials = [scaled(1.0 + nudge), scaled(1.0 - nudge), scaled(0.0), (true, shortened(&prices, false))];
        trials.into_iter().any(|(has_exact_prices, prices)| {
            if let Ok(priced) = self.price(&Master { has_exact_prices, ..*master }, master.objective, &prices) {
                proof.offer(&priced, &prices, 0.0);
            }
            mixture.value - proof.low <= GAPS_ACCEPTED * self.gap * mixture.value.abs()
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
