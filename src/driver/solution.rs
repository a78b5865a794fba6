//! What a run takes and gives.

use super::model::Model;
use crate::report::message::{Message, messages};
use crate::report::solution::{Answer, Status, known};
use crate::report::{controller, csv, json};
use crate::structure::horizon::Defined;
use std::time::Duration;

/// How to run a plan. Work is shared out over rayon's current thread pool, and no result depends on its size.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Run {
    /// Run `r` of a learner, from 0, has the seed `seed + r`.
    pub seed: u64,
    /// How many times a learner is run.
    pub runs: usize,
    /// When to stop and give the best so far.
    pub time_limit: Option<Duration>,
    /// Whether to solve exactly beside a learner, where that is cheap.
    pub optimum: bool,
    /// Whether to grade a learner along the way too.
    pub trace: bool,
}

impl Default for Run {
    fn default() -> Self {
        Self { seed: 0, runs: 1, time_limit: None, optimum: true, trace: false }
    }
}

/// A policy with what it is worth and how sure that is. It displays as `sarl solve` prints it.
/// With several runs, the methods speak of the first.
#[derive(Clone, Debug)]
pub struct Solution<'a> {
    pub(crate) model: &'a Model,
    pub(crate) answer: Answer,
}

impl Solution<'_> {
    /// How the run ended.
    pub fn status(&self) -> Status {
        self.answer.status
    }

    /// The objective under the returned policy.
    pub fn value(&self) -> Option<f64> {
        self.answer.runs.first()?.value()
    }

    /// From an exact method: the lower and upper bound that are certain to hold the optimum.
    pub fn bounds(&self) -> Option<(f64, f64)> {
        self.answer.bounds.map(|bounds| (bounds.low, bounds.high))
    }

    /// Beside a learner, or `param`s that only shape the policy: the exact optimum.
    pub fn optimum(&self) -> Option<f64> {
        known(self.answer.optimum.or(self.answer.optimum_over_policies)?)
    }

    /// A constraint's measure under the returned policy.
    pub fn constraint(&self, name: &str) -> Option<f64> {
        known(*self.answer.runs.first()?.constraints.get(self.position(name)?)?)
    }

    /// What a unit of slack in a constraint is worth.
    pub fn multiplier(&self, name: &str) -> Option<f64> {
        self.answer.runs.first()?.multipliers.get(self.position(name)?).copied()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.model.lowered.program.constraints.iter().position(|constraint| constraint.name == name)
    }

    /// Each state, action and probability of the policy, named as in the JSON output. Over a horizon, these are
    /// the first step's. It is empty for tuned `param`s and for a controller: see [`Solution::to_json`].
    pub fn policy(&self) -> Vec<(String, String, f64)> {
        let lowered = &self.model.lowered;
        let (Ok(tables), Some(rule)) = (lowered.tables(), self.answer.runs.first().and_then(|run| run.policy.at(0)))
        else {
            return Vec::new();
        };
        let entry = |state, (choice, chance)| {
            (tables.state_key(&lowered.program, state), tables.action_key(&lowered.program, choice), chance)
        };
        Defined::of_policy(&lowered.program, tables, &self.answer.runs[0].policy)
            .among(&tables.states.sorted(), 0)
            .into_iter()
            .flat_map(|state| rule.choices(&tables.mdp, state).map(move |taken| entry(state, taken)))
            .collect()
    }

    /// The model's warnings, and what the run has to say.
    pub fn messages(&self) -> Vec<Message> {
        messages(&self.answer.diagnostics, &self.model.sources)
    }

    /// The page that `--report` writes. `command` is shown as the way to repeat it.
    pub fn to_html(&self, command: &str) -> String {
        self.model
            .page(&self.answer.diagnostics, command, self.answer.runs.first().map_or(0, |run| run.seed))
            .answer(&self.answer)
    }

    /// The file that `--policy-out` writes, if the result is a table or a controller.
    pub fn policy_csv(&self) -> Option<Vec<u8>> {
        let (run, program, mut out) = (self.answer.runs.first()?, &self.model.lowered.program, Vec::new());
        let written = match &run.controller {
            Some(own) => controller::csv(program, own, &mut out),
            None => csv::policy(program, run.policy.at(0).and(self.model.lowered.frame().ok())?, &run.policy, &mut out),
        };
        written.ok().map(|()| out)
    }

    /// The file that `--trace` writes, if [`Run::trace`] asked a learner for one.
    pub fn trace_csv(&self) -> Option<Vec<u8>> {
        let mut out = Vec::new();
        self.answer
            .curve
            .first()
            .and_then(|_| csv::curve(&self.model.lowered.program, &self.answer, &mut out).ok())
            .map(|()| out)
    }

    /// The object that `sarl solve --json` prints.
    pub fn to_json(&self) -> String {
        json::document(json::answer(&self.model.lowered, &self.answer), self.messages())
    }
}

impl std::fmt::Display for Solution<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&crate::report::text::answer(
            &self.model.lowered,
            self.model.quick_structure(),
            &self.answer,
        ))
    }
}
