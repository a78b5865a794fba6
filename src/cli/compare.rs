//! `sarl compare`

use super::arguments::Compare;
use super::console::Console;
use super::{Exit, output};
use crate::driver::compare::{compare, plans};
use crate::driver::model::check;
use crate::driver::{Error, load};
use crate::load::{Overrides, Purpose};
use crate::report;

pub fn run(arguments: &Compare, console: &Console) -> Result<Exit, Error> {
    let overrides = Overrides {
        purpose: Purpose::Compare(arguments.algorithm.clone()),
        ..arguments.steps.onto(arguments.changes.overrides(None, &arguments.option))
    };
    console.watch.limit(arguments.runs.time_limit);
    let model = check(load(&arguments.file, &overrides)?)?;
    let (plans, page) =
        (plans(&model, &overrides.purpose)?, output::beside(&model, arguments.report.report.as_deref())?);
    let run = arguments.runs.run(page.is_some() && model.lowered.program.is_whole);
    let (entries, mut diagnostics) = compare(&model, &plans, &run)?;
    let has_answer = entries.iter().any(|(_, answer)| answer.is_worth_saving());
    let html = || model.page(&diagnostics, &console.command, run.seed).comparison(&entries);
    let fault = output::save_page(page, has_answer, html);
    let exit = if fault.as_ref().is_some_and(|fault| fault.code.is_error()) {
        Exit::BadInput
    } else if diagnostics.has_errors() {
        Exit::NoAnswer
    } else {
        Exit::Done
    };
    diagnostics.extend(fault);
    console.finish(
        Some((&diagnostics, &model.sources)),
        || report::compare::json(&model.lowered, &entries),
        || report::compare::text(&model.lowered, &entries),
    )?;
    Ok(exit)
}
