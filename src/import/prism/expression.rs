//! PRISM's expressions as ours. A quoted label stays a text, and a call keeps PRISM's function.

use super::Rule;
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::NESTING;
use crate::syntax::ast::{Comparison, Expr, ExprKind, Name, Number, Operator};
use crate::syntax::build::At;
use pest::iterators::{Pair, Pairs};
use std::iter::Peekable;

/// The file that is being parsed, and where the parser began.
#[derive(Clone, Copy)]
pub struct Reader {
    pub file: u32,
    pub offset: usize,
}

const NOT: u8 = 5;
const NEGATE: u8 = 11;

/// How tightly it binds, and what it is here.
fn meaning(symbol: &str) -> (u8, Operator) {
    use {Comparison::*, Operator::*};
    match symbol {
        "=>" => (1, Or),
        "<=>" => (2, Compare(Equal)),
        "|" => (3, Or),
        "&" => (4, And),
        "=" => (6, Compare(Equal)),
        "!=" => (6, Compare(Unequal)),
        "<" => (7, Compare(Less)),
        "<=" => (7, Compare(AtMost)),
        ">" => (7, Compare(Greater)),
        ">=" => (7, Compare(AtLeast)),
        "+" => (8, Add),
        "-" => (8, Subtract),
        "*" => (9, Multiply),
        "/" => (9, Divide),
        _ => (10, Power),
    }
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Limit, format!("this is nested past the limit of {NESTING} levels"))
        .label(span, "too deep")
        .help("name its parts with `formula`")
}

/// The parser recurses at each round bracket.
pub fn require_shallow(file: u32, text: &str) -> Result<(), Diagnostic> {
    let (mut depth, mut offset) = (0usize, 0);
    for line in text.split_inclusive('\n') {
        for (at, byte) in line.split("//").next().unwrap_or_default().bytes().enumerate() {
            depth = if byte == b';' {
                0
            } else {
                (depth + usize::from(byte == b'(')).saturating_sub(usize::from(byte == b')'))
            };
            if depth > NESTING {
                return Err(too_deep(Span::new(file, offset + at..offset + at + 1)));
            }
        }
        offset += line.len();
    }
    Ok(())
}

