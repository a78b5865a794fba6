//! Runs an exact method, and says what its bounds prove.

use super::model::Model;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{self, Attainment, Conflict, Eased, Effort, Interval, Judge};
use crate::limits::Limit;
use crate::model::policy::Policy;
use crate::program::Program;
use crate::program::measure::{Measure, MeasureKind, Objective};
use crate::report::solution::{Answer, Graded, Status};
use crate::watch::{self, Narrowing};
use std::time::Instant;

pub(super) fn exactly(model: &Model, effort: Effort, seed: u64, answer: &mut Answer) -> Result<(), Limit> {
    let ((program, tables), began) = (model.lowered.at_last(), Instant::now());
    let judge = Judge::new(program, tables, &model.limits);
    let is_plain = |own: &&Objective| {
        matches!(own.measure.kind, MeasureKind::Average | MeasureKind::Discounted) || !program.constraints.is_empty()
    };
    let sign = program.objective.as_ref().filter(is_plain).map(Objective::sign);
    watch::begin_narrowing(Narrowing { tolerance: effort.tolerance, sign, is_outer: !program.constraints.is_empty() });
    let solved = exact::optimize(&judge, &program.constraints, effort)?;
    answer.seconds.solve = began.elapsed().as_secs_f64();
    watch::begin("grading");
    let optimum = match solved {
        Ok(optimum) => optimum,
        Err(conflict) => {
            answer.status = Status::Infeasible;
            answer.diagnostics.push(infeasible(program, &conflict));
            answer.diagnostics.extend(bounded_by_cut(program));
            return Ok(());
        }
    };
    let is_attained = matches!(optimum.attainment, Attainment::Attained | Attainment::Approached);
    let is_close = judge.is_close(0, optimum.bounds, effort.tolerance);
    answer.status = if is_attained && is_close { Status::Optimal } else { Status::Limit };
    answer.bounds = Some(optimum.bounds);
    if let Some(objective) = &program.objective {
        match shortfall(&judge, &optimum, is_close, effort.deadline) {
            Some(warning) => answer.diagnostics.extend([warning.label(objective.measure.span, "this objective")]),
            None => answer.notes.extend(infinity_note(objective, optimum.bounds)),
        }
        answer.diagnostics.extend(needs_memory(&optimum.policy, objective));
        answer.diagnostics.extend(optimum.assumes_free_loop.then(|| free_loop(&objective.measure)));
        answer.diagnostics.extend(eased_constraints(program, &optimum.eased));
        answer.diagnostics.extend(bounded_by_cut(program));
    }
    if optimum.attainment != Attainment::Unknown {
        let grace = Effort { deadline: effort.deadline.with_grace(), ..effort };
        let reports = super::reports::evaluate(program, &judge, &optimum.policy, grace)?;
        let exact::Optimum { policy, valuation, constraints, multipliers, .. } = optimum;
        answer.runs.push(Graded {
            seed,
            policy,
            objective: Some(valuation),
            constraints,
            multipliers,
            reports: reports.values,
            reports_until_end: reports.until_end,
            ..Graded::default()
        });
    }
    answer.seconds.evaluate = began.elapsed().as_secs_f64() - answer.seconds.solve;
    Ok(())
}

/// Says why the answer is not an attained and proved optimum, if it is not.
fn shortfall(judge: &Judge, optimum: &exact::Optimum, is_close: bool, deadline: Deadline) -> Option<Diagnostic> {
    let warning = |code, message: &str, help: &str| Some(Diagnostic::new(code, message).help(help));
    match optimum.attainment {
        Attainment::Attained if is_close => None,
        Attainment::Approached if is_close => warning(
            Code::NotStationary,
            "no stationary policy was found that attains the optimum exactly",
            "the one returned comes within tolerance by entering a loop very rarely and going round it very often, \
             so it takes very long to show its value",
        ),
        Attainment::Unbounded => warning(
            Code::Unproved,
            "the objective seems to have no bound: some loops improve it and keep the constraints",
            "the value shown is that of the policy returned; bound the number of steps with a further constraint",
        ),
        Attainment::Missed | Attainment::Doubtful | Attainment::Unknown if deadline.has_passed() => warning(
            Code::Unproved,
            "time ran out before a policy was shown to meet the constraints",
            "the bounds hold, but any policy returned may miss a constraint; raise `--time-limit`",
        ),
        _ if deadline.has_passed() => warning(
            Code::Unproved,
            "time ran out before the bounds met the tolerance",
            "the bounds hold; raise `--time-limit` to narrow them",
        ),
        _ => Some(imprecise(judge, "the bounds did not meet the tolerance")),
    }
}

