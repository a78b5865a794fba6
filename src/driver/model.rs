//! Checking: types, then tables or samples, then warnings.

use super::{Error, Source, with_deep_stack};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::limits::Limits;
use crate::model::Model as Lowered;
use crate::outside::opened::apart;
use crate::outside::supplied::Supplied;
use crate::plan::{self, Recipe, Subject};
use crate::report::json;
use crate::report::message::{Message, messages};
use crate::report::page::Occasion;
use crate::report::solution::Size;
use crate::source::Sources;
use crate::structure::Structure;
use crate::watch;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// A model that has passed every check, with its tables where it can be listed.
#[derive(Debug)]
pub struct Model {
    pub(crate) sources: Arc<Sources>,
    pub(crate) limits: Limits,
    pub(crate) warnings: Diagnostics,
    pub(crate) lowered: Lowered,
    pub(crate) supplied: Option<Supplied>,
    pub(crate) expectations: Vec<crate::check::Expectation>,
    structure: OnceLock<Structure>,
    pub(crate) seconds: f64,
}

/// Checks names, types and shapes, lists the states, and checks every transition and cost.
pub fn check(source: Source) -> Result<Model, Error> {
    let (began, Source { mut sources, syntax, limits, mut diagnostics, seconds }) = (Instant::now(), source);
    let format = syntax.format;
    let checked = with_deep_stack(|| {
        let syntax = syntax;
        crate::check::check(&syntax, &mut sources, &limits, &mut diagnostics)
    })?;
    let (program, expectations) = checked.unzip();
    // A model with `param`s is simulated if it cannot be listed, which beats listing it at length for each setting.
    let limits = match &program {
        Some(program) if program.params.slots.is_empty() => {
            limits.scaled_for(program.states.size().unwrap_or(u64::MAX))
        }
        _ => limits,
    };
    watch::begin("listing");
    let lowered = program.and_then(|program| Lowered::new(program, &limits, &mut diagnostics).ok());
    let sources = Arc::new(sources);
    if watch::is_cut() {
        diagnostics.retain(|_| false);
        return Err(Error::new(&sources, diagnostics, super::stop::too_early()));
    }
    // Another language's file has its own ideas of what is idle.
    let is_telling = |own: &Diagnostic| {
        format.is_none() || !matches!(own.code, Code::Unused | Code::Unreachable | Code::NeverAvailable)
    };
    diagnostics.retain(is_telling);
    let Some(lowered) = lowered.filter(|_| !diagnostics.has_errors()) else {
        return Err(Error { sources, diagnostics: Box::new(diagnostics) });
    };
    watch::begin("checking");
    let structure = OnceLock::new();
    plan::warnings::warn(&lowered, &structure, &limits, &mut diagnostics);
    diagnostics.retain(is_telling);
    let supplied = lowered.program.supply.as_ref().map(|supply| Supplied::open(&lowered.program, supply, &limits));
    let supplied = supplied.transpose().map_err(|fault| Error::new(&sources, diagnostics.clone(), fault))?;
    diagnostics.extend(
        supplied.as_ref().filter(|_| !lowered.program.has_likelihood()).and_then(|supplied| apart(&supplied.program)),
    );
    diagnostics.extend(supplied.iter().filter_map(Supplied::log).flat_map(|log| log.warnings.clone()));
    watch::begin("preparing");
    Ok(Model {
        sources,
        limits,
        warnings: diagnostics,
        lowered,
        supplied,
        expectations: expectations.unwrap_or_default(),
        structure,
        seconds: seconds + began.elapsed().as_secs_f64(),
    })
}

impl Model {
    /// What its `model` line says.
    pub fn title(&self) -> Option<&str> {
        self.lowered.program.title.as_deref()
    }

    /// `None` if it cannot be listed.
    pub fn size(&self) -> Option<Size> {
        self.lowered.tables().ok().map(|tables| Size::of(&tables.mdp))
    }

    /// What is suspect, though not wrong.
    pub fn warnings(&self) -> Vec<Message> {
        messages(&self.warnings, &self.sources)
    }

    /// The object that `sarl check --json` prints, or the faults of its algorithm blocks.
    pub fn to_json(&self) -> Result<String, Error> {
        match self.verdict() {
            own if own.has_errors() => Err(self.saying(own)),
            own => {
                Ok(json::document(json::check(&self.lowered, self.structure(), true), messages(&own, &self.sources)))
            }
        }
    }

