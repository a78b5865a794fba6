//! One case, solved both ways and judged.

use crate::answer::{self, Answer};
use crate::case::Case;
use crate::checks::{self, Verdict};
use crate::exact::number::Extended;
use crate::exact::optimum::{Minimum, signed_optimum};
use crate::exact::process::Process;
use crate::text::model_text;

pub struct Trial {
    pub case: Case,
    pub minimum: Minimum,
    pub answer: Option<Answer>,
    pub verdict: Verdict,
}

impl Trial {
    pub fn run(case: Case) -> Self {
        let process = Process::new(&case.model, &case.measures);
        let minimum = signed_optimum(&case, &process);
        match answer::solve(&model_text(&case), case.method) {
            Ok(answer) => {
                let verdict = checks::check(&case, &process, &minimum, &answer);
                Self { case, minimum, answer: Some(answer), verdict }
            }
            Err(failure) => {
                Self { case, minimum, answer: None, verdict: Verdict { failures: vec![failure], is_partial: false } }
            }
        }
    }

    /// Describes the case in one line.
    pub fn summary(&self) -> String {
        let case = &self.case;
        format!(
            "{}{}, {} {}, {} states, {} constraints, {}",
            if case.is_ordinary { "ordinary " } else { "" },
            case.family,
            if case.maximize { "max" } else { "min" },
            case.measures[0].name(),
            case.model.states(),
            case.constraints.len(),
            case.method,
        )
    }

    /// Returns the model's text, the exact optimum, and all that `sarl` printed.
    pub fn details(&self) -> String {
        let optimum = self.minimum.value.clone().negated_if(self.case.maximize);
        let optimum = match &optimum {
            _ if self.minimum.value == Extended::Infinity && !self.case.constraints.is_empty() => "infeasible".into(),
            Extended::Finite(exact) => format!("{:?} = {exact}", optimum.to_f64()),
            infinite => format!("{:?}", infinite.to_f64()),
        };
        let mut lines = vec![format!("# {}", self.summary()), model_text(&self.case)];
        lines.push(format!("method: {}", self.case.method));
        lines.push(format!("exact optimum: {optimum}"));
        if self.minimum.has_detached_loop && self.minimum.value.is_finite() {
            lines.push("It goes round a loop that it never enters, so policies may only approach it.".to_string());
        }
        if let Some(answer) = &self.answer {
            lines.push(answer.json.to_string());
            lines.extend(answer.policy_csv.clone());
        }
        lines.join("\n")
    }
}
