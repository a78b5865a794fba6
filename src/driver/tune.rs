//! Tunes a model's `param`s, and grades any setting of them: exactly where it can, and else by simulation.

use super::evaluate::grade;
use super::hidden::worth;
use super::model::Model;
use super::runs;
use super::solve::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::exact::{Effort, Judge, Method};
use crate::hidden::controller::Controller;
use crate::hidden::product::Unbuilt;
use crate::learn::runner::{self, Budget, Learnt, Snapshot};
use crate::learn::survey::Tallies;
use crate::model::Model as Lowered;
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::{Fault, stream};
use crate::outside::protocol::Session;
use crate::outside::supplied::Provider;
use crate::plan::tune::{self, is_graded_exactly, usual_steps};
use crate::plan::{Subject, hidden};
use crate::program::Program;
use crate::report::gradient::{Gradients, Surveyed};
use crate::report::solution::{Answer, Graded, Status, Tracked};
use crate::tune::descent::Tuning;
use crate::tune::interval::{Request, simulate};
use crate::tune::{Estimator, Point, Simulated, situated};
use rayon::prelude::*;
use std::sync::{Arc, Mutex};
use std::time::Instant;

const CURVE_POINTS: u64 = 20;

/// Lists the model afresh at these parameters.
pub(super) fn exactly(model: &Model, program: &Program, params: &[f64]) -> Result<Graded, Fault> {
    let (mut own, mut faults) = (Program { regimes: Vec::new(), ..program.clone() }, Diagnostics::default());
    own.params.slots.iter_mut().zip(params).for_each(|(slot, &param)| slot.start = slot.word(param));
    let Ok(lowered) = Lowered::new(own, &model.limits, &mut faults) else {
        let first = faults
            .sorted()
            .first()
            .map_or(Diagnostic::new(Code::NotANumber, "a value is undefined"), |&own| own.clone());
        return Err(situated(Box::new(first), program, params));
    };
    let (tables, effort) =
        (lowered.tables()?, Effort { method: Method::LookAhead, tolerance: 1e-12, deadline: Deadline::default() });
    if lowered.program.policy.is_some() && !lowered.program.observations.slots.is_empty() {
        let (own, sight) = (&lowered.program, hidden::sight(&lowered, &model.limits)?);
        let controller = Controller::declared(own, &lowered.dynamics[0].routines, tables, &sight, &model.limits)?;
        return match worth(Subject { model: &lowered, ..model.subject() }, controller.clone(), effort) {
            Ok((graded, _)) => Ok(Graded { controller: None, ..graded }),
            Err(Unbuilt::Past(limit)) => Err(Box::new(model.limits.refusal(limit, "evaluating these parameters"))),
            Err(Unbuilt::NoRow((_, seen))) => {
                Err(situated(Box::new(controller.fault_of_declared(own, seen)), program, params))
            }
        };
    }
    let policy = Policy::Stationary(Rule::Mixed(lowered.policy(tables)));
    let graded = grade(program, &Judge::new(&lowered.program, tables, &model.limits), policy, effort)
        .map_err(|limit| model.limits.refusal(limit, "evaluating these parameters"))?;
    Ok(Graded { policy: Policy::default(), ..graded })
}

fn exact_values(model: &Model, program: &Program, params: &[f64]) -> Result<Vec<f64>, Fault> {
    let graded = exactly(model, program, params)?;
    Ok(graded.objective.iter().map(|own| own.bounds).chain(graded.constraints).map(|own| own.middle()).collect())
}

/// Every measure with its interval, and a warning for each that is not to be trusted. Grading has a stream of its own.
pub fn by_simulation(model: &Simulated, request: &Request, seed: u64) -> Result<(Graded, Vec<Diagnostic>), Fault> {
    let (program, mut intervals, mut warnings) = (&model.program, Vec::new(), Vec::new());
    for (at, measure) in program.measures().enumerate() {
        let found = simulate(model, at, request, &mut stream(seed, 1))?;
        warnings.extend((!found.is_reliable).then(|| {
            Diagnostic::new(Code::Unproved, "the simulation was too short for this value to settle, so its interval cannot be trusted")
                .label(measure.span, "known only roughly")
                .help("raise `--option steps=...` or `--time-limit`; check too that the state does not drift for ever, and that episodes end")
        }));
        intervals.push(found.interval);
    }
    Ok((Graded { seed, ..Graded::simulated(program, intervals.into_iter()) }, warnings))
}

pub(super) fn broken(program: &Program, graded: &Graded) -> impl Iterator<Item = Diagnostic> {
    program.constraints.iter().zip(&graded.constraints).filter_map(|(constraint, value)| {
        let excess = constraint.relation.excess(value.middle(), constraint.bound);
        (excess > value.width() + 0.01 * constraint.bound.abs()).then(|| {
            let message = format!("the result misses the constraint `{}` by {}", constraint.name, words::significant(excess, 2));
            Diagnostic::new(Code::Shortfall, message)
                .label(constraint.span, "not met")
                .help("run it for longer, with `--option steps=...`; it may also be that no parameters within their bounds meet it")
        })
    })
}

/// The program that the last of so many steps was taken under.
pub(super) fn regime_after(program: &Program, steps: u64) -> &Program {
    program.regimes.iter().rfind(|regime| regime.from < steps).map_or(program, |regime| &regime.program)
}

