//! Reads a saved controller: a CSV file with the observation variables, `memory`, the action variables,
//! `next_memory` and `probability`. A table on observations has neither memory column.

use super::controller::{Controller, Move, Situation};
use super::sight::Sight;
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::Limits;
use crate::model::cells::{take_column, value};
use crate::model::policy::unavailable;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::law::{MOST_SLACK, QUIET_SLACK};
use crate::program::space::{Domain, Slot, Space};
use crate::source::grid::{Grid, Row};
use crate::source::matrix::loosely;
use hashbrown::HashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

pub fn column_names(program: &Program, has_memory: bool) -> Vec<&str> {
    let [seen, taken] =
        [&program.observations, &program.actions].map(|space| space.slots.iter().map(|slot| &*slot.name));
    let [now, next] = ["memory", "next_memory"].map(|name| has_memory.then_some(name));
    seen.chain(now).chain(taken).chain(next).chain(["probability"]).collect()
}

fn fault(message: String, span: Span, help: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Code::Policy, message).label(span, "in this row").help(help)
}

/// A situation in a message.
pub fn describe(program: &Program, controller: &Controller, (memory, seen): Situation) -> String {
    let seen = words::quoted(&program.observations.describe(&controller.sight.observations[seen]));
    if controller.memory() > 1 { format!("{seen} with memory {memory}") } else { seen }
}

/// Whether there are memory columns, and where each of `column_names` stands. Only `probability` may be missing.
fn header(program: &Program, row: &Row) -> Result<(bool, Vec<usize>), Diagnostic> {
    let mut free: Vec<Option<&String>> = row.cells.iter().map(Some).collect();
    // A variable may itself be called `memory`.
    let is_memory = |name: &str| ["memory", "next_memory"].iter().any(|own| loosely(own) == loosely(name));
    let has_memory = row.cells.iter().filter(|cell| is_memory(cell)).count()
        > column_names(program, false).into_iter().filter(|name| is_memory(name)).count();
    let (names, mut places) = (column_names(program, has_memory), Vec::new());
    let help = format!("start with a header that names {}, as `--policy-out` does", words::quoted_list(&names, 8));
    for (at, name) in names.iter().enumerate() {
        match take_column(&mut free, name) {
            Some(place) => places.push(place),
            None if at + 1 == names.len() => {}
            None => return Err(fault(format!("this policy has no column called `{name}`"), row.span, help)),
        }
    }
    match free.iter().position(Option::is_some) {
        Some(extra) => {
            let message =
                format!("a policy on observations has no use for the column {}", words::quoted(&row.cells[extra]));
            Err(fault(message, row.span, help))
        }
        None => Ok((has_memory, places)),
    }
}

/// A row's observation, its memory and its move; no move where it has probability 0.
fn entry(
    (program, tables, grid): (&Program, &Tables, &Grid),
    (has_memory, places): &(bool, Vec<usize>),
    row: &Row,
) -> Result<(Vec<Word>, usize, Option<Move>), Diagnostic> {
    let span = row.span;
    if row.cells.len() != places.len() {
        let message =
            format!("this row has {}, but the header has {}", words::count(row.cells.len(), "cell"), places.len());
        return Err(fault(message, span, "give each column one value, with a point before any decimals"));
    }
    let mut cells = places.iter().map(|&at| row.cells[at].as_str());
    let mut part = |space: &Space| -> Result<(Vec<Word>, usize), Diagnostic> {
        let point = space.slots.iter().zip(&mut cells).map(|(slot, cell)| value(grid, slot, cell, span, Code::Policy));
        let point = point.collect::<Result<_, _>>()?;
        let cell = if *has_memory { cells.next().unwrap_or("") } else { "0" };
        let memory = Slot::new("memory", Domain::Range(0, i64::from(u32::MAX)), span);
        Ok((point, value(grid, &memory, cell, span, Code::Policy)? as usize))
    };
    let ((seen, memory), (action, next)) = (part(&program.observations)?, part(&program.actions)?);
    let cell = cells.next().unwrap_or("1");
    let Some(chance) = grid.number(cell, span)?.filter(|chance| (0.0..=1.0 + MOST_SLACK).contains(chance)) else {
        return Err(fault(format!("{} is not a probability", words::quoted(cell)), span, "write a number from 0 to 1"));
    };
    match tables.choice(program, 0, &action) {
        _ if chance == 0.0 => Ok((seen, memory, None)),
        Some(action) => Ok((seen, memory, Some(Move { action, next, chance }))),
        None => Err(unavailable(program, &action, span)),
    }
}

/// The controller, and a warning if its probabilities had to be rescaled.
pub fn read(
    program: &Program,
    tables: &Tables,
    sight: &Arc<Sight>,
    file: u32,
    text: &str,
    limits: &Limits,
) -> Result<(Controller, Option<Diagnostic>), Diagnostic> {
    let grid = Grid::new(file, text, limits)?;
    let mut rows = grid.rows().filter(|row| !row.cells.is_empty());
    let header = header(program, &rows.next().unwrap_or(Row { cells: Vec::new(), span: Span::new(file, 0..0) }))?;
    let mut controller = Controller { sight: sight.clone(), rows: BTreeMap::new() };
    let (mut given, mut places) = (HashMap::new(), BTreeMap::new());
    for row in rows {
        let (seen, memory, step) = entry((program, tables, &grid), &header, &row)?;
        // A policy may well cover more than can be seen.
        let (Some(seen), Some(step)) = (sight.observation(&seen), step) else { continue };
        if let Some(first) = given.insert((memory, seen, step.action, step.next), row.span) {
            return Err(
                fault("this move is given twice".into(), row.span, "keep one row").label(first, "first given here")
            );
        }
        places.entry((memory, seen)).or_insert(row.span);
        controller.rows.entry((memory, seen)).or_default().push(step);
    }
    let mut warning = None;
    for (situation, span) in places {
        let sum: f64 = controller.rows[&situation].iter().map(|step| step.chance).sum();
        let message = || {
            let situation = describe(program, &controller, situation);
            format!("the policy's probabilities sum to {} on seeing {situation}", words::number(sum))
        };
        if (sum - 1.0).abs() > MOST_SLACK {
            return Err(fault(message(), span, "make those rows sum to 1, with at least six digits"));
        } else if (sum - 1.0).abs() > QUIET_SLACK && warning.is_none() {
            let rescaled = Diagnostic::new(Code::Rescaled, message() + ", and were rescaled to 1");
            warning = Some(rescaled.label(span, "rescaled").help("save it with all its digits"));
        }
        controller.rows.entry(situation).or_default().iter_mut().for_each(|step| step.chance /= sum);
    }
    Ok((controller, warning))
}
