//! Runs an exact method, and says what its bounds prove.

use super::model::Model;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{self, Attainment, Conflict, Effort, Interval, Judge};
use crate::limits::Limit;
use crate::program::Program;
use crate::program::measure::{MeasureKind, Objective};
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
            return Ok(());
        }
    };
    let is_attained = matches!(optimum.attainment, Attainment::Attained | Attainment::Approached);
    let is_close = judge.is_close(0, optimum.bounds, effort.tolerance);
    answer.status = if is_attained && is_close { Status::Optimal } else { Status::Limit };
    answer.bounds = Some(optimum.bounds);
    program.objective.iter().for_each(|objective| remark(objective, &optimum, is_close, effort.deadline, answer));
    if optimum.attainment != Attainment::Unknown {
        let reports = super::reports::evaluate(program, &judge, &optimum.policy, effort)?;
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

fn remark(objective: &Objective, optimum: &exact::Optimum, is_close: bool, deadline: Deadline, answer: &mut Answer) {
    let warning = match optimum.attainment {
            Attainment::Approached => Diagnostic::new(Code::NotStationary, "no stationary policy was found that attains the optimum exactly")
                .help("the one returned comes within tolerance by taking some actions very rarely, so it takes very long to show its value")
                .help("to have a practical policy, toss a coin once, or add a state variable that remembers which part to be in"),
            Attainment::Missed => Diagnostic::new(Code::NotStationary, "no stationary policy was found that attains the optimum")
                .help("`bounds` hold the optimum, which needs a memory or one toss of a coin; the value shown is that of the policy returned")
                .help("add a state variable that remembers the toss, or whether a constraint's target has been reached"),
            Attainment::Attained if is_close => return answer.notes.extend(infinity_note(objective, optimum.bounds)),
            _ if deadline.has_passed() => {
                Diagnostic::new(Code::Unproved, "time ran out before the bounds met the tolerance").help("the bounds hold; raise `--time-limit` to narrow them")
            }
            _ => Diagnostic::new(Code::Unproved, "the bounds did not meet the tolerance, for want of precision")
                .help("the bounds hold; pass a looser `--option tolerance=...`, or bring the model's numbers nearer to one another in size"),
        };
    answer.diagnostics.push(warning.label(objective.measure.span, "this objective"));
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
