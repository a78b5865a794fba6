//! Loops, which are unrolled, and the folds over them.

use super::checker::Checker;
use super::value::{Scalar, Type, Value};
use crate::diagnostic::{Checked, Code, Span};
use crate::program::arithmetic::Opcode;
use crate::program::graph::Term;
use crate::syntax::ast::{Clause, Expr, ExprKind, Name};

/// A loop whose end is a draw is unrolled only up to the draw's usual cut, unless its whole range is this short.
const LONGEST_BEYOND_CUT: i64 = 1000;

/// Is given the condition under which the present round counts.
pub type Visit<'v, 'a, 'b> = &'v mut dyn FnMut(&mut Checker<'a, 'b>, Term) -> Checked<()>;

struct Fold {
    function: &'static str,
    result: Scalar,
    /// Whether anything has been folded in.
    started: Term,
}

impl<'a, 'b> Checker<'a, 'b> {
    /// The two ends of `a..b`.
    pub fn range(&mut self, range: &'a Expr) -> Checked<[Scalar; 2]> {
        let ExprKind::Range(low, high) = &range.kind else {
            self.evaluate(range)?;
            let help = "write `a..b`, with both ends included; for an array's positions, `0..len(a) - 1`";
            return self.error(Code::Type, range.span, "expected a range", "not a range", help);
        };
        let (first, last) = (self.scalar(low), self.scalar(high));
        let (first, last) = (first?, last?);
        self.require_defined(first.term, low.span).and(self.require_defined(last.term, high.span))?;
        let ty = if matches!(first.ty, Type::Named(_)) && first.ty == last.ty { first.ty } else { Type::Integer };
        Ok([
            Scalar { term: self.convert(first, ty, low.span)?, ty },
            Scalar { term: self.convert(last, ty, high.span)?, ty },
        ])
    }

    /// Visits each value that the range can hold. Where its ends vary, that is every value between their bounds.
    pub fn repeat(&mut self, variable: &'a Name, over: &'a Expr, visit: Visit<'_, 'a, 'b>) -> Checked<()> {
        let [first, last] = self.range(over)?;
        let (mut lowest, mut highest) = (self.graph.range(first.term).0, self.graph.range(last.term).1);
        if highest.saturating_sub(lowest) > LONGEST_BEYOND_CUT {
            let within_cuts = (self.graph.range_within_cuts(first.term).0, self.graph.range_within_cuts(last.term).1);
            if within_cuts != (lowest, highest) {
                (lowest, highest) = within_cuts;
                self.graph.bounded_by_cut.get_or_insert(over.span);
            }
        }
        if lowest == i64::MIN || highest == i64::MAX {
            let help = "bound it with constants, as in `0..min(k, 100)`";
            return self.error(
                Code::NotConstant,
                over.span,
                "nothing bounds the length of this range",
                "no bound is known",
                help,
            );
        }
        if lowest <= highest {
            self.spend(highest.abs_diff(lowest), 0, over.span)?;
        }
        for i in lowest..=highest {
            let (term, graph) = (Term::Integer(i), self.at(over.span));
            let (is_past_start, is_before_end) =
                (graph.apply(Opcode::AtMost, first.term, term), graph.apply(Opcode::AtMost, term, last.term));
            let guard = graph.and(is_past_start, is_before_end);
            self.locals.push((&variable.text, Ok(Value::Scalar(Scalar { term, ty: first.ty }))));
            let visited = visit(self, guard);
            self.locals.pop();
            visited?;
        }
        Ok(())
    }

    pub fn generate(&mut self, clauses: &'a [Clause], outer: Term, visit: Visit<'_, 'a, 'b>) -> Checked<()> {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self, outer) };
        self.depth += 1;
        let generated = self.repeat(&clause.variable, &clause.over, &mut |this, in_range| {
            let holds = clause.condition.as_ref().map_or(Ok(Term::TRUE), |condition| this.condition(condition))?;
            let guard = this.graph.and(in_range, holds);
            match this.graph.and(outer, guard) {
                Term::FALSE => Ok(()),
                guard => this.generate(inner, guard, visit),
            }
        });
        self.depth -= 1;
        generated
    }

    pub fn fold(&mut self, function: &'static str, arguments: &'a [Expr], span: Span) -> Checked<Scalar> {
        let result = match function {
            "any" => Scalar::bool(Term::FALSE),
            "all" => Scalar::bool(Term::TRUE),
            "product" => Scalar::integer(Term::Integer(1)),
            _ => Scalar::integer(Term::Integer(0)),
        };
        let mut fold = Fold { function, result, started: Term::FALSE };
        let mut sound = Ok(());
        for argument in arguments {
            let folded = if let ExprKind::Generator(body, clauses) = &argument.kind {
                self.generate(clauses, Term::TRUE, &mut |this, guard| this.fold_in(&mut fold, body, guard, span))
            } else if arguments.len() == 1 {
                self.fold_in(&mut fold, argument, Term::TRUE, span)
            } else {
                self.scalar(argument)
                    .and_then(|scalar| self.combine(&mut fold, (scalar, argument.span), Term::TRUE, span))
            };
            sound = sound.and(folded);
        }
        sound?;
        if matches!(function, "min" | "max") && fold.started != Term::TRUE {
            let graph = self.at(span);
            let nothing = graph.unary(Opcode::Empty, Term::FALSE);
            let nothing = if fold.result.ty == Type::Real { graph.as_real(nothing) } else { nothing };
            fold.result.term = graph.select(fold.started, fold.result.term, nothing);
        }
        Ok(fold.result)
    }

    fn fold_in(&mut self, fold: &mut Fold, expr: &'a Expr, guard: Term, span: Span) -> Checked<()> {
        match self.evaluate(expr)? {
            Value::Scalar(scalar) => self.combine(fold, (scalar, expr.span), guard, span),
            array => {
                let (ty, terms) = (array.ty(), self.terms(&array, expr.span)?);
                self.spend(terms.len() as u64, 0, expr.span)?;
                terms.into_iter().try_for_each(|term| self.combine(fold, (Scalar { term, ty }, expr.span), guard, span))
            }
        }
    }

    fn combine(&mut self, fold: &mut Fold, (scalar, place): (Scalar, Span), guard: Term, span: Span) -> Checked<()> {
        use Opcode::*;
        let mut before = fold.result;
        let after = if let "any" | "all" = fold.function {
            let holds = self.coerce_condition(scalar, place)?;
            let graph = self.at(span);
            Scalar::bool(if fold.function == "any" {
                graph.or(before.term, holds)
            } else {
                graph.and(before.term, holds)
            })
        } else {
            let number = self.coerce_number(scalar, place)?;
            match fold.function {
                "sum" => self.arithmetic([Add, AddReal], before, number, span),
                "product" => self.arithmetic([Multiply, MultiplyReal], before, number, span),
                _ if fold.started == Term::FALSE => {
                    before = number;
                    number
                }
                extreme => {
                    let opcodes = if extreme == "min" { [Min, MinReal] } else { [Max, MaxReal] };
                    let both = self.arithmetic(opcodes, before, number, span);
                    let alone = self.convert(number, both.ty, place)?;
                    Scalar { term: self.graph.select(fold.started, both.term, alone), ty: both.ty }
                }
            }
        };
        let unchanged = self.convert(before, after.ty, span)?;
        fold.result = Scalar { term: self.graph.select(guard, after.term, unchanged), ty: after.ty };
        fold.started = self.graph.or(guard, fold.started);
        Ok(())
    }
}
