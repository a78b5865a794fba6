//! `sarl solve`, `sarl evaluate` and `sarl plan`

use super::Exit;
use super::arguments::{self, Evaluate, Files, Solve};
use super::console::Console;
use super::output::Output;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::model::{self, Model, check};
use crate::driver::solve::Run;
use crate::driver::{self, Error, load};
use crate::report::solution::{Answer, Status};
use crate::report::{csv, json, text};

pub fn plan(arguments: &arguments::Plan, console: &Console) -> Result<Exit, Error> {
    let model = check(load(&arguments.file, &arguments.changes.with(&arguments.method))?)?;
    let plan = model::plan(&model)?;
    console.finish(
        Some((&model.warnings, &model.sources)),
        || json::plan(&model.lowered, &plan.recipe),
        || plan.to_string(),
    )?;
    Ok(Exit::Done)
}

pub fn solve(arguments: &Solve, console: &Console) -> Result<Exit, Error> {
    let model = check(load(&arguments.plan.file, &arguments.plan.changes.with(&arguments.plan.method))?)?;
    if arguments.strict && !model.warnings.sorted().is_empty() {
        return Err(Error { sources: model.sources, diagnostics: Box::new(model.warnings) });
    }
    let (plan, outputs) = (model::plan(&model)?, Outputs::prepare(&arguments.files, &model)?);
    let run = Run {
        seed: arguments.seed,
        runs: arguments.runs.unwrap_or(1) as usize,
        time_limit: arguments.time_limit,
        optimum: !arguments.no_optimum,
    };
    let answer = Answer { lists_runs: arguments.runs.is_some(), ..driver::solve::solve(&plan, &run)?.answer };
    outputs.finish(&model, answer, console)
}

pub fn evaluate(arguments: &Evaluate, console: &Console) -> Result<Exit, Error> {
    let mut model = check(load(&arguments.file, &arguments.changes.overrides(Some("auto"), &arguments.option))?)?;
    let policy = driver::evaluate::policy(&mut model, arguments.policy.as_deref())?;
    let outputs = Outputs::prepare(&arguments.files, &model)?;
    let answer = driver::evaluate::evaluate(&model, policy, Deadline::after(arguments.time_limit))
        .map_err(|fault| model.error(fault))?;
    outputs.finish(&model, answer, console)
}

struct Outputs {
    policy: Option<Output>,
    values: Option<Output>,
}

impl Outputs {
    fn prepare(files: &Files, model: &Model) -> Result<Self, Error> {
        let prepare = |path: &Option<_>| {
            path.as_deref()
                .map(|path| Output::prepare(path, &model.sources))
                .transpose()
                .map_err(|fault| model.error(fault))
        };
        let outputs = Self { policy: prepare(&files.policy_out)?, values: prepare(&files.values_out)? };
        if outputs.policy.as_ref().zip(outputs.values.as_ref()).is_some_and(|(a, b)| a.is_same(b)) {
            return Err(Diagnostic::new(Code::Usage, "`--policy-out` and `--values-out` name the same file")
                .help("give each its own")
                .into());
        }
        Ok(outputs)
    }

    /// The answer is printed even if a file cannot be written.
    fn finish(self, model: &Model, mut answer: Answer, console: &Console) -> Result<Exit, Error> {
        let (lowered, mut faults) = (&model.lowered, Vec::new());
        if let (Some(run), Ok(tables)) = (answer.runs.first(), lowered.tables()) {
            let values = run.objective.clone().filter(|_| self.values.is_some()).unwrap_or_default();
            faults.extend(
                self.policy
                    .and_then(|file| file.write(|out| csv::policy(&lowered.program, tables, &run.policy, out)).err()),
            );
            faults.extend(
                self.values
                    .and_then(|file| file.write(|out| csv::values(&lowered.program, tables, &values, out)).err()),
            );
        }
        let exit = match answer.status {
            _ if !faults.is_empty() => Exit::BadInput,
            Status::Optimal | Status::Finished => Exit::Done,
            Status::Limit if answer.steps.is_some() => Exit::Done,
            Status::Limit | Status::Infeasible | Status::Diverged => Exit::NoAnswer,
        };
        answer.diagnostics.extend(faults);
        console.finish(
            Some((&answer.diagnostics, &model.sources)),
            || json::answer(lowered, &answer),
            || text::answer(lowered, model.quick_structure(), &answer),
        )?;
        Ok(exit)
    }
}
