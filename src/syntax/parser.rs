//! Runs the grammar over each declaration, and recovers from those that fail.

use super::ast::{Declaration, DeclarationKind, Name, Setting};
use super::habits;
use super::layout::{Chunk, Layout, layout};
use super::rows;
use super::symbols::{self, KEYWORDS, first_word, is_letter, span_in};
use super::unexpected::{Unexpected, intended_keyword};
use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span};
use crate::limits::{Limit, Limits};
use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use std::iter::{Filter, Peekable};
use std::ops::Range;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/mdp.pest"]
struct Grammar;

pub type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Each costs another parse of the declaration.
const MOST_ERRORS_IN_A_BLOCK: usize = 20;

/// Turns pest's pairs for one declaration into the syntax tree.
pub struct Builder<'a> {
    file: u32,
    source: &'a str,
    offset: usize,
    pub diagnostics: &'a mut Diagnostics,
}

impl Builder<'_> {
    pub fn span(&self, pair: &Pair) -> Span {
        let start = self.offset + pair.as_span().start();
        span_in(self.file, self.source, start..start + pair.as_str().trim_end().len())
    }

    pub fn name(&self, pair: &Pair) -> Name {
        Name { text: symbols::name_text(pair.as_str()), span: self.span(pair) }
    }

    /// The name that the cut-out statement at `span` declared, if it was a `let`.
    pub fn lost_abbreviation(&self, span: Span) -> Option<String> {
        let rest = self.source.get(span.start as usize..)?.trim_start().strip_prefix("let ")?;
        Some(symbols::name_text(first_word(rest.trim_start())))
    }

    /// What stands between a string's quotes.
    pub fn text(&self, pair: &Pair) -> String {
        let mut chars = self.source[self.span(pair).range()].chars();
        chars.next();
        chars.next_back();
        chars.as_str().into()
    }
}

/// The children of a pair that carry meaning, in order.
pub struct Parts<'a>(Peekable<Filter<pest::iterators::Pairs<'a, Rule>, Test<'a>>>);

type Test<'a> = fn(&Pair<'a>) -> bool;

impl<'a> Parts<'a> {
    pub fn of(pair: Pair<'a>) -> Self {
        let meaningful: Test<'a> = |pair| {
            use Rule::*;
            !matches!(pair.as_rule(), equals | colon | comma | arrow | end | k_if | k_then | k_else | k_for | k_in)
                && !matches!(pair.as_rule(), k_when | k_within | k_from | open_round | close_round)
                && !matches!(pair.as_rule(), open_square | close_square | open_brace | close_brace)
        };
        Self(pair.into_inner().filter(meaningful).peekable())
    }

    pub fn required(&mut self) -> Pair<'a> {
        self.0.next().expect("the grammar requires this part")
    }

    pub fn optional(&mut self, rule: Rule) -> Option<Pair<'a>> {
        self.0.next_if(|pair| pair.as_rule() == rule)
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        self.0.next()
    }
}

pub fn parse_file(file: u32, source: &str, limits: &Limits, diagnostics: &mut Diagnostics) -> Vec<Declaration> {
    let layout = layout(file, source);
    let everything =
        |span| Declaration { kind: DeclarationKind::Broken { keyword: "use", names: vec![] }, span, head: span };
    if layout.tokens > limits.get(Limit::Tokens) {
        let span = Span::new(file, 0..0);
        let advice = "keep large tables in a file of their own, read with `csv()` or `npy()`";
        diagnostics.push(limits.refusal(Limit::Tokens, "this file").label(span, "in this file").help(advice));
        return vec![everything(span)];
    }
    if let Some(range) = sign_of_prism(&layout) {
        let span = span_in(file, source, range);
        let diagnostic =
            Diagnostic::new(Code::Syntax, "this file is in another language").label(span, "a word of PRISM");
        diagnostics.push(diagnostic.help(habits::PRISM));
        return vec![everything(span)];
    }
    diagnostics.extend(layout.mended);
    let mut declarations = Vec::new();
    for Chunk { range, fault } in layout.chunks {
        let (text, span) = (&layout.text[range.clone()], span_in(file, source, range.clone()));
        if diagnostics.is_full() {
            declarations.push(everything(span));
            break;
        }
        // After one `}` too many, the rest of the block looks like declarations; the stray `}` is the fault.
        let is_echo =
            !layout.balanced && source[..span.start as usize].ends_with([' ', '\t']) && keyword_of(text).is_none();
        let parsed = match fault {
            Some(fault) => {
                diagnostics.push(fault);
                None
            }
            None if is_echo && declarations.last().is_some_and(|last| ends_in_brace(last, source)) => None,
            None => {
                let mut builder = Builder { file, source, offset: range.start, diagnostics };
                builder.parse(Rule::whole_declaration, text, Builder::declaration)
            }
        };
        declarations.push(parsed.unwrap_or_else(|| broken(text, span)));
    }
    declarations
}

