//! What each part of a model may read, and which parts must be constant.

use super::checker::Checker;
use super::value::Value;
use crate::diagnostic::{Checked, Code, Diagnostic, Span, words};
use crate::program::graph::{Op, Reads, Source, Term};
use crate::program::origin::origin;
use crate::syntax::ast::{Expr, Role};

/// A part of a model, by what it can know.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    /// The text says what must be constant.
    Constant(&'static str),
    Initial,
    Allow,
    Transition,
    Cost,
    Observation,
    Policy {
        observed: bool,
    },
    /// The text says what is a property of the state alone.
    OfState(&'static str),
    Schedule,
}

impl Scope {
    fn reads(self) -> Reads {
        use Source::*;
        Reads::of(match self {
            Scope::Constant(_) => &[],
            Scope::Initial => &[Param, Random],
            Scope::Allow => &[State, Action],
            Scope::Transition => &[State, Action, Param, Random, Share, Agent],
            Scope::Cost => &[State, Action, Param, Random, Share, Agent, Next, Given],
            Scope::Observation => &[State, Action, Param, Random],
            Scope::Policy { observed: true } => &[Observation, Param],
            Scope::Policy { observed: false } => &[State, Param],
            Scope::OfState(_) => &[State],
            Scope::Schedule => &[Update],
        })
    }

    /// Its name in a message, and advice.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Scope::Constant(what) => {
                (what, "build it from numbers and `const`s; name a formula that varies with `let`")
            }
            Scope::Initial => {
                ("`initial`", "the start comes before any state or action: build it from constants and draws")
            }
            Scope::Allow => ("`allow`", "what is available depends on the present state and the action alone"),
            Scope::Transition => {
                ("a step of the model", "it reads the present state, the action, `random`s and `param`s")
            }
            Scope::Cost => ("an amount", "it reads the state, the action, `random`s, `param`s and the next state"),
            Scope::Observation => {
                ("an observation", "it reads the state just entered, written without `'`, and the action just taken")
            }
            Scope::Policy { observed: true } => {
                ("the policy", "this model has observations, so its state is hidden: read only what is observed")
            }
            Scope::Policy { observed: false } => (
                "the policy",
                "it acts before the step's draws, on the present state; to randomize, write `action ~ ...`",
            ),
            Scope::OfState(what) => {
                (what, "it is a property of one state: write it in the state variables, without `'`")
            }
            Scope::Schedule => ("a schedule", "write it in `n` and constants, as in `0.5 / (n + 10)^0.6`"),
        }
    }
}

impl<'a> Checker<'a, '_> {
    pub fn require(&mut self, term: Term, scope: Scope, span: Span) -> Checked<Term> {
        if self.graph.reads(term).within(scope.reads()) {
            return Ok(term);
        }
        let (what, help) = scope.words();
        let (culprit, declared) = self.culprit(term, scope.reads());
        let mut diagnostic = match scope {
            Scope::Constant(_) => Diagnostic::new(
                Code::NotConstant,
                format!("{what} must be known when compiling, but this reads {culprit}"),
            ),
            _ => Diagnostic::new(Code::Scope, format!("{what} cannot read {culprit}")),
        };
        diagnostic = diagnostic.label(span, format!("reads {culprit}")).help(help);
        if let Some(declared) = declared.filter(|&declared| !span.contains(declared)) {
            diagnostic = diagnostic.label(declared, "which comes from here");
        }
        self.fail(diagnostic)
    }

    /// The last-made thing that `term` reads and should not.
    fn culprit(&self, term: Term, allowed: Reads) -> (String, Option<Span>) {
        let variable = |role: Role, slot: u32, mark: &str| {
            let slot = &self.space_so_far(role).slots[slot as usize];
            let name = format!("{}{mark}", slot.name);
            let what = if mark.is_empty() { role.word() } else { "next value" };
            (if name == what { format!("the {what}") } else { format!("the {what} `{name}`") }, Some(slot.span))
        };
        let describe = |id| match self.graph.node(id).op {
            Op::Next(slot, _) if !allowed.has(Source::Next) => Some((variable(Role::State, slot, "'").0, None)),
            Op::Draw(draw) if !allowed.has(Source::Random) => {
                Some(("a random draw".into(), Some(self.graph.draws()[draw as usize].span)))
            }
            Op::Input(source, slot) if !allowed.has(source) => Some(match source {
                Source::State => variable(Role::State, slot, ""),
                Source::Action => variable(Role::Action, slot, ""),
                Source::Observation => variable(Role::Observation, slot, ""),
                Source::Param => variable(Role::Param, slot, ""),
                Source::Share => ("the population's shares".into(), None),
                Source::Given => (format!("`{}`, which has no formula", self.given.slots[slot as usize].name), None),
                Source::Agent => ("`agent`".into(), None),
                _ => ("`n`".into(), None),
            }),
            _ => None,
        };
        self.graph.cone([term]).into_iter().rev().find_map(describe).unwrap_or_default()
    }

    /// A node that reads nothing is a constant that has no value.
    pub fn require_defined(&mut self, term: Term, span: Span) -> Checked<Term> {
        if term.node().is_none() || self.graph.reads(term) != Reads::NOTHING {
            return Ok(term);
        }
        let values = self.graph.evaluate(|_| 0);
        let found = origin(&self.graph, &values, term);
        let (place, what, help) = match found {
            Some(origin) => (self.graph.place(origin.node, span), origin.what, origin.help),
            None => (span, "it is undefined".into(), "check each part of it"),
        };
        let message = format!("{} has no value: {what}", words::quoted(self.sources.slice(span)));
        self.error(Code::NotANumber, place, message, "no value", help)
    }

    pub fn require_all(&mut self, value: &Value, scope: Scope, span: Span) -> Checked<()> {
        for term in self.terms(value, span)?.into_iter().filter(|term| term.node().is_some()) {
            self.require(term, scope, span)?;
            if let Scope::Constant(_) = scope {
                self.require_defined(term, span)?;
            }
        }
        Ok(())
    }

    pub fn constant(&mut self, expr: &'a Expr, what: &'static str) -> Checked<Value> {
        let value = self.evaluate(expr)?;
        self.require_all(&value, Scope::Constant(what), expr.span)?;
        Ok(value)
    }

    pub fn known(&mut self, term: Term, what: &'static str, span: Span) -> Checked<Term> {
        self.require(term, Scope::Constant(what), span)?;
        self.require_defined(term, span)
    }

    pub fn constant_real(&mut self, expr: &'a Expr, what: &'static str) -> Checked<f64> {
        let term = self.real(expr)?;
        Ok(self.known(term, what, expr.span)?.number().unwrap_or_default())
    }

    /// A constant integer, `least` or more.
    pub fn constant_count(&mut self, expr: &'a Expr, what: &'static str, least: i64) -> Checked<u64> {
        let term = self.integer(expr)?;
        match self.known(term, what, expr.span)?.word().unwrap_or_default() as i64 {
            n if n >= least => Ok(n as u64),
            n => {
                let message = format!("{what} must be at least {least}, but is {n}");
                self.error(
                    Code::Domain,
                    expr.span,
                    message,
                    "too small",
                    format!("write a whole number from {least} up"),
                )
            }
        }
    }
}
