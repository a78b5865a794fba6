//! The exact optimum that is shown beside a learnt, tuned or enumerated policy.

use super::exact::infeasible;
use super::grading::regime_after;
use super::model::Model;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::Diagnostic;
use crate::exact::{self, Effort, Interval, Judge, Method};
use crate::limits::Limit;
use crate::program::Program;
use crate::program::graph::Source;
use crate::report::solution::Answer;

/// Up to this many transitions, the optimum is cheap enough to find though nobody asked for it.
const MAX_TRANSITIONS: usize = 2_000_000;
/// The relative width of bounds that are sought, and the widest that still count as one number.
const SOUGHT_TOLERANCE: f64 = 1e-9;
const SHOWN_TOLERANCE: f64 = 1e-6;

pub enum Reference {
    Optimum(Interval),
    /// The constraints cannot be met, for this reason.
    Infeasible(Diagnostic),
    /// The model is too large, or time or precision ran out.
    Unknown,
}

/// Solves a listed model under one of its regimes.
pub fn solve(model: &Model, regime: usize, deadline: Deadline) -> Result<Reference, Limit> {
    let (program, tables) = model.lowered.under(regime);
    if tables.mdp.transition_count() > MAX_TRANSITIONS || deadline.has_passed() {
        return Ok(Reference::Unknown);
    }
    let judge = Judge::new(program, tables, &model.limits);
    let effort = Effort { method: Method::Modified, tolerance: SOUGHT_TOLERANCE, deadline };
    Ok(match exact::optimize(&judge, &program.constraints, effort)? {
        Ok(optimum) if judge.is_close(0, optimum.bounds, SHOWN_TOLERANCE) => Reference::Optimum(optimum.bounds),
        Ok(_) => Reference::Unknown,
        Err(conflict) => Reference::Infeasible(infeasible(program, &conflict)),
    })
}

/// Returns whether the `param`s do nothing but pick a policy for a decision process whose state is in view.
fn params_only_shape_policy(program: &Program) -> bool {
    let measured = program.measures().take(1 + program.constraints.len());
    let formulas = measured.flat_map(|measure| [&measure.amount, &measure.target, &measure.avoiding, &measure.last]);
    let mut terms = formulas
        .flatten()
        .chain(&program.allow)
        .map(|formula| formula.term)
        .chain(program.initial.values.iter().copied())
        .chain(program.transition.values.iter().copied());
    program.objective.is_some()
        && program.policy.is_some()
        && program.observations.slots.is_empty()
        && !terms.any(|term| program.graph.reads(term).has(Source::Param))
}

/// Adds to the result of choosing `param`s the optimum over all policies, where that is defined and cheap.
pub fn add_optimum_over_policies(model: &Model, run: &Run, answer: &mut Answer) {
    let lowered = &model.lowered;
    let steps = answer.steps.unwrap_or(u64::MAX);
    if !run.optimum || lowered.tables().is_err() || !params_only_shape_policy(regime_after(&lowered.program, steps)) {
        return;
    }
    let regime = lowered.program.regimes.iter().filter(|regime| regime.from < steps).count();
    // The result stands without it, so passing a limit here is no error.
    if let Ok(Reference::Optimum(bounds)) = solve(model, regime, Deadline::after(run.time_limit).with_grace()) {
        answer.optimum_over_policies = Some(bounds);
    }
}
