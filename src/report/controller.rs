//! A controller as text, JSON and CSV.

use super::figures::columns;
use crate::diagnostic::words;
use crate::diagnostic::words::real;
use crate::hidden::controller::Controller;
use crate::hidden::controller_file::column_names;
use crate::model::tables::Tables;
use crate::program::Program;
use crate::program::arithmetic::Word;
use crate::program::space::Space;
use serde_json::Value;
use std::io::{self, Write};

const MOST_LINES: usize = 24;
/// A controller with more situations than this is left to `--policy-out`.
const MOST_IN_JSON: usize = 1000;
/// Rarer moves are not shown in the text.
const LEAST_SHOWN: f64 = 0.005;

fn cells(space: &Space, point: &[Word], memory: Option<usize>) -> Vec<String> {
    let values = space.slots.iter().zip(point).map(|(slot, &word)| slot.domain.show(word));
    values.chain(memory.map(|memory| memory.to_string())).collect()
}

/// Each move's cells under `column_names`, but for its probability.
fn lines<'a>(program: &'a Program, controller: &'a Controller) -> impl Iterator<Item = (Vec<String>, f64)> + 'a {
    let (sight, remembers) = (&controller.sight, controller.memory() > 1);
    controller.rows.iter().flat_map(move |(&(memory, seen), moves)| {
        moves.iter().map(move |step| {
            let mut line = cells(&program.observations, &sight.observations[seen], remembers.then_some(memory));
            line.extend(cells(&program.actions, &sight.actions[step.action], remembers.then_some(step.next)));
            (line, step.chance)
        })
    })
}

pub fn text(program: &Program, controller: &Controller) -> String {
    let (memory, total) = (controller.memory(), controller.rows.values().map(Vec::len).sum::<usize>());
    let mut rows = vec![column_names(program, memory > 1).into_iter().map(String::from).collect::<Vec<_>>()];
    for (line, chance) in lines(program, controller).filter(|line| line.1 >= LEAST_SHOWN).take(MOST_LINES) {
        rows.push(line.into_iter().chain([words::significant(chance, 3)]).collect());
    }
    let title = match memory {
        1 => String::new(),
        _ => format!("A controller with {}, which starts with memory 0:\n", words::count(memory, "internal state")),
    };
    let rest = match total + 1 - rows.len() {
        0 => String::new(),
        left => format!(
            "That leaves out {}. `--policy-out policy.csv` saves the whole policy.\n",
            words::count(left, "move")
        ),
    };
    title + &columns(&rows, |_| false) + &rest
}

/// Keyed as a policy on states is, with the memory as one more variable on each side.
pub fn json(program: &Program, controller: &Controller) -> Option<Value> {
    let (sight, remembers) = (&controller.sight, controller.memory() > 1);
    let key = |space: &Space, point: &[Word], name: &str, memory: usize| match &space.slots[..] {
        _ if !remembers => space.key(point),
        [only] => format!("{}={},{name}={memory}", only.name, space.key(point)),
        _ => format!("{},{name}={memory}", space.key(point)),
    };
    let rows = controller.rows.iter().map(|(&(memory, seen), moves)| {
        let moves = moves
            .iter()
            .map(|step| (key(&program.actions, &sight.actions[step.action], "next_memory", step.next), step.chance));
        (key(&program.observations, &sight.observations[seen], "memory", memory), moves.collect::<Value>())
    });
    (controller.rows.len() <= MOST_IN_JSON).then(|| rows.collect())
}

pub fn csv(program: &Program, controller: &Controller, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(column_names(program, controller.memory() > 1))?;
    for (line, chance) in lines(program, controller) {
        writer.write_record(line.into_iter().chain([real(chance)]))?;
    }
    writer.flush()
}

/// As pomdp-solve writes them: an action's number, a line of values by state, and a blank line.
pub fn alphas(tables: &Tables, alphas: &[(usize, Vec<f64>)], mut out: impl Write) -> io::Result<()> {
    let order = tables.states.sorted();
    alphas.iter().try_for_each(|(action, values)| {
        let values: Vec<String> = order.iter().map(|&state| real(values[state])).collect();
        write!(out, "{action}\n{}\n\n", values.join(" "))
    })
}
