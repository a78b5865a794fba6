//! One measure at a time: its optimum without constraints, or its value under a policy. A policy is evaluated as
//! the optimum of its own chain, so both have the same proof.

use super::bellman::Criterion;
use super::interval::Interval;
use super::measure::horizon::Horizon;
use super::measure::tracked::Tracked;
use super::measure::{Costs, Quantity, average, probability, total};
use super::method::{Effort, Method, Outcome, Solver};
use crate::limits::{Limit, Limits};
use crate::model::mdp::Mdp;
use crate::model::memory::MemoryPolicy;
use crate::model::policy::{Policy, Rule};
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::measure::MeasureKind;
use crate::structure::reach::reachable;
use std::borrow::Cow;
use std::sync::Arc;

/// A value that cancels to 0 is held to this share of the largest cost.
const CANCELLED: f64 = 1e-12;
/// No value is held closer to 0 than this, since doubles underflow not far below.
const LEAST_RESOLVED: f64 = 1e-280;

pub struct Judge<'a> {
    pub mdp: &'a Mdp,
    pub start: &'a [(u32, f64)],
    /// In the order of `Program::measures`.
    pub quantities: Vec<Quantity<'a>>,
    pub limits: &'a Limits,
    /// Whether the first measure is an objective to maximize.
    pub maximizes: bool,
}

/// A measure's value, in its own sign.
#[derive(Clone, Debug)]
pub struct Valuation {
    pub bounds: Interval,
    /// By state; for an average, the relative value. Empty or NaN where time ran out first.
    pub values: Vec<f64>,
    /// By state, where an average differs between them.
    pub gains: Option<Vec<f64>>,
    /// The bounds take a loop as free whose cost rounding cannot tell from 0.
    pub assumes_free_loop: bool,
}

impl Default for Valuation {
    fn default() -> Self {
        Self { bounds: Interval::EVERYTHING, values: Vec::new(), gains: None, assumes_free_loop: false }
    }
}

fn signed(values: Vec<f64>, sign: f64) -> Vec<f64> {
    if sign < 0.0 { values.into_iter().map(|value| 0.0 - value).collect() } else { values }
}

impl<'a> Judge<'a> {
    pub fn new(program: &'a Program, tables: &'a Tables, limits: &'a Limits) -> Self {
        let quantities =
            program.measures().zip(&tables.columns).map(|(measure, columns)| Quantity { measure, columns }).collect();
        Self {
            mdp: &tables.mdp,
            start: &tables.start,
            quantities,
            limits,
            maximizes: program.objective.as_ref().is_some_and(|objective| objective.maximize),
        }
    }

    /// Whether the bounds on a measure are as close as was asked, or hold 0 and are close beside its amounts.
    pub fn is_close(&self, measure: usize, bounds: Interval, tolerance: f64) -> bool {
        bounds.is_within(tolerance) || (bounds.holds(0.0) && bounds.width() <= self.negligible(measure))
    }

    /// Whether the bounds stand for one number. A constraint that is met at 0 is missed or met by some roundings, which
    /// have no digits to speak of, and so this is wider than `is_close`.
    pub fn is_known(&self, measure: usize, bounds: Interval, tolerance: f64) -> bool {
        let is_near_zero = || bounds.width() <= self.negligible(measure) && self.has_both_signs(measure);
        self.is_close(measure, bounds, tolerance) || is_near_zero()
    }

    fn amounts(&self, measure: usize) -> impl Iterator<Item = f64> {
        let columns = self.quantities[measure].columns;
        columns.amount.iter().chain(&columns.last).copied()
    }

    fn has_both_signs(&self, measure: usize) -> bool {
        self.amounts(measure).any(|amount| amount < 0.0) && self.amounts(measure).any(|amount| amount > 0.0)
    }

    fn negligible(&self, measure: usize) -> f64 {
        self.amounts(measure).fold(LEAST_RESOLVED, |negligible, amount| negligible.max(CANCELLED * amount.abs()))
    }

