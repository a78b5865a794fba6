//! Traces a value that is no number back to the operation that made it so.

use super::arithmetic::{Opcode, UNDEFINED};
use super::graph::{Graph, NodeId, Op, Term, Values};
use crate::diagnostic::words::number;

pub struct Origin {
    pub node: NodeId,
    /// What happened, with the numbers.
    pub what: String,
    pub help: &'static str,
}

/// `None` where the value is an infinity written as such.
pub fn origin(graph: &Graph, values: &Values, mut term: Term) -> Option<Origin> {
    let is_bad = |term: Term| match graph.is_real(term) {
        true => !f64::from_bits(values.of(term)).is_finite(),
        false => values.of(term) == UNDEFINED,
    };
    loop {
        let node = term.node()?;
        term = match graph.node(node).op {
            Op::Input(..) | Op::Draw(_) => return None,
            Op::Next(_, value) => value,
            Op::Select(index, ..) | Op::Pick(_, index) if is_bad(index) => index,
            Op::Select(condition, then, _) if values.of(condition) != 0 => then,
            Op::Select(_, _, otherwise) => otherwise,
            Op::Pick(list, index) => *graph.list(list).get(values.of(index) as usize)?,
            Op::Apply(opcode, a, b) => match [a, b].into_iter().find(|&term| term.node().is_some() && is_bad(term)) {
                Some(operand) => operand,
                None => {
                    let show = |term: Term| match graph.is_real(term) {
                        true => number(f64::from_bits(values.of(term))),
                        false => (values.of(term) as i64).to_string(),
                    };
                    let (what, help) = describe(opcode, &show(a), &show(b));
                    return Some(Origin { node, what, help });
                }
            },
        };
    }
}

fn describe(opcode: Opcode, a: &str, b: &str) -> (String, &'static str) {
    use Opcode::*;
    const GUARD: &str = "guard it with `if ... then ... else ...`, or keep its argument in range with `max` or `min`";
    const WIDEN: &str = "compute in reals: write `2.0` for `2`, or multiply by `1.0` first";
    let symbol = match opcode {
        Add | AddReal => "+",
        Subtract | SubtractReal => "-",
        Multiply | MultiplyReal => "*",
        Divide => "/",
        FloorDivide => "//",
        Modulo | ModuloReal => "%",
        _ => "^",
    };
    match opcode {
        Bound => {
            let last = b.parse::<i64>().unwrap_or(0) - 1;
            (
                format!("index {a} is outside 0..{last}"),
                "arrays are indexed from 0; guard the index with `if`, or `clamp` it",
            )
        }
        Empty => (
            "there is nothing to take the least or greatest of".into(),
            "guard it with `if`, so that the range is never empty",
        ),
        Divide | FloorDivide | Modulo | ModuloReal if b == "0" => (format!("{a} {symbol} {b} divides by zero"), GUARD),
        Add | Subtract | Multiply | Power => (format!("{a} {symbol} {b} overflows a 64-bit integer"), WIDEN),
        Whole => (format!("{a} is not a whole number"), "round it with `floor`, `ceil` or `round`"),
        Floor | Ceil | Round => (format!("{a} is too large for an integer"), GUARD),
        Sqrt | Exp | Log | Sin | Cos | Tan | Tanh => {
            (format!("{}({a}) has no finite value", format!("{opcode:?}").to_lowercase()), GUARD)
        }
        _ => (format!("{a} {symbol} {b} has no finite value"), GUARD),
    }
}
