//! Evaluates expressions: to constants where it can, and otherwise to nodes of the graph.

use super::checker::Checker;
use super::symbols::{Symbol, duplicate};
use super::value::{Scalar, Type, Value, describe_shape};
use crate::diagnostic::{Checked, Code, Diagnostic, Reported, Span, words};
use crate::limits::CALL_DEPTH;
use crate::program::arithmetic::Opcode;
use crate::program::graph::{Source, Term};
use crate::syntax::ast::{Case, Expr, ExprKind, Number};
use hashbrown::HashMap;

/// A `match` with more arms than this searches its keys, and does not try each in turn.
const MOST_CHAINED: usize = 16;

pub fn literal(number: Number) -> Scalar {
    match number {
        Number::Integer(n) => Scalar::integer(Term::Integer(n)),
        Number::Real(x) => Scalar::real(Term::real(x)),
    }
}

impl<'a> Checker<'a, '_> {
    pub fn evaluate(&mut self, expr: &'a Expr) -> Checked<Value> {
        self.spend(1, 0, expr.span)?;
        if self.depth >= CALL_DEPTH {
            let message = format!("calls are nested past the limit of {} levels", words::grouped(CALL_DEPTH as u64));
            return self.error(Code::Limit, expr.span, message, "too deep here", "name the inner results with `let`");
        }
        self.depth += 1;
        let value = self.dispatch(expr);
        self.depth -= 1;
        value
    }

    fn dispatch(&mut self, expr: &'a Expr) -> Checked<Value> {
        let span = expr.span;
        Ok(Value::Scalar(match &expr.kind {
            ExprKind::Number(number) => literal(*number),
            ExprKind::Bool(truth) => Scalar::bool(Term::Integer(i64::from(*truth))),
            ExprKind::Name(name) => return self.lookup(name, span),
            ExprKind::Next(name) => return self.next_value(name, span),
            ExprKind::Array(elements) => return self.array(elements, span),
            ExprKind::Generator(body, clauses) => return self.comprehension(body, clauses, span),
            ExprKind::Index(array, indices) => return self.indexed(array, indices),
            ExprKind::Call(call) => return self.call(call, span),
            ExprKind::If(arms, otherwise) => return self.conditional(arms, otherwise),
            ExprKind::Match(subject, cases) => return self.selection(subject, cases, span),
            ExprKind::Chain(first, rest) => self.chain(first, rest, span)?,
            ExprKind::Negate(operand) => {
                let operand = self.number(operand)?;
                self.negate(operand, span)
            }
            ExprKind::Not(operand) => {
                let operand = self.condition(operand)?;
                Scalar::bool(self.at(span).not(operand))
            }
            ExprKind::Range(..) => {
                let help = "a range follows `in` or `:`, or stands in `uniform(a..b)`; for an array, write `[i for i in a..b]`";
                return self.error(Code::Type, span, "a range is not a value", "a range", help);
            }
            ExprKind::Text(text) => {
                let help = match self.is_value(text) {
                    true => format!("write the name without quotes: `{text}`"),
                    false => "text serves only as a title or a file's name; for data, write `csv(\"file.csv\")`".into(),
                };
                return self.error(Code::Type, span, "text is not a value", "text", help);
            }
            ExprKind::Numbers(_) | ExprKind::Broken => return Err(Reported),
        }))
    }

    pub fn scalar(&mut self, expr: &'a Expr) -> Checked<Scalar> {
        let value = self.evaluate(expr)?;
        self.coerce_scalar(value, expr.span)
    }

    pub fn number(&mut self, expr: &'a Expr) -> Checked<Scalar> {
        let scalar = self.scalar(expr)?;
        self.coerce_number(scalar, expr.span)
    }

    pub fn real(&mut self, expr: &'a Expr) -> Checked<Term> {
        let scalar = self.scalar(expr)?;
        self.coerce_real(scalar, expr.span)
    }

    pub fn integer(&mut self, expr: &'a Expr) -> Checked<Term> {
        let scalar = self.scalar(expr)?;
        self.coerce_integer(scalar, expr.span)
    }

    pub fn condition(&mut self, expr: &'a Expr) -> Checked<Term> {
        let scalar = self.scalar(expr)?;
        self.coerce_condition(scalar, expr.span)
    }

    pub fn local(&self, name: &str) -> Option<&Checked<Value>> {
        self.locals[self.frame..].iter().rfind(|local| local.0 == name).map(|local| &local.1)
    }

    /// Whether `expr` is this word of the language, and no declaration hides it.
    pub fn is_word(&self, expr: &Expr, word: &str) -> bool {
        expr.as_name() == Some(word) && self.local(word).is_none() && !self.symbols.values.contains_key(word)
    }

    fn lookup(&mut self, name: &str, span: Span) -> Checked<Value> {
        if let Some(value) = self.local(name) {
            return value.clone();
        }
        let scalar = match (self.symbols.values.get(name), name) {
            (Some(_), _) if self.symbols.clashing.contains(name) => return Err(Reported),
            (Some(&(Symbol::Definition(at), _)), _) => return self.values[at].clone(),
            (Some((Symbol::Value(homes), _)), _) => self.named_value(name, &homes.clone()),
            (None, _) if self.symbols.doubtful.contains(name) => return Err(Reported),
            (None, "pi" | "π") => Scalar::real(Term::real(std::f64::consts::PI)),
            (None, "inf") => Scalar::real(Term::real(f64::INFINITY)),
            (None, "agent") => Scalar::integer(self.graph.input(Source::Agent, 0, Some((0, i64::MAX)))),
            (None, "uniform" | "identity" | "likelihood" | "bool" | "real") => {
                let example = match name {
                    "likelihood" => "maximize likelihood".into(),
                    "bool" | "real" => format!("state x: {name}"),
                    _ => format!("transition = {name}"),
                };
                let help = format!("it stands on its own, as in `{example}`");
                return self.error(
                    Code::Type,
                    span,
                    format!("`{name}` is not a value"),
                    "cannot be computed with",
                    help,
                );
            }
            (None, _) => return Err(Reported),
        };
        Ok(Value::Scalar(scalar))
    }

    /// Only the branches that can be taken are evaluated.
    fn conditional(&mut self, arms: &'a [(Expr, Expr)], mut otherwise: &'a Expr) -> Checked<Value> {
        let mut open = Vec::new();
        for (condition, value) in arms {
            match self.condition(condition) {
                Ok(Term::FALSE) => {}
                Ok(Term::TRUE) => {
                    otherwise = value;
                    break;
                }
                condition => open.push((condition, self.evaluate(value), value.span)),
            }
        }
        let last = self.evaluate(otherwise);
        open.into_iter().try_rfold(last?, |rest, (condition, value, span)| self.select(condition?, value?, rest, span))
    }

    /// `if condition then first else rest`, element by element. `span` is that of `first`.
    fn select(&mut self, condition: Term, first: Value, rest: Value, span: Span) -> Checked<Value> {
        if first.shape() != rest.shape() {
            let (here, there) = (describe_shape(first.shape()), describe_shape(rest.shape()));
            let message = format!("this branch is {here}, but a later one is {there}");
            return self.error(Code::Shape, span, message, "of another shape", "give every branch the same shape");
        }
        let ty = self.common_type(rest.ty(), first.ty(), span)?;
        let (thens, others) = (self.terms_as(&first, ty, span)?, self.terms_as(&rest, ty, span)?);
        let graph = self.at(span);
        let terms = thens.into_iter().zip(others).map(|(then, other)| graph.select(condition, then, other)).collect();
        Ok(Value::shaped(terms, first.shape(), ty))
    }

    fn selection(&mut self, subject: &'a Expr, cases: &'a [Case], span: Span) -> Checked<Value> {
        let of = self.scalar(subject)?;
        if of.ty == Type::Real {
            return self.mismatch(
                "an integer, a bool or a named value",
                of.ty,
                subject.span,
                "compare reals with `if`",
            );
        }
        let mut covered: HashMap<i64, Span> = HashMap::new();
        let (mut arms, mut otherwise, mut sound) = (Vec::new(), None::<&Expr>, Ok(()));
        let mut keys = Vec::new();
        for case in cases {
            if let Some(first) = otherwise.filter(|_| case.patterns.is_empty()) {
                return self.fail(duplicate("`else`", case.value.span, first.span).help("keep one `else` arm"));
            }
            otherwise = otherwise.or(case.patterns.is_empty().then_some(&case.value));
            let mut holds = Term::FALSE;
            for pattern in &case.patterns {
                match self.pattern(pattern, of, &mut covered) {
                    Ok(None) => {}
                    Ok(Some(key)) => {
                        let matches = self.at(pattern.span).apply(Opcode::Equal, of.term, Term::Integer(key));
                        holds = self.graph.or(holds, matches);
                        keys.push((key, arms.len()));
                    }
                    Err(reported) => sound = Err(reported),
                }
            }
            arms.extend((holds != Term::FALSE).then_some((holds, &case.value)));
        }
        sound?;
        if otherwise.is_none() {
            self.require_coverage(of, &covered, span.to(subject.span))?;
        }
        if let Some(&(_, value)) = arms.iter().find(|arm| arm.0 == Term::TRUE) {
            return self.evaluate(value);
        }
        let last = otherwise.or_else(|| arms.pop().map(|arm| arm.1)).ok_or(Reported)?;
        let open: Vec<_> = arms.into_iter().map(|(holds, value)| (holds, self.evaluate(value), value.span)).collect();
        let last = self.evaluate(last)?;
        let is_alike = |value: &Checked<Value>| value.as_ref().is_ok_and(|value| value.shape() == last.shape());
        if open.len() > MOST_CHAINED && open.iter().all(|arm| is_alike(&arm.1)) {
            let values = open.into_iter().filter_map(|(_, value, span)| Some((value.ok()?, span)));
            return self.looked_up(of.term, keys, values.chain([(last, span)]).collect(), span);
        }
        open.into_iter().try_rfold(last, |rest, (holds, value, span)| self.select(holds, value?, rest, span))
    }

    /// The value of the arm whose key the subject is, or else the last value. `keys` gives each key's arm.
    fn looked_up(
        &mut self,
        subject: Term,
        mut keys: Vec<(i64, usize)>,
        values: Vec<(Value, Span)>,
        span: Span,
    ) -> Checked<Value> {
        let (last, _) = &values[values.len() - 1];
        let ty = values.iter().try_rfold(last.ty(), |ty, (value, span)| self.common_type(ty, value.ty(), *span))?;
        let arms = values.iter().map(|(value, span)| self.terms_as(value, ty, *span)).collect::<Checked<Vec<_>>>()?;
        keys.sort_unstable();
        let graph = self.at(span);
        let (position, is_found) = graph.search(keys.iter().map(|entry| Term::Integer(entry.0)).collect(), subject);
        let element = |(at, &otherwise): (usize, &Term)| {
            let found = graph.switch(position, keys.iter().map(|entry| arms[entry.1][at]).collect());
            graph.select(is_found, found, otherwise)
        };
        Ok(Value::shaped(arms[arms.len() - 1].iter().enumerate().map(element).collect(), last.shape(), ty))
    }

    /// The value of the subject that a pattern stands for, if any, which is noted as covered.
    fn pattern(&mut self, pattern: &'a Expr, of: Scalar, covered: &mut HashMap<i64, Span>) -> Checked<Option<i64>> {
        let value = self.constant(pattern, "the left side of an arm")?;
        let value = self.coerce_scalar(value, pattern.span)?;
        self.require_comparable(of, (value, pattern.span))?;
        if let (Type::Named(list), Type::Named(own), Term::Integer(_)) = (of.ty, value.ty, of.term) {
            // A constant subject that is in several lists knows only its own name.
            if self.symbols.lists.names(list).len() == 1 && !self.symbols.lists.overlap(list, own) {
                return Ok(None);
            }
        }
        let Term::Integer(key) = self.convert(value, of.ty, pattern.span)? else { return Err(Reported) };
        if let Some(first) = covered.insert(key, pattern.span) {
            let what = format!("the arm for {}", words::quoted(self.sources.slice(pattern.span)));
            return self.fail(duplicate(&what, pattern.span, first).help("keep one of them"));
        }
        Ok(Some(key))
    }

    fn require_coverage(&mut self, of: Scalar, covered: &HashMap<i64, Span>, span: Span) -> Checked<()> {
        let (least, greatest) = self.graph.range(of.term);
        if (least..=greatest).all(|value| covered.contains_key(&value)) {
            return Ok(());
        }
        let (low, high) = self.graph.range_within_cuts(of.term);
        let mut missing = (low..=high).filter(|value| !covered.contains_key(value));
        let show = |value: i64| match of.ty {
            Type::Named(list) => {
                self.symbols.lists.names(list).get(value as usize).cloned().unwrap_or(value.to_string())
            }
            Type::Bool => (value == 1).to_string(),
            _ => value.to_string(),
        };
        let shown: Vec<String> = missing.by_ref().take(5).map(show).collect();
        if shown.is_empty() {
            self.graph.bounded_by_cut.get_or_insert(span);
            return Ok(());
        }
        let more = if missing.next().is_some() { ", among others" } else { "" };
        self.fail(
            Diagnostic::new(
                Code::Coverage,
                format!("this `match` has no arm for {}{more}", words::quoted_list(&shown, 5)),
            )
            .label(span, "not every value is covered")
            .help(format!("add `{} => ...`, or `else => ...`", shown[0])),
        )
    }
}
