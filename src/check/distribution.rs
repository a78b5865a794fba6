//! What stands after `~`.

use super::checker::Checker;
use super::scope::Scope;
use super::value::{Scalar, Type, Value, describe_shape};
use crate::catalog::calls;
use crate::diagnostic::{Checked, Code, Span, words};
use crate::program::counts::USUAL_CUT;
use crate::program::graph::{Draw, Term};
use crate::program::law::{Law, LawFault};
use crate::program::rows::Rows;
use crate::syntax::ast::{Call, Expr, ExprKind};
use std::sync::Arc;

/// A constant law with no more outcomes than this is listed once, when compiling.
const MOST_LISTED: usize = 1 << 20;

pub struct Distribution {
    law: Law,
    arguments: Vec<Term>,
    /// What each position stands for, where that is not itself.
    values: Option<Vec<Term>>,
    ty: Type,
    span: Span,
}

impl<'a> Checker<'a, '_> {
    /// `guard` is the condition under which it is drawn from.
    pub fn distribution(&mut self, expr: &'a Expr, scope: Scope, guard: Term) -> Checked<Distribution> {
        let is_law = |call: &&Call| {
            calls::distributions().any(|own| own == call.function.text)
                && !self.symbols.functions.contains_key(&*call.function.text)
        };
        let Some(call) = expr.as_call().filter(is_law) else {
            if !self.is_word(expr, "uniform") {
                self.evaluate(expr)?;
            }
            let help = format!(
                "call one of {}; to set a plain value, write `=`",
                words::quoted_list(calls::distributions(), 24)
            );
            return self.error(Code::Type, expr.span, "expected a distribution after `~`", "not a distribution", help);
        };
        let (law, arguments, ty) = self.law(call)?;
        for &argument in &arguments {
            self.require(argument, scope, expr.span)?;
        }
        let mut distribution = Distribution { law, arguments, values: None, ty, span: expr.span };
        self.follow_loop(&mut distribution, &call.arguments[0])?;
        self.list_if_constant(&mut distribution, guard)?;
        Ok(distribution)
    }

    /// A draw over `e for i in a..b` gives `i`. In square brackets that is an array, and gives a position.
    fn follow_loop(&mut self, distribution: &mut Distribution, argument: &'a Expr) -> Checked<()> {
        let ExprKind::Generator(body, clauses) = &argument.kind else { return Ok(()) };
        let ([clause], true) = (&clauses[..], body.span.start == argument.span.start) else { return Ok(()) };
        let mut values = Vec::new();
        self.generate(clauses, Term::TRUE, &mut |this, _| {
            if let Some(Ok(Value::Scalar(value))) = this.local(&clause.variable.text) {
                values.push(value.term);
                distribution.ty = value.ty;
            }
            Ok(())
        })?;
        distribution.values = Some(values).filter(|values| (0..values.len()).any(|at| values[at] != Term::count(at)));
        Ok(())
    }

    pub fn draw(&mut self, distribution: &Distribution, guard: Term) -> Scalar {
        let Distribution { law, arguments, values, ty, span } = distribution;
        let arms = vec![*span; usize::from(values.is_some())];
        let graph = self.at(*span);
        let drawn = graph.draw(Draw { law: law.clone(), arguments: arguments.clone(), guard, span: *span, arms });
        Scalar { term: values.as_ref().map_or(drawn, |values| graph.switch(drawn, values.clone())), ty: *ty }
    }

    fn law(&mut self, call: &'a Call) -> Checked<(Law, Vec<Term>, Type)> {
        let is_range = matches!(call.arguments[..], [Expr { kind: ExprKind::Range(..), .. }]);
        let (law, signature) = match &*call.function.text {
            "bernoulli" => (Law::Bernoulli, "p"),
            "binomial" => (Law::Binomial, "n, p"),
            "poisson" => (Law::Poisson, "mean"),
            "geometric" => (Law::Geometric, "p"),
            "uniform" if is_range || call.arguments.len() < 2 => (Law::Between, "a..b"),
            "uniform" => (Law::Uniform, "low, high"),
            "categorical" => (Law::Categorical { rest: false }, "[...]"),
            "softmax" => (Law::Softmax, "[...]"),
            "normal" => (Law::Normal, "mean, sd"),
            _ => (Law::Exponential, "rate"),
        };
        self.require_arguments(call, signature)?;
        let first = &call.arguments[0];
        let mut ty = match law {
            Law::Bernoulli => Type::Bool,
            _ if law.is_real() => Type::Real,
            _ => Type::Integer,
        };
        let arguments = match law {
            Law::Binomial => {
                [self.integer(first), self.real(&call.arguments[1])].into_iter().collect::<Checked<_>>()?
            }
            Law::Between => {
                let [low, high] = self.range(first)?;
                ty = low.ty;
                vec![low.term, high.term]
            }
            Law::Categorical { .. } | Law::Softmax => {
                let value = self.evaluate(first)?;
                if !matches!(value.shape(), [length] if *length > 0) {
                    let message = format!(
                        "`{}` takes one entry for each outcome, but this is {}",
                        call.function.text,
                        describe_shape(value.shape())
                    );
                    return self.error(
                        Code::Shape,
                        first.span,
                        message,
                        "of the wrong shape",
                        "write an array, as in `[0.2, 0.8]`",
                    );
                }
                if let Value::Array(array) = &value
                    && let Some(list) = self.list_to_tell_apart(array.labels(0))
                {
                    ty = Type::Named(list);
                }
                self.terms_as(&value, Type::Real, first.span)?
            }
            _ => {
                let reals: Vec<_> = call.arguments.iter().map(|argument| self.real(argument)).collect();
                reals.into_iter().collect::<Checked<_>>()?
            }
        };
        Ok((law, arguments, ty))
    }

    fn list_if_constant(&mut self, distribution: &mut Distribution, guard: Term) -> Checked<()> {
        let Some(words) = distribution.arguments.iter().map(|term| term.word()).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        let (law, span) = (&distribution.law, distribution.span);
        let mut outcomes = Vec::new();
        let listed = match law {
            Law::Bernoulli | Law::Between => law.validate(&words).and(Err(LawFault::TooMany)),
            _ => law.list(&words, USUAL_CUT, MOST_LISTED, &mut outcomes),
        };
        match listed {
            Ok(listed) => {
                self.rescaled.note(listed.rescaled, span);
                let mut rows = Rows::default();
                rows.push(outcomes.iter().copied());
                rows.is_softmax = law.is_softmax();
                if !listed.truncation.is_whole() {
                    rows.source = law.count(&words).map(|count| (count, listed.truncation));
                }
                distribution.law = Law::Rows(Arc::new(rows));
                distribution.arguments = vec![Term::Integer(0)];
            }
            // A draw that may never happen is at fault only in a state where it does.
            Err(fault) if fault != LawFault::TooMany && guard == Term::TRUE => {
                let (code, help) = fault.advice();
                return self.error(code, span, fault.describe(law), "in this distribution", help);
            }
            Err(_) => {}
        }
        self.spend(outcomes.len() as u64, outcomes.len() as u64, span)
    }

    /// A `random`, or an array of independent ones.
    pub fn random(&mut self, dimensions: &'a [Expr], law: &'a Expr) -> Checked<Value> {
        let (shape, distribution) = (self.shape(dimensions), self.distribution(law, Scope::Transition, Term::TRUE));
        let (shape, distribution) = (shape?, distribution?);
        let mut terms = Vec::new();
        for _ in 0..shape.iter().product() {
            self.spend(1, 0, law.span)?;
            terms.push(self.draw(&distribution, Term::TRUE).term);
        }
        Ok(Value::shaped(terms, &shape, distribution.ty))
    }
}
