//! The plan for a policy-gradient learner.

use super::{Engine, Recipe, Settings, support};
use crate::diagnostic::Diagnostic;
use crate::learn::gradient::{Bound, GradientPlan};
use crate::learn::schedule::Schedule;
use crate::learn::system::Layout;
use crate::learn::{Coordinates, EstimatorKind, Update};
use crate::limits::{Limit, Limits};
use crate::model::tables::Tables;
use crate::program::measure::{MeasureKind, Objective};
use crate::program::{Program, SettingValue};

pub fn recipe(
    program: &Program,
    objective: &Objective,
    tables: &Tables,
    limits: &Limits,
) -> Result<Recipe, Diagnostic> {
    let (algorithm, measure) = (&program.algorithm, &objective.measure);
    let horizon = match measure.kind {
        MeasureKind::Average => 1.0,
        MeasureKind::Discounted => 1.0 / (1.0 - measure.discount),
        _ => {
            return Err(support::not_yet(
                "learning this kind of measure",
                Some(measure.span),
                "pass `--algorithm auto` for the exact answer",
            ));
        }
    };
    let schedule = |name: &str| match algorithm.setting(name).map(|given| &given.value) {
        Some(SettingValue::Terms(terms)) => Some(Schedule::compile(program, terms[0])),
        _ => None,
    };
    let mut settings = Settings { algorithm, resolved: Vec::new() };
    let estimator = settings.word(
        "estimator",
        &[("frozen_phantom", EstimatorKind::FrozenPhantom)],
        "frozen_phantom",
        "it needs only a trajectory",
    )?;
    let coordinates = settings.word(
        "coordinates",
        &[("spherical", Coordinates::Spherical)],
        "spherical",
        "any angles give a policy",
    )?;
    let (update, why) = match algorithm.setting("step") {
        Some(_) => ("plain", "a step that is given multiplies the gradient itself"),
        None => ("natural", "rare states and actions then move as fast as common ones"),
    };
    let update = settings.word("update", &[("plain", Update::Plain), ("natural", Update::Natural)], update, why)?;
    let steps = settings.count("steps", 10_000_000, "about a second");
    let batch = (4 * tables.mdp.choice_count() as u64).max(1000).min(steps.div_ceil(100));
    let batch = settings.count("batch", batch, "enough to take each choice a few times, and to update often");
    settings.note("step", "automatic", "scaled by the objective's spread, and shrinking");
    settings.note("dual_step", "automatic", "scaled by each constraint's spread");
    settings.note("penalty", "automatic", "likewise");
    let plan = GradientPlan {
        estimator: estimator.1,
        coordinates: coordinates.1,
        update: update.1,
        steps,
        batch,
        step: schedule("step"),
        dual_step: schedule("dual_step"),
        penalty: algorithm.number("penalty"),
        average: settings.flag(
            "average",
            true,
            "the second half of the run is averaged, which removes most of the noise",
        ),
        sign: objective.sign(),
        bounds: program.constraints.iter().map(|c| Bound { relation: c.relation, level: c.bound / horizon }).collect(),
        horizon,
    };
    if plan.bytes(&Layout::new(tables.mdp.first_choice.clone(), 1 + plan.bounds.len())) as u64 / 1_000_000
        > limits.get(Limit::Memory)
    {
        return Err(limits.refusal(Limit::Memory, "this estimator's state"));
    }
    Ok(Recipe {
        algorithm: algorithm.kind.name,
        detail: format!("{}, {}", estimator.0, coordinates.0),
        why: "it was asked for".into(),
        representation: "a simulator that the learner sees only through its steps; tables grade the result".into(),
        settings: settings.finish()?,
        engine: Engine::Gradient(Box::new(plan)),
    })
}
