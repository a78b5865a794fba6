//! The plan for tuning a model's `param`s on its simulator.

use super::learner::Context;
use super::support;
use super::{Engine, Recipe, Settings, Subject, gradient, hidden, mismatch, unconstrained};
use crate::catalog::Family;
use crate::diagnostic::Diagnostic;
use crate::learn::goal::{Goal, Span};
use crate::learn::optimizer::Update;
use crate::model::flock::LANES;
use crate::program::graph::Source;
use crate::program::measure::{Measure, MeasureKind, Objective};
use crate::program::score::{Jump, scored};
use crate::program::space::Domain;
use crate::program::{Algorithm, Formula, Program};
use crate::tune::descent::Tuning;
use crate::tune::steering::Steer;
use crate::tune::{Estimator, Simulated};

/// Estimators that need a state to recur.
const RECURRING: [&str; 3] = ["regenerative", "frozen_phantom", "critic"];
/// Scores take a copy of the formulas for each parameter, up to this many nodes.
const MOST_NODES: usize = 20_000_000;

/// Whether the model has exact values at any parameters.
pub fn is_graded_exactly(Subject { model, limits, .. }: Subject) -> bool {
    let is_in_view = model.program.observations.slots.is_empty() || model.program.policy.is_none();
    model.tables().is_ok() && (is_in_view || (hidden::is_finite(model) && hidden::sight(model, limits).is_ok()))
}

/// As many steps as take some seconds.
pub fn usual_steps(model: &Simulated) -> u64 {
    (4000 / model.work().max(1) as u64).clamp(1, 10) * 1_000_000
}

/// The program without its reports, after checking that one run can serve the rest.
pub fn tunable(program: &Program, objective: &Objective) -> Result<Program, Diagnostic> {
    let ending = |measure: &Measure| {
        let term = |formula: &Option<Formula>| formula.as_ref().map(|formula| formula.term);
        (
            measure.kind == MeasureKind::Average,
            measure.discount,
            measure.steps,
            term(&measure.target),
            term(&measure.avoiding),
        )
    };
    if let Some(slot) = program.actions.slots.first().filter(|_| program.policy.is_none()) {
        let help = "add a `policy` block; or make the `param` a `const`, to find the best policy at that value";
        Err(mismatch("`param`s are tuned under the model's policy, and it has none", Some(slot.span), help))
    } else if let Some(apart) =
        program.constraints.iter().find(|own| ending(&own.measure) != ending(&objective.measure))
    {
        let message = "a learner's measures must all end together, and this one does not end with the objective";
        Err(mismatch(message, Some(apart.measure.span), "give them the same `until` and `steps`"))
    } else {
        Ok(Program { reports: Vec::new(), regimes: Vec::new(), ..program.clone() })
    }
}

fn with_scores(program: Program, name: &str, is_second_order: bool) -> Result<Program, Diagnostic> {
    const ADVICE: &str = "use `spsa` or `kiefer_wolfowitz`, which compare whole runs";
    let copies = program.params.slots.len().saturating_pow(1 + u32::from(is_second_order));
    if program.graph.size().saturating_mul(copies) > MOST_NODES {
        let message = "the derivatives of so many `param`s are past the limit of what can be compiled";
        return Err(mismatch(message, Some(program.params.slots[0].span), ADVICE));
    }
    scored(program, is_second_order).map_err(|Jump { span, how }| {
        mismatch(&format!("`{name}` would give a wrong gradient: a `param` {how}"), Some(span), ADVICE)
    })
}

/// The program that an estimator runs on.
fn prepared(program: Program, estimator: &Estimator, name: &str, has_hessians: bool) -> Result<Simulated, Diagnostic> {
    Ok(Simulated::new(if estimator.has_scores() { with_scores(program, name, has_hessians)? } else { program }))
}

fn estimator(subject: Subject, settings: &mut Settings, name: &str) -> Result<Estimator, Diagnostic> {
    const ADAPTS: &str = "from the mixing time that the learner sees";
    let (model, place) = (subject.model, settings.place("estimator"));
    let is_hidden = !model.program.observations.slots.is_empty();
    let refuse = |need: &str| Err(mismatch(&format!("`{name}` needs {need}"), place, "use `gpomdp`"));
    Ok(match name {
        "exact" | "weak_derivative" | "doeblin_phantom" | "frozen_phantom" if subject.supplied.is_some() => {
            return refuse("more than a trajectory, which is all that a running program gives");
        }
        "exact" if !is_graded_exactly(subject) => {
            return refuse("a listed model, whose observations can be listed too");
        }
        _ if RECURRING.contains(&name) && (model.frame().is_err() || (is_hidden && subject.supplied.is_some())) => {
            return refuse("a state that recurs, in a listed model");
        }
        "exact" => Estimator::Exact,
        "score" => Estimator::Score,
        "gpomdp" => Estimator::Gpomdp(gradient::beta(settings, ADAPTS)?),
        "truncated" => Estimator::Truncated(settings.number("window", ADAPTS).map(|window| window.min(1e7) as usize)),
        "regenerative" => {
            let (tables, terms) = (model.frame()?, settings.algorithm.terms("renewal"));
            settings.note("renewal", "automatic", "the most visited state");
            let state = |terms| {
                gradient::renewal(&Context::new(subject, super::objective(&model.program)?, tables)?, settings, terms)
            };
            Estimator::Regenerative(terms.map(state).transpose()?.map(|state| tables.states.point(state)))
        }
        "weak_derivative" => Estimator::WeakDerivative,
        "doeblin_phantom" => Estimator::DoeblinPhantom,
        "frozen_phantom" => Estimator::FrozenPhantom,
        _ => Estimator::Critic,
    })
}

