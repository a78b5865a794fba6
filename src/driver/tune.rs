//! Tunes a model's `param`s, and grades any setting of them: exactly where it can, and else by simulation.

use super::evaluate::grade;
use super::model::Model;
use super::simulate::Trajectory;
use super::solve::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::exact::{Effort, Judge, Method, Valuation};
use crate::learn::runner::{Budget, Snapshot, Stop};
use crate::learn::survey::Tallies;
use crate::model::Model as Lowered;
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::{Fault, stream};
use crate::plan::tune::{self, is_graded_exactly, usual_steps};
use crate::program::Program;
use crate::report::gradient::{Gradients, Surveyed};
use crate::report::solution::{Answer, Graded, Status};
use crate::tune::descent::Tuning;
use crate::tune::interval::{Request, simulate};
use crate::tune::{Estimator, Point, Simulated};
use rayon::prelude::*;
use std::time::Instant;

const CURVE_POINTS: u64 = 20;

fn situated(mut fault: Fault, program: &Program, params: &[f64]) -> Fault {
    let point: Vec<u64> = params.iter().map(|param| param.to_bits()).collect();
    fault.message += &format!(", with {}", program.params.describe(&point));
    fault
        .help
        .push("give each `param` bounds within which the model is sound, as in `param p = 0.5 in [0.1, 0.9]`".into());
    fault
}

/// Lists the model afresh at these parameters.
fn exactly(model: &Model, program: &Program, params: &[f64]) -> Result<Graded, Fault> {
    let (mut own, mut faults) = (program.clone(), Diagnostics::default());
    own.params.slots.iter_mut().zip(params).for_each(|(slot, param)| slot.start = param.to_bits());
    let Ok(lowered) = Lowered::new(own, &model.limits, &mut faults) else {
        let first = faults
            .sorted()
            .first()
            .map_or(Diagnostic::new(Code::NotANumber, "a value is undefined"), |&own| own.clone());
        return Err(situated(Box::new(first), program, params));
    };
    let (tables, effort) =
        (lowered.tables()?, Effort { method: Method::LookAhead, tolerance: 1e-12, deadline: Deadline::default() });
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
    let mut intervals = intervals.into_iter();
    let objective = program
        .objective
        .as_ref()
        .and_then(|_| intervals.next())
        .map(|bounds| Valuation { bounds, ..Valuation::default() });
    let constraints = intervals.by_ref().take(program.constraints.len()).collect();
    Ok((
        Graded { seed, objective, constraints, reports: intervals.collect(), is_simulated: true, ..Graded::default() },
        warnings,
    ))
}

fn broken(program: &Program, graded: &Graded) -> impl Iterator<Item = Diagnostic> {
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

pub fn tune(model: &Model, tuning: &Tuning, run: &Run, answer: &mut Answer) -> Result<(), Diagnostic> {
    Trajectory::new(&model.lowered, None, run.seed)?;
    let (program, began) = (&model.lowered.program, Instant::now());
    let spacing = (tuning.steps / CURVE_POINTS).max(1).next_multiple_of(tuning.batch);
    let looks: Vec<u64> = (1..CURVE_POINTS)
        .map(|at| spacing.saturating_mul(at))
        .filter(|&step| run.trace && step < tuning.steps)
        .collect();
    let budget = Budget { steps: tuning.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let oracle = |params: &[f64]| exact_values(model, &tuning.model.program, params);
    let seeds: Vec<u64> = (0..run.runs.max(1) as u64).map(|at| run.seed.wrapping_add(at)).collect();
    let runs: Vec<_> = seeds.par_iter().map(|&seed| tuning.learn(&oracle, &budget, &mut stream(seed, 0))).collect();
    answer.seconds.solve = began.elapsed().as_secs_f64();

    let simulated = Simulated::new(program.clone());
    let graded = |snapshot: &Snapshot, steps: u64, seed: u64| {
        let params = &snapshot.weights;
        let request = Request {
            params,
            steps: (steps / 5).clamp(100_000, usual_steps(&simulated)),
            deadline: Deadline::default(),
        };
        let (graded, warnings) = match is_graded_exactly(&model.lowered) {
            true => (exactly(model, program, params)?, Vec::new()),
            false => by_simulation(&simulated, &request, seed).map_err(|fault| situated(fault, program, params))?,
        };
        Ok::<_, Fault>((
            Graded { seed, steps, params: params.clone(), multipliers: snapshot.multipliers.clone(), ..graded },
            warnings,
        ))
    };
    let lasts: Vec<_> =
        runs.par_iter().zip(&seeds).map(|((run, _), &seed)| graded(&run.last, run.steps, seed)).collect();
    answer.steps = Some(runs[0].0.steps);
    for (((learnt, fault), last), &seed) in runs.into_iter().zip(lasts).zip(&seeds) {
        let fault = fault.map(|fault| situated(fault, program, &learnt.last.weights)).or(last.as_ref().err().cloned());
        answer.status = match learnt.stop {
            _ if fault.is_some() || answer.status == Status::Diverged => Status::Diverged,
            Stop::Diverged => Status::Diverged,
            Stop::OutOfTime => Status::Limit,
            Stop::Finished => answer.status,
        };
        answer.diagnostics.extend(fault.filter(|_| !answer.diagnostics.has_errors()).map(|fault| *fault));
        let Ok((last, warnings)) = last else { continue };
        if answer.runs.is_empty() {
            answer.diagnostics.extend(warnings.into_iter().chain(broken(program, &last)));
        }
        let earlier =
            learnt.earlier.iter().zip(&looks).filter_map(|(own, &steps)| Some(graded(own, steps, seed).ok()?.0));
        answer.curve.extend(earlier.chain(run.trace.then(|| last.clone())));
        answer.runs.push(last);
    }
    answer.seconds.evaluate = began.elapsed().as_secs_f64() - answer.seconds.solve;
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
    Trajectory::new(&model.lowered, None, seed)?;
    let tune::Surveys { exact, estimators, baseline, batch } = tune::surveys(&model.lowered, names)?;
    let params: Vec<f64> = exact.program.params.start().into_iter().map(f64::from_bits).collect();
    let (point, shape) =
        (Point { params: &params, n: 1, progress: 0.0 }, (params.len(), exact.program.measures().count()));
    let oracle = |params: &[f64]| exact_values(model, &exact.program, params);
    let survey = |(name, estimator, own): &(&'static str, Estimator, Simulated)| {
        let (began, rng, mut tallies) = (Instant::now(), &mut stream(seed, 0), Tallies::new(shape, batches));
        let mut slope = estimator.start(own, baseline, &oracle);
        slope.batch(&point, WARM_UP, rng)?;
        for _ in (0..batches).take_while(|&at| at < 2 || !deadline.has_passed()) {
            tallies.add(&slope.batch(&point, batch, rng)?.gradient);
        }
        Ok::<_, Fault>(Surveyed { estimator: name, survey: tallies.survey(), seconds: began.elapsed().as_secs_f64() })
    };
    let truth = || Estimator::Exact.start(&exact, false, &oracle).batch(&point, 0, &mut stream(seed, 0));
    Ok(Gradients {
        coordinates: None,
        batch,
        rows: (0..params.len()).map(|at| (at, at..at + 1)).collect(),
        exact: is_graded_exactly(&model.lowered).then(truth).transpose()?.map(|batch| batch.gradient),
        estimates: estimators.iter().map(survey).collect::<Result<_, _>>()?,
    })
}
