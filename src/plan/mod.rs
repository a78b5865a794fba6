//! Picks a method, resolves its settings and checks its preconditions. The result is plain data.

pub mod approximation;
mod exact;
mod gradient;
pub mod hidden;
mod learner;
mod memory;
mod search;
pub mod support;
pub mod tune;
mod values;
pub mod warnings;

use crate::catalog::Family;
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::exact::Method;
use crate::learn::Learning;
use crate::learn::goal::Goal;
use crate::learn::listed::Episodes;
use crate::learn::runner::Averaging;
use crate::learn::schedule::Schedule;
use crate::learn::survey::SurveyPlan;
use crate::limits::Limits;
use crate::model::Model;
use crate::outside::supplied::Supplied;
use crate::program::measure::Objective;
use crate::program::space::Domain;
use crate::program::{Algorithm, Program};
use learner::Context;
use serde::Serialize;

pub use exact::tolerance;

/// What a plan is made for.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub model: &'a Model,
    pub limits: &'a Limits,
    pub supplied: Option<&'a Supplied>,
}

impl Subject<'_> {
    /// Where steps come from, and what grades the result.
    fn representation(self, own: &str, grading: &str) -> String {
        let grading =
            if self.model.program.is_whole { grading } else { "nothing grades the result, as the model is not whole" };
        format!("{}; {grading}", self.supplied.map_or(own, |supplied| supplied.noun()))
    }

    /// The budget. A log has no more steps than rows, and a running program is slow beside a simulator.
    fn steps(self, settings: &mut Settings, usual: u64, why: &str) -> u64 {
        match self.supplied.map(Supplied::log) {
            None => settings.count("steps", usual, why),
            Some(None) => settings.count("steps", 1_000_000, "a million, from a running program"),
            Some(Some(log)) => settings.count("steps", log.rows, "every row of the log").min(log.rows).max(1),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Engine {
    Exact {
        method: Method,
        tolerance: f64,
    },
    Learner(Box<Learning>),
    Tuner(Box<crate::tune::descent::Tuning>),
    Hidden(std::sync::Arc<crate::hidden::sight::Sight>, hidden::Method),
    Approximation(Box<approximation::Approximation>),
    /// With whether its result can be graded exactly.
    Search(Box<crate::approximate::search::Search>, bool),
    /// Every candidate, exactly.
    Enumeration,
    /// With its steps.
    MeanField(Box<crate::approximate::population::Population>, u64),
}

/// A setting as it will be used.
#[derive(Clone, Debug, Serialize)]
pub struct Resolved {
    pub name: &'static str,
    pub value: String,
    pub why: String,
}

#[derive(Clone, Debug)]
pub struct Recipe {
    /// The kind that runs.
    pub algorithm: &'static str,
    pub label: Option<String>,
    /// What it does, in a few words.
    pub detail: String,
    pub why: String,
    pub representation: String,
    pub settings: Vec<Resolved>,
    pub engine: Engine,
}

fn objective(program: &Program) -> Result<&Objective, Diagnostic> {
    program.objective.as_ref().ok_or_else(|| {
        Diagnostic::new(Code::Missing, "there is nothing to solve: the model has no objective").help(
            "add one, such as `minimize average(cost)`, or pass `--objective`; for a PRISM model, pass `--property`",
        )
    })
}

impl Recipe {
    pub fn choose(subject: Subject, algorithm: &Algorithm) -> Result<Self, Diagnostic> {
        let Subject { model, limits, supplied } = subject;
        let (program, kind) = (&model.program, algorithm.kind);
        let is_mean = program.objective.as_ref().is_some_and(|own| own.measure.is_mean)
            && program.steered().is_none()
            && supplied.is_none();
        if program.population.is_some() || kind.family == Family::Population {
            return approximation::population(subject, algorithm);
        } else if program.has_likelihood() || kind.name == "recursive_mle" {
            return approximation::likelihood(subject, algorithm);
        } else if program.roots.is_empty()
            && (kind.family == Family::Search || program.params.slots.iter().any(|slot| slot.domain != Domain::Real))
        {
            return search::recipe(subject, algorithm, objective(program)?);
        } else if !program.roots.is_empty()
            || kind.family == Family::Approximation
            || (kind.name == "auto" && is_mean && !program.params.slots.is_empty())
        {
            return approximation::recipe(subject, algorithm);
        } else if !program.params.slots.is_empty() {
            return tune::recipe(subject, algorithm, objective(program)?);
        }
        if let Some(recipe) = hidden::recipe(subject, algorithm)? {
            return Ok(recipe);
        }
        support::of_model(model, true)?;
        let (program, tables) = (&model.program, model.frame());
        match (algorithm.kind.family, objective(program)?, tables?) {
            (Family::Exact, objective, tables) if supplied.is_none() => {
                memory::require_room_to_solve(program, &tables.mdp, limits)?;
                exact::recipe(program, algorithm, objective, tables, limits)
            }
            (_, objective, tables) => learner::recipe(Context::new(subject, objective, tables)?, algorithm),
        }
    }
}

impl Settings<'_> {
    /// The plan, once every setting has been taken. The texts are its `detail`, its `why` and its `representation`.
    fn recipe(
        self,
        algorithm: &'static str,
        [detail, why, representation]: [&str; 3],
        engine: Engine,
    ) -> Result<Recipe, Diagnostic> {
        let (label, [detail, why, representation]) =
            (self.algorithm.label.clone(), [detail, why, representation].map(String::from));
        Ok(Recipe { algorithm, label, detail, why, representation, settings: self.finish()?, engine })
    }
}

/// How `sarl gradient` will run.
pub struct Surveys {
    pub goal: Goal,
    pub episodes: Option<Episodes>,
    /// The exact gradient's first.
    pub plans: Vec<SurveyPlan>,
}

pub fn surveys(subject: Subject, estimators: &[String], batches: u64) -> Result<Surveys, Diagnostic> {
    let model = subject.model;
    support::of_model(model, true)?;
    let program = &model.program;
    let context = Context::new(subject, objective(program)?, model.tables()?)?;
    let plans = gradient::surveys(&context, &mut Settings::new(program.algorithm()), estimators, batches)?;
    Ok(Surveys { goal: context.goal, episodes: context.episodes, plans })
}

/// A combination that makes no sense; the help gives one that would work.
fn mismatch(message: &str, span: Option<Span>, help: &str) -> Diagnostic {
    span.into_iter().fold(Diagnostic::new(Code::Method, message).help(help), |diagnostic, span| {
        diagnostic.label(span, "does not fit")
    })
}

/// Refuses a constraint to an algorithm that would ignore it.
fn unconstrained(program: &Program, algorithm: &Algorithm, help: &str) -> Result<(), Diagnostic> {
    program.constraints.first().map_or(Ok(()), |constraint| {
        let message = format!("`{}` cannot honour the constraint `{}`", algorithm.kind.name, constraint.name);
        Err(mismatch(&message, algorithm.span, help).label(constraint.span, "this constraint"))
    })
}

/// Notes each setting as it is resolved.
struct Settings<'a> {
    algorithm: &'a Algorithm,
    resolved: Vec<Resolved>,
}

