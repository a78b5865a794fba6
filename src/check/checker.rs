//! The checker's state, and the order of its work.

use super::data::Doubts;
use super::resolve::{Unused, resolve};
use super::salvage::{Gaps, salvage};
use super::symbols::{Symbols, Text, defined_name, duplicate};
use super::table::Rescaled;
use super::value::{Scalar, Value};
use crate::diagnostic::{Checked, Code, Diagnostic, Diagnostics, Reported, Span, words};
use crate::limits::{Limit, Limits};
use crate::program::graph::{Graph, Source, Term};
use crate::program::space::{Domain, Slot, Space};
use crate::program::{Formula, Program, Routine};
use crate::source::Sources;
use crate::syntax::ast::{Declaration, DeclarationKind, Role};
use hashbrown::HashMap;

pub struct Checker<'a, 'b> {
    pub text: &'b Text<'a>,
    pub symbols: Symbols<'a>,
    pub sources: &'b mut Sources,
    pub limits: &'b Limits,
    pub diagnostics: &'b mut Diagnostics,
    pub graph: Graph,
    /// The value of each definition, by position. One that is at fault, or not reached yet, has none.
    pub values: Vec<Checked<Value>>,
    pub locals: Vec<(&'a str, Checked<Value>)>,
    /// The locals from here on are the present function's.
    pub frame: usize,
    /// The calls being expanded, outermost first.
    pub calls: Vec<Span>,
    pub results: HashMap<(usize, Vec<Scalar>), Value>,
    /// Data files, by the call that reads them.
    pub files: HashMap<Span, Checked<Value>>,
    pub depth: usize,
    /// By role.
    spaces: [Space; 4],
    /// Roles of which a variable is at fault.
    unsound: [bool; 4],
    /// The first slot of each variable, by the position of its declaration.
    pub first_slots: HashMap<usize, usize>,
    /// `None` until the transition has been checked.
    pub transition: Option<Checked<Routine>>,
    pub gaps: Gaps,
    pub next_values: HashMap<usize, Value>,
    pub observe: Routine,
    pub costs: Vec<Formula>,
    pub given: Space,
    /// Whether nothing has been left to a log or a running program.
    pub is_whole: bool,
    pub rescaled: Rescaled,
    pub doubts: Doubts,
    /// For a number that `turned` made of a named value, the condition that the value was a heading.
    pub turned_positions: HashMap<Term, Term>,
    pub has_allow: bool,
    steps: u64,
    elements: u64,
    exhausted: bool,
    began: std::time::Instant,
    unused: Vec<usize>,
    unused_locals: Vec<Unused>,
}

impl<'a, 'b> Checker<'a, 'b> {
    /// Checks the definitions and the transition.
    pub fn new(
        text: &'b Text<'a>,
        sources: &'b mut Sources,
        limits: &'b Limits,
        diagnostics: &'b mut Diagnostics,
    ) -> Self {
        let symbols = Symbols::collect(text, diagnostics);
        let (order, unused_locals) = resolve(text, &symbols, sources, diagnostics);
        let roles = [Role::State, Role::Action, Role::Observation, Role::Param];
        let mut checker = Checker {
            text,
            symbols,
            sources,
            limits,
            diagnostics,
            graph: Graph::default(),
            values: vec![Err(Reported); text.declarations.len()],
            locals: Vec::new(),
            frame: 0,
            calls: Vec::new(),
            results: HashMap::new(),
            files: HashMap::new(),
            depth: 0,
            spaces: Default::default(),
            unsound: roles.map(|role| text.may_have_lost(role.word())),
            first_slots: HashMap::new(),
            transition: None,
            gaps: Gaps::default(),
            next_values: HashMap::new(),
            observe: Routine::default(),
            costs: Vec::new(),
            given: Space::default(),
            is_whole: true,
            rescaled: Rescaled::default(),
            doubts: Doubts::default(),
            turned_positions: HashMap::new(),
            has_allow: text.with_keyword("allow").next().is_some(),
            steps: 0,
            elements: 0,
            exhausted: false,
            began: std::time::Instant::now(),
            unused: order.unused,
            unused_locals,
        };
        checker.check_overrides();
        order.early.into_iter().for_each(|at| checker.define(at));
        checker.transition = Some(checker.transition_routine());
        order.late.into_iter().for_each(|at| checker.define(at));
        checker
    }