/// The first word that shows the whole file to be PRISM's, of which every line would be a fault.
fn sign_of_prism(layout: &Layout) -> Option<Range<usize>> {
    let words = || layout.chunks.iter().map(|chunk| (chunk.range.start, first_word(&layout.text[chunk.range.clone()])));
    words().find(|&(_, word)| word == "endmodule")?;
    words().find(|(_, word)| habits::PRISM_WORDS.contains(word)).map(|(at, word)| at..at + word.len())
}

fn ends_in_brace(declaration: &Declaration, source: &str) -> bool {
    source[declaration.span.range()].ends_with('}')
        || matches!(declaration.kind, DeclarationKind::Broken { keyword: "", .. })
}

/// Parses the `NAME=VALUE` of a command-line flag.
pub fn parse_setting(file: u32, source: &str, diagnostics: &mut Diagnostics) -> Option<Setting> {
    let layout = layout(file, source);
    if let Some(fault) = layout.chunks.into_iter().filter_map(|chunk| chunk.fault).chain(layout.mended).next() {
        diagnostics.push(fault);
        return None;
    }
    Builder { file, source, offset: 0, diagnostics }.parse(Rule::whole_setting, &layout.text, Builder::setting)
}

impl Builder<'_> {
    fn parse<T>(&mut self, rule: Rule, text: &str, build: fn(&mut Self, Pair) -> T) -> Option<T> {
        let mut text = std::borrow::Cow::Borrowed(text);
        for _ in 0..MOST_ERRORS_IN_A_BLOCK {
            let error = match Grammar::parse(rule, &rows::marked(&text)) {
                Ok(mut pairs) => return pairs.next().map(|pair| build(self, pair)),
                Err(error) => error,
            };
            let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
            let expected = match error.variant {
                ErrorVariant::ParsingError { positives, .. } => positives,
                ErrorVariant::CustomError { .. } => Vec::new(),
            };
            if text[at..].starts_with('\u{1}') {
                return None;
            }
            let (file, offset, source) = (self.file, self.offset, self.source);
            let unexpected = Unexpected { file, offset, source, text: &text, at, expected };
            self.diagnostics.push(unexpected.diagnostic());
            if let Some((at, ours)) = habits::mended(&unexpected) {
                text.to_mut().replace_range(at..at + ours.len(), ours);
                continue;
            }
            let statement = statement_around(&text, at)?;
            let filler = format!("\u{1}{}", " ".repeat(statement.len() - 1));
            text.to_mut().replace_range(statement, &filler);
        }
        None
    }
}

/// The statement, arm or setting that holds `at`, if that is inside braces.
fn statement_around(text: &str, at: usize) -> Option<Range<usize>> {
    let mut open: Vec<(u8, usize)> = Vec::new();
    for (i, byte) in text[..at].bytes().enumerate() {
        match (byte, open.last_mut()) {
            (b'(' | b'[' | b'{', _) => open.push((byte, i + 1)),
            (b')' | b']' | b'}', _) => drop(open.pop()),
            (b'\n' | b';', Some((b'{', start))) => *start = i + 1,
            _ => {}
        }
    }
    let &(_, start) = open.iter().rfind(|(bracket, _)| *bracket == b'{')?;
    let mut depth = 0;
    let length = text[start..].bytes().position(|byte| {
        depth += i32::from(b"([{".contains(&byte)) - i32::from(b")]}".contains(&byte));
        depth < 0 || (depth == 0 && b"\n;".contains(&byte))
    })?;
    (length > 0).then_some(start..start + length)
}

fn keyword_of(text: &str) -> Option<&'static str> {
    KEYWORDS.iter().map(|entry| entry.0).find(|&keyword| keyword == first_word(text))
}

fn broken(text: &str, span: Span) -> Declaration {
    let keyword = keyword_of(text).or_else(|| intended_keyword(text)).unwrap_or_default();
    let words = text.split(|c| !is_letter(c)).filter(|word| !word.is_empty()).map(symbols::name_text);
    let names = match keyword {
        "const" | "let" | "fn" | "random" | "cost" | "reward" | "observation" => words.take(2).collect(),
        "state" | "action" | "param" | "" => words.take(1000).collect(),
        "states" | "actions" | "observations" => {
            words.take(1000).chain([keyword.trim_end_matches('s').into()]).collect()
        }
        _ => Vec::new(),
    };
    Declaration { kind: DeclarationKind::Broken { keyword, names }, span, head: span }
}
