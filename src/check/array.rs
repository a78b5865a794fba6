//! Arrays: written out, generated, read from files, and indexed.

use super::checker::Checker;
use super::expression::literal;
use super::value::{Array, Scalar, Type, Value, describe_shape};
use crate::diagnostic::{Checked, Code, Diagnostic, Span, words};
use crate::program::arithmetic::Opcode;
use crate::program::graph::Term;
use crate::syntax::ast::{Clause, Expr, ExprKind};

pub const DECIMAL_COMMA: &str = "if `0,9` means a decimal, write it with a point: `0.9`";

/// The elements of an array as they arrive.
#[derive(Default)]
struct Elements {
    scalars: Vec<Scalar>,
    count: usize,
    /// The shape and place of the first.
    first: Option<(Vec<usize>, Span)>,
    rows: Vec<Span>,
}

/// Whether the text has no decimal point, and something like `0,9`.
pub fn may_have_decimal_commas(text: &str) -> bool {
    !text.contains('.')
        && text.as_bytes().windows(3).any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit())
}

impl<'a> Checker<'a, '_> {
    pub fn array(&mut self, elements: &'a [Expr], span: Span) -> Checked<Value> {
        let mut all = Elements::default();
        let mut sound = Ok(());
        for element in elements {
            let added = match &element.kind {
                ExprKind::Numbers(numbers) => self.add(&mut all, &[], numbers.len(), element.span).map(|()| {
                    all.scalars.extend(numbers.iter().map(|&number| literal(number)));
                }),
                _ => self.evaluate(element).and_then(|value| self.add_value(&mut all, &value, element.span)),
            };
            sound = sound.and(added);
        }
        sound?;
        self.assemble(all, span)
    }

    pub fn comprehension(&mut self, body: &'a Expr, clauses: &'a [Clause], span: Span) -> Checked<Value> {
        let mut all = Elements::default();
        self.generate(clauses, Term::TRUE, &mut |this, guard| {
            if guard != Term::TRUE {
                let help =
                    "keep the range constant and move the condition inside: `[if c then e else 0 for i in a..b]`";
                let message = "the length of this array is not known when compiling";
                return this.error(Code::NotConstant, span, message, "its range or condition varies", help);
            }
            let value = this.evaluate(body)?;
            this.add_value(&mut all, &value, body.span)
        })?;
        self.assemble(all, span)
    }

    /// Makes room for `count` more elements of that shape.
    fn add(&mut self, all: &mut Elements, shape: &[usize], count: usize, span: Span) -> Checked<()> {
        let (expected, first) = all.first.get_or_insert_with(|| (shape.to_vec(), span));
        if expected != shape {
            let (here, there) = (describe_shape(shape), describe_shape(expected));
            let mut diagnostic =
                Diagnostic::new(Code::Shape, format!("this is {here}, but the first element is {there}"))
                    .label(span, here)
                    .label(*first, there)
                    .help("give every row the same number of entries");
            if may_have_decimal_commas(self.sources.slice(first.to(span))) {
                diagnostic = diagnostic.help(DECIMAL_COMMA);
            }
            return self.fail(diagnostic);
        }
        all.count += count;
        self.spend(0, (count * shape.iter().product::<usize>()) as u64, span)
    }

    fn add_value(&mut self, all: &mut Elements, value: &Value, span: Span) -> Checked<()> {
        self.add(all, value.shape(), 1, span)?;
        match value {
            Value::Scalar(scalar) => all.scalars.push(*scalar),
            Value::Array(array) => {
                let ty = array.store.ty;
                all.scalars.extend(self.terms(value, span)?.into_iter().map(|term| Scalar { term, ty }));
                all.rows.extend(array.rows());
            }
        }
        Ok(())
    }

    fn assemble(&mut self, all: Elements, span: Span) -> Checked<Value> {
        let mut types = all.scalars.iter().map(|scalar| scalar.ty);
        let first = types.next().unwrap_or(Type::Integer);
        let ty = types.try_fold(first, |so_far, ty| self.common_type(so_far, ty, span))?;
        let terms: Vec<Term> =
            all.scalars.iter().map(|&scalar| self.convert(scalar, ty, span)).collect::<Checked<_>>()?;
        let shape: Vec<usize> =
            [all.count].into_iter().chain(all.first.into_iter().flat_map(|first| first.0)).collect();
        let rows = match shape[..] {
            [_] => vec![span],
            [.., width] if all.rows.len() * width == terms.len() => all.rows,
            _ => Vec::new(),
        };
        Ok(Value::Array(Array::new(terms, shape, ty, rows, Vec::new())))
    }

    /// Every element, last axis fastest.
    pub fn terms(&mut self, value: &Value, span: Span) -> Checked<Vec<Term>> {
        let array = match value {
            Value::Scalar(scalar) => return Ok(vec![scalar.term]),
            Value::Array(array) => array,
        };
        let count: usize = array.shape().iter().product();
        self.spend(count as u64 / 4, 0, span)?;
        if array.offset == Term::Integer(0) {
            return Ok(array.store.terms[array.window.clone()][..count].to_vec());
        }
        let element = |at| {
            let offset = self.at(span).apply(Opcode::Add, array.offset, Term::count(at));
            self.spend(1, 0, span).map(|()| self.element(array, offset))
        };
        (0..count).map(element).collect()
    }

    pub fn terms_as(&mut self, value: &Value, ty: Type, span: Span) -> Checked<Vec<Term>> {
        let (own, mut terms) = (value.ty(), self.terms(value, span)?);
        for term in terms.iter_mut().filter(|_| own != ty) {
            *term = self.convert(Scalar { term: *term, ty: own }, ty, span)?;
        }
        Ok(terms)
    }

    fn element(&mut self, array: &Array, offset: Term) -> Term {
        let terms = &array.store.terms[array.window.clone()];
        if let Some(&term) = offset.word().and_then(|at| terms.get(at as usize)) {
            return term;
        }
        let mut lists = array.store.lists.borrow_mut();
        let nothing = if array.store.ty == Type::Real { Term::real(0.0) } else { Term::FALSE };
        let copy = || self.graph.add_list(if terms.is_empty() { vec![nothing] } else { terms.to_vec() });
        let list = *lists.entry((array.window.start, terms.len())).or_insert_with(copy);
        self.graph.pick(list, offset)
    }

    pub fn indexed(&mut self, array: &'a Expr, indices: &'a [Expr]) -> Checked<Value> {
        let whole = self.evaluate(array)?;
        let axes = whole.shape().len();
        indices.iter().try_fold(whole, |value, index| {
            let Value::Array(part) = value else { return self.too_many_indices(array.span, axes, index.span) };
            let position = self.scalar(index)?;
            let position = self.labelled_position(&part, position, index.span)?;
            self.doubts.settle_by_index(&part, position);
            Ok(self.index(part, position, index.span))
        })
    }

    pub fn too_many_indices<T>(&mut self, array: Span, axes: usize, index: Span) -> Checked<T> {
        let name = words::quoted(self.sources.slice(array));
        let (message, help) = match axes {
            0 => (
                format!("{name} is not an array"),
                "remove the index; a `cost` given as a table is already that of the present step",
            ),
            _ => (format!("{name} takes {}", words::count(axes, "index")), "remove this index"),
        };
        self.error(Code::Shape, index, message, "one index too many", help)
    }

    /// A named value finds its own row of a labelled file, wherever that stands.
    fn labelled_position(&mut self, array: &Array, index: Scalar, span: Span) -> Checked<Term> {
        if let Type::Named(list) = index.ty
            && !array.labels(0).is_empty()
        {
            let names = self.symbols.lists.names(list).clone();
            self.spend(names.len() as u64, 0, span)?;
            if let Some(order) = self.follow_labels(array.labels(0), &names, span)? {
                return Ok(self.at(span).switch(index.term, order.into_iter().map(Term::count).collect()));
            }
        }
        if let Type::Named(list) = index.ty
            && self.symbols.lists.is_declared(list)
        {
            let first = *array.store.indexed_by.borrow_mut().entry(array.axis).or_insert(list);
            self.warn_if_counted_differently(first, list, span);
        }
        self.coerce_integer(index, span)
    }

    /// An index that is out of range gives an undefined value, which is a fault only where it is used.
    pub fn index(&mut self, mut array: Array, index: Term, span: Span) -> Value {
        let (length, stride) = (array.shape()[0], array.shape()[1..].iter().product::<usize>());
        let graph = self.at(span);
        match graph.apply(Opcode::Bound, index, Term::count(length)) {
            Term::Integer(at) if array.offset == Term::Integer(0) => {
                let start = array.window.start + at as usize * stride;
                array.window = start..start + stride;
            }
            index => {
                let shift = graph.apply(Opcode::Multiply, index, Term::count(stride));
                array.offset = graph.apply(Opcode::Add, array.offset, shift);
            }
        }
        array.axis += 1;
        match array.shape() {
            [] => Value::Scalar(Scalar { term: self.element(&array, array.offset), ty: array.store.ty }),
            _ => Value::Array(array),
        }
    }
}
