//! Optimization under constraints. The optimum is over all policies, and the policy returned is a stationary one
//! (over a horizon, one that depends on the step), evaluated afresh.

pub mod conflict;
mod flow;
mod generation;
mod master;
mod oracle;
mod realization;
mod simplex;

use super::evaluation::{Judge, Valuation};
use super::interval::Interval;
use super::method::Effort;
use crate::limits::Limit;
use crate::model::policy::{Policy, Rule};
use crate::program::measure::Constraint;
use conflict::Conflict;
use generation::Generator;
use oracle::{Halt, Oracle};
use realization::realize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attainment {
    Attained,
    /// Only in the limit: the policy comes within tolerance by switching very rarely.
    Approached,
    /// The optimum needs a memory or a first toss of a coin, and the policy falls short of it.
    Missed,
    /// The policy's values are not known closely enough to say that it meets the constraints.
    Doubtful,
    /// Time or precision ran out before a policy was found to meet the constraints.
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
    let mut generator = Generator::new(oracle, constraints, gap);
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
        Ok(_) | Err(Halt::OutOfTime | Halt::Overflow) => Ok(unknown()),
        Err(Halt::Endless) => Err(Conflict { members: Vec::new() }),
        Err(Halt::Limit(limit)) => return Err(limit),
    })
}
