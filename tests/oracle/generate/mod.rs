//! Makes a random case from a seed.

mod amounts;
mod constraints;
mod measures;
mod transitions;

use crate::case::{Amount, Case, Constraint, Measure, Model, Notation, Relation, Row};
use crate::exact::process::Process;
use amounts::Style;
use dashu_ratio::RBig;
use measures::Kind;
use rand::{RngExt, SeedableRng};
use transitions::{Probabilities, Shape};

pub const METHODS: [&str; 4] = ["auto", "value_iteration", "policy_iteration", "linear_program"];
const MOST_STATES: usize = 30;
const MOST_CONSTRAINTS: usize = 30;
/// A case with more nodes than this would take too long to solve exactly, and is drawn again.
const MOST_NODES: usize = 120;

type Random = rand_chacha::ChaCha8Rng;

fn pick<T: Copy>(random: &mut Random, options: &[T]) -> T {
    options[random.random_range(0..options.len())]
}

fn random_sign(random: &mut Random) -> f64 {
    pick(random, &[-1.0, 1.0])
}

/// Returns `10^exponent`, which unlike `powi` is the same double on every platform.
fn power_of_ten(exponent: i32) -> f64 {
    format!("1e{exponent}").parse().expect("this is a number")
}

pub fn case(seed: u64) -> Case {
    let random = &mut Random::seed_from_u64(seed);
    if random.random_bool(0.05) {
        let states = random.random_range(16..=MOST_STATES);
        let constraints = random.random_range(states / 3..=states);
        let bound = random.random_range(0.9..1.6) / states as f64;
        return Case { method: pick(random, &METHODS), ..capped_ring(states, constraints, bound) };
    }
    let is_ordinary = random.random_bool(0.5);
    let kind = pick(random, &Kind::WEIGHTED);
    let constraint_count = match random.random_range(0..20) {
        0..7 => 0,
        7..14 => random.random_range(1..=2),
        14..18 => random.random_range(3..=10),
        _ => random.random_range(11..=MOST_CONSTRAINTS),
    };
    loop {
        if let Some(case) = attempt(random, kind, constraint_count, is_ordinary) {
            return case;
        }
    }
}

/// Returns a ring that is travelled slowly or quickly, with a cap on the share of time in each of its first states.
pub fn capped_ring(states: usize, capped_states: usize, bound: f64) -> Case {
    let speeds = |state: usize| [0.3, 0.7].map(|speed| Row { moves: vec![((state + 1) % states, speed)] }).to_vec();
    let start = (0..states).map(|state| f64::from(state == 0)).collect();
    let model = Model { rows: (0..states).map(speeds).collect(), start };
    let position = Amount::formula(&model, "state".to_string(), |state| state as f64);
    let shares = (0..capped_states).map(|state| Amount::indicator(&model, state));
    let cap = |measure| Constraint { measure, relation: Relation::AtMost, bound };
    Case {
        family: "CappedRing".to_string(),
        measures: [position].into_iter().chain(shares).map(|amount| Measure::Average { amount }).collect(),
        constraints: (1..=capped_states).map(cap).collect(),
        model,
        maximize: false,
        method: METHODS[0],
        notation: Notation::Statements,
        is_ordinary: true,
    }
}

fn attempt(random: &mut Random, kind: Kind, constraint_count: usize, is_ordinary: bool) -> Option<Case> {
    let most_states = pick(random, &[4, 8, 8, 16, MOST_STATES]);
    let states = random.random_range(most_states / 4..=most_states);
    let shape = pick(random, &Shape::ALL);
    let probabilities = pick(random, if is_ordinary { &Probabilities::MILD } else { &Probabilities::ANY });
    let style = if is_ordinary {
        pick(random, &Style::MILD)
    } else if kind == Kind::Total && random.random_bool(0.4) {
        // Nearly free loops matter most here, where they decide whether the optimum is finite.
        pick(random, &Style::NEARLY_FREE)
    } else {
        pick(random, &Style::ANY)
    };
    let maximize = random.random();

    let mut model = transitions::model(random, states, shape, probabilities);
    let cycle = (style == Style::NearlyFreeCycle).then(|| transitions::add_cycle(random, &mut model));
    let source = amounts::Source { model: &model, style, maximize, cycle: cycle.unwrap_or_default() };
    let measures = measures::measures(random, &source, kind, 1 + constraint_count, is_ordinary);
    let process = Process::new(&model, &measures);
    let is_trivial = process.nodes.len() <= 1;
    if process.nodes.len() > MOST_NODES || (is_trivial && random.random_bool(0.8)) {
        return None;
    }
    if process.proper_actions().is_none() && random.random_bool(0.8) {
        return None;
    }
    let mut case = Case {
        family: format!("{shape:?}/{probabilities:?}/{style:?}"),
        model,
        maximize,
        measures,
        constraints: Vec::new(),
        method: pick(random, &METHODS),
        notation: pick(random, &[Notation::Matrices, Notation::Statements]),
        is_ordinary,
    };
    if has_unclear_sign(&case, &process) {
        return None;
    }
    constraints::add(random, &mut case, &process);
    Some(case)
}

/// A maximized total that never ends is worth `-inf` if its amount "can be negative". Returns whether that is open to
/// two readings, because some outcome is negative though no expected amount is.
fn has_unclear_sign(case: &Case, process: &Process) -> bool {
    let payoffs = || process.choices.iter().flatten().map(|choice| &choice.payoffs);
    case.maximize
        && case.measures[0].is_total()
        && payoffs().any(|payoffs| payoffs.amounts[0] != payoffs.magnitudes[0])
        && payoffs().all(|payoffs| payoffs.amounts[0] >= RBig::ZERO)
}