/// The program of each regime with its first step; or the opened one, whose `param`s must be ours to apply.
pub(super) fn programs(subject: Subject, objective: &Objective) -> Result<Vec<(u64, Program)>, Diagnostic> {
    let (model, whole) = (subject.model, &subject.model.program);
    support::of_observations(model)?;
    support::of_regimes(model)?;
    let Some(supplied) = subject.supplied else {
        let own = |(at, own): (usize, &Program)| {
            Ok((model.first_step(at), tunable(own, own.objective.as_ref().unwrap_or(objective))?))
        };
        return whole.under_each_regime().enumerate().map(own).collect();
    };
    let mut routines = [&whole.transition, &whole.initial, &whole.observe].into_iter();
    if supplied.log().is_some() {
        let help = "use `--system`; or remove the `param`s, to learn a table by `certainty_equivalence`";
        return Err(mismatch(
            "a log cannot show what other `param`s would have done",
            Some(whole.params.slots[0].span),
            help,
        ));
    } else if let Some(routine) =
        routines.find(|own| own.values.iter().any(|&term| whole.graph.reads(term).has(Source::Param)))
    {
        let message = "a `param` acts on the system itself, and a running program hears only of actions";
        return Err(mismatch(
            message,
            Some(routine.span),
            "make it an `action`, and let the `policy` set that from the `param`",
        ));
    }
    Ok(vec![(0, tunable(&supplied.program, objective)?)])
}

/// How a gradient becomes a step, and whether at every step of the model.
fn steer(settings: &mut Settings, estimator: &Estimator) -> Result<(Steer, bool), Diagnostic> {
    let is_newton = settings.word("gain", "scalar", "each parameter has a step of its own size") == "newton";
    let update = match settings.algorithm.kind.spec("update") {
        Some(_) => settings.choice("update", &gradient::UPDATES, "plain", "steps along the gradient itself"),
        None => ("plain", Update::Plain),
    };
    let refuse = |message: &str, help| {
        Err(mismatch(&format!("`update = {}` {message}", update.0), settings.place("update"), help))
    };
    Ok(match update.1 {
        Update::Plain => (if is_newton { Steer::Newton } else { Steer::Plain }, false),
        _ if is_newton => return refuse("and `gain = newton` each choose the direction", "keep one of them"),
        Update::Natural if !estimator.has_scores() => {
            return refuse("needs scores, and `exact` has none", "write `gain = newton`");
        }
        Update::Online if !matches!(estimator, Estimator::Gpomdp(_) | Estimator::Regenerative(_)) => {
            return refuse("needs a trace at every step", "write `estimator = regenerative` or `estimator = gpomdp`");
        }
        Update::Online => (Steer::Plain, true),
        Update::Natural => (Steer::Natural, false),
        Update::Adam => (Steer::Adam, false),
        Update::Conjugate => (Steer::Conjugate, false),
    })
}

