//! Optimization under constraints. The optimum is over all policies, and the policy returned is a stationary one
//! (over a horizon, one that depends on the step), evaluated afresh.

pub mod conflict;
mod flow;
mod generation;
mod oracle;
mod simplex;

use super::evaluation::{Judge, Valuation};
use super::interval::Interval;
use super::method::Effort;
use crate::limits::Limit;
use crate::model::policy::{Policy, Rule};
use crate::program::measure::Constraint;
use conflict::Conflict;
use flow::Flow;
use generation::{Found, Generator};
use oracle::{Halt, Oracle};
use std::sync::Arc;

/// How much of a policy that tries everything is mixed in, to join up parts of an optimum that never meet.
const JOINING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attainment {
    Attained,
    /// Only in the limit: the policy comes within tolerance by switching very rarely.
    Approached,
    /// The optimum needs a memory or a first toss of a coin, and the policy falls short of it.
    Missed,
    /// Time ran out before a policy was found to meet the constraints.
    Unknown,
}

pub struct Constrained {
    /// On the objective as a cost.
    pub bounds: Interval,
    pub policy: Policy,
    /// Of the objective and each constraint under the policy.
    pub values: Vec<Valuation>,
    pub multipliers: Vec<f64>,
    pub attainment: Attainment,
}

/// `sign` turns the objective, which is the judge's first measure, into a cost.
pub fn solve(
    judge: &Judge,
    constraints: &[Constraint],
    sign: f64,
    effort: Effort,
) -> Result<Result<Constrained, Conflict>, Limit> {
    let (mdp, count) = (judge.mdp, constraints.len());
    // Prices converge more slowly than the value does.
    let gap = (effort.tolerance * 1e-4).max(1e-13);
    let oracle = Oracle::new(mdp, judge.start, &judge.quantities[..=count], judge.limits, effort.with_tolerance(gap))?;
    let mut generator = Generator { oracle, constraints, columns: Vec::new(), gap };
    let unknown = || Constrained {
        bounds: Interval::EVERYTHING,
        policy: Policy::Stationary(Rule::Pure(mdp.first_choices())),
        values: vec![Valuation::default(); count + 1],
        multipliers: Vec::new(),
        attainment: Attainment::Unknown,
    };
    Ok(match generator.run(Some((0, sign)), &(0..count).collect::<Vec<_>>()) {
        Ok(found) if found.is_infeasible => Err(conflict::find(&mut generator)),
        Ok(found) if found.mixture.is_feasible => Ok(realize(&generator, &found, judge, sign, effort)?),
        Ok(_) | Err(Halt::OutOfTime) => Ok(unknown()),
        Err(Halt::Endless) => Err(Conflict { members: Vec::new() }),
        Err(Halt::Limit(limit)) => return Err(limit),
    })
}

/// Turns the best mixture into one policy, and holds that against it.
fn realize(
    generator: &Generator,
    found: &Found,
    judge: &Judge,
    sign: f64,
    effort: Effort,
) -> Result<Constrained, Limit> {
    let (mdp, mixture, constraints) = (judge.mdp, &found.mixture, generator.constraints);
    let mut parts: Vec<_> =
        mixture.weights.iter().copied().zip(&generator.columns).filter(|part| part.0 > 1e-30).collect();
    parts.sort_by(|a, b| a.1.is_ray.cmp(&b.1.is_ray).then(b.0.total_cmp(&a.0)));
    let flow_at = |step: usize| Flow::sum(parts.iter().map(|&(weight, column)| (weight, &column.flows[step])));
    let mixed: Vec<(f64, f64)> = (0..=constraints.len()).map(|measure| generator.mixed(mixture, measure)).collect();
    // Sums of visits are accurate to rounding, times the length of the sums and of the elimination.
    let promised: Vec<Interval> = mixed.iter().map(|&(value, size)| Interval::around(value, 1e-9 * size)).collect();
    let policy = match generator.oracle.is_timed() {
        true => Policy::Timed((0..parts[0].1.flows.len()).map(|step| Arc::new(flow_at(step).to_rule(mdp))).collect()),
        false => Policy::Stationary(flow_at(0).to_rule(mdp)),
    };
    let evaluate = |policy: &Policy| {
        (0..=constraints.len())
            .map(|measure| judge.evaluate(policy, measure, effort.with_tolerance(generator.gap)))
            .collect::<Result<Vec<_>, _>>()
    };
    let largest = |measure: usize| generator.columns.iter().map(|column| column.values[measure].1).fold(0.0, f64::max);
    let keeps_promise = |values: &[Valuation], floor: f64| {
        let allowed = |measure: usize| 0.1 * effort.tolerance * mixed[measure].1 + floor * largest(measure);
        let meets = |(at, constraint): (usize, &Constraint)| {
            constraint.relation.excess(values[at + 1].bounds.middle(), constraint.bound) <= allowed(at + 1)
        };
        sign * (values[0].bounds.middle() - mixed[0].0) <= allowed(0) && constraints.iter().enumerate().all(meets)
    };
    let values = evaluate(&policy)?;
    let mut best = Constrained {
        bounds: Interval::EVERYTHING,
        policy,
        values,
        multipliers: mixture.prices.clone(),
        attainment: Attainment::Attained,
    };
    if effort.deadline.has_passed() && !keeps_promise(&best.values, 1e-14) {
        best.attainment = Attainment::Unknown;
    } else if !keeps_promise(&best.values, 1e-14) {
        best.attainment = Attainment::Missed;
        if !generator.oracle.is_timed()
            && let Ok(spread) = generator.oracle.spread(&flow_at(0))
        {
            let policy =
                Policy::Stationary(Flow::sum([(1.0, &flow_at(0)), (JOINING, &spread)].into_iter()).to_rule(mdp));
            let values = evaluate(&policy)?;
            if keeps_promise(&values, 100.0 * JOINING) {
                best = Constrained { policy, values, attainment: Attainment::Approached, ..best };
            }
        }
    }
    let is_realized = matches!(best.attainment, Attainment::Attained | Attainment::Approached);
    let values = if is_realized { best.values.iter().map(|value| value.bounds).collect() } else { promised };
    // The policy meets its constraints only to within rounding; the prices say what that is worth.
    let excess = |(at, constraint): (usize, &Constraint)| {
        let ends =
            [values[at + 1].low, values[at + 1].high].map(|end| constraint.relation.excess(end, constraint.bound));
        if mixture.prices[at] == 0.0 { 0.0 } else { 2.0 * mixture.prices[at].abs() * ends[0].max(ends[1]).max(0.0) }
    };
    let (own, doubt) = (values[0].signed(sign), constraints.iter().enumerate().map(excess).sum());
    best.bounds = Interval::new(found.low.min(own.low), own.plus(Interval::exactly(doubt)).high);
    if mixture.is_unbounded {
        (best.bounds, best.attainment) = (Interval::exactly(f64::NEG_INFINITY), Attainment::Missed);
        best.multipliers.clear();
    }
    Ok(best)
}
