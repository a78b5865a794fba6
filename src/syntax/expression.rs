//! Expressions: pest's flat pairs to a tree, by precedence.

use super::ast::{Call, Case, Clause, Comparison, Expr, ExprKind, Name, Number, Operator, Setting};
use super::layout::too_deep;
use super::parser::{Builder, Pair, Parts, Rule};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::NESTING;
use pest::pratt_parser::{Assoc, Op, PrattParser};
use std::cell::RefCell;
use std::sync::LazyLock;

static PRECEDENCE: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
    let left = |rule| Op::infix(rule, Assoc::Left);
    PrattParser::new()
        .op(left(Rule::range))
        .op(left(Rule::k_or))
        .op(left(Rule::k_and))
        .op(Op::prefix(Rule::k_not))
        .op(left(Rule::comparison))
        .op(left(Rule::plus) | left(Rule::minus))
        .op(left(Rule::times) | left(Rule::divide) | left(Rule::floor_divide) | left(Rule::modulo))
        .op(Op::prefix(Rule::negate))
        .op(Op::infix(Rule::power, Assoc::Right))
        .op(Op::postfix(Rule::index) | Op::postfix(Rule::prime) | Op::postfix(Rule::arguments))
});

/// An operand, and whether it is a comparison with no brackets around it.
type Operand = (Expr, bool);

