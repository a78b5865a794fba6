//! A file as words, symbols and comments, for tools that keep its text. Any text has tokens, whether or not it parses.

use super::layout::layout;
use super::symbols::{RESERVED, is_letter};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword where it acts as one.
    Keyword,
    Name,
    Number,
    Text,
    Symbol,
    /// `-` or `+` with nothing on its left.
    Sign,
    Comment,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    /// With pasted symbols in ASCII.
    pub text: Box<str>,
    pub range: Range<usize>,
    /// Line ends before it.
    pub breaks: usize,
    /// Whether it starts a declaration, or starts a line's statement, arm or setting.
    pub is_first: bool,
    /// Which declaration it is in, or comes after.
    pub declaration: usize,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    pub fn opens(&self) -> bool {
        matches!(&*self.text, "(" | "[" | "{")
    }

    pub fn closes(&self) -> bool {
        matches!(&*self.text, ")" | "]" | "}")
    }

    pub fn ends_operand(&self) -> bool {
        matches!(self.kind, Kind::Name | Kind::Number | Kind::Text) || self.closes() || self.is("'")
    }
}

/// The length of the number that `text` starts with, as the grammar reads it.
fn number(text: &[u8]) -> usize {
    let is_digit = |at: usize| text.get(at).is_some_and(u8::is_ascii_digit);
    let digits = |mut at: usize| {
        while is_digit(at) || (at > 0 && is_digit(at - 1) && text.get(at) == Some(&b'_') && is_digit(at + 1)) {
            at += 1;
        }
        at
    };
    let mut end = digits(0);
    if text.get(end) == Some(&b'.') && (is_digit(end + 1) || (end > 0 && text.get(end + 1) != Some(&b'.'))) {
        end = digits(end + 1);
    }
    let exponent = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-')));
    if end > 0 && matches!(text.get(end), Some(b'e' | b'E')) && is_digit(exponent) { digits(exponent) } else { end }
}

pub fn tokens(source: &str) -> Vec<Token> {
    let layout = layout(0, source);
    let (plain, mut starts) = (&*layout.text, layout.chunks.iter().map(|chunk| chunk.range.start).peekable());
    let (mut all, mut at, mut declaration) = (Vec::<Token>::new(), 0, 0);
    // Since the last token that is no comment: where it stands, and whether a line has ended for good.
    let (mut last, mut has_ended, mut breaks) = (None::<usize>, true, 0);
    while let Some(c) = plain[at..].chars().next() {
        let (rest, own) = (&plain[at..], source.as_bytes()[at]);
        let (mut kind, length) = match (c, number(rest.as_bytes())) {
            (' ', _) if own == b'#' => (Kind::Comment, source[at..].find('\n').unwrap_or(rest.len())),
            (' ' | '\n', _) => {
                (breaks, has_ended, at) = (breaks + usize::from(own == b'\n'), has_ended || c == '\n', at + 1);
                continue;
            }
            ('"', _) => {
                let inside = rest[1..].bytes().take_while(|&byte| byte == b'_').count();
                (Kind::Text, 1 + inside + usize::from(rest[1 + inside..].starts_with('"')))
            }
            (_, length @ 1..) => (Kind::Number, length),
            _ if is_letter(c) => (Kind::Name, rest.find(|c: char| c.is_ascii() && !is_letter(c)).unwrap_or(rest.len())),
            _ if ["..", "//", "==", "!=", "<=", ">=", "=>"].iter().any(|pair| rest.starts_with(pair)) => {
                (Kind::Symbol, 2)
            }
            _ => (Kind::Symbol, c.len_utf8()),
        };
        let range = source.floor_char_boundary(at)..source.ceil_char_boundary(at + length);
        let text: Box<str> = match kind {
            Kind::Comment | Kind::Text => source[range.clone()].trim_end().into(),
            // A pasted minus sign in an exponent has been padded with two zeros.
            Kind::Number if !source[range.clone()].is_ascii() => rest[..length].replace("-00", "-").into(),
            _ => rest[..length].into(),
        };
        let mut declares = false;
        while kind != Kind::Comment && starts.next_if(|&start| start <= at).is_some() {
            (declares, declaration) = (true, declaration + 1);
        }
        let (is_first, before) = (
            kind != Kind::Comment && (declares || has_ended),
            last.map(|last| &all[last]).filter(|_| !has_ended && !declares),
        );
        let follows = |word: &str| before.is_some_and(|own| own.kind == Kind::Keyword && own.is(word));
        let is_after_operand = before.is_some_and(Token::ends_operand);
        kind = match (kind, &*text) {
            (Kind::Name, "true" | "false") => kind,
            (Kind::Name, word) if declares || RESERVED.contains(&word) => Kind::Keyword,
            (Kind::Name, "when" | "within" | "from")
                if is_after_operand || (follows("allow") && &*text == "when") || follows("regime") =>
            {
                Kind::Keyword
            }
            (Kind::Symbol, "-" | "+") if !is_after_operand => Kind::Sign,
            _ => kind,
        };
        if kind != Kind::Comment {
            (last, has_ended) = (Some(all.len()), false);
        }
        all.push(Token { kind, text, range, breaks: std::mem::take(&mut breaks), is_first, declaration });
        at += length;
    }
    all
}

/// For each bracket, where its partner stands. Any other token, and a bracket without one, is its own.
pub fn partners(tokens: &[Token]) -> Vec<usize> {
    let (mut partners, mut open): (Vec<usize>, _) = ((0..tokens.len()).collect(), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        if token.opens() {
            open.push(at);
        } else if let Some(opener) = open.pop_if(|_| token.closes()) {
            partners.swap(opener, at);
        }
    }
    partners
}
