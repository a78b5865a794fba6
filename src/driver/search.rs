//! Searches over finite `param`s, by simulation or through every candidate.

use super::grading::{evaluated, exactly, looks, record, regime_after};
use super::model::Model;
use super::runs;
use super::solution::Run;
use super::tune::link;
use crate::approximate::search::Search;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::exact::Interval;
use crate::learn::runner::Budget;
use crate::model::simulator::{Fault, stream};
use crate::program::Program;
use crate::report::solution::{Answer, Graded, Status};
use rayon::prelude::*;
use std::time::Instant;

/// The best candidate that meets the constraints, with bounds on the optimum if every one was seen in time.
fn best(model: &Model, program: &Program, deadline: Deadline) -> Result<(Option<Graded>, Option<Interval>), Fault> {
    let (space, sign) = (&program.params, program.objective.as_ref().map_or(1.0, |own| own.sign()));
    let one = |candidate: u64| {
        let params = space.numbers(&space.point(candidate));
        (candidate == 0 || !deadline.has_passed()).then(|| {
            exactly(model, program, &params).map(|graded| {
                let objective =
                    graded.objective.map(|own| crate::exact::Valuation { bounds: own.bounds, ..Default::default() });
                Graded { params, objective, ..graded }
            })
        })
    };
    let all: Vec<_> = (0..space.size().unwrap_or(0)).into_par_iter().map(one).collect();
    let is_whole = all.iter().all(Option::is_some);
    let mut all = all.into_iter().flatten().collect::<Result<Vec<Graded>, Fault>>()?;
    all.retain(|own| {
        program.constraints.iter().zip(&own.constraints).all(|(constraint, value)| {
            constraint.relation.excess(value.middle(), constraint.bound)
                <= value.width() + 1e-12 * constraint.bound.abs()
        })
    });
    let cost = |own: &Graded| own.objective.as_ref().map_or(Interval::EVERYTHING, |own| own.bounds.signed(sign));
    let low = all.iter().map(|own| cost(own).low).fold(f64::INFINITY, f64::min);
    let best = all.into_iter().min_by(|a, b| cost(a).high.total_cmp(&cost(b).high));
    let bounds = Interval::new(low, best.as_ref().map_or(f64::INFINITY, |best| cost(best).high)).signed(sign);
    Ok((best, is_whole.then_some(bounds)))
}

pub fn enumerate(model: &Model, run: &Run, answer: &mut Answer) -> Result<(), Diagnostic> {
    let (program, began) = (regime_after(&model.lowered.program, u64::MAX), Instant::now());
    let (best, bounds) = best(model, program, Deadline::after(run.time_limit)).map_err(|fault| *fault)?;
    answer.seconds.solve = began.elapsed().as_secs_f64();
    answer.status = match (&best, bounds) {
        (None, Some(_)) => Status::Infeasible,
        (_, Some(bounds)) if bounds.is_within(1e-6) || bounds.width() < 1e-12 => Status::Optimal,
        _ => Status::Limit,
    };
    let fault = match answer.status {
        Status::Infeasible => {
            Diagnostic::new(Code::Infeasible, "no candidate meets the constraints").help("loosen or remove one of them")
        }
        _ => Diagnostic::new(Code::Unproved, "time or precision ran out before the best candidate was proved")
            .help("raise `--time-limit`"),
    };
    answer.diagnostics.extend(
        (answer.status != Status::Optimal).then(|| fault.label(program.params.slots[0].span, "these candidates")),
    );
    answer.bounds = bounds.filter(|_| best.is_some());
    answer.runs.extend(best.map(|best| Graded { seed: run.seed, ..best }));
    Ok(())
}

pub fn search(
    model: &Model,
    search: &Search,
    is_exact: bool,
    run: &Run,
    answer: &mut Answer,
) -> Result<(), Diagnostic> {
    let program = &model.lowered.program;
    let looks = looks(program, run, search.steps, 1);
    let budget = Budget { steps: search.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let learnt = runs::each(model, run, answer, |seed| {
        let mut own = search.clone();
        link(model, &mut own.models, seed, budget.deadline)?;
        Ok(own.learn(&budget, &mut stream(seed, 0)))
    })?;
    record(model, (run, &looks), &learnt, answer, |program, snapshot, steps, seed| {
        evaluated(model, is_exact, program, &snapshot.weights, steps.saturating_mul(search.batch), seed)
    });
    if run.optimum && model.subject().is_enumerable() {
        let optimum = |steps: u64| {
            best(model, regime_after(program, steps), Deadline::after(run.time_limit).with_grace()).ok()?.1
        };
        answer.regimes.iter_mut().for_each(|regime| regime.optimum = optimum(regime.graded.steps));
        answer.optimum = optimum(learnt[0].steps);
    }
    if let (Some(objective), Some(value), Some(optimum)) =
        (&program.objective, answer.runs.first().and_then(Graded::value), answer.optimum)
        && (value - optimum.middle()).abs() > 0.1 * optimum.middle().abs() + optimum.width()
    {
        let message = format!(
            "the candidate found is worth {}, far from the optimum of {}",
            words::significant(value, 5),
            words::significant(optimum.middle(), 5)
        );
        answer.diagnostics.push(
            Diagnostic::new(Code::Shortfall, message)
                .label(objective.measure.span, "far from optimal")
                .help("raise `steps`, or pass `--algorithm auto`"),
        );
    }
    Ok(())
}