    /// What a total is worth under a policy that may never end it. That is `+∞`, unless an amount that can be
    /// negative is maximized: never arriving must not then be the way to win.
    pub fn never(&self, measure: usize) -> f64 {
        let (mdp, columns) = (self.mdp, self.quantities[measure].columns);
        let can_lose = || {
            let reached = reachable(mdp, self.start, |state, _| !columns.target[state]);
            (0..mdp.states()).any(|state| {
                reached[state]
                    && !columns.target[state]
                    && columns.amount[mdp.choices(state)].iter().any(|&amount| amount < 0.0)
            })
        };
        if measure == 0 && self.maximizes && can_lose() { f64::NEG_INFINITY } else { f64::INFINITY }
    }

    /// Minimizes `sign` times a measure that has no horizon, on the model or on a policy's chain.
    fn endless(&self, measure: usize, amounts: Costs, sign: f64, effort: Effort) -> (Valuation, Vec<u32>) {
        let Quantity { measure: own, columns } = self.quantities[measure];
        let Costs { mdp, cost: amount, slack, start } = amounts;
        let cost = if sign < 0.0 { Cow::Owned(signed(amount.to_vec(), sign)) } else { Cow::Borrowed(amount) };
        let (costs, solver) = (Costs { mdp, cost: &cost, slack, start }, &mut Solver::new(effort));
        let (Outcome { bounds, mut values, rule }, gains) = match own.kind {
            MeasureKind::Average => average::solve(costs, solver),
            MeasureKind::Total => (total::solve(costs, &columns.target, sign * self.never(measure), solver), None),
            MeasureKind::Probability => {
                (probability::solve(mdp, start, &columns.target, &columns.avoiding, sign, solver), None)
            }
            _ => (solver.solve(&costs.under(Criterion::Discounted(own.discount))), None),
        };
        if own.kind == MeasureKind::Average && gains.is_none() {
            let origin = values[start[0].0 as usize];
            values.iter_mut().for_each(|value| *value -= origin);
        }
        let valuation = Valuation {
            bounds: self.quantities[measure].widen(bounds.signed(sign)),
            values: signed(values, sign),
            gains: gains.map(|gains| signed(gains, sign)),
            assumes_free_loop: solver.assumes_free_loop,
        };
        (valuation, rule)
    }

    fn over_horizon(
        &self,
        measure: usize,
        given: Option<&Policy>,
        sign: f64,
        effort: Effort,
    ) -> Result<(Valuation, Policy), Limit> {
        let (mdp, quantity) = (self.mdp, self.quantities[measure]);
        let tracked = Tracked::new(mdp, &[quantity], self.limits)?;
        let induction = Horizon { tracked: &tracked, weights: &[sign], start: self.start }.solve(
            given,
            self.limits,
            effort.deadline,
        )?;
        let mut rules: Vec<Arc<Rule>> = Vec::with_capacity(induction.rules.len());
        for run in induction.rules.chunk_by(Arc::ptr_eq) {
            let rule = Arc::new(Rule::Pure(run[0].iter().map(|&choice| tracked.origins[choice as usize]).collect()));
            rules.extend(std::iter::repeat_n(rule, run.len()));
        }
        let bounds = quantity.widen(induction.bounds.signed(sign));
        Ok((Valuation { bounds, values: signed(induction.values, sign), ..Valuation::default() }, Policy::Timed(rules)))
    }

    /// What turns a measure into a cost.
    pub fn sign(&self, measure: usize) -> f64 {
        if measure == 0 && self.maximizes { -1.0 } else { 1.0 }
    }

    /// The least of a measure for `sign` 1 and the greatest for -1, were there no constraints.
    pub fn extreme(&self, measure: usize, sign: f64, effort: Effort) -> Result<(Valuation, Policy), Limit> {
        let Quantity { measure: own, columns } = self.quantities[measure];
        if own.steps.is_some() {
            return self.over_horizon(measure, None, sign, effort);
        }
        let amounts = Costs { mdp: self.mdp, cost: &columns.amount, slack: &columns.error, start: self.start };
        let (valuation, rule) = self.endless(measure, amounts, sign, effort);
        Ok((valuation, Policy::Stationary(Rule::Pure(rule))))
    }

