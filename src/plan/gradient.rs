//! The plans of the policy-gradient learners, and of a survey of estimators.

use super::learner::Context;
use super::{Settings, mismatch};
use crate::catalog::ESTIMATORS;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::learn::LearnerPlan;
use crate::learn::estimator::{BRANCHING, FrozenPhantom, Options};
use crate::learn::gradient::GradientPlan;
use crate::learn::optimizer::{self, Coordinates, Treatment, Update};
use crate::learn::survey::SurveyPlan;
use crate::program::graph::Term;
use crate::program::measure::Relation;
use crate::program::space::Domain;
use crate::program::{Algorithm, Program};

const COORDINATES: [(&str, Coordinates); 3] =
    [("softmax", Coordinates::Softmax), ("spherical", Coordinates::Spherical), ("canonical", Coordinates::Canonical)];

pub const UPDATES: [(&str, Update); 5] = [
    ("plain", Update::Plain),
    ("natural", Update::Natural),
    ("adam", Update::Adam),
    ("conjugate", Update::Conjugate),
    ("online", Update::Online),
];

/// Settings that only one estimator has, and so ask for it.
const OWN_SETTINGS: [(&str, &str); 3] = [("beta", "gpomdp"), ("window", "truncated"), ("renewal", "regenerative")];

/// With a quiet estimator each update costs a linear solve, and this many are enough.
const QUIET_UPDATES: u64 = 2000;

/// The estimator that a setting of its own asks for.
pub fn asked_estimator(algorithm: &Algorithm) -> Option<&'static str> {
    OWN_SETTINGS.iter().find(|own| algorithm.setting(own.0).is_some()).map(|own| own.1)
}

pub fn beta(settings: &mut Settings, why: &str) -> Result<Option<f64>, Diagnostic> {
    match settings.number("beta", why) {
        Some(1.0) => Err(mismatch(
            "with `beta = 1` the variance grows without bound",
            settings.place("beta"),
            "write a `beta` below 1, or `estimator = regenerative`",
        )),
        beta => Ok(beta),
    }
}

fn default_estimator(settings: &Settings) -> (&'static str, &'static str) {
    let algorithm = settings.algorithm;
    match asked_estimator(algorithm) {
        Some(own) => (own, "a setting of its own was given"),
        None if algorithm.word("update") == Some("online") || algorithm.setting("baseline").is_some() => {
            ("gpomdp", "it suits the other settings")
        }
        None => ("critic", "it has the least variance"),
    }
}

fn options(context: &Context, settings: &mut Settings, name: &'static str) -> Result<Options, Diagnostic> {
    const ADAPTS: &str = "from the mixing time that the learner sees";
    let (algorithm, mut options) = (settings.algorithm, Options::named(name));
    match name {
        "gpomdp" => options.beta = beta(settings, ADAPTS)?,
        "truncated" => options.window = settings.number("window", ADAPTS).map(|window| window as usize),
        "regenerative" => {
            settings.note("renewal", "automatic", "the most visited state");
            options.renewal = algorithm.terms("renewal").map(|terms| renewal(context, settings, terms)).transpose()?;
        }
        "frozen_phantom" => context
            .require_memory(context.layers() * FrozenPhantom::bytes(&context.tables.mdp, context.goal.width()))?,
        "exact" if !context.program.regimes.is_empty() => {
            return Err(mismatch(
                "`estimator = exact` reads one set of tables, and this model has regimes",
                settings.place("estimator"),
                "write `estimator = critic`",
            ));
        }
        _ => {}
    }
    context.require_memory((options.window.unwrap_or(0) as u64).saturating_mul(16 * context.goal.width() as u64))?;
    if matches!(name, "score" | "gpomdp" | "truncated" | "regenerative") {
        options.baseline = settings.flag("baseline", true, "taking the average from each cost lowers the variance");
    }
    Ok(options)
}

