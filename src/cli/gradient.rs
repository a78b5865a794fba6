//! `sarl gradient`

use super::arguments::Gradient;
use super::console::Console;
use super::{Exit, output};
use crate::driver::gradient::gradient;
use crate::driver::model::check;
use crate::driver::solution::Run;
use crate::driver::{Error, load};

pub fn run(arguments: &Gradient, console: &Console) -> Result<Exit, Error> {
    let overrides = arguments.changes.overrides(None, &arguments.option).for_gradient();
    console.watch.limit(arguments.time_limit);
    let model = check(load(&arguments.file, &overrides)?)?;
    let page = output::beside(&model, arguments.report.report.as_deref())?;
    let run =
        Run { seed: arguments.seed, runs: arguments.runs as usize, time_limit: arguments.time_limit, ..Run::default() };
    let gradient = gradient(&model, &arguments.estimator, &run)?;
    let mut diagnostics = gradient.warnings.clone();
    diagnostics.extend(output::save_page(page, true, || gradient.to_html(&console.command)));
    console.finish(
        Some((&diagnostics, &model.sources)),
        || gradient.found.json(&model.lowered),
        || gradient.to_string(),
    )?;
    Ok(if diagnostics.has_errors() { Exit::BadInput } else { Exit::Done })
}
