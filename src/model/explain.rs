//! Says what went wrong in a branch. The fast path only notices that something did; this evaluates the whole
//! graph again from the same inputs and draws.

use super::compiled::Compiled;
use crate::code::{DrawFault, Lane};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::program::arithmetic::{UNDEFINED, is_undefined};
use crate::program::graph::{Graph, NodeId, Op, Source, Term, Values};
use crate::program::law::{Law, LawFault};
use crate::program::origin::origin;
use crate::program::space::Domain;
use crate::program::{Formula, Program};
use hashbrown::HashMap;

/// Each diagnostic's message is a clause that the state and the action can follow.
pub struct Explainer<'a> {
    graph: &'a Graph,
    compiled: &'a Compiled,
    values: Values,
}

impl<'a> Explainer<'a> {
    pub fn new(program: &'a Program, compiled: &'a Compiled, lane: Lane) -> Self {
        Self { graph: &program.graph, compiled, values: program.graph.evaluate(|op| lane.given(op)) }
    }

    fn is_bad(&self, term: Term) -> bool {
        let word = self.values.of(term);
        if self.graph.is_real(term) { !f64::from_bits(word).is_finite() } else { word == UNDEFINED }
    }

    /// `what` is written at `span`, and is no finite number.
    fn no_number(&self, what: &str, term: Term, span: Span) -> Diagnostic {
        let Some(origin) = origin(self.graph, &self.values, term) else {
            return Diagnostic::new(Code::NotANumber, format!("{what} is infinite"))
                .label(span, "must be finite")
                .help("write a finite number; to forbid an action, use `allow ... when ...`");
        };
        let place = self.graph.place(origin.node, span);
        let diagnostic = Diagnostic::new(Code::NotANumber, format!("{what} is no number: {}", origin.what))
            .label(place, origin.what);
        if span.contains(place) { diagnostic } else { diagnostic.label(span, "needed here") }.help(origin.help)
    }

    fn bad_formulas(&self, formulas: &[(Formula, u32)]) -> Vec<Diagnostic> {
        let bad: Vec<&Formula> = formulas.iter().map(|entry| &entry.0).filter(|f| self.is_bad(f.term)).collect();
        // An infinity written as such has no operation to blame, so the first formula that holds it stands for it.
        let mut holders = HashMap::new();
        for (at, formula) in bad.iter().enumerate().filter(|(_, f)| origin(self.graph, &self.values, f.term).is_none())
        {
            if let Some(node) = formula.term.node() {
                holders.entry(node).or_insert(at);
            }
        }
        let is_echo = |at: usize, term: Term| {
            let is_held = |node: &NodeId| holders.get(node).is_some_and(|&holder| holder != at);
            term.node().is_some_and(|node| holders.contains_key(&node)) && self.graph.cone([term]).iter().any(is_held)
        };
        let own = bad.iter().enumerate().filter(|&(at, formula)| !is_echo(at, formula.term));
        own.map(|(_, formula)| self.no_number(&words::quoted(&formula.name), formula.term, formula.span)).collect()
    }

    pub fn gates(&self) -> Vec<Diagnostic> {
        self.bad_formulas(&self.compiled.gates).into_iter().take(1).collect()
    }

    pub fn marks(&self) -> Vec<Diagnostic> {
        self.bad_formulas(&self.compiled.marks)
    }

    fn draw(&self, DrawFault { draw, fault }: &DrawFault) -> Diagnostic {
        let draw = &self.graph.draws()[*draw as usize];
        let place = |argument: usize| draw.arms.get(argument).copied().unwrap_or(draw.span);
        let is_bad = |at: &usize| self.is_bad(draw.arguments[*at]) && draw.arguments[*at].node().is_some();
        let (fault, span) = match fault {
            None => return self.no_number("a condition", draw.guard, draw.span),
            Some(LawFault::Undefined(at)) => {
                return self.no_number("an argument of this draw", draw.arguments[*at], place(*at));
            }
            Some(LawFault::Probability(at, _)) if is_bad(at) => {
                return self.no_number("a probability", draw.arguments[*at], place(*at));
            }
            Some(fault @ LawFault::Probability(at, _)) => (fault, place(*at)),
            Some(fault) if matches!(draw.law, Law::Rows(_)) => {
                (fault, place(self.values.of(draw.arguments[0]) as usize))
            }
            Some(fault) => (fault, draw.span),
        };
        let ((code, help), what) = (fault.advice(), fault.describe(&draw.law));
        let mut diagnostic = Diagnostic::new(code, what.clone()).label(span, what);
        if let (LawFault::Sum(_), Law::Categorical { .. }) = (fault, &draw.law) {
            let chances = draw.arguments.iter().map(|&term| words::number(f64::from_bits(self.values.of(term))));
            diagnostic = diagnostic.help(format!("they are {}", words::list(chances, 10)));
        }
        match draw.law {
            Law::Rows(_) => diagnostic.help("a row of zeros needs an `allow` that rules the action out in that state"),
            _ => diagnostic.help(help),
        }
    }