/// The state that values name, or that alone meets a condition.
pub fn renewal(context: &Context, settings: &Settings, terms: &[Term]) -> Result<usize, Diagnostic> {
    let slots = &context.program.states.slots;
    let found: Vec<usize> = match terms.iter().map(|term| term.number()).collect::<Option<Vec<f64>>>() {
        Some(values) if values.len() == slots.len() && values.iter().all(|value| value.fract() == 0.0) => context
            .tables
            .states
            .find_point(&values.iter().map(|&value| value as i64 as u64).collect::<Vec<_>>())
            .into_iter()
            .collect(),
        Some(_) => Vec::new(),
        None => context
            .by_state(terms)
            .rows()
            .into_iter()
            .enumerate()
            .filter(|(_, row)| row.iter().all(|&x| x == 1.0))
            .map(|entry| entry.0)
            .collect(),
    };
    let example = if matches!(slots[..], [ref only] if only.domain != Domain::Bool) {
        "a state, as in `renewal = 0`"
    } else {
        "a value for each variable, as in `[0, 0]`"
    };
    let message = format!("`renewal` must name one state, and this names {}", found.len());
    if let [state] = found[..] {
        Ok(state)
    } else {
        Err(mismatch(
            &message,
            settings.place("renewal"),
            &format!("write {example}, or a condition that one state meets"),
        ))
    }
}

pub fn treatment(program: &Program, settings: &mut Settings) -> Result<Treatment, Diagnostic> {
    const SCALED: &str = "by the costs' scales, and raised while a constraint stays broken";
    let (algorithm, constraints) = (settings.algorithm, &program.constraints);
    Ok(match algorithm.kind.name {
        "gradient_projection" => Treatment::Projection,
        "multiplier" => {
            let fixed: Option<Vec<f64>> =
                algorithm.terms("fixed").map(|terms| terms.iter().filter_map(|term| term.number()).collect());
            let is_sound = |fixed: &Vec<f64>| {
                fixed.len() == constraints.len()
                    && fixed
                        .iter()
                        .zip(constraints)
                        .all(|(&x, own)| x.is_finite() && (x >= 0.0 || own.relation == Relation::Equal))
            };
            if !fixed.as_ref().is_none_or(is_sound) {
                let message = format!(
                    "`fixed` needs {}, and none below 0 for an inequality",
                    words::count(constraints.len(), "multiplier")
                );
                return Err(mismatch(&message, settings.place("fixed"), "write one for each constraint, in order"));
            }
            let inner = match fixed {
                Some(_) => settings.number("fixed", "").and(None),
                None => settings
                    .number("inner", "enough for the policy to answer the last change")
                    .map(|inner| inner as u64),
            };
            Treatment::Multiplier { penalty: settings.number("penalty", SCALED), inner, fixed }
        }
        "primal_dual" => Treatment::PrimalDual {
            penalty: settings.number("penalty", SCALED),
            step: settings.schedule(program, "dual_step", SCALED),
        },
        _ => Treatment::PrimalDual { penalty: None, step: None },
    })
}

