//! Runs stochastic approximation on means or on a log, and examines the point that it reaches.

use super::grading::{exactly, looks, record};
use super::model::Model;
use super::runs;
use super::solution::Run;
use crate::approximate::analysis::analyse;
use crate::approximate::examination::{Examination, examine};
use crate::approximate::field::Place;
use crate::approximate::filter::Hmm;
use crate::approximate::iteration::{Ending, Iteration};
use crate::approximate::likelihood::{Fit, Scores};
use crate::approximate::sampler::Means;
use crate::approximate::scoring;
use crate::clock::Deadline;
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::exact::{Interval, Valuation};
use crate::learn::runner::{Budget, Learnt, Snapshot};
use crate::model::simulator::{Fault, stream};
use crate::outside::supplied::Provider;
use crate::plan::approximation::{Approximation, Sought};
use crate::program::Program;
use crate::report::solution::{Answer, Graded, Status};
use crate::tune::{extent, situated};
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Operations for examining the first run, and all the others together.
const EXAMINING: u64 = 100_000_000;

fn scores<'a>(model: &'a Model, hmm: &'a Hmm) -> Result<Scores<'a>, Fault> {
    match model.supplied.as_ref().map(|supplied| &supplied.provider) {
        Some(Provider::Log(log)) => Scores::new(hmm, log),
        _ => unreachable!("the plan has found a log"),
    }
}

pub(super) fn fit(model: &Model, hmm: &Hmm, params: &[f64]) -> Result<(Graded, Fit), Fault> {
    let fit = scores(model, hmm)?.fit(params, &[]).map_err(|fault| situated(fault, &hmm.program, params))?;
    let bounds = Interval::around(fit.log_likelihood, 1e-10 * fit.log_likelihood.abs());
    Ok((
        Graded {
            objective: Some(Valuation { bounds, ..Valuation::default() }),
            ..Graded::ungraded(&model.lowered.program)
        },
        fit,
    ))
}

pub(super) fn samples(means: &Means, share: u64) -> u64 {
    let problem = &means.regimes[0].1;
    (EXAMINING / problem.work().max(100) as u64 / problem.cost() / means.weights.len() as u64 / share).max(10_000)
}

pub(super) fn simulated(program: &Program, found: &Examination) -> Graded {
    Graded {
        residuals: found.field[..program.roots.len()].to_vec(),
        ..Graded::simulated(program, found.values.iter().copied())
    }
}

pub fn approximate(model: &Model, plan: &Approximation, run: &Run, answer: &mut Answer) -> Result<(), Diagnostic> {
    let (program, iteration, endings) = (&model.lowered.program, &plan.iteration, Mutex::new(BTreeMap::new()));
    let looks = looks(program, run, iteration.steps, 1);
    let budget = Budget { steps: iteration.steps, deadline: Deadline::after(run.time_limit), looks: &looks };
    let learnt = runs::each(model, run, answer, |seed| {
        let rng = &mut stream(seed, 0);
        let (learnt, fault, ending) = match &plan.of {
            Sought::Means(means, _) => iteration.learn(program, means.start(0, budget.deadline, rng), &budget, rng),
            Sought::Likelihood(hmm) => {
                let mut own = iteration.learn(program, scores(model, hmm)?, &budget, rng);
                if own.1.is_none() && iteration.step.is_none() && iteration.averaging.memory.is_none() {
                    polish(model, hmm, &mut own.0.last.weights, budget.deadline)?;
                }
                own
            }
        };
        endings.lock().map(|mut all| all.insert(seed, ending)).ok();
        Ok((learnt, fault))
    })?;
    let endings = endings.into_inner().unwrap_or_default();
    match &plan.of {
        Sought::Means(means, is_exact) => {
            judge(model, (iteration, means, *is_exact), (run, &looks), (&learnt, &endings), answer)
        }
        Sought::Likelihood(_) if answer.status == Status::Interrupted => {
            answer.runs.push(Graded { params: learnt[0].last.weights.clone(), ..Graded::ungraded(program) });
        }
        Sought::Likelihood(hmm) => {
            // Every run reads the same rows, from one position in one file.
            let reading = Mutex::new(());
            record(model, (run, &looks), &learnt, answer, |_, snapshot, _, _| {
                let (_alone, (graded, fit)) = (reading.lock(), fit(model, hmm, &snapshot.weights)?);
                let (fit, wild) = robust(model, hmm, &snapshot.weights, fit)?;
                let analysis = scoring::analyse(program, &snapshot.weights, &fit, iteration.averaging.memory.is_none());
                Ok((Graded { analysis: Some(Box::new(analysis)), ..graded }, wild_rows(&wild).into_iter().collect()))
            });
            answer
                .notes
                .push("The value is the log of the likelihood of the whole log, over its number of rows.".into());
        }
    }
    if answer.status == Status::Diverged && iteration.step.is_none() && !answer.diagnostics.has_errors() {
        let help = "there may be no solution: give the `param`s bounds, and check that any constraints can be met";
        answer.diagnostics.push(
            match program.constraints.first().filter(|_| learnt[0].last.weights.iter().all(|x| x.abs() < 1e50)) {
                Some(first) => Diagnostic::new(Code::Infeasible, "the multipliers grew without bound")
                    .label(first.span, "may be out of reach")
                    .help("no `param`s within their bounds seem to meet the constraints: loosen either"),
                None => Diagnostic::new(Code::Infeasible, "the iterates grew without bound")
                    .label(program.params.slots[0].span, "runs away")
                    .help(help),
            },
        );
    }
    conclude(program, iteration, answer);
    Ok(())
}

