//! Policies, values, learning curves and rows as CSV. A cell is a number, a name of the language, or guarded text.

use super::solution::{Answer, known};
use crate::diagnostic::words::real;
use crate::exact::Valuation;
use crate::model::policy::Policy;
use crate::model::policy_file::{MEMORY_COLUMNS, column_names};
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::space::Space;
use crate::structure::horizon::Defined;
use std::io::{self, Write};

fn cells<'a>(space: &'a Space, point: &'a [Word]) -> impl Iterator<Item = String> + 'a {
    space.slots.iter().zip(point).map(|(slot, &word)| slot.domain.show(word))
}

pub fn policy(program: &Program, tables: &Tables, policy: &Policy, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let step_column = policy.steps().map(|_| "step");
    let memory_columns = policy.memory().into_iter().flat_map(|_| MEMORY_COLUMNS);
    writer.write_record(step_column.into_iter().chain(column_names(program)).chain(memory_columns))?;
    let Some(policy) = policy.memory() else {
        policy_rows(program, tables, policy, |_| Vec::new(), &mut writer)?;
        return writer.flush();
    };
    for (number, mode) in policy.modes.iter().enumerate() {
        let memory = |state: usize| vec![number.to_string(), real(mode.initial), mode.next[state].to_string()];
        policy_rows(program, tables, &mode.policy, memory, &mut writer)?;
    }
    writer.flush()
}

/// Writes a policy that has no memory of its own. `last_cells` gives what ends each row of a state.
fn policy_rows(
    program: &Program,
    tables: &Tables,
    policy: &Policy,
    last_cells: impl Fn(usize) -> Vec<String>,
    writer: &mut csv::Writer<impl Write>,
) -> io::Result<()> {
    let states = tables.states.sorted();
    let defined = Defined::of_policy(program, tables, policy);
    for (step, rule) in policy.rules().into_iter().enumerate() {
        for state in defined.among(&states, step as u64) {
            let point = tables.states.point(state);
            for (choice, probability) in rule.choices(&tables.mdp, state) {
                let action = tables.action_point(program, choice);
                let step = policy.steps().map(|_| step.to_string());
                let variables = cells(&program.states, &point).chain(cells(&program.actions, &action));
                writer.write_record(
                    step.into_iter().chain(variables).chain([real(probability)]).chain(last_cells(state)),
                )?;
            }
        }
    }
    Ok(())
}

/// A value that is not known is an empty cell. Over a horizon a last column says that the values are those of step 0.
pub fn values(program: &Program, tables: &Tables, valuation: &Valuation, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let names = program.states.slots.iter().map(|slot| &*slot.name);
    let step_name = if names.clone().any(|name| name == "step") { "step.1" } else { "step" };
    let step = program.horizon().map(|_| step_name);
    writer.write_record(names.chain(["value"]).chain(valuation.gains.as_ref().map(|_| "gain")).chain(step))?;
    for state in tables.states.sorted() {
        let columns = [&valuation.values].into_iter().chain(&valuation.gains);
        let numbers =
            columns.map(|column| column.get(state).filter(|x| !x.is_nan()).map_or(String::new(), |&x| real(x)));
        writer.write_record(
            cells(&program.states, &tables.states.point(state)).chain(numbers).chain(step.map(|_| "0".into())),
        )?;
    }
    writer.flush()
}

/// Each point is the exact worth of what the learner would have returned then.
pub fn curve(program: &Program, answer: &Answer, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let constraints = program
        .constraints
        .iter()
        .flat_map(|constraint| [constraint.name.clone(), format!("{}_multiplier", constraint.name)]);
    let params = program.params.slots.iter().map(|slot| slot.name.clone());
    let has_estimate = answer.curve.iter().any(|point| point.estimate.is_some());
    let heads = ["step", "seed", "value", "optimum"].into_iter().chain(has_estimate.then_some("estimate"));
    writer.write_record(heads.map(String::from).chain(constraints).chain(params))?;
    for point in &answer.curve {
        let constraints = point
            .constraints
            .iter()
            .enumerate()
            .flat_map(|(at, &value)| [known(value), point.multipliers.get(at).copied()]);
        let estimate = has_estimate.then(|| point.estimate.as_ref().map(|estimate| estimate.value));
        let numbers = [point.value(), answer.optimum_after(point.steps)]
            .into_iter()
            .chain(estimate)
            .chain(constraints)
            .chain(point.params.iter().copied().map(Some));
        writer.write_record(
            [point.steps, point.seed]
                .map(|n| n.to_string())
                .into_iter()
                .chain(numbers.map(|x| x.map_or(String::new(), real))),
        )?;
    }
    writer.flush()
}

/// One line. Text that a spreadsheet would take for a formula gets a `'` before it.
pub fn line(cells: &[serde_json::Value]) -> String {
    let guarded = |cell: &serde_json::Value| match cell.as_str() {
        Some(text)
            if text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
                && text.parse::<f64>().is_err() =>
        {
            format!("'{text}")
        }
        Some(text) => text.into(),
        None if cell.is_null() => String::new(),
        None => cell.as_f64().filter(|_| cell.is_f64()).map_or_else(|| cell.to_string(), real),
    };
    // Where cells are split at semicolons or tabs, a piece of one must not start a formula either.
    let is_split = |text: &String| text.contains([';', '\t']);
    let texts: Vec<String> = cells
        .iter()
        .map(guarded)
        .map(|text| if is_split(&text) { text.replace(';', ",").replace('\t', " ") } else { text })
        .collect();
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written = writer
        .write_record(
            texts.iter().map(|text| text.chars().map(crate::diagnostic::words::printable).collect::<String>()),
        )
        .ok()
        .and(writer.into_inner().ok());
    String::from_utf8(written.unwrap_or_default()).unwrap_or_default()
}