/// Steps at which to look, each at the end of a batch: for a curve, and just before each regime.
pub(super) fn looks(program: &Program, run: &Run, steps: u64, batch: u64) -> Vec<u64> {
    let evenly = runner::looks(steps, if run.trace { CURVE_POINTS } else { 0 }).into_iter();
    let mut looks: Vec<u64> =
        evenly.chain(program.regimes.iter().map(|regime| regime.from)).map(|step| step / batch * batch).collect();
    looks.retain(|&step| 0 < step && step < steps);
    looks.sort_unstable();
    looks.dedup();
    looks
}

/// Grades what each run ended with and passed through. `worth` is given the program, the parameters, the steps and the seed.
pub(super) fn record(
    model: &Model,
    (run, looks): (&Run, &[u64]),
    learnt: &[Learnt],
    answer: &mut Answer,
    worth: impl Fn(&Program, &Snapshot, u64, u64) -> Result<(Graded, Vec<Diagnostic>), Fault> + Sync,
) {
    let (program, began) = (&model.lowered.program, Instant::now());
    let graded = |snapshot: &Snapshot, steps: u64, seed: u64| {
        let (graded, warnings) = match worth(regime_after(program, steps), snapshot, steps, seed) {
            Err(_) if crate::watch::is_cut() => (Graded::ungraded(program), Vec::new()),
            found => found?,
        };
        Ok::<_, Fault>((
            Graded {
                seed,
                steps,
                params: snapshot.weights.clone(),
                multipliers: snapshot.multipliers.clone(),
                ..graded
            },
            warnings,
        ))
    };
    let lasts: Vec<_> =
        learnt.par_iter().zip(run.seeds()).map(|(own, seed)| graded(&own.last, own.steps, seed)).collect();
    for (own, last) in learnt.iter().zip(lasts) {
        let (last, warnings) = match last {
            Ok(last) => last,
            Err(fault) => {
                answer.status = Status::Diverged;
                answer.diagnostics.extend((!answer.diagnostics.has_errors()).then_some(*fault));
                continue;
            }
        };
        let earlier = own
            .earlier
            .iter()
            .zip(looks)
            .filter(|_| !Deadline::default().has_passed())
            .filter_map(|(own, &steps)| Some(graded(own, steps, last.seed).ok()?.0));
        let curve: Vec<Graded> = earlier.chain([last.clone()]).collect();
        if answer.runs.is_empty() {
            answer.diagnostics.extend(warnings.into_iter().chain(broken(program, &last)));
            let ending = |(at, under): (usize, &Program)| {
                let graded =
                    curve.iter().rfind(|point| std::ptr::eq(regime_after(program, point.steps), under))?.clone();
                Some(Tracked { from: model.lowered.first_step(at), graded, optimum: None })
            };
            answer.regimes = program
                .under_each_regime()
                .enumerate()
                .filter_map(ending)
                .filter(|_| !program.regimes.is_empty())
                .collect();
        }
        answer.curve.extend(curve.into_iter().filter(|_| run.trace));
        answer.runs.push(last);
    }
    answer.notes.retain(|_| program.regimes.last().is_none_or(|last| last.from < learnt[0].steps));
    answer.seconds.evaluate = began.elapsed().as_secs_f64();
}

/// What parameters are worth, after so many steps of tuning.
pub(super) fn evaluated(
    model: &Model,
    is_exact: bool,
    program: &Program,
    params: &[f64],
    steps: u64,
    seed: u64,
) -> Result<(Graded, Vec<Diagnostic>), Fault> {
    if !program.is_whole {
        return Ok((Graded::ungraded(program), Vec::new()));
    } else if is_exact {
        return Ok((exactly(model, program, params)?, Vec::new()));
    }
    let simulated = Simulated::new(program.clone());
    let request =
        Request { params, steps: (steps / 5).clamp(100_000, usual_steps(&simulated)), deadline: Deadline::default() };
    by_simulation(&simulated, &request, seed).map_err(|fault| situated(fault, program, params))
}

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
    let survey = |(name, estimator, own): &(&'static str, Estimator, Simulated)| {
        let (began, rng, mut slope) =
            (Instant::now(), &mut stream(seed, 0), estimator.start(own, baseline, has_hessians, &oracle));
        let mut tallies = Tallies::new((count, exact.program.measures().count()), batches);
        let mut second = has_hessians.then(|| Tallies::new((count, count), batches));
        (0..2).try_for_each(|_| slope.batch(&point, WARM_UP / 2, rng).map(drop))?;
        crate::watch::begin(name);
        for at in (0..batches).take_while(|&at| at < 2 || !deadline.has_passed()) {
            crate::watch::reach(name, at, batches, String::new);
            let found = slope.batch(&point, batch, rng)?;
            tallies.add(&found.gradient);
            second.iter_mut().for_each(|second| second.add(&found.hessians[0]));
        }
        let (survey, hessian) = (tallies.survey(), second.map(Tallies::survey));
        Ok::<_, Fault>(Surveyed { estimator: name, survey, hessian, seconds: began.elapsed().as_secs_f64() })
    };
    let truth = || Estimator::Exact.start(&exact, false, has_hessians, &oracle).batch(&point, 0, &mut stream(seed, 0));
    let truth = is_graded_exactly(model.subject()).then(truth).transpose()?;
    Ok(Gradients {
        coordinates: None,
        batch,
        rows: (0..count).map(|at| (at, at..at + 1)).collect(),
        hessian: truth.as_ref().and_then(|batch| batch.hessians.first().cloned()),
        exact: truth.map(|batch| batch.gradient),
        estimates: estimators.iter().map(survey).collect::<Result<_, _>>()?,
    })
}
