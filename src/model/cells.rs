//! Variables in the cells of a CSV file: a saved policy's, or a log's.

use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::program::arithmetic::Word;
use crate::program::space::{Domain, Slot};
use crate::source::grid::Grid;
use crate::source::matrix::loosely;

/// Takes the column of that name from those that are free: one spelt just so, or else much the same.
pub fn take_column(free: &mut [Option<&String>], name: &str) -> Option<usize> {
    let exact = free.iter().position(|cell| cell.is_some_and(|cell| cell == name));
    let at = exact.or_else(|| free.iter().position(|cell| cell.is_some_and(|cell| loosely(cell) == loosely(name))))?;
    free[at] = None;
    Some(at)
}

/// The value in a cell of the row at `span`.
pub fn value(grid: &Grid, slot: &Slot, cell: &str, span: Span, code: Code) -> Result<Word, Diagnostic> {
    let word = match &slot.domain {
        Domain::Named(names) => {
            let mut alike = (0..names.len()).filter(|&at| loosely(&names[at]) == loosely(cell));
            let exact = names.iter().position(|name| name == cell);
            exact.or_else(|| alike.next().filter(|_| alike.next().is_none())).map(|at| at as Word)
        }
        Domain::Bool if cell.eq_ignore_ascii_case("true") => Some(1),
        Domain::Bool if cell.eq_ignore_ascii_case("false") => Some(0),
        Domain::Real => grid.number(cell, span)?.map(f64::to_bits),
        _ => match cell.parse::<i64>() {
            Ok(n) => Some(n as Word),
            Err(_) => grid.number(cell, span)?.filter(|x| x.fract() == 0.0 && x.abs() < 9e15).map(|x| x as i64 as Word),
        },
    };
    word.filter(|&word| slot.domain.contains(word)).ok_or_else(|| {
        let message = match cell {
            "" => format!("the cell for `{}` is empty", slot.name),
            _ => format!("{} is not a value of `{}`", words::quoted(cell), slot.name),
        };
        Diagnostic::new(code, message).label(span, "in this row").help(advice(slot, cell))
    })
}

/// What to write in place of a text that is no value.
pub fn advice(slot: &Slot, text: &str) -> String {
    match &slot.domain {
        Domain::Named(names) => words::suggest(text, names.iter().map(String::as_str)),
        Domain::Real => "write a finite number".into(),
        domain => format!("write a value in {}", domain.describe()),
    }
}
