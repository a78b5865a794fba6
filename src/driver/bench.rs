//! Solves a model and holds the result against its `expect`s.

use super::model::{Model, Plan, check};
use super::run::solve;
use super::simulate::{Trajectory, rows};
use super::solution::Run;
use super::{Error, load};
use crate::check::Expectation;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::load::Overrides;
use crate::model::Model as Lowered;
use crate::plan::Recipe;
use crate::program::Program;
use crate::report::bench::{Benched, Comparison};
use crate::report::solution::{Graded, Status, known};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Instant;
use tempfile::NamedTempFile;

const LOG_ROWS: u64 = 300_000;

/// Where the entries of a `param` stand.
fn entries(program: &Program, name: &str) -> Vec<usize> {
    let is_own = |&at: &usize| program.params.slots[at].name.split('[').next() == Some(name);
    (0..program.params.slots.len()).filter(is_own).collect()
}

/// A log of the model, with each `param` as it is expected to be.
fn true_log(model: &Model, seed: u64) -> Result<NamedTempFile, Error> {
    let (mut program, mut faults) = (model.lowered.program.clone(), Diagnostics::default());
    for Expectation { name, values, .. } in &model.expectations {
        for (at, &value) in
            entries(&program, name.as_deref().unwrap_or_default()).into_iter().zip(values.iter().cycle())
        {
            program.params.slots[at].start = program.params.slots[at].word(value);
        }
    }
    let truth = Lowered::new(program, &model.limits, &mut faults).map_err(|_| model.saying(faults))?;
    let mut trajectory = Trajectory::new(&truth, None, seed).map_err(|fault| model.error(fault))?;
    let written = NamedTempFile::new().and_then(|file| {
        let mut out = BufWriter::new(file.reopen()?);
        let fault = rows(&mut trajectory, LOG_ROWS, false, &mut out)?;
        out.flush().map(|()| fault.map_or(Ok(file), Err))
    });
    let unwritten = |error| {
        Diagnostic::new(Code::Output, format!("cannot write a temporary log: {error}"))
            .help("set `TMPDIR` to a folder with room")
    };
    written.map_err(unwritten).flatten().map_err(|fault| model.error(fault))
}

fn found(program: &Program, run: &Graded, name: Option<&str>) -> Vec<f64> {
    let Some(name) = name else { return run.value().into_iter().collect() };
    let params = if run.params.is_empty() { &program.params.numbers(&program.params.start()) } else { &run.params };
    match (entries(program, name), program.reports.iter().position(|report| report.0 == name)) {
        (entries, _) if !entries.is_empty() => entries.into_iter().map(|at| params[at]).collect(),
        (_, Some(report)) => known(run.reports[report]).into_iter().collect(),
        _ if name == "share" => run.mean_field.iter().flat_map(|own| own.shares.clone()).collect(),
        _ => run.estimate.iter().flat_map(|own| own.weights.clone()).collect(),
    }
}

/// Fills in the row, and gives what there is to say.
fn attempt(file: &Path, overrides: &Overrides, run: &Run, row: &mut Benched) -> Result<Error, Error> {
    let (mut model, mut _log) = (check(load(file, overrides)?)?, None);
    if model.lowered.program.has_likelihood() {
        let data = Some(_log.insert(true_log(&model, run.seed)?).path().into());
        model = check(load(file, &Overrides { data, ..overrides.clone() })?)?;
    }
    let (program, compare) =
        (&model.lowered.program, |own: &Expectation, found| Comparison { expected: own.clone(), found });
    (row.states, row.comparisons) =
        (model.size().map(|size| size.states), model.expectations.iter().map(|own| compare(own, Vec::new())).collect());
    let algorithm = program.algorithms.iter().find(|own| own.kind.name == "auto").unwrap_or(program.algorithm());
    let recipe = match Recipe::choose(model.subject(), algorithm) {
        // A file with nothing to solve and nothing to meet may be there for others to use.
        Err(fault) if fault.code == Code::Missing && model.expectations.is_empty() => {
            row.is_solved = true;
            return Ok(model.saying(model.warnings.clone()));
        }
        recipe => recipe.map_err(|fault| model.error(fault))?,
    };
    let mut answer = solve(&Plan { model: &model, recipe }, run)?.answer;
    (row.algorithm, row.status) = (answer.algorithm, Some(answer.status));
    row.is_solved = matches!(answer.status, Status::Optimal | Status::Finished);
    for (own, result) in row.comparisons.iter_mut().flat_map(|own| Some((own, answer.runs.first()?))) {
        own.found = found(program, result, own.expected.name.as_deref());
    }
    row.value = answer.runs.first().and_then(Graded::value);
    for own in row.comparisons.iter().filter(|own| !own.is_met() && !answer.runs.is_empty()) {
        let [found, wanted] = own.texts();
        let message = format!(
            "{} is {found}, and not {wanted}",
            own.expected.name.as_deref().map_or("the value".into(), words::quoted)
        );
        let help = "mend the model or the known answer; a learner or a simulation needs a tolerance, as in `expect 1.5 within 0.01`";
        answer.diagnostics.push(Diagnostic::new(Code::Unmet, message).label(own.expected.span, "missed").help(help));
    }
    Ok(model.saying(answer.diagnostics))
}

/// The row, and the model's diagnostics.
pub fn bench(name: &str, file: &Path, overrides: &Overrides, run: &Run) -> (Benched, Error) {
    let (began, mut row) = (Instant::now(), Benched { name: name.into(), ..Benched::default() });
    let said = attempt(file, overrides, run, &mut row).unwrap_or_else(|error| error);
    if said.diagnostics.sorted().iter().any(|fault| fault.code == Code::Stopped) {
        row.status = Some(Status::Limit);
    }
    (Benched { seconds: began.elapsed().as_secs_f64(), ..row }, said)
}
