//! Models against their known answers, a row each.

use super::figures::{columns, seconds};
use super::json::number;
use super::solution::Status;
use crate::check::Expectation;
use crate::diagnostic::words;
use serde_json::{Value, json};

pub struct Comparison {
    pub expected: Expectation,
    /// Empty where the run gave nothing.
    pub found: Vec<f64>,
}

#[derive(Default)]
pub struct Benched {
    pub name: String,
    pub states: Option<usize>,
    pub algorithm: Option<&'static str>,
    pub status: Option<Status>,
    pub is_solved: bool,
    pub value: Option<f64>,
    pub comparisons: Vec<Comparison>,
    pub seconds: f64,
}

impl Comparison {
    pub fn is_met(&self) -> bool {
        self.expected.is_met_by(&self.found)
    }

    /// What was found, and what was expected.
    pub fn texts(&self) -> [String; 2] {
        [&self.found, &self.expected.values].map(|numbers| match numbers[..] {
            [] => "unknown".into(),
            [only] => words::significant(only, 8),
            _ => {
                let shown: Vec<String> = numbers.iter().take(3).map(|&x| words::significant(x, 3)).collect();
                format!("[{}{}]", shown.join(", "), if numbers.len() > 3 { ", ..." } else { "" })
            }
        })
    }

    fn numbers(&self) -> [Option<Value>; 2] {
        [&self.found, &self.expected.values].map(|numbers| match numbers[..] {
            [] => None,
            [only] => Some(number(only)),
            _ => Some(numbers.iter().map(|&x| number(x)).collect()),
        })
    }
}

impl Benched {
    pub fn is_ok(&self) -> bool {
        self.is_solved && self.comparisons.iter().all(Comparison::is_met)
    }

    /// The first that is missed, or else the objective's, or else the first.
    fn shown(&self) -> Option<&Comparison> {
        self.comparisons.iter().min_by_key(|own| (own.is_met(), own.expected.name.is_some()))
    }
}

pub fn json(rows: &[Benched]) -> Value {
    let check = |own: &Comparison| {
        let [value, expected] = own.numbers();
        json!({ "name": own.expected.name, "value": value, "expected": expected, "ok": own.is_met() })
    };
    let row = |row: &Benched| {
        let [value, expected] = row.shown().map_or([row.value.map(number), None], Comparison::numbers);
        json!({
            "name": row.name,
            "states": row.states,
            "algorithm": row.algorithm,
            "status": row.status,
            "value": value,
            "expected": expected,
            "ok": row.is_ok(),
            "seconds": row.seconds,
            "checks": row.comparisons.iter().map(check).collect::<Value>(),
        })
    };
    json!({ "ok": rows.iter().all(Benched::is_ok), "models": rows.iter().map(row).collect::<Value>() })
}

pub fn text(rows: &[Benched]) -> String {
    let row = |row: &Benched| {
        let value = row.value.map_or(String::new(), |value| words::significant(value, 8));
        let [value, expected] = row.shown().map_or([value, String::new()], Comparison::texts);
        let of = row.shown().and_then(|own| own.expected.name.clone()).unwrap_or_default();
        let verdict = match row.status {
            _ if row.is_ok() => if row.comparisons.is_empty() { "ok, with no `expect`" } else { "ok" }.into(),
            None => "BROKEN".into(),
            Some(_) if row.is_solved => "MISSED".into(),
            Some(status) => format!("{status:?}").to_uppercase(),
        };
        let states = row.states.map_or(String::new(), |states| words::grouped(states as u64));
        vec![
            words::excerpt(&row.name, 60),
            states,
            row.algorithm.unwrap_or_default().into(),
            of,
            value,
            expected,
            seconds(row.seconds),
            verdict,
        ]
    };
    let heads = ["model", "states", "algorithm", "of", "value", "expected", "time", ""].map(String::from).to_vec();
    let table = columns(&[heads].into_iter().chain(rows.iter().map(row)).collect::<Vec<_>>(), |column| {
        matches!(column, 1 | 4..=6)
    });
    let (held, time) =
        (rows.iter().filter(|row| row.is_ok()).count(), seconds(rows.iter().map(|row| row.seconds).sum()));
    format!("{table}\n{held} of {} ok, in {time}\n", rows.len())
}
