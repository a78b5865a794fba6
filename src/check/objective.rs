//! Objectives, constraints, reports and known answers.

use super::array::{DECIMAL_COMMA, may_have_decimal_commas};
use super::checker::Checker;
use super::scope::Scope;
use super::symbols::duplicate;

use crate::diagnostic::{Checked, Code, Diagnostic, Reported, Span, words};
use crate::program::Formula;
use crate::program::measure::{Constraint, Measure, MeasureKind, Objective, Relation};
use crate::syntax::ast::{Call, Comparison, DeclarationKind, Expr, ExprKind, Name, Operator, Role};
use hashbrown::HashMap;

/// `left op right`, where `op` compares.
fn comparison(expr: &Expr) -> Option<(&Expr, Comparison, &Expr)> {
    let ExprKind::Chain(left, rest) = &expr.kind else { return None };
    if let [(Operator::Compare(comparison), right)] = &rest[..] { Some((left, *comparison, right)) } else { None }
}

fn example(kind: MeasureKind) -> &'static str {
    match kind {
        MeasureKind::Average => "average(cost)",
        MeasureKind::Discounted => "discounted(cost, 0.95)",
        MeasureKind::Total => "total(cost, until = done)` or `total(cost, steps = 20)",
        MeasureKind::Probability => "probability(state == won)",
        MeasureKind::Mean => "mean(error^2)",
        MeasureKind::Likelihood => "likelihood",
    }
}