    pub(crate) fn structure(&self) -> Option<&Structure> {
        self.lowered.endless_tables().map(|tables| self.structure.get_or_init(|| Structure::of(&tables.mdp)))
    }

    /// Refuses to write a model that ends at its horizon as `target`, which has no horizon.
    pub(crate) fn require_every_step(&self, target: &str) -> Result<(), Error> {
        let Ok(tables) = self.lowered.tables() else { return Ok(()) };
        let Some(&state) = tables.stand_ins.states.first() else { return Ok(()) };
        let program = &self.lowered.program;
        let state = words::quoted(&program.states.describe(&tables.states.point(state as usize)));
        let message = format!("{target} has no horizon, and this model has no sound step from the state {state}");
        let error = Diagnostic::new(Code::Unsupported, message).label(program.transition.span, "ends at the horizon");
        Err(self.error(error.help("give that state a step, such as one that stays put")))
    }

    /// The structure, where finding it takes no time to speak of.
    pub(crate) fn quick_structure(&self) -> Option<&Structure> {
        self.structure.get().or_else(|| self.size().filter(|size| size.states <= 12).and_then(|_| self.structure()))
    }

    pub(crate) fn page<'a>(&'a self, diagnostics: &'a Diagnostics, command: &'a str, seed: u64) -> Occasion<'a> {
        Occasion { model: &self.lowered, sources: &self.sources, diagnostics, command, seed }
    }

    pub(crate) fn subject(&self) -> Subject<'_> {
        Subject { model: &self.lowered, limits: &self.limits, supplied: self.supplied.as_ref() }
    }

    /// What it has to say, with its sources.
    pub(crate) fn saying(&self, diagnostics: Diagnostics) -> Error {
        Error { sources: self.sources.clone(), diagnostics: Box::new(diagnostics) }
    }

    pub(crate) fn refuse_warnings(&self) -> Result<(), Error> {
        if self.warnings.sorted().is_empty() { Ok(()) } else { Err(self.saying(self.warnings.clone())) }
    }

    /// Work that was given up for lack of time ends as if it had passed a limit on size, whose advice would mislead.
    pub(crate) fn error(&self, fault: Diagnostic) -> Error {
        let fault = if fault.code == Code::Limit && watch::is_cut() { super::stop::too_early() } else { fault };
        Error::new(&self.sources, self.warnings.clone(), fault)
    }

    /// What `sarl check` says beyond the warnings: whether each algorithm suits the model. A model that is sound
    /// but has no method gets a warning, and one with nothing to solve gets nothing.
    pub(crate) fn verdict(&self) -> Diagnostics {
        let mut diagnostics = self.warnings.clone();
        for algorithm in &self.lowered.program.algorithms {
            diagnostics.extend(match Recipe::choose(self.subject(), algorithm) {
                Ok(_) | Err(Diagnostic { code: Code::Missing, .. }) => None,
                Err(fault @ Diagnostic { code: Code::Unsupported, .. }) => {
                    Some(Diagnostic { code: Code::Unsolvable, ..fault })
                }
                // Where nobody chose the algorithm, the model is not at fault.
                Err(fault @ Diagnostic { code: Code::Method, .. }) if algorithm.span.is_none() => {
                    Some(Diagnostic { code: Code::Unsolvable, ..fault })
                }
                Err(fault) => Some(fault),
            });
        }
        diagnostics
    }
}

/// How a model will be solved: the method and every setting, resolved. It displays as `sarl plan` prints it.
#[derive(Clone, Debug)]
pub struct Plan<'a> {
    pub(crate) model: &'a Model,
    pub(crate) recipe: Recipe,
}

/// Picks the method, resolves its settings and checks that it suits the model.
pub fn plan(model: &Model) -> Result<Plan<'_>, Error> {
    Recipe::choose(model.subject(), model.lowered.program.algorithm())
        .map(|recipe| Plan { model, recipe })
        .map_err(|fault| model.error(fault))
}

impl Plan<'_> {
    /// The kind of algorithm that will run.
    pub fn algorithm(&self) -> &str {
        self.recipe.algorithm
    }
}

impl std::fmt::Display for Plan<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&crate::report::description::plan(&self.model.lowered, &self.recipe))
    }
}
