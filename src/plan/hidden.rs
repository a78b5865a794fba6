//! The plans for a listed model whose state is hidden.

use super::support::{self, no_method};
use super::{Engine, Recipe, Settings, Subject, mismatch, objective};
use crate::catalog::Family;
use crate::diagnostic::{Diagnostic, words};
use crate::hidden::controller::Controller;
use crate::hidden::gpomdp::{self, HORIZONS};
use crate::hidden::sight::Sight;
use crate::limits::{Limit, Limits};
use crate::model::Model;
use crate::program::Algorithm;

use crate::program::measure::{Measure, MeasureKind};
use std::sync::Arc;

/// A batch is kept in memory, so one that nobody asked for is no longer than this.
const LONGEST_BATCH: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub enum Method {
    PointBased { tolerance: Option<f64> },
    Gpomdp(Box<gpomdp::Plan>),
}

/// Whether a model is listed, and acts on finite observations.
pub fn is_finite(model: &Model) -> bool {
    let program = &model.program;
    !program.observations.slots.is_empty()
        && program.observations.real_slot().is_none()
        && !program.actions.slots.is_empty()
        && program.population.is_none()
        && program.roots.is_empty()
        && !program.has_likelihood()
        && model.frame().is_ok()
}

/// Whether a controller is what is asked for.
pub fn applies(model: &Model) -> bool {
    is_finite(model) && model.program.params.slots.is_empty()
}

/// Lists the observations of such a model, or refuses what a law by state and action cannot express.
pub fn sight(model: &Model, limits: &Limits) -> Result<Arc<Sight>, Diagnostic> {
    let (program, routines, tables) = (&model.program, &model.dynamics[0].routines, model.frame()?);
    if let Some(regime) = program.regimes.first() {
        let help = "remove it, or make the regime a state variable that changes with a small probability";
        return Err(no_method("a regime in a model with observations", Some(regime.span), help));
    }
    let own = |state| &tables.actions[tables.mdp.choices(state)];
    if let Some(state) = (1..tables.mdp.states()).find(|&state| own(state) != own(0)) {
        let [first, other] = [0, state].map(|state| words::quoted(&tables.state_key(program, state)));
        let (what, span) = ("an action whose availability depends on a hidden state", program.allow.first());
        let help = "allow it everywhere, and give it a cost or no effect where it makes no sense";
        return Err(no_method(what, span.map(|condition| condition.span), help)
            .help(format!("the states {first} and {other} allow different actions")));
    }
    support::of_observations(model)?;
    Sight::list(program, routines, tables, limits).map(Arc::new)
}

pub fn is_discounted(measure: &Measure) -> bool {
    measure.kind == MeasureKind::Discounted && measure.steps.is_none() && measure.discount < 1.0
}

