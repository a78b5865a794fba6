//! The plans for roots and minima of means, for the likelihood of a log, and for a population.

use super::tune::is_graded_exactly;
use super::{Engine, Recipe, Settings, Subject, mismatch, support, unconstrained};
use crate::approximate::filter::Hmm;
use crate::approximate::iteration::Iteration;
use crate::approximate::population::Population;
use crate::approximate::probe::Probe;
use crate::approximate::sampler::{Means, Problem};
use crate::catalog::Family;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::learn::goal::Bound;
use crate::learn::runner::Averaging;
use crate::program::measure::MeasureKind;
use crate::program::space::Domain;
use crate::program::{Algorithm, Program, SettingValue};
use ndarray::{Array1, Array2};

/// A matrix gain takes the cube of this at each update.
const MOST_PARAMS: usize = 500;
const UPDATES: u64 = 10_000;

#[derive(Clone, Debug)]
pub enum Sought {
    /// With whether the measures have exact values.
    Means(Means, bool),
    Likelihood(Box<Hmm>),
}

#[derive(Clone, Debug)]
pub struct Approximation {
    pub iteration: Iteration,
    pub of: Sought,
}

fn require_real_params(program: &Program, algorithm: &Algorithm) -> Result<(), Diagnostic> {
    let (slots, name) = (&program.params.slots, algorithm.kind.name);
    if slots.is_empty() {
        Err(mismatch(
            "there is no `param` to find",
            algorithm.span,
            "declare one, as in `param x = 0`; `sarl evaluate` gives the value as it is",
        ))
    } else if let Some(slot) = slots.iter().find(|slot| slot.domain != Domain::Real) {
        Err(mismatch(
            &format!("`{name}` moves real `param`s, and this one is finite"),
            Some(slot.span),
            "make it real, or a `const`",
        ))
    } else if let Some(slot) = slots.get(MOST_PARAMS) {
        Err(mismatch(
            "a matrix gain and its analysis serve at most 500 `param`s",
            Some(slot.span),
            "use `policy_gradient` or `spsa`",
        ))
    } else {
        Ok(())
    }
}

/// How the agents mix, and the weights that mixing leaves unchanged.
fn network(settings: &mut Settings) -> (Array2<f64>, Vec<f64>) {
    let Some(terms) = settings.algorithm.terms("agents") else { return (Array2::eye(1), vec![1.0]) };
    settings.note("agents", "", "");
    let size = terms.len().isqrt();
    let mut network = Array2::from_shape_fn((size, size), |(i, j)| terms[i * size + j].number().unwrap_or(0.0));
    let rescale = |matrix: &mut Array2<f64>| matrix.rows_mut().into_iter().for_each(|mut row| row /= row.sum());
    rescale(&mut network);
    let mut limit = (&network + &Array2::<f64>::eye(size)) / 2.0;
    for _ in 0..40 {
        limit = limit.dot(&limit);
        rescale(&mut limit);
    }
    (network, Array1::from_elem(size, 1.0 / size as f64).dot(&limit).to_vec())
}

/// `batch` is what suits the default gain.
fn iteration(program: &Program, settings: &mut Settings, steps: u64, batch: u64) -> Result<Iteration, Diagnostic> {
    let step =
        settings.schedule(program, "step", "from 1, shrinking each time the steps turn back, within a trust region");
    let (gain, why) = match step {
        Some(_) => ("scalar", "a step that is given multiplies the field itself"),
        None => ("newton", "the scale and the sign of each slope then do not matter"),
    };
    let is_newton = settings.word("gain", gain, why) == "newton";
    if !is_newton && step.is_none() {
        return Err(mismatch(
            "a scalar gain needs a `step`, in the field's own units",
            settings.place("gain"),
            "give one, as in `step = 1 / n`, or remove `gain`",
        ));
    }
    let memory = settings.tracking(program, steps);
    let (batch, why) = match (&step, memory) {
        (Some(_), _) => (1, "a step that is given is taken for each sample"),
        (None, Some(_)) => (batch.min(4), "a tracker must answer at once"),
        (None, None) => (batch, "up to ten thousand updates"),
    };
    let batch = settings.count("batch", batch, why).min(steps).min(1 << 24);
    let is_averaged = step.is_none() && memory.is_none();
    let why = if is_averaged {
        "the second half of the run, which removes most of the noise"
    } else {
        "the last iterate stands"
    };
    let (averaging, (network, weights)) =
        (Averaging { is_on: settings.flag("average", is_averaged, why), memory }, network(settings));
    let bounds = program.constraints.iter().map(|own| Bound { relation: own.relation, level: own.bound }).collect();
    Ok(Iteration {
        is_root: !program.roots.is_empty(),
        bounds,
        steps,
        batch,
        step,
        is_newton,
        is_continuous: false,
        averaging,
        network,
        weights,
    })
}

