//! Wording that messages and reports share: counts, lists, numbers and spelling suggestions.

/// The candidate that `word` most likely misspells.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = word.chars().count();
    if length > 60 {
        return None;
    }
    let lower = word.to_lowercase();
    let allowed = if length < 3 { 0 } else { (length + 1) / 3 };
    candidates
        .into_iter()
        .filter(|candidate| *candidate != word && candidate.len() < 4 * 60)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// "did you mean ...?", or else what there is to choose from.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates: Vec<&str> = candidates.into_iter().collect();
    match closest(word, candidates.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if candidates.is_empty() => "there are none to choose from: remove it".into(),
        None => format!("write one of {}", quoted_list(candidates, 24)),
    }
}

/// `a, b and c`, cut after `most` items.
pub fn list(items: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<String> = items.by_ref().take(most).collect();
    let last = match items.count() {
        0 => shown.pop().unwrap_or_default(),
        more => format!("{} more", grouped(more as u64)),
    };
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}

pub fn quoted_list<T: AsRef<str>>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    list(items.into_iter().map(|item| quoted(item.as_ref())), most)
}

/// Users' text in backticks, on one short line.
pub fn quoted(text: &str) -> String {
    format!("`{}`", excerpt(text, 60))
}

/// At most `most` characters on one line, with nothing that a terminal would act on.
pub fn excerpt(text: &str, most: usize) -> String {
    let mut chars = text.split_whitespace().flat_map(|word| std::iter::once(' ').chain(word.chars())).skip(1);
    let mut short: String = chars.by_ref().take(most).map(printable).collect();
    if chars.next().is_some() {
        short.push('…');
    }
    short
}

pub fn printable(c: char) -> char {
    if c.is_control() && c != '\n' && c != '\t' { '?' } else { c }
}

/// The shortest text that reads back as the same number.
pub fn real(x: f64) -> String {
    if x == 0.0 || (1e-5..1e15).contains(&x.abs()) { (x + 0.0).to_string() } else { format!("{x:e}") }
}

/// `1234567` as `1,234,567`.
pub fn grouped(n: u64) -> String {
    let digits = n.to_string();
    let mut text = String::new();
    for (i, digit) in digits.chars().enumerate() {
        if i > 0 && (digits.len() - i).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// `1 state`, `2 states`.
pub fn count(n: usize, noun: &str) -> String {
    let number = grouped(n as u64);
    match noun {
        _ if n == 1 => format!("1 {noun}"),
        "entry" => format!("{number} entries"),
        "index" => format!("{number} indices"),
        "class" => format!("{number} classes"),
        _ => format!("{number} {noun}s"),
    }
}

/// A number for a message: enough digits to show a fault, and none of rounding's.
pub fn number(x: f64) -> String {
    significant(x, 10)
}

/// `x` to at most `digits` significant digits, without trailing zeros.
pub fn significant(x: f64, digits: usize) -> String {
    if x.is_nan() {
        return "undefined".into();
    }
    let rounded: f64 = format!("{x:.*e}", digits.max(1) - 1).parse().unwrap_or(x);
    if rounded == 0.0 {
        "0".into()
    } else if (1e-5..1e13).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggestions_are_near_or_absent() {
        assert_eq!(closest("speeed", ["seed", "speed"]), Some("speed"));
        assert_eq!(closest("n", ["N", "m"]), Some("N"));
        assert_eq!(closest("x", ["y"]), None);
        assert_eq!(closest("size", ["N"]), None);
    }

    #[test]
    fn numbers_lose_the_noise_of_rounding() {
        assert_eq!(number(0.3 + 0.6), "0.9");
        assert_eq!(number(-1e-12), "-1e-12");
        assert_eq!(number(f64::INFINITY), "inf");
        assert_eq!(grouped(1_234_567), "1,234,567");
    }
}