pub fn plan(context: &Context, settings: &mut Settings, steps: u64) -> Result<(LearnerPlan, String), Diagnostic> {
    let algorithm = settings.algorithm;
    settings.only("memory", "1", "is for a hidden state, and this one is in view", "remove it")?;
    settings.only(
        "gain",
        "scalar",
        "is for `param`s",
        "remove it: for a table policy the matrix gain is `update = natural`",
    )?;
    if context.program.actions.slots.is_empty() {
        return Err(mismatch(
            "there is no policy to improve: the model has no actions",
            algorithm.span,
            "use `td` to learn its value",
        ));
    }
    // With no fresh starts, a trace that fades as the discount does weighs the states as they are visited. A table that
    // is best for those weights is best from any start that the system comes back to.
    let fading = context.subject.supplied.map(|_| context.goal.discount()).filter(|&discount| discount < 1.0);
    let (default, why) =
        fading.map_or(default_estimator(settings), |_| ("gpomdp", "its trace stands for the discount"));
    let name = settings.word("estimator", default, why);
    if context.subject.supplied.is_some() && BRANCHING.contains(&name) {
        let message = format!("`{name}` needs more than a trajectory, which is all that a running program gives");
        return Err(mismatch(
            &message,
            settings.place("estimator"),
            "remove the setting, or write `estimator = frozen_phantom`",
        ));
    } else if fading.is_some() && (name != "gpomdp" || algorithm.setting("beta").is_some()) {
        let message = "a running program is not started afresh, so a discount needs `gpomdp` with that as its `beta`";
        return Err(mismatch(
            message,
            settings.place("estimator"),
            "remove `estimator` and `beta`, or use `certainty_equivalence`",
        ));
    }
    let coordinates = settings.choice("coordinates", &COORDINATES, "softmax", "any parameters give a policy");
    let (update, why) = match algorithm.setting("step") {
        Some(_) => ("plain", "a step that is given multiplies the gradient itself"),
        None => ("natural", "rare states and actions then move as fast as common ones"),
    };
    let update = settings.choice("update", &UPDATES, update, why);
    if update.1 == Update::Online && !matches!(name, "gpomdp" | "regenerative") {
        let message = format!("`update = online` needs a trace at every step, which `{name}` does not have");
        return Err(mismatch(
            &message,
            settings.place("update"),
            "write `estimator = regenerative` or `estimator = gpomdp`",
        ));
    }
    let mut estimator = options(context, settings, name)?;
    estimator.beta = fading.or(estimator.beta);
    let averaging = settings.averaging(context.program, steps);
    (estimator.memory, estimator.online) = (averaging.memory, (update.1 == Update::Online).then_some(coordinates.1));
    let span = averaging.memory.map_or(steps as f64, |memory| 4.0 * memory);
    let (least, why) = match name {
        "critic" | "exact" if averaging.memory.is_none() => {
            ((steps / QUIET_UPDATES).max(250), "each update costs a linear solve, and two thousand are enough")
        }
        _ => (1000, "long enough to try each choice, and lengthened if the model mixes slowly"),
    };
    let most = steps.div_ceil(100);
    let batch = settings.count("batch", least.max(4 * context.choices()).min(most), why);
    let step = settings.schedule(context.program, "step", "scaled by the costs and by the gradient's size");
    let plan = GradientPlan {
        estimator,
        optimizer: optimizer::Settings {
            coordinates: coordinates.1,
            update: update.1,
            step,
            treatment: treatment(context.program, settings)?,
            track: averaging.memory.is_some(),
            span,
        },
        batch,
        longest_batch: if algorithm.setting("batch").is_some() || matches!(name, "critic" | "exact") {
            batch
        } else {
            (steps / 500).max(batch)
        },
        averaging,
        smoothing: settings.number("smoothing", "by the batch's length"),
    };
    Ok((LearnerPlan::Gradient(Box::new(plan)), format!("{name}, {}", coordinates.0)))
}

/// The estimators of these names or, with none, the algorithm's own, or else all.
pub fn named(algorithm: &Algorithm, names: &[String], all: &[&'static str]) -> Result<Vec<&'static str>, Diagnostic> {
    let known = |name: &String| {
        ESTIMATORS.iter().copied().find(|known| known == name).ok_or_else(|| {
            Diagnostic::new(Code::Setting, format!("there is no estimator called {}", words::quoted(name)))
                .help(words::suggest(name, ESTIMATORS.iter().copied()))
        })
    };
    Ok(match (names, algorithm.word("estimator")) {
        ([], Some(own)) => vec![own],
        ([], None) => all.to_vec(),
        _ => names.iter().map(known).collect::<Result<_, _>>()?,
    })
}

/// The exact gradient's survey, and then one for each estimator.
pub fn surveys(
    context: &Context,
    settings: &mut Settings,
    names: &[String],
    batches: u64,
) -> Result<Vec<SurveyPlan>, Diagnostic> {
    let names = named(settings.algorithm, names, &ESTIMATORS[1..])?;
    let (coordinates, batch) =
        (settings.choice("coordinates", &COORDINATES, "softmax", "").1, settings.count("batch", 1000, ""));
    if batch > u64::from(u32::MAX) {
        return Err(mismatch(
            "this batch is too long to count",
            settings.place("batch"),
            "use more `--runs` of a shorter one",
        ));
    }
    let mut survey = |name, batch, batches| {
        // Each batch stands alone, so that its variance is that of so many steps.
        Ok(SurveyPlan {
            estimator: Options { memory: Some(0.0), ..options(context, settings, name)? },
            coordinates,
            batch,
            batches,
        })
    };
    [survey("exact", 1, 1)].into_iter().chain(names.into_iter().map(|name| survey(name, batch, batches))).collect()
}
