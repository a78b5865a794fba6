//! Results for people: what it is worth, how sure that is, and what to do, on one screen.

use super::figures::{columns, digits, median, percent, range, seconds};
use super::solution::{Answer, Graded, Size, Status, Tracked, known, least_excess};
use super::{approximation, policy};
use crate::diagnostic::words::{self, count};
use crate::exact::Interval;
use crate::model::Model;
use crate::program::measure::{Constraint, Objective};
use crate::program::{Formula, Program};

use crate::structure::Structure;
use crate::structure::unichain::Verdict;

/// The text has rows for so many equations, and for so many regimes before the last.
const MOST_RESIDUALS: usize = 8;
const MOST_REGIMES: usize = 4;
/// The relative width up to which bounds stand for one number.
const NARROW: f64 = 1e-6;
/// A constraint that is missed by less than this share of its bound is missed only by rounding.
const ROUNDING: f64 = 1e-14;

pub fn heading(model: &Model, remark: &str) -> String {
    let title = model.program.title.as_ref().map_or(String::new(), |title| words::excerpt(title, 200) + "\n");
    let tables = model
        .tables()
        .ok()
        .filter(|_| !model.program.states.slots.is_empty() || !model.program.actions.slots.is_empty());
    let Some(Size { states, choices, transitions }) = tables.map(|tables| Size::of(&tables.mdp)) else {
        return title;
    };
    format!(
        "{title}{}, {}, {}{remark}\n",
        count(states, "state"),
        count(choices, "choice"),
        count(transitions, "transition")
    )
}

/// What is asked of the model.
pub fn aim(program: &Program) -> String {
    match (&program.objective, &program.roots[..]) {
        (Some(objective), _) => objective.text(),
        (None, []) => "none".into(),
        (None, roots) => {
            format!("find {}", words::list(roots.iter().map(|root| format!("mean({}) == 0", root.name)), 3))
        }
    }
}

pub fn statement(constraint: &Constraint) -> String {
    format!(
        "{}: {} {} {}",
        constraint.name,
        constraint.measure.text,
        constraint.relation.symbol(),
        words::number(constraint.bound)
    )
}

/// The objective, the constraints and the reports: each with its value, and how sure that is.
pub fn rows(model: &Model, answer: &Answer) -> Vec<Vec<String>> {
    let program = &model.program;
    let is_simulated = answer.runs.first().is_some_and(|run| run.is_simulated);
    let shown = |value: Interval| {
        if is_simulated && value.width() < value.middle().abs() && value.width() > 0.0 {
            super::figures::inside(value)
        } else {
            shown(value)
        }
    };
    let mut rows = Vec::new();
    if let Some(objective) = &program.objective {
        let value = answer.runs.first().and_then(|run| run.objective.as_ref()).map(|value| value.bounds);
        rows.push(vec![
            objective.text(),
            value.map_or(if answer.runs.is_empty() { "none" } else { "unknown" }.into(), shown),
            certainty(answer, value),
        ]);
        rows.extend(answer.optimum_over_policies.map(|optimum| over_policies_row(optimum, value)));
    }
    let Some(run) = answer.runs.first() else {
        return rows;
    };
    rows.extend(
        program
            .constraints
            .iter()
            .enumerate()
            .map(|(at, constraint)| constraint_row(constraint, run, at, answer.steps.is_some())),
    );
    for (position, ((name, _), &value)) in program.reports.iter().zip(&run.reports).enumerate() {
        let until_end = run.reports_until_end.get(position).copied();
        rows.push(vec![format!("report {name}"), shown(value), report_meaning(program, until_end)]);
    }
    let residual = |(root, &mean): (&Formula, &Interval)| {
        vec![
            format!("mean({})", root.name),
            words::significant(mean.middle(), 2),
            format!("simulated: with 95% confidence, from {}", range(mean)),
        ]
    };
    rows.extend(program.roots.iter().zip(&run.residuals).map(residual).take(MOST_RESIDUALS));
    rows.extend(omitted(run.residuals.len().saturating_sub(MOST_RESIDUALS), "further equation"));
    rows.extend(run.counted.map(|value| {
        vec![
            "in the counted model".into(),
            words::significant(value, 4),
            "which flatters the policy that was fitted to it".into(),
        ]
    }));
    if let Some(estimate) = &run.estimate {
        let error = run.estimate_error().map_or(String::new(), |error| {
            format!("off by {} over the states, in root mean square", words::significant(error, 2))
        });
        rows.push(vec!["learnt".into(), words::significant(estimate.value, 6), error]);
        rows.extend((!estimate.weights.is_empty()).then(|| {
            vec![
                "weights".into(),
                String::new(),
                words::list(estimate.weights.iter().map(|&weight| words::significant(weight, 5)), 8),
            ]
        }));
    }
    rows.extend(omitted(answer.regimes.len().saturating_sub(1 + MOST_REGIMES), "earlier regime"));
    for Tracked { from, graded, optimum } in answer.regimes.iter().rev().skip(1).take(MOST_REGIMES).rev() {
        let name = best_name(answer);
        let best = optimum.map_or(String::new(), |optimum| format!("{name} {} under that regime", shown(optimum)));
        rows.push(vec![
            format!("steps {} to {}", words::grouped(*from), words::grouped(graded.steps)),
            graded.value().map_or(String::new(), |value| words::significant(value, 6)),
            best,
        ]);
    }
    rows
}

