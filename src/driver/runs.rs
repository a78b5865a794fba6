//! What the drivers of all learners share: a run for each seed, and how the runs ended.

use super::model::Model;
use super::solution::Run;
use crate::diagnostic::{Code, Diagnostic};
use crate::learn::runner::{Learnt, Stop};
use crate::limits::Limit;
use crate::model::simulator::Fault;
use crate::report::solution::{Answer, Status};
use crate::watch;
use rayon::prelude::*;
use std::time::Instant;

impl Run {
    pub(super) fn seeds(&self) -> Vec<u64> {
        (0..self.runs.max(1) as u64).map(|at| self.seed.wrapping_add(at)).collect()
    }
}

impl Model {
    pub(super) fn past(&self, limit: Limit) -> Diagnostic {
        self.limits.refusal(limit, "solving this model")
    }
}

/// Runs `one` for each seed, and notes the time, the steps, the status and the first fault. A real system serves one run
/// at a time, and none after it has failed. If it fails before anything is learnt, there is no answer.
pub fn each(
    model: &Model,
    run: &Run,
    answer: &mut Answer,
    one: impl Fn(u64) -> Result<(Learnt, Option<Fault>), Fault> + Sync,
) -> Result<Vec<Learnt>, Diagnostic> {
    let (began, mut all) = (Instant::now(), Vec::new());
    watch::begin("learning");
    watch::share_among(run.runs.max(1) as u64);
    if model.supplied.is_none() {
        all = run.seeds().into_par_iter().map(&one).collect::<Result<_, _>>().map_err(|fault| *fault)?;
    }
    for seed in run.seeds().into_iter().filter(|_| model.supplied.is_some()) {
        match one(seed).map_err(|fault| *fault)? {
            (learnt, Some(fault)) if learnt.steps == 0 && all.is_empty() => return Err(*fault),
            own => all.push(own),
        }
        if all.last().is_some_and(|last| last.1.is_some()) {
            break;
        }
    }
    answer.seconds.solve = began.elapsed().as_secs_f64();
    watch::begin("grading");
    answer.steps = Some(all[0].0.steps);
    let status = |(learnt, fault): &(Learnt, Option<Fault>)| match (fault.as_ref().map(|fault| fault.code), learnt.stop)
    {
        (Some(Code::Limit), _) | (None, Stop::OutOfTime) => Status::Limit,
        (Some(_), _) if model.supplied.is_some() => Status::Interrupted,
        (Some(_), _) | (None, Stop::Diverged) => Status::Diverged,
        (None, Stop::Finished | Stop::Cut) => Status::Finished,
    };
    let worst = [Status::Interrupted, Status::Diverged, Status::Limit]
        .into_iter()
        .find(|&own| all.iter().any(|run| status(run) == own));
    answer.status = worst.unwrap_or(Status::Finished);
    answer
        .diagnostics
        .extend(all.iter().filter(|run| status(run) != Status::Limit).find_map(|run| run.1.as_deref().cloned()));
    Ok(all.into_iter().map(|run| run.0).collect())
}
