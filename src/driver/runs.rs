//! What the drivers of all learners share: a run for each seed, and how the runs ended.

use super::model::Model;
use super::solution::Run;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::learn::runner::{Learnt, Stop};
use crate::limits::Limit;
use crate::model::simulator::Fault;
use crate::report::solution::{Answer, Status};
use crate::watch;
use rayon::prelude::*;
use std::time::{Duration, Instant};

/// How long after a deadline further runs are still started or graded. A few quick runs are then all reported.
const LATE_STARTS: Duration = Duration::from_millis(200);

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

/// Does `work` on the items in parallel, starting them in order until time runs out. The results are those of the first
/// so many, and of at least one.
pub(super) fn map_in_time<T: Send, R: Send>(
    items: impl IntoIterator<Item = T, IntoIter: Send>,
    deadline: Deadline,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut late_since = None;
    let is_in_time =
        move |_: &T| !deadline.has_passed() || late_since.get_or_insert_with(Instant::now).elapsed() < LATE_STARTS;
    let mut items = items.into_iter();
    let started = items.next().into_iter().chain(items.take_while(is_in_time));
    let mut results: Vec<_> = started.enumerate().par_bridge().map(|(position, item)| (position, work(item))).collect();
    results.sort_unstable_by_key(|&(position, _)| position);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Says so if time ran out before every run was started and graded.
pub(super) fn note_missing(run: &Run, answer: &mut Answer) {
    let is_learnt = answer.steps.is_some() && matches!(answer.status, Status::Finished | Status::Limit);
    if is_learnt && (1..run.runs).contains(&answer.runs.len()) {
        answer.status = Status::Limit;
        let done = words::grouped(answer.runs.len() as u64);
        let message = format!("time ran out after {done} of {}", words::count(run.runs, "run"));
        answer
            .diagnostics
            .push(Diagnostic::new(Code::Unproved, message).help("raise `--time-limit`, or lower `--runs`"));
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
    let deadline = Deadline::after(run.time_limit);
    if model.supplied.is_none() {
        all = map_in_time(run.seeds(), deadline, &one).into_iter().collect::<Result<_, _>>().map_err(|fault| *fault)?;
    }
    for seed in run.seeds().into_iter().filter(|_| model.supplied.is_some()) {
        match one(seed).map_err(|fault| *fault)? {
            (learnt, Some(fault)) if learnt.steps == 0 && all.is_empty() => return Err(*fault),
            own => all.push(own),
        }
        if all.last().is_some_and(|last| last.1.is_some()) || deadline.with_grace().has_passed() {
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
