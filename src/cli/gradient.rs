//! `sarl gradient`

use super::Exit;
use super::arguments::Gradient;
use super::console::Console;
use crate::clock::Deadline;
use crate::driver::gradient::gradients;
use crate::driver::model::check;
use crate::driver::{Error, load};
use crate::load::{Overrides, Purpose};

pub fn run(arguments: &Gradient, console: &Console) -> Result<Exit, Error> {
    let overrides = Overrides { purpose: Purpose::Gradient, ..arguments.changes.overrides(None, &arguments.option) };
    let model = check(load(&arguments.file, &overrides)?)?;
    let found = gradients(
        &model,
        &arguments.estimator,
        u64::from(arguments.runs),
        arguments.seed,
        Deadline::after(arguments.time_limit),
    );
    let found = found.map_err(|fault| model.error(fault))?;
    console.finish(
        Some((&model.warnings, &model.sources)),
        || found.json(&model.lowered),
        || found.text(&model.lowered),
    )?;
    Ok(Exit::Done)
}
