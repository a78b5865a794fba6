//! Trees for what other languages say.

use super::ast::{Call, Comparison, Expr, ExprKind, Name, Number, Operator, Setting};
use crate::diagnostic::Span;

/// Makes expressions that stand at one place.
#[derive(Clone, Copy)]
pub struct At(pub Span);

impl At {
    pub fn expr(self, kind: ExprKind) -> Expr {
        Expr { kind, span: self.0 }
    }

    pub fn name(self, text: &str) -> Name {
        Name { text: text.into(), span: self.0 }
    }

    pub fn word(self, text: &str) -> Expr {
        self.expr(ExprKind::Name(text.into()))
    }

    pub fn integer(self, n: i64) -> Expr {
        self.expr(ExprKind::Number(Number::Integer(n)))
    }

    pub fn real(self, x: f64) -> Expr {
        self.expr(ExprKind::Number(Number::Real(x)))
    }

    pub fn not(self, inner: Expr) -> Expr {
        self.expr(ExprKind::Not(Box::new(inner)))
    }

    pub fn binary(self, left: Expr, operator: Operator, right: Expr) -> Expr {
        self.expr(ExprKind::Chain(Box::new(left), vec![(operator, right)]))
    }

    pub fn equal(self, left: Expr, right: Expr) -> Expr {
        self.binary(left, Operator::Compare(Comparison::Equal), right)
    }

    pub fn range(self, low: Expr, high: Expr) -> Expr {
        self.expr(ExprKind::Range(Box::new(low), Box::new(high)))
    }

    /// Their sum, product, conjunction or disjunction.
    pub fn fold(self, operator: Operator, parts: impl IntoIterator<Item = Expr>) -> Expr {
        let mut parts = parts.into_iter();
        match (parts.next(), parts.map(|part| (operator, part)).collect::<Vec<_>>()) {
            (None, _) if matches!(operator, Operator::And | Operator::Or) => {
                self.expr(ExprKind::Bool(operator == Operator::And))
            }
            (None, _) => self.integer(i64::from(operator == Operator::Multiply)),
            (Some(only), rest) if rest.is_empty() => only,
            (Some(first), rest) => self.expr(ExprKind::Chain(Box::new(first), rest)),
        }
    }

    /// `value` where `condition` holds, and else 0.
    pub fn when(self, condition: Expr, value: Expr) -> Expr {
        if matches!(condition.kind, ExprKind::Bool(true)) {
            value
        } else {
            self.expr(ExprKind::If(vec![(condition, value)], Box::new(self.integer(0))))
        }
    }

    pub fn call(self, function: &str, arguments: Vec<Expr>, named: Vec<(&str, Expr)>) -> Expr {
        let named = named.into_iter().map(|(name, value)| Setting { name: self.name(name), value }).collect();
        self.expr(ExprKind::Call(Box::new(Call { function: self.name(function), arguments, named })))
    }
}
