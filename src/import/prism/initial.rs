//! `init ... endinit`: the start is uniform over the states that meet a condition.

use super::parse::Variable;
use super::scope::{Renaming, children};
use super::translate::Translation;
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::ast::{Assignment, Body, Clause, Comparison, DeclarationKind, Expr, ExprKind, Operator, Statement};
use crate::syntax::build::At;
use hashbrown::HashSet;

fn conjuncts(expr: Expr, all: &mut Vec<Expr>) {
    match expr.kind {
        ExprKind::Bool(true) => {}
        ExprKind::Chain(first, rest) if rest[0].0 == Operator::And => {
            [*first].into_iter().chain(rest.into_iter().map(|own| own.1)).for_each(|own| conjuncts(own, all))
        }
        _ => all.push(expr),
    }
}

fn names(expr: &mut Expr, all: &mut HashSet<String>) {
    all.extend(expr.as_name().map(String::from));
    children(expr).into_iter().for_each(|child| names(child, all));
}

/// Puts `by` for a name.
fn replace(expr: &mut Expr, name: &str, by: &Expr) {
    if expr.as_name() == Some(name) {
        expr.kind = by.kind.clone();
    } else {
        children(expr).into_iter().for_each(|child| replace(child, name, by));
    }
}

impl Translation<'_, '_> {
    pub fn initial(&mut self) {
        let Some(condition) = &self.model.initial else {
            let at = At(self.model.span);
            let first = |own: &Variable| {
                own.start
                    .clone()
                    .or(own.range.as_ref().map(|ends| ends[0].clone()))
                    .unwrap_or(at.expr(ExprKind::Bool(false)))
            };
            self.first_states =
                at.fold(Operator::And, self.variables.iter().map(|own| at.equal(at.word(&own.name.text), first(own))));
            return;
        };
        // Renaming each variable to itself puts in every formula that reads one.
        let (at, is_variable) =
            (At(condition.span), |name: &str| self.variables.iter().any(|own| own.name.text == name));
        let same: Renaming = self
            .scope
            .values
            .iter()
            .filter(|own| is_variable(own.1))
            .map(|(&theirs, ours)| (theirs, at.word(ours)))
            .collect();
        let (mut open, mut body, mut parts) = (self.variables.clone(), Vec::new(), Vec::new());
        self.first_states = self.expr(condition, &same);
        conjuncts(self.first_states.clone(), &mut parts);
        let set = |name: &str, drawn: bool, value: Expr| {
            Statement::Assign(Assignment {
                variable: at.name(name),
                indices: Vec::new(),
                primed: false,
                drawn,
                value,
                span: at.0,
            })
        };
        let read = |expr: &Expr| {
            let mut all = HashSet::new();
            names(&mut expr.clone(), &mut all);
            all
        };

        // What pins one variable is taken out, so that only the others are counted through.
        for part in 0..parts.len() {
            let (subject, value) = match &parts[part].kind {
                ExprKind::Chain(left, rest) if let [(Operator::Compare(Comparison::Equal), right)] = &rest[..] => {
                    (&**left, right.clone())
                }
                ExprKind::Not(inner) => (&**inner, at.expr(ExprKind::Bool(false))),
                _ => (&parts[part], at.expr(ExprKind::Bool(true))),
            };
            let is_fixed = read(&value).iter().all(|name| open.iter().all(|own| own.name.text != *name));
            let Some(place) =
                open.iter().position(|own| subject.as_name() == Some(&own.name.text)).filter(|_| is_fixed)
            else {
                continue;
            };
            let name = open.remove(place).name.text;
            parts[part] = at.expr(ExprKind::Bool(true));
            parts.iter_mut().for_each(|own| replace(own, &name, &value));
            body.push(set(&name, false, value));
        }
        parts.retain(|own| !matches!(own.kind, ExprKind::Bool(true)));
        if !open.is_empty() {
            let warning = Diagnostic::new(
                Code::Assumption,
                "where several states are initial, each is as likely, and a value is the mean over them",
            );
            self.diagnostics.push(
                warning.label(at.0, "PRISM would give a range").help("`--values-out` saves each state's own value"),
            );
        }
        let (is_constrained, mut rest) = (!parts.is_empty(), at.fold(Operator::And, parts));
        let (bound, free): (Vec<_>, Vec<_>) = open.into_iter().partition(|own| read(&rest).contains(&own.name.text));
        for own in free {
            let law = own.range.map_or(("bernoulli", at.real(0.5)), |[low, high]| ("uniform", at.range(low, high)));
            body.push(set(&own.name.text, true, at.call(law.0, vec![law.1], Vec::new())));
        }
        if is_constrained {
            let [position, pick, weights, weight] =
                ["position", "first_state", "is_first", "weight"].map(|name| self.scope.names.fresh(name));
            let mut sizes = Vec::new();
            for own in bound.into_iter().rev() {
                let size = own.range.clone().map_or(at.integer(2), |[low, high]| {
                    at.binary(at.binary(high, Operator::Subtract, low), Operator::Add, at.integer(1))
                });
                let value = |of: &str| {
                    let digit = at.binary(
                        at.binary(at.word(of), Operator::FloorDivide, at.fold(Operator::Multiply, sizes.clone())),
                        Operator::Modulo,
                        size.clone(),
                    );
                    own.range
                        .clone()
                        .map_or(at.equal(digit.clone(), at.integer(1)), |[low, _]| at.binary(low, Operator::Add, digit))
                };
                replace(&mut rest, &own.name.text, &value(&position));
                body.push(set(&own.name.text, false, value(&pick)));
                sizes.push(size);
            }
            let each = |body: Expr, name: &str, over: Expr| {
                at.expr(ExprKind::Generator(
                    Box::new(body),
                    vec![Clause { variable: at.name(name), over, condition: None }],
                ))
            };
            let positions = at
                .range(at.integer(0), at.binary(at.fold(Operator::Multiply, sizes), Operator::Subtract, at.integer(1)));
            let count = self.scope.names.fresh("first_states");
            let chance = at.binary(
                at.expr(ExprKind::Index(Box::new(at.word(&weights)), vec![at.word(&weight)])),
                Operator::Divide,
                at.word(&count),
            );
            self.declare(at.0, DeclarationKind::Const(at.name(&weights), each(rest, &position, positions.clone())));
            self.declare(
                at.0,
                DeclarationKind::Const(at.name(&count), at.call("sum", vec![at.word(&weights)], Vec::new())),
            );
            self.declare(
                at.0,
                DeclarationKind::Random(
                    at.name(&pick),
                    Vec::new(),
                    at.call("categorical", vec![each(chance, &weight, positions)], Vec::new()),
                ),
            );
            // With no variable left to count through, a condition that is false must still show.
            if body.iter().all(|own| !matches!(own, Statement::Assign(own) if read(&own.value).contains(&pick))) {
                let one = at.binary(at.integer(1), Operator::FloorDivide, at.word(&count));
                let name = self.scope.names.fresh("_has_first_state");
                self.declare(at.0, DeclarationKind::Const(at.name(&name), one));
            }
        }
        self.declare(at.0, DeclarationKind::Initial(Body::Block(body)));
    }
}