impl<'a> Settings<'a> {
    fn new(algorithm: &'a Algorithm) -> Self {
        Self { algorithm, resolved: Vec::new() }
    }

    /// Where a setting was given, or else the algorithm.
    fn place(&self, name: &str) -> Option<Span> {
        self.algorithm.setting(name).map(|given| given.span).or(self.algorithm.span)
    }

    fn note(&mut self, name: &'static str, default: impl ToString, why: &str) {
        let (value, why) =
            self.algorithm.setting(name).map_or((default.to_string(), why), |given| (given.text.clone(), "as given"));
        self.resolved.push(Resolved { name, value, why: why.into() });
    }

    fn count(&mut self, name: &'static str, default: u64, why: &str) -> u64 {
        self.note(name, words::grouped(default).replace(',', "_"), why);
        self.algorithm.number(name).map_or(default, |given| given as u64)
    }

    fn flag(&mut self, name: &'static str, default: bool, why: &str) -> bool {
        self.note(name, default, why);
        self.algorithm.number(name).map_or(default, |given| given != 0.0)
    }

    fn word(&mut self, name: &'static str, default: &'static str, why: &str) -> &'static str {
        self.note(name, default, why);
        self.algorithm.word(name).unwrap_or(default)
    }

    /// A word with its meaning.
    fn choice<T: Copy>(
        &mut self,
        name: &'static str,
        meanings: &[(&'static str, T)],
        default: &'static str,
        why: &str,
    ) -> (&'static str, T) {
        let word = self.word(name, default, why);
        *meanings.iter().find(|meaning| meaning.0 == word).expect("every word in the catalog has a meaning")
    }

    /// `None` where the learner is to choose as it goes.
    fn number(&mut self, name: &'static str, why: &str) -> Option<f64> {
        self.note(name, "automatic", why);
        self.algorithm.number(name)
    }

    fn schedule(&mut self, program: &Program, name: &'static str, why: &str) -> Option<Schedule> {
        self.note(name, "automatic", why);
        self.algorithm.terms(name).map(|terms| Schedule::compile(program, terms[0]))
    }

    /// For a tracker, the steps that it remembers.
    fn tracking(&mut self, program: &Program, steps: u64) -> Option<f64> {
        /// A tracker remembers this share of its run.
        const REMEMBERED: f64 = 1.0 / 40.0;
        let has_regimes = !program.regimes.is_empty();
        let why = if has_regimes {
            "the model has regimes, so steps stay constant and old data fades"
        } else {
            "the model does not change"
        };
        self.flag("track", has_regimes, why).then_some((REMEMBERED * steps as f64).max(1.0))
    }

    fn averaging(&mut self, program: &Program, steps: u64) -> Averaging {
        let memory = self.tracking(program, steps);
        let why = if memory.is_some() {
            "the recent iterates, which removes most of the noise"
        } else {
            "the second half of the run, which removes most of the noise"
        };
        Averaging { is_on: self.flag("average", true, why), memory }
    }

    /// Refuses a setting that has any value but the one which changes nothing.
    fn only(&mut self, name: &'static str, plain: &str, reason: &str, help: &str) -> Result<(), Diagnostic> {
        match self.algorithm.setting(name) {
            Some(given) if given.text != plain => {
                Err(mismatch(&format!("`{name} = {}` {reason}", given.text), Some(given.span), help))
            }
            given => {
                given.inspect(|_| self.note(name, "", ""));
                Ok(())
            }
        }
    }

    /// Refuses any setting that was given and that nothing took.
    fn finish(self) -> Result<Vec<Resolved>, Diagnostic> {
        let Some(idle) = self
            .algorithm
            .settings
            .iter()
            .find(|given| self.resolved.iter().all(|resolved| resolved.name != given.name))
        else {
            return Ok(self.resolved);
        };
        let meaning = self.algorithm.kind.spec(idle.name).map_or("", |spec| spec.help);
        Err(mismatch(
            &format!("`{}` has no effect beside the other settings", idle.name),
            Some(idle.span),
            &format!("remove it, or change them to suit: it is {meaning}"),
        ))
    }
}