/// The row that stands for so many which were left out.
fn omitted(number: usize, noun: &str) -> Option<Vec<String>> {
    (number > 0).then(|| vec!["...".into(), String::new(), format!("`--json` gives {}", count(number, noun))])
}

/// Says what a report's number is, where the objective ends and so it is not plainly a long-run average.
fn report_meaning(program: &Program, until_end: Option<Interval>) -> String {
    let Some(Objective { measure, .. }) = &program.objective else { return String::new() };
    match (measure.steps, &measure.target) {
        (None, None) => String::new(),
        (Some(steps), None) => format!("mean per step over {}", count(steps as usize, "step")),
        (Some(steps), Some(_)) => format!("mean per step until the end, within {}", count(steps as usize, "step")),
        (None, Some(_)) => match until_end {
            None | Some(Interval::EVERYTHING) => "in the long run, after the end".into(),
            Some(mean) => format!("in the long run, after the end; {} per step until then", shown(mean)),
        },
    }
}

/// What `bounds` and `optimum` are of.
pub fn best_name(answer: &Answer) -> &'static str {
    if answer.candidates.is_some() { "best candidate" } else { "optimum" }
}

/// What to do: the policy, the controller, the shares or the `param`s.
pub fn decision(model: &Model, run: &Graded) -> String {
    match (&run.controller, model.frame()) {
        (Some(controller), _) => super::controller::text(&model.program, controller),
        (None, Ok(tables)) if run.policy.at(0).is_some() => policy::show(&model.program, tables, &run.policy),
        _ if let Some(found) = &run.mean_field => approximation::mean_field(&model.program, found),
        _ => approximation::params(&model.program, run),
    }
}

pub fn answer(model: &Model, structure: Option<&Structure>, answer: &Answer) -> String {
    let remark = match structure.map(|structure| &structure.unichain) {
        Some(Verdict::Yes) => "; unichain",
        Some(Verdict::No(_)) => "; not unichain",
        _ => "",
    };
    let mut text = heading(model, remark) + &work(answer) + "\n\n";
    text += &columns(&rows(model, answer), |column| column == 1);
    let Some(run) = answer.runs.first() else { return text };
    text += &spread(answer);
    for part in answer
        .notes
        .iter()
        .map(|note| format!("{note}\n"))
        .chain([decision(model, run)])
        .filter(|part| !part.is_empty())
    {
        text += &format!("\n{part}");
    }
    text
}

/// Returns whether bounds are those of a value that cancels to 0, and so has no digits to show.
fn is_zero(value: Interval) -> bool {
    value.holds(0.0) && value.width() < 1e-9
}

pub fn shown(value: Interval) -> String {
    match value {
        Interval::EVERYTHING => "unknown".into(),
        _ if is_zero(value) => "0".into(),
        _ => digits(value),
    }
}

pub fn work(answer: &Answer) -> String {
    let (detail, time) = (&answer.detail, answer.seconds);
    match (answer.algorithm, answer.steps) {
        (None, _) if answer.runs.iter().any(|run| run.is_simulated) => format!(
            "{detail}, simulated for {} in {}",
            count(answer.runs[0].steps as usize, "step"),
            seconds(time.evaluate)
        ),
        (None, _) => format!("{detail}, evaluated exactly in {}", seconds(time.compile + time.evaluate)),
        (Some(kind), None) if answer.status == Status::Interrupted => format!(
            "{}: interrupted after {}",
            if kind == "auto" { detail } else { kind },
            seconds(time.compile + time.solve)
        ),
        (Some("auto"), _) => format!("{detail}: {}", seconds(time.compile + time.solve)),
        (Some(kind), None) => format!("{kind}: {}", seconds(time.compile + time.solve)),
        (Some(kind), Some(steps)) => {
            let runs = if answer.runs.len() > 1 { format!("{} runs of ", answer.runs.len()) } else { String::new() };
            let ending = match answer.status {
                Status::Diverged if answer.diagnostics.has_errors() => "; diverged",
                Status::Diverged => "; diverged, so try a smaller step or none",
                Status::Limit => "; stopped by the time limit",
                Status::Interrupted => "; interrupted",
                _ => "",
            };
            format!("{kind} ({detail}): {runs}{} in {}{ending}", count(steps as usize, "step"), seconds(time.solve))
        }
    }
}

