//! Several algorithms on one model, in one table.

use super::figures::{columns, median, seconds};
use super::json;
use super::solution::{Answer, Graded, least_excess};
use super::text::{aim, best_name, distance, heading, shown};
use crate::diagnostic::words::{self, significant};
use crate::exact::Interval;
use crate::model::Model;
use serde_json::{Value, json};

/// Each block's label or kind, and what came of it.
pub type Entry = (String, Answer);

pub fn json(model: &Model, entries: &[Entry]) -> Value {
    let entry = |(name, answer): &Entry| {
        let mut fields = json::answer(model, answer);
        (fields["name"], fields["model"]) = (json!(name), Value::Null);
        fields
    };
    json!({ "model": json::size(model), "algorithms": entries.iter().map(entry).collect::<Value>() })
}

pub fn optimum(entries: &[Entry]) -> Option<Interval> {
    entries.iter().find_map(|(_, answer)| answer.optimum.or(answer.bounds.filter(|bounds| bounds.is_within(1e-5))))
}

pub fn text(model: &Model, entries: &[Entry]) -> String {
    let (caption, rows, meaning) = table(model, entries);
    format!("{}{caption}\n\n{}{meaning}", heading(model, ""), columns(&rows, |column| column > 0))
}

/// The line above the table, its rows, and any words below it.
pub fn table(model: &Model, entries: &[Entry]) -> (String, Vec<Vec<String>>, &'static str) {
    let (program, constrained) = (&model.program, !model.program.constraints.is_empty());
    let optimum = optimum(entries);
    let is_analysed =
        optimum.is_none() && entries.iter().any(|entry| entry.1.runs.iter().any(|run| run.analysis.is_some()));
    let heads = if is_analysed {
        ["algorithm", "value", "error", "worst error"]
    } else {
        ["algorithm", "value", "gap", "worst gap"]
    };
    let heads = heads.into_iter().chain(constrained.then_some("over a bound")).chain(["steps", "time", ""]);
    let mut rows = vec![heads.map(String::from).collect::<Vec<_>>()];
    for (name, answer) in entries {
        let values = || answer.runs.iter().filter_map(Graded::value);
        let gaps =
            || optimum.into_iter().flat_map(|optimum| values().map(move |value| (value - optimum.middle()).abs()));
        let gap = |gap: Option<f64>| {
            optimum.zip(gap).map_or(String::new(), |(optimum, gap)| {
                if gap <= optimum.width() { "0".into() } else { distance(gap, optimum) }
            })
        };
        let excess = |run: &Graded| {
            program
                .constraints
                .iter()
                .zip(&run.constraints)
                .map(|(constraint, &value)| least_excess(constraint, value))
                .fold(0.0, f64::max)
        };
        let mut row = vec![
            name.clone(),
            median(values()).map_or("none".into(), |value| significant(value, 6)),
            gap(median(gaps())),
            gap(gaps().reduce(f64::max)),
        ];
        if is_analysed {
            let errors = || answer.runs.iter().filter_map(Graded::distance);
            row.splice(
                2..,
                [median(errors()), errors().reduce(f64::max)]
                    .map(|error| error.map_or(String::new(), |error| significant(error, 2))),
            );
        }
        row.extend(
            constrained
                .then(|| median(answer.runs.iter().map(excess)).map_or(String::new(), |excess| significant(excess, 2))),
        );
        row.extend([
            answer.steps.map_or(String::new(), words::grouped),
            seconds(answer.seconds.solve),
            format!("{:?}", answer.status).to_lowercase(),
        ]);
        rows.push(row);
    }
    rows.iter_mut().filter(|_| program.objective.is_none()).for_each(|row| drop(row.remove(1)));
    let objective = aim(program);
    let meaning = if is_analysed {
        "\nThe error is the distance of the `param`s from the solution, by a Newton step on a fresh run.\n"
    } else {
        ""
    };
    let runs = entries
        .iter()
        .map(|entry| entry.1.runs.len())
        .max()
        .filter(|&runs| runs > 1)
        .map_or(String::new(), |runs| format!("; medians of {runs} runs on the same seeds"));
    let name = entries.first().map_or("optimum", |(_, answer)| best_name(answer));
    let mut best = optimum.map_or(String::new(), |optimum| format!(": {name} {}", shown(optimum)));
    if let Some(optimum) = entries.iter().find_map(|(_, answer)| answer.optimum_over_policies) {
        best += &format!("; optimum over all policies {}", shown(optimum));
    }
    (format!("{objective}{best}{runs}"), rows, meaning)
}