/// What the log says without its wild rows, and their lines.
fn robust(model: &Model, hmm: &Hmm, params: &[f64], mut whole: Fit) -> Result<(Fit, Vec<u64>), Fault> {
    let wild = std::mem::take(&mut whole.wild);
    Ok((if wild.is_empty() { whole } else { scores(model, hmm)?.fit(params, &wild)? }, wild))
}

fn polish(model: &Model, hmm: &Hmm, params: &mut Vec<f64>, deadline: Deadline) -> Result<(), Fault> {
    let (here, wild) = robust(model, hmm, params, fit(model, hmm, params)?.1)?;
    scoring::climb(&hmm.program, params, here, deadline, |params| scores(model, hmm).ok()?.fit(params, &wild).ok());
    Ok(())
}

fn wild_rows(lines: &[u64]) -> Option<Diagnostic> {
    let (rows, first) = (words::count(lines.len(), "row"), words::list(lines.iter().map(|line| line.to_string()), 5));
    (!lines.is_empty()).then(|| {
        Diagnostic::new(
            Code::Shortfall,
            format!("the estimate leaves out {rows} of the log, far from anything that the model expects"),
        )
        .help(format!("see line {first}; mend it or empty its cell, or give the model heavier tails"))
    })
}

fn judge(
    model: &Model,
    (iteration, means, is_exact): (&Iteration, &Means, bool),
    (run, looks): (&Run, &[u64]),
    (learnt, endings): (&[Learnt], &BTreeMap<u64, Ending>),
    answer: &mut Answer,
) {
    let (whole, is_tracking) = (&model.lowered.program, iteration.averaging.memory.is_some());
    let is_hurried = answer.status != Status::Finished;
    let worth = |program: &Program, snapshot: &Snapshot, steps: u64, seed: u64| {
        let (params, ending, is_first) =
            (&snapshot.weights, &endings[&seed], seed == run.seed && steps == learnt[0].steps);
        let multipliers =
            if snapshot.multipliers.is_empty() { &vec![0.0; iteration.bounds.len()] } else { &snapshot.multipliers };
        let (at, regime) =
            (Place { params, multipliers, progress: 1.0 }, whole.regimes.iter().filter(|own| own.from < steps).count());
        let samples = samples(
            means,
            if is_hurried {
                100
            } else if is_first {
                1
            } else {
                (learnt.len() * (1 + looks.len())).div_ceil(4) as u64
            },
        );
        let has_noise = is_first && !is_tracking && means.regimes[0].2.is_none();
        let found = examine(means, regime, at, &ending.widths, samples, has_noise, &mut stream(seed, 1))
            .map_err(|fault| situated(fault, program, params))?;
        let mut graded = if is_exact { exactly(model, program, params)? } else { simulated(program, &found) };
        if is_tracking {
            let along = ending.along.iter().skip(ending.along.len().saturating_sub(graded.reports.len()));
            graded
                .reports
                .iter_mut()
                .zip(along)
                .for_each(|(report, &mean)| *report = Interval::around(mean, 0.002 * mean.abs()));
        }
        let agents = ending.agents.iter().filter(|_| ending.agents.len() > 1).cloned().collect();
        let mut analysis = analyse(program, iteration, at, ending, &found);
        // A tracker is not meant to be where the chain is on average.
        analysis.remaining = analysis.remaining.filter(|_| !is_tracking || program.states.slots.is_empty());
        Ok((Graded { analysis: Some(Box::new(analysis)), agents, ..graded }, Vec::new()))
    };
    record(model, (run, looks), learnt, answer, worth);
    let skips_zero = |own: &Interval| own.middle().abs() > 20.0 * own.width() && own.middle().abs() > 0.002;
    if !is_tracking
        && !is_hurried
        && !means.regimes[0].1.is_smooth
        && answer.runs.first().is_some_and(|run| run.residuals.iter().any(skips_zero))
    {
        answer.notes.push("A mean is not 0 here. It may jump across 0, as at a quantile of a count.".into());
    }
    if is_tracking && !whole.reports.is_empty() {
        answer.notes.push("Reports are averaged along the run, past its first tenth.".into());
    }
    if means.regimes[0].1.jump.is_some() || means.weights.len() > 1 {
        answer.notes.push("Standard errors leave out the small bias of differences, or of agents who disagree.".into());
    }
    let (least, most) = means.weights.iter().fold((1.0f64, 0.0f64), |ends, &own| (ends.0.min(own), ends.1.max(own)));
    if most - least > 1e-6 {
        let weights = words::list(means.weights.iter().map(|&weight| words::significant(weight, 3)), 8);
        answer
            .notes
            .push(format!("The columns of `agents` do not sum to 1, so the agents count with the weights {weights}."));
    }
}

