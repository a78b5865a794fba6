//! What one rule is worth and where it spends its time, from linear solves.

use super::bellman::{Criterion, Problem};
use super::interval::{Interval, UNDERFLOW};
use super::linear::Linear;
use crate::clock::{Deadline, OutOfTime};
use crate::model::mdp::Mdp;

/// A pin that is visited this much less often than another state of its class is moved there: relative values
/// lose as many digits as returns to the pin are rare.
const RAREST_PIN: f64 = 1e3;
/// A discount whose horizon is longer than any path through a model that fits in memory.
pub const NEARLY_NO_DISCOUNT: f64 = 1.0 - 1e-10;
/// Up to this relative error, three times the first-order term bounds the whole.
const GREATEST_FIRST_ORDER_ERROR: f64 = 1e-2;

/// The chain of the latest rule, with what is worth keeping from one rule to the next.
#[derive(Default)]
pub struct Chain {
    pub linear: Linear,
    /// The most visited states of earlier rules.
    favourites: Vec<u32>,
    /// The last that were found, and for which of the factorizations.
    known: Option<(u64, Classes)>,
}

/// The recurrent classes.
#[derive(Clone)]
pub struct Classes {
    /// As components of the chain.
    pub components: Vec<usize>,
    pins: Vec<u32>,
    /// By state: its stationary probability within its class, or 0.
    pub shares: Vec<f64>,
}

/// Expected visits to each state.
#[derive(Clone, Default)]
pub struct Visits {
    /// In all, discounted, to states that are left for good.
    pub passing: Vec<f64>,
    /// A step, in the long run; empty under a discount.
    pub staying: Vec<f64>,
}

fn costs(cost: &[f64], rule: &[u32]) -> Vec<f64> {
    rule.iter().map(|&choice| cost[choice as usize]).collect()
}

impl Chain {
    pub fn set_rule(&mut self, mdp: &Mdp, rule: &[u32]) {
        self.linear.set_rule(mdp, rule);
    }

    /// Whether any rule has been solved for.
    pub fn is_used(&self) -> bool {
        self.linear.has_factored()
    }

    /// Factors with a well-visited pin in each class. `hint` is low where such a state is likely; it may be empty.
    pub fn classes(&mut self, hint: &[f64], deadline: Deadline) -> Result<Classes, OutOfTime> {
        if let Some((_, classes)) = self.known.as_ref().filter(|known| Some(known.0) == self.linear.edition()) {
            return Ok(classes.clone());
        }
        let (components, size) = (self.linear.closed(), self.linear.components().component.len());
        let mut is_favourite = vec![false; size];
        self.favourites
            .iter()
            .filter(|&&state| (state as usize) < size)
            .for_each(|&state| is_favourite[state as usize] = true);
        let rank = |state: usize| (!is_favourite[state], hint.get(state).copied().unwrap_or(0.0), state);
        let first_pin = |&class: &usize| {
            self.linear.components().members(class).min_by(|&a, &b| rank(a).partial_cmp(&rank(b)).unwrap_or(a.cmp(&b)))
        };
        let mut pins: Vec<u32> = components.iter().filter_map(first_pin).map(|state| state as u32).collect();
        let mut shares = Vec::new();
        let mut has_overflowed = false;
        for rounds_left in (0..8).rev() {
            self.linear.factor(1.0, &pins, deadline)?;
            // Visits to each state between two to the pin.
            shares = vec![0.0; size];
            pins.iter()
                .flat_map(|&pin| self.linear.row(pin as usize))
                .for_each(|(next, probability)| shares[next] += probability);
            self.linear.solve_transposed(&mut shares, deadline)?;
            pins.iter().for_each(|&pin| shares[pin as usize] = 1.0);
            let all = self.linear.components();
            let weight = |state: usize| if shares[state].is_nan() { 0.0 } else { shares[state] };
            let busiest = |&class: &usize| {
                all.members(class).max_by(|&a, &b| weight(a).total_cmp(&weight(b))).map(|state| state as u32)
            };
            self.favourites = components.iter().filter_map(busiest).collect();
            if rounds_left == 0 || self.favourites.iter().all(|&state| shares[state as usize] <= RAREST_PIN) {
                break;
            }
            if !has_overflowed && shares.iter().any(|share| !share.is_finite()) {
                has_overflowed = true;
                self.favourites = self.busiest_under_discount(&components, deadline)?;
            }
            pins.clone_from(&self.favourites);
        }
        for members in components.iter().map(|&class| self.linear.components().members(class)) {
            let total: f64 = members.clone().map(|state| shares[state]).sum();
            members.for_each(|state| shares[state] /= total);
        }
        let classes = Classes { components, pins, shares };
        self.known = self.linear.edition().map(|edition| (edition, classes.clone()));
        Ok(classes)
    }

    /// Returns the state of each class where a long run from a uniform start spends the most time. Unlike visits
    /// between two to a pin, those discounted visits cannot overflow, however strongly the chain drifts from the pin.
    fn busiest_under_discount(&mut self, classes: &[usize], deadline: Deadline) -> Result<Vec<u32>, OutOfTime> {
        let mut visits = vec![1.0; self.linear.components().component.len()];
        self.linear.factor(NEARLY_NO_DISCOUNT, &[], deadline)?;
        self.linear.solve_transposed(&mut visits, deadline)?;
        let busiest =
            |&class: &usize| self.linear.components().members(class).max_by(|&a, &b| visits[a].total_cmp(&visits[b]));
        Ok(classes.iter().filter_map(busiest).map(|state| state as u32).collect())
    }

