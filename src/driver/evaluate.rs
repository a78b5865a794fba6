//! What a given policy is worth.

use super::Error;
use super::approximate::{fit, samples};
use super::exact::{bounded_by_cut, imprecise, infinity_note};
use super::model::Model;
use super::run::blank_answer;
use super::solution::Run;
use super::solution::Solution;
use crate::approximate::examination::examine;
use crate::approximate::field::Place;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span, words};
use crate::exact::{Effort, Judge, Method, Valuation};
use crate::hidden::controller::Controller;
use crate::limits::Limit;
use crate::model::policy::{Policy, Rule};
use crate::model::policy_file;
use crate::model::simulator::stream;
use crate::plan::{self, Engine, approximation, support};
use crate::program::Program;
use crate::report::solution::{Answer, Graded, Status};
use crate::source::{Origin, Sources};
use crate::tune::Simulated;
use crate::tune::interval::Request;
use crate::watch::{self, Narrowing};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

/// Every measure of the program under a policy.
pub fn grade(program: &Program, judge: &Judge, policy: Policy, effort: Effort) -> Result<Graded, Limit> {
    let bounded = 0..judge.quantities.len() - program.reports.len();
    let values = bounded.map(|measure| judge.evaluate(&policy, measure, effort));
    let mut values = values.collect::<Result<Vec<Valuation>, Limit>>()?.into_iter();
    let objective = program.objective.as_ref().and_then(|_| values.next());
    let constraints = values.map(|value| value.bounds).collect();
    let reports = super::reports::evaluate(program, judge, &policy, effort)?;
    Ok(Graded {
        policy,
        objective,
        constraints,
        reports: reports.values,
        reports_until_end: reports.until_end,
        ..Graded::default()
    })
}

impl Model {
    /// Reads a saved policy, which must last for `steps` steps, or for ever. Its file joins the model's sources.
    pub(crate) fn read_policy(&mut self, path: &Path, steps: Option<u64>) -> Result<Policy, Error> {
        let (program, sources): (_, &mut Sources) = (&self.lowered.program, Arc::make_mut(&mut self.sources));
        let read = |sources: &mut Sources, warnings: &mut Diagnostics| {
            if let Some(slot) = program.observations.slots.first() {
                return Err(support::no_method(
                    "simulating a saved policy on observations",
                    Some(slot.span),
                    "write it in the model, as `policy = ...`",
                ));
            }
            support::of_regimes(&self.lowered)?;
            let (tables, file) = (self.lowered.tables()?, sources.open(Origin::of_argument(path), &self.limits)?);
            let (policy, warning) = policy_file::read(program, tables, file, sources.text(file), &self.limits)?;
            warnings.extend(warning);
            match policy.steps() {
                Some(length) if steps.is_none_or(|steps| steps > length as u64) => {
                    let needed = steps.map_or("for ever".into(), |steps| format!("for {}", words::grouped(steps)));
                    Err(Diagnostic::new(
                        Code::Policy,
                        format!("this policy lasts {}, but is needed {needed}", words::count(length, "step")),
                    )
                    .label(Span::new(file, 0..0), "it depends on the step")
                    .help("use the horizon that it was solved for, or remove its `step` column"))
                }
                _ => Ok(policy),
            }
        };
        read(sources, &mut self.warnings).map_err(|fault| self.error(fault))
    }
}

/// Returns how many of the `wanted` steps fit before the deadline, for a simulation that must know its length in advance.
fn affordable_steps(
    wanted: u64,
    deadline: Deadline,
    simulate: impl Fn(u64) -> Result<(), Diagnostic>,
) -> Result<u64, Diagnostic> {
    /// The length of the run that measures the speed.
    const PILOT_STEPS: u64 = 50_000;
    if wanted <= PILOT_STEPS || deadline.seconds_left().is_infinite() {
        return Ok(wanted);
    }
    let began = Instant::now();
    simulate(PILOT_STEPS)?;
    let steps_per_second = PILOT_STEPS as f64 / began.elapsed().as_secs_f64();
    Ok(((steps_per_second * deadline.seconds_left()) as u64).clamp(PILOT_STEPS, wanted))
}

