//! The plan for tuning a model's `param`s on its simulator.

use super::support::not_yet;
use super::{Engine, Recipe, Settings, gradient, mismatch};
use crate::catalog::Family;
use crate::diagnostic::Diagnostic;
use crate::learn::goal::{Goal, Span};
use crate::learn::runner::Averaging;
use crate::model::Model;
use crate::program::measure::{Measure, MeasureKind, Objective};
use crate::program::score::{Jump, scored};
use crate::program::space::Domain;
use crate::program::{Algorithm, Formula, Program};
use crate::tune::descent::Tuning;
use crate::tune::{Estimator, Simulated};

/// Those that `sarl gradient` tries unless it is told which.
pub const ESTIMATORS: [&str; 5] = ["score", "gpomdp", "truncated", "regenerative", "weak_derivative"];

/// Scores take a copy of the formulas for each parameter, up to this many nodes.
const MOST_NODES: usize = 20_000_000;

/// Whether the model has exact values at any parameters.
pub fn is_graded_exactly(model: &Model) -> bool {
    model.tables().is_ok() && model.program.observations.slots.is_empty()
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
    if let Some(slot) = program.params.slots.iter().find(|slot| slot.domain != Domain::Real) {
        Err(not_yet(
            "a search over a finite `param`",
            Some(slot.span),
            "`sarl evaluate --set NAME=VALUE` gives one value",
        ))
    } else if let Some(regime) = program.regimes.first() {
        Err(not_yet("tuning under regimes", Some(regime.span), "remove the regime"))
    } else if let Some(slot) = program.actions.slots.first().filter(|_| program.policy.is_none()) {
        let help = "add a `policy` block; or make the `param` a `const`, to find the best policy at that value";
        Err(mismatch("`param`s are tuned under the model's policy, and it has none", Some(slot.span), help))
    } else if let Some(apart) =
        program.constraints.iter().find(|own| ending(&own.measure) != ending(&objective.measure))
    {
        let message = "a learner's measures must all end together, and this one does not end with the objective";
        Err(mismatch(message, Some(apart.measure.span), "give them the same `until` and `steps`"))
    } else {
        Ok(Program { reports: Vec::new(), ..program.clone() })
    }
}

fn with_scores(program: Program, name: &str) -> Result<Program, Diagnostic> {
    const ADVICE: &str = "use `spsa` or `kiefer_wolfowitz`, which compare whole runs";
    if program.graph.size().saturating_mul(program.params.slots.len()) > MOST_NODES {
        let message = "the derivatives of so many `param`s are past the limit of what can be compiled";
        return Err(mismatch(message, Some(program.params.slots[0].span), ADVICE));
    }
    scored(program).map_err(|Jump { span, how }| {
        mismatch(&format!("`{name}` would give a wrong gradient: a `param` {how}"), Some(span), ADVICE)
    })
}

/// An estimator, and the program that it runs on.
pub(super) fn estimator(
    model: &Model,
    program: Program,
    settings: &mut Settings,
    name: &str,
) -> Result<(Estimator, Simulated), Diagnostic> {
    const ADAPTS: &str = "from the mixing time that the learner sees";
    let place = settings.place("estimator");
    let estimator = match name {
        "exact" if is_graded_exactly(model) => return Ok((Estimator::Exact, Simulated::new(program))),
        "exact" => return Err(mismatch("`exact` needs a listed model with no observations", place, "use `gpomdp`")),
        "regenerative" if model.tables().is_err() => {
            return Err(mismatch("`regenerative` needs a state that recurs, in a listed model", place, "use `gpomdp`"));
        }
        "score" => Estimator::Score,
        "gpomdp" => Estimator::Gpomdp(gradient::beta(settings, ADAPTS)?),
        "truncated" => Estimator::Truncated(settings.number("window", ADAPTS).map(|window| window.min(1e7) as usize)),
        "regenerative" => Estimator::Regenerative,
        "weak_derivative" => Estimator::WeakDerivative,
        _ => return Err(not_yet(&format!("`{name}` on `param`s"), place, "use `gpomdp` or `weak_derivative`")),
    };
    Ok((estimator, Simulated::new(with_scores(program, name)?)))
}