    /// Checks what has no name, and puts the program together.
    pub fn finish(mut self) -> Option<Program> {
        let title = self.only("model", "the title").and_then(|declaration| match &declaration.kind {
            DeclarationKind::Title(title) => Some(title.clone()),
            _ => None,
        });
        let (initial, allow, policy) = (self.initial_routine(), self.allow_conditions(), self.policy_routine());
        if self.observation_matrices().is_err() || self.space(Role::Observation).is_err() {
            self.observe = Routine::default();
            self.spaces[Role::Observation as usize] = Space::default();
        }
        let (objective, roots) = self.objective();
        let constraints = self.constraints(objective.as_ref());
        let reports = self.reports();
        let population = self.population();
        let algorithms = self.algorithms();

        self.rescaled.warn(self.diagnostics);
        self.doubts.warn(self.diagnostics);
        self.require_something();
        self.warn_of_unused();
        self.space(Role::State).and(self.space(Role::Action)).and(self.space(Role::Param)).ok()?;
        let all_states_exist =
            matches!(&self.space_so_far(Role::State).slots[..], [only] if self.sources.slice(only.span) == "states");
        let is_partial = initial.is_err();
        // Where every state exists, each can be checked without a start.
        let initial = initial.ok().or_else(|| all_states_exist.then(|| self.default_start()))?;
        let transition = self.transition.take()?.unwrap_or_else(|_| self.unknown_step(Term::TRUE));
        let spellings: HashMap<&String, &String> =
            self.text.syntax.spellings.iter().map(|(ours, theirs)| (ours, theirs)).collect();
        for slot in self.spaces.iter_mut().flat_map(|space| &mut space.slots).filter(|_| !spellings.is_empty()) {
            if let Domain::Named(names) = &mut slot.domain {
                *names = names.iter().map(|name| spellings.get(name).map_or(name, |&theirs| theirs).clone()).collect();
            }
        }
        let [states, actions, observations, params] = self.spaces;
        let first = |(at, (slot, &term)): (usize, (&Slot, &Term))| match &slot.domain {
            _ if at > 0 || !self.text.observes_start() => self
                .graph
                .reads(term)
                .has(Source::Action)
                .then(|| (at, slot.domain.range().map_or(0, |(low, high)| 0.clamp(low, high) as u64))),
            Domain::Named(names) => Some((0, names.iter().position(|name| name == "start").unwrap_or(0) as u64)),
            domain => Some((0, domain.size().unwrap_or(1) - 1)),
        };
        let first_observation =
            observations.slots.iter().zip(&self.observe.values).enumerate().filter_map(first).collect();
        let program = Program {
            title,
            graph: self.graph,
            all_states_exist,
            states,
            actions,
            observations,
            params,
            given: self.given,
            supply: self.text.syntax.supply.clone(),
            is_whole: self.is_whole,
            initial,
            allow: allow.ok()?,
            transition,
            observe: self.observe,
            first_observation,
            policy: policy.ok().flatten(),
            costs: self.costs,
            objective,
            constraints,
            roots,
            slopes: Vec::new(),
            reports,
            algorithms,
            regimes: Vec::new(),
            population,
            is_partial,
        };
        salvage(program, &self.gaps).filter(|_| !self.exhausted)
    }

