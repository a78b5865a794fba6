//! The start, the policy, and which actions are available.

use super::checker::Checker;
use super::dynamics::plain_routine;
use super::matrix::Matrix;
use super::scope::Scope;
use super::value::{Type, Value};
use crate::diagnostic::{Checked, Code, Reported};
use crate::program::arithmetic::Opcode;
use crate::program::graph::Term;
use crate::program::space::Domain;
use crate::program::{Formula, Routine};
use crate::syntax::ast::{Body, Declaration, DeclarationKind, Expr, Role};

impl<'a> Checker<'a, '_> {
    pub fn initial_routine(&mut self) -> Checked<Routine> {
        let defaults = self.first_values(Role::State);
        let declaration = self.only("initial", "the start");
        let expr = match declaration.map(|declaration| (&declaration.kind, declaration.head)) {
            Some((DeclarationKind::Initial(Body::Expr(expr)), _)) => expr,
            Some((DeclarationKind::Initial(Body::Block(block)), head)) => {
                return self.routine(block, Role::State, Scope::Initial, defaults, Term::TRUE, head);
            }
            _ if self.text.may_have_lost("initial") => return Err(Reported),
            _ => return Ok(self.default_start()),
        };
        if let Some(value) = self.lone_value(expr, Role::State, Scope::Initial)? {
            return Ok(plain_routine(vec![value], expr.span));
        }
        let states = self.side(Role::State, expr.span)?;
        let matrix =
            Matrix { rows: None, columns: &states, scope: Scope::Initial, context: "the start distribution".into() };
        let position = self.column(expr, &matrix)?;
        Ok(plain_routine(self.point_on(&states, position), expr.span))
    }

    /// The value that `initial = high` or `policy = go` gives the only variable; `None` for a table.
    fn lone_value(&mut self, expr: &'a Expr, role: Role, scope: Scope) -> Checked<Option<Term>> {
        if self.is_word(expr, "uniform") || self.is_word(expr, "identity") {
            return Ok(None);
        }
        let scalar = match self.evaluate(expr)? {
            Value::Scalar(scalar) => scalar,
            list if scope == (Scope::Policy { observed: false })
                && list.shape().len() == 1
                && list.ty() != Type::Real =>
            {
                self.entry(list, false, expr.span)?
            }
            Value::Array(_) => return Ok(None),
        };
        let [slot] = &self.space(role)?.slots[..] else {
            let keyword = if role == Role::State { "initial" } else { "policy" };
            let message = format!("one value can set only a lone {} variable", role.word());
            return self.error(
                Code::Shape,
                expr.span,
                message,
                "one value",
                format!("set each in a block: `{keyword} {{ x = 0; y = 1 }}`"),
            );
        };
        let ty = self.type_of(&slot.domain.clone());
        let term = self.convert(scalar, ty, expr.span)?;
        self.require(term, scope, expr.span).map(Some)
    }

    pub fn policy_routine(&mut self) -> Checked<Option<Routine>> {
        let Some(declaration) = self.only("policy", "the policy") else { return Ok(None) };
        let observed = self.text.with_keyword("observation").next().is_some();
        let (scope, seen) = (Scope::Policy { observed }, if observed { Role::Observation } else { Role::State });
        if self.space(Role::Action)?.slots.is_empty() {
            return self.error(
                Code::Missing,
                declaration.head,
                "there is a policy, but no actions",
                "chooses among what?",
                "declare them, as in `actions wait, go`",
            );
        }
        let expr = match &declaration.kind {
            DeclarationKind::Policy(Body::Block(block)) => {
                let defaults = self.first_values(Role::Action);
                return self.routine(block, Role::Action, scope, defaults, Term::TRUE, declaration.head).map(Some);
            }
            DeclarationKind::Policy(Body::Expr(expr)) if !self.is_word(expr, "uniform") => expr,
            _ => return Ok(None),
        };
        if let Some(value) = self.lone_value(expr, Role::Action, scope)? {
            return Ok(Some(plain_routine(vec![value], expr.span)));
        }
        let (rows, actions) = (self.side(seen, expr.span)?, self.side(Role::Action, expr.span)?);
        let matrix = Matrix { rows: Some((seen, &rows)), columns: &actions, scope, context: " of the policy".into() };
        let position = self.column(expr, &matrix)?;
        Ok(Some(plain_routine(self.point_on(&actions, position), expr.span)))
    }

    pub fn allow_conditions(&mut self) -> Checked<Vec<Formula>> {
        let text = self.text;
        let condition = |declaration: &'a Declaration| {
            let DeclarationKind::Allow(actions, when) = &declaration.kind else { return Err(Reported) };
            let holds = self.condition(when).and_then(|holds| self.require(holds, Scope::Allow, when.span));
            let mut applies = if actions.is_empty() { Term::TRUE } else { Term::FALSE };
            for action in actions {
                let is_taken = self.is_taken(action)?;
                applies = self.graph.or(applies, is_taken);
            }
            Ok(Formula {
                name: self.excerpt(when.span),
                term: self.graph.select(applies, holds?, Term::TRUE),
                span: when.span,
            })
        };
        let conditions: Vec<Checked<Formula>> = text.with_keyword("allow").map(condition).collect();
        if text.may_have_lost("allow") { Err(Reported) } else { conditions.into_iter().collect() }
    }

    /// Whether the action that `allow` names is the present one.
    fn is_taken(&mut self, action: &'a Expr) -> Checked<Term> {
        let named = self.scalar(action)?;
        if named.ty == Type::Bool && named.term.node().is_some() {
            return self.require(named.term, Scope::Allow, action.span);
        }
        let slots = &self.space(Role::Action)?.slots;
        let has_name = |domain: &Domain| matches!(domain, Domain::Named(names) if names.iter().any(|name| action.as_name() == Some(name)));
        let holders: Vec<usize> =
            (0..slots.len()).filter(|&slot| slots.len() == 1 || has_name(&slots[slot].domain)).collect();
        let [slot] = holders[..] else {
            let message = format!("`{}` is not the value of exactly one action variable", self.excerpt(action.span));
            return self.error(
                Code::Type,
                action.span,
                message,
                "which action?",
                "write the condition in full: `allow when order == 0 or open`",
            );
        };
        let word = self.constant_in(action, &slots[slot].domain.clone(), "an action")?;
        let taken = self.slot_input(Role::Action, slot);
        Ok(self.graph.apply(Opcode::Equal, taken, Term::Integer(word as i64)))
    }
}