/// Says why bounds are wide though there was time, and what would narrow them.
pub(super) fn imprecise(judge: &Judge, subject: &str) -> Diagnostic {
    let has_tails = judge.mdp.uncertainty.tail > 0.0 || judge.mdp.uncertainty.has_heavy_tail;
    if has_tails {
        Diagnostic::new(Code::Unproved, format!("{subject}: the far tail of a draw may change the value"))
            .help("the bounds hold; cap each `poisson` or `geometric` draw on its own, as in `min(k, 50)`")
    } else {
        Diagnostic::new(Code::Unproved, format!("{subject}, for want of precision")).help(
            "the bounds hold; pass a looser `--option tolerance=...`, or bring the model's numbers nearer to one \
             another in size",
        )
    }
}

fn needs_memory(policy: &Policy, objective: &Objective) -> Option<Diagnostic> {
    let policy = policy.memory()?;
    let what = match (policy.tosses_a_coin(), policy.switches()) {
        (true, true) => "tosses a coin once, and remembers the result and which targets it has reached",
        (true, false) => "tosses a coin once, and remembers the result",
        (false, _) => "remembers which targets it has reached",
    };
    let message = format!("no stationary policy was found that attains the optimum, so the one returned {what}");
    let help = "its first step alone is not the policy: `--policy-out` saves all of it, and JSON has it in `memories`";
    Some(Diagnostic::new(Code::NotStationary, message).label(objective.measure.span, "this objective").help(help))
}

fn free_loop(measure: &Measure) -> Diagnostic {
    Diagnostic::new(Code::Assumed, "a loop whose amounts cancel to within rounding is taken to be free")
        .label(measure.span, "the bounds on this assume so")
        .help("if going round it really gains something, however little, the total has no bound")
}

fn eased_constraints(program: &Program, eased: &[Eased]) -> Option<Diagnostic> {
    const MOST_NAMED: usize = 6;
    let constraints = || eased.iter().map(|eased| &program.constraints[eased.constraint]);
    let excess = eased.iter().map(|eased| eased.excess).reduce(f64::max)?;
    let message = format!(
        "the constraints leave no room to spare, and are taken to hold within rounding: {} may be missed by {}",
        words::quoted_list(constraints().map(|constraint| &constraint.name), MOST_NAMED),
        words::significant(1.05 * excess, 2)
    );
    let warning = Diagnostic::new(Code::Assumed, message)
        .help("the bound on the policy's side is proved for the constraints eased by that much")
        .help("remove a constraint that repeats others, or move a bound away from the edge of what can be met");
    Some(constraints().take(MOST_NAMED).fold(warning, |warning, constraint| warning.label(constraint.span, "no room")))
}

pub(super) fn bounded_by_cut(program: &Program) -> Option<Diagnostic> {
    let warning = Diagnostic::new(Code::Assumed, "this goes only as far as a draw gets with a probability of 1e-15")
        .label(program.graph.bounded_by_cut?, "bounded by a draw")
        .help("the bounds take any greater draw to act as the last one covered; write `min(k, 50)` to choose the end");
    Some(warning)
}

pub(super) fn infeasible(program: &Program, conflict: &Conflict) -> Diagnostic {
    let constraints = &program.constraints;
    let names = words::quoted_list(conflict.members.iter().map(|member| &constraints[member.constraint].name), 12);
    let mut diagnostic = match conflict.members.len() {
        0 => {
            return Diagnostic::new(Code::Infeasible, "no policy is sure to reach the states that end the totals")
                .label(constraints[0].span, "cannot be met")
                .help("add the dead ends to `until`, and bound their `probability`");
        }
        1 => Diagnostic::new(Code::Infeasible, format!("no policy meets the constraint {names}")),
        _ => Diagnostic::new(
            Code::Infeasible,
            format!("the constraints {names} conflict: no policy meets them together"),
        ),
    };
    for member in &conflict.members {
        let constraint = &constraints[member.constraint];
        diagnostic = diagnostic.label(constraint.span, "cannot be met");
        if let Some(nearest) = member.nearest {
            let (name, nearest) = (&constraint.name, words::number(nearest));
            let rest = if member.mends_all { "" } else { ", though other constraints conflict too" };
            diagnostic = diagnostic.help(format!(
                "the nearest bound for `{name}` that can be met is {} {nearest}{rest}",
                constraint.relation.symbol()
            ));
        }
    }
    if diagnostic.help.is_empty() { diagnostic.help("loosen or remove one of them") } else { diagnostic }
}

/// Why a total is infinite.
pub(super) fn infinity_note(objective: &Objective, bounds: Interval) -> Option<String> {
    let is_infinite = objective.measure.kind == MeasureKind::Total && bounds.width() == 0.0 && bounds.low.is_infinite();
    is_infinite.then(|| match (objective.sign() * bounds.low > 0.0, objective.maximize) {
        (true, _) => {
            "The total is infinite because its end may never be reached; `probability` gives the chance that it is."
                .into()
        }
        (false, false) => "The total has no lower bound: a loop of negative cost can be repeated at will.".into(),
        (false, true) => {
            "The total has no upper bound: a policy can put off its end for ever. Try `steps = ...` or `discounted`."
                .into()
        }
    })
}
