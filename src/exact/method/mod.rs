//! The methods. Each proposes values and a rule, and none is believed: only a check of residuals gives bounds.

mod certificate;
pub mod interior_point;
pub mod linear_program;
mod modified;
mod policy_iteration;
mod precise;
mod restart;
mod seidel;
mod topological;
mod value_iteration;

use super::bellman::{Criterion, Iterate, Problem};
use super::chain::Chain;
use super::interval::Interval;
use crate::clock::Deadline;
use serde::Serialize;

/// Up to this many states, linear solves cost nothing to speak of.
pub const SMALL: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    ValueIteration,
    PolicyIteration,
    LinearProgram,
    /// Policy iteration that looks some sweeps ahead before each improvement.
    LookAhead,
    /// Modified policy iteration, or for a total ordered sweeps, for as long as that converges fast; then `LookAhead`.
    Modified,
}

#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub method: Method,
    pub tolerance: f64,
    pub deadline: Deadline,
}

impl Effort {
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }
}

/// A rule that is worth a value within `bounds`, which also hold the optimum.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub bounds: Interval,
    pub values: Vec<f64>,
    pub rule: Vec<u32>,
}

/// Solves problems one after another, keeping what the next can use.
pub struct Solver {
    pub effort: Effort,
    pub chain: Chain,
    /// Where to start the next problem, which must then be on the same transitions.
    pub warm: Option<Iterate>,
    /// Whether the last total's lower bound takes a loop as free whose cost rounding cannot tell from 0.
    pub assumes_free_loop: bool,
    has_solved: bool,
}

impl Solver {
    pub fn new(effort: Effort) -> Self {
        Self { effort, chain: Chain::default(), warm: None, assumes_free_loop: false, has_solved: false }
    }

    /// The last rule, improved once for this problem. `None` unless the last problem needed dear linear solves.
    pub fn advance(&mut self, problem: &Problem) -> Option<&[u32]> {
        let is_dear = self.effort.method == Method::Modified && problem.mdp.states() > SMALL && self.chain.is_used();
        let iterate = self.warm.as_mut().filter(|_| is_dear)?;
        policy_iteration::advance(problem, iterate, &mut self.chain, self.effort.deadline)
            .ok()
            .map(|()| &iterate.rule[..])
    }

    pub fn solve(&mut self, problem: &Problem) -> Outcome {
        let (effort, chain) = (self.effort, &mut self.chain);
        let is_warm = self.warm.is_some();
        let is_first = !std::mem::replace(&mut self.has_solved, true);
        let cold = || Iterate { values: vec![0.0; problem.mdp.states()], rule: problem.mdp.first_choices() };
        let mut iterate = self.warm.take().unwrap_or_else(cold);
        let mut bounds = match effort.method {
            Method::ValueIteration => value_iteration::run(problem, &mut iterate, chain, effort, is_first),
            Method::PolicyIteration => policy_iteration::run(problem, &mut iterate, chain, effort, false),
            Method::LinearProgram => {
                linear_program::propose(problem, &mut iterate, effort.deadline);
                policy_iteration::run(problem, &mut iterate, chain, effort, false)
            }
            Method::LookAhead | Method::Modified => {
                // A chain that has needed linear solves before will need them again.
                let sweeps_first =
                    effort.method == Method::Modified && problem.mdp.states() > SMALL && !(is_warm && chain.is_used());
                let sweep = if problem.criterion == Criterion::Stopping { topological::run } else { modified::run };
                match sweeps_first.then(|| sweep(problem, &mut iterate, effort)) {
                    Some(bounds) if bounds.is_within(effort.tolerance) || effort.deadline.has_passed() => bounds,
                    swept => {
                        // Sweeps give up early only where elimination looks cheap.
                        if swept.is_some()
                            && problem.criterion != Criterion::Stopping
                            && modified::is_narrow(problem.mdp)
                        {
                            chain.linear.prefer_elimination();
                        }
                        policy_iteration::run(problem, &mut iterate, chain, effort, true)
                    }
                }
            }
        };
        if !bounds.is_within(effort.tolerance) && !effort.deadline.has_passed() {
            bounds = certificate::finish(problem, &mut iterate, bounds, chain, effort);
        }
        bounds = restart::try_again(problem, &mut iterate, bounds, chain, effort);
        bounds = bounds.allowing_underflow().meet(problem.by_range(0..problem.cost.len()));
        if precise::may_help(problem, bounds, effort)
            && let Some((closer, better)) = precise::solve(problem, &iterate, chain, effort.deadline)
        {
            if closer.high <= bounds.high {
                iterate = better;
            }
            bounds = bounds.meet(closer);
        }
        Outcome { bounds, values: iterate.values, rule: iterate.rule }
    }
}