    /// The faults of a branch that ended at that draw, or else finished.
    pub fn ending(&self, fault: Option<&DrawFault>) -> Vec<Diagnostic> {
        fault.map_or_else(|| self.branch(), |fault| vec![self.draw(fault)])
    }

    fn branch(&self) -> Vec<Diagnostic> {
        let Compiled { routine, space, mark, .. } = self.compiled;
        let name = |slot: usize| format!("`{}{mark}`", space.slots[slot].name);
        let written = |writer: Term| routine.places.get(self.values.of(writer) as usize).copied();
        let mut found = Vec::new();
        for assertion in routine.assertions.iter().filter(|assertion| self.values.of(assertion.fails) != 0) {
            let (name, span) = (name(assertion.slot), assertion.span);
            found.push(match assertion.earlier {
                _ if self.is_bad(assertion.fails) => self.no_number("a condition or an index", assertion.fails, span),
                Some(earlier) => Diagnostic::new(Code::SetTwice, format!("{name} is set twice"))
                    .label(span, "set again here")
                    .label(written(earlier).unwrap_or(routine.span), "first set here")
                    .help("all updates happen at once: join the two with `else`, or set it once from both causes"),
                None => Diagnostic::new(Code::Policy, format!("the policy does not set {name}"))
                    .label(span, "in this policy")
                    .help("set it on every path, with an `else`"),
            });
        }
        for (at, (slot, &term)) in space.slots.iter().zip(&routine.values).enumerate() {
            let word = self.values.of(term);
            if slot.domain.contains(word) {
                continue;
            }
            let span = routine
                .writers
                .get(at)
                .and_then(|&writer| written(writer))
                .unwrap_or(if routine.places.is_empty() { slot.span } else { routine.span });
            found.push(if slot.domain == Domain::Real || is_undefined(word, false) {
                self.no_number(&name(at), term, span)
            } else {
                self.out_of_domain(&name(at), term, span, (&slot.domain, slot.span))
            });
        }
        // An amount that reads a bad next value would only repeat its fault.
        let is_echo = |formula: &Formula| !found.is_empty() && self.graph.reads(formula.term).has(Source::Next);
        let amounts: Vec<_> = self.compiled.amounts.iter().filter(|amount| !is_echo(&amount.0)).cloned().collect();
        found.extend(self.bad_formulas(&amounts));
        found
    }

    fn out_of_domain(&self, name: &str, term: Term, span: Span, (domain, declared): (&Domain, Span)) -> Diagnostic {
        let value = domain.show(self.values.of(term));
        let mut diagnostic =
            Diagnostic::new(Code::OutOfDomain, format!("{name} would be {value}, outside {}", domain.describe()))
                .label(span, format!("gives {value}"))
                .label(declared, format!("declared as {}", domain.describe()));
        let draws = self.graph.cone([term]).into_iter().filter_map(|id| match self.graph.node(id).op {
            Op::Draw(draw) => Some((id, &self.graph.draws()[draw as usize])),
            _ => None,
        });
        let named = draws.filter(|(_, draw)| {
            draw.arms.is_empty() && !draw.law.is_real() && !span.contains(draw.span) && self.values.of(draw.guard) == 1
        });
        for (id, draw) in named.take(2) {
            diagnostic = diagnostic.label(draw.span, format!("drew {}", self.values.of(Term::Node(id)) as i64));
        }
        diagnostic
            .help("keep it inside with `min`, `max` or `clamp`, rule the action out with `allow`, or widen the domain")
    }
}