impl<'a> Checker<'a, '_> {
    /// The objective, or in its place the formulas whose root is asked.
    pub fn objective(&mut self) -> (Option<Objective>, Vec<Formula>) {
        let (mut objective, mut roots, mut first) = (None, Vec::new(), None);
        let (mut equations, text) = (0, self.text);
        for declaration in text.with_keyword("minimize") {
            let is_root = matches!(declaration.kind, DeclarationKind::Find(_));
            match first.get_or_insert((declaration.head, is_root)) {
                &mut (head, was_root) if head != declaration.head && !(is_root && was_root) => {
                    let help = "keep one; add the amounts up, or turn the other into a `constraint`";
                    self.diagnostics.push(duplicate("the objective", declaration.head, head).help(help));
                }
                _ => match &declaration.kind {
                    DeclarationKind::Objective { maximize, measure } => {
                        objective =
                            self.measure(measure).ok().map(|measure| Objective { maximize: *maximize, measure });
                    }
                    DeclarationKind::Find(equation) => {
                        equations += 1;
                        roots.extend(self.root(equation));
                    }
                    _ => {}
                },
            }
        }
        if let (Some((head, true)), Ok(params)) = (first, self.space(Role::Param))
            && params.slots.len() != equations
            && !text.may_have_lost("minimize")
        {
            let message = format!(
                "there are {} for {}",
                words::count(equations, "equation"),
                words::count(params.slots.len(), "unknown")
            );
            let diagnostic = Diagnostic::new(Code::Measure, message).label(head, "the first equation");
            self.diagnostics.push(diagnostic.help("write one `find mean(e) == 0` for each `param` entry"));
        }
        (objective, roots)
    }

    fn root(&mut self, equation: &'a Expr) -> Checked<Formula> {
        if let Some((left, Comparison::Equal, right)) = comparison(equation) {
            let (measure, zero) = (self.measure(left)?, self.constant_real(right, "the right side")?);
            if let (MeasureKind::Average, Some(amount), 0.0) = (measure.kind, measure.amount, zero) {
                return Ok(amount);
            }
        } else if let ExprKind::Broken = equation.kind {
            return Err(Reported);
        }
        self.error(
            Code::Measure,
            equation.span,
            "`find` takes `mean(e) == 0`",
            "of another form",
            "move everything inside: `find mean(a - b) == 0`",
        )
    }

    fn measure(&mut self, expr: &'a Expr) -> Checked<Measure> {
        let text = words::excerpt(self.sources.slice(expr.span), 70);
        if self.is_word(expr, "likelihood") {
            return Ok(Measure::new(MeasureKind::Likelihood, text, expr.span));
        }
        let kind = |call: &Call| MeasureKind::ALL.into_iter().find(|kind| kind.word() == call.function.text);
        let Some((call, kind)) = expr.as_call().and_then(|call| Some((call, kind(call)?))) else {
            self.evaluate(expr)?;
            let help = format!(
                "say over what time: `average({text})`, `discounted({text}, 0.95)` or `total({text}, steps = 20)`"
            );
            return self.error(
                Code::Measure,
                expr.span,
                format!("`{text}` is an amount, not a measure of it"),
                "expected a measure",
                help,
            );
        };
        let (arguments, mut sound) = self.measure_arguments(call, kind, expr.span);
        let mut measure = Measure::new(kind, text, expr.span);
        for (name, value) in arguments {
            sound = self.measure_argument(&mut measure, name, value).and(sound);
        }
        sound?;
        let (message, help) = match kind {
            MeasureKind::Total if measure.target.is_none() && measure.steps.is_none() => {
                ("a total needs an end", format!("write `{}`", example(kind)))
            }
            MeasureKind::Total if measure.steps.is_none() && (measure.last.is_some() || measure.discount != 1.0) => (
                "`final` and `discount` belong to a total over fixed `steps`",
                "add `steps = ...`, or use `discounted(e, d)`".into(),
            ),
            _ => return Ok(measure),
        };
        self.error(Code::Measure, expr.span, message, "in this measure", help)
    }

    /// The arguments that can be told, by name, and whether that is all of them.
    fn measure_arguments(
        &mut self,
        call: &'a Call,
        kind: MeasureKind,
        span: Span,
    ) -> (Vec<(&'a str, &'a Expr)>, Checked<()>) {
        let (positional, named): (&[&str], &[&str]) = match kind {
            MeasureKind::Discounted => (&["amount", "discount"], &["discount"]),
            MeasureKind::Total => (&["amount"], &["until", "steps", "final", "discount"]),
            MeasureKind::Probability => (&["until"], &["avoiding", "steps"]),
            _ => (&["amount"], &[]),
        };
        let mut arguments: Vec<(&str, &Expr)> = positional.iter().copied().zip(&call.arguments).collect();
        let mut sound = Ok(());
        for argument in &call.named {
            let name = &argument.name;
            if !named.contains(&&*name.text) {
                let help = match self.symbols.values.contains_key(&*name.text) {
                    true => "to compare, write `==`".into(),
                    false if named.is_empty() => format!("write `{}`", example(kind)),
                    false => words::suggest(&name.text, named.iter().copied()),
                };
                sound = self.error(
                    Code::Arguments,
                    name.span,
                    format!("`{}` has no argument called `{}`", kind.word(), name.text),
                    "not an argument",
                    help,
                );
            } else if let Some((_, first)) = arguments.iter().find(|given| given.0 == name.text) {
                sound = self.fail(duplicate(&format!("`{}`", name.text), name.span, first.span).help("give it once"));
            } else {
                arguments.push((&name.text, &argument.value));
            }
        }
        if call.arguments.len() > positional.len()
            || (sound.is_ok() && positional.iter().any(|name| arguments.iter().all(|given| given.0 != *name)))
        {
            let message = format!(
                "`{}` takes {}, but has {}",
                kind.word(),
                words::count(positional.len(), "unnamed argument"),
                call.arguments.len()
            );
            let diagnostic = Diagnostic::new(Code::Arguments, message)
                .label(span, "in this measure")
                .help(format!("write `{}`", example(kind)));
            let has_commas = may_have_decimal_commas(self.sources.slice(span));
            return (Vec::new(), self.fail(if has_commas { diagnostic.help(DECIMAL_COMMA) } else { diagnostic }));
        }
        (arguments, sound)
    }

    fn measure_argument(&mut self, measure: &mut Measure, name: &str, value: &'a Expr) -> Checked<()> {
        let span = value.span;
        let (text, formula) = (self.excerpt(span), |name, term| Some(Formula { name, term, span }));
        match name {
            "amount" => measure.amount = Some(self.amount_formula(value)?),
            "steps" => measure.steps = Some(self.constant_count(value, "the number of steps", 0)?),
            "discount" => {
                measure.discount = self.constant_real(value, "a discount")?;
                let is_endless = measure.kind == MeasureKind::Discounted;
                if !(0.0..=1.0).contains(&measure.discount) || (is_endless && measure.discount == 1.0) {
                    let message = format!(
                        "a discount must be at least 0 and below 1, but this is {}",
                        words::number(measure.discount)
                    );
                    let help =
                        "write a factor such as 0.95; without discounting, use `average(e)` or `total(e, until = c)`";
                    return self.error(Code::Measure, span, message, "not a discount", help);
                }
            }
            "final" => {
                let last = self.evaluate(value).and_then(|last| self.entry(last, false, span))?;
                let term = self.coerce_real(last, span)?;
                measure.last = formula(text, self.require(term, Scope::OfState("`final`"), span)?);
            }
            _ => {
                let term = self.condition(value)?;
                let set = formula(text, self.require(term, Scope::OfState("a set of states"), span)?);
                *(if name == "until" { &mut measure.target } else { &mut measure.avoiding }) = set;
            }
        }
        Ok(())
    }

    fn amount_formula(&mut self, expr: &'a Expr) -> Checked<Formula> {
        let amount = self.amount(expr)?;
        Ok(Formula { name: self.excerpt(expr.span), term: self.coerce_real(amount, expr.span)?, span: expr.span })
    }

    /// The declarations with this keyword, each name once.
    fn named(&mut self, keyword: &'static str) -> Vec<(&'a Name, &'a Expr, Span)> {
        let (mut seen, mut named, text) = (HashMap::new(), Vec::new(), self.text);
        for declaration in text.with_keyword(keyword) {
            let (DeclarationKind::Constraint(name, expr) | DeclarationKind::Report(name, expr)) = &declaration.kind
            else {
                continue;
            };
            match seen.insert(&name.text, name.span) {
                Some(first) => {
                    self.diagnostics.extend([duplicate(&format!("the {keyword} `{}`", name.text), name.span, first)
                        .help("rename one of them")])
                }
                None => named.push((name, expr, declaration.span)),
            }
        }
        named
    }

    pub fn constraints(&mut self, objective: Option<&Objective>) -> Vec<Constraint> {
        let named = self.named("constraint");
        let constraint = |(name, expr, span): (&Name, &'a Expr, Span)| {
            let (measure, relation, bound) = self.bounded(expr).ok()?;
            objective.map_or(Ok(()), |objective| self.require_alike(&measure, &objective.measure)).ok()?;
            Some(Constraint { name: name.text.clone(), measure, relation, bound, span })
        };
        named.into_iter().filter_map(constraint).collect()
    }

    fn bounded(&mut self, expr: &'a Expr) -> Checked<(Measure, Relation, f64)> {
        let relation = |comparison| match comparison {
            Comparison::AtMost => Some(Relation::AtMost),
            Comparison::AtLeast => Some(Relation::AtLeast),
            Comparison::Equal => Some(Relation::Equal),
            _ => None,
        };
        let parts = comparison(expr).filter(|(left, _, right)| left.as_call().is_some() || right.as_call().is_none());
        match parts.and_then(|(left, comparison, right)| Some((left, relation(comparison)?, right))) {
            Some((left, relation, right)) => match (self.measure(left), self.constant_real(right, "a bound")?) {
                (measure, bound) if bound.is_finite() => Ok((measure?, relation, bound)),
                _ => self.error(
                    Code::Measure,
                    right.span,
                    "a bound must be finite",
                    "infinite",
                    "write a number, or remove the constraint",
                ),
            },
            None if matches!(expr.kind, ExprKind::Broken) => Err(Reported),
            None if let Some((left, strict @ (Comparison::Less | Comparison::Greater), right)) = parts => {
                let sign = if strict == Comparison::Less { '<' } else { '>' };
                let help = format!("write `{} {sign}= {}`", self.excerpt(left.span), self.excerpt(right.span));
                let message = format!("a constraint takes `{sign}=`, as under `{sign}` there may be no best policy");
                self.error(Code::Measure, expr.span, message, "a strict bound", help)
            }
            None => {
                let message = "a constraint is one measure, then `<=`, `>=` or `==`, then a constant";
                self.error(
                    Code::Measure,
                    expr.span,
                    message,
                    "of another form",
                    "put the arithmetic inside the measure: `average(a - b) <= 0`",
                )
            }
        }
    }

    fn require_alike(&mut self, measure: &Measure, objective: &Measure) -> Checked<()> {
        let family = |m: &Measure| match m.kind {
            MeasureKind::Total | MeasureKind::Probability => (MeasureKind::Total, m.steps.is_some()),
            kind => (kind, false),
        };
        let (what, help) = if family(measure) != family(objective) {
            let steps = objective.steps.map_or(String::new(), |steps| format!(", with `steps = {steps}`"));
            ("kind of measure", format!("write it with `{}`{steps}, as the objective is", objective.kind.word()))
        } else if measure.kind == MeasureKind::Discounted && measure.discount != objective.discount {
            ("discount", format!("write {}, as in the objective", words::number(objective.discount)))
        } else {
            return Ok(());
        };
        self.fail(
            Diagnostic::new(Code::Measure, format!("a constraint must use the objective's {what}"))
                .label(measure.span, "the constraint")
                .label(objective.span, "the objective")
                .help(help),
        )
    }

    pub fn reports(&mut self) -> Vec<(String, Measure)> {
        let named = self.named("report");
        let report = |(name, expr, _): (&Name, &'a Expr, Span)| {
            let amount = self.amount_formula(expr).ok()?;
            let measure = Measure::new(MeasureKind::Average, format!("average({})", amount.name), expr.span);
            Some((name.text.clone(), Measure { amount: Some(amount), ..measure }))
        };
        named.into_iter().filter_map(report).collect()
    }

    pub fn population(&mut self) -> Option<(u64, Span)> {
        let declaration = self.only("population", "the population")?;
        let DeclarationKind::Population(size) = &declaration.kind else { return None };
        self.constant_count(size, "a population", 1).ok().map(|size| (size, declaration.head))
    }
}
