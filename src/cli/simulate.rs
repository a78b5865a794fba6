//! `sarl simulate`

use super::Exit;
use super::arguments::Simulate;
use super::console::{Console, written};
use crate::diagnostic::{Diagnostic, words};
use crate::driver::model::{Model, check};
use crate::driver::simulate::Trajectory;
use crate::driver::{Error, load};
use crate::program::space::{Domain, Slot};
use crate::report::csv::real;
use crate::report::message::messages;
use serde_json::json;
use std::io::{self, BufWriter, Write};

pub fn run(arguments: &Simulate, console: &Console) -> Result<Exit, Error> {
    let mut model = check(load(&arguments.file, &arguments.changes.overrides(Some("auto"), &[]))?)?;
    let saved = arguments.policy.as_deref().map(|path| model.read_policy(path, Some(arguments.steps))).transpose()?;
    let mut trajectory =
        Trajectory::new(&model.lowered, saved.as_ref(), arguments.seed).map_err(|fault| model.error(fault))?;
    let (mut out, mut diagnostics) = (BufWriter::new(io::stdout().lock()), model.warnings.clone());
    let printed = rows(&model, &mut trajectory, arguments.steps, console.json, &mut out).and_then(|fault| {
        diagnostics.extend(fault);
        if console.json {
            writeln!(out, "\n], \"diagnostics\": {}}}", json!(messages(&diagnostics, &model.sources)))?;
        }
        out.flush()
    });
    written(printed)?;
    if !console.json {
        console.complain(&diagnostics, &model.sources);
    }
    Ok(if diagnostics.has_errors() { Exit::BadInput } else { Exit::Done })
}

/// Writes rows as they come, so that memory is constant. No name holds a comma or a quote, so no cell needs escaping.
fn rows(
    model: &Model,
    trajectory: &mut Trajectory,
    steps: u64,
    is_json: bool,
    out: &mut impl Write,
) -> io::Result<Option<Diagnostic>> {
    let program = &model.lowered.program;
    let slots: Vec<&Slot> =
        [&program.states, &program.actions, &program.observations].into_iter().flat_map(|space| &space.slots).collect();
    let names = slots.iter().map(|slot| &*slot.name).chain(program.costs.iter().map(|cost| &*cost.name));
    let share = |state: u64| format!("share.{}", program.states.key(&program.states.point(state)).replace(',', "."));
    let shares: Vec<String> =
        (0..trajectory.population.as_ref().map_or(0, |own| own.counts.len() as u64)).map(share).collect();
    let names = names.chain(shares.iter().map(String::as_str));
    // No name has a dot, so no two columns are called alike.
    let names: Vec<&str> =
        ["step"].into_iter().chain(names.map(|name| if name == "step" { "step.1" } else { name })).collect();
    if is_json {
        write!(out, "{{\"schema\": 1, \"columns\": {}, \"rows\": [", json!(names))?;
    } else {
        writeln!(out, "{}", names.join(","))?;
    }
    for step in 0..steps {
        if let Err(mut fault) = trajectory.advance() {
            fault.message += &format!(", at step {}", words::grouped(step));
            return Ok(Some(*fault));
        }
        write!(
            out,
            "{}{step}",
            if !is_json {
                ""
            } else if step == 0 {
                "\n["
            } else {
                ",\n["
            }
        )?;
        for (slot, &word) in slots.iter().zip(&trajectory.variables) {
            match slot.domain {
                Domain::Named(_) if is_json => write!(out, ",\"{}\"", slot.domain.show(word))?,
                Domain::Real => write!(out, ",{}", real(f64::from_bits(word)))?,
                _ => write!(out, ",{}", slot.domain.show(word))?,
            }
        }
        trajectory.costs.iter().try_for_each(|&cost| write!(out, ",{}", real(cost)))?;
        out.write_all(if is_json { b"]" } else { b"\n" })?;
    }
    Ok(None)
}
