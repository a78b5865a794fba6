//! `sarl gradient`

use super::arguments::Gradient;
use super::console::Console;
use super::{Exit, output};
use crate::clock::Deadline;
use crate::driver::gradient::gradients;
use crate::driver::model::check;
use crate::driver::{Error, load};
use crate::load::{Overrides, Purpose};

pub fn run(arguments: &Gradient, console: &Console) -> Result<Exit, Error> {
    let overrides = Overrides { purpose: Purpose::Gradient, ..arguments.changes.overrides(None, &arguments.option) };
    console.watch.limit(arguments.time_limit);
    let model = check(load(&arguments.file, &overrides)?)?;
    let (page, mut diagnostics) = (output::beside(&model, arguments.report.report.as_deref())?, model.warnings.clone());
    let found = gradients(
        &model,
        &arguments.estimator,
        u64::from(arguments.runs),
        arguments.seed,
        Deadline::after(arguments.time_limit),
    );
    let found = found.map_err(|fault| model.error(fault))?;
    diagnostics
        .extend(output::save(page, || model.page(&model.warnings, &console.command, arguments.seed).gradients(&found)));
    console.finish(
        Some((&diagnostics, &model.sources)),
        || found.json(&model.lowered),
        || found.text(&model.lowered),
    )?;
    Ok(if diagnostics.has_errors() { Exit::BadInput } else { Exit::Done })
}
