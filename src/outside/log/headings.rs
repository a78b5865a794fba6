//! What the heading of a column suggests that it holds.

const PRIMES: [char; 8] = ['\'', '’', '‘', '′', 'ʹ', 'ʼ', '´', '`'];

/// Beside a variable's name, these mean its next value. A prime only ever follows the name: `prime_rate` is no `rate'`.
const NEXT: [&str; 2] = ["next", "prime"];

/// Beside a variable's name, these may mean a later value.
const LATER: [&str; 9] = ["next", "prime", "new", "after", "to", "end", "post", "following", "successor"];

/// Beside a variable's name, these may mean an earlier value.
const EARLIER: [&str; 5] = ["old", "before", "prev", "previous", "last"];

/// These add nothing to the name of a unit or a time, as in `machine_no`.
const NUMBERINGS: [&str; 9] = ["id", "no", "nr", "num", "number", "index", "idx", "name", "code"];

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
    let is_marker = |at: usize| {
        let is_leading_prime = at == 0 && heading[at] == "prime";
        let rest = heading[..at].iter().chain(&heading[at + 1..]);
        markers.contains(&heading[at].as_str()) && !is_leading_prime && rest.eq(&name)
    };
    let joined = name.concat();
    let spellings = [format!("next{joined}"), format!("{joined}next"), format!("{joined}prime")];
    let is_joined = matches!(&heading[..], [only] if spellings.contains(only));
    (0..heading.len()).any(is_marker) || (is_joined && markers.contains(&"next"))
}

pub fn is_next_value(heading: &str, name: &str) -> bool {
    is_name_with(heading, name, &NEXT)
}

pub fn is_earlier_value(heading: &str, name: &str) -> bool {
    is_name_with(heading, name, &EARLIER)
}

pub fn may_be_later_value(heading: &str, name: &str) -> bool {
    // These are `x_t+1`, `x(t+1)` and `x_t-1`.
    let is_shifted = words(heading).strip_suffix(&["t".to_string(), "1".to_string()]) == Some(&words(name));
    is_shifted || is_name_with(heading, name, &LATER) || is_next_value(heading, "state")
}

fn has_word(heading: &str, vocabulary: &[&str]) -> bool {
    words(heading).iter().any(|word| vocabulary.contains(&word.as_str()))
}

/// Whether a heading has words of these vocabularies and no others, but for a word such as `number`.
fn has_only_words(heading: &str, vocabularies: &[&[&str]]) -> bool {
    let is_listed = |word: &String| vocabularies.iter().any(|vocabulary| vocabulary.contains(&word.as_str()));
    let words = words(heading);
    words.iter().any(is_listed) && words.iter().all(|word| is_listed(word) || NUMBERINGS.contains(&word.as_str()))
}

/// Whether the whole heading names an episode, which `run_hours` does not.
pub fn is_episode(heading: &str) -> bool {
    has_only_words(heading, &[&EPISODES])
}

pub fn mentions_unit(heading: &str) -> bool {
    has_word(heading, &EPISODES) || has_word(heading, &UNITS)
}

/// Whether the whole heading names a unit or an episode, which `machine_failures` does not.
pub fn is_unit(heading: &str) -> bool {
    has_only_words(heading, &[&EPISODES, &UNITS])
}

/// Whether the whole heading names a time, which `time_left` does not.
pub fn is_plain_time(heading: &str) -> bool {
    has_only_words(heading, &[&TIMES, &CYCLIC_TIMES])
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
