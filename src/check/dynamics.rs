//! The transition and the observations, each as a routine, whether it was written as a matrix or as statements.

use super::checker::Checker;
use super::matrix::{Matrix, Picks, Pool};
use super::scope::Scope;
use super::symbols::duplicate;
use super::table::Side;
use crate::diagnostic::{Checked, Code, Diagnostic, Reported, Span, words};
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Draw, Term};
use crate::program::law::Law;
use crate::program::space::{Domain, Slot};
use crate::program::{Assertion, Routine};
use crate::syntax::ast::{Block, Body, Declaration, DeclarationKind, Expr, Role};

/// A `transition` or `observation` declaration.
struct Rule<'a> {
    /// The action that it is for; `None` serves those without their own.
    selector: Option<&'a Expr>,
    form: Form<'a>,
    head: Span,
}

enum Form<'a> {
    Matrix(&'a Expr),
    Block(&'a Block),
}

pub fn plain_routine(values: Vec<Term>, span: Span) -> Routine {
    Routine {
        scores: Vec::new(),
        writers: vec![Term::Integer(0); values.len()],
        values,
        places: vec![span],
        assertions: Vec::new(),
        span,
    }
}

impl<'a> Checker<'a, '_> {
    pub fn present_state(&mut self) -> Vec<Term> {
        (0..self.space_so_far(Role::State).slots.len()).map(|slot| self.slot_input(Role::State, slot)).collect()
    }

    pub fn first_values(&self, role: Role) -> Vec<Term> {
        let term = |slot: &Slot| match slot.domain {
            Domain::Real => Term::Real(slot.start),
            _ => Term::Integer(slot.start as i64),
        };
        self.space_so_far(role).slots.iter().map(term).collect()
    }

    pub fn default_start(&self) -> Routine {
        plain_routine(self.first_values(Role::State), Span::default())
    }

    /// Stands for a transition that is at fault, and would be taken where `guard` holds.
    pub fn unknown_step(&mut self, guard: Term) -> Routine {
        self.gaps.when = self.graph.or(self.gaps.when, guard);
        plain_routine(self.present_state(), Span::default())
    }

    pub fn transition_routine(&mut self) -> Checked<Routine> {
        let rule = |declaration: &'a Declaration| match &declaration.kind {
            DeclarationKind::Transition(selector, body) => {
                let form = match body {
                    Body::Expr(matrix) => Form::Matrix(matrix),
                    Body::Block(block) => Form::Block(block),
                };
                Some(Rule { selector: selector.as_ref(), form, head: declaration.head })
            }
            _ => None,
        };
        let rules: Vec<Rule> = self.text.with_keyword("transition").filter_map(rule).collect();
        let first_state = self.text.with_keyword("state").next();
        match (first_state, rules.first()) {
            (_, None) if self.text.may_have_lost("transition") => Err(Reported),
            (None, None) => Ok(Routine::default()),
            (None, Some(_)) if self.text.may_have_lost("state") => Err(Reported),
            (None, Some(rule)) => self.error(
                Code::Missing,
                rule.head,
                "there is a transition, but no states",
                "moves between what?",
                "declare them, as in `states low, high`",
            ),
            (Some(state), None) => {
                let help = "add `transition = [[...]]` or `transition { ... }`";
                self.leave_open(state.head, "this model has no transition", "nothing moves between these", help)?;
                Ok(plain_routine(self.present_state(), state.head))
            }
            (Some(_), Some(_)) => self.by_action(&rules, "transition"),
        }
    }

    pub fn observation_matrices(&mut self) -> Checked<()> {
        let rule = |declaration: &'a Declaration| match &declaration.kind {
            DeclarationKind::ObservationMatrix(selector, matrix) => {
                Some(Rule { selector: selector.as_ref(), form: Form::Matrix(matrix), head: declaration.head })
            }
            _ => None,
        };
        let rules: Vec<Rule> = self.text.with_keyword("observation").filter_map(rule).collect();
        let listed = self.text.with_keyword("observation").find(|d| matches!(d.kind, DeclarationKind::Variable(_)));
        self.space(Role::Observation)?;
        match (listed, rules.first()) {
            (None, None) => Ok(()),
            (None, Some(rule)) => {
                let help = "list them, as in `observations quiet, loud`, or name this one: `observation y = ...`";
                self.error(
                    Code::Missing,
                    rule.head,
                    "there is an observation matrix, but no observations",
                    "its columns are unknown",
                    help,
                )
            }
            (Some(listed), None) => {
                let help = "add `observation = [[...]]`, with a row for each state";
                self.leave_open(listed.head, "nothing says when these are observed", "no matrix", help)?;
                let (low, high) = self.space(Role::Observation)?.slots[0].domain.range().unwrap_or_default();
                let (arguments, span) = ([low, high].map(Term::Integer).into(), listed.head);
                self.observe.values[0] =
                    self.graph.draw(Draw { law: Law::Between, arguments, guard: Term::TRUE, span, arms: Vec::new() });
                Ok(())
            }
            (Some(_), Some(_)) => {
                self.observe.values[0] = self.by_action(&rules, "observation")?.values[0];
                Ok(())
            }
        }
    }

    /// For each action, the position of the rule that serves it.
    fn serving(&mut self, rules: &[Rule<'a>], keyword: &'static str) -> Checked<Vec<usize>> {
        let selective = rules.iter().find_map(|rule| rule.selector);
        let actions = selective.map(|selector| self.side(Role::Action, selector.span)).transpose()?;
        let count = actions.as_ref().map_or(1, |side| side.size);
        self.spend(count as u64, count as u64, rules[0].head)?;
        let (mut own, mut default, mut sound) = (vec![None; count], None, Ok(()));
        for (at, rule) in rules.iter().enumerate() {
            let (taken, span) = match rule.selector.map(|selector| (self.action_position(selector), selector.span)) {
                Some((Ok(position), span)) => (&mut own[position], span),
                None => (&mut default, rule.head),
                Some((Err(reported), _)) => {
                    sound = Err(reported);
                    continue;
                }
            };
            if let Some((_, first)) = taken.replace((at, span)) {
                let help = format!("keep one; to give an action its own, write `{keyword}[action] = ...`");
                sound = self.fail(duplicate(&format!("this {keyword}"), span, first).help(help));
            }
        }
        sound?;
        let lacking = (0..count).filter(|&action| own[action].or(default).is_none());
        let lacking: Vec<String> = actions
            .iter()
            .flat_map(|side| lacking.clone().map(|at| side.space.key(&side.space.point(at as u64))))
            .collect();
        if self.text.may_have_lost(keyword) {
            return Err(Reported);
        } else if let (Some(first), Some(side)) = (lacking.first(), &actions) {
            let diagnostic = Diagnostic::new(
                Code::Missing,
                format!("there is no {keyword} for {}", words::quoted_list(&lacking, 6)),
            )
            .label(side.space.slots[0].span, "every action needs one")
            .help(format!(
                "add `{keyword}[{first}] = ...`, or `{keyword} = ...` to serve every action without its own"
            ));
            return self.fail(diagnostic);
        }
        Ok(own.into_iter().filter_map(|own| own.or(default)).map(|(rule, _)| rule).collect())
    }

    pub fn action_position(&mut self, selector: &'a Expr) -> Checked<usize> {
        let [slot] = &self.space(Role::Action)?.slots[..] else {
            let help = "declare `actions a, b`; with several action variables, write `transition { if ... { } }`";
            return self.error(
                Code::Conflict,
                selector.span,
                "this names an action, which needs exactly one action variable",
                "an action",
                help,
            );
        };
        let domain = slot.domain.clone();
        let word = self.constant_in(selector, &domain, "an action")?;
        Ok(word.wrapping_sub(domain.range().map_or(0, |range| range.0) as u64) as usize)
    }

    /// A constant that must be a value of `domain`.
    pub fn constant_in(&mut self, expr: &'a Expr, domain: &Domain, what: &'static str) -> Checked<u64> {
        let (scalar, ty) = (self.scalar(expr)?, self.type_of(domain));
        let term = self.convert(scalar, ty, expr.span)?;
        match self.known(term, what, expr.span)?.word().unwrap_or_default() {
            word if domain.contains(word) => Ok(word),
            word => {
                let message = format!("{} is not {what}", domain.show(word));
                self.error(
                    Code::OutOfDomain,
                    expr.span,
                    message,
                    "outside the domain",
                    format!("write a value in {}", domain.describe()),
                )
            }
        }
    }

    fn by_action(&mut self, rules: &[Rule<'a>], keyword: &'static str) -> Checked<Routine> {
        let serving = self.serving(rules, keyword);
        let rule_now = match &serving {
            Ok(serving) if serving.len() > 1 => {
                let action = self.position_on(Role::Action);
                self.graph.switch(action, serving.iter().map(|&rule| Term::count(rule)).collect())
            }
            Ok(serving) => Term::count(serving[0]),
            Err(_) => Term::Integer(-1),
        };
        let (mut parts, mut pool) = (Vec::new(), Pool::default());
        for (at, rule) in rules.iter().enumerate() {
            let guard = self.graph.apply(Opcode::Equal, rule_now, Term::count(at));
            let part = match rule.form {
                Form::Block(block) => {
                    let present = self.present_state();
                    self.routine(block, Role::State, Scope::Transition, present, guard, rule.head)
                }
                Form::Matrix(matrix) => self.step_matrix(rule, matrix, keyword).map(|(picks, columns)| {
                    let column = self.pooled(&mut pool, at, picks, guard, matrix.span);
                    let values = column.map_or(Vec::new(), |column| self.point_on(&columns, column));
                    pool.columns = Some(columns);
                    plain_routine(values, matrix.span)
                }),
            };
            parts.push(if part.is_err() && keyword == "transition" { Ok(self.unknown_step(guard)) } else { part });
        }
        let mut parts = serving.and(parts.into_iter().collect::<Checked<Vec<Routine>>>())?;
        for (at, values) in self.draw_pool(pool, rule_now, rules.len()) {
            parts[at] = plain_routine(values, parts[at].span);
        }
        let mut whole = Routine { span: rules[0].head, ..Routine::default() };
        let mut shifts = Vec::new();
        for part in &parts {
            let shift = Term::count(whole.places.len());
            whole.places.extend(&part.places);
            for assertion in &part.assertions {
                let earlier = assertion.earlier.map(|writer| self.graph.apply(Opcode::Add, writer, shift));
                whole.assertions.push(Assertion { earlier, ..assertion.clone() });
            }
            shifts.push(shift);
        }
        for slot in 0..parts[0].values.len() {
            let writers = parts
                .iter()
                .zip(&shifts)
                .map(|(part, &shift)| self.graph.apply(Opcode::Add, part.writers[slot], shift))
                .collect();
            whole.writers.push(self.graph.switch(rule_now, writers));
            whole.values.push(self.graph.switch(rule_now, parts.iter().map(|part| part.values[slot]).collect()));
        }
        Ok(whole)
    }

    fn step_matrix(&mut self, rule: &Rule, expr: &'a Expr, keyword: &str) -> Checked<(Picks, Side)> {
        let states = self.side(Role::State, expr.span)?;
        let (columns, scope) = if keyword == "transition" {
            (self.side(Role::State, expr.span)?, Scope::Transition)
        } else {
            let mut space = self.space(Role::Observation)?.clone();
            space.slots.truncate(1);
            let size = space.size().unwrap_or(1) as usize - usize::from(self.symbols.adds_start);
            (Side { noun: "observation", space, size }, Scope::Observation)
        };
        let context =
            rule.selector.map_or(String::new(), |selector| format!(" under action {}", self.excerpt(selector.span)));
        let picks =
            self.picks(expr, &Matrix { rows: Some((Role::State, &states)), columns: &columns, scope, context })?;
        Ok((picks, columns))
    }
}
