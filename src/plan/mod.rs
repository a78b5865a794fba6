//! Picks a method, resolves its settings and checks its preconditions. The result is plain data.

mod exact;
mod gradient;
pub mod support;
pub mod warnings;

use crate::catalog::Family;
use crate::diagnostic::{Code, Diagnostic};
use crate::exact::Method;
use crate::learn::gradient::GradientPlan;
use crate::limits::Limits;
use crate::model::Model;
use crate::program::Algorithm;
use serde::Serialize;

pub use exact::tolerance;

#[derive(Clone, Debug)]
pub enum Engine {
    Exact { method: Method, tolerance: f64 },
    Gradient(Box<GradientPlan>),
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
    /// What it does, in a few words.
    pub detail: String,
    pub why: String,
    pub representation: String,
    pub settings: Vec<Resolved>,
    pub engine: Engine,
}

impl Recipe {
    pub fn choose(model: &Model, limits: &Limits) -> Result<Self, Diagnostic> {
        let program = &model.program;
        let algorithm = &program.algorithm;
        support::of_algorithm(program)?;
        support::of_model(program, true)?;
        let Some(objective) = &program.objective else {
            return Err(Diagnostic::new(Code::Missing, "there is nothing to solve: the model has no objective")
                .help("add one, such as `minimize average(cost)`, or pass `--objective`"));
        };
        let tables = model.tables()?;
        match algorithm.kind.family {
            Family::Gradient => gradient::recipe(program, objective, tables, limits),
            _ => exact::recipe(program, objective, tables, limits),
        }
    }
}

/// Notes each setting as it is resolved.
struct Settings<'a> {
    algorithm: &'a Algorithm,
    resolved: Vec<Resolved>,
}

impl Settings<'_> {
    fn note(&mut self, name: &'static str, default: impl ToString, why: &str) {
        let (value, why) =
            self.algorithm.setting(name).map_or((default.to_string(), why), |given| (given.text.clone(), "as given"));
        self.resolved.push(Resolved { name, value, why: why.into() });
    }

    fn count(&mut self, name: &'static str, default: u64, why: &str) -> u64 {
        self.note(name, crate::diagnostic::words::grouped(default).replace(',', "_"), why);
        self.algorithm.number(name).map_or(default, |given| given as u64)
    }

    fn flag(&mut self, name: &'static str, default: bool, why: &str) -> bool {
        self.note(name, default, why);
        self.algorithm.number(name).map_or(default, |given| given != 0.0)
    }

    /// One of the words that are built, each with its meaning.
    fn word<T: Copy>(
        &mut self,
        name: &'static str,
        built: &[(&'static str, T)],
        default: &'static str,
        why: &str,
    ) -> Result<(&'static str, T), Diagnostic> {
        self.note(name, default, why);
        let word = self.algorithm.word(name).unwrap_or(default);
        built
            .iter()
            .copied()
            .find(|entry| entry.0 == word)
            .ok_or_else(|| support::unbuilt_setting(self.algorithm, name, &format!("write `{name} = {default}`")))
    }

    /// Refuses any setting that was given and that nothing took.
    fn finish(self) -> Result<Vec<Resolved>, Diagnostic> {
        match self
            .algorithm
            .settings
            .iter()
            .find(|given| self.resolved.iter().all(|resolved| resolved.name != given.name))
        {
            Some(given) => Err(support::unbuilt_setting(self.algorithm, given.name, "remove it")),
            None => Ok(self.resolved),
        }
    }
}
