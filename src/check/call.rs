//! Calls: of the user's functions, which are expanded in place, and of the built-in ones.

use super::array::{DECIMAL_COMMA, may_have_decimal_commas};
use super::checker::Checker;
use super::symbols::duplicate;
use super::value::{Array, Scalar, Type, Value};
use crate::catalog::calls;
use crate::diagnostic::{Checked, Code, Diagnostic, Reported, Span, words};
use crate::program::arithmetic::Opcode;
use crate::program::derivative::derivative;
use crate::program::graph::{Op, Source, Term};
use crate::syntax::ast::{Call, DeclarationKind, Expr, Name, Role};

/// Remembered results keep nested calls from doubling the work at each level; this bounds their memory.
const MOST_RESULTS: usize = 1 << 20;

impl<'a> Checker<'a, '_> {
    /// Checks a function's declaration. The value only marks it as fit to call.
    pub fn parameters(&mut self, parameters: &[Name]) -> Checked<Value> {
        let mut seen = hashbrown::HashMap::new();
        for name in parameters {
            if let Some(first) = seen.insert(&name.text, name.span) {
                return self.fail(
                    duplicate(&format!("the parameter `{}`", name.text), name.span, first).help("rename one of them"),
                );
            }
        }
        Ok(Value::Scalar(Scalar::bool(Term::TRUE)))
    }

    /// Checks that a call has as many arguments as `signature` shows, and no named ones.
    pub fn require_arguments(&mut self, call: &Call, signature: &str) -> Checked<()> {
        self.refuse_named(call, signature)?;
        let wanted = if signature.is_empty() { 0 } else { signature.split(',').count() };
        if call.arguments.len() == wanted {
            return Ok(());
        }
        let name = &call.function;
        let message =
            format!("`{}` takes {}, but has {}", name.text, words::count(wanted, "argument"), call.arguments.len());
        let mut diagnostic = Diagnostic::new(Code::Arguments, message)
            .label(name.span, "called here")
            .help(format!("write `{}({signature})`", name.text));
        if let Some(&(_, declared)) = self.symbols.functions.get(&*name.text) {
            diagnostic = diagnostic.label(declared, "declared here");
        }
        let all = call.arguments.first().zip(call.arguments.last()).map(|(first, last)| first.span.to(last.span));
        if all.is_some_and(|all| may_have_decimal_commas(self.sources.slice(all))) {
            diagnostic = diagnostic.help(DECIMAL_COMMA);
        }
        self.fail(diagnostic)
    }

    fn refuse_named(&mut self, call: &Call, signature: &str) -> Checked<()> {
        let Some(named) = call.named.first() else { return Ok(()) };
        let message = format!("`{}` takes no named arguments", call.function.text);
        let help = format!("write `{}({signature})`; to compare, write `==`", call.function.text);
        self.error(Code::Arguments, named.name.span.to(named.value.span), message, "a named argument", help)
    }

    pub fn call(&mut self, call: &'a Call, span: Span) -> Checked<Value> {
        let name = &*call.function.text;
        if let Some(&(at, _)) = self.symbols.functions.get(name) {
            return self.expand(at, call, span);
        }
        let name = calls::names()
            .find(|&known| known == name)
            .filter(|_| !self.symbols.doubtful.contains(name))
            .ok_or(Reported)?;
        let signature = match name {
            "sum" | "product" | "min" | "max" | "any" | "all" => {
                self.refuse_named(call, "a, b")?;
                return self.fold(name, &call.arguments, span).map(Value::Scalar);
            }
            "average" | "discounted" | "total" | "probability" | "mean" => {
                let help = "a measure stands alone after `minimize`, `maximize` or a constraint's name, with the arithmetic \
                            inside it: `average(2 * a + b)`. For an array's mean, write `sum(a) / len(a)`";
                return self.error(
                    Code::Measure,
                    span,
                    format!("`{name}` is a measure, not a value"),
                    "cannot be computed with",
                    help,
                );
            }
            _ if calls::distributions().any(|own| own == name) => {
                let text = self.excerpt(span);
                let help = format!("draw from it with `~`: `x' ~ {text}`, or declare `random d ~ {text}` and use `d`");
                return self.error(
                    Code::Type,
                    span,
                    format!("`{name}` is a distribution, not a value"),
                    "cannot be computed with",
                    help,
                );
            }
            "clamp" => "x, low, high",
            "diff" => "formula, variable",
            "csv" | "npy" => "\"file\"",
            _ => "x",
        };
        self.require_arguments(call, signature)?;
        let first = &call.arguments[0];
        Ok(Value::Scalar(match name {
            "csv" | "npy" => return self.data(name == "csv", first, span),
            "len" => match *self.evaluate(first)?.shape() {
                [length, ..] => Scalar::integer(Term::count(length)),
                [] => {
                    return self.error(
                        Code::Shape,
                        first.span,
                        "`len` needs an array",
                        "a single value",
                        "give it an array, as in `len([1, 2])`",
                    );
                }
            },
            "clamp" => {
                let (x, low, high) =
                    (self.number(first), self.number(&call.arguments[1]), self.number(&call.arguments[2]));
                if let (Some(low), Some(high)) = (low?.term.number(), high?.term.number())
                    && low > high
                {
                    let message = format!("nothing lies between {} and {}", words::number(low), words::number(high));
                    let bounds = call.arguments[1].span.to(call.arguments[2].span);
                    return self.error(
                        Code::Domain,
                        bounds,
                        message,
                        "empty",
                        "put the lower bound first: `clamp(x, low, high)`",
                    );
                }
                let raised = self.arithmetic([Opcode::Max, Opcode::MaxReal], x?, low?, span);
                self.arithmetic([Opcode::Min, Opcode::MinReal], raised, high?, span)
            }
            "diff" => self.differentiate(first, &call.arguments[1], span)?,
            "share" => self.share(first, span)?,
            _ => {
                let x = self.number(first)?;
                self.elementary(name, x, span)
            }
        }))
    }

    fn elementary(&mut self, name: &str, x: Scalar, span: Span) -> Scalar {
        let opcode = match (name, x.ty) {
            ("floor" | "ceil" | "round", Type::Integer) => return x,
            ("abs", Type::Integer) => return Scalar::integer(self.at(span).unary(Opcode::Abs, x.term)),
            ("abs", _) => Opcode::AbsReal,
            ("floor", _) => Opcode::Floor,
            ("ceil", _) => Opcode::Ceil,
            ("round", _) => Opcode::Round,
            ("sqrt", _) => Opcode::Sqrt,
            ("exp", _) => Opcode::Exp,
            ("log", _) => Opcode::Log,
            ("sin", _) => Opcode::Sin,
            ("cos", _) => Opcode::Cos,
            ("tan", _) => Opcode::Tan,
            _ => Opcode::Tanh,
        };
        let graph = self.at(span);
        let argument = graph.as_real(x.term);
        Scalar { term: graph.unary(opcode, argument), ty: if opcode.gives_real() { Type::Real } else { Type::Integer } }
    }

    fn expand(&mut self, at: usize, call: &'a Call, span: Span) -> Checked<Value> {
        let DeclarationKind::Function(_, parameters, _) = &self.text.declarations[at].kind else {
            return Err(Reported);
        };
        if call.arguments.len() != parameters.len() || !call.named.is_empty() {
            self.require_arguments(call, &parameters.iter().map(|name| &*name.text).collect::<Vec<_>>().join(", "))?;
        }
        let mut arguments: Vec<Checked<Value>> =
            call.arguments.iter().map(|argument| self.evaluate(argument)).collect();
        self.values[at].clone()?;
        let is_turn = call.function.text == "turned";
        let heading = match self.heading_parameter(parameters) {
            Some(position) => self.number_heading(&mut arguments[position], is_turn, call.arguments[position].span)?,
            None => None,
        };
        let value = self.apply_function(at, arguments, span)?;
        match heading {
            Some(heading) if is_turn => self.restore_heading(value, &heading, span),
            _ => Ok(value),
        }
    }

    /// The value of the function that is declared at a position.
    fn apply_function(&mut self, at: usize, arguments: Vec<Checked<Value>>, span: Span) -> Checked<Value> {
        let DeclarationKind::Function(_, parameters, body) = &self.text.declarations[at].kind else {
            return Err(Reported);
        };
        let scalar =
            |argument: &Checked<Value>| if let Ok(Value::Scalar(scalar)) = argument { Some(*scalar) } else { None };
        let key = arguments.iter().map(scalar).collect::<Option<Vec<Scalar>>>().map(|scalars| (at, scalars));
        if let Some(known) = key.as_ref().and_then(|key| self.results.get(key)) {
            return Ok(known.clone());
        }
        let outer = std::mem::replace(&mut self.frame, self.locals.len());
        self.locals.extend(parameters.iter().map(|name| &*name.text).zip(arguments));
        self.calls.push(span);
        let value = self.evaluate(body);
        self.calls.pop();
        self.locals.truncate(self.frame);
        self.frame = outer;
        if let (Some(key), Ok(value), true) = (key, &value, self.results.len() < MOST_RESULTS) {
            self.results.insert(key, value.clone());
        }
        value
    }

    fn differentiate(&mut self, formula: &'a Expr, by: &'a Expr, span: Span) -> Checked<Scalar> {
        let (of, variable) = (self.real(formula), self.scalar(by)?);
        let is_variable =
            |&id: &u32| matches!(self.graph.node(id).op, Op::Input(Source::Param | Source::State, _) | Op::Draw(_));
        let Some(id) = variable.term.node().filter(is_variable).filter(|_| variable.ty == Type::Real) else {
            let message =
                format!("cannot differentiate with respect to {}", words::quoted(self.sources.slice(by.span)));
            return self.error(
                Code::Type,
                by.span,
                message,
                "not a real variable",
                "name a real `param`, `random` or `state`",
            );
        };
        self.spend(self.graph.nodes().len() as u64, 0, span)?;
        Ok(Scalar::real(derivative(self.at(span), of?, id)))
    }

    fn share(&mut self, state: &'a Expr, span: Span) -> Checked<Scalar> {
        let state = self.scalar(state).map(|scalar| (scalar, state.span))?;
        let space = self.space(Role::State)?;
        let has_population = self.text.with_keyword("population").next().is_some();
        let (true, [slot], Some(size)) = (has_population, &space.slots[..], space.size()) else {
            let message = "`share` needs a population of agents, each with one finite state variable";
            return self.error(
                Code::Missing,
                span,
                message,
                "a share of what?",
                "declare one, as in `population 1000`",
            );
        };
        let domain = slot.domain.clone();
        let ty = self.type_of(&domain);
        let value = self.convert(state.0, ty, state.1)?;
        self.spend(size, size, span)?;
        let graph = self.at(span);
        let position = graph.apply(Opcode::Subtract, value, Term::Integer(domain.range().map_or(0, |range| range.0)));
        let terms = (0..size as usize).map(|at| graph.input(Source::Share, at, None)).collect();
        let shares = Array::new(terms, vec![size as usize], Type::Real, Vec::new(), Vec::new());
        let share = self.index(shares, position, state.1);
        self.coerce_scalar(share, span)
    }
}
