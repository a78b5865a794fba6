//! A PRISM property as an objective and constraints.

use super::expression::{Reader, describe, parts, require_shallow};
use super::scope::Renaming;
use super::translate::Translation;
use super::{Grammar, Rule};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::import::unexpected::unexpected;
use crate::syntax::ast::{Comparison, Declaration, DeclarationKind, Expr, Operator};
use crate::syntax::build::At;
use pest::Parser;
use pest::iterators::Pair;

const FORMS: &str = "the properties are `P` over `F` and `U`, with or without `<=k`; `R` over `F`, `C<=k`, `S` and `LRA`; `S`; and `multi(...)` of those";

fn refusal(what: &str, span: Span) -> Diagnostic {
    Diagnostic::new(Code::Unsupported, format!("there is no method for {what}"))
        .label(span, "in this property")
        .help(FORMS)
}

fn fault(message: &str, span: Span, help: &str) -> Diagnostic {
    Diagnostic::new(Code::Measure, message).label(span, "in this property").help(help)
}

pub fn declarations(file: u32, text: &str, model: &mut Translation) -> Result<Vec<Declaration>, Diagnostic> {
    require_shallow(file, text)?;
    let reader = Reader { file, offset: 0 };
    let mut pairs = Grammar::parse(Rule::property, text)
        .map_err(|error| unexpected(&error, (file, text, 0), describe).help(FORMS))?;
    let whole = pairs
        .find(|own| matches!(own.as_rule(), Rule::multi | Rule::other | Rule::query))
        .expect("the grammar has a property here");
    let span = reader.span(&whole);
    if text.contains("\"init\"") && !model.scope.labels.contains_key("init") {
        let name = model.define("init", model.first_states.clone());
        model.scope.labels.insert("init", name);
    }
    let queries: Vec<_> = match whole.as_rule() {
        Rule::other => {
            return Err(refusal(
                &format!("`{}`", whole.as_str().split(|c: char| !c.is_alphabetic()).next().unwrap_or_default()),
                span,
            ));
        }
        Rule::multi => parts(whole).collect(),
        _ => vec![whole],
    };
    let all = queries
        .into_iter()
        .enumerate()
        .map(|(at, query)| Query { reader, model }.declaration(query, at + 1))
        .collect::<Result<Vec<_>, _>>()?;
    match all.iter().filter(|own| matches!(own.kind, DeclarationKind::Objective { .. })).count() {
        1 => Ok(all),
        0 => Err(refusal("a property that only asks whether bounds hold", span)
            .help("ask for the number, as in `Pmin=? [ F goal ]`, and compare it")),
        _ => {
            Err(refusal("a Pareto curve of several objectives", span).help("keep one `=?`, and give the others bounds"))
        }
    }
}

struct Query<'a, 'm, 'd> {
    reader: Reader,
    model: &'a mut Translation<'m, 'd>,
}

