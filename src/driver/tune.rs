//! Tunes a model's `param`s, and surveys the estimators of their gradient.

use super::grading::{evaluated, exact_values, looks, record};
use super::model::Model;
use super::runs;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic};
use crate::learn::runner::Budget;
use crate::learn::survey::Tallies;
use crate::model::simulator::{Fault, stream};
use crate::outside::protocol::Session;
use crate::outside::supplied::Provider;
use crate::plan::tune::{self, is_graded_exactly};
use crate::program::Program;
use crate::report::gradient::{Gradients, Surveyed};
use crate::report::solution::Answer;
use crate::tune::descent::Tuning;
use crate::tune::{Estimator, Point, Simulated, situated};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Gives each regime's model its deadline, and the first its running program if there is one.
pub(super) fn link(model: &Model, all: &mut [(u64, Simulated)], seed: u64, deadline: Deadline) -> Result<(), Fault> {
    all.iter_mut().for_each(|own| own.1.deadline = Some(deadline));
    let own = &mut all[0].1;
    if let Some(Provider::Program(command)) = model.supplied.as_ref().map(|supplied| &supplied.provider) {
        own.link = Some(Arc::new(Mutex::new(Session::start(command, &own.program, seed, &model.limits, deadline)?)));
    }
    Ok(())
}

pub fn tune(model: &Model, tuning: &Tuning, run: &Run, answer: &mut Answer) -> Result<(), Diagnostic> {
    let program = &model.lowered.program;
    let looks = looks(program, run, tuning.steps, tuning.batch);
    let budget = Budget { steps: tuning.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let oracle = |program: &Program, params: &[f64]| exact_values(model, program, params);
    let learnt = runs::each(model, run, answer, |seed| {
        let mut own = tuning.clone();
        link(model, &mut own.models, seed, budget.deadline)?;
        let (learnt, fault) = own.learn(&oracle, &budget, &mut stream(seed, 0));
        let fault = fault.map(|fault| situated(fault, program, &learnt.last.weights));
        Ok((learnt, fault))
    })?;
    record(model, (run, &looks), &learnt, answer, |program, snapshot, steps, seed| {
        evaluated(model, tuning.is_graded_exactly, program, &snapshot.weights, steps, seed)
    });
    Ok(())
}

/// Turns the fault of work that ran out of time into `None`.
fn unless_late<T>(result: Result<T, Fault>, deadline: Deadline) -> Result<Option<T>, Fault> {
    match result {
        Err(fault) if fault.code == Code::Limit && deadline.has_passed() => Ok(None),
        result => result.map(Some),
    }
}

/// Estimators at the parameters' first values, beside the exact gradient where there is one.
pub fn gradients(
    model: &Model,
    names: &[String],
    batches: u64,
    seed: u64,
    deadline: Deadline,
) -> Result<Gradients, Fault> {
    const WARM_UP: u64 = 20_000;
    let tune::Surveys { exact, estimators, baseline, has_hessians, batch } = tune::surveys(model.subject(), names)?;
    let params: Vec<f64> = exact.program.params.start().into_iter().map(f64::from_bits).collect();
    let (point, count) = (Point { params: &params, n: 1, progress: 0.0 }, params.len());
    let oracle = |program: &Program, params: &[f64]| exact_values(model, program, params);
    let survey = |(nth, (name, estimator, own)): (usize, &(&'static str, Estimator, Simulated))| {
        let deadline = deadline.shared_by(estimators.len() - nth);
        let simulated = &Simulated { deadline: Some(deadline.with_grace()), ..own.clone() };
        let (began, rng, mut slope) =
            (Instant::now(), &mut stream(seed, 0), estimator.start(simulated, baseline, has_hessians, &oracle));
        let mut tallies = Tallies::new((count, exact.program.measures().count()), batches);
        let mut second = has_hessians.then(|| Tallies::new((count, count), batches));
        let mut sample = || {
            (0..2).try_for_each(|_| slope.batch(&point, WARM_UP / 2, rng).map(drop))?;
            crate::watch::begin(name);
            for at in 0..batches {
                if tallies.deadline(deadline).has_passed() {
                    break;
                }
                crate::watch::reach(name, at, batches, String::new);
                let found = slope.batch(&point, batch, rng)?;
                tallies.add(&found.gradient);
                second.iter_mut().for_each(|second| second.add(&found.hessians[0]));
            }
            Ok(())
        };
        unless_late(sample(), deadline)?;
        let (survey, hessian) = (tallies.survey(), second.map(Tallies::survey));
        Ok::<_, Fault>(Surveyed { estimator: name, survey, hessian, seconds: began.elapsed().as_secs_f64() })
    };
    let truth = || Estimator::Exact.start(&exact, false, has_hessians, &oracle).batch(&point, 0, &mut stream(seed, 0));
    let truth = if is_graded_exactly(model.subject()) { unless_late(truth(), deadline)? } else { None };
    Ok(Gradients {
        coordinates: None,
        batch,
        rows: (0..count).map(|at| (at, at..at + 1)).collect(),
        hessian: truth.as_ref().and_then(|batch| batch.hessians.first().cloned()),
        exact: truth.map(|batch| batch.gradient),
        estimates: estimators.iter().enumerate().map(survey).collect::<Result<_, _>>()?,
    })
}
