//! Results for programs. Fields that do not apply are left out, and an infinity is a string.

use super::approximation::{analysis_json, by_param, mean_field_json};
use super::message::Message;
use super::solution::{Answer, Graded, Size, Tracked, known};
use crate::exact::Interval;
use crate::model::Model;
use crate::model::memory::{MemoryPolicy, Mode};
use crate::model::policy::Policy;
use crate::model::tables::Tables;
use crate::plan::Recipe;
use crate::program::Program;
use crate::program::measure::Constraint;
use crate::structure::Structure;
use crate::structure::dobrushin::Dobrushin;
use crate::structure::horizon::Defined;
use crate::structure::unichain::{Verdict, Witness};
use serde_json::{Map, Value, json};

/// A policy over more states than this is left to `--policy-out`.
const MOST_STATES: usize = 1000;

pub fn document(fields: Value, diagnostics: Vec<Message>) -> String {
    let mut all = Map::from_iter([("schema".into(), json!(1))]);
    all.extend(fields.as_object().into_iter().flatten().map(|(key, value)| (key.clone(), value.clone())));
    all.insert("diagnostics".into(), json!(diagnostics));
    format!("{:#}\n", without_nulls(Value::Object(all)))
}

fn without_nulls(value: Value) -> Value {
    match value {
        Value::Object(fields) => fields
            .into_iter()
            .filter(|field| !field.1.is_null())
            .map(|(key, value)| (key, without_nulls(value)))
            .collect(),
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}

pub fn number(x: f64) -> Value {
    if x.is_infinite() { json!(if x > 0.0 { "inf" } else { "-inf" }) } else { json!(x + 0.0) }
}

pub fn matrix(matrix: &ndarray::Array2<f64>) -> Value {
    matrix.outer_iter().map(|row| row.iter().map(|&x| number(x)).collect::<Value>()).collect()
}

fn estimate(bounds: Interval) -> Option<Value> {
    known(bounds).map(number)
}

pub fn size(model: &Model) -> Option<Size> {
    model.tables().ok().map(|tables| Size::of(&tables.mdp))
}

fn dobrushin(model: &Model) -> Option<Value> {
    let found = Dobrushin::of(&model.endless_tables()?.mdp)?;
    Some(json!({ "coefficient": found.0, "steps": found.steps() }))
}

pub fn check(model: &Model, structure: Option<&Structure>, ok: bool) -> Value {
    let describe = |(structure, tables): (&Structure, &Tables)| {
        let (unichain, witness) = match &structure.unichain {
            Verdict::Yes => ("yes", None),
            Verdict::No(classes) => ("no", Some(witness(&model.program, tables, classes))),
            Verdict::Unknown => ("unknown", None),
        };
        let periods: std::collections::BTreeSet<u64> = structure.periods.iter().copied().collect();
        json!({
            "unichain": unichain,
            "witness": witness,
            "communicating": structure.communicating,
            "recurrent": structure.recurrent,
            "transient": tables.mdp.states() - structure.recurrent,
            "end_components": structure.periods.len(),
            "periods": periods,
        })
    };
    json!({
        "ok": ok,
        "model": size(model),
        "structure": structure.zip(model.tables().ok()).map(describe),
        "dobrushin": dobrushin(model),
    "sampled_steps": Some(model.sampled).filter(|&steps| steps > 0),
    })
}

/// In a small model the policy covers every state, though only those of the classes matter.
fn witness(program: &Program, tables: &Tables, classes: &Witness) -> Value {
    let others = (0..tables.mdp.states())
        .filter(|_| tables.mdp.states() <= MOST_STATES)
        .map(|state| (state, tables.mdp.choices(state).start));
    let entry = |(state, choice)| (tables.state_key(program, state), json!(tables.action_key(program, choice)));
    let keys =
        |class: &Vec<(usize, usize)>| class.iter().map(|entry| tables.state_key(program, entry.0)).collect::<Vec<_>>();
    json!({ "policy": others.chain(classes.iter().flatten().copied()).map(entry).collect::<Map<_, _>>(), "classes": classes.each_ref().map(keys) })
}

pub fn plan(model: &Model, recipe: &Recipe) -> Value {
    let Recipe { algorithm, detail, why, representation, settings, .. } = recipe;
    json!({ "model": size(model), "algorithm": algorithm, "method": detail, "why": why, "representation": representation, "settings": settings, "dobrushin": dobrushin(model) })
}

fn interval(run: &Graded, own: Interval) -> Option<[Value; 2]> {
    run.is_simulated.then(|| [number(own.low), number(own.high)])
}

fn constraints(program: &Program, run: &Graded) -> Value {
    let constraint = |(at, constraint): (usize, &Constraint)| json!({ "name": constraint.name, "value": estimate(run.constraints[at]), "interval": interval(run, run.constraints[at]), "bound": constraint.bound, "multiplier": run.multipliers.get(at).copied().map(number) });
    program.constraints.iter().enumerate().map(constraint).collect()
}

fn policy(program: &Program, tables: &Tables, run: &Graded) -> Option<Value> {
    if let Some(controller) = &run.controller {
        return super::controller::json(program, controller);
    }
    first_step(program, tables, &run.policy)
}

fn first_step(program: &Program, tables: &Tables, policy: &Policy) -> Option<Value> {
    let rule = policy.at(0).filter(|_| tables.mdp.states() <= MOST_STATES && !program.actions.slots.is_empty())?;
    let actions = |state| {
        rule.choices(&tables.mdp, state)
            .map(|(choice, chance)| (tables.action_key(program, choice), chance))
            .collect::<Value>()
    };
    let states = Defined::of_policy(program, tables, policy).among(&tables.states.sorted(), 0);
    Some(states.into_iter().map(|state| (tables.state_key(program, state), actions(state))).collect())
}

/// Each mode of a policy with memory. `next_memory` names only the states in which the mode changes.
fn memories(program: &Program, tables: &Tables, policy: &MemoryPolicy) -> Value {
    let mode = |(mode, number): (&Mode, u32)| {
        let policy = first_step(program, tables, &mode.policy);
        let changes = tables.states.sorted().into_iter().filter(|&state| mode.next[state] != number);
        let changes = changes.map(|state| (tables.state_key(program, state), mode.next[state]));
        let next_memory = policy.is_some().then(|| changes.collect::<Value>());
        json!({ "initial": mode.initial, "policy": policy, "next_memory": next_memory })
    };
    policy.modes.iter().zip(0..).map(mode).collect()
}

fn params(program: &Program, run: Option<&Graded>) -> Option<Value> {
    let (first, tuned) =
        (program.params.numbers(&program.params.start()), run.map(|run| &run.params).filter(|own| !own.is_empty()));
    (!first.is_empty()).then(|| by_param(program, tuned.unwrap_or(&first)))
}

fn reports_until_end(program: &Program, run: &Graded) -> Option<Value> {
    let means = program.reports.iter().zip(&run.reports_until_end);
    (!run.reports_until_end.is_empty())
        .then(|| means.map(|((name, _), &mean)| (name.clone(), estimate(mean))).collect())
}

fn coverage(program: &Program, tables: &Tables, answer: &Answer) -> Value {
    let thin = answer.thin(tables);
    let entry = |&(state, choice, steps): &(usize, usize, u64)| json!({ "state": tables.state_key(program, state), "action": tables.action_key(program, choice), "steps": steps });
    json!({ "choices": answer.taken.len(), "thin": thin.len(), "thinnest": thin.iter().take(MOST_STATES).map(entry).collect::<Value>() })
}

pub fn answer(model: &Model, answer: &Answer) -> Value {
    let (program, first) = (&model.program, answer.runs.first());
    let controller = first.and_then(|run| run.controller.as_ref());
    let memory = first.and_then(|run| run.policy.memory());
    let has_reports = !program.reports.is_empty() || program.population.is_some();
    let learnt = |run: &Graded| {
        let Some(estimate) = &run.estimate else { return run.counted.map(|value| json!({ "value": number(value) })) };
        Some(
            json!({ "value": estimate.value, "error": run.estimate_error(), "weights": Some(&estimate.weights).filter(|weights| !weights.is_empty()) }),
        )
    };
    let regime = |Tracked { from, graded, optimum }: &Tracked| json!({ "from": from, "value": graded.value().map(number), "optimum": optimum.and_then(estimate), "constraints": constraints(program, graded) });
    let reports = |run: &Graded| {
        program
            .reports
            .iter()
            .zip(&run.reports)
            .map(|((name, _), &value)| (name.clone(), estimate(value)))
            .chain(run.mean_field.iter().map(|own| ("share".into(), Some(json!(own.shares)))))
            .collect::<Value>()
    };
    let run = |run: &Graded| {
        json!({
            "seed": run.seed,
            "value": run.value().map(number),
            "constraints": constraints(program, run),
            "params": params(program, Some(run)),
            "interval": run.objective.as_ref().and_then(|own| interval(run, own.bounds)),
            "reports": has_reports.then(|| reports(run)),
            "distance": run.distance(),
        })
    };
    json!({ "status": answer.status,
        "algorithm": answer.algorithm,
        "model": size(model),
        "value": first.and_then(Graded::value).map(number),
        "interval": first.and_then(|run| interval(run, run.objective.as_ref()?.bounds)),
        "bounds": answer.bounds.map(|bounds| [number(bounds.low), number(bounds.high)]),
        "optimum": answer.optimum.or(answer.optimum_over_policies).and_then(estimate),
        "optimum_over_policies": answer.optimum_over_policies.and_then(estimate),
        "candidates": answer.candidates,
        "constraints": first.map(|run| constraints(program, run)),
        "policy": first.zip(model.frame().ok()).and_then(|(run, tables)| policy(program, tables, run)),
        "memory": controller.map(|controller| controller.memory()).or(memory.map(|policy| policy.modes.len())),
        "memories": memory.zip(model.frame().ok()).map(|(policy, tables)| memories(program, tables, policy)),
        "params": params(program, first),
        "reports": first.filter(|_| has_reports).map(reports),
        "reports_until_end": first.and_then(|run| reports_until_end(program, run)),
    "residuals": first.filter(|run| !run.residuals.is_empty()).map(|run| run.residuals.iter().map(|&own| json!({ "value": estimate(own), "interval": interval(run, own) })).collect::<Value>()),
    "distance": first.and_then(Graded::distance),
    "analysis": first.and_then(|run| run.analysis.as_ref()).map(|own| analysis_json(program, own)),
    "agents": first.filter(|run| !run.agents.is_empty()).map(|run| run.agents.iter().map(|own| by_param(program, own)).collect::<Value>()),
    "mean_field": first.and_then(|run| run.mean_field.as_deref()).map(mean_field_json),
        "estimate": first.and_then(learnt),
        "regimes": (!answer.regimes.is_empty()).then(|| answer.regimes.iter().map(regime).collect::<Value>()),
        "coverage": model.frame().ok().filter(|_| !answer.taken.is_empty()).map(|tables| coverage(program, tables, answer)),
    "steps": answer.steps,
        "seconds": answer.seconds,
        "runs": answer.lists_runs.then(|| answer.runs.iter().map(run).collect::<Value>()),
    })
}