fn probe(settings: &mut Settings) -> Probe {
    settings.note("probe", "low_discrepancy", "it fills the space of the draws most evenly");
    match settings.algorithm.setting("probe").map(|given| &given.value) {
        // A period that is no whole number visits every quantile in the end.
        Some(&SettingValue::Probe("triangle", period)) => Probe::Triangle(period.unwrap_or(20.0 + 5f64.sqrt())),
        Some(SettingValue::Probe("sinusoids", _)) => Probe::Sinusoids,
        _ => Probe::LowDiscrepancy,
    }
}

/// The model under each regime, as the examination of any parameters needs it.
pub fn means(subject: Subject, probe: Option<Probe>) -> Result<Means, Diagnostic> {
    support::of_observations(subject.model)?;
    support::of_regimes(subject.model)?;
    let one = |(at, own): (usize, &Program)| {
        let problem = Problem::new(own.clone());
        let (waves, even) = (probe.map(|probe| problem.waves(probe)), problem.waves(Probe::LowDiscrepancy));
        (subject.model.first_step(at), problem, waves, even)
    };
    Ok(Means {
        regimes: subject.model.program.under_each_regime().enumerate().map(one).collect(),
        weights: vec![1.0],
        is_continuous: false,
    })
}

pub fn recipe(subject: Subject, algorithm: &Algorithm) -> Result<Recipe, Diagnostic> {
    let (program, kind, mut settings) = (&subject.model.program, algorithm.kind, Settings::new(algorithm));
    let is_root = !program.roots.is_empty();
    let (own, wrong) =
        if is_root { ("robbins_monro", "gradient_descent") } else { ("gradient_descent", "robbins_monro") };
    let name = if kind.name == "auto" { own } else { kind.name };
    if name == wrong || (name != own && kind.family != Family::Approximation) {
        let message = format!("`{name}` does not {}", if is_root { "find roots" } else { "minimize" });
        return Err(mismatch(&message, algorithm.span, &format!("use `{own}` or `quasi`")));
    } else if let Some(supplied) = subject.supplied {
        let message = format!("`{name}` tries the same noise at several `param`s, and {} cannot", supplied.noun());
        return Err(mismatch(
            &message,
            algorithm.span,
            "for a running program, use `policy_gradient` or `spsa` on an objective",
        ));
    } else if is_root {
        unconstrained(program, algorithm, "equations leave nothing to trade: give the `param`s bounds instead")?;
    } else if let Some(span) = program.steered() {
        let message = format!("`{name}` needs noise that the `param`s do not affect, and here they act on the chain");
        return Err(mismatch(&message, Some(span), "use `policy_gradient` or `spsa`, or pass `--algorithm auto`"));
    } else if let Some(measure) =
        Some(&super::objective(program)?.measure).filter(|own| own.kind != MeasureKind::Average)
    {
        return Err(mismatch(
            &format!("`{name}` needs a `mean`"),
            Some(measure.span),
            "use `policy_gradient` or `spsa`",
        ));
    }
    require_real_params(program, algorithm)?;
    let mut means = means(subject, (name == "quasi").then(|| probe(&mut settings)))?;
    let (problem, count) = (&means.regimes[0].1, program.params.slots.len() as u64);
    let usual = (400_000_000 / problem.work().max(100) as u64).max(2000 * count * count).min(100_000_000) / 1000 * 1000;
    let steps = settings.count("steps", usual, "four million, or fewer where a step is dear");
    let agents = algorithm.terms("agents").map_or(1, |terms| terms.len().isqrt() as u64);
    let samples = steps / (problem.cost() * agents);
    let least = if program.steered().is_some() { 200 } else { 20.max(count * count / 4) };
    let batch = (samples / (UPDATES * agents.min(4))).min(10_000).max(least.min(samples / 100)).max(1);
    let mut iteration = iteration(program, &mut settings, steps, batch)?;
    let detail = match (is_root, problem.jump) {
        (true, _) => "the equations as written".into(),
        (false, None) => "pathwise gradient".into(),
        (false, Some(jump)) => format!(
            "differences on common random numbers, as a `param` {} and a pathwise gradient would be wrong",
            jump.how
        ),
    };
    means.is_continuous =
        name == "quasi" && settings.flag("continuous", false, "the probe is sampled at the middle of each step");
    iteration.is_continuous = means.is_continuous && iteration.step.is_some() && iteration.batch == 1;
    means.weights.clone_from(&iteration.weights);
    let is_exact = !is_root && agents == 1 && is_graded_exactly(subject);
    let representation = subject.representation(
        "a simulator, in constant memory",
        if is_exact { "tables grade the result" } else { "a fresh run grades the result" },
    );
    let why = if kind.name == "auto" {
        "the noise does not depend on the `param`s, or they are to solve equations"
    } else {
        kind.help
    };
    let engine = Engine::Approximation(Box::new(Approximation { iteration, of: Sought::Means(means, is_exact) }));
    settings.recipe(name, [&detail, why, &representation], engine)
}

