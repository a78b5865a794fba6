//! Optimization under constraints, over all policies.
//!
//! A small linear program, the *master*, mixes the policies found so far. It only proposes: the lower bound comes from
//! its multipliers by weak duality (`generation`), and the upper one from policies that are evaluated afresh (`primal`).

pub mod conflict;
mod flow;
mod generation;
mod master;
mod oracle;
mod primal;
mod realization;
mod seeding;
mod simplex;

use super::evaluation::{Judge, Valuation};
use super::interval::Interval;
use super::method::Effort;
use crate::limits::Limit;
use crate::model::policy::{Policy, Rule};
use crate::program::measure::Constraint;
use conflict::Conflict;
use generation::{Found, Generator};
use master::Requirement;
use oracle::{Halt, Oracle};
use realization::{Realized, Realizer};

/// Multipliers converge more slowly than the value does, so the gap is closed to this share of the tolerance.
const SHARE_OF_TOLERANCE: f64 = 1e-4;
const LEAST_GAP: f64 = 1e-13;
/// A constraint that is proved to be missed by more than this share of its scale is never taken to hold.
const ROUNDING_MISS: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attainment {
    Attained,
    /// Only in the limit: the policy comes within tolerance by taking some actions very rarely.
    Approached,
    /// The policy misses a constraint, or is not worth what the best mixture is.
    Missed,
    /// Loops can be combined to improve the objective without end, as far as rounded values show.
    Unbounded,
    /// The policy's values are not known closely enough to say that it meets the constraints.
    Doubtful,
    /// Time or precision ran out before any policy was found.
    Unknown,
}

/// A constraint that leaves no room to spare, and so can be shown to hold only to within `excess`.
#[derive(Clone, Copy, Debug)]
pub struct Eased {
    pub constraint: usize,
    pub excess: f64,
}

pub struct Constrained {
    /// On the objective as a cost.
    pub bounds: Interval,
    pub policy: Policy,
    /// Of the objective and each constraint under the policy.
    pub values: Vec<Valuation>,
    pub multipliers: Vec<f64>,
    pub attainment: Attainment,
    /// The upper bound is for these constraints eased by their excess.
    pub eased: Vec<Eased>,
    /// The lower bound takes a loop as free whose cost rounding cannot tell from 0.
    pub assumes_free_loop: bool,
}

/// `sign` turns the objective, which is the judge's first measure, into a cost.
pub fn solve(
    judge: &Judge,
    constraints: &[Constraint],
    sign: f64,
    effort: Effort,
) -> Result<Result<Constrained, Conflict>, Limit> {
    let count = constraints.len();
    let gap = (effort.tolerance * SHARE_OF_TOLERANCE).max(LEAST_GAP);
    let quantities = &judge.quantities[..=count];
    let oracle = Oracle::new(judge.mdp, judge.start, quantities, judge.limits, effort.with_tolerance(gap))?;
    let mut generator = Generator::new(oracle, constraints.iter().map(Requirement::of).collect(), gap);
    let unknown = || Constrained {
        bounds: Interval::EVERYTHING,
        policy: Policy::Stationary(Rule::Pure(judge.mdp.first_choices())),
        values: vec![Valuation::default(); count + 1],
        multipliers: Vec::new(),
        attainment: Attainment::Unknown,
        eased: Vec::new(),
        assumes_free_loop: false,
    };
    let realizer = Realizer { judge, sign, effort: Effort { deadline: effort.deadline.with_grace(), ..effort }, gap };
    Ok(match generator.run(Some((0, sign)), &(0..count).collect::<Vec<_>>()) {
        Ok(found) if found.is_infeasible => Err(conflict::find(&mut generator)),
        Ok(found) => Ok(conclude(&mut generator, &found, &realizer)?),
        Err(Halt::OutOfTime | Halt::Overflow) => Ok(match generator.oracle.last_rule() {
            Some(rule) => {
                let policy = Policy::Stationary(Rule::Pure(rule.to_vec()));
                let values = realizer.evaluate(&policy, count + 1)?;
                Constrained { policy, values, attainment: Attainment::Missed, ..unknown() }
            }
            None => unknown(),
        }),
        Err(Halt::Endless) => Err(Conflict { members: Vec::new() }),
        Err(Halt::Limit(limit)) => return Err(limit),
    })
}

/// Turns the best mixture into a policy, and proves the bounds.
fn conclude(generator: &mut Generator, found: &Found, realizer: &Realizer) -> Result<Constrained, Limit> {
    let requirements = generator.requirements.clone();
    let mut best = realizer.realize(generator, &found.mixture.weights, &requirements, None)?;
    let cost = best.values[0].bounds.signed(realizer.sign);
    let low = found.proof.low;
    let high = primal::upper_bound(generator, realizer, &best, found.mixture.is_feasible)?;
    let mut bounds = Interval::proved(low, high.unwrap_or(f64::INFINITY));
    let mut eased = Vec::new();
    let is_close = |bounds: Interval| realizer.judge.is_close(0, bounds.hull(cost), realizer.effort.tolerance);
    if !is_close(bounds) && holds_within_rounding(&best, &requirements) && !realizer.effort.deadline.has_passed() {
        let unproved = unproved_constraints(&best, &requirements);
        // The policy's cost bounds the eased problem, and so does anything higher. What the multipliers say that the
        // easing is worth is added, so that an easing which decides the answer cannot pass for rounding.
        let price = |at: usize| found.prices[at].abs().max(found.proof.prices.get(at).map_or(0.0, |price| price.abs()));
        let worth = unproved.iter().map(|eased| 2.0 * price(eased.constraint) * eased.excess).sum();
        let for_eased = Interval::proved(low.min(cost.low), cost.plus(Interval::exactly(worth)).high);
        if high.is_none() || is_close(for_eased) {
            bounds = for_eased;
            eased = unproved;
        }
    }
    if found.mixture.is_unbounded {
        best.attainment = Attainment::Unbounded;
    } else if matches!(best.attainment, Attainment::Attained | Attainment::Approached) {
        bounds = bounds.hull(cost);
    }
    // An inequality's price is reported as what slack is worth, whichever way it points.
    let multiplier = |(price, requirement): (&f64, &Requirement)| price * requirement.relation.sign() + 0.0;
    Ok(Constrained {
        bounds,
        policy: best.policy,
        values: best.values,
        multipliers: found.proof.prices.iter().zip(&requirements).map(multiplier).collect(),
        attainment: best.attainment,
        eased,
        assumes_free_loop: found.proof.assumes_free_loop,
    })
}

fn holds_within_rounding(best: &Realized, requirements: &[Requirement]) -> bool {
    let is_near = |(at, requirement): (usize, &Requirement)| {
        let scale = requirement.bound.abs() + best.sizes[at + 1];
        requirement.excess(best.values[at + 1].bounds).low <= ROUNDING_MISS * scale
    };
    match best.attainment {
        Attainment::Attained => requirements.iter().enumerate().all(is_near),
        Attainment::Approached => true,
        Attainment::Missed | Attainment::Unbounded | Attainment::Doubtful | Attainment::Unknown => false,
    }
}

fn unproved_constraints(best: &Realized, requirements: &[Requirement]) -> Vec<Eased> {
    let eased = |(constraint, requirement): (usize, &Requirement)| Eased {
        constraint,
        excess: requirement.excess(best.values[constraint + 1].bounds).high,
    };
    requirements.iter().enumerate().map(eased).filter(|eased| eased.excess > 0.0).collect()
}
