//! Hands a plan to its engine.

use super::Error;
use super::exact::exactly;
use super::learn::learn;
use super::model::{Model, Plan};
use super::solution::{Run, Solution};
use crate::clock::Deadline;
use crate::diagnostic::words;
use crate::exact::{Effort, Interval, Judge};
use crate::plan::Engine;
use crate::report::figures;
use crate::report::solution::{Answer, Seconds, Status};
use crate::structure::horizon::Defined;

/// A value is shown if it is known to this share of itself, or to the tolerance if that is looser.
const ROUGHEST_VALUE: f64 = 1e-4;
const MOST_RANGES: usize = 4;

/// Runs the plan. A problem without an answer is not an error: see [`Solution::status`].
pub fn solve<'a>(plan: &Plan<'a>, run: &Run) -> Result<Solution<'a>, Error> {
    let (model, recipe) = (plan.model, &plan.recipe);
    let mut answer = Answer {
        algorithm: Some(recipe.algorithm),
        detail: recipe.detail.clone(),
        lists_runs: run.runs > 1,
        ..blank_answer(model)
    };
    let solved = match &recipe.engine {
        &Engine::Exact { method, tolerance } => {
            let effort = Effort { method, tolerance, deadline: Deadline::after(run.time_limit) };
            exactly(model, effort, run.seed, &mut answer).map_err(|limit| model.past(limit))
        }
        Engine::Hidden(sight, method) => super::hidden::solve(model, sight, method, run, &mut answer),
        Engine::Learner(learning) => {
            answer.notes.clear();
            learn(model, learning, run, &mut answer)
        }
        Engine::Approximation(plan) => super::approximate::approximate(model, plan, run, &mut answer),
        Engine::Search(search, is_exact) => super::search::search(model, search, *is_exact, run, &mut answer),
        Engine::Enumeration => super::enumeration::enumerate(model, run, &mut answer),
        Engine::MeanField(population, steps) => {
            super::population::populate(model, population, *steps, run, &mut answer)
        }
        Engine::Tuner(tuning) => super::tune::tune(model, tuning, run, &mut answer),
    };
    solved.map_err(|fault| model.error(fault))?;
    if !model.lowered.program.is_whole {
        answer.notes.push("The file does not hold the whole model, so nothing grades this result.".into());
    }
    if matches!(recipe.engine, Engine::Enumeration | Engine::Search(..) | Engine::Tuner(_) | Engine::Approximation(_)) {
        super::optimum::add_optimum_over_policies(model, run, &mut answer);
    }
    super::runs::note_missing(run, &mut answer);
    conclude(model, &mut answer);
    Ok(Solution { model, answer })
}

/// The last touches to the result of every method and evaluation.
pub(super) fn conclude(model: &Model, answer: &mut Answer) {
    super::reports::explain(&model.lowered.program, answer);
    withhold_rough_values(model, answer);
    forget_undefined_values(model, answer);
    super::stop::mark(answer);
}

/// The middle of a wide range is no policy's value, so such a value is left out, and a note gives the range.
fn withhold_rough_values(model: &Model, answer: &mut Answer) {
    if model.lowered.tables().is_err() {
        return;
    }
    let (program, tables) = model.lowered.at_last();
    let judge = Judge::new(program, tables, &model.limits);
    let tolerance = program.algorithm().number("tolerance").unwrap_or(0.0).max(ROUGHEST_VALUE);
    let at_regimes = answer.regimes.iter_mut().map(|regime| &mut regime.graded);
    let mut ranges = Vec::new();
    for (position, run) in answer.runs.iter_mut().chain(&mut answer.curve).chain(at_regimes).enumerate() {
        if run.is_simulated || (run.objective.is_none() && program.objective.is_some()) {
            continue;
        }
        let objective = run.objective.iter_mut().map(|objective| &mut objective.bounds);
        let values = objective.chain(&mut run.constraints).chain(&mut run.reports);
        for (at, (bounds, measure)) in values.zip(program.measures()).enumerate() {
            if !judge.is_known(at, *bounds, tolerance) {
                let range = std::mem::replace(bounds, Interval::EVERYTHING);
                if position == 0 && range.width().is_finite() {
                    ranges.push(format!("{} is from {}", measure.text, figures::range(range)));
                }
            }
        }
    }
    if !ranges.is_empty() {
        answer.notes.push(format!("Under this policy, {}.", words::list(ranges, MOST_RANGES)));
    }
}

/// Erases the value of each state from which the horizon is long enough to reach a stand-in, and all values of an
/// evaluation that was stopped before it knew even the start's.
fn forget_undefined_values(model: &Model, answer: &mut Answer) {
    let Ok(tables) = model.lowered.tables() else { return };
    let defined = Defined::of(&model.lowered.program, tables);
    for run in &mut answer.runs {
        let is_known = run.value().is_some();
        if let Some(valuation) = &mut run.objective {
            keep_only(&mut valuation.values, |state| is_known && defined.contains(state, 0));
        }
        if let Some(estimate) = &mut run.estimate {
            keep_only(&mut estimate.values, |state| defined.contains(state, 0));
        }
    }
}

fn keep_only(values: &mut [f64], is_kept: impl Fn(usize) -> bool) {
    for (state, value) in values.iter_mut().enumerate() {
        if !is_kept(state) {
            *value = f64::NAN;
        }
    }
}

pub(super) fn blank_answer(model: &Model) -> Answer {
    Answer {
        status: Status::Finished,
        algorithm: None,
        detail: String::new(),
        runs: Vec::new(),
        lists_runs: false,
        bounds: None,
        optimum: None,
        candidates: None,
        optimum_over_policies: None,
        steps: None,
        seconds: Seconds { compile: model.seconds, ..Seconds::default() },
        regimes: Vec::new(),
        curve: Vec::new(),
        taken: Vec::new(),
        alphas: Vec::new(),
        notes: model
            .lowered
            .program
            .regimes
            .last()
            .map(|last| format!("This is under the last regime, from step {}.", words::grouped(last.from)))
            .into_iter()
            .collect(),
        diagnostics: model.warnings.clone(),
    }
}