/// What the first values of the `param`s give, for a population, equations or a likelihood. `None` for any other model.
fn apart(model: &Model, run: &Run) -> Result<Option<Answer>, Diagnostic> {
    let (program, began, mut answer) = (&model.lowered.program, Instant::now(), blank_answer(model));
    let params = program.params.numbers(&program.params.start());
    let graded = if program.population.is_some() {
        let Engine::MeanField(population, steps) =
            approximation::population(model.subject(), program.algorithm())?.engine
        else {
            return Ok(None);
        };
        super::population::populate(model, &population, steps, run, &mut answer)?;
        answer.runs.remove(0)
    } else if program.has_likelihood() {
        fit(model, &approximation::hmm(model.subject())?, &params).map_err(|fault| *fault)?.0
    } else if model.supplied.is_some() {
        return Err(Diagnostic::new(Code::Usage, "`evaluate` reads `--data` only for a likelihood")
            .help("use `sarl solve` to learn from a log"));
    } else if program.roots.is_empty() {
        return Ok(None);
    } else {
        let (means, at) = (
            approximation::means(model.subject(), None)?,
            Place { params: &params, multipliers: &vec![0.0; program.constraints.len()], progress: 1.0 },
        );
        let steps = program.algorithm().number("steps").map_or(samples(&means, 1), |steps| steps as u64);
        let simulate = |steps| {
            examine(&means, program.regimes.len(), at, &[], steps, false, &mut stream(run.seed, 1))
                .map_err(|fault| *fault)
        };
        let affordable = affordable_steps(steps, Deadline::after(run.time_limit), |steps| simulate(steps).map(drop))?;
        if affordable < steps {
            answer.status = Status::Limit;
            let message = format!("the time limit allowed only {}", words::count(affordable as usize, "step"));
            answer.diagnostics.push(Diagnostic::new(Code::Unproved, message).help("raise `--time-limit`"));
        }
        let steps = affordable;
        let found = simulate(steps)?;
        Graded { steps, ..super::approximate::simulated(program, &found) }
    };
    (answer.detail, answer.runs, answer.seconds.evaluate) =
        ("the model as written".into(), vec![graded], began.elapsed().as_secs_f64());
    Ok(Some(answer))
}

/// Checks that the model can be evaluated, and reads the saved policy if there is one.
fn policy(model: &mut Model, saved: Option<&Path>) -> Result<Option<Policy>, Error> {
    support::of_model(&model.lowered, false).map_err(|fault| model.error(fault))?;
    let program = &model.lowered.program;
    let bounded = program.measures().take(program.objective.iter().count() + program.constraints.len());
    let steps =
        bounded.map(|measure| measure.steps).collect::<Option<Vec<u64>>>().and_then(|steps| steps.into_iter().max());
    saved.map(|path| model.read_policy(path, steps)).transpose()
}

/// Whether the model's own policy has no exact value, and must be simulated.
fn needs_simulation(model: &Model) -> bool {
    let program = &model.lowered.program;
    model.lowered.tables().is_err() || (program.policy.is_some() && !program.observations.slots.is_empty())
}

fn simulated(model: &Model, seed: u64, deadline: Deadline, answer: &mut Answer) -> Result<Graded, Diagnostic> {
    support::of_observations(&model.lowered)?;
    let program = &model.lowered.program;
    let own = Simulated::new(program.under_each_regime().last().unwrap_or(program).clone());
    let steps = program.algorithm().number("steps").map_or(plan::tune::usual_steps(&own) / 2, |steps| steps as u64);
    let (graded, warnings) =
        super::grading::by_simulation(&own, &Request { params: &[], steps, deadline }, seed).map_err(|fault| *fault)?;
    answer.status = if warnings.is_empty() { Status::Finished } else { Status::Limit };
    answer.diagnostics.extend(warnings);
    Ok(graded)
}

