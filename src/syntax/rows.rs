//! Marks the long arrays of plain numbers, so that the grammar can leap over them. It takes some fifty nanoseconds
//! for each character that it reads itself.

use std::borrow::Cow;

/// A shorter row is not worth a copy of its declaration.
const LEAST_BYTES: usize = 24;

/// The text with the grammar's mark in place of the `[` of each such array.
pub fn marked(text: &str) -> Cow<'_, str> {
    let mut marked = Cow::Borrowed(text);
    for (at, _) in text.match_indices('[') {
        // Anywhere else, a bracket may begin an index.
        let begins_value = text[..at].trim_end_matches(' ').ends_with(['[', '(', ',', '=']);
        if begins_value && row_length(&text.as_bytes()[at + 1..]).is_some_and(|length| length >= LEAST_BYTES) {
            marked.to_mut().replace_range(at..=at, "\u{3}");
        }
    }
    marked
}

/// How far it is to the `]`, if there are only numbers and fractions before it, with commas between.
fn row_length(text: &[u8]) -> Option<usize> {
    let mut rest = text;
    loop {
        let entry = past_spaces(rest);
        rest = past_number(entry.strip_prefix(b"-").unwrap_or(entry))?;
        if let [b'/', below @ ..] = rest {
            rest = past_number(Some(past_spaces(below)).filter(|below| matches!(below, [b'1'..=b'9', ..]))?)?;
        }
        match rest {
            [b',', next @ ..] => rest = next,
            [b']', ..] => return Some(text.len() - rest.len()),
            _ => return None,
        }
    }
}

fn past_spaces(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|&&byte| byte == b' ').count()..]
}

/// `None` if there are none.
fn past_digits(text: &[u8]) -> Option<&[u8]> {
    let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    (count > 0).then(|| &text[count..])
}

/// What follows a number and the spaces after it.
fn past_number(text: &[u8]) -> Option<&[u8]> {
    let rest = match (past_digits(text), text) {
        (Some([b'.', decimals @ ..]), _) => past_digits(decimals).unwrap_or(decimals),
        (Some(rest), _) => rest,
        (None, [b'.', decimals @ ..]) => past_digits(decimals)?,
        (None, _) => return None,
    };
    Some(past_spaces(match rest {
        [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] => past_digits(exponent)?,
        _ => rest,
    }))
}