pub fn recipe(model: &Model, algorithm: &Algorithm, objective: &Objective) -> Result<Recipe, Diagnostic> {
    let (kind, constraint) = (algorithm.kind, model.program.constraints.first());
    if kind.name != "auto" && !matches!(kind.family, Family::Gradient | Family::Difference) {
        model.tables()?;
        let help = "use `policy_gradient`, `primal_dual` or `spsa`; or make it a `const`";
        return Err(mismatch(&format!("`{}` cannot tune a `param`", kind.name), algorithm.span, help));
    } else if let Some(constraint) = constraint.filter(|_| kind.name == "policy_gradient") {
        let message = format!("`policy_gradient` cannot honour the constraint `{}`", constraint.name);
        return Err(mismatch(&message, algorithm.span, "use `primal_dual`"));
    }
    for name in ["gain", "update", "track", "memory", "renewal", "smoothing"] {
        let is_plain = |text: &str| {
            matches!(text, "scalar" | "false" | "1") || (text == "plain" && algorithm.setting("step").is_some())
        };
        if let Some(given) = algorithm.setting(name).filter(|given| !is_plain(&given.text)) {
            return Err(not_yet(&format!("`{name} = {}` on `param`s", given.text), Some(given.span), "remove it"));
        }
    }
    let (program, mut settings) = (tunable(&model.program, objective)?, Settings::new(algorithm));
    ["gain", "update", "track", "memory"]
        .into_iter()
        .filter(|name| algorithm.setting(name).is_some())
        .for_each(|name| settings.note(name, "", ""));
    let (name, why) = match (kind.name, constraint) {
        ("auto", _) if with_scores(program.clone(), "").is_err() => {
            ("spsa", "a `param` acts where no score can see it")
        }
        ("auto", None) => ("policy_gradient", "every `param` has a score"),
        ("auto", Some(_)) => ("primal_dual", "every `param` has a score, and there are constraints"),
        (name, _) => (name, kind.help),
    };
    let (detail, (estimator, simulated)) = if matches!(name, "spsa" | "kiefer_wolfowitz") {
        let size = settings.schedule(&program, "perturbation", "from a tenth of each parameter's range, shrinking");
        let estimator = Estimator::Differences { is_simultaneous: name == "spsa", size };
        ("common random numbers", (estimator, Simulated::new(program)))
    } else {
        let default = gradient::asked_estimator(algorithm).unwrap_or("gpomdp");
        let word = settings.word("estimator", default, "it needs only a trajectory");
        (word, estimator(model, program, &mut settings, word)?)
    };
    let has_trace = !matches!(estimator, Estimator::Exact | Estimator::WeakDerivative | Estimator::Differences { .. });
    let steps = settings.count("steps", usual_steps(&simulated), "ten million, or fewer where a step is dear");
    let tuning = Tuning {
        goal: Goal::of(&model.program, objective, Span::Average),
        baseline: has_trace && settings.flag("baseline", true, "taking the average from each cost lowers the variance"),
        batch: settings.count(
            "batch",
            (steps / 1000).max(500).min(steps.div_ceil(20)),
            "a thousand updates, if each has steps enough",
        ),
        step: settings.schedule(&model.program, "step", "a shrinking share of each parameter's range"),
        treatment: gradient::treatment(&model.program, &mut settings)?,
        averaging: Averaging {
            is_on: settings.flag("average", true, "the second half of the run, which removes most of the noise"),
            memory: None,
        },
        model: simulated,
        estimator,
        steps,
    };
    let grading = if is_graded_exactly(model) { "tables grade the result" } else { "a fresh run grades the result" };
    Ok(Recipe {
        algorithm: name,
        label: algorithm.label.clone(),
        detail: detail.into(),
        why: why.into(),
        representation: format!("a simulator, in constant memory; {grading}"),
        settings: settings.finish()?,
        engine: Engine::Tuner(Box::new(tuning)),
    })
}

/// How `sarl gradient` will run on parameters.
pub struct Surveys {
    pub exact: Simulated,
    pub estimators: Vec<(&'static str, Estimator, Simulated)>,
    pub baseline: bool,
    pub batch: u64,
}

pub fn surveys(model: &Model, names: &[String]) -> Result<Surveys, Diagnostic> {
    let program = tunable(&model.program, super::objective(&model.program)?)?;
    let mut settings = Settings::new(model.program.algorithm());
    let suits = |name: &&str| *name != "regenerative" || model.tables().is_ok();
    let all: Vec<_> = ESTIMATORS.into_iter().filter(suits).collect();
    let one = |name| estimator(model, program.clone(), &mut settings, name).map(|(own, model)| (name, own, model));
    let estimators =
        gradient::named(model.program.algorithm(), names, &all)?.into_iter().map(one).collect::<Result<_, _>>()?;
    let (baseline, batch) = (settings.flag("baseline", true, ""), settings.count("batch", 1000, ""));
    Ok(Surveys { exact: Simulated::new(program), estimators, baseline, batch })
}
