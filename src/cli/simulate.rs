//! `sarl simulate`

use super::Exit;
use super::arguments::Simulate;
use super::console::{Console, written};

use crate::driver::model::check;
use crate::driver::simulate::{Trajectory, rows};
use crate::driver::{Error, load};

use crate::report::message::messages;
use serde_json::json;
use std::io::{self, BufWriter, Write};

pub fn run(arguments: &Simulate, console: &Console) -> Result<Exit, Error> {
    let mut model = check(load(&arguments.file, &arguments.changes.overrides(Some("auto"), &[]))?)?;
    let saved = arguments.policy.as_deref().map(|path| model.read_policy(path, Some(arguments.steps))).transpose()?;
    let mut trajectory =
        Trajectory::new(&model.lowered, saved.as_ref(), arguments.seed).map_err(|fault| model.error(fault))?;
    let hidden = console.bar.hide();
    let (mut out, mut diagnostics) = (BufWriter::new(io::stdout().lock()), model.warnings.clone());
    let printed = rows(&mut trajectory, arguments.steps, console.json, &mut out).and_then(|fault| {
        diagnostics.extend(fault);
        if console.json {
            writeln!(out, "\n], \"diagnostics\": {}}}", json!(messages(&diagnostics, &model.sources)))?;
        }
        out.flush()
    });
    drop(hidden);
    written(printed)?;
    if !console.json {
        console.complain(&diagnostics, &model.sources);
    }
    Ok(if diagnostics.has_errors() { Exit::BadInput } else { Exit::Done })
}
