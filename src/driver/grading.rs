//! Grades any setting of a model's `param`s: exactly where it can, and else by simulation.

use super::evaluate::grade;
use super::hidden::worth;
use super::model::Model;
use super::reports;
use super::runs::map_in_time;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Diagnostics, words};
use crate::exact::{Effort, Judge, Method};
use crate::hidden::controller::Controller;
use crate::hidden::product::Unbuilt;
use crate::learn::runner::{self, Learnt, Snapshot};
use crate::model::Model as Lowered;
use crate::model::policy::{Policy, Rule};
use crate::model::simulator::{Fault, stream};
use crate::plan::tune::usual_steps;
use crate::plan::{Subject, hidden};
use crate::program::Program;
use crate::report::solution::{Answer, Graded, Status, Tracked};
use crate::tune::interval::{Request, simulate};
use crate::tune::{Simulated, situated};
use std::time::Instant;

const CURVE_POINTS: u64 = 20;

/// The relative width of the bounds on what parameters are worth.
pub(super) const TOLERANCE: f64 = 1e-12;

/// Lists the model afresh at these parameters.
pub(super) fn list_at(model: &Model, program: &Program, params: &[f64]) -> Result<Lowered, Fault> {
    let mut fixed = Program { regimes: Vec::new(), ..program.clone() };
    fixed.params.slots.iter_mut().zip(params).for_each(|(slot, &param)| slot.start = slot.word(param));
    let mut faults = Diagnostics::default();
    Lowered::new(fixed, &model.limits, &mut faults).map_err(|_| {
        let undefined = Diagnostic::new(Code::NotANumber, "a value is undefined");
        let first = faults.sorted().first().map_or(undefined, |&fault| fault.clone());
        situated(Box::new(first), program, params)
    })
}

pub(super) fn exactly(model: &Model, program: &Program, params: &[f64]) -> Result<Graded, Fault> {
    grade_listed(model, &list_at(model, program, params)?, params, TOLERANCE)
}

/// Evaluates the policy of a model that [`list_at`] has listed at `params`.
pub(super) fn grade_listed(model: &Model, lowered: &Lowered, params: &[f64], tolerance: f64) -> Result<Graded, Fault> {
    let program = &lowered.program;
    let tables = lowered.tables()?;
    let effort = Effort { method: Method::LookAhead, tolerance, deadline: Deadline::default() };
    if lowered.program.policy.is_some() && !lowered.program.observations.slots.is_empty() {
        let (own, sight) = (&lowered.program, hidden::sight(lowered, &model.limits)?);
        let controller = Controller::declared(own, &lowered.dynamics[0].routines, tables, &sight, &model.limits)?;
        return match worth(Subject { model: lowered, ..model.subject() }, controller.clone(), effort) {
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

/// Returns the objective and the constraints at these parameters. Once time has run out they may be only rough, and so
/// are refused.
pub(super) fn exact_values(model: &Model, program: &Program, params: &[f64]) -> Result<Vec<f64>, Fault> {
    let graded = exactly(model, program, params)?;
    if Deadline::default().has_passed() {
        let fault = Diagnostic::new(Code::Limit, "time ran out in the middle of an exact evaluation");
        return Err(Box::new(fault.help("raise `--time-limit`")));
    }
    let objective = graded.objective.iter().map(|objective| objective.bounds);
    Ok(objective.chain(graded.constraints).map(|bounds| bounds.middle()).collect())
}

/// Every measure with its interval, and a warning for each that is not to be trusted. Grading has a stream of its own.
pub fn by_simulation(model: &Simulated, request: &Request, seed: u64) -> Result<(Graded, Vec<Diagnostic>), Fault> {
    let Some(totals) = reports::as_totals(&model.program) else { return simulate_measures(model, request, seed) };
    let (mut graded, warnings) = simulate_measures(&Simulated::new(totals), request, seed)?;
    reports::divide_by_steps(&mut graded.reports);
    Ok((graded, warnings))
}

fn simulate_measures(model: &Simulated, request: &Request, seed: u64) -> Result<(Graded, Vec<Diagnostic>), Fault> {
    let (program, mut intervals, mut warnings) = (&model.program, Vec::new(), Vec::new());
    let (count, mut steps) = (program.measures().count(), request.steps);
    for (at, measure) in program.measures().enumerate() {
        let found = simulate(
            model,
            at,
            &Request { deadline: request.deadline.shared_by(count - at), ..*request },
            &mut stream(seed, 1),
        )?;
        steps = steps.min(found.stopped_at.unwrap_or(steps));
        warnings.extend(found.stopped_at.map(|own| {
            Diagnostic::new(
                Code::Unproved,
                format!("the simulation was stopped after {}", words::count(own as usize, "step")),
            )
            .label(measure.span, if found.is_reliable { "known less closely" } else { "known only roughly" })
            .help("give it more time")
        }));
        warnings.extend((!found.is_reliable && found.stopped_at.is_none()).then(|| {
            Diagnostic::new(Code::Unproved, "the simulation was too short for this value to settle, so its interval cannot be trusted")
                .label(measure.span, "known only roughly")
                .help("raise `--option steps=...` or `--time-limit`; check too that the state does not drift for ever, and that episodes end")
        }));
        intervals.push(found.interval);
    }
    Ok((Graded { seed, steps, ..Graded::simulated(program, intervals.into_iter()) }, warnings))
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
    let seeded = learnt.iter().zip(run.seeds());
    let lasts = map_in_time(seeded, Deadline::default(), |(learnt, seed)| graded(&learnt.last, learnt.steps, seed));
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
