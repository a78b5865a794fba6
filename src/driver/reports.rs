//! What a `report` gives where the objective ends.
//!
//! A report is a long-run average, but nothing after a horizon counts, and a policy does not even say what to do
//! there. So over a horizon it is the mean per step: the expected total over the expected number of steps. Where the
//! objective ends only at a target, the long-run average describes what follows the end, and both are given.

use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::{Effort, Interval, Judge, Quantity};
use crate::limits::Limit;
use crate::model::policy::Policy;
use crate::model::tables::Columns;
use crate::program::graph::Term;
use crate::program::measure::{Measure, MeasureKind};
use crate::program::{Formula, Program};
use crate::report::solution::{Answer, known};

/// Each report's value under a policy.
pub struct Reports {
    pub values: Vec<Interval>,
    /// The means per step until the objective's target. It is empty unless that is the objective's only end.
    pub until_end: Vec<Interval>,
}

/// Returns the objective's measure, if it ends.
fn episode(program: &Program) -> Option<&Measure> {
    let measure = &program.objective.as_ref()?.measure;
    matches!(measure.kind, MeasureKind::Total | MeasureKind::Probability).then_some(measure)
}

/// Returns the plain total of `amount` over the steps that `episode` counts.
fn total_over(episode: &Measure, amount: Option<Formula>) -> Measure {
    Measure { kind: MeasureKind::Total, amount, discount: 1.0, last: None, ..episode.clone() }
}

/// Returns bounds on `total / steps`, which say nothing unless the number of steps is positive and finite.
fn per_step(total: Interval, steps: Interval) -> Interval {
    if steps.low <= 0.0 || steps.high.is_infinite() {
        return Interval::EVERYTHING;
    }
    let ends = [steps.low, steps.high].map(|count| total.scaled(1.0 / count));
    Interval::new(ends[0].low.min(ends[1].low), ends[0].high.max(ends[1].high))
}

/// Evaluates the reports on the tables of `judge`.
pub fn evaluate(program: &Program, judge: &Judge, policy: &Policy, effort: Effort) -> Result<Reports, Limit> {
    let positions = judge.quantities.len() - program.reports.len()..judge.quantities.len();
    let long_run = || -> Result<Vec<Interval>, Limit> {
        positions.clone().map(|report| Ok(judge.evaluate(policy, report, effort)?.bounds)).collect()
    };
    let Some(episode) = episode(program).filter(|_| !positions.is_empty()) else {
        return Ok(Reports { values: long_run()?, until_end: Vec::new() });
    };
    let objective = judge.quantities[0].columns;
    let is_end = |(state, &is_target): (usize, &bool)| is_target || objective.avoiding.get(state) == Some(&true);
    let ends: Vec<bool> = objective.target.iter().enumerate().map(is_end).collect();
    let measure = &total_over(episode, None);
    let total = |amounts: Columns| -> Result<Interval, Limit> {
        let columns = &Columns { target: ends.clone(), ..amounts };
        let judge = Judge { quantities: vec![Quantity { measure, columns }], maximizes: false, ..*judge };
        Ok(judge.evaluate(policy, 0, effort)?.bounds)
    };
    let steps = match episode.steps {
        Some(steps) if ends.is_empty() => Interval::exactly(steps as f64),
        _ => total(Columns { amount: vec![1.0; judge.mdp.choice_count()], ..Columns::default() })?,
    };
    let mean = |report: usize| Ok(per_step(total(judge.quantities[report].columns.clone())?, steps));
    let means = positions.clone().map(mean).collect::<Result<_, Limit>>()?;
    Ok(match episode.steps {
        Some(_) => Reports { values: means, until_end: Vec::new() },
        None => Reports { values: long_run()?, until_end: means },
    })
}

/// Returns the program to simulate for reports over a horizon, or `None` if it has none. Each report is a total in it,
/// and one more counts the steps. [`divide_by_steps`] turns the results into means.
pub fn as_totals(program: &Program) -> Option<Program> {
    if program.reports.is_empty() || program.horizon().is_none() {
        return None;
    }
    let episode = episode(program)?;
    let mut totals = program.clone();
    for (_, report) in &mut totals.reports {
        *report = Measure { span: report.span, ..total_over(episode, report.amount.take()) };
    }
    let one = Formula { name: "1".into(), term: Term::real(1.0), span: episode.span };
    totals.reports.push(("steps".into(), total_over(episode, Some(one))));
    Some(totals)
}

pub fn divide_by_steps(totals: &mut Vec<Interval>) {
    let steps = totals.pop().unwrap_or(Interval::EVERYTHING);
    for total in totals {
        *total = per_step(*total, steps);
    }
}

/// Warns of each report that the objective's end leaves at 0 or without a value.
pub fn explain(program: &Program, answer: &mut Answer) {
    let (Some(episode), Some(run)) = (episode(program), answer.runs.first()) else { return };
    if !program.is_whole {
        return;
    }
    for (position, ((name, measure), value)) in program.reports.iter().zip(&run.reports).enumerate() {
        let until_end = run.reports_until_end.get(position).copied();
        let is_ever_nonzero = until_end.and_then(known) != Some(0.0);
        let warning = if episode.steps.is_some() && known(*value).is_none() {
            Diagnostic::new(Code::EmptyReport, format!("the report `{name}` has no mean per step"))
                .help("either the objective ends before the first step, or time ran out before it was evaluated")
        } else if episode.steps.is_none() && value.holds(0.0) && is_ever_nonzero {
            let message = format!("the report `{name}` is a long-run average, which is 0 once the objective has ended");
            let help = match until_end.and_then(known) {
                Some(mean) => format!("its mean per step until the end is {}", words::significant(mean, 6)),
                None => "for its total until the end, pass `--objective` to `sarl evaluate`".into(),
            };
            Diagnostic::new(Code::EmptyReport, message).help(help)
        } else {
            continue;
        };
        answer.diagnostics.push(warning.label(measure.span, "this report"));
    }
}