/// The model that a log is to be weighed by.
pub fn hmm(subject: Subject) -> Result<Hmm, Diagnostic> {
    let (program, objective) = (&subject.model.program, super::objective(&subject.model.program)?);
    if subject.supplied.and_then(|supplied| supplied.log()).is_none() {
        let missing =
            Diagnostic::new(Code::Missing, "a likelihood needs data").label(objective.measure.span, "of what?");
        return Err(missing.help(format!(
            "pass `--data log.csv`, with a column for {}",
            words::quoted_list(program.shown().slots.iter().map(|slot| &slot.name), 6)
        )));
    }
    support::of_observations(subject.model)?;
    Hmm::new(program, subject.model.tables()?.states.clone())
}

pub fn likelihood(subject: Subject, algorithm: &Algorithm) -> Result<Recipe, Diagnostic> {
    let (program, mut settings, objective) =
        (&subject.model.program, Settings::new(algorithm), super::objective(&subject.model.program)?);
    if !program.has_likelihood() || !objective.maximize {
        return Err(mismatch(
            "`recursive_mle` is for `maximize likelihood`",
            Some(objective.measure.span),
            "write that objective, or pass `--algorithm auto`",
        ));
    } else if !matches!(algorithm.kind.name, "auto" | "recursive_mle") {
        return Err(mismatch(
            &format!("`{}` cannot maximize a likelihood", algorithm.kind.name),
            algorithm.span,
            "use `recursive_mle`",
        ));
    }
    unconstrained(program, algorithm, "give the `param`s bounds instead")?;
    require_real_params(program, algorithm)?;
    let (hmm, count) = (hmm(subject)?, program.params.slots.len() as u64);
    let rows = subject.supplied.and_then(|supplied| supplied.log()).map_or(1, |log| log.rows.max(1));
    let steps = match algorithm.setting("step").is_some() || algorithm.number("track") == Some(1.0) {
        true => settings.count("steps", rows, "each row once"),
        false => settings.count(
            "steps",
            2 * rows * (200_000 / rows).clamp(1, 1000),
            "the log twice or, if it is short, more often, so that every row is averaged over",
        ),
    };
    let iteration = iteration(
        program,
        &mut settings,
        steps,
        (steps / UPDATES).max(50.max(count * count / 4)).min(steps.div_ceil(100)),
    )?;
    let texts = [
        "the filter and its derivative",
        "it needs each row only as it comes",
        "a log, in constant memory; one more pass gives the likelihood",
    ];
    settings.recipe(
        "recursive_mle",
        texts,
        Engine::Approximation(Box::new(Approximation { iteration, of: Sought::Likelihood(Box::new(hmm)) })),
    )
}

pub fn population(subject: Subject, algorithm: &Algorithm) -> Result<Recipe, Diagnostic> {
    let (program, mut settings) = (&subject.model.program, Settings::new(algorithm));
    let Some(population) = Population::new(subject.model)? else {
        return Err(mismatch(
            "`mean_field` needs a population",
            algorithm.span,
            "declare one, as in `population 10_000`",
        ));
    };
    let other = program
        .measures()
        .find(|own| own.kind != MeasureKind::Average)
        .map(|own| own.span)
        .or(program.roots.first().map(|own| own.span));
    if !matches!(algorithm.kind.name, "auto" | "mean_field") || subject.supplied.is_some() {
        let message = format!(
            "`{}` does not follow a population",
            if subject.supplied.is_some() { "--data` or `--system" } else { algorithm.kind.name }
        );
        return Err(mismatch(
            &message,
            algorithm.span.or(program.population.map(|own| own.1)),
            "use `mean_field` on the model itself, or remove `population` to solve for one agent",
        ));
    } else if other.is_some() {
        return Err(mismatch("a population has only averages over its agents' steps", other, "write `average(...)`"));
    }
    let usual = population.size.saturating_mul(200).clamp(1_000_000, 100_000_000);
    let steps = settings.count("steps", usual, "two hundred for each agent, and from a million to a hundred million");
    let detail = words::count(population.size as usize, "agent");
    let texts =
        [&*detail, "the model has a population", "a count of agents for each state, beside the ODE of their shares"];
    settings.recipe("mean_field", texts, Engine::MeanField(Box::new(population), steps))
}
