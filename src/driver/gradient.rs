//! Estimators beside the exact gradient, at the model's own policy.

use super::Error;
use super::model::Model;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::exact::{Effort, Judge, Method};
use crate::learn::optimizer::Coordinates;
use crate::learn::runner::{Budget, Job};
use crate::learn::survey::{LEAST_BATCHES, SurveyPlan};
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::stream;
use crate::plan::{self, Surveys};
use crate::report::gradient::{Gradients, Surveyed};
use crate::report::json;
use crate::report::message::messages;
use std::time::Instant;

/// Estimators beside the exact gradient. It displays as `sarl gradient` prints it.
pub struct Gradient<'a> {
    pub(crate) model: &'a Model,
    pub(crate) found: Gradients,
    /// The model's warnings, and those of the run.
    pub(crate) warnings: Diagnostics,
    seed: u64,
}

/// Gives each of these estimators, or else the model's own or all, `run.runs` batches at the model's policy.
/// The model is loaded with [`Overrides::for_gradient`](crate::Overrides::for_gradient).
pub fn gradient<'a>(model: &'a Model, estimators: &[String], run: &Run) -> Result<Gradient<'a>, Error> {
    let found = gradients(model, estimators, run.runs.max(2) as u64, run.seed, Deadline::after(run.time_limit));
    let mut found = found.map_err(|fault| model.error(fault))?;
    let unfinished: Vec<Surveyed> =
        found.estimates.extract_if(.., |estimate| estimate.survey.batches < LEAST_BATCHES).collect();
    let mut warnings = model.warnings.clone();
    if !unfinished.is_empty() {
        let names = words::quoted_list(unfinished.iter().map(|estimate| estimate.estimator), unfinished.len());
        let message = format!("the run was stopped before {names} had finished two batches");
        let help = "raise `--time-limit`, or lower `batch`";
        if found.estimates.is_empty() && found.exact.is_none() {
            return Err(model.error(Diagnostic::new(Code::Stopped, message).help(help)));
        }
        warnings.push(Diagnostic::new(Code::Unproved, message).help(help));
    }
    Ok(Gradient { model, found, warnings, seed: run.seed })
}

impl Gradient<'_> {
    /// The object that `sarl gradient --json` prints.
    pub fn to_json(&self) -> String {
        json::document(self.found.json(&self.model.lowered), messages(&self.warnings, &self.model.sources))
    }

    /// The page that `--report` writes. `command` is shown as the way to repeat it.
    pub fn to_html(&self, command: &str) -> String {
        self.model.page(&self.warnings, command, self.seed).gradients(&self.found)
    }
}

impl std::fmt::Display for Gradient<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.found.text(&self.model.lowered))
    }
}

fn gradients(
    model: &Model,
    estimators: &[String],
    batches: u64,
    seed: u64,
    deadline: Deadline,
) -> Result<Gradients, Diagnostic> {
    if !model.lowered.program.params.slots.is_empty() {
        plan::support::of_measures(&model.lowered.program)?;
        return super::tune::gradients(model, estimators, batches, seed, deadline).map_err(|fault| *fault);
    }
    let (program, tables) = (&model.lowered.program, model.lowered.tables()?);
    let Surveys { goal, episodes, plans } = plan::surveys(model.subject(), estimators, batches)?;
    let made = model.system(episodes, 1.0 - goal.discount(), goal.width());
    let (source, layout, start) = made.map_err(|limit| model.limits.refusal(limit, "simulating this model"))?;
    let (coordinates, batch) = (plans[1].coordinates, plans[1].batch);
    if let Some(policy) =
        program.policy.as_ref().filter(|_| coordinates != Coordinates::Softmax && start.contains(&0.0))
    {
        return Err(Diagnostic::new(
            Code::Method,
            "these coordinates have no estimable gradient where a probability is 0",
        )
        .label(policy.span, "some action is never taken")
        .help("give every available action some probability, or pass `--option coordinates=softmax`"));
    }
    let survey = |plan: &SurveyPlan, deadline: Deadline| {
        let budget = Budget { steps: u64::MAX, deadline, looks: &[] };
        let (began, rng) = (Instant::now(), &mut stream(seed, 0));
        crate::watch::begin(plan.estimator.name);
        let survey = plan.survey(Job {
            goal: &goal,
            layout: &layout,
            system: source.system(),
            start: &start,
            budget: &budget,
            rng,
        });
        Surveyed { estimator: plan.estimator.name, survey, hessian: None, seconds: began.elapsed().as_secs_f64() }
    };
    let exact = survey(&plans[0], deadline).survey;
    // Its linear solves give up when the time for grading is over, and what they leave is no gradient.
    let is_exact = exact.batches > 0 && !Deadline::default().has_passed();
    let judge = Judge::new(program, tables, &model.limits);
    let effort = Effort { method: Method::Modified, tolerance: 1e-6, deadline };
    let policy = Policy::Stationary(Rule::Mixed(model.lowered.policy(tables)));
    if let Some(objective) = program.objective.as_ref().filter(|_| {
        judge
            .evaluate(&policy, 0, effort)
            .is_ok_and(|value| value.bounds.low.is_infinite() && value.bounds.width() == 0.0)
    }) {
        return Err(Diagnostic::new(
            Code::Method,
            "this total is infinite under the model's policy, so it has no gradient",
        )
        .label(objective.measure.span, "may never end")
        .help("give a `policy` that is sure to reach the end"));
    }
    // A horizon has the states of each step in turn; the layer after the last step has nothing to choose.
    let (states, layers) = (tables.mdp.states(), (layout.states() / tables.mdp.states()).saturating_sub(1).max(1));
    let order = tables.states.sorted();
    let rows = (0..layers).flat_map(|layer| order.iter().map(move |&state| (state, layer * states + state)));
    let rows = rows
        .map(|(state, own)| (state, layout.choices(own)))
        .map(|(state, row)| (state, row.start..row.start + coordinates.dimension(row.len())));
    Ok(Gradients {
        coordinates: Some(coordinates),
        batch,
        rows: rows.collect(),
        exact: is_exact.then_some(exact.mean),
        hessian: None,
        estimates: (1..plans.len()).map(|at| survey(&plans[at], deadline.shared_by(plans.len() - at))).collect(),
    })
}
