//! What each global name is, for an editor.

use super::checker::Checker;
use super::symbols::{Symbol, Text};
use super::value::{Type, Value, describe_shape};
use crate::diagnostic::{Diagnostics, Span, words};
use crate::limits::Limits;
use crate::load::Syntax;
use crate::program::graph::Term;
use crate::source::Sources;

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub span: Span,
    /// Of its declaration, or `value` for a named value.
    pub keyword: &'static str,
    /// The declaration, in brief.
    pub signature: String,
    /// Its type, its value if that is constant, and the comment above it, a paragraph each.
    pub facts: Vec<String>,
}

pub fn glossary(syntax: &Syntax, sources: &mut Sources, limits: &Limits) -> Vec<Entry> {
    let (text, mut ignored) = (Text::of(syntax), Diagnostics::default());
    let checker = Checker::new(&text, sources, limits, &mut ignored);
    let functions = checker.symbols.functions.iter().map(|(&name, &(at, span))| checker.gloss(name, span, at));
    let values = checker.symbols.values.iter().map(|(&name, &(ref symbol, span))| match symbol {
        &Symbol::Definition(at) => checker.gloss(name, span, at),
        Symbol::Value(lists) => {
            let place = |&list: &u32| {
                format!(
                    "Value {} of {}, counted from 0.",
                    checker.symbols.lists.position(list, name).unwrap_or(0),
                    checker.variable_with(list)
                )
            };
            Entry {
                name: name.into(),
                span,
                keyword: "value",
                signature: name.into(),
                facts: lists.iter().take(4).map(place).collect(),
            }
        }
    });
    let mut all: Vec<Entry> = functions.chain(values).collect();
    all.sort_by_key(|entry| entry.span);
    all
}

impl Checker<'_, '_> {
    fn gloss(&self, name: &str, span: Span, at: usize) -> Entry {
        let declaration = self.text.declarations[at];
        let (keyword, mut facts) = (declaration.kind.keyword(), Vec::new());
        if let (Ok(value), false) = (&self.values[at], keyword == "fn") {
            let ty = self.describe_type(value.ty());
            let kind = if value.shape().is_empty() {
                format!("It is {ty}")
            } else {
                format!("It is {}, each {ty}", describe_shape(value.shape()))
            };
            facts.push(self.written(value).map_or(format!("{kind}."), |value| format!("{kind}: `{value}`")));
        }
        let before = self.sources.text(span.file).get(..declaration.span.start as usize).unwrap_or_default();
        let mut comment: Vec<&str> = before
            .rsplit('\n')
            .skip(1)
            .map_while(|line| line.trim().strip_prefix('#'))
            .take(8)
            .map(str::trim)
            .collect();
        comment.reverse();
        facts.extend((!comment.is_empty()).then(|| comment.join(" ")));
        Entry {
            name: name.into(),
            span,
            keyword,
            signature: words::excerpt(self.sources.slice(declaration.span), 120),
            facts,
        }
    }

    /// The first entries of a constant.
    fn written(&self, value: &Value) -> Option<String> {
        const MOST: usize = 12;
        let one = |&term: &Term| match (term, value.ty()) {
            (Term::Integer(n), Type::Bool) => Some((n == 1).to_string()),
            (Term::Integer(n), Type::Named(list)) => self.symbols.lists.names(list).get(n as usize).cloned(),
            (Term::Integer(n), _) => Some(n.to_string()),
            (Term::Real(bits), _) => Some(words::number(f64::from_bits(bits))),
            (Term::Node(_), _) => None,
        };
        let (terms, width) = match value {
            Value::Scalar(scalar) => return one(&scalar.term),
            Value::Array(array) => (&array.store.terms[array.window.clone()], *array.shape().last()?),
        };
        let entries: Vec<String> = terms.iter().take(MOST).map(one).collect::<Option<_>>()?;
        let (rows, depth) =
            (entries.chunks(width.max(1)).map(|row| row.join(", ")).collect::<Vec<_>>(), value.shape().len());
        let (body, more) = (rows.join("], ["), if terms.len() > MOST { ", ..." } else { "" });
        (terms.len() == value.shape().iter().product::<usize>() && depth <= 2)
            .then(|| format!("{}{body}{more}{}", "[".repeat(depth), "]".repeat(depth)))
    }
}
