//! Blocks of statements. Branches are merged as they end, so a block becomes one formula for each variable.

use super::checker::Checker;
use super::distribution::Distribution;
use super::scope::Scope;
use super::symbols::duplicate;
use super::value::{Value, describe_shape};
use crate::diagnostic::{Checked, Code, Diagnostic, Reported, Span, words};
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Draw, Term};
use crate::program::law::Law;
use crate::program::{Assertion, Routine};
use crate::syntax::ast::{Arm, Assignment, Block, Expr, Role, Statement};
use std::collections::{BTreeMap, BTreeSet};

/// What a path has done to a slot.
#[derive(Clone, Copy)]
struct Written {
    value: Term,
    is_set: Term,
    writer: Term,
}

type Changes = BTreeMap<usize, Written>;

enum Given {
    Value(Value),
    Drawn(Distribution),
}

struct Flow {
    role: Role,
    scope: Scope,
    /// The condition under which the present statement runs.
    guard: Term,
    untouched: Vec<Written>,
    /// For each open branch, what it has set.
    branches: Vec<Changes>,
    routine: Routine,
    /// How many statements were at fault, and left as gaps.
    faults: usize,
}

impl Flow {
    fn current(&self, slot: usize) -> Written {
        self.branches.iter().rev().find_map(|changes| changes.get(&slot).copied()).unwrap_or(self.untouched[slot])
    }

    fn write(&mut self, slot: usize, written: Written) {
        if let Some(changes) = self.branches.last_mut() {
            changes.insert(slot, written);
        }
    }
}

