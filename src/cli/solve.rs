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
use crate::load::Overrides;
use crate::plan::Engine;
use crate::plan::hidden::{self, Method};
use crate::report::solution::{Answer, Status};
use crate::report::{controller, csv, json, text};
use std::path::Path;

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
    let plan = model::plan(&model)?;
    let outputs = Outputs::prepare(&arguments.files, arguments.trace.as_deref(), &model, Some(&plan.recipe.engine))?;
    if arguments.trace.is_some()
        && matches!(
            plan.recipe.engine,
            Engine::Exact { .. }
                | Engine::Enumeration
                | Engine::MeanField(..)
                | Engine::Hidden(_, Method::PointBased { .. })
        )
    {
        let diagnostic = Diagnostic::new(Code::Usage, "`--trace` saves a learning curve, and this method has none");
        return Err(model.error(diagnostic.help("remove it, or pass a learner, as in `--algorithm primal_dual`")));
    }
    if !matches!(plan.recipe.engine, Engine::Exact { .. } | Engine::Learner(_) | Engine::Hidden(..)) {
        outputs.refuse_tables(&model)?;
    }
    let run = arguments.runs.run(arguments.trace.is_some());
    let answer = Answer { lists_runs: arguments.runs.runs.is_some(), ..driver::run::solve(&plan, &run)?.answer };
    outputs.finish(&model, answer, console)
}

pub fn evaluate(arguments: &Evaluate, console: &Console) -> Result<Exit, Error> {
    let overrides =
        Overrides { data: arguments.data.clone(), ..arguments.changes.overrides(Some("auto"), &arguments.option) };
    let mut model = check(load(&arguments.file, &overrides)?)?;
    let run = Run { seed: arguments.seed, time_limit: arguments.time_limit, ..Run::default() };
    if arguments.policy.is_none() || arguments.data.is_some() {
        let outputs = Outputs::prepare(&arguments.files, None, &model, None)?;
        if let Some(answer) = driver::evaluate::apart(&model, &run).map_err(|fault| model.error(fault))? {
            outputs.refuse_tables(&model)?;
            return outputs.finish(&model, answer, console);
        }
    }
    if driver::hidden::evaluates(&model, arguments.policy.as_deref()) {
        let controller = driver::hidden::controller(&mut model, arguments.policy.as_deref())?;
        let outputs = Outputs::prepare(&arguments.files, None, &model, None)?;
        let answer = driver::hidden::evaluate(&model, controller, Deadline::after(arguments.time_limit));
        return outputs.finish(&model, answer.map_err(|fault| model.error(fault))?, console);
    }
    let policy = driver::evaluate::policy(&mut model, arguments.policy.as_deref())?;
    let outputs = Outputs::prepare(&arguments.files, None, &model, None)?;
    if policy.is_none() && driver::evaluate::needs_simulation(&model) {
        outputs.refuse_tables(&model)?;
    }
    let answer = driver::evaluate::evaluate(&model, policy, arguments.seed, Deadline::after(arguments.time_limit))
        .map_err(|fault| model.error(fault))?;
    outputs.finish(&model, answer, console)
}

struct Outputs {
    policy: Option<Output>,
    values: Option<Output>,
    trace: Option<Output>,
    has_alphas: bool,
}

impl Outputs {
    fn prepare(files: &Files, trace: Option<&Path>, model: &Model, engine: Option<&Engine>) -> Result<Self, Error> {
        let has_alphas = files
            .policy_out
            .as_ref()
            .and_then(|path| path.extension())
            .is_some_and(|own| own.eq_ignore_ascii_case("alpha"));
        if has_alphas && !matches!(engine, Some(Engine::Hidden(_, Method::PointBased { .. }))) {
            let message = "alpha vectors come from `point_based`, which solves discounted POMDPs";
            return Err(model.error(Diagnostic::new(Code::Usage, message).help("save the policy as `.csv`")));
        }
        if files.values_out.is_some() && hidden::applies(&model.lowered) {
            let message = "`--values-out` saves a value for each state, and this model's state is hidden";
            return Err(model.error(Diagnostic::new(Code::Usage, message).help("remove it")));
        }
        if !model.lowered.program.is_whole
            && (trace.is_some() || (files.values_out.is_some() && model.lowered.program.algorithm().kind.name != "td"))
        {
            let message = "`--trace` and `--values-out` save true values, and the file does not hold the whole model";
            return Err(model.error(Diagnostic::new(Code::Usage, message).help("remove them")));
        }
        let prepare = |path: Option<&Path>| {
            path.map(|path| Output::prepare(path, &model.sources, model.lowered.program.supply.as_ref()))
                .transpose()
                .map_err(|fault| model.error(fault))
        };
        let outputs = Self {
            policy: prepare(files.policy_out.as_deref())?,
            values: prepare(files.values_out.as_deref())?,
            trace: prepare(trace)?,
            has_alphas,
        };
        let all: Vec<&Output> = [&outputs.policy, &outputs.values, &outputs.trace].into_iter().flatten().collect();
        if (1..all.len()).any(|at| all[..at].iter().any(|earlier| earlier.is_same(all[at]))) {
            return Err(Diagnostic::new(Code::Usage, "two outputs name the same file")
                .help("give each its own")
                .into());
        }
        Ok(outputs)
    }

    fn refuse_tables(&self, model: &Model) -> Result<(), Error> {
        if self.policy.is_none() && self.values.is_none() {
            return Ok(());
        }
        let diagnostic = Diagnostic::new(Code::Usage, "this result has no table of states to save");
        Err(model.error(diagnostic.help("remove `--policy-out` and `--values-out`; `--json` gives the values and any `params`, which `--set` reads back")))
    }

    /// The answer is printed even if a file cannot be written.
    fn finish(self, model: &Model, mut answer: Answer, console: &Console) -> Result<Exit, Error> {
        let (lowered, mut faults) = (&model.lowered, Vec::new());
        faults.extend(self.trace.and_then(|file| file.write(|out| csv::curve(&lowered.program, &answer, out)).err()));
        if let (Some(run), Ok(tables)) = (answer.runs.first(), lowered.frame()) {
            let mut values = run.objective.clone().filter(|_| self.values.is_some()).unwrap_or_default();
            run.estimate.iter().for_each(|learnt| values.values.clone_from(&learnt.values));
            faults.extend(self.policy.and_then(|file| {
                file.write(|out| match &run.controller {
                    _ if self.has_alphas => controller::alphas(tables, &answer.alphas, out),
                    Some(own) => controller::csv(&lowered.program, own, out),
                    None => csv::policy(&lowered.program, tables, &run.policy, out),
                })
                .err()
            }));
            faults.extend(
                self.values
                    .and_then(|file| file.write(|out| csv::values(&lowered.program, tables, &values, out)).err()),
            );
        }
        let exit = match answer.status {
            _ if !faults.is_empty() => Exit::BadInput,
            Status::Interrupted => Exit::BadInput,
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
