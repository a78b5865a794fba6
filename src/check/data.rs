//! `csv("file")` and `npy("file")`.

use super::checker::Checker;
use super::value::{Array, Store, Type, Value};
use crate::diagnostic::{Checked, Code, Diagnostic, Diagnostics, Span, words};
use crate::program::graph::Term;
use crate::source::matrix::{self, Data, positions};
use crate::source::npy;
use crate::syntax::ast::{Expr, ExprKind};
use std::rc::Rc;

/// Warnings about the labels of data files, held back until it is known how each array is used.
#[derive(Default)]
pub struct Doubts(Vec<Doubt>);

struct Doubt {
    store: Rc<Store>,
    is_lookup_table: bool,
    warning: Diagnostic,
}

impl Doubts {
    /// An array that has the very shape which a table needs was read as it was meant.
    pub fn settle(&mut self, array: &Array) {
        if array.axis == 0 {
            self.0.retain(|doubt| !Rc::ptr_eq(&doubt.store, &array.store));
        }
    }

    /// So was a lookup table that is read as `table[state][0]`. Had its author counted the labels as column 0, that
    /// would only give the row's number back.
    pub fn settle_by_index(&mut self, row: &Array, index: Term) {
        if row.axis == 1 && row.offset.node().is_some() && index == Term::Integer(0) {
            self.0.retain(|doubt| !(doubt.is_lookup_table && Rc::ptr_eq(&doubt.store, &row.store)));
        }
    }

    pub fn warn(&mut self, diagnostics: &mut Diagnostics) {
        diagnostics.extend(self.0.drain(..).map(|doubt| doubt.warning));
    }
}

impl Checker<'_, '_> {
    pub fn data(&mut self, is_csv: bool, argument: &Expr, span: Span) -> Checked<Value> {
        let ExprKind::Text(name) = &argument.kind else {
            let help = "put it in double quotes: `csv(\"file.csv\")`";
            return self.error(Code::Type, argument.span, "expected a file's name", "not text", help);
        };
        if let Some(known) = self.files.get(&span) {
            return known.clone();
        }
        let origin = self.sources.origin(span.file).beside(name);
        let read = if is_csv {
            let file = self.sources.open(origin, self.limits);
            let are_names = |words: &[String]| {
                self.symbols.list_of.values().any(|&list| positions(words, self.symbols.lists.names(list)).is_some())
            };
            file.and_then(|file| matrix::read(file, self.sources.text(file), self.limits, are_names))
                .and_then(|data| self.in_our_order(data))
        } else {
            self.sources.add(origin.clone(), "");
            origin.bytes(&self.sources.shelf, self.limits).and_then(|bytes| {
                npy::read(&bytes).map_err(|reason| {
                    Diagnostic::new(Code::Data, format!("cannot read `{}`: {reason}", origin.name()))
                        .help("write one array of numbers with `numpy.save`")
                })
            })
        };
        let value = match read {
            Ok(data) => self.admit(data, span),
            Err(diagnostic) => self.diagnostics.fail(diagnostic.label(span, "read here")),
        };
        self.files.insert(span, value.clone());
        value
    }

    fn admit(&mut self, mut data: Data, span: Span) -> Checked<Value> {
        self.spend(0, data.values.len() as u64, span)?;
        let doubts = std::mem::take(&mut data.doubts);
        let is_lookup_table = data.is_lookup_table();
        let value = value(data);
        if let Value::Array(array) = &value {
            for warning in doubts {
                let warning = warning.label(span, "read here");
                self.doubts.0.push(Doubt { store: array.store.clone(), is_lookup_table, warning });
            }
        }
        Ok(value)
    }

    /// Puts each axis whose labels are a variable's values in the order of those, so that a position means the
    /// same in the file as in the model.
    fn in_our_order(&self, mut data: Data) -> Result<Data, Diagnostic> {
        for axis in 0..data.labels.len() {
            let order = |(&at, &list): (&usize, &u32)| {
                Some((at, positions(&data.labels[axis], self.symbols.lists.names(list))?))
            };
            let Some((at, order)) =
                self.symbols.list_of.iter().filter_map(order).min().filter(|found| !found.1.is_sorted())
            else {
                continue;
            };
            let is_square = data.values.shape() == [order.len(); 2];
            if is_square && data.labels[1 - axis].is_empty() && self.text.declarations[at].kind.keyword() == "state" {
                let (labelled, other) = if axis == 0 { ("rows", "columns") } else { ("columns", "rows") };
                let labels = words::quoted_list(&data.labels[axis], 6);
                let message = format!(
                    "the file's {labelled} are in another order than the states ({labels}), and its {other} have no labels"
                );
                return Err(Diagnostic::new(Code::Data, message)
                    .help(format!("label the {other} too, or use the model's order")));
            }
            data.reorder(axis, &order);
        }
        Ok(data)
    }
}

fn value(data: Data) -> Value {
    let Data { values, integers, is_bool, labels, rows, .. } = data;
    let is_whole = |x: &f64| x.fract() == 0.0 && x.abs() < 9e15;
    // Text does not say its type, so a CSV file of whole numbers holds integers.
    let (terms, ty): (Vec<Term>, Type) = match integers {
        Some(integers) => {
            (integers.into_iter().map(Term::Integer).collect(), if is_bool { Type::Bool } else { Type::Integer })
        }
        None if !rows.is_empty() && values.iter().all(is_whole) => {
            (values.iter().map(|&x| Term::Integer(x as i64)).collect(), Type::Integer)
        }
        None => (values.iter().map(|&x| Term::real(x)).collect(), Type::Real),
    };
    match values.shape() {
        [] => Value::shaped(terms, &[], ty),
        shape => Value::Array(Array::new(terms, shape.to_vec(), ty, rows, labels)),
    }
}
