//! Numbers and columns for people.

use crate::diagnostic::words;
use crate::exact::Interval;
use unicode_width::UnicodeWidthStr;

const MOST_DIGITS: i32 = 9;

/// The digits that the bounds leave in no doubt but for the last, or both bounds if that is none.
pub fn digits(bounds: Interval) -> String {
    let (middle, width) = (bounds.middle(), bounds.width());
    if width == 0.0 {
        return words::significant(middle, MOST_DIGITS as usize);
    }
    let known = middle.abs().log10().floor() - width.log10().ceil() + 1.0;
    if known >= 1.0 { words::significant(middle, known.min(f64::from(MOST_DIGITS)) as usize) } else { range(bounds) }
}

/// The middle of a confidence interval, with digits enough to stand in its inner half.
pub fn inside(bounds: Interval) -> String {
    let is_central =
        |text: &String| text.parse().is_ok_and(|x: f64| (x - bounds.middle()).abs() <= bounds.width() / 4.0);
    (2..=MOST_DIGITS as usize)
        .map(|count| words::significant(bounds.middle(), count))
        .find(is_central)
        .unwrap_or_else(|| digits(bounds))
}

/// Both bounds, rounded outwards.
pub fn range(bounds: Interval) -> String {
    let outward = |x: f64, round: fn(f64) -> f64| {
        let unit = 10f64.powf(bounds.width().min(x.abs()).max(1e-12 * x.abs()).log10().floor() - 1.0);
        words::significant(if x.is_finite() && unit > 0.0 { round(x / unit) * unit } else { x }, 14)
    };
    format!("{} to {}", outward(bounds.low, f64::floor), outward(bounds.high, f64::ceil))
}

pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}

pub fn percent(share: f64) -> String {
    format!("{}%", words::significant(100.0 * share, 2))
}

pub fn seconds(seconds: f64) -> String {
    if seconds < 0.001 {
        "under 0.001 s".into()
    } else {
        format!("{} s", words::significant(seconds, if seconds < 100.0 { 2 } else { 3 }))
    }
}

/// Rows in columns three spaces apart. Those for which `is_right` holds are aligned on the right.
pub fn columns(rows: &[Vec<String>], is_right: impl Fn(usize) -> bool) -> String {
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widths: Vec<usize> = (0..count)
        .map(|at| rows.iter().filter_map(|row| row.get(at)).map(|cell| cell.width()).max().unwrap_or(0))
        .collect();
    let line = |row: &Vec<String>| {
        let cell = |(at, cell): (usize, &String)| match " ".repeat(widths[at] - cell.width()) {
            padding if is_right(at) => padding + cell,
            padding => format!("{cell}{padding}"),
        };
        format!("{}\n", row.iter().enumerate().map(cell).collect::<Vec<_>>().join("   ").trim_end())
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_known_digits_are_shown() {
        assert_eq!(digits(Interval::new(562.031_02, 562.031_36)), "562.031");
        assert_eq!(digits(Interval::new(-111.798_911_612_1, -111.798_911_611_9)), "-111.798912");
        assert_eq!(digits(Interval::new(9.094_945e-13, 9.094_951e-13)), "9.09495e-13");
        assert_eq!(digits(Interval::new(2.345, 67.89)), "2.3 to 68");
        assert_eq!(digits(Interval::new(0.0, f64::INFINITY)), "0 to inf");
    }
}
