//! What the heading of a column suggests that it holds.

const PRIMES: [char; 8] = ['\'', '’', '‘', '′', 'ʹ', 'ʼ', '´', '`'];

/// Beside a variable's name, these mean its next value.
const NEXT: [&str; 2] = ["next", "prime"];

/// Beside a variable's name, these mean its value at some other time, without saying which.
const OTHER_TIME: [&str; 14] = [
    "next",
    "prime",
    "new",
    "after",
    "to",
    "end",
    "post",
    "following",
    "successor",
    "old",
    "before",
    "prev",
    "previous",
    "last",
];

/// Runs of one system, each of which starts afresh.
const EPISODES: [&str; 10] =
    ["episode", "ep", "run", "trial", "trajectory", "traj", "rollout", "replication", "session", "simulation"];

/// Things of which a fleet or a cohort has many.
const UNITS: [&str; 26] = [
    "id",
    "uuid",
    "serial",
    "unit",
    "machine",
    "asset",
    "device",
    "equipment",
    "engine",
    "pump",
    "turbine",
    "vehicle",
    "truck",
    "bus",
    "car",
    "aircraft",
    "robot",
    "agent",
    "patient",
    "subject",
    "customer",
    "user",
    "account",
    "site",
    "store",
    "sku",
];

/// Times that only ever go up in one trajectory.
const TIMES: [&str; 8] = ["t", "time", "timestep", "timestamp", "date", "datetime", "tick", "period"];

/// Times that may also go round, as the hours of a day do.
const CYCLIC_TIMES: [&str; 12] =
    ["year", "quarter", "month", "week", "day", "hour", "minute", "second", "step", "cycle", "epoch", "round"];

const ENDINGS: [&str; 4] = ["done", "terminal", "terminated", "truncated"];

/// The words of a heading in lower case. `nextWear`, `Next wear` and `wear'` each have two.
fn words(heading: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for letter in heading.chars() {
        if PRIMES.contains(&letter) {
            spaced.push_str(" prime ");
        } else {
            if letter.is_uppercase() && previous.is_lowercase() {
                spaced.push(' ');
            }
            spaced.extend(letter.to_lowercase());
        }
        previous = letter;
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Whether a heading is a variable's name with one of these words added, anywhere.
fn is_name_with(heading: &str, name: &str, markers: &[&str]) -> bool {
    let heading = words(heading);
    let name = words(name);
    let is_marker =
        |at: usize| markers.contains(&heading[at].as_str()) && heading[..at].iter().chain(&heading[at + 1..]).eq(&name);
    let is_joined = |marker: &&str| match &heading[..] {
        [only] => [only.strip_prefix(marker), only.strip_suffix(marker)].contains(&Some(&name.concat())),
        _ => false,
    };
    (0..heading.len()).any(is_marker) || NEXT.iter().any(is_joined)
}

pub fn is_next_value(heading: &str, name: &str) -> bool {
    is_name_with(heading, name, &NEXT)
}

pub fn is_value_at_another_time(heading: &str, name: &str) -> bool {
    // These are `x_t+1`, `x(t+1)` and `x_t-1`.
    let is_shifted = words(heading).strip_suffix(&["t".to_string(), "1".to_string()]) == Some(&words(name));
    is_shifted || is_name_with(heading, name, &OTHER_TIME) || is_next_value(heading, "state")
}

fn has_word(heading: &str, vocabulary: &[&str]) -> bool {
    words(heading).iter().any(|word| vocabulary.contains(&word.as_str()))
}

pub fn is_episode(heading: &str) -> bool {
    has_word(heading, &EPISODES)
}

pub fn is_unit(heading: &str) -> bool {
    is_episode(heading) || has_word(heading, &UNITS)
}

pub fn is_time(heading: &str) -> bool {
    has_word(heading, &TIMES) || has_word(heading, &CYCLIC_TIMES)
}

/// Whether the whole heading names a time that never goes round, which `repair_time` and `hour` do not.
pub fn is_increasing_time(heading: &str) -> bool {
    TIMES.contains(&words(heading).concat().as_str())
}

pub fn is_ending(heading: &str) -> bool {
    has_word(heading, &ENDINGS)
}
