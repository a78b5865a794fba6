//! Arrays that stand for a function of the state: cost tables and stochastic matrices.

use super::array::{DECIMAL_COMMA, may_have_decimal_commas};
use super::checker::Checker;
use super::scope::Scope;
use super::value::{Array, Scalar, Type, Value, describe_shape};
use crate::diagnostic::{Checked, Code, Diagnostic, Diagnostics, Reported, Span, words};
use crate::program::Formula;
use crate::program::arithmetic::Opcode;
use crate::program::graph::Term;
use crate::program::law::{MOST_SLACK, QUIET_SLACK};
use crate::program::space::{Domain, Space};
use crate::source::matrix::{loosely, positions};
use crate::syntax::ast::{Expr, ExprKind, Operator, Role};
use ndarray::{Array2, Axis};

/// What the rows or the columns of a table stand for.
pub struct Side {
    pub noun: &'static str,
    pub space: Space,
    pub size: usize,
}

impl Side {
    fn name(&self, position: usize) -> String {
        self.space.describe(&self.space.point(position as u64))
    }

    /// For each of its values, the position of that name on another side, if that has the same names in another order.
    pub fn namesakes_on(&self, other: &Side) -> Option<Vec<usize>> {
        let is_named = |side: &Side| matches!(&side.space.slots[..], [only] if matches!(only.domain, Domain::Named(_)));
        if !is_named(self) || !is_named(other) {
            return None;
        }
        positions(&other.keys(), &self.keys()).filter(|order| !order.is_sorted())
    }

    fn keys(&self) -> Vec<String> {
        (0..self.size).map(|position| self.space.key(&self.space.point(position as u64))).collect()
    }
}

/// A table's entries, in the order of its sides.
pub struct Table {
    pub terms: Array2<Term>,
    /// Where each row was written.
    rows: Vec<Span>,
    span: Span,
}

/// Rows that missed 1 by a rounding of the user's, which get one warning between them.
#[derive(Default)]
pub struct Rescaled(Vec<(f64, Span)>);

impl Rescaled {
    pub fn note(&mut self, sum: Option<f64>, span: Span) {
        self.0.extend(sum.map(|sum| (sum, span)));
    }

    pub fn warn(&self, diagnostics: &mut Diagnostics) {
        let message = match self.0[..] {
            [] => return,
            [(sum, _)] => format!("these probabilities sum to {}, and were rescaled to 1", words::number(sum)),
            [(sum, _), ..] => {
                format!("{} rows were rescaled to sum to 1; the first sums to {}", self.0.len(), words::number(sum))
            }
        };
        let warning = Diagnostic::new(Code::Rescaled, message).help("write exact fractions, such as `1/3`");
        let (sum, span) = self.0[0];
        diagnostics.push(warning.label(span, format!("sums to {}", words::number(sum))));
    }
}