    /// A policy that depends on the step has a value only under a measure with a horizon.
    pub fn evaluate(&self, policy: &Policy, measure: usize, effort: Effort) -> Result<Valuation, Limit> {
        let (mdp, Quantity { measure: own, columns }) = (self.mdp, self.quantities[measure]);
        let rule = match policy {
            Policy::Memory(policy) => return self.evaluate_with_memory(policy, measure, effort),
            _ if own.steps.is_some() => return Ok(self.over_horizon(measure, Some(policy), 1.0, effort)?.0),
            Policy::Stationary(rule) => rule,
            Policy::Timed(_) => return Ok(Valuation::default()),
        };
        let chain = rule.chain(mdp);
        let sign = self.sign(measure);
        let effort = Effort { method: Method::Modified, ..effort };
        let (amount, mut slack) =
            if columns.amount.is_empty() { Default::default() } else { rule.mean(mdp, &columns.amount) };
        if !columns.error.is_empty() {
            let (error, rounding) = rule.mean(mdp, &columns.error);
            slack.iter_mut().zip(error).zip(rounding).for_each(|((slack, error), rounding)| *slack += error + rounding);
        }
        let amounts = Costs { mdp: &chain, cost: &amount, slack: &slack, start: self.start };
        let mut valuation = self.endless(measure, amounts, sign, effort).0;
        if own.kind == MeasureKind::Total && valuation.bounds == Interval::exactly(sign * f64::INFINITY) {
            let costs = Costs { cost: &signed(amount.clone(), sign), ..amounts };
            if total::is_limit_of_gains(mdp, costs, &columns.target, effort) {
                valuation.bounds = valuation.bounds.signed(-1.0);
            }
        } else if valuation.bounds.width().is_finite()
            && valuation.bounds.holds(0.0)
            && pays_nothing(amounts, &columns.target)
        {
            valuation.bounds = Interval::exactly(0.0);
        }
        Ok(valuation)
    }

    fn evaluate_with_memory(&self, policy: &MemoryPolicy, measure: usize, effort: Effort) -> Result<Valuation, Limit> {
        let unfolded = policy.unfold(self.mdp, self.start);
        let quantity = self.quantities[measure];
        let columns = quantity.columns.select(&unfolded.states, &unfolded.choices);
        let judge = Judge {
            mdp: &unfolded.mdp,
            start: &unfolded.start,
            quantities: vec![Quantity { columns: &columns, ..quantity }],
            limits: self.limits,
            maximizes: self.sign(measure) < 0.0,
        };
        let mut valuation = judge.evaluate(&unfolded.policy, 0, effort)?;
        // The unfolded model has only the policy's own choices, which do not show what never arriving is worth.
        if valuation.bounds.width() == 0.0 && valuation.bounds.low.is_infinite() {
            valuation.bounds = Interval::exactly(self.never(measure));
        }
        valuation.values = policy.initial_values(&valuation.values);
        valuation.gains = valuation.gains.map(|gains| policy.initial_values(&gains));
        Ok(valuation)
    }
}

/// Whether a chain is sure to meet no amount before `target`, which may be empty. A bound of 0 can then be proved met.
fn pays_nothing(chain: Costs, target: &[bool]) -> bool {
    let goes_on = |state: usize| target.get(state) != Some(&true);
    let is_free = |state: usize| chain.cost[state] == 0.0 && chain.slack(state) == 0.0;
    if chain.cost.is_empty() || chain.mdp.uncertainty.tail > 0.0 {
        return false;
    }
    let reached = reachable(chain.mdp, chain.start, |state, _| goes_on(state));
    (0..reached.len()).all(|state| !reached[state] || !goes_on(state) || is_free(state))
}