/// The children that are not keywords or punctuation.
pub fn parts(pair: Pair<'_, Rule>) -> impl Iterator<Item = Pair<'_, Rule>> {
    use Rule::*;
    pair.into_inner().filter(|own| {
        let is_keyword = matches!(
            own.as_rule(),
            k_const
                | k_formula
                | k_func
                | k_global
                | k_init
                | k_label
                | k_module
                | k_rewards
                | k_true
                | endinit
                | endmodule
        );
        let is_bracket = matches!(own.as_rule(), open_round | close_round | open_square | close_square);
        !is_keyword
            && !is_bracket
            && !matches!(
                own.as_rule(),
                and | arrow | colon | comma | dots | equals | plus | prime | question | semicolon
            )
    })
}

impl Reader {
    /// Without the space and comments that a rule may end in.
    pub fn span(self, pair: &Pair<Rule>) -> Span {
        let end = std::iter::successors(Some(pair.clone()), |own| own.clone().into_inner().next_back())
            .last()
            .map_or(0, |own| own.as_span().end());
        Span::new(self.file, self.offset + pair.as_span().start()..self.offset + end)
    }

    pub fn name(self, pair: &Pair<Rule>) -> Name {
        Name { text: pair.as_str().trim_matches('"').into(), span: self.span(pair) }
    }

    pub fn expression(self, pair: Pair<Rule>) -> Result<Expr, Diagnostic> {
        self.nested(pair, 0)
    }

    fn nested(self, pair: Pair<Rule>, depth: usize) -> Result<Expr, Diagnostic> {
        let (at, text) = (At(self.span(&pair)), pair.as_str());
        Ok(match pair.as_rule() {
            Rule::number => match (text.parse(), text.parse::<f64>()) {
                (Ok(n), _) => at.expr(ExprKind::Number(Number::Integer(n))),
                (_, Ok(x)) if x.is_finite() => at.real(x),
                _ => {
                    return Err(Diagnostic::new(Code::NotANumber, format!("{} is too large", words::quoted(text)))
                        .label(at.0, "no number")
                        .help("write a finite one"));
                }
            },
            Rule::boolean => at.expr(ExprKind::Bool(text == "true")),
            Rule::name => at.word(text),
            Rule::text => at.expr(ExprKind::Text(text.trim_matches('"').into())),
            Rule::call => return self.call(pair, depth + 1),
            Rule::operation | Rule::operand_alone => return self.climb(&mut pair.into_inner().peekable(), 0, depth),
            _ => {
                let mut all = parts(pair).map(|own| self.nested(own, depth)).collect::<Result<Vec<Expr>, _>>()?;
                let (last, mut all) = (all.pop().unwrap_or(at.integer(0)), all.into_iter());
                let arms: Vec<(Expr, Expr)> = std::iter::from_fn(|| all.next().zip(all.next())).collect();
                at.expr(if arms.is_empty() { last.kind } else { ExprKind::If(arms, Box::new(last)) })
            }
        })
    }

    /// What binds at least as tightly as `least`.
    fn climb(self, tokens: &mut Peekable<Pairs<Rule>>, least: u8, mut depth: usize) -> Result<Expr, Diagnostic> {
        let first = tokens.next().expect("the grammar has an operand here");
        let start = self.span(&first);
        if depth > 4 * NESTING {
            return Err(too_deep(start));
        }
        let mut left = match first.as_rule() {
            rule @ (Rule::not | Rule::negate) => {
                let inner = Box::new(self.climb(tokens, if rule == Rule::not { NOT } else { NEGATE }, depth + 1)?);
                At(start.to(inner.span)).expr(if rule == Rule::not {
                    ExprKind::Not(inner)
                } else {
                    ExprKind::Negate(inner)
                })
            }
            _ => self.nested(first, depth + 1)?,
        };
        let mut chained = None;
        while let Some((level, operator)) =
            tokens.next_if(|own| meaning(own.as_str()).0 >= least).map(|own| meaning(own.as_str()))
        {
            // Only `=>` groups to the right.
            let right = self.climb(tokens, level + u8::from(level > 1), depth + 1)?;
            let at = At(start.to(right.span));
            match &mut left.kind {
                ExprKind::Chain(_, rest) if chained == Some(level) && matches!(level, 3 | 4 | 8 | 9) => {
                    rest.push((operator, right));
                    left.span = at.0;
                }
                _ => {
                    (left, depth) =
                        (at.binary(if level == 1 { At(left.span).not(left) } else { left }, operator, right), depth + 1)
                }
            }
            chained = Some(level);
        }
        Ok(left)
    }

    fn call(self, pair: Pair<Rule>, depth: usize) -> Result<Expr, Diagnostic> {
        let (at, mut all) = (At(self.span(&pair)), parts(pair));
        let function = all.next().map_or("", |own| own.as_str());
        let arguments = all.map(|argument| self.nested(argument, depth)).collect::<Result<Vec<Expr>, _>>()?;
        Ok(at.call(function, arguments, Vec::new()))
    }
}

pub fn describe(rule: Rule) -> Option<&'static str> {
    use Rule::*;
    Some(match rule {
        and | question | arithmetic | k_func | function | negate | not | boolean | group | call | value_type | EOI => {
            return None;
        }
        operator => "an operator",
        expression | operation | number | operand_alone | branch | reward => "an expression",
        name | renaming => "a name",
        text => "a name in quotes",
        update | assignment | k_true => "an update such as `(x'=1)`",
        command | action | open_square | range => "`[`",
        variable => "a variable",
        variable_type => "`bool`",
        k_init => "`init`",
        endinit => "`endinit`",
        endmodule => "`endmodule`",
        endrewards => "`endrewards`",
        arrow => "`->`",
        close_round => "`)`",
        close_square => "`]`",
        colon => "`:`",
        comma => "`,`",
        dots => "`..`",
        equals => "`=`",
        open_round => "`(`",
        plus => "`+`",
        prime => "`'`",
        semicolon => "`;`",
        asked | relation | direction | structure | bound => "`=?` or a bound",
        quantity | query | multi | other => "`P`, `R`, `S` or `multi`",
        path | temporal | until => "`F` or `U`",
        _ => "a declaration",
    })
}