impl<'a> Checker<'a, '_> {
    pub fn side(&mut self, role: Role, span: Span) -> Checked<Side> {
        let (space, noun) = (self.space(role)?.clone(), role.word());
        match space.size().filter(|&size| size < 1 << 40) {
            Some(size) => Ok(Side { noun, space, size: size as usize }),
            None => {
                let message = format!("a table needs an entry for each {noun}, and they cannot be listed");
                self.error(
                    Code::Shape,
                    span,
                    message,
                    "a table",
                    "write a formula or a block of statements in its place",
                )
            }
        }
    }

    /// Where the present state, action or observation stands on its side of a table.
    pub fn position_on(&mut self, role: Role) -> Term {
        (0..self.space_so_far(role).slots.len()).fold(Term::Integer(0), |position, slot| {
            let (low, high) = self.space_so_far(role).slots[slot].domain.range().unwrap_or_default();
            let value = self.slot_input(role, slot);
            let offset = self.graph.apply(Opcode::Subtract, value, Term::Integer(low));
            let shifted = self.graph.apply(Opcode::Multiply, position, Term::Integer(high - low + 1));
            self.graph.apply(Opcode::Add, shifted, offset)
        })
    }

    /// The value of each slot at a position on a side.
    pub fn point_on(&mut self, side: &Side, mut position: Term) -> Vec<Term> {
        let mut point = Vec::new();
        for (at, slot) in side.space.slots.iter().enumerate().rev() {
            let (low, high) = slot.domain.range().unwrap_or_default();
            let size = Term::Integer(high - low + 1);
            let offset = if at == 0 { position } else { self.graph.apply(Opcode::Modulo, position, size) };
            point.push(self.graph.apply(Opcode::Add, offset, Term::Integer(low)));
            position = self.graph.apply(Opcode::FloorDivide, position, size);
        }
        point.reverse();
        point
    }

    /// Where each name stands among a file's labels; `None` where the labels say nothing about these names.
    pub fn follow_labels(&mut self, labels: &[String], names: &[String], span: Span) -> Checked<Option<Vec<usize>>> {
        if let Some(order) = positions(labels, names) {
            return Ok(Some(order));
        }
        let places: hashbrown::HashMap<String, usize> = labels.iter().map(|label| loosely(label)).zip(0..).collect();
        let found: Vec<Option<usize>> = names.iter().map(|name| places.get(&loosely(name)).copied()).collect();
        let is_counted = |texts: &[String]| {
            texts.iter().map(|text| text.parse::<i64>().ok()).is_sorted_by(|a, b| a.is_some() && a < b)
        };
        if found.iter().all(Option::is_some) && places.len() == labels.len() {
            Ok(found.into_iter().collect())
        } else if found.iter().all(Option::is_none) || (is_counted(labels) && is_counted(names)) {
            Ok(None)
        } else {
            let message = format!(
                "the file's labels are {}, which are not {} in any order",
                words::quoted_list(labels, 6),
                words::quoted_list(names, 6)
            );
            self.error(
                Code::Data,
                span,
                message,
                "labelled otherwise",
                "label each row and column once, with the model's names",
            )
        }
    }

    /// `value` as a table with these sides. With no side for the rows, it is one row.
    pub fn table(
        &mut self,
        value: &Value,
        ty: Type,
        rows: Option<&Side>,
        columns: &Side,
        span: Span,
    ) -> Checked<Table> {
        let sides: Vec<&Side> = rows.into_iter().chain([columns]).collect();
        let wanted: Vec<usize> = sides.iter().map(|side| side.size).collect();
        // A file cannot show that its one row is a matrix.
        let is_flat_file = |array: &Array| {
            !array.store.labels.is_empty() && wanted.contains(&1) && array.shape() == [wanted.iter().product::<usize>()]
        };
        let array = match value {
            Value::Array(array) if array.shape() == wanted || is_flat_file(array) => array,
            _ => return self.wrong_shape(value, &sides, span),
        };
        self.doubts.settle(array);
        let height = rows.map_or(1, |side| side.size);
        let mut terms =
            Array2::from_shape_vec((height, columns.size), self.terms_as(value, ty, span)?).or(Err(Reported))?;
        let mut places = if array.rows().len() == height { array.rows().to_vec() } else { vec![span; height] };
        for (at, side) in sides.iter().enumerate().filter(|(_, side)| side.size > 1) {
            let labels = array.labels(if array.shape() == wanted { at } else { 0 });
            if labels.is_empty() {
                continue;
            }
            let axis = at + 2 - sides.len();
            if let Some(order) = self.follow_labels(labels, &side.keys(), span)? {
                terms = terms.select(Axis(axis), &order);
                places = if axis == 0 { order.iter().map(|&row| places[row]).collect() } else { places };
            } else if let [first, second] = sides[..]
                && labels[0].parse::<i64>().is_err()
                && positions(labels, &[second, first][at].keys()).is_some()
            {
                let message = format!("the file has its {}s and {}s the other way round", first.noun, second.noun);
                return self.error(Code::Shape, span, message, "transposed", format!("give each {} a row", first.noun));
            }
        }
        Ok(Table { terms, rows: places, span })
    }

    fn wrong_shape<T>(&mut self, value: &Value, sides: &[&Side], span: Span) -> Checked<T> {
        let (found, wanted): (&[usize], Vec<usize>) = (value.shape(), sides.iter().map(|side| side.size).collect());
        let meaning = match sides {
            [rows, columns] => format!("a row for each {} and an entry for each {}", rows.noun, columns.noun),
            _ => format!("an entry for each {}", sides[0].noun),
        };
        let message = format!("expected {}, but this is {}", describe_shape(&wanted), describe_shape(found));
        let mut diagnostic =
            Diagnostic::new(Code::Shape, message).label(span, describe_shape(found)).help(format!("write {meaning}"));
        let is_file = matches!(value, Value::Array(array) if !array.store.labels.is_empty());
        // Decimal commas double every entry, or stand out from the commas that have a space.
        let (text, is_doubled) = (self.sources.slice(span), found.last().copied() == wanted.last().map(|n| 2 * n));
        let is_spaced = text.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1..] == *b", ");
        let has_split_numbers = is_file || (may_have_decimal_commas(text) && (is_doubled || is_spaced));
        if found.len() == 2 && found.iter().rev().eq(&wanted) {
            diagnostic = diagnostic.help("its rows and columns seem to be swapped");
        } else if found.len() == 3 {
            diagnostic = diagnostic.help("for a matrix for each action, index it: `P[action]`");
        } else if found.last() > wanted.last() && has_split_numbers {
            diagnostic = diagnostic.help(DECIMAL_COMMA);
        }
        if is_file && found.first() > wanted.first() {
            diagnostic = diagnostic.help("a header of numbers is read as data, unless its first cell is empty");
        }
        if let Some(slot) = sides[0].space.slots.first() {
            diagnostic = diagnostic.label(slot.span, words::count(sides[0].size, sides[0].noun));
        }
        self.fail(diagnostic)
    }

    /// The entries of a constant table whose rows are distributions; `None` if it is not constant.
    /// With `spare_rows`, a row of zeros passes, as one for an action that is not available there.
    pub fn stochastic(
        &mut self,
        table: &Table,
        rows: Option<&Side>,
        context: &str,
        spare_rows: bool,
    ) -> Checked<Option<Array2<f64>>> {
        if table.terms.iter().any(|term| term.node().is_some()) {
            return Ok(None);
        }
        let chances = table.terms.map(|term| term.number().unwrap_or_default());
        let sums = chances.sum_axis(Axis(1));
        let row_name = |row: usize| {
            rows.map_or(context.into(), |side| format!("the row for {} {}{context}", side.noun, side.name(row)))
        };
        let negative = |&row: &usize| chances.row(row).iter().any(|&p| p < -1e-12);
        let (below_zero, others): (Vec<usize>, Vec<usize>) = (0..sums.len()).partition(negative);
        let is_off = |sum: f64| (sum - 1.0).abs() > MOST_SLACK;
        let off: Vec<usize> =
            others.into_iter().filter(|&row| is_off(sums[row]) && !(spare_rows && sums[row] == 0.0)).collect();
        let mut report = |code, faulty: &[usize], fault: &dyn Fn(usize) -> String, help: String| {
            let Some((&first, others)) = faulty.split_first() else { return };
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" ({} are at fault)", words::count(faulty.len(), "row"))
            };
            let mut diagnostic = Diagnostic::new(code, format!("{} {}{more}", row_name(first), fault(first)))
                .label(table.rows[first], fault(first));
            for &row in others.iter().take(3) {
                diagnostic = diagnostic.help(format!("{} {}", row_name(row), fault(row)));
                if table.rows[row] != table.rows[first] {
                    diagnostic = diagnostic.label(table.rows[row], fault(row));
                }
            }
            if !table.span.contains(table.rows[first]) {
                diagnostic = diagnostic.label(table.span, "used here");
            }
            self.diagnostics.push(diagnostic.help(help));
        };
        let least = |row: usize| {
            format!("holds {}, which is not a probability", words::number(chances.row(row).fold(0.0, |a, &b| b.min(a))))
        };
        report(
            Code::Probability,
            &below_zero,
            &least,
            "every entry is from 0 to 1; for rates `Q`, use `I + Q / r` with `r` the largest rate".into(),
        );
        let help = match off.first().map(|&row| sums[row]) {
            _ if rows.is_some() && !chances.sum_axis(Axis(0)).iter().any(|&sum| is_off(sum)) => {
                "the columns sum to 1, so it seems to be written by columns: transpose it, as row = from and column = to"
            }
            Some(sum) if (sum - 100.0).abs() < 0.1 => "these look like percentages: divide them by 100",
            Some(sum) if (sum - 1.0).abs() <= 0.011 => "if these are rounded, write exact fractions such as `1/3`",
            Some(0.0) => {
                "for a state that is never left, put 1 in its own column; for an action that cannot be taken, add `allow`"
            }
            _ => "each row is a distribution: change its entries so that they sum to 1",
        };
        report(Code::RowSum, &off, &|row| format!("sums to {}, not 1", words::number(sums[row])), help.into());
        if !(below_zero.is_empty() && off.is_empty()) {
            return Err(Reported);
        }
        for (&sum, &span) in sums.iter().zip(&table.rows) {
            self.rescaled.note(Some(sum).filter(|&sum| sum > 0.0 && (sum - 1.0).abs() > QUIET_SLACK), span);
        }
        Ok(Some(chances))
    }

    /// What a step adds: a formula, or a table by state or by state and action.
    pub fn amount(&mut self, expr: &'a Expr) -> Checked<Scalar> {
        let value = self.evaluate(expr).inspect_err(|_| self.keep_sound_terms(expr))?;
        let amount = self.entry(value, true, expr.span)?;
        self.require(amount.term, Scope::Cost, expr.span)?;
        Ok(amount)
    }

    /// Of a sum or a product at fault, keeps the other terms as costs, so that listing checks them.
    fn keep_sound_terms(&mut self, expr: &'a Expr) {
        let ExprKind::Chain(first, rest) = &expr.kind else { return };
        if rest.iter().all(|link| matches!(link.0, Operator::Add | Operator::Subtract | Operator::Multiply)) {
            for part in [&**first].into_iter().chain(rest.iter().map(|link| &link.1)) {
                match self.real(part) {
                    Ok(term) if self.require(term, Scope::Cost, part.span).is_ok() => {
                        self.costs.push(Formula { name: self.excerpt(part.span), term, span: part.span })
                    }
                    _ => self.keep_sound_terms(part),
                }
            }
        }
    }

    /// A single value as it is, and a table's entry for the present state, and action if `by_action`.
    pub fn entry(&mut self, value: Value, by_action: bool, span: Span) -> Checked<Scalar> {
        let Value::Array(array) = &value else { return self.coerce_scalar(value, span) };
        let (states, ty) = (self.side(Role::State, span)?, value.ty());
        let mut position = self.position_on(Role::State);
        let is_one_row = states.size == 1 && !array.store.labels.is_empty() && array.shape() != [1];
        let table = if by_action && (array.shape().len() > 1 || is_one_row) {
            let actions = self.side(Role::Action, span)?;
            let (row, column) = (
                self.graph.apply(Opcode::Multiply, position, Term::count(actions.size)),
                self.position_on(Role::Action),
            );
            position = self.graph.apply(Opcode::Add, row, column);
            self.table(&value, ty, Some(&states), &actions, span)?
        } else {
            self.table(&value, ty, None, &states, span)?
        };
        Ok(Scalar { term: self.at(span).switch(position, table.terms.iter().copied().collect()), ty })
    }
}