/// Says what the analysis of the first run found amiss.
fn conclude(program: &Program, iteration: &Iteration, answer: &mut Answer) {
    let Some((run, analysis)) = answer.runs.first().and_then(|run| Some((run, run.analysis.as_ref()?))) else { return };
    let span: Span = program
        .objective
        .as_ref()
        .map(|own| own.measure.span)
        .or(program.roots.first().map(|own| own.span))
        .unwrap_or_default();
    let (is_given, sought) = (iteration.step.is_some(), if iteration.is_root { "root" } else { "optimum" });
    let is_far = |(at, (step, doubt)): (usize, (&f64, &f64))| {
        let error = analysis.covariance.as_ref().map_or(0.0, |own| own[[at, at]].max(0.0).sqrt());
        let floor = if analysis.covariance.is_some() { 1e-3 } else { 1e-2 } * extent(program, at, run.params[at]).2;
        step.abs()
            > 6.0 * error + 3.0 * doubt + floor + analysis.widths.get(at).filter(|_| iteration.is_root).unwrap_or(&0.0)
    };
    let is_far = analysis.remaining.as_ref().is_none_or(|(step, doubt)| step.iter().zip(doubt).enumerate().any(is_far));
    let is_loose = analysis
        .covariance
        .iter()
        .flat_map(|own| own.diag())
        .enumerate()
        .any(|(at, variance)| variance.sqrt() > 10.0 * extent(program, at, run.params[at]).2);
    let is_unstable = !analysis.is_stable && (!iteration.is_root || !iteration.is_newton);
    let (code, message, help) = if let Some((constant, least)) = analysis.slow {
        let message = format!(
            "a step of about {} / n is too small for the usual rate of 1 / sqrt(n)",
            words::significant(constant, 3)
        );
        (
            Code::Slow,
            message,
            format!(
                "it must be more than {} / n, and twice that is best; or remove `step`",
                words::significant(least, 3)
            ),
        )
    } else if iteration.averaging.memory.is_some() || answer.status != Status::Finished {
        return;
    } else if is_far && iteration.is_root && !is_given {
        answer.status = Status::Diverged;
        (
            Code::Infeasible,
            "no root was reached".into(),
            "there may be none within the bounds; otherwise start nearer to it, or raise `steps`".into(),
        )
    } else if is_unstable && iteration.is_root {
        (
            Code::Shortfall,
            "the mean ODE is not stable here, so these steps lead away from a root".into(),
            "change the sign of the equation, or remove `step`".into(),
        )
    } else if is_far {
        (
            Code::Shortfall,
            format!("the {sought} has not been reached"),
            "raise `steps`, remove any `step` that you gave, or start nearer to it".into(),
        )
    } else if iteration.is_root && (analysis.is_singular || is_loose) {
        let help = "there may be no root, and a mean that only tends to 0; or some `param` may make no difference";
        (Code::Shortfall, "the equations are flat here, so they do not fix the `param`s".into(), help.into())
    } else if is_unstable {
        let help = "it may be a saddle, or some `param` may make no difference; try other first values";
        (Code::Shortfall, "the point reached is not a strict optimum".into(), help.into())
    } else {
        return;
    };
    answer.diagnostics.push(Diagnostic::new(code, message).label(span, format!("its {sought} is sought")).help(help));
}
