//! Dates and times of day, as programs and spreadsheets write them.

pub const SECONDS_PER_DAY: f64 = 86_400.0;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// A year of two digits is in the twentieth century from here on, as in POSIX.
const CENTURY_PIVOT: i64 = 69;

/// A text as seconds from a fixed origin. The readings differ only for a date such as `01/02/2024` or `24-01-02`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Readings {
    pub day_first: Option<f64>,
    pub month_first: Option<f64>,
    pub year_first: Option<f64>,
}

/// What the first number of a date is taken for, where its form leaves that open.
#[derive(Clone, Copy, PartialEq)]
enum First {
    Day,
    Month,
    Year,
}

/// Reads a date, a time of day or both. Returns `None` if the text is neither.
pub fn parse(text: &str) -> Option<Readings> {
    let text = text.to_lowercase();
    let (date, seconds) = match text.find(':') {
        Some(colon) => {
            let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
            (date, time_of_day(&text[date.len()..])?)
        }
        None => (text.as_str(), 0.0),
    };
    if date.is_empty() && !text.is_empty() {
        return Some(Readings { day_first: Some(seconds), month_first: Some(seconds), year_first: Some(seconds) });
    }
    let instant = |leading| Some(day_number(date, leading)? as f64 * SECONDS_PER_DAY + seconds);
    let readings = Readings {
        day_first: instant(First::Day),
        month_first: instant(First::Month),
        year_first: instant(First::Year),
    };
    readings.day_first.or(readings.month_first).or(readings.year_first)?;
    Some(readings)
}

/// Reads `9:30`, `09:30:15.5`, `9:30 pm` or `09:30+01:00` as seconds after midnight in universal time.
fn time_of_day(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let clock = text[..end].replace(',', ".");
    let parts: Vec<f64> = clock.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let (hours, seconds) = match parts[..] {
        [hours, minutes] => (hours, 60.0 * minutes),
        [hours, minutes, seconds] => (hours, 60.0 * minutes + seconds),
        _ => return None,
    };
    let hours = match text[end..].trim() {
        "" | "z" | "utc" | "gmt" => hours,
        "am" | "a.m." => hours % 12.0,
        "pm" | "p.m." => hours % 12.0 + 12.0,
        zone => hours - zone_offset(zone)?,
    };
    Some(3600.0 * hours + seconds)
}

/// Reads `+01`, `+0100` or `-05:30` as hours.
fn zone_offset(zone: &str) -> Option<f64> {
    let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
    let number: u32 = digits.parse().ok()?;
    let hours = match digits.len() {
        2 => f64::from(number),
        4 => f64::from(number / 100) + f64::from(number % 100) / 60.0,
        _ => return None,
    };
    Some(if zone.starts_with('-') { -hours } else { hours })
}

/// Whether a word is a name from a calendar, in full or cut to three letters or more.
fn abbreviates(word: &str, name: &str) -> bool {
    word.len() >= 3 && name.starts_with(word)
}

fn day_number(date: &str, leading: First) -> Option<i64> {
    let numbers: Vec<&str> = date.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let is_filler = |word: &str| {
        ["", "t", "st", "nd", "rd", "th"].contains(&word) || WEEKDAYS.iter().any(|day| abbreviates(word, day))
    };
    let words: Vec<&str> = date.split(|c: char| !c.is_alphabetic()).filter(|word| !is_filler(word)).collect();
    let number = |digits: &str| digits.parse::<u16>().ok().map(i64::from);
    let is_year = |digits: &str| digits.len() == 4;
    match (&words[..], &numbers[..]) {
        ([], &[first, second, third]) if is_year(first) || leading == First::Year => {
            civil(year(first)?, number(second)?, number(third)?)
        }
        ([], &[day, month, last]) if leading == First::Day => civil(year(last)?, number(month)?, number(day)?),
        ([], &[month, day, last]) => civil(year(last)?, number(month)?, number(day)?),
        // With a point or a comma, two numbers are one number with decimals.
        ([], _) if date.contains(['.', ',']) => None,
        ([], &[first, month]) if is_year(first) => civil(year(first)?, number(month)?, 1),
        ([], &[month, last]) if is_year(last) => civil(year(last)?, number(month)?, 1),
        (["w"], &[first, week]) if is_year(first) => {
            Some(monday_of_first_week(year(first)?)? + 7 * (number(week)? - 1))
        }
        (["q"], &[first, quarter]) if is_year(first) => civil(year(first)?, 3 * number(quarter)? - 2, 1),
        (["q"], &[quarter, last]) => civil(year(last)?, 3 * number(quarter)? - 2, 1),
        (&[word], _) => {
            let month = MONTHS.iter().position(|name| abbreviates(word, name))? as i64 + 1;
            match numbers[..] {
                [only] if is_year(only) => civil(year(only)?, month, 1),
                [first, day] if is_year(first) => civil(year(first)?, month, number(day)?),
                [day, last] => civil(year(last)?, month, number(day)?),
                _ => None,
            }
        }
        _ => None,
    }
}

fn year(digits: &str) -> Option<i64> {
    let number: i64 = digits.parse().ok()?;
    match digits.len() {
        4 => Some(number),
        2 if number >= CENTURY_PIVOT => Some(1900 + number),
        2 => Some(2000 + number),
        _ => None,
    }
}

/// Counts days in the Gregorian calendar from 1 January of the year 1, which was a Monday.
fn civil(year: i64, month: i64, day: i64) -> Option<i64> {
    let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let lengths = [31, 28 + i64::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    let earlier_months = usize::try_from(month - 1).ok()?;
    if !(1..=*lengths.get(earlier_months)?).contains(&day) {
        return None;
    }
    let earlier_years = year - 1;
    let leap_days = earlier_years / 4 - earlier_years / 100 + earlier_years / 400;
    Some(365 * earlier_years + leap_days + lengths[..earlier_months].iter().sum::<i64>() + day - 1)
}

/// By ISO 8601, the first week of a year is the one that holds 4 January.
fn monday_of_first_week(year: i64) -> Option<i64> {
    let fourth = civil(year, 1, 4)?;
    Some(fourth - fourth.rem_euclid(7))
}

#[cfg(test)]
mod tests {
    use super::parse;

    fn unix_time(text: &str) -> Option<f64> {
        Some(parse(text)?.day_first? - parse("1970-01-01")?.day_first?)
    }

    #[test]
    fn every_spelling_gives_the_unix_time() {
        for text in ["2024-01-01", "2024/1/1", "01.01.24", "Mon, 1st Jan 2024", "January 1, 2024", "2024-W01", "2024Q1"]
        {
            assert_eq!(unix_time(text), Some(1_704_067_200.0), "{text}");
        }
        for text in
            ["2001-09-09T01:46:40Z", "2001-09-09 03:46:40+02:00", "8/9/2001 8:46:40 -1700", "9-Sep-01 1:46:40 AM"]
        {
            assert_eq!(unix_time(text), Some(1e9), "{text}");
        }
        for text in ["", "12", "2023-02-29", "2024.5", "M12", "1-2", "a:b", ":"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
