//! Variables, with their domains and first values, and the other things that have names: costs and observations.

use super::checker::Checker;
use super::scope::Scope;
use super::symbols::Symbol;
use super::value::{Scalar, Type, Value, describe_shape};
use crate::diagnostic::{Checked, Code, Reported, Span, words};
use crate::limits::Limit;
use crate::program::Formula;
use crate::program::arithmetic::Word;
use crate::program::graph::{Source, Term};
use crate::program::space::{Domain, Slot};
use crate::syntax::ast::{self, DeclarationKind, Expr, ExprKind, Name, Role, Variable};

impl<'a> Checker<'a, '_> {
    /// The lengths in `name[a][b]`.
    pub fn shape(&mut self, dimensions: &'a [Expr]) -> Checked<Vec<usize>> {
        let mut size = 1u64;
        let length = |dimension: &'a Expr| {
            let length = self.constant_count(dimension, "an array's length", 1)?;
            size = size.saturating_mul(length);
            if size > self.limits.get(Limit::Code) {
                return self.fail(self.limits.refusal(Limit::Code, "this array").label(dimension.span, "too long"));
            }
            Ok(length as usize)
        };
        dimensions.iter().map(length).collect()
    }

    pub fn variable(&mut self, at: usize, variable: &'a Variable) -> Checked<Value> {
        let (shape, domain) = (self.shape(&variable.dimensions), self.domain(at, variable));
        let (shape, domain) = (shape?, domain?);
        let bounds = variable.bounds.as_deref().map(|[low, high]| self.bounds(low, high, &domain)).transpose()?;
        let starts = self.starts(variable, &shape, &domain, bounds)?;
        let (role, name) = (variable.role, &variable.name);
        let first = self.space_so_far(role).slots.len();
        self.first_slots.insert(at, first);
        self.spend(0, 4 * starts.len() as u64, name.span)?;
        let mut terms = Vec::new();
        for (element, start) in starts.into_iter().enumerate() {
            let name = element_name(&name.text, &shape, element);
            self.space_mut(role).slots.push(Slot {
                name,
                domain: domain.clone(),
                start,
                bounds,
                span: variable.name.span,
            });
            terms.push(self.slot_input(role, first + element));
        }
        if role == Role::Observation {
            self.observe.values.push(Term::FALSE);
        }
        Ok(Value::shaped(terms, &shape, self.type_of(&domain)))
    }

    fn domain(&mut self, at: usize, variable: &'a Variable) -> Checked<Domain> {
        let expr = match (&variable.domain, self.symbols.list_of.get(&at)) {
            (ast::Domain::Listed(items), Some(_)) if items.iter().any(|item| item.as_name().is_none()) => {
                let role = variable.role.word();
                let help = format!(
                    "list names, as in `{role}s low, high`; for numbers write `{role}s 3`, which gives 0, 1 and 2"
                );
                let odd =
                    items.iter().find(|item| item.as_name().is_none()).map_or(variable.name.span, |item| item.span);
                return self.error(
                    Code::Domain,
                    odd,
                    format!("`{role}s` takes names, or one count"),
                    "not a name",
                    help,
                );
            }
            (_, Some(&list)) => return Ok(Domain::Named(self.symbols.lists.names(list).clone())),
            (ast::Domain::Listed(items), None) if !matches!(items[0].kind, ExprKind::Range(..)) => {
                let count = self.constant_count(&items[0], "the count", 1)?;
                let extra = variable.role == Role::Observation && self.symbols.adds_start;
                return Ok(Domain::Range(0, count as i64 - i64::from(!extra)));
            }
            (ast::Domain::Listed(items), None) => &items[0],
            (ast::Domain::Expr(expr), None) => expr,
            _ => return Ok(Domain::Real),
        };
        match &expr.kind {
            _ if self.is_word(expr, "bool") => Ok(Domain::Bool),
            _ if self.is_word(expr, "real") => Ok(Domain::Real),
            ExprKind::Range(low, high) => {
                let mut end = |end: &'a Expr| {
                    let term = self.integer(end)?;
                    Ok(self.known(term, "a domain", end.span)?.word().unwrap_or_default() as i64)
                };
                match (end(low), end(high)) {
                    (Ok(low), Ok(high)) if low <= high => Ok(Domain::Range(low, high)),
                    (Ok(low), Ok(high)) => self.error(
                        Code::Domain,
                        expr.span,
                        format!("the domain {low}..{high} is empty"),
                        "no values",
                        "put the lower end first; both ends are included",
                    ),
                    (Err(reported), _) | (_, Err(reported)) => Err(reported),
                }
            }
            kind => {
                if let ExprKind::Name(_) | ExprKind::Broken = kind {
                    self.evaluate(expr)?;
                }
                let help = "write `a..b` without brackets, `bool`, `real`, or names in braces: `{red, green}`";
                self.error(Code::Domain, expr.span, "this is not a domain", "expected a domain", help)
            }
        }
    }

    fn starts(
        &mut self,
        variable: &'a Variable,
        shape: &[usize],
        domain: &Domain,
        bounds: Option<(f64, f64)>,
    ) -> Checked<Vec<Word>> {
        let name = &variable.name.text;
        let set = self.text.set.get(&**name).copied().filter(|_| variable.role == Role::Param);
        let count = shape.iter().product();
        let Some(start) = set.or(variable.start.as_ref()) else {
            let nearest_zero = bounds.map_or(0.0, |(low, high)| 0f64.clamp(low, high)).to_bits();
            return Ok(vec![domain.range().map_or(nearest_zero, |range| range.0 as Word); count]);
        };
        if variable.role == Role::Action {
            let help = format!("remove it; to fix the action, write `policy {{ {name} = ... }}`");
            return self.error(Code::Conflict, start.span, "an action has no first value", "a first value", help);
        }
        let value = self.constant(start, "a first value")?;
        if !value.shape().is_empty() && value.shape() != shape {
            let message =
                format!("`{name}` is {}, but this is {}", describe_shape(shape), describe_shape(value.shape()));
            return self.error(
                Code::Shape,
                start.span,
                message,
                "of another shape",
                "give one value for all, or one for each; an array is declared as `x[3]`",
            );
        }
        let ty = self.type_of(domain);
        let mut words = Vec::new();
        for term in self.terms_as(&value, ty, start.span)? {
            let word = self.require_defined(term, start.span)?.word().unwrap_or_default();
            let within = bounds.is_none_or(|(low, high)| (low..=high).contains(&f64::from_bits(word)));
            if !domain.contains(word) || !within {
                let set = bounds.map_or(domain.describe(), |(low, high)| {
                    format!("[{}, {}]", words::number(low), words::number(high))
                });
                let message = format!("`{name}` starts at {}, outside {set}", domain.show(word));
                return self.error(
                    Code::OutOfDomain,
                    start.span,
                    message,
                    "outside the domain",
                    "start it inside, or widen the domain",
                );
            }
            words.push(word);
        }
        Ok(if value.shape().is_empty() { vec![words[0]; count] } else { words })
    }

    fn bounds(&mut self, low: &'a Expr, high: &'a Expr, domain: &Domain) -> Checked<(f64, f64)> {
        let span = low.span.to(high.span);
        let ends = (self.constant_real(low, "a bound")?, self.constant_real(high, "a bound")?);
        if *domain != Domain::Real {
            self.error(
                Code::Conflict,
                span,
                "a `param` over a finite set takes no bounds",
                "bounds",
                "keep the set or the bounds",
            )
        } else if ends.0 > ends.1 {
            self.error(Code::Domain, span, "nothing lies between these bounds", "empty", "put the lower bound first")
        } else {
            Ok(ends)
        }
    }

    /// The declaration of the variable that `name` stands for, if it is one.
    pub fn variable_named(&self, name: &str) -> Checked<Option<(usize, Role)>> {
        match self.symbols.values.get(name) {
            _ if self.local(name).is_some() => Ok(None),
            Some(&(Symbol::Definition(at), _)) => match &self.text.declarations[at].kind {
                DeclarationKind::Variable(variable) => {
                    self.values[at].as_ref().map(|_| Some((at, variable.role))).map_err(|&e| e)
                }
                _ => Ok(None),
            },
            Some(_) => Ok(None),
            None => Err(Reported),
        }
    }

    /// `name'`
    pub fn next_value(&mut self, name: &str, span: Span) -> Checked<Value> {
        let Some((at, Role::State)) = self.variable_named(name)? else {
            let message = format!("`{name}` is not a state variable, so it has no next value");
            return self.error(
                Code::Scope,
                span,
                message,
                "no next value",
                "remove the `'`, or write the formula out in next values",
            );
        };
        if let Some(known) = self.next_values.get(&at) {
            return Ok(known.clone());
        }
        let Some(transition) = &self.transition else {
            let message = format!("`{name}'` is needed here before the transition has set it");
            let help = "right-hand sides read the present state; to use a value twice, name it with `let` or `random`";
            return self.error(Code::Scope, span, message, "a next value", help);
        };
        let (present, first) = (self.values[at].clone()?, self.first_slots[&at]);
        let slots = first..first + present.shape().iter().product::<usize>();
        let values =
            transition.as_ref().ok().filter(|_| self.gaps.is_empty()).ok_or(Reported)?.values[slots.clone()].to_vec();
        let range = self.space_so_far(Role::State).slots[first].domain.range();
        let terms = slots.zip(values).map(|(slot, value)| self.graph.next(slot, value, range)).collect();
        let next = Value::shaped(terms, present.shape(), present.ty());
        self.next_values.insert(at, next.clone());
        Ok(next)
    }

    pub fn cost(&mut self, name: &Name, value: Option<&'a Expr>, span: Span) -> Checked<Value> {
        let (amount, span) = match value {
            Some(value) => (self.amount(value)?, value.span),
            None => {
                self.leave_open(span, &format!("`{}` has no formula", name.text), "no formula", "add `= ...`")?;
                self.given.slots.push(Slot::new(&name.text, Domain::Real, name.span));
                (Scalar::real(self.graph.input(Source::Given, self.given.slots.len() - 1, None)), span)
            }
        };
        let term = self.coerce_real(amount, span)?;
        if term.number().is_some_and(f64::is_infinite) {
            let help = "write a finite number; to forbid an action, use `allow ... when ...`";
            return self.error(Code::NotANumber, span, format!("`{}` is infinite", name.text), "must be finite", help);
        }
        self.costs.push(Formula { name: name.text.clone(), term, span });
        self.costs.sort_by_key(|cost| cost.span);
        Ok(Value::Scalar(amount))
    }

    pub fn observation(&mut self, name: &Name, drawn: bool, expr: &'a Expr) -> Checked<Value> {
        let Scalar { term, ty } = if drawn {
            let distribution = self.distribution(expr, Scope::Observation, Term::TRUE)?;
            self.draw(&distribution, Term::TRUE)
        } else {
            self.scalar(expr)?
        };
        self.require(term, Scope::Observation, expr.span)?;
        let (low, high) = self.graph.range_within_cuts(term);
        let domain = match ty {
            Type::Bool => Domain::Bool,
            Type::Integer => Domain::Range(low.max(i64::MIN + 1), high),
            Type::Real => Domain::Real,
            Type::Named(list) => Domain::Named(self.symbols.lists.names(list).clone()),
        };
        let slot = self.space_so_far(Role::Observation).slots.len();
        self.space_mut(Role::Observation).slots.push(Slot {
            name: name.text.clone(),
            domain,
            start: 0,
            bounds: None,
            span: name.span,
        });
        self.observe.values.push(term);
        Ok(Value::Scalar(Scalar { term: self.slot_input(Role::Observation, slot), ty }))
    }
}

fn element_name(name: &str, shape: &[usize], element: usize) -> String {
    let index = |axis: usize| element / shape[axis + 1..].iter().product::<usize>() % shape[axis];
    (0..shape.len()).fold(name.to_string(), |name, axis| format!("{name}[{}]", index(axis)))
}
