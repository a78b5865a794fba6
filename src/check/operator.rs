//! The types of arithmetic, comparison and logic.

use super::checker::Checker;
use super::value::{Scalar, Type};
use crate::diagnostic::{Checked, Span};
use crate::program::arithmetic::Opcode;
use crate::program::graph::Term;
use crate::syntax::ast::{Comparison, Expr, Operator};

impl<'a> Checker<'a, '_> {
    pub fn chain(&mut self, first: &'a Expr, rest: &'a [(Operator, Expr)], whole: Span) -> Checked<Scalar> {
        let (mut left, mut left_span) = (self.scalar(first), first.span);
        for (position, (operator, operand)) in rest.iter().enumerate() {
            let span = if position + 1 == rest.len() { whole } else { first.span.to(operand.span) };
            left = match operator {
                Operator::And | Operator::Or => {
                    let known = left.and_then(|left| self.coerce_condition(left, left_span));
                    self.logic(*operator == Operator::And, known, operand, span)
                }
                _ => match (left, self.scalar(operand)) {
                    (Ok(left), Ok(right)) => self.binary(*operator, (left, left_span), (right, operand.span), span),
                    (left, right) => left.and(right),
                },
            };
            left_span = span;
        }
        left
    }

    /// The right side is evaluated only if the left leaves the answer open.
    fn logic(&mut self, is_and: bool, left: Checked<Term>, right: &'a Expr, span: Span) -> Checked<Scalar> {
        if left == Ok(if is_and { Term::FALSE } else { Term::TRUE }) {
            return left.map(Scalar::bool);
        }
        let right = self.condition(right)?;
        let graph = self.at(span);
        Ok(Scalar::bool(if is_and { graph.and(left?, right) } else { graph.or(left?, right) }))
    }

    fn binary(
        &mut self,
        operator: Operator,
        left: (Scalar, Span),
        right: (Scalar, Span),
        span: Span,
    ) -> Checked<Scalar> {
        if let Operator::Compare(_) = operator {
            self.require_comparable(left.0, right).and(self.require_comparable(right.0, left))?;
        }
        let (a, b) = match (operator, left.0.ty, right.0.ty) {
            (Operator::Compare(_), Type::Named(a), Type::Named(b)) => {
                let list = self.common_list(a, b, right.1)?;
                let (a, b) =
                    (self.translate(left.0.term, a, list, left.1)?, self.translate(right.0.term, b, list, right.1)?);
                (Scalar::integer(a), Scalar::integer(b))
            }
            (Operator::Subtract, Type::Named(a), Type::Named(b)) => {
                self.warn_if_counted_differently(a, b, span);
                (self.coerce_number(left.0, left.1)?, self.coerce_number(right.0, right.1)?)
            }
            _ => (self.coerce_number(left.0, left.1)?, self.coerce_number(right.0, right.1)?),
        };
        use Opcode::*;
        Ok(match operator {
            Operator::Add => self.arithmetic([Add, AddReal], a, b, span),
            Operator::Subtract => self.arithmetic([Subtract, SubtractReal], a, b, span),
            Operator::Multiply => self.arithmetic([Multiply, MultiplyReal], a, b, span),
            Operator::Modulo => self.arithmetic([Modulo, ModuloReal], a, b, span),
            Operator::Divide => self.in_reals(Divide, a, b, span),
            Operator::FloorDivide if a.ty == Type::Real || b.ty == Type::Real => {
                let quotient = self.in_reals(Divide, a, b, span);
                Scalar::integer(self.graph.unary(Floor, quotient.term))
            }
            Operator::FloorDivide => Scalar::integer(self.at(span).apply(FloorDivide, a.term, b.term)),
            Operator::Power if self.graph.range_within_cuts(b.term).0 < 0 => self.in_reals(PowerReal, a, b, span),
            Operator::Power => self.arithmetic([Power, PowerReal], a, b, span),
            Operator::Compare(comparison) => self.compare(comparison, a, b, span),
            Operator::And | Operator::Or => unreachable!("`chain` takes these"),
        })
    }

    /// The first operation on two integers, and otherwise the second on reals.
    pub fn arithmetic(&mut self, [integer, real]: [Opcode; 2], a: Scalar, b: Scalar, span: Span) -> Scalar {
        if a.ty == Type::Real || b.ty == Type::Real {
            self.in_reals(real, a, b, span)
        } else {
            Scalar::integer(self.at(span).apply(integer, a.term, b.term))
        }
    }

    fn in_reals(&mut self, opcode: Opcode, a: Scalar, b: Scalar, span: Span) -> Scalar {
        let graph = self.at(span);
        let (a, b) = (graph.as_real(a.term), graph.as_real(b.term));
        Scalar::real(graph.apply(opcode, a, b))
    }

    fn compare(&mut self, comparison: Comparison, a: Scalar, b: Scalar, span: Span) -> Scalar {
        use Opcode::*;
        let (opcodes, a, b) = match comparison {
            Comparison::Equal | Comparison::Unequal => ([Equal, EqualReal], a, b),
            Comparison::Less => ([Less, LessReal], a, b),
            Comparison::Greater => ([Less, LessReal], b, a),
            Comparison::AtMost => ([AtMost, AtMostReal], a, b),
            Comparison::AtLeast => ([AtMost, AtMostReal], b, a),
        };
        let holds = self.arithmetic(opcodes, a, b, span).term;
        Scalar::bool(if comparison == Comparison::Unequal { self.graph.not(holds) } else { holds })
    }

    pub fn negate(&mut self, number: Scalar, span: Span) -> Scalar {
        self.arithmetic([Opcode::Subtract, Opcode::SubtractReal], Scalar::integer(Term::Integer(0)), number, span)
    }
}