/// A gap to the optimum: relatively, unless that is 0.
pub fn distance(gap: f64, optimum: Interval) -> String {
    if optimum.holds(0.0) { words::significant(gap, 2) } else { percent(gap / optimum.middle().abs()) }
}

/// Returns whether a value is known closely, and yet nothing shows it to differ from the optimum.
fn are_indistinguishable(value: Interval, optimum: Interval) -> bool {
    let is_narrow = value.is_within(NARROW) || value.width() <= optimum.width();
    is_narrow && value.low <= optimum.high && optimum.low <= value.high
}

fn over_policies_row(optimum: Interval, value: Option<Interval>) -> Vec<String> {
    let remark = match value.and_then(known).map(|value| (value - optimum.middle()).abs()) {
        Some(_) if value.is_some_and(|value| are_indistinguishable(value, optimum)) => "these params attain it".into(),
        Some(gap) if gap.is_finite() => format!("these params are {} away", distance(gap, optimum)),
        _ => String::new(),
    };
    vec!["optimum over all policies".into(), shown(optimum), remark]
}

fn certainty(answer: &Answer, value: Option<Interval>) -> String {
    let name = best_name(answer);
    let best = answer.candidates.map(|candidates| format!("the best of {}", words::grouped(candidates)));
    let claim = best.as_deref().unwrap_or("optimal");
    match (answer.status, answer.bounds, answer.optimum, value.and_then(known)) {
        (Status::Infeasible, ..) => "infeasible".into(),
        (.., Some(_)) if answer.runs[0].is_simulated => {
            format!("simulated: with 95% confidence, from {}", value.map(range).unwrap_or_default())
        }
        (.., None) if answer.bounds.is_none() && answer.optimum.is_none() => String::new(),
        (Status::Optimal, Some(bounds), ..) if bounds.width() == 0.0 => format!("{claim}, proved exactly"),
        (Status::Optimal, Some(bounds), ..) => {
            format!("{claim}, proved to within {}", words::significant(1.05 * bounds.width(), 2))
        }
        (_, Some(bounds), ..) => format!("not proved {claim}: the {name} is from {}", range(bounds)),
        (_, _, Some(optimum), Some(value)) if !(value - optimum.middle()).is_finite() => {
            format!("{name} {}", shown(optimum))
        }
        (_, _, Some(optimum), Some(_)) if value.is_some_and(|value| are_indistinguishable(value, optimum)) => {
            best.unwrap_or("the optimum".into())
        }
        (_, _, Some(optimum), Some(value)) => {
            format!("{name} {}, {} away", shown(optimum), distance((value - optimum.middle()).abs(), optimum))
        }
        _ if value.is_some_and(|value| !value.is_within(NARROW) && !is_zero(value)) => "known only roughly".into(),
        _ if answer.steps.is_some() && answer.runs[0].analysis.is_none() => "the policy's exact value".into(),
        _ => String::new(),
    }
}

fn constraint_row(constraint: &Constraint, run: &Graded, at: usize, is_learnt: bool) -> Vec<String> {
    let value = run.constraints[at];
    let excess = least_excess(constraint, value);
    let multiplier = run
        .multipliers
        .get(at)
        .map(|&multiplier| format!("multiplier {}", words::significant(multiplier, if is_learnt { 2 } else { 5 })));
    let how_much = if value.is_within(NARROW) { "by" } else { "by at least" };
    let broken = (excess > ROUNDING * constraint.bound.abs())
        .then(|| format!("misses its bound {how_much} {}", words::significant(excess, 2)));
    let is_at_bound = value.holds(constraint.bound) && value.is_within(NARROW);
    let figure = if is_at_bound { words::number(constraint.bound) } else { shown(value) };
    vec![statement(constraint), figure, multiplier.into_iter().chain(broken).collect::<Vec<_>>().join(", ")]
}

/// How the values of several runs lie.
pub fn spread(answer: &Answer) -> String {
    let values = || answer.runs.iter().filter_map(Graded::value);
    let ends = [median(values()), values().reduce(f64::min), values().reduce(f64::max)]
        .map(|value| value.map(|value| words::significant(value, 6)));
    match ends {
        [Some(median), Some(least), Some(most)] if answer.runs.len() > 1 => {
            format!(
                "That is the first run. Over all {}, the median is {median}, from {least} to {most}.\n",
                answer.runs.len()
            )
        }
        _ => String::new(),
    }
}