    fn define(&mut self, at: usize) {
        use DeclarationKind::*;
        let declaration = self.text.declarations[at];
        let value = match &declaration.kind {
            _ if self.symbols.rejected.contains(&at) => Err(Reported),
            Const(name, value) => self
                .constant(self.text.set.get(&*name.text).unwrap_or(&value), "a `const`")
                .and_then(|value| self.require_declared_type(&name.text).map(|()| value)),
            Let(_, value) => self.evaluate(value),
            Function(_, parameters, _) => self.parameters(parameters),
            Variable(variable) => self.variable(at, variable),
            Random(_, dimensions, law) => self.random(dimensions, law),
            Amount(name, value) => self.cost(name, value.as_ref(), declaration.span),
            Observation { name, drawn, value } => self.observation(name, *drawn, value),
            _ => return,
        };
        match &declaration.kind {
            Variable(variable) => self.unsound[variable.role as usize] |= value.is_err(),
            Observation { .. } => self.unsound[Role::Observation as usize] |= value.is_err(),
            _ => {}
        }
        self.values[at] = value;
    }

    /// All the variables of a role, if none of them is at fault.
    pub fn space(&self, role: Role) -> Checked<&Space> {
        if self.unsound[role as usize] { Err(Reported) } else { Ok(self.space_so_far(role)) }
    }

    pub fn space_so_far(&self, role: Role) -> &Space {
        &self.spaces[role as usize]
    }

    pub fn space_mut(&mut self, role: Role) -> &mut Space {
        &mut self.spaces[role as usize]
    }

    pub fn slot_input(&mut self, role: Role, slot: usize) -> Term {
        let source = [Source::State, Source::Action, Source::Observation, Source::Param][role as usize];
        self.graph.input(source, slot, self.spaces[role as usize].slots[slot].domain.range())
    }

    /// The graph, ready to make nodes that were written at `span`.
    pub fn at(&mut self, span: Span) -> &mut Graph {
        self.graph.here = self.blamed(span).unwrap_or(span);
        &mut self.graph
    }

    /// For a place in the standard library, the user's call that led there.
    fn blamed(&self, span: Span) -> Option<Span> {
        let is_own = |span: &Span| !self.sources.is_standard(span.file);
        self.calls.iter().rev().copied().find(is_own).filter(|_| !is_own(&span))
    }

    pub fn fail<T>(&mut self, mut diagnostic: Diagnostic) -> Checked<T> {
        if let Some(call) = diagnostic.span().and_then(|span| self.blamed(span)) {
            diagnostic.labels.truncate(1);
            diagnostic.labels[0].span = call;
        } else if let Some(&call) = self.calls.last() {
            diagnostic = diagnostic.label(call, "in this call");
        }
        self.diagnostics.fail(diagnostic)
    }

    pub fn error<T>(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        label: &str,
        help: impl Into<String>,
    ) -> Checked<T> {
        self.fail(Diagnostic::new(code, message).label(span, label).help(help))
    }

    pub fn excerpt(&self, span: Span) -> String {
        words::excerpt(self.sources.slice(span), 60)
    }

    /// Counts work and memory against the limits. Past one, everything that follows fails in silence.
    pub fn spend(&mut self, steps: u64, elements: u64, span: Span) -> Checked<()> {
        let before = self.steps;
        self.steps = self.steps.saturating_add(steps);
        if before >> 16 != self.steps >> 16 && crate::watch::gives_up(self.began) {
            (self.steps, self.exhausted) = (u64::MAX, true);
        }
        self.elements = self.elements.saturating_add(elements);
        let uses =
            [(Limit::Expansion, self.steps), (Limit::Elements, self.elements), (Limit::Code, self.graph.size() as u64)];
        match uses.into_iter().find(|&(limit, used)| used > self.limits.get(limit)) {
            None => Ok(()),
            Some(_) if std::mem::replace(&mut self.exhausted, true) => Err(Reported),
            Some((limit, _)) => {
                self.fail(self.limits.refusal(limit, "this model").label(span, "the limit is passed here"))
            }
        }
    }

