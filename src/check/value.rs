//! What an expression evaluates to, and the conversions between types.

use super::checker::Checker;
use crate::diagnostic::{Checked, Code, Span, words};
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Draw, Op, Term};
use crate::program::law::Law;
use crate::program::space::Domain;
use hashbrown::HashMap;
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Integer,
    Real,
    /// A position in that list of names.
    Named(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar {
    pub term: Term,
    pub ty: Type,
}

impl Scalar {
    pub fn bool(term: Term) -> Self {
        Self { term, ty: Type::Bool }
    }

    pub fn integer(term: Term) -> Self {
        Self { term, ty: Type::Integer }
    }

    pub fn real(term: Term) -> Self {
        Self { term, ty: Type::Real }
    }
}

/// The elements of an array, last axis fastest.
#[derive(Debug)]
pub struct Store {
    pub terms: Vec<Term>,
    pub shape: Vec<usize>,
    pub ty: Type,
    /// Where each row of the last axis was written; empty if that is not known.
    pub rows: Vec<Span>,
    /// For each axis of an array read from a file, its labels.
    pub labels: Vec<Vec<String>>,
    /// The graph's copy of a run of elements, by its start and length.
    pub lists: RefCell<HashMap<(usize, usize), u32>>,
    /// For each axis that named values have indexed by position, the list of the first.
    pub indexed_by: RefCell<HashMap<usize, u32>>,
}

/// An array, or what is left of one after some indices.
#[derive(Clone, Debug)]
pub struct Array {
    pub store: Rc<Store>,
    /// How many axes have been indexed.
    pub axis: usize,
    /// The run of the store that it lies in.
    pub window: std::ops::Range<usize>,
    /// Where in the window it starts.
    pub offset: Term,
}

impl Array {
    pub fn new(terms: Vec<Term>, shape: Vec<usize>, ty: Type, rows: Vec<Span>, labels: Vec<Vec<String>>) -> Self {
        let window = 0..terms.len();
        let store = Rc::new(Store {
            terms,
            shape,
            ty,
            rows,
            labels,
            lists: RefCell::default(),
            indexed_by: RefCell::default(),
        });
        Self { store, axis: 0, window, offset: Term::Integer(0) }
    }

    pub fn shape(&self) -> &[usize] {
        &self.store.shape[self.axis..]
    }

    pub fn labels(&self, axis: usize) -> &[String] {
        self.store.labels.get(self.axis + axis).map_or(&[], Vec::as_slice)
    }

    /// Where its rows were written; empty if that is not known.
    pub fn rows(&self) -> &[Span] {
        let width = self.store.shape.last().map_or(1, |&width| width.max(1));
        let rows = self.store.rows.get(self.window.start / width..self.window.end / width);
        rows.filter(|_| self.offset == Term::Integer(0)).unwrap_or_default()
    }
}

#[derive(Clone, Debug)]
pub enum Value {
    Scalar(Scalar),
    Array(Array),
}

impl Value {
    /// Of that shape; with no axes, the one term.
    pub fn shaped(terms: Vec<Term>, shape: &[usize], ty: Type) -> Self {
        match shape {
            [] => Value::Scalar(Scalar { term: terms[0], ty }),
            _ => Value::Array(Array::new(terms, shape.to_vec(), ty, Vec::new(), Vec::new())),
        }
    }

    pub fn ty(&self) -> Type {
        match self {
            Value::Scalar(scalar) => scalar.ty,
            Value::Array(array) => array.store.ty,
        }
    }

    pub fn shape(&self) -> &[usize] {
        match self {
            Value::Scalar(_) => &[],
            Value::Array(array) => array.shape(),
        }
    }
}

pub fn describe_shape(shape: &[usize]) -> String {
    match shape {
        [] => "a single value".into(),
        [length] => format!("an array of {}", words::count(*length, "entry")),
        [rows, columns] => format!("{} of {}", words::count(*rows, "row"), words::count(*columns, "entry")),
        _ => format!("a {} array", shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ")),
    }
}

impl Checker<'_, '_> {
    pub fn describe_type(&self, ty: Type) -> String {
        match ty {
            Type::Bool => "true or false".into(),
            Type::Integer => "an integer".into(),
            Type::Real => "a real".into(),
            Type::Named(list) => format!("one of {}", Domain::Named(self.symbols.lists.names(list).clone()).describe()),
        }
    }

    pub fn mismatch<T>(&mut self, wanted: &str, found: Type, span: Span, help: impl Into<String>) -> Checked<T> {
        let found = self.describe_type(found);
        let message = format!("expected {wanted}, but {} is {found}", words::quoted(self.sources.slice(span)));
        self.error(Code::Type, span, message, &format!("this is {found}"), help)
    }

    pub fn coerce_scalar(&mut self, value: Value, span: Span) -> Checked<Scalar> {
        match value {
            Value::Scalar(scalar) => Ok(scalar),
            Value::Array(array) => {
                let found = describe_shape(array.shape());
                let message =
                    format!("expected a single value, but {} is {found}", words::quoted(self.sources.slice(span)));
                let help = "index it, as in `a[i]`; to work on every entry, write `[2 * a[i] for i in 0..len(a) - 1]`";
                self.error(Code::Shape, span, message, "this is an array", help)
            }
        }
    }

    /// An integer or a real: a bool counts as 0 or 1, and a named value as its position.
    pub fn coerce_number(&mut self, scalar: Scalar, span: Span) -> Checked<Scalar> {
        Ok(match scalar.ty {
            Type::Real => scalar,
            Type::Bool | Type::Integer => Scalar::integer(scalar.term),
            Type::Named(list) => Scalar::integer(self.position(scalar.term, list, span)?),
        })
    }

    pub fn coerce_real(&mut self, scalar: Scalar, span: Span) -> Checked<Term> {
        let number = self.coerce_number(scalar, span)?;
        Ok(self.at(span).as_real(number.term))
    }

    pub fn coerce_integer(&mut self, scalar: Scalar, span: Span) -> Checked<Term> {
        match self.coerce_number(scalar, span)? {
            Scalar { term, ty: Type::Real } if self.graph.is_whole(term) => {
                Ok(self.at(span).unary(Opcode::Whole, term))
            }
            Scalar { term, ty: Type::Real } => {
                let help = self.whole_uniform(term).unwrap_or_else(|| {
                    "round it with `floor`, `ceil` or `round`; `/` always gives a real, and `//` an integer".into()
                });
                self.mismatch("an integer", Type::Real, span, help)
            }
            integer => Ok(integer.term),
        }
    }

    /// Advice where `term` is a real through `uniform(a, b)` with whole ends.
    fn whole_uniform(&self, term: Term) -> Option<String> {
        self.graph.cone([term]).into_iter().find_map(|id| {
            let Op::Draw(draw) = self.graph.node(id).op else { return None };
            let Draw { law: Law::Uniform, arguments, .. } = &self.graph.draws()[draw as usize] else { return None };
            let end = |at: usize, name: &str| arguments[at].number().map_or(name.into(), words::number);
            let (low, high) = (end(0, "a"), end(1, "b"));
            let is_whole = arguments.iter().all(|&end| self.graph.is_whole(end));
            is_whole.then(|| {
                format!("`uniform({low}, {high})` draws a real; for an integer, write `uniform({low}..{high})`")
            })
        })
    }

    pub fn coerce_condition(&mut self, scalar: Scalar, span: Span) -> Checked<Term> {
        let comparison = match scalar.ty {
            Type::Bool => return Ok(scalar.term),
            Type::Named(list) if scalar.term.node().is_none() => {
                let variable = self.variable_with(list);
                format!("{variable} == {}", self.excerpt(span))
            }
            Type::Named(list) => format!("{} == {}", self.excerpt(span), self.symbols.lists.names(list)[0]),
            _ => format!("{} != 0", self.excerpt(span)),
        };
        self.mismatch("a condition", scalar.ty, span, format!("write a comparison, such as `{comparison}`"))
    }

    /// The term that stands for `scalar` as a value of type `ty`.
    pub fn convert(&mut self, scalar: Scalar, ty: Type, span: Span) -> Checked<Term> {
        match (scalar.ty, ty) {
            _ if scalar.ty == ty => Ok(scalar.term),
            (Type::Named(from), Type::Named(to)) => self.translate(scalar.term, from, to, span),
            (Type::Named(_), Type::Bool) => self.coerce_condition(scalar, span),
            (_, Type::Real) => self.coerce_real(scalar, span),
            _ => self.coerce_integer(scalar, span),
        }
    }

    /// The type that holds values of both.
    pub fn common_type(&mut self, a: Type, b: Type, span: Span) -> Checked<Type> {
        match (a, b) {
            _ if a == b => Ok(a),
            (Type::Named(a), Type::Named(b)) => self.common_list(a, b, span).map(Type::Named),
            (Type::Real, _) | (_, Type::Real) => Ok(Type::Real),
            _ => Ok(Type::Integer),
        }
    }

    pub fn type_of(&mut self, domain: &Domain) -> Type {
        match domain {
            Domain::Range(..) => Type::Integer,
            Domain::Bool => Type::Bool,
            Domain::Named(names) => Type::Named(self.symbols.lists.of(names)),
            Domain::Real => Type::Real,
        }
    }
}
