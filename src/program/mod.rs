//! The typed program: a checked model with no names left to look up. Front ends make one, and everything
//! further down reads only this.

pub mod arithmetic;
pub mod counts;
pub mod derivative;
pub mod enclosure;
pub mod graph;
pub mod law;
pub mod measure;
pub mod noise;
pub mod origin;
pub mod rows;
pub mod score;
pub mod space;
mod term;

use crate::catalog::Kind;
use crate::diagnostic::Span;
use graph::{Graph, Term};
use measure::{Constraint, Measure, Objective};
use space::Space;

/// A term with its name or text, and its place.
#[derive(Clone, Debug)]
pub struct Formula {
    pub name: String,
    pub term: Term,
    pub span: Span,
}

/// A block of statements, or the table that stands for one: it gives a value to each slot of a space.
#[derive(Clone, Debug, Default)]
pub struct Routine {
    pub values: Vec<Term>,
    /// For each slot, the position in `places` of the statement that set it.
    pub writers: Vec<Term>,
    pub places: Vec<Span>,
    pub assertions: Vec<Assertion>,
    /// For each `param`, `∇ log p` of its draws; empty until `score::scored` adds them.
    pub scores: Vec<Term>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Assertion {
    /// True or undefined where the routine is at fault.
    pub fails: Term,
    pub slot: usize,
    /// The writer of the earlier value, for a slot set twice; `None` for one never set.
    pub earlier: Option<Term>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum SettingValue {
    Number(f64),
    Word(&'static str),
    /// With its period.
    Probe(&'static str, Option<f64>),
    /// Constants, or formulas in `n` or in the state.
    Terms(Vec<Term>),
}

#[derive(Clone, Debug)]
pub struct Setting {
    pub name: &'static str,
    pub value: SettingValue,
    /// The value as written.
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Algorithm {
    pub label: Option<String>,
    pub kind: &'static Kind,
    pub settings: Vec<Setting>,
    /// `None` where the compiler chose it.
    pub span: Option<Span>,
}

impl Algorithm {
    pub fn setting(&self, name: &str) -> Option<&Setting> {
        self.settings.iter().find(|setting| setting.name == name)
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.setting(name).and_then(|s| if let SettingValue::Number(x) = s.value { Some(x) } else { None })
    }

    pub fn terms(&self, name: &str) -> Option<&[Term]> {
        self.setting(name).and_then(|s| if let SettingValue::Terms(terms) = &s.value { Some(&terms[..]) } else { None })
    }

    pub fn word(&self, name: &str) -> Option<&'static str> {
        self.setting(name).and_then(|s| if let SettingValue::Word(word) = s.value { Some(word) } else { None })
    }
}

#[derive(Clone, Debug)]
pub struct Regime {
    pub from: u64,
    pub program: Program,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub title: Option<String>,
    pub graph: Graph,
    pub states: Space,
    /// Whether every point of `states` is a state, as with `states`, or only those that are reached.
    pub all_states_exist: bool,
    pub actions: Space,
    pub observations: Space,
    pub params: Space,
    /// What a step is given from outside: to begin with, the costs that have no formula.
    pub given: Space,
    pub supply: Option<crate::source::Supply>,
    /// Whether the file says all that a step does. If not, stand-ins fill the gaps, and only `supply` knows better.
    pub is_whole: bool,
    pub initial: Routine,
    /// An action is available where all of these hold.
    pub allow: Vec<Formula>,
    pub transition: Routine,
    /// Reads the state just entered and the action just taken.
    pub observe: Routine,
    /// For each observation that depends on the action, what it is before any has been taken.
    pub first_observation: Vec<(usize, arithmetic::Word)>,
    /// `None` is uniform over the available actions.
    pub policy: Option<Routine>,
    pub costs: Vec<Formula>,
    pub objective: Option<Objective>,
    pub constraints: Vec<Constraint>,
    /// The `e` of each `find mean(e) == 0`.
    pub roots: Vec<Formula>,
    /// Derivatives that a method has added, to be computed beside the amounts.
    pub slopes: Vec<Formula>,
    pub reports: Vec<(String, Measure)>,
    /// The one to run, and then the other blocks.
    pub algorithms: Vec<Algorithm>,
    pub regimes: Vec<Regime>,
    /// How many agents there are, and where that is said.
    pub population: Option<(u64, Span)>,
    /// Whether its start or its transition has faults, and stands here only in part.
    pub is_partial: bool,
}

impl Program {
    pub fn has_likelihood(&self) -> bool {
        self.objective.as_ref().is_some_and(|own| own.measure.kind == measure::MeasureKind::Likelihood)
    }

    /// A place where a `param` acts on the states, the observations or the actions.
    pub fn steered(&self) -> Option<Span> {
        let mut routines = [&self.transition, &self.initial, &self.observe].into_iter().chain(&self.policy);
        routines
            .find(|own| own.values.iter().any(|&term| self.graph.reads(term).has(graph::Source::Param)))
            .map(|own| own.span)
    }

    /// Returns the number of steps after which nothing counts, if the objective and every constraint has one.
    pub fn horizon(&self) -> Option<u64> {
        let objective = self.objective.as_ref()?.measure.steps?;
        self.constraints.iter().try_fold(objective, |longest, constraint| Some(longest.max(constraint.measure.steps?)))
    }

    /// What a policy may read.
    pub fn shown(&self) -> &Space {
        if self.observations.slots.is_empty() { &self.states } else { &self.observations }
    }

    pub fn algorithm(&self) -> &Algorithm {
        &self.algorithms[0]
    }

    /// This program, and then that of each regime.
    pub fn under_each_regime(&self) -> impl Iterator<Item = &Program> {
        std::iter::once(self).chain(self.regimes.iter().map(|regime| &regime.program))
    }

    /// The objective, the constraints and the reports, in that order.
    pub fn measures(&self) -> impl Iterator<Item = &Measure> {
        let objective = self.objective.iter().map(|objective| &objective.measure);
        objective.chain(self.constraints.iter().map(|c| &c.measure)).chain(self.reports.iter().map(|report| &report.1))
    }
}