    /// Leaves a part of the model to the log or the running program, if there is one.
    pub fn leave_open(&mut self, span: Span, message: &str, label: &str, help: &str) -> Checked<()> {
        self.is_whole = false;
        let outside = "to learn from real steps, pass `--data log.csv` or `--system 'COMMAND'` to `solve` or `check`";
        match self.text.syntax.supply {
            Some(_) => Ok(()),
            None => self.fail(Diagnostic::new(Code::Missing, message).label(span, label).help(help).help(outside)),
        }
    }

    /// The declaration of a kind that a model may have once.
    pub fn only(&mut self, keyword: &'static str, what: &str) -> Option<&'a Declaration> {
        let text = self.text;
        let mut declarations = text.with_keyword(keyword).filter(|d| !matches!(d.kind, DeclarationKind::Broken { .. }));
        let first = declarations.next()?;
        for again in declarations {
            self.diagnostics.push(duplicate(what, again.head, first.head).help("keep one of them"));
        }
        Some(first)
    }

    fn check_overrides(&mut self) {
        let text = self.text;
        let settable = || {
            text.with_keyword("const")
                .chain(text.with_keyword("param"))
                .filter_map(defined_name)
                .map(|name| &*name.text)
        };
        for name in text.syntax.set.iter().map(|setting| &setting.name) {
            if settable().all(|known| known != name.text) && !text.may_have_lost("const") {
                let message = format!("the model has no `const` or `param` called {}", words::quoted(&name.text));
                let diagnostic = Diagnostic::new(Code::UnknownName, message).label(name.span, "cannot be set");
                self.diagnostics.push(diagnostic.help(words::suggest(&name.text, settable())));
            }
        }
    }

    fn require_something(&mut self) {
        let lacks = |keyword| self.text.with_keyword(keyword).next().is_none() && !self.text.may_have_lost(keyword);
        let is_shown = self.text.syntax.supply.is_some() && !lacks("observation");
        if lacks("state") && lacks("param") && lacks("random") && !is_shown && !self.diagnostics.has_errors() {
            let diagnostic = Diagnostic::new(Code::Missing, "this model has no states")
                .label(Span::new(self.text.syntax.file, 0..0), "in this file")
                .help("declare some, as in `states low, high` or `state q: 0..9 = 0`; `sarl models inventory` prints a whole model");
            self.diagnostics.push(diagnostic);
        }
    }

    /// A name that looks unused may have been misspelt where it is used, so this waits for a sound file.
    fn warn_of_unused(&mut self) {
        for Unused { name, hides } in &self.unused_locals {
            if name.span.file == self.text.syntax.file && !self.diagnostics.has_errors() {
                let message = format!("{} is never used", words::quoted(&format!("let {}", name.text)));
                self.diagnostics.push(Diagnostic::new(Code::Unused, message).label(name.span, "unused").help(
                    match hides {
                        true => {
                            "a `let` makes a new name for the rest of its block, and leaves the outer one as it was: \
                             compute the value at once, with `if ... then ... else ...` or `sum(...)`"
                        }
                        false => "use it, remove it, or start its name with `_`",
                    },
                ));
            }
        }
        for declaration in self.unused.iter().map(|&at| self.text.declarations[at]) {
            let keyword = declaration.kind.keyword();
            if let Some(name) = defined_name(declaration)
                && matches!(keyword, "const" | "let" | "fn" | "random" | "param")
                && name.span.file == self.text.syntax.file
                && !name.text.starts_with('_')
                && !self.diagnostics.has_errors()
            {
                let diagnostic = Diagnostic::new(
                    Code::Unused,
                    format!("{} is never used", words::quoted(&format!("{keyword} {}", name.text))),
                );
                self.diagnostics
                    .push(diagnostic.label(name.span, "unused").help("use it, remove it, or start its name with `_`"));
            }
        }
    }
}
