//! A parser's failure as a diagnostic.

use crate::diagnostic::{Code, Diagnostic, Span, words};
use pest::RuleType;
use pest::error::{Error, ErrorVariant, InputLocation};

/// `text` was parsed from `offset`. `describe` gives the words for a rule that would have fitted, if it is worth naming.
pub fn unexpected<R: RuleType>(
    error: &Error<R>,
    (file, text, offset): (u32, &str, usize),
    describe: impl Fn(R) -> Option<&'static str>,
) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let (at, mut wanted) = (offset + at, Vec::new());
    if let ErrorVariant::ParsingError { positives, .. } = &error.variant {
        positives
            .iter()
            .filter_map(|&rule| describe(rule))
            .for_each(|own| wanted.extend((!wanted.contains(&own)).then_some(own)));
    }
    let (rest, is_word) = (&text[at..], |c: char| c.is_alphanumeric() || c == '_' || c == '.');
    let length = if rest.starts_with(is_word) {
        rest.find(|c| !is_word(c)).unwrap_or(rest.len())
    } else {
        rest.chars().next().map_or(0, char::len_utf8)
    };
    let found = if length == 0 { "the end".into() } else { words::quoted(&rest[..length]) };
    let message = match wanted.split_last() {
        None => format!("{found} cannot stand here"),
        Some((last, [])) => format!("expected {last}, but found {found}"),
        Some((last, others)) => format!("expected {} or {last}, but found {found}", others.join(", ")),
    };
    let span = if length == 0 {
        Span::new(file, text.trim_end().len()..text.trim_end().len())
    } else {
        Span::new(file, at..at + length)
    };
    Diagnostic::new(Code::Syntax, message).label(span, "unexpected")
}
