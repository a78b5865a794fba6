//! PRISM's built-in functions in terms of ours. A call is translated only after renaming, which may change its function.

use crate::diagnostic::{Code, Diagnostic, words};
use crate::syntax::ast::{Expr, Operator};
use crate::syntax::build::At;

pub const NAMES: [&str; 8] = ["min", "max", "floor", "ceil", "round", "pow", "mod", "log"];

pub fn call(function: &str, mut arguments: Vec<Expr>, at: At) -> Result<Expr, Diagnostic> {
    let wanted = if matches!(function, "floor" | "ceil" | "round") { 1 } else { 2 };
    if arguments.len() < wanted || (arguments.len() > wanted && !matches!(function, "min" | "max")) {
        let message = format!("`{function}` takes {}, but has {}", words::count(wanted, "argument"), arguments.len());
        return Err(Diagnostic::new(Code::Arguments, message)
            .label(at.0, "in this call")
            .help("see PRISM's manual, under built-in functions"));
    }
    let unary = |function, argument| at.call(function, vec![argument], Vec::new());
    let mut next = || arguments.remove(0);
    Ok(match function {
        "pow" => at.binary(next(), Operator::Power, next()),
        "mod" => at.binary(next(), Operator::Modulo, next()),
        "log" => at.binary(unary("log", next()), Operator::Divide, unary("log", next())),
        // A half goes up, even below 0.
        "round" => unary("floor", at.binary(next(), Operator::Add, at.real(0.5))),
        _ => at.call(function, arguments, Vec::new()),
    })
}
