//! Characters as people paste them, to the ASCII that the grammar knows. Every byte keeps its offset.

use super::foreign::Foreign;
use crate::diagnostic::Span;

/// The words that begin a declaration, each with an example.
pub const KEYWORDS: &[(&str, &str)] = &[
    ("model", "model \"Title\""),
    ("use", "use \"other.mdp\""),
    ("const", "const N = 99"),
    ("let", "let short = demand > stock"),
    ("fn", "fn twice(x) = 2 * x"),
    ("states", "states low, high"),
    ("state", "state q: 0..9 = 0"),
    ("actions", "actions wait, go"),
    ("action", "action order: 0..9"),
    ("allow", "allow go when q > 0"),
    ("initial", "initial = [0.5, 0.5]"),
    ("random", "random d ~ poisson(4)"),
    ("param", "param w = 0 in [-5, 5]"),
    ("transition", "transition = [[0.9, 0.1], [0.2, 0.8]]"),
    ("cost", "cost holding = 2 * q"),
    ("reward", "reward sales = 5 * sold"),
    ("observations", "observations quiet, loud"),
    ("observation", "observation y ~ normal(q, 1)"),
    ("policy", "policy { action = go }"),
    ("report", "report busy = q > 0"),
    ("expect", "expect 13.4 within 0.1"),
    ("regime", "regime from 1000 { const p = 0.2 }"),
    ("population", "population 1000"),
    ("minimize", "minimize average(holding)"),
    ("maximize", "maximize discounted(sales, 0.95)"),
    ("constraint", "constraint service: average(short) <= 0.05"),
    ("find", "find mean(z - x) == 0"),
    ("algorithm", "algorithm primal_dual { steps = 1_000_000 }"),
];

pub const RESERVED: &[&str] = &["if", "then", "else", "match", "for", "in", "and", "or", "not", "true", "false"];

pub fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The word that `text` starts with, which may be empty.
pub fn first_word(text: &str) -> &str {
    &text[..text.find(|c| !is_letter(c)).unwrap_or(text.len())]
}

pub fn last_word(text: &str) -> &str {
    &text[text.trim_end_matches(is_letter).len()..]
}

/// The micro sign, which is all that Windows-1252 has, is the Greek letter.
pub fn name_text(text: &str) -> String {
    text.replace('µ', "μ")
}

fn is_quote(c: char) -> bool {
    matches!(c, '"' | '“' | '”' | '„')
}

fn ascii(c: char) -> Option<&'static str> {
    Some(match c {
        '−' | '–' | '‐' | '‑' | '‒' => "-",
        '×' | '·' | '⋅' | '∗' => "*",
        '÷' | '∕' | '⁄' => "/",
        '≤' | '⩽' | '≦' => "<=",
        '≥' | '⩾' | '≧' => ">=",
        '≠' => "!=",
        '’' | '‘' | '′' | '´' => "'",
        '∼' | '˜' => "~",
        '⇒' => "=>",
        '…' | '‥' => "..",
        '∞' => "inf",
        '∈' => "in ",
        '²' => "^2",
        '³' => "^3",
        '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => " ",
        // The grammar's marks for a cut-out statement and a row of numbers must not come from a file.
        '\u{1}' | '\u{3}' => "\u{2}",
        _ if c.is_whitespace() && c != '\n' => " ",
        _ => return None,
    })
}

/// The text with comments blank, the inside of each string made of `_`, and symbols in ASCII.
pub fn plain(text: &str, foreign: &mut Foreign) -> String {
    let mut out = String::with_capacity(text.len());
    let pad = |out: &mut String, c: char, n: usize| out.extend(std::iter::repeat_n(c, n));
    while let Some(c) = text[out.len()..].chars().next() {
        let rest = &text[out.len()..];
        let line = || &rest[..rest.find('\n').unwrap_or(rest.len())];
        let ordinary = rest.bytes().take_while(|byte| matches!(byte, b' ' | b'&'..=b'.' | b'0'..=b'~')).count();
        if ordinary > 0 {
            out.push_str(&rest[..ordinary]);
        } else if c == '#' {
            pad(&mut out, ' ', line().len());
        } else if let Some(length) = foreign.comment(&out, rest) {
            pad(&mut out, ' ', length);
        } else if let Some(mark) = (c == '\n').then(|| foreign.continuation(&out)).flatten() {
            let length = out.len() + 1 - mark;
            out.truncate(mark);
            pad(&mut out, ' ', length);
        } else if is_quote(c) {
            let closes = |d: char| d == '\n' || if c == '"' { d == '"' } else { is_quote(d) };
            let inside = &rest[c.len_utf8()..];
            out.push('"');
            match inside.char_indices().find(|&(_, d)| closes(d)).filter(|&(_, d)| d != '\n') {
                Some((at, d)) => {
                    pad(&mut out, '_', c.len_utf8() + at + d.len_utf8() - 2);
                    out.push('"');
                }
                None => pad(&mut out, '_', line().len() - 1),
            }
        } else if let Some(symbol) = ascii(c) {
            let room = c.len_utf8() - symbol.len();
            if symbol == "-" && ends_in_exponent(&out) {
                out.push('-');
                pad(&mut out, '0', room);
            } else {
                pad(&mut out, ' ', room);
                out.push_str(symbol);
            }
        } else {
            out.push(c);
        }
    }
    out
}

fn ends_in_exponent(text: &str) -> bool {
    let word = last_word(text);
    word.ends_with(['e', 'E']) && word.starts_with(|c: char| c.is_ascii_digit())
}

/// The span in the source of a range of its plain form, whose ends may lie inside a pasted symbol.
pub fn span_in(file: u32, source: &str, range: std::ops::Range<usize>) -> Span {
    Span::new(file, source.floor_char_boundary(range.start)..source.ceil_char_boundary(range.end))
}