impl Builder<'_> {
    pub fn expression(&mut self, pair: Pair) -> Expr {
        let span = self.span(&pair);
        let pairs = pair.into_inner();
        if recursion_depth(pairs.clone()) > NESTING {
            return self.broken(too_deep(span), span);
        }
        let this = RefCell::new(self);
        let (expr, _) = PRECEDENCE
            .map_primary(|pair| (this.borrow_mut().primary(pair), false))
            .map_prefix(|pair, (operand, _): Operand| (this.borrow().prefix(&pair, operand), false))
            .map_postfix(|(operand, _), pair| (this.borrow_mut().postfix(operand, pair), false))
            .map_infix(|left, pair, (right, _)| this.borrow_mut().infix(left, &pair, right))
            .parse(pairs);
        expr
    }

    pub fn expressions(&mut self, pair: Pair) -> Vec<Expr> {
        Parts::of(pair).map(|part| self.expression(part)).collect()
    }

    fn broken(&mut self, diagnostic: Diagnostic, span: Span) -> Expr {
        self.diagnostics.push(diagnostic);
        Expr { kind: ExprKind::Broken, span }
    }

    fn prefix(&self, pair: &Pair, operand: Expr) -> Expr {
        let span = self.span(pair).to(operand.span);
        let kind = match pair.as_str() {
            "+" => operand.kind,
            "-" => ExprKind::Negate(Box::new(operand)),
            _ => ExprKind::Not(Box::new(operand)),
        };
        Expr { kind, span }
    }

    fn postfix(&mut self, operand: Expr, pair: Pair) -> Expr {
        let span = operand.span.to(self.span(&pair));
        let kind = match (pair.as_rule(), operand.kind) {
            (_, ExprKind::Broken) => ExprKind::Broken,
            (Rule::index, ExprKind::Index(array, mut indices)) => {
                indices.extend(self.expressions(pair));
                ExprKind::Index(array, indices)
            }
            (Rule::index, ExprKind::Array(row)) if is_flat(&row) && Parts::of(pair.clone()).count() > 1 => {
                let diagnostic = Diagnostic::new(Code::Syntax, "a comma is missing between two rows")
                    .label(self.span(&pair), "no comma before this row")
                    .help("put a comma after each row, even at the end of a line: `[[0.9, 0.1], [0.2, 0.8]]`");
                return self.broken(diagnostic, span);
            }
            (Rule::index, kind) => ExprKind::Index(Box::new(Expr { kind, span: operand.span }), self.expressions(pair)),
            (Rule::arguments, ExprKind::Name(text)) => self.call(Name { text, span: operand.span }, pair),
            (Rule::prime, ExprKind::Name(name)) => ExprKind::Next(name),
            (Rule::prime, ExprKind::Index(mut array, indices)) if array.as_name().is_some() => {
                array.kind = ExprKind::Next(array.as_name().unwrap_or_default().into());
                ExprKind::Index(array, indices)
            }
            _ => {
                let diagnostic = Diagnostic::new(Code::Syntax, "`'` can only follow a state variable")
                    .label(self.span(&pair), "this means \"next value\"")
                    .help("it does not transpose: write `[[m[j][i] for j in 0..n - 1] for i in 0..n - 1]` for that");
                return self.broken(diagnostic, span);
            }
        };
        Expr { kind, span }
    }

    fn infix(&mut self, (left, compared): Operand, pair: &Pair, right: Expr) -> Operand {
        let span = left.span.to(right.span);
        let operator = match pair.as_str() {
            ".." if matches!(left.kind, ExprKind::Range(..)) => {
                let diagnostic = Diagnostic::new(Code::Syntax, "a range has two ends and no stride")
                    .label(span, "three parts")
                    .help("write `a..b`; for every second value, `[2 * i for i in 0..n]`");
                return (self.broken(diagnostic, span), false);
            }
            ".." if matches!(left.kind, ExprKind::Broken) => return (left, false),
            ".." => return (Expr { kind: ExprKind::Range(Box::new(left), Box::new(right)), span }, false),
            symbol => operator(symbol),
        };
        let compares = matches!(operator, Operator::Compare(_));
        if compares && compared {
            let diagnostic = Diagnostic::new(Code::Syntax, "comparisons cannot be chained")
                .label(self.span(pair), "a second comparison")
                .help("join them with `and`: `a < x and x < b`");
            return (self.broken(diagnostic, span), false);
        }
        let kind = match left.kind {
            ExprKind::Chain(first, mut rest) => {
                rest.push((operator, right));
                ExprKind::Chain(first, rest)
            }
            _ => ExprKind::Chain(Box::new(left), vec![(operator, right)]),
        };
        (Expr { kind, span }, compares)
    }

    fn primary(&mut self, pair: Pair) -> Expr {
        let span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::number => self.number(pair.as_str(), span).map_or(ExprKind::Broken, ExprKind::Number),
            Rule::boolean => ExprKind::Bool(pair.as_str() == "true"),
            Rule::text => ExprKind::Text(self.text(&pair)),
            Rule::name => ExprKind::Name(self.name(&pair).text),
            Rule::group => self.expression(Parts::of(pair).required()).kind,
            Rule::array => self.array(pair),
            Rule::row => {
                let (text, inside) = (pair.as_str(), Span { start: span.start + 1, end: span.end - 1, ..span });
                ExprKind::Array(vec![self.numbers(&text[1..text.len() - 1], inside)])
            }
            Rule::conditional => {
                let mut parts = self.expressions(pair).into_iter();
                let otherwise = parts.next_back().expect("the grammar requires `else`");
                let arms = std::iter::from_fn(|| parts.next().zip(parts.next())).collect();
                ExprKind::If(arms, Box::new(otherwise))
            }
            _ => self.selection(pair),
        };
        Expr { kind, span }
    }

    fn selection(&mut self, pair: Pair) -> ExprKind {
        let mut parts = Parts::of(pair).skip(1);
        let subject = parts.next().map(|part| self.expression(part));
        let cases = parts.map(|case| {
            let whole = !case.as_str().starts_with('\u{1}');
            let mut patterns = if whole { self.expressions(case) } else { Vec::new() };
            patterns.pop().map(|value| Case { patterns, value })
        });
        let cases: Option<Vec<Case>> = cases.collect();
        subject.zip(cases).map_or(ExprKind::Broken, |(subject, cases)| ExprKind::Match(Box::new(subject), cases))
    }

    fn array(&mut self, pair: Pair) -> ExprKind {
        let mut parts = Parts::of(pair);
        let mut elements = Vec::new();
        while let Some(part) = parts.next() {
            let span = self.span(&part);
            elements.push(if part.as_rule() == Rule::numbers {
                self.numbers(part.as_str(), span)
            } else {
                self.element(part, &mut parts)
            });
        }
        // A generator in its own square brackets is an element; a bare one makes the whole array.
        let is_bare = |e: &Expr| matches!(&e.kind, ExprKind::Generator(body, _) if body.span.start == e.span.start);
        match elements.iter().position(is_bare) {
            None => ExprKind::Array(elements),
            Some(_) if elements.len() == 1 => elements.remove(0).kind,
            Some(at) => {
                let diagnostic = Diagnostic::new(
                    Code::Syntax,
                    "a `for` makes a whole array, so nothing can stand beside it",
                )
                .label(elements[at].span, "this makes an array")
                .help(
                    "put it in brackets of its own, or choose by position: `[if i == 0 then a else b for i in 0..n]`",
                );
                self.broken(diagnostic, elements[at].span).kind
            }
        }
    }

    fn numbers(&mut self, text: &str, span: Span) -> Expr {
        let numbers = text.split(',').map(|text| self.fraction(text.trim_ascii(), span)).collect();
        Expr { kind: Option::map_or(numbers, ExprKind::Broken, ExprKind::Numbers), span }
    }

    /// An expression with any `for` clauses that follow it.
    fn element(&mut self, first: Pair, rest: &mut Parts) -> Expr {
        let body = self.expression(first);
        let mut span = body.span;
        let mut clauses = Vec::new();
        while let Some(clause) = rest.optional(Rule::clause) {
            span = span.to(self.span(&clause));
            let mut parts = Parts::of(clause);
            let (variable, over) = (self.name(&parts.required()), self.expression(parts.required()));
            clauses.push(Clause { variable, over, condition: parts.next().map(|part| self.expression(part)) });
        }
        match clauses.len() {
            0 => body,
            count if count > NESTING => self.broken(too_deep(span), span),
            _ => Expr { kind: ExprKind::Generator(Box::new(body), clauses), span },
        }
    }

    fn call(&mut self, function: Name, pair: Pair) -> ExprKind {
        let mut call = Call { function, arguments: Vec::new(), named: Vec::new() };
        for argument in Parts::of(pair) {
            let mut parts = Parts::of(argument);
            let name = parts.optional(Rule::name).map(|name| self.name(&name));
            let value = self.element(parts.required(), &mut parts);
            match name {
                Some(name) => call.named.push(Setting { name, value }),
                None => call.arguments.push(value),
            }
        }
        ExprKind::Call(Box::new(call))
    }

    fn fraction(&mut self, text: &str, span: Span) -> Option<Number> {
        let Some((above, below)) = text.split_once('/') else { return self.number(text, span) };
        let mut real = |text: &str| match self.number(text.trim(), span)? {
            Number::Integer(n) => Some(n as f64),
            Number::Real(x) => Some(x),
        };
        Some(Number::Real(real(above)? / real(below)?))
    }

    fn number(&mut self, text: &str, span: Span) -> Option<Number> {
        let digits = if text.contains('_') { text.replace('_', "").into() } else { std::borrow::Cow::from(text) };
        let (number, help) = if digits.contains(['.', 'e', 'E']) {
            (digits.parse().ok().filter(|x: &f64| x.is_finite()).map(Number::Real), "reals end at 1.8e308; write `inf`")
        } else {
            let integer = digits.parse().ok().filter(|&n| n != i64::MIN);
            (integer.map(Number::Integer), "integers have 64 bits; add `.0` to make it a real")
        };
        if number.is_none() {
            let message = format!("the number {} is too large", words::quoted(text));
            self.diagnostics.push(Diagnostic::new(Code::Syntax, message).label(span, "too large").help(help));
        }
        number
    }
}