    /// The average cost of each class.
    pub fn gains(&self, classes: &Classes, cost: &[f64], rule: &[u32]) -> Vec<f64> {
        let gain = |&class: &usize| {
            self.linear
                .components()
                .members(class)
                .map(|state| classes.shares[state] * cost[rule[state] as usize])
                .sum()
        };
        classes.components.iter().map(gain).collect()
    }

    /// Each state's gain, and its relative value, which is 0 at the pins.
    pub fn gain_and_bias(
        &self,
        classes: &Classes,
        cost: &[f64],
        rule: &[u32],
        deadline: Deadline,
    ) -> Result<[Vec<f64>; 2], OutOfTime> {
        let gains = self.gains(classes, cost, rule);
        let mut gain = vec![if let [only] = gains[..] { only } else { 0.0 }; rule.len()];
        if gains.len() > 1 {
            classes.pins.iter().zip(gains).for_each(|(&pin, own)| gain[pin as usize] = own);
            self.linear.solve(&mut gain, deadline)?;
        }
        let mut bias: Vec<f64> = costs(cost, rule).into_iter().zip(&gain).map(|(cost, gain)| cost - gain).collect();
        classes.pins.iter().for_each(|&pin| bias[pin as usize] = 0.0);
        self.linear.solve(&mut bias, deadline)?;
        Ok([gain, bias])
    }

    /// The discounted or total cost from each state. A total needs a rule that is sure to stop.
    pub fn totals(
        &mut self,
        problem: &Problem,
        mut costs: Vec<f64>,
        deadline: Deadline,
    ) -> Result<Vec<f64>, OutOfTime> {
        let sink = (problem.criterion == Criterion::Stopping).then_some(costs.len() as u32 - 1);
        self.linear.factor(problem.discount(), sink.as_slice(), deadline)?;
        sink.iter().for_each(|&sink| costs[sink as usize] = 0.0);
        self.linear.solve(&mut costs, deadline)?;
        Ok(costs)
    }

    /// The rule's values, and its gain if the criterion has one.
    pub fn evaluate(
        &mut self,
        problem: &Problem,
        rule: &[u32],
        hint: &[f64],
        deadline: Deadline,
    ) -> Result<(Vec<f64>, f64), OutOfTime> {
        self.set_rule(problem.mdp, rule);
        if problem.criterion != Criterion::Average {
            return Ok((self.totals(problem, costs(problem.cost, rule), deadline)?, 0.0));
        }
        let classes = self.classes(hint, deadline)?;
        let [gain, bias] = self.gain_and_bias(&classes, problem.cost, rule, deadline)?;
        Ok((bias, gain[0]))
    }

    /// Bounds on the rule's value from the error analysis of elimination. They need no residual, so they hold
    /// where escape is too rare for one to show anything.
    pub fn bounds_by_analysis(
        &mut self,
        problem: &Problem,
        rule: &[u32],
        deadline: Deadline,
    ) -> Result<Interval, OutOfTime> {
        if problem.has_tails() {
            return Ok(Interval::EVERYTHING);
        }
        self.set_rule(problem.mdp, rule);
        let own = costs(problem.cost, rule);
        let slack = if problem.slack.is_empty() { vec![0.0; rule.len()] } else { costs(problem.slack, rule) };
        let parts =
            [own.iter().map(|cost| cost.max(0.0)).collect(), own.iter().map(|cost| (-cost).max(0.0)).collect(), slack];
        let mut sums = Vec::new();
        if problem.criterion == Criterion::Average {
            let classes = self.classes(&[], deadline)?;
            let weighted = |part: Vec<f64>| Interval::weighted(classes.shares.iter().copied().zip(part));
            sums.extend(parts.map(weighted).into_iter().filter(|_| classes.components.len() == 1));
        } else {
            for part in parts {
                let totals = self.totals(problem, part, deadline)?;
                sums.push(problem.at_start(&totals));
            }
        }
        // Visits are ratios of sums of products with one probability from each state (the Markov chain tree theorem).
        let of_tables = rule.len() as f64 * problem.mdp.uncertainty.rounding;
        Ok(match (self.linear.relative_error().map(|error| error + of_tables), &sums[..]) {
            (Some(error), &[gains, losses, slack]) if error < GREATEST_FIRST_ORDER_ERROR => gains
                .plus(losses.signed(-1.0))
                .plus(Interval::around(0.0, 3.0 * error * (gains.high + losses.high) + 2.0 * slack.high))
                .plus(Interval::around(0.0, UNDERFLOW * problem.largest_cost())),
            _ => Interval::EVERYTHING,
        })
    }

    pub fn visits(&mut self, discount: f64, start: &[(u32, f64)], deadline: Deadline) -> Result<Visits, OutOfTime> {
        let mut passing = vec![0.0; self.linear.components().component.len()];
        start.iter().for_each(|&(state, weight)| passing[state as usize] = weight);
        let classes = if discount < 1.0 {
            self.linear.factor(discount, &[], deadline).map(|()| None)
        } else {
            self.classes(&[], deadline).map(Some)
        }?;
        // Where every state is in one class, nothing is on its way there.
        if classes.is_none() || self.linear.components().count() > 1 {
            self.linear.solve_transposed(&mut passing, deadline)?;
        }
        let mut staying = Vec::new();
        if let Some(Classes { components, pins, shares }) = classes {
            staying = shares;
            // All that enters a class ends at its pin.
            for (&class, pin) in components.iter().zip(pins) {
                let entering = if components.len() == 1 { 1.0 } else { passing[pin as usize] };
                for state in self.linear.components().members(class) {
                    (staying[state], passing[state]) = (staying[state] * entering, 0.0);
                }
            }
        }
        passing.iter_mut().chain(&mut staying).for_each(|visits| *visits = visits.max(0.0));
        Ok(Visits { passing, staying })
    }
}
