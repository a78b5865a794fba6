//! Runs `sarl` through its public API, and reads what it prints.

use crate::failure::{Failure, Kind};
use serde_json::Value;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const TIME_LIMIT: Duration = Duration::from_secs(60);
/// A solve that has overrun its time limit by this much is abandoned.
const PATIENCE: Duration = Duration::from_secs(30);
/// The warning that constraints were taken to hold, or a loop to be free, within rounding.
const WITHIN_ROUNDING: &str = "W015";

pub struct Answer {
    pub json: Value,
    pub policy_csv: Option<String>,
    /// The time that `sarl::solve` took.
    pub time: Duration,
}

impl Answer {
    pub fn status(&self) -> &str {
        self.json["status"].as_str().unwrap_or("none")
    }

    pub fn is_optimal(&self) -> bool {
        self.status() == "optimal"
    }

    pub fn ran_out_of_time(&self) -> bool {
        self.time >= TIME_LIMIT
    }

    pub fn is_within_rounding(&self) -> bool {
        self.json["diagnostics"].as_array().is_some_and(|all| all.iter().any(|entry| entry["code"] == WITHIN_ROUNDING))
    }

    pub fn bounds(&self) -> Option<(f64, f64)> {
        number(&self.json["bounds"][0]).zip(number(&self.json["bounds"][1]))
    }

    /// Returns the printed value of the objective, which is measure 0, or of a constraint.
    pub fn value(&self, measure: usize) -> Option<f64> {
        number(if measure == 0 { &self.json["value"] } else { &self.json["constraints"][measure - 1]["value"] })
    }

    pub fn multiplier(&self, measure: usize) -> Option<f64> {
        number(&self.json["constraints"][measure - 1]["multiplier"])
    }
}

/// Reads a JSON number, `"inf"` or `"-inf"`.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok()).filter(|number| !number.is_nan())
}

/// Solves on a thread of its own, so that neither a panic nor a hang ends the run.
pub fn solve(text: &str, method: &'static str) -> Result<Answer, Failure> {
    let text = text.to_string();
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let answer = sarl::Watch::default().run(1, || solve_here(&text, method)).expect("a thread can be started");
        // Nobody is listening if the solve has been abandoned.
        sender.send(answer).ok();
    });
    match receiver.recv_timeout(TIME_LIMIT + PATIENCE) {
        Ok(answer) => answer.map_err(|error| Failure::new(Kind::Refused, error)),
        Err(RecvTimeoutError::Timeout) => Err(Failure::new(Kind::Hang, "the time limit was ignored")),
        Err(RecvTimeoutError::Disconnected) => Err(Failure::new(Kind::Panic, "see the standard error")),
    }
}

fn solve_here(text: &str, method: &str) -> Result<Answer, String> {
    let describe = |error: sarl::Error| error.to_string();
    let mut overrides = sarl::Overrides::default();
    overrides.algorithm = Some(method.to_string());
    let mut run = sarl::Run::default();
    run.time_limit = Some(TIME_LIMIT);

    let model = sarl::load_text(text, &overrides).and_then(sarl::check).map_err(describe)?;
    let plan = sarl::plan(&model).map_err(describe)?;
    let began = Instant::now();
    let solution = sarl::solve(&plan, &run).map_err(describe)?;
    Ok(Answer {
        time: began.elapsed(),
        json: serde_json::from_str(&solution.to_json()).expect("the output is JSON"),
        policy_csv: solution.policy_csv().map(|bytes| String::from_utf8(bytes).expect("the policy is UTF-8")),
    })
}
