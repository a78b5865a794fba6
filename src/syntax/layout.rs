//! Cuts a file into declarations, decides which line ends count, and checks brackets and nesting.
//! pest has no recovery and recurses without bound, so it gets one sound declaration at a time.

use super::foreign::Foreign;
use super::symbols::{self, KEYWORDS, RESERVED, first_word, is_letter, last_word};
use crate::diagnostic::{Code, Diagnostic, Span};
use crate::limits::NESTING;
use std::ops::Range;

pub struct Layout {
    /// As long as the source, byte for byte.
    pub text: String,
    pub chunks: Vec<Chunk>,
    /// Whether every bracket has its partner.
    pub balanced: bool,
    /// What pest's memory grows with.
    pub tokens: u64,
    /// Faults that `text` no longer shows.
    pub mended: Vec<Diagnostic>,
}

pub struct Chunk {
    pub range: Range<usize>,
    pub fault: Option<Diagnostic>,
}

struct Open {
    bracket: u8,
    at: usize,
    /// The depth outside it.
    depth: usize,
}

struct Scanner<'a> {
    file: u32,
    plain: &'a str,
    layout: Layout,
    joined: Vec<usize>,
    open: Vec<Open>,
    depth: usize,
    start: usize,
    fault: Option<Diagnostic>,
}

pub fn layout(file: u32, source: &str) -> Layout {
    let mut foreign = Foreign::default();
    let plain = symbols::plain(source, &mut foreign);
    let mended = foreign.faults(|range| symbols::span_in(file, source, range));
    let layout = Layout { text: String::new(), chunks: Vec::new(), balanced: is_balanced(&plain), tokens: 0, mended };
    let (joined, open) = (Vec::new(), Vec::new());
    let mut scanner = Scanner { file, plain: &plain, layout, joined, open, depth: 0, start: 0, fault: None };
    scanner.scan();
    let Scanner { mut layout, joined, .. } = scanner;
    let mut bytes = plain.into_bytes();
    joined.into_iter().for_each(|at| bytes[at] = b' ');
    layout.text = String::from_utf8(bytes).unwrap_or_default();
    layout
}

fn partner(bracket: u8) -> u8 {
    match bracket {
        b'(' => b')',
        b'[' => b']',
        _ => b'}',
    }
}

fn is_balanced(text: &str) -> bool {
    let mut wanted = Vec::new();
    text.bytes().all(|byte| match byte {
        b'(' | b'[' | b'{' => {
            wanted.push(partner(byte));
            true
        }
        b')' | b']' | b'}' => wanted.pop() == Some(byte),
        _ => true,
    }) && wanted.is_empty()
}

