//! Picks a method, resolves its settings and checks its preconditions. The result is plain data.

mod exact;
mod gradient;
pub mod hidden;
mod learner;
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
use crate::learn::schedule::Schedule;
use crate::learn::survey::SurveyPlan;
use crate::limits::Limits;
use crate::model::Model;
use crate::program::measure::Objective;
use crate::program::{Algorithm, Program};
use learner::Context;
use serde::Serialize;

pub use exact::tolerance;

#[derive(Clone, Debug)]
pub enum Engine {
    Exact { method: Method, tolerance: f64 },
    Learner(Box<Learning>),
    Tuner(Box<crate::tune::descent::Tuning>),
    Hidden(std::sync::Arc<crate::hidden::sight::Sight>, hidden::Method),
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
        Diagnostic::new(Code::Missing, "there is nothing to solve: the model has no objective")
            .help("add one, such as `minimize average(cost)`, or pass `--objective`")
    })
}

impl Recipe {
    pub fn choose(model: &Model, algorithm: &Algorithm, limits: &Limits) -> Result<Self, Diagnostic> {
        support::of_algorithm(algorithm)?;
        if !model.program.params.slots.is_empty() {
            support::of_measures(&model.program)?;
            return tune::recipe(model, algorithm, objective(&model.program)?);
        }
        if let Some(recipe) = hidden::recipe(model, algorithm, limits)? {
            return Ok(recipe);
        }
        support::of_model(model, true)?;
        let (program, tables) = (&model.program, model.tables());
        match (algorithm.kind.family, objective(program)?, tables?) {
            (Family::Exact, objective, tables) => exact::recipe(program, algorithm, objective, tables, limits),
            (_, objective, tables) => learner::recipe(Context::new(program, objective, tables, limits)?, algorithm),
        }
    }
}

/// How `sarl gradient` will run.
pub struct Surveys {
    pub goal: Goal,
    pub episodes: Option<Episodes>,
    /// The exact gradient's first.
    pub plans: Vec<SurveyPlan>,
}

pub fn surveys(model: &Model, estimators: &[String], batches: u64, limits: &Limits) -> Result<Surveys, Diagnostic> {
    support::of_model(model, true)?;
    let program = &model.program;
    let context = Context::new(program, objective(program)?, model.tables()?, limits)?;
    let plans = gradient::surveys(&context, &mut Settings::new(program.algorithm()), estimators, batches)?;
    Ok(Surveys { goal: context.goal, episodes: context.episodes, plans })
}

/// A combination that makes no sense; the help gives one that would work.
fn mismatch(message: &str, span: Option<Span>, help: &str) -> Diagnostic {
    span.into_iter().fold(Diagnostic::new(Code::Method, message).help(help), |diagnostic, span| {
        diagnostic.label(span, "does not fit")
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