pub fn recipe(subject: Subject, algorithm: &Algorithm, objective: &Objective) -> Result<Recipe, Diagnostic> {
    let (model, kind) = (subject.model, algorithm.kind);
    if kind.name != "auto" && !matches!(kind.family, Family::Gradient | Family::Difference) {
        model.frame()?;
        let help = "use `policy_gradient`, `primal_dual` or `spsa`; or make it a `const`";
        return Err(mismatch(&format!("`{}` cannot tune a `param`", kind.name), algorithm.span, help));
    } else if kind.name == "policy_gradient" {
        unconstrained(&model.program, algorithm, "use `primal_dual`")?;
    }
    let (programs, mut settings) = (programs(subject, objective)?, Settings::new(algorithm));
    settings.only(
        "memory",
        "1",
        "is for a controller, and this model has a `policy` of its own",
        "remove it, or remove the `param`s",
    )?;
    let (name, why) = match kind.name {
        "auto" if programs.iter().any(|own| with_scores(own.1.clone(), "", false).is_err()) => {
            ("spsa", "a `param` acts where no score can see it")
        }
        "auto" if model.program.constraints.is_empty() => ("policy_gradient", "every `param` has a score"),
        "auto" => ("primal_dual", "every `param` has a score, and there are constraints"),
        name => (name, kind.help),
    };
    let (detail, estimator) = if matches!(name, "spsa" | "kiefer_wolfowitz") {
        let size =
            settings.schedule(&model.program, "perturbation", "from a tenth of each parameter's range, shrinking");
        let detail = if subject.supplied.is_some() { "each side in turn" } else { "common random numbers" };
        (detail, Estimator::Differences { is_simultaneous: name == "spsa", size })
    } else {
        let word = settings.word(
            "estimator",
            gradient::asked_estimator(algorithm).unwrap_or("gpomdp"),
            "it needs only a trajectory",
        );
        (word, estimator(subject, &mut settings, word)?)
    };
    let (steer, is_online) = steer(&mut settings, &estimator)?;
    let one = |(from, program)| {
        let own = prepared(program, &estimator, detail, steer == Steer::Newton)?;
        Ok((from, Simulated { is_informing: steer == Steer::Natural, ..own }))
    };
    let models = programs.into_iter().map(one).collect::<Result<Vec<_>, Diagnostic>>()?;
    let usual = usual_steps(&models[0].1) / if is_online { 4 } else { 1 };
    let steps = subject.steps(&mut settings, usual, "ten million, or fewer where a step is dear");
    let batch = (steps / 1000).clamp(500, 100_000).min(steps.div_ceil(20));
    let mut tuning = Tuning {
        goal: Goal::of(&model.program, objective, Span::Average),
        baseline: estimator.has_trace()
            && settings.flag("baseline", true, "taking the average from each cost lowers the variance"),
        batch: if is_online {
            1
        } else {
            settings.count("batch", batch, "a thousand updates, if each has steps enough")
        },
        step: settings.schedule(&model.program, "step", "a shrinking share of each parameter's range"),
        treatment: gradient::treatment(&model.program, &mut settings)?,
        averaging: settings.averaging(&model.program, steps),
        smoothing: model.program.constraints.first().and_then(|_| settings.number("smoothing", "0.3 for each batch")),
        is_graded_exactly: is_graded_exactly(subject),
        models,
        estimator,
        steer,
        steps,
    };
    let is_plain =
        matches!(tuning.estimator, Estimator::Gpomdp(_)) && steer != Steer::Newton && subject.supplied.is_none();
    if let [(_, only)] = &mut tuning.models[..]
        && is_plain
        && tuning.batch >= 20 * LANES as u64
    {
        *only = only.clone().abreast_for(steps);
    }
    let simulator = if tuning.models[0].1.is_abreast {
        "16 trajectories at once, in constant memory"
    } else {
        "a simulator, in constant memory"
    };
    let grading = if tuning.is_graded_exactly { "tables grade the result" } else { "a fresh run grades the result" };
    settings.recipe(name, [detail, why, &subject.representation(simulator, grading)], Engine::Tuner(Box::new(tuning)))
}

/// How `sarl gradient` will run on parameters.
pub struct Surveys {
    pub exact: Simulated,
    pub estimators: Vec<(&'static str, Estimator, Simulated)>,
    pub baseline: bool,
    pub has_hessians: bool,
    pub batch: u64,
}

pub fn surveys(subject: Subject, names: &[String]) -> Result<Surveys, Diagnostic> {
    let (model, algorithm) = (subject.model, subject.model.program.algorithm());
    if let Some(slot) = model.program.params.slots.iter().find(|slot| slot.domain != Domain::Real) {
        return Err(mismatch(
            "a finite `param` has no gradient",
            Some(slot.span),
            "`sarl solve` searches over its values",
        ));
    }
    let program = programs(subject, super::objective(&model.program)?)?.remove(0).1;
    let (mut settings, has_hessians) = (Settings::new(algorithm), algorithm.word("gain") == Some("newton"));
    let suits = |name: &&str| !RECURRING.contains(name) || model.tables().is_ok();
    let all: Vec<_> = crate::catalog::ESTIMATORS[1..].iter().copied().filter(suits).collect();
    let one = |name| {
        let own = estimator(subject, &mut settings, name)?;
        prepared(program.clone(), &own, name, has_hessians).map(|model| (name, own, model))
    };
    let estimators = gradient::named(algorithm, names, &all)?.into_iter().map(one).collect::<Result<_, _>>()?;
    let (baseline, batch) = (settings.flag("baseline", true, ""), settings.count("batch", 1000, ""));
    Ok(Surveys { exact: Simulated::new(program), estimators, baseline, has_hessians, batch })
}
