//! Chooses each constraint's relation and bound, from the exact values of a random policy called the witness.

use super::{Random, pick, power_of_ten, random_sign};
use crate::case::{Case, Constraint, Relation};
use crate::exact::chain::{self, Decision, Evaluation};
use crate::exact::number::rational;
use crate::exact::optimum::minimize;
use crate::exact::process::Process;
use rand::RngExt;

/// The room that a constraint is given, relative to the size of its measure.
const SLACKS: [f64; 5] = [0.001, 0.01, 0.03, 0.1, 0.5];
/// This gives an ordinary constraint room even if its measure is 0, or nearly so, under the witness.
const LEAST_ORDINARY_SIZE: f64 = 0.01;
/// Equalities are generic if they can still be met after each bound has moved by about this, relative to its size.
const GENERIC_SHIFT: f64 = 1e-5;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Tightness {
    /// Every constraint is an inequality that the witness meets with room to spare.
    Roomy,
    /// Some constraints are equalities at the witness's value.
    Equalities,
    /// Many bounds are the witness's value, rounded to a double.
    NoSlack,
    /// The last bound is at, or very near, the edge of what the others allow.
    Edge,
    /// The last bound is well beyond that edge.
    Beyond,
}

impl Tightness {
    const MILD: [Self; 7] =
        [Self::Roomy, Self::Roomy, Self::Roomy, Self::Roomy, Self::Equalities, Self::Equalities, Self::Beyond];
    const ANY: [Self; 8] = [
        Self::Roomy,
        Self::Roomy,
        Self::Equalities,
        Self::NoSlack,
        Self::NoSlack,
        Self::Edge,
        Self::Edge,
        Self::Beyond,
    ];
}

/// Adds a constraint on every measure but the objective's.
pub fn add(random: &mut Random, case: &mut Case, process: &Process) {
    let count = case.measures.len() - 1;
    if count == 0 {
        return;
    }
    let tightness = pick(random, if case.is_ordinary { &Tightness::MILD } else { &Tightness::ANY });
    case.family += &format!("/{tightness:?}");
    let is_deterministic = tightness == Tightness::NoSlack && random.random_bool(0.3);
    let witness = witness(random, process, is_deterministic);
    let sizes = sizes(random, &witness, case.is_ordinary);

    for (measure, value) in witness.values.iter().enumerate().skip(1) {
        let value = value.as_ref().map_or(1.0, |value| value.to_f64().value());
        let is_equality = match tightness {
            Tightness::Equalities => measure == 1 || random.random_bool(1.0 / count as f64),
            Tightness::NoSlack => random.random_bool(0.2),
            _ => false,
        };
        let has_slack = !is_equality && (tightness != Tightness::NoSlack || random.random_bool(0.3));
        let slack = if has_slack { pick(random, &SLACKS) * sizes[measure] } else { 0.0 };
        let relation = if is_equality { Relation::Equal } else { pick(random, &[Relation::AtMost, Relation::AtLeast]) };
        case.constraints.push(Constraint { measure, relation, bound: value + outwards(relation) * slack });
    }

    if matches!(tightness, Tightness::Edge | Tightness::Beyond) {
        move_last_to_edge(random, case, process, tightness, sizes[count]);
    }
    if case.is_ordinary && case.has_equality() {
        case.is_ordinary = are_equalities_generic(random, case, process, &sizes);
    }
}

/// Returns, for each measure, the size to which its slack is relative.
fn sizes(random: &mut Random, witness: &Evaluation, is_ordinary: bool) -> Vec<f64> {
    let mut sizes = Vec::new();
    for (value, magnitude) in witness.values.iter().zip(&witness.magnitudes) {
        let magnitude = magnitude.to_f64().value();
        sizes.push(match value {
            _ if is_ordinary => magnitude + LEAST_ORDINARY_SIZE,
            // Where large amounts cancel, a slack that is relative to their size would never bind.
            Some(value) if random.random_bool(0.7) => value.to_f64().value().abs(),
            _ => magnitude,
        });
    }
    sizes
}

/// Returns the direction in which a bound is loosened.
fn outwards(relation: Relation) -> f64 {
    if relation == Relation::AtLeast { -1.0 } else { 1.0 }
}

/// Evaluates a random policy. Unless it is deterministic, it is sure to end every total if any policy is.
fn witness(random: &mut Random, process: &Process, is_deterministic: bool) -> Evaluation {
    let proper_actions = process.proper_actions().unwrap_or_else(|| vec![vec![0]; process.nodes.len()]);
    let mut decisions = Vec::new();
    for mut actions in proper_actions {
        if is_deterministic && !actions.is_empty() {
            actions = vec![pick(random, &actions)];
        }
        let actions = actions.into_iter().map(|action| (action, pick(random, &[1.0, 2.0, 3.0, 7.0, 20.0]))).collect();
        decisions.push(Decision { actions, next_memory: 0 });
    }
    chain::evaluate(process, &[(0, 1.0)], |_, node| Ok(decisions[node].clone())).expect("every node has a decision")
}

fn move_last_to_edge(random: &mut Random, case: &mut Case, process: &Process, tightness: Tightness, size: f64) {
    let (last, others) = case.constraints.split_last_mut().expect("there is a constraint");
    let direction = outwards(last.relation);
    let edge = direction * minimize(process, &[(last.measure, rational(direction))], others).value.to_f64();
    if !edge.is_finite() {
        return;
    }
    if tightness == Tightness::Beyond {
        last.bound = edge - direction * pick(random, &SLACKS) * (edge.abs() + size);
        return;
    }
    let distance = if random.random_bool(0.3) { 0.0 } else { power_of_ten(random.random_range(-15..=-9)) };
    last.bound = edge + random_sign(random) * distance * if edge == 0.0 { size } else { edge.abs() };
    if random.random_bool(0.2) {
        last.relation = Relation::Equal;
    }
}

fn are_equalities_generic(random: &mut Random, case: &Case, process: &Process, sizes: &[f64]) -> bool {
    let shifts: Vec<f64> =
        sizes.iter().map(|size| random_sign(random) * random.random_range(1.0..2.0) * GENERIC_SHIFT * size).collect();
    [-1.0, 1.0].into_iter().all(|direction| {
        let mut shifted = case.constraints.clone();
        for constraint in shifted.iter_mut().filter(|constraint| constraint.relation == Relation::Equal) {
            constraint.bound += direction * shifts[constraint.measure];
        }
        minimize(process, &[], &shifted).value.is_finite()
    })
}