/// Whether the elements are sure to be single values, so that the array cannot take two indices.
fn is_flat(elements: &[Expr]) -> bool {
    use ExprKind::*;
    elements.iter().any(|element| matches!(element.kind, Number(_) | Numbers(_) | Bool(_) | Negate(_) | Chain(..)))
}

fn operator(symbol: &str) -> Operator {
    match symbol {
        "+" => Operator::Add,
        "-" => Operator::Subtract,
        "*" => Operator::Multiply,
        "/" => Operator::Divide,
        "//" => Operator::FloorDivide,
        "%" => Operator::Modulo,
        "^" => Operator::Power,
        "==" => Operator::Compare(Comparison::Equal),
        "!=" => Operator::Compare(Comparison::Unequal),
        "<" => Operator::Compare(Comparison::Less),
        "<=" => Operator::Compare(Comparison::AtMost),
        ">" => Operator::Compare(Comparison::Greater),
        ">=" => Operator::Compare(Comparison::AtLeast),
        "and" => Operator::And,
        _ => Operator::Or,
    }
}

/// How deep prefixes and powers, which group to the right, would take the Pratt parser.
fn recursion_depth<'a>(pairs: impl Iterator<Item = Pair<'a>>) -> usize {
    let (mut tight, mut loose, mut deepest) = (0, 0, 0);
    for pair in pairs {
        match pair.as_rule() {
            Rule::negate | Rule::power => tight += 1,
            Rule::k_not => (tight, loose) = (0, loose + tight + 1),
            Rule::k_and | Rule::k_or => (tight, loose) = (0, 0),
            Rule::plus | Rule::minus | Rule::times | Rule::divide | Rule::floor_divide | Rule::modulo => tight = 0,
            _ => {}
        }
        deepest = deepest.max(tight + loose);
    }
    deepest
}
