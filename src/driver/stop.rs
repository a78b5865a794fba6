//! What a run says when it is stopped from outside.

use crate::diagnostic::{Code, Diagnostic};
use crate::report::solution::{Answer, Status};
use crate::watch;

pub fn too_early() -> Diagnostic {
    let (cause, help) = match watch::is_interrupted() {
        true => ("it was interrupted", "run it again, or make the model smaller"),
        false => ("time ran out", "raise `--time-limit`, or make the model smaller"),
    };
    Diagnostic::new(Code::Stopped, format!("{cause} before the model was checked and listed, so there is no result"))
        .help(help)
}

/// An interrupt looks like a time limit to the methods, whose advice is then of no use.
pub fn mark(answer: &mut Answer) {
    if watch::is_interrupted() && answer.status == Status::Limit {
        answer.status = Status::Interrupted;
        answer.diagnostics.retain(|own| {
            !matches!(own.code, Code::Unproved | Code::Shortfall)
                || answer.runs.first().is_some_and(|run| run.is_simulated)
        });
    }
}
