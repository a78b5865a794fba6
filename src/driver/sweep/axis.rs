//! What one `--vary` says: a name, and its values.

use crate::diagnostic::{Code, Diagnostic, words};

pub const MOST_POINTS: usize = 1_000_000;

/// Splits at the commas that no bracket holds.
fn items(text: &str) -> Vec<&str> {
    let mut depth = 0i64;
    let splits = |c: char| {
        depth += i64::from("([{".contains(c)) - i64::from(")]}".contains(c));
        c == ',' && depth <= 0
    };
    text.split(splits).map(str::trim).collect()
}

/// A decimal as a whole number and a power of ten, so that steps of 0.1 gather no rounding.
fn decimal(text: &str) -> Option<(i128, i32)> {
    let text = text.trim().replace('_', "").replace('−', "-").to_lowercase();
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    Some((
        format!("{whole}{fraction}").parse().ok()?,
        i32::from(exponent.parse::<i16>().ok()?) - i32::from(u8::try_from(fraction.len()).ok()?),
    ))
}

/// `a..b` or `a..b:step`, with both ends.
fn range(first: &str, rest: &str) -> Option<Vec<String>> {
    let (last, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let parts = [decimal(first)?, decimal(last)?, decimal(step)?];
    let power = parts.iter().map(|own| own.1).min()?.min(0);
    let scaled = parts.map(|(digits, own)| digits.checked_mul(10i128.checked_pow((own - power) as u32)?));
    let (first, last, step) = (scaled[0]?, scaled[1]?, scaled[2]?);
    let span = last.checked_sub(first)?;
    let steps =
        span.checked_div(step).filter(|&steps| steps < MOST_POINTS as i128 && span.signum() * step.signum() >= 0)?;
    // A range of fractions without a step would quietly hold only its first value.
    (rest.contains(':') || power == 0).then_some(())?;
    let written = |n: i128| {
        if power == 0 { Some(n.to_string()) } else { format!("{n}e{power}").parse::<f64>().ok().map(|x| x.to_string()) }
    };
    (0..=steps).map(|at| written(first + at * step)).collect()
}

pub fn parse(text: &str) -> Result<(String, Vec<String>), Diagnostic> {
    let usage = |message: String| {
        Diagnostic::new(Code::Usage, message)
            .help("write a list or a range, as in `N=10,20,40`, `N=1..9` or `p=0.1..0.5:0.05`")
    };
    let (name, list) =
        text.split_once('=').ok_or_else(|| usage(format!("{} gives no values to vary", words::quoted(text))))?;
    let mut values = Vec::new();
    for item in items(list).into_iter().filter(|item| !item.is_empty()) {
        match item.split_once("..").filter(|_| !item.contains(['[', '('])) {
            Some((first, rest)) => values.extend(
                range(first, rest)
                    .ok_or_else(|| usage(format!("{} is no range of 1 to a million numbers", words::quoted(item))))?,
            ),
            None => values.push(item.into()),
        }
    }
    if values.is_empty() {
        Err(usage(format!("{} gives no values to vary", words::quoted(text))))
    } else {
        Ok((name.trim().into(), values))
    }
}