/// `None` where the model is for other methods.
pub fn recipe(subject: Subject, algorithm: &Algorithm) -> Result<Option<Recipe>, Diagnostic> {
    let Subject { model, limits, supplied } = subject;
    let (program, name) = (&model.program, algorithm.kind.name);
    if name == "point_based" && program.observations.slots.is_empty() {
        let message = "`point_based` is for hidden states, and this model has no observations";
        return Err(mismatch(message, algorithm.span, "pass `--algorithm auto`"));
    } else if !applies(model) {
        return Ok(None);
    }
    let (measure, sight) = (&objective(program)?.measure, sight(model, limits)?);
    if let Some(constraint) = program.constraints.first() {
        let help = "add its cost to the objective at a price, and watch it with a `report`";
        return Err(no_method("a constraint on a policy that acts on observations", Some(constraint.span), help));
    }
    let is_average = measure.kind == MeasureKind::Average;
    let advice = match () {
        _ if is_discounted(measure) => "pass `--algorithm point_based`, or `--algorithm policy_gradient`",
        _ if is_average => {
            "pass `--algorithm policy_gradient`, with `--option memory=4` for a controller that remembers"
        }
        _ => "use a `discounted` objective, or remove the observations to solve the model with its state in view",
    };
    let mut settings = Settings::new(algorithm);
    let (kind, detail, why, method) = match name {
        "point_based" if supplied.is_some() => {
            let message = "`point_based` solves the model as written, and would not look at a running program";
            return Err(mismatch(message, algorithm.span, "pass `--algorithm policy_gradient`"));
        }
        "auto" | "point_based" if is_discounted(measure) && supplied.is_none() => {
            settings.note("tolerance", "automatic", "a gap of 0.001, or that share of a value below 1");
            let why = "the state is hidden; both bounds hold whenever it stops, by default within a minute";
            let method = Method::PointBased { tolerance: algorithm.number("tolerance") };
            ("point_based", "heuristic search over beliefs".into(), why, method)
        }
        "auto" | "policy_gradient" if is_discounted(measure) || is_average => {
            let plan = learner(subject, &sight, measure, &mut settings)?;
            let why = "gradient steps on a controller that sees only observations";
            ("policy_gradient", format!("gpomdp, memory {}", plan.memory), why, Method::Gpomdp(Box::new(plan)))
        }
        "auto" | "point_based" | "policy_gradient" => {
            let able = if name == "point_based" { "`discounted`" } else { "`average` or `discounted`" };
            let message = format!("with a hidden state, `{name}` needs an objective that is {able}");
            return Err(mismatch(&message, Some(measure.span), advice));
        }
        _ => {
            let reason = match algorithm.kind.family {
                Family::Gradient => "does not learn controllers",
                _ => "needs to see the state",
            };
            let message = format!("`{name}` {reason}, and this model shows only observations");
            return Err(mismatch(&message, algorithm.span, advice));
        }
    };
    let seen = words::count(sight.observations.len(), "observation");
    Ok(Some(Recipe {
        algorithm: kind,
        label: algorithm.label.clone(),
        detail,
        why: why.into(),
        representation: match method {
            Method::PointBased { .. } => format!("sparse tables, and the law of {seen}"),
            Method::Gpomdp(_) => subject
                .representation(&format!("a simulator that shows {seen} and no state"), "tables grade the result"),
        },
        settings: settings.finish()?,
        engine: Engine::Hidden(sight, method),
    }))
}

fn learner(
    subject: Subject,
    sight: &Arc<Sight>,
    measure: &Measure,
    settings: &mut Settings,
) -> Result<gpomdp::Plan, Diagnostic> {
    let Subject { model, limits, .. } = subject;
    let (program, observations, actions) = (&model.program, sight.observations.len(), sight.actions.len());
    for (name, only, why) in [
        ("estimator", "gpomdp", "it needs no state"),
        ("coordinates", "softmax", "any parameters give a controller"),
        ("update", "adam", "its steps do not depend on the costs' units"),
    ] {
        let given = settings.word(name, only, why);
        if given != only {
            let message = format!("a controller cannot be learnt with `{name} = {given}`");
            return Err(mismatch(&message, settings.place(name), &format!("write `{name} = {only}`")));
        }
    }
    let memory = settings.count("memory", 1, "a table on observations; more lets the controller remember");
    let cells = memory.saturating_mul(memory).saturating_mul((observations * actions) as u64);
    let steps = cells.saturating_mul(20_000).clamp(10_000_000, 100_000_000);
    let steps = subject.steps(settings, steps, "ten million, or more for a large controller");
    let batch = (steps / 5000).max(cells).clamp(100, LONGEST_BATCH);
    let batch = settings.count("batch", batch, "a few hundred updates for each first controller").min(steps);
    let bytes = cells.saturating_mul(32 * HORIZONS.len() as u64 + 100).saturating_add(batch.saturating_mul(48));
    if bytes / 1_000_000 > limits.get(Limit::Memory) {
        return Err(limits.refusal(Limit::Memory, "this learner's state"));
    }
    let beta = settings.number("beta", "several are tried, and the best is then raised to lower its bias");
    if beta == Some(1.0) && !is_discounted(measure) {
        let message = "with `beta = 1` the variance grows without bound";
        return Err(mismatch(message, settings.place("beta"), "write a `beta` below 1"));
    }
    let declared = Controller::declared(program, &model.dynamics[0].routines, model.frame()?, sight, limits)?;
    let mut start = vec![0.0; observations * actions];
    for (&(_, seen), moves) in &declared.rows {
        moves.iter().for_each(|step| start[seen * actions + step.action] = step.chance);
    }
    Ok(gpomdp::Plan {
        steps,
        memory: memory as usize,
        observations,
        actions,
        restart: 1.0 - measure.discount,
        beta,
        batch,
        step: settings.schedule(program, "step", "in logits, from 0.2 down to 0.03"),
        start,
    })
}
