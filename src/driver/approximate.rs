//! Runs stochastic approximation on means or on a log, and examines the point that it reaches.

use super::model::Model;
use super::runs;
use super::solve::Run;
use super::tune::{exactly, looks, record};
use crate::approximate::analysis::{Analysis, analyse};
use crate::approximate::examination::{Examination, examine};
use crate::approximate::field::Place;
use crate::approximate::filter::Hmm;
use crate::approximate::iteration::{Ending, Iteration};
use crate::approximate::likelihood::{Fit, Scores};
use crate::approximate::sampler::Means;
use crate::clock::Deadline;
use crate::dense::{eigenvalues, inverse};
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
        Some(Provider::Log(log, columns)) => Scores::new(hmm, (log, columns)),
        _ => unreachable!("the plan has found a log"),
    }
}

pub(super) fn fit(model: &Model, hmm: &Hmm, params: &[f64]) -> Result<(Graded, Fit), Fault> {
    let fit = scores(model, hmm)?.fit(params).map_err(|fault| situated(fault, &hmm.program, params))?;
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
            Sought::Means(means, _) => iteration.learn(program, means.start(0, rng), &budget, rng),
            Sought::Likelihood(hmm) => iteration.learn(program, scores(model, hmm)?, &budget, rng),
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
                let analysis = of_fit(program, &snapshot.weights, &fit, iteration.averaging.memory.is_none());
                Ok((Graded { analysis: Some(Box::new(analysis)), ..graded }, Vec::new()))
            });
            answer
                .notes
                .push("The value is the log of the likelihood of the whole log, over its number of rows.".into());
        }
    }
    if answer.status == Status::Diverged && iteration.step.is_none() && !answer.diagnostics.has_errors() {
        let help = "there may be no solution: give the `param`s bounds, and check that any constraints can be met";
        answer.diagnostics.push(
            Diagnostic::new(Code::Infeasible, "the iterates grew without bound")
                .label(program.params.slots[0].span, "runs away")
                .help(help),
        );
    }
    conclude(program, iteration, answer);
    Ok(())
}

/// Standard errors are those of the maximum-likelihood estimate, from Fisher's information.
fn of_fit(program: &Program, params: &[f64], fit: &Fit, is_static: bool) -> Analysis {
    let is_free = |&at: &usize| {
        let (low, high, _) = extent(program, at, params[at]);
        (low..=high).contains(&(params[at] + 0.5 * fit.score[at] / fit.information[[at, at]].max(1e-300)))
    };
    let (free, jacobian): (Vec<usize>, _) = ((0..params.len()).filter(is_free).collect(), -&fit.information);
    let own = fit.information.select(ndarray::Axis(0), &free).select(ndarray::Axis(1), &free);
    let covariance = inverse(&own).map(|part| {
        let place = |own: usize| free.binary_search(&own).ok();
        ndarray::Array2::from_shape_fn(jacobian.dim(), |(i, j)| {
            place(i).zip(place(j)).map_or(0.0, |(i, j)| part[[i, j]] / fit.rows as f64)
        })
    });
    let remaining =
        covariance.as_ref().map(|own| ((own.dot(&fit.score) * fit.rows as f64).to_vec(), vec![0.0; params.len()]));
    let (eigenvalues, is_stable) = (eigenvalues(&-own).unwrap_or_default(), covariance.is_some() || free.is_empty());
    Analysis {
        jacobian,
        eigenvalues,
        is_stable,
        covariance: covariance.filter(|_| is_static),
        remaining,
        ..Analysis::default()
    }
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
        step.abs() > 6.0 * error + 3.0 * doubt + floor + analysis.widths.get(at).unwrap_or(&0.0)
    };
    let is_far = analysis.remaining.as_ref().is_none_or(|(step, doubt)| step.iter().zip(doubt).enumerate().any(is_far));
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
    } else if is_unstable {
        let help = "it may be a saddle, or some `param` may make no difference; try other first values";
        (Code::Shortfall, "the point reached is not a strict optimum".into(), help.into())
    } else {
        return;
    };
    answer.diagnostics.push(Diagnostic::new(code, message).label(span, format!("its {sought} is sought")).help(help));
}