impl<'a> Checker<'a, '_> {
    /// A block that sets the variables of `role`, where `guard` holds. Those left unset take their `defaults`.
    pub fn routine(
        &mut self,
        block: &'a Block,
        role: Role,
        scope: Scope,
        defaults: Vec<Term>,
        guard: Term,
        span: Span,
    ) -> Checked<Routine> {
        let untouched =
            defaults.into_iter().map(|value| Written { value, is_set: Term::FALSE, writer: Term::Integer(-1) });
        let routine = Routine { span, ..Routine::default() };
        let mut flow = Flow {
            role,
            scope,
            guard,
            untouched: untouched.collect(),
            branches: vec![Changes::new()],
            routine,
            faults: 0,
        };
        self.block(&mut flow, block)?;
        self.space(role)?;
        for slot in 0..flow.untouched.len() {
            let Written { value, is_set, writer } = flow.current(slot);
            flow.routine.values.push(value);
            flow.routine.writers.push(writer);
            if role == Role::Action && is_set == Term::FALSE {
                let name = &self.space_so_far(role).slots[slot].name;
                let (message, help) =
                    (format!("the policy never sets `{name}`"), format!("add `{name} = ...` or `{name} ~ ...`"));
                return self.error(Code::Policy, span, message, "in this policy", help);
            } else if role == Role::Action && is_set != Term::TRUE {
                flow.routine.assertions.push(Assertion { fails: self.graph.not(is_set), slot, earlier: None, span });
            }
        }
        Ok(flow.routine)
    }

    fn block(&mut self, flow: &mut Flow, block: &'a Block) -> Checked<()> {
        let outer = self.locals.len();
        let mut sound = Ok(());
        for statement in block {
            let (when, assertions) = (self.gaps.when, flow.routine.assertions.len());
            match self.statement(flow, statement) {
                Err(_) if flow.scope == Scope::Transition => {
                    self.gaps.when = when;
                    flow.routine.assertions.truncate(assertions);
                    self.leave_gap(flow, statement);
                }
                done => sound = done.and(sound),
            }
        }
        self.locals.truncate(outer);
        sound
    }

    /// Notes what a statement at fault leaves unknown.
    fn leave_gap(&mut self, flow: &mut Flow, statement: &Statement) {
        flow.faults += 1;
        let variable = match statement {
            Statement::Let(..) => return,
            Statement::Assign(assignment) if flow.guard == Term::TRUE => self.variable_named(&assignment.variable.text),
            _ => Ok(None),
        };
        match variable {
            Ok(Some((at, Role::State))) if let Ok(value) = &self.values[at] => {
                let first = self.first_slots[&at];
                self.gaps.slots.push(first..first + value.shape().iter().product::<usize>());
            }
            _ => self.gaps.when = self.graph.or(self.gaps.when, flow.guard),
        }
    }

    fn statement(&mut self, flow: &mut Flow, statement: &'a Statement) -> Checked<()> {
        match statement {
            Statement::Assign(assignment) => self.assign(flow, assignment),
            Statement::Let(name, value) => {
                let value = self.evaluate(value);
                self.locals.push((&name.text, value.clone()));
                value.map(drop)
            }
            Statement::If(arms, otherwise) => self.branch(flow, arms, otherwise),
            Statement::For(variable, over, body) => self.repeat(variable, over, &mut |this, in_range| {
                this.require(in_range, flow.scope, over.span)?;
                let (faults, changes) = (flow.faults, this.guarded(flow, in_range, body)?);
                // Later rounds would only repeat the fault.
                if flow.faults > faults {
                    return Err(Reported);
                }
                this.merge(flow, &[changes, Changes::new()], |this, terms| {
                    this.graph.select(in_range, terms[0], terms[1])
                });
                Ok(())
            }),
            Statement::Choose(span, arms) => self.choose(flow, arms, *span),
            Statement::Stay => Ok(()),
            Statement::Broken(name) => {
                self.locals.extend(name.as_deref().map(|name| (name, Err(Reported))));
                Err(Reported)
            }
        }
    }

    fn scoped_condition(&mut self, condition: &'a Expr, scope: Scope) -> Checked<Term> {
        let term = self.condition(condition)?;
        self.require(term, scope, condition.span)
    }

    /// What a block sets when it runs only where `condition` holds.
    fn guarded(&mut self, flow: &mut Flow, condition: Term, block: &'a Block) -> Checked<Changes> {
        let outer = flow.guard;
        flow.guard = self.graph.and(outer, condition);
        flow.branches.push(Changes::new());
        let sound = self.block(flow, block);
        flow.guard = outer;
        let changes = flow.branches.pop().unwrap_or_default();
        sound.map(|()| changes)
    }

    /// Ends some branches. `pick` makes one term of a term for each.
    fn merge(&mut self, flow: &mut Flow, branches: &[Changes], pick: impl Fn(&mut Self, Vec<Term>) -> Term) {
        let slots: BTreeSet<usize> = branches.iter().flat_map(|changes| changes.keys().copied()).collect();
        for slot in slots {
            let before = flow.current(slot);
            let mut merged = |part: fn(&Written) -> Term| {
                pick(self, branches.iter().map(|changes| part(changes.get(&slot).unwrap_or(&before))).collect())
            };
            let written =
                Written { value: merged(|w| w.value), is_set: merged(|w| w.is_set), writer: merged(|w| w.writer) };
            flow.write(slot, written);
        }
    }

    fn branch(&mut self, flow: &mut Flow, arms: &'a [(Expr, Block)], mut otherwise: &'a Block) -> Checked<()> {
        let (mut conditions, mut branches, mut none_before) = (Vec::new(), Vec::new(), Term::TRUE);
        let mut sound = Ok(());
        for (condition, body) in arms {
            match self.scoped_condition(condition, flow.scope) {
                Ok(Term::FALSE) => {}
                Ok(Term::TRUE) => {
                    otherwise = body;
                    break;
                }
                Ok(holds) => {
                    let taken = self.graph.and(none_before, holds);
                    branches.push(self.guarded(flow, taken, body));
                    conditions.push(holds);
                    none_before = self.graph.select(holds, Term::FALSE, none_before);
                }
                Err(reported) => sound = self.guarded(flow, Term::FALSE, body).and(Err(reported)),
            }
        }
        branches.push(self.guarded(flow, none_before, otherwise));
        let branches = sound.and(branches.into_iter().collect::<Checked<Vec<_>>>())?;
        self.merge(flow, &branches, |this, terms| {
            let pairs = conditions.iter().zip(&terms);
            pairs.rfold(terms[conditions.len()], |rest, (&holds, &term)| this.graph.select(holds, term, rest))
        });
        Ok(())
    }

    fn choose(&mut self, flow: &mut Flow, arms: &'a [Arm], span: Span) -> Checked<()> {
        let (others, mut listed): (Vec<&Arm>, Vec<&Arm>) = arms.iter().partition(|arm| arm.probability.is_none());
        if let [first, again, ..] = others[..] {
            return self.fail(duplicate("`else`", again.span, first.span).help("keep one `else` arm"));
        }
        if arms.is_empty() {
            return self.error(
                Code::RowSum,
                span,
                "this `choose` has no arms",
                "empty",
                "add arms such as `0.5 => x' = 1`",
            );
        }
        let weights: Vec<Checked<Term>> = listed.iter().map(|arm| self.weight(arm, flow.scope)).collect();
        let arguments = weights.iter().map(|weight| weight.unwrap_or(Term::real(1.0))).collect();
        let law = Law::Categorical { rest: !others.is_empty() };
        let places = listed.iter().filter_map(|arm| Some(arm.probability.as_ref()?.span)).collect();
        let drawn = self.at(span).draw(Draw { law, arguments, guard: flow.guard, span, arms: places });
        listed.extend(others);
        let mut branches = Vec::new();
        for (position, arm) in listed.into_iter().enumerate() {
            let taken = self.graph.apply(Opcode::Equal, drawn, Term::count(position));
            let never = weights.get(position) == Some(&Ok(Term::real(0.0)));
            branches.push(if never { Ok(Changes::new()) } else { self.guarded(flow, taken, &arm.body) });
        }
        let branches = branches.into_iter().collect::<Checked<Vec<_>>>()?;
        weights.into_iter().try_for_each(|weight| weight.map(drop))?;
        self.merge(flow, &branches, |this, terms| this.graph.switch(drawn, terms));
        Ok(())
    }

    fn weight(&mut self, arm: &'a Arm, scope: Scope) -> Checked<Term> {
        let probability = arm.probability.as_ref().ok_or(Reported)?;
        let holds = arm.condition.as_ref().map_or(Ok(Term::TRUE), |condition| self.scoped_condition(condition, scope));
        if holds == Ok(Term::FALSE) {
            return Ok(Term::real(0.0));
        }
        let chance = self.real(probability)?;
        self.require(chance, scope, probability.span)?;
        Ok(self.at(probability.span).select(holds?, chance, Term::real(0.0)))
    }

    fn assign(&mut self, flow: &mut Flow, assignment: &'a Assignment) -> Checked<()> {
        let Assignment { variable, indices, value: expr, span, .. } = assignment;
        let target = self.target(flow, assignment);
        let given = if assignment.drawn {
            self.distribution(expr, flow.scope, flow.guard).map(Given::Drawn)
        } else {
            self.evaluate(expr)
                .and_then(|value| self.require_all(&value, flow.scope, expr.span).map(|()| Given::Value(value)))
        };
        let ((first, whole), given) = (target?, given?);
        let (full, ty) = (whole.shape(), whole.ty());
        let Some(shape) = full.get(indices.len()..) else {
            return self.too_many_indices(variable.span, full.len(), indices[full.len()].span);
        };
        let count: usize = shape.iter().product();
        let mut part = Term::Integer(0);
        for (index, &length) in indices.iter().zip(full) {
            let position = self.integer(index)?;
            self.require(position, flow.scope, index.span)?;
            let graph = self.at(index.span);
            let (position, shifted) = (
                graph.apply(Opcode::Bound, position, Term::count(length)),
                graph.apply(Opcode::Multiply, part, Term::count(length)),
            );
            part = graph.apply(Opcode::Add, shifted, position);
        }
        let parts = match part {
            Term::Integer(only) => only as usize..only as usize + 1,
            _ => 0..full.iter().product::<usize>() / count,
        };
        self.spend((parts.len() * count) as u64, 0, *span)?;
        let terms = match given {
            Given::Value(value) if value.shape().is_empty() => vec![self.terms_as(&value, ty, expr.span)?[0]; count],
            Given::Value(value) if value.shape() == shape => self.terms_as(&value, ty, expr.span)?,
            Given::Value(value) => {
                let message = format!(
                    "the left side is {}, but this is {}",
                    describe_shape(shape),
                    describe_shape(value.shape())
                );
                return self.error(
                    Code::Shape,
                    expr.span,
                    message,
                    "of another shape",
                    "index it; to draw from probabilities, write `~ categorical(...)`",
                );
            }
            Given::Drawn(distribution) => {
                let drawn: Vec<_> = (0..count).map(|_| self.draw(&distribution, flow.guard)).collect();
                drawn.into_iter().map(|scalar| self.convert(scalar, ty, expr.span)).collect::<Checked<_>>()?
            }
        };
        let writer = Term::count(flow.routine.places.len());
        flow.routine.places.push(*span);
        for at in parts {
            let hit = self.graph.apply(Opcode::Equal, part, Term::count(at));
            for (element, &value) in terms.iter().enumerate() {
                self.set(
                    flow,
                    first + at * count + element,
                    hit,
                    Written { value, is_set: Term::TRUE, writer },
                    *span,
                )?;
            }
        }
        Ok(())
    }

    /// Sets a slot where `hit` holds.
    fn set(&mut self, flow: &mut Flow, slot: usize, hit: Term, new: Written, span: Span) -> Checked<()> {
        let (old, graph) = (flow.current(slot), &mut self.graph);
        let again = graph.and(hit, old.is_set);
        if let (Term::TRUE, Term::TRUE, Term::Integer(earlier)) = (again, flow.guard, old.writer) {
            let name = words::quoted(&self.space_so_far(flow.role).slots[slot].name);
            return self.fail(
                Diagnostic::new(Code::SetTwice, format!("{name} is set twice in every step"))
                    .label(span, "set again here")
                    .label(flow.routine.places[earlier as usize], "first set here")
                    .help("all updates happen at once: set it once, naming the steps on the way with `let`"),
            );
        }
        let fails = graph.and(flow.guard, again);
        if fails != Term::FALSE {
            flow.routine.assertions.push(Assertion { fails, slot, earlier: Some(old.writer), span });
        }
        let mut pick = |part: fn(&Written) -> Term| graph.select(hit, part(&new), part(&old));
        flow.write(slot, Written { value: pick(|w| w.value), is_set: pick(|w| w.is_set), writer: pick(|w| w.writer) });
        Ok(())
    }

    /// The first slot and the present value of the variable that is set.
    fn target(&mut self, flow: &Flow, assignment: &Assignment) -> Checked<(usize, Value)> {
        let (name, span) = (&assignment.variable.text, assignment.variable.span);
        let Some((at, _)) = self.variable_named(name)?.filter(|&(_, role)| role == flow.role) else {
            let role = flow.role.word();
            let message = format!("this block sets {role} variables, and `{name}` is not one");
            let help = format!("set a declared `{role}`; to name a value, write `let {name} = ...`");
            return self.error(Code::Assignment, span, message, "cannot be set here", help);
        };
        let (message, help) = match (flow.scope, assignment.primed) {
            (Scope::Transition, false) => {
                (format!("a transition sets the next value, `{name}'`"), format!("write `{name}'`"))
            }
            (Scope::Policy { .. }, true) => {
                (format!("a policy sets the present action, `{name}`"), "remove the `'`".into())
            }
            (Scope::Initial, true) => (format!("`initial` sets the first value, `{name}`"), "remove the `'`".into()),
            _ => return Ok((self.first_slots[&at], self.values[at].clone()?)),
        };
        self.error(Code::Assignment, span, message, "set here", help)
    }
}