impl Scanner<'_> {
    fn scan(&mut self) {
        let mut at = 0;
        while let Some(c) = self.plain[at..].chars().next() {
            let mut length = c.len_utf8();
            match c {
                ' ' => {}
                '\n' => length = self.line_end(at),
                ';' if self.open.is_empty() => self.cut(at),
                ';' | ',' => self.next_item(),
                '(' | '[' | '{' => {
                    self.open.push(Open { bracket: c as u8, at, depth: self.depth });
                    self.deepen(at);
                }
                ')' | ']' | '}' => self.close(c as u8, at),
                _ if is_letter(c) => {
                    let word = first_word(&self.plain[at..]);
                    length = word.len();
                    if word == "match" || (word == "if" && last_word(self.plain[..at].trim_end()) != "else") {
                        self.deepen(at);
                    }
                }
                _ => {}
            }
            self.layout.tokens += u64::from(self.is_token(c, at));
            at += length;
        }
        self.cut(self.plain.len());
    }

    /// False within a row of plain numbers, which is one token however long.
    fn is_token(&self, c: char, at: usize) -> bool {
        let in_row = self.open.last().is_some_and(|open| open.bracket == b'[');
        let before = || self.plain[..at].trim_end_matches(|c: char| c.is_ascii_digit() || " \n._".contains(c));
        match c {
            ' ' | '\n' => false,
            '0'..='9' | '.' | ',' => !in_row,
            '-' => !in_row || !self.plain[..at].trim_end().ends_with([',', '[', 'e', 'E']),
            '/' => !in_row || !before().ends_with([',', '[', '-']),
            _ => true,
        }
    }

    fn deepen(&mut self, at: usize) {
        self.depth += 1;
        if self.depth > NESTING && self.fault.is_none() {
            self.fault = Some(too_deep(Span::new(self.file, at..at + 1)));
        }
    }

    fn next_item(&mut self) {
        self.depth = self.open.last().map_or(0, |open| open.depth + 1);
    }

    /// Deals with a run of blank lines, and gives its length.
    fn line_end(&mut self, at: usize) -> usize {
        let next = self.plain[at..].trim_start();
        let blank = at..self.plain.len() - next.len();
        let declares = declaration_keyword(next);
        let inside = self.open.last().map(|open| open.bracket);
        let fits_inside = match declares {
            None => true,
            Some("let") => self.open.iter().rev().take(NESTING).any(|open| open.bracket == b'{'),
            Some("const" | "transition") => first_word(self.plain[self.start..].trim_start()) == "regime",
            Some(_) => false,
        };
        let continues = declares.is_none() && (goes_on(self.plain[self.start..at].trim_end()) || carries_on(next));
        if inside.is_some() && !self.layout.balanced && !fits_inside {
            self.cut(at);
        } else if matches!(inside, Some(b'(' | b'[')) || continues {
            self.joined.extend(blank.clone().filter(|&i| self.plain.as_bytes()[i] == b'\n'));
        } else if inside.is_none() {
            self.cut(at);
        } else {
            self.next_item();
        }
        blank.len()
    }

    fn close(&mut self, bracket: u8, at: usize) {
        let here = Span::new(self.file, at..at + 1);
        let matched = self.open.iter().rev().take(NESTING).position(|open| partner(open.bracket) == bracket);
        if matched != Some(0) && self.fault.is_none() {
            self.fault = Some(match self.open.last() {
                Some(open) => self.unclosed(open).label(here, format!("`{}` comes first", bracket as char)),
                None => Diagnostic::new(Code::Bracket, format!("this `{}` closes nothing", bracket as char))
                    .label(here, "no bracket is open here")
                    .help("remove it, or add the bracket that it should close"),
            });
        }
        for _ in 0..=matched.unwrap_or(0) {
            self.depth = self.open.pop().map_or(0, |open| open.depth);
        }
    }

    fn unclosed(&self, open: &Open) -> Diagnostic {
        Diagnostic::new(Code::Bracket, format!("this `{}` is never closed", open.bracket as char))
            .label(Span::new(self.file, open.at..open.at + 1), "opened here")
            .help(format!("add the `{}` that is missing", partner(open.bracket) as char))
    }

    fn cut(&mut self, at: usize) {
        let fault = self.fault.take().or_else(|| self.open.last().map(|open| self.unclosed(open)));
        let text = self.plain[self.start..at].trim_start();
        if !text.is_empty() {
            let start = at - text.len();
            self.layout.chunks.push(Chunk { range: start..start + text.trim_end().len(), fault });
        }
        self.open.clear();
        self.depth = 0;
        self.start = (at + 1).min(self.plain.len());
    }
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Limit, format!("this is nested past the limit of {NESTING} levels"))
        .label(span, "too deep from here")
        .help("name the inner parts with `let`")
}

/// Whether a line that ends so is unfinished.
fn goes_on(line: &str) -> bool {
    line.ends_with(['+', '-', '*', '/', '%', '^', '=', '<', '>', '~', ',', ':'])
        || line.ends_with("..")
        || matches!(last_word(line), "and" | "or" | "not" | "then" | "else" | "in" | "if")
}

/// Whether a line that starts so belongs to the one before.
fn carries_on(line: &str) -> bool {
    match first_word(line) {
        "then" => true,
        "else" => !line["else".len()..].trim_start().starts_with("=>"),
        _ => line.starts_with('{'),
    }
}

/// The keyword, if `text` starts as only a declaration can. Keywords are also names, but no expression has
/// two operands side by side.
fn declaration_keyword(text: &str) -> Option<&'static str> {
    let word = first_word(text);
    let (keyword, _) = KEYWORDS.iter().find(|entry| entry.0 == word)?;
    let rest = text[word.len()..].trim_start_matches(' ');
    let defines = |rest: &str| {
        rest.trim_start().starts_with('{') || (rest.starts_with('=') && !rest[1..].starts_with(['=', '>']))
    };
    let operand = first_word(rest);
    let is_declaration = match word {
        "transition" | "observation" if rest.starts_with('[') => {
            let close = rest.bytes().take(200).position(|byte| byte == b']');
            close.is_some_and(|at| defines(rest[at + 1..].trim_start_matches(' ')))
        }
        "transition" | "observation" | "initial" | "policy" if defines(rest) => true,
        _ => rest.starts_with('"') || (!operand.is_empty() && !RESERVED.contains(&operand)),
    };
    is_declaration.then_some(keyword)
}