/// Evaluates that policy, or else the model's own.
fn table(model: &Model, policy: Option<Policy>, seed: u64, deadline: Deadline) -> Result<Answer, Diagnostic> {
    let (program, began) = (&model.lowered.program, Instant::now());
    if program.measures().next().is_none() {
        return Err(Diagnostic::new(Code::Missing, "there is nothing to evaluate: the model has no objective")
            .help("add one, such as `minimize average(cost)`, or pass `--objective`"));
    }
    let detail = match (&policy, &program.policy) {
        (Some(_), _) => "the saved policy",
        (None, Some(_)) => "the model's policy",
        (None, None) if program.actions.slots.is_empty() => "the chain",
        (None, None) => "the uniform policy",
    };
    let mut answer = Answer { detail: detail.into(), ..blank_answer(model) };
    if policy.is_none() && needs_simulation(model) {
        answer.runs = vec![simulated(model, seed, deadline, &mut answer)?];
        answer.seconds.evaluate = began.elapsed().as_secs_f64();
        return Ok(answer);
    }
    let (program, tables) = model.lowered.at_last();
    let policy = policy.unwrap_or_else(|| Policy::Stationary(Rule::Mixed(model.lowered.policy(tables))));
    let (judge, tolerance) = (
        Judge::new(program, tables, &model.limits),
        plan::tolerance(program, program.algorithm(), tables, &model.limits)?,
    );
    let effort = Effort { method: Method::Modified, tolerance, deadline };
    let graded = grade(program, &judge, policy, effort)
        .map_err(|limit| model.limits.refusal(limit, "evaluating this policy"))?;

    let values = graded.objective.iter().map(|objective| objective.bounds).chain(graded.constraints.iter().copied());
    if let Some((at, _)) = values.enumerate().find(|&(at, bounds)| !judge.is_known(at, bounds, tolerance)) {
        answer.status = Status::Limit;
        let subject = "this value did not meet the tolerance";
        let warning = match deadline.has_passed() {
            true => {
                Diagnostic::new(Code::Unproved, format!("{subject} before time ran out")).help("raise `--time-limit`")
            }
            false => imprecise(&judge, subject),
        };
        answer.diagnostics.push(warning.label(judge.quantities[at].measure.span, "known only roughly"));
    }
    answer.diagnostics.extend(bounded_by_cut(program));
    answer.notes.extend(
        program
            .objective
            .as_ref()
            .zip(graded.objective.as_ref())
            .and_then(|(objective, value)| infinity_note(objective, value.bounds)),
    );
    answer.runs.push(graded);
    answer.seconds.evaluate = began.elapsed().as_secs_f64();
    Ok(answer)
}

/// A policy that has been read and held against a model, and is ready to be evaluated.
pub struct Evaluation(Evaluated);

enum Evaluated {
    /// A population, equations or a likelihood.
    Apart,
    Controller(Box<Controller>, Option<u32>),
    /// `None` is the model's own policy.
    Table(Option<Policy>),
}

impl Evaluation {
    /// Of a saved policy, or else of the model's own. The file joins the model's sources.
    pub fn of(model: &mut Model, saved: Option<&Path>) -> Result<Self, Error> {
        let program = &model.lowered.program;
        let is_apart = program.population.is_some() || program.has_likelihood() || !program.roots.is_empty();
        let evaluated = if model.supplied.is_some() || (saved.is_none() && is_apart) {
            Ok(Evaluated::Apart)
        } else if super::hidden::evaluates(model, saved) {
            super::hidden::controller(model, saved).map(|(own, file)| Evaluated::Controller(Box::new(own), file))
        } else {
            policy(model, saved).map(Evaluated::Table)
        };
        evaluated.map(Self)
    }

    /// Whether the result has a policy to save.
    pub(crate) fn has_table(&self, model: &Model) -> bool {
        match self.0 {
            Evaluated::Apart => false,
            Evaluated::Table(None) => !needs_simulation(model),
            _ => true,
        }
    }

    /// On the same model: exactly where that can be, and otherwise by simulation.
    pub fn run<'a>(self, model: &'a Model, run: &Run) -> Result<Solution<'a>, Error> {
        let deadline = Deadline::after(run.time_limit);
        watch::begin_narrowing(Narrowing { tolerance: 1e-9, ..Narrowing::default() });
        let answer = match self.0 {
            Evaluated::Apart => apart(model, run).transpose().unwrap_or_else(|| table(model, None, run.seed, deadline)),
            Evaluated::Controller(own, file) => super::hidden::evaluate(model, (*own, file), deadline),
            Evaluated::Table(policy) => table(model, policy, run.seed, deadline),
        };
        let mut answer = answer.map_err(|fault| model.error(fault))?;
        super::run::conclude(model, &mut answer);
        Ok(Solution { model, answer })
    }
}
