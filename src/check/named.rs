//! Named values. One name may be in several lists, as `left` may be a state and an action, so lists that share
//! names are matched by name.

use super::checker::Checker;
use super::symbols::{Symbol, defined_name};
use super::value::{Scalar, Type};
use crate::diagnostic::{Checked, Code, Diagnostic, Span, words};
use crate::program::graph::{Op, Source, Term};
use crate::source::matrix::positions;
use hashbrown::HashMap;
use std::sync::Arc;

struct List {
    names: Arc<[String]>,
    positions: HashMap<String, usize>,
    /// A variable's domain, and not just the names that some expression can take.
    declared: bool,
}

#[derive(Default)]
pub struct NameLists {
    lists: Vec<List>,
    known: HashMap<Arc<[String]>, u32>,
}

impl NameLists {
    pub fn intern(&mut self, names: Arc<[String]>, declared: bool) -> u32 {
        let fresh = self.lists.len() as u32;
        let list = if declared {
            *self.known.entry(names.clone()).or_insert(fresh)
        } else {
            self.undeclared(&names).unwrap_or(fresh)
        };
        if list == fresh {
            self.lists.push(List { positions: names.iter().cloned().zip(0..).collect(), names, declared });
        }
        list
    }

    fn undeclared(&self, names: &[String]) -> Option<u32> {
        self.lists.iter().position(|list| !list.declared && *list.names == *names).map(|at| at as u32)
    }

    /// The list that is a variable's domain.
    pub fn of(&mut self, names: &Arc<[String]>) -> u32 {
        let same = self.lists.iter().position(|list| Arc::ptr_eq(&list.names, names));
        same.map_or_else(|| self.intern(names.clone(), true), |at| at as u32)
    }

    pub fn names(&self, list: u32) -> &Arc<[String]> {
        &self.lists[list as usize].names
    }

    pub fn position(&self, list: u32, name: &str) -> Option<usize> {
        self.lists[list as usize].positions.get(name).copied()
    }

    pub fn is_declared(&self, list: u32) -> bool {
        self.lists[list as usize].declared
    }

    fn holds(&self, outer: u32, inner: u32) -> bool {
        self.names(inner).iter().all(|name| self.position(outer, name).is_some())
    }

    pub fn overlap(&self, a: u32, b: u32) -> bool {
        a == b || self.names(a).iter().any(|name| self.position(b, name).is_some())
    }

    /// The list itself if it is declared, or else the first declared one that holds all of its names, if any does.
    pub fn home(&self, list: u32) -> u32 {
        if self.is_declared(list) { list } else { self.homes(list).first().copied().unwrap_or(list) }
    }

    /// A name that two declared lists have at different positions.
    fn misplaced(&self, a: u32, b: u32) -> Option<&String> {
        if a == b || !self.is_declared(a) || !self.is_declared(b) {
            return None;
        }
        self.names(a).iter().find(|name| self.position(b, name).is_some_and(|at| Some(at) != self.position(a, name)))
    }

    /// The declared lists that hold all of these names.
    fn homes(&self, list: u32) -> Vec<u32> {
        (0..self.lists.len() as u32).filter(|&home| self.is_declared(home) && self.holds(home, list)).collect()
    }
}

impl Checker<'_, '_> {
    pub fn named_value(&mut self, name: &str, homes: &[u32]) -> Scalar {
        let lists = &mut self.symbols.lists;
        let list = if let [only] = homes { *only } else { lists.intern([name.to_string()].into(), false) };
        Scalar { term: Term::count(lists.position(list, name).unwrap_or(0)), ty: Type::Named(list) }
    }

    /// The name of a variable that takes these values.
    pub fn variable_with(&self, list: u32) -> String {
        let holders = self.symbols.list_of.iter().filter(|&(_, &own)| self.symbols.lists.holds(own, list));
        let first = holders.map(|(&at, _)| at).min().and_then(|at| defined_name(self.text.declarations[at]));
        first.map_or("state".into(), |name| name.text.clone())
    }

    /// A named value as a number.
    pub fn position(&mut self, term: Term, list: u32, span: Span) -> Checked<Term> {
        let lists = &self.symbols.lists;
        if lists.is_declared(list) {
            return Ok(term);
        }
        let homes = lists.homes(list);
        let agree =
            |name: &String| homes.iter().all(|&home| lists.position(home, name) == lists.position(homes[0], name));
        if !homes.is_empty() && lists.names(list).iter().all(agree) {
            return self.translate(term, list, homes[0], span);
        }
        let message =
            format!("{} has no one position: its name is in several lists", words::quoted(self.sources.slice(span)));
        self.error(
            Code::Type,
            span,
            message,
            "ambiguous as a number",
            "write the number, or give the values of each list names of their own",
        )
    }

