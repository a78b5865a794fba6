//! Known answers. They are kept apart from the program, so that no solver can see one.

use super::checker::Checker;
use super::symbols::defined_name;
use super::value::Type;
use crate::diagnostic::{Checked, Code, Span, words};
use crate::syntax::ast::{Declaration, DeclarationKind, Expr, Name};

#[derive(Clone, Debug)]
pub struct Expectation {
    /// Of a `param` or a `report`, `share` or `weights`; `None` for the objective.
    pub name: Option<String>,
    /// One number, or one for each entry.
    pub values: Vec<f64>,
    pub within: Option<Vec<f64>>,
    pub span: Span,
}

impl Expectation {
    /// By default an answer has six digits right, or is within 1e-9 of 0.
    pub fn is_met_by(&self, found: &[f64]) -> bool {
        let entry = |list: &[f64], at: usize| if let [only] = list { Some(*only) } else { list.get(at).copied() };
        let is_near = |(at, &got): (usize, &f64)| {
            entry(&self.values, at).is_some_and(|wanted| {
                let usual = if wanted == 0.0 { 1e-9 } else { 1e-6 * wanted.abs() };
                got == wanted
                    || (wanted.is_finite()
                        && self
                            .within
                            .as_ref()
                            .map_or(Some(usual), |own| entry(own, at))
                            .is_some_and(|most| (got - wanted).abs() <= most))
            })
        };
        found.len() >= self.values.len().max(1) && found.iter().enumerate().all(is_near)
    }
}

impl<'a> Checker<'a, '_> {
    pub fn expectations(&mut self) -> Vec<Expectation> {
        let text = self.text;
        let one = |declaration: &'a Declaration| match &declaration.kind {
            DeclarationKind::Expect { name, value, within } => {
                self.expectation(name.as_ref(), value, within.as_ref(), declaration.span).ok()
            }
            _ => None,
        };
        text.with_keyword("expect").filter_map(one).collect()
    }

    fn known_numbers(&mut self, expr: &'a Expr) -> Checked<Vec<f64>> {
        let value = self.constant(expr, "a known answer")?;
        Ok(self.terms_as(&value, Type::Real, expr.span)?.iter().filter_map(|term| term.number()).collect())
    }

    fn expectation(
        &mut self,
        name: Option<&Name>,
        value: &'a Expr,
        within: Option<&'a Expr>,
        span: Span,
    ) -> Checked<Expectation> {
        let (text, values) = (self.text, self.known_numbers(value));
        let tolerance = |within: &'a Expr| match self.known_numbers(within)? {
            numbers if numbers.iter().all(|&x| x >= 0.0) => Ok(numbers),
            _ => self.error(
                Code::Domain,
                within.span,
                "a tolerance cannot be negative",
                "below 0",
                "write how far off the answer may be",
            ),
        };
        let within = within.map(tolerance).transpose();
        let reports = text
            .with_keyword("report")
            .filter_map(|d| if let DeclarationKind::Report(name, _) = &d.kind { Some(name) } else { None });
        let mut known: Vec<&str> =
            text.with_keyword("param").filter_map(defined_name).chain(reports).map(|name| &*name.text).collect();
        known.extend(text.with_keyword("population").map(|_| "share"));
        let is_td = |d: &&Declaration| matches!(&d.kind, DeclarationKind::Algorithm(block) if block.kind.text == "td");
        known.extend(text.with_keyword("algorithm").find(is_td).map(|_| "weights"));
        let is_in_doubt =
            ["param", "report", "population", "algorithm"].iter().any(|keyword| text.may_have_lost(keyword));
        if let Some(name) = name.filter(|name| !known.contains(&&*name.text) && !is_in_doubt) {
            let message = format!("there is no `param` or `report` called `{}`", name.text);
            return self.error(
                Code::UnknownName,
                name.span,
                message,
                "unknown name",
                words::suggest(&name.text, known),
            );
        }
        Ok(Expectation { name: name.map(|name| name.text.clone()), values: values?, within: within?, span })
    }
}
