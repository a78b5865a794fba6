//! `sarl solve`, `sarl evaluate` and `sarl plan`

use super::Exit;
use super::arguments::{self, Evaluate, Solve};
use super::console::Console;
use super::options::Files;
use super::output::{self, Format, Output};
use crate::diagnostic::{Code, Diagnostic};
use crate::driver::evaluate::Evaluation;
use crate::driver::model::{self, Model, check};
use crate::driver::solution::Run;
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
    console.watch.limit(arguments.runs.time_limit);
    let model = check(load(&arguments.plan.file, &arguments.plan.changes.with(&arguments.plan.method))?)?;
    if arguments.strict {
        model.refuse_warnings()?;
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
    let run = arguments.runs.run(outputs.trace.is_some() || (outputs.page.is_some() && model.lowered.program.is_whole));
    let answer = Answer { lists_runs: arguments.runs.runs.is_some(), ..driver::run::solve(&plan, &run)?.answer };
    outputs.finish(&model, answer, run.seed, console)
}

pub fn evaluate(arguments: &Evaluate, console: &Console) -> Result<Exit, Error> {
    let overrides =
        Overrides { data: arguments.data.clone(), ..arguments.changes.overrides(Some("auto"), &arguments.option) };
    let overrides = arguments.keys.onto(overrides);
    console.watch.limit(arguments.time_limit);
    let mut model = check(load(&arguments.file, &overrides)?)?;
    let evaluation = Evaluation::of(&mut model, arguments.policy.as_deref())?;
    let outputs = Outputs::prepare(&arguments.files, None, &model, None)?;
    if !evaluation.has_table(&model) {
        outputs.refuse_tables(&model)?;
    }
    let run = Run { seed: arguments.seed, time_limit: arguments.time_limit, ..Run::default() };
    outputs.finish(&model, evaluation.run(&model, &run)?.answer, run.seed, console)
}

struct Outputs {
    policy: Option<Output>,
    values: Option<Output>,
    trace: Option<Output>,
    page: Option<Output>,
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
        let prepare = |path| output::beside(model, path);
        let outputs = Self {
            policy: prepare(files.policy_out.as_deref())?,
            values: prepare(files.values_out.as_deref())?,
            trace: prepare(trace)?,
            page: prepare(files.report.report.as_deref())?,
            has_alphas,
        };
        let all: Vec<&Output> =
            [&outputs.policy, &outputs.values, &outputs.trace, &outputs.page].into_iter().flatten().collect();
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

    /// Returns any error or warning.
    fn save_policy(&self, model: &Model, answer: &Answer) -> Option<Diagnostic> {
        let file = self.policy.as_ref()?;
        if !answer.is_worth_saving() {
            return Some(file.withheld("the run found no policy to keep"));
        }
        let program = &model.lowered.program;
        let tables = model.lowered.frame().ok()?;
        if self.has_alphas {
            return file.write(|out| controller::alphas(tables, &answer.alphas, out)).err();
        }
        let run = &answer.runs[0];
        let written = file.write(|out| match &run.controller {
            Some(found) => controller::csv(program, found, out),
            None => csv::policy(program, tables, &run.policy, out),
        });
        written.err().or_else(|| file.misleading_name(Format::Csv))
    }

    /// Returns any error or warning.
    fn save_values(&self, model: &Model, answer: &Answer) -> Option<Diagnostic> {
        let file = self.values.as_ref()?;
        if !answer.is_worth_saving() {
            return Some(file.withheld("the run found no policy to keep"));
        }
        let run = &answer.runs[0];
        let mut valuation = run.objective.clone().unwrap_or_default();
        if let Some(learnt) = &run.estimate {
            valuation.values.clone_from(&learnt.values);
        }
        if valuation.values.iter().all(|value| value.is_nan()) {
            return Some(file.withheld("no state's value is known"));
        }
        let tables = model.lowered.frame().ok()?;
        let written = file.write(|out| csv::values(&model.lowered.program, tables, &valuation, out));
        written.err().or_else(|| file.misleading_name(Format::Csv))
    }

    /// Returns any error or warning.
    fn save_trace(&self, model: &Model, answer: &Answer) -> Option<Diagnostic> {
        let file = self.trace.as_ref()?;
        let written =
            file.write_record(answer.is_worth_saving(), |out| csv::curve(&model.lowered.program, answer, out));
        written.err().or_else(|| file.misleading_name(Format::Csv))
    }

    /// The answer is printed even if a file cannot be written.
    fn finish(self, model: &Model, mut answer: Answer, seed: u64, console: &Console) -> Result<Exit, Error> {
        let lowered = &model.lowered;
        let mut faults = Vec::from_iter(self.save_trace(model, &answer));
        faults.extend(self.save_policy(model, &answer));
        faults.extend(self.save_values(model, &answer));
        let html = || model.page(&answer.diagnostics, &console.command, seed).answer(&answer);
        faults.extend(output::save_page(self.page, answer.is_worth_saving(), html));
        let has_failed = faults.iter().any(|fault| fault.code.is_error());
        let exit = match answer.is_answer() {
            _ if has_failed || answer.status == Status::Interrupted => Exit::BadInput,
            true => Exit::Done,
            false => Exit::NoAnswer,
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