    /// The position in one list of the name at position `term` of another. A name that the new list lacks
    /// becomes -1, which is in no domain.
    pub fn translate(&mut self, term: Term, from: u32, to: u32, span: Span) -> Checked<Term> {
        let lists = &self.symbols.lists;
        let position = |name: &String| lists.position(to, name).map(Term::count);
        let moved = match term {
            _ if from == to => Some(term),
            Term::Integer(at) => lists.names(from).get(at as usize).and_then(position),
            _ if lists.overlap(from, to) => {
                let terms = lists.names(from).iter().map(|name| position(name).unwrap_or(Term::Integer(-1))).collect();
                Some(self.at(span).switch(term, terms))
            }
            _ => None,
        };
        moved.map_or_else(|| self.other_list(from, to, span), Ok)
    }

    pub fn other_list<T>(&mut self, found: u32, wanted: u32, span: Span) -> Checked<T> {
        let (ours, theirs) = (self.variable_with(wanted), self.variable_with(found));
        let help = format!("that is a value of `{theirs}`, not of `{ours}`; to map one to the other, use `match`");
        self.mismatch(&self.describe_type(Type::Named(wanted)), Type::Named(found), span, help)
    }

    pub fn common_list(&mut self, a: u32, b: u32, span: Span) -> Checked<u32> {
        let lists = &mut self.symbols.lists;
        match (lists.holds(a, b), lists.holds(b, a)) {
            (true, true) => return Ok(if lists.is_declared(a) { a } else { b }),
            (true, false) => return Ok(a),
            (false, true) => return Ok(b),
            (false, false) => {}
        }
        let extra = lists.names(b).iter().filter(|name| lists.position(a, name).is_none());
        let union = lists.names(a).iter().chain(extra).cloned().collect();
        let union = lists.intern(union, false);
        if lists.overlap(a, b) || !lists.homes(union).is_empty() { Ok(union) } else { self.other_list(b, a, span) }
    }

    /// Refuses to hold a variable of numbers against the name of another variable's value, which is all but surely
    /// a slip for that variable.
    pub fn require_comparable(&mut self, subject: Scalar, (value, span): (Scalar, Span)) -> Checked<()> {
        let (Type::Named(list), Term::Integer(_), Term::Node(node)) = (value.ty, value.term, subject.term) else {
            return Ok(());
        };
        let is_variable =
            matches!(self.graph.node(node).op, Op::Input(Source::State | Source::Action, _) | Op::Next(..));
        let name = self.sources.slice(span);
        if matches!(subject.ty, Type::Named(_)) || !is_variable || !self.is_value(name) || self.local(name).is_some() {
            return Ok(());
        }
        let help =
            format!("`{name}` is a value of `{}`: compare that variable, or write a number", self.variable_with(list));
        self.mismatch(&self.describe_type(subject.ty), value.ty, span, help)
    }

    /// Warns where values of two lists are counted together, though the lists put a name in different places.
    pub fn warn_if_counted_differently(&mut self, a: u32, b: u32, span: Span) {
        let lists = &self.symbols.lists;
        let Some(name) = lists.misplaced(a, b) else { return };
        let place = |list: u32| {
            let holders = self.symbols.list_of.iter().filter(|&(_, &other)| other == list);
            let variable = holders.map(|(&at, _)| at).min().and_then(|at| defined_name(self.text.declarations[at]));
            let position = lists.position(list, name).unwrap_or_default();
            format!("{position} as a value of `{}`", variable.map_or("state", |name| name.text.as_str()))
        };
        let warning = Diagnostic::new(Code::Labels, format!("`{name}` counts as {}, but as {}", place(a), place(b)))
            .label(span, "counted by position")
            .help("declare the names that they share in the same order, or map one list to the other with `match`");
        self.diagnostics.push_once(warning);
    }

    /// The list that labels these entries, if several variables have those names in different orders. A position among
    /// the entries then means nothing by itself.
    pub fn list_to_tell_apart(&self, labels: &[String]) -> Option<u32> {
        let lists = &self.symbols.lists;
        let declared = self.symbols.list_of.values().copied();
        let alike: Vec<u32> = declared.filter(|&list| positions(labels, lists.names(list)).is_some()).collect();
        let is_in_order = |&list: &u32| positions(labels, lists.names(list)).is_some_and(|order| order.is_sorted());
        if alike.iter().all(is_in_order) { None } else { alike.into_iter().filter(is_in_order).min() }
    }

    /// Whether `name` is a named value.
    pub fn is_value(&self, name: &str) -> bool {
        matches!(self.symbols.values.get(name), Some((Symbol::Value(_), _)))
    }
}