impl Query<'_, '_, '_> {
    fn expr(&self, pair: &Pair<Rule>) -> Result<Expr, Diagnostic> {
        self.model.scope.translated(&self.reader.expression(pair.clone())?, &Renaming::new())
    }

    fn declaration(self, query: Pair<Rule>, number: usize) -> Result<Declaration, Diagnostic> {
        let (at, all): (_, Vec<_>) = (At(self.reader.span(&query)), parts(query).collect());
        let find = |rule| all.iter().find(|own| own.as_rule() == rule);
        let quantity = all[0].as_str().trim_end_matches("min").trim_end_matches("max");
        let direction = find(Rule::direction).map_or(&all[0].as_str()[quantity.len()..], |own| own.as_str());
        let measure = self.measure(quantity, find(Rule::structure), all[all.len() - 1].clone(), at)?;
        let kind = match find(Rule::relation).zip(find(Rule::expression)) {
            Some((relation, bound)) => {
                if !relation.as_str().ends_with('=') {
                    let warning = Diagnostic::new(
                        Code::Assumption,
                        "a strict bound is taken to include its end, as there may be no best policy within it",
                    );
                    self.model
                        .diagnostics
                        .push(warning.label(self.reader.span(relation), "strict").help("write `<=` or `>=`"));
                }
                let comparison =
                    if relation.as_str().starts_with('<') { Comparison::AtMost } else { Comparison::AtLeast };
                DeclarationKind::Constraint(
                    at.name(&format!("bound_{number}")),
                    at.binary(measure, Operator::Compare(comparison), self.expr(bound)?),
                )
            }
            None if direction.is_empty() && !self.model.model.is_chain => {
                return Err(fault(
                    "in an MDP this depends on the policy",
                    at.0,
                    "ask for the least or the greatest, as in `Pmin=?`, `Pmax=?` or `R{\"name\"}min=?`",
                ));
            }
            None => DeclarationKind::Objective { maximize: direction == "max", measure },
        };
        Ok(Declaration { kind, span: at.0, head: at.0 })
    }

    /// The one named, or numbered from 1, or else the first.
    fn reward(&self, structure: Option<&Pair<Rule>>, at: At) -> Result<Expr, Diagnostic> {
        let (known, name) = (&self.model.model.rewards, structure.and_then(|own| parts(own.clone()).next()));
        let place = match &name {
            Some(own) if own.as_rule() == Rule::text => {
                known.iter().position(|known| known.0.text == own.as_str().trim_matches('"'))
            }
            Some(own) => own.as_str().parse::<usize>().ok().and_then(|number| number.checked_sub(1)),
            None => Some(0),
        };
        place.and_then(|place| self.model.rewards.get(place)).map(|own| at.word(own)).ok_or_else(|| {
            let name = name.map_or(at.name(""), |own| self.reader.name(&own));
            let message = if known.is_empty() {
                "the model has no rewards".into()
            } else {
                format!("there are no rewards called {}", words::quoted(&name.text))
            };
            Diagnostic::new(Code::UnknownName, message)
                .label(name.span, "unknown rewards")
                .help(words::suggest(&name.text, known.iter().map(|own| &*own.0.text)))
        })
    }

    fn measure(
        &self,
        quantity: &str,
        structure: Option<&Pair<Rule>>,
        path: Pair<Rule>,
        at: At,
    ) -> Result<Expr, Diagnostic> {
        let (span, all): (_, Vec<_>) = (self.reader.span(&path), parts(path).collect());
        let operator =
            all.iter().find(|own| matches!(own.as_rule(), Rule::temporal | Rule::until)).map_or("", |own| own.as_str());
        let refused = |what: String| Err(refusal(&what, span));
        let steps =
            match all.iter().find(|own| own.as_rule() == Rule::bound).map(|own| parts(own.clone()).collect::<Vec<_>>())
            {
                None => None,
                Some(bound) if bound[0].as_str() == "<=" => Some(self.expr(&bound[1])?),
                Some(bound) if bound[0].as_str() == "<" => {
                    Some(at.binary(self.expr(&bound[1])?, Operator::Subtract, at.integer(1)))
                }
                Some(_) if operator == "I" => return refused("`I`, the reward at one step".into()),
                Some(_) => return refused(format!("`{operator}` with a bound other than `<=` or `<`")),
            };
        let mut sets = all
            .iter()
            .filter(|own| own.as_rule() == Rule::expression)
            .map(|own| self.expr(own))
            .collect::<Result<Vec<Expr>, _>>()?;
        let (goal, way, named) = (sets.pop(), sets.pop(), |name, own: Option<Expr>| own.map(|own| (name, own)));
        Ok(match (quantity, operator, goal, steps) {
            ("P", "F" | "U", Some(goal), steps) => {
                let avoided = way.map(|way| At(way.span).not(at.binary(way, Operator::Or, goal.clone())));
                at.call(
                    "probability",
                    vec![goal],
                    named("avoiding", avoided).into_iter().chain(named("steps", steps)).collect(),
                )
            }
            ("R", "F", Some(goal), None) => at.call("total", vec![self.reward(structure, at)?], vec![("until", goal)]),
            ("T", "F", Some(goal), None) => at.call("total", vec![at.integer(1)], vec![("until", goal)]),
            ("R", "C", None, Some(steps)) => {
                at.call("total", vec![self.reward(structure, at)?], vec![("steps", steps)])
            }
            ("R", "S" | "LRA", None, None) => at.call("average", vec![self.reward(structure, at)?], Vec::new()),
            ("S" | "LRA", "", Some(set), None) => at.call("average", vec![set], Vec::new()),
            ("R", "C", None, None) => return refused("`C` with no bound on the steps".into()),
            (_, "", ..) => return refused(format!("`{quantity}` of a condition with no `F` or `U`")),
            _ => return refused(format!("`{operator}` as it stands here under `{quantity}`")),
        })
    }
}
