//! Random transition structures and their probabilities.

use super::{Random, pick, power_of_ten};
use crate::case::{Model, Row};
use rand::RngExt;
use rand::seq::SliceRandom;

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Ring,
    Line,
    Grid,
    Dense,
    Sparse,
    /// Blocks of states that can be left only for later blocks, and mostly not at all, after a transient first block.
    Multichain,
}

impl Shape {
    pub const ALL: [Self; 6] = [Self::Ring, Self::Line, Self::Grid, Self::Dense, Self::Sparse, Self::Multichain];
}

#[derive(Clone, Copy, Debug)]
pub enum Probabilities {
    /// Multiples of 1/64.
    Coarse,
    /// Multiples of 2^-53, which use every bit of a double.
    Fine,
    /// Hundredths, with a self-loop that takes what they leave.
    Decimal,
    /// Some probabilities are between 1e-6 and 1e-18.
    Tiny,
    /// A few probabilities are between 1e-30 and 1e-120.
    Minute,
}

impl Probabilities {
    pub const MILD: [Self; 4] = [Self::Coarse, Self::Coarse, Self::Fine, Self::Decimal];
    pub const ANY: [Self; 9] = [
        Self::Coarse,
        Self::Coarse,
        Self::Coarse,
        Self::Fine,
        Self::Decimal,
        Self::Tiny,
        Self::Tiny,
        Self::Tiny,
        Self::Minute,
    ];
}

/// Minute probabilities make long numbers, so their models have at most this many states.
const MOST_STATES_IF_MINUTE: usize = 8;

pub fn model(random: &mut Random, states: usize, shape: Shape, probabilities: Probabilities) -> Model {
    let states =
        if matches!(probabilities, Probabilities::Minute) { states.min(MOST_STATES_IF_MINUTE) } else { states };
    let most_actions = pick(random, &[1, 2, 2, 2, 2, 3, 3, 3, 4]);
    let fewest_actions = pick(random, &[1, most_actions]);
    let layout = Layout { shape, states, block: random.random_range(1..=states.div_ceil(3)) };
    let mut rows = Vec::new();
    for state in 0..states {
        let mut state_rows: Vec<Row> = Vec::new();
        for action in 0..random.random_range(fewest_actions..=most_actions) {
            // An action with the same transitions as another makes ties likely.
            if action > 0 && random.random_bool(0.1) {
                state_rows.push(state_rows[0].clone());
            } else {
                let successors = layout.successors(random, state, action);
                state_rows.push(row(random, state, successors, probabilities));
            }
        }
        rows.push(state_rows);
    }
    let mut start = vec![0.0; states];
    if random.random_bool(0.6) {
        start[0] = 1.0;
    } else {
        let count = random.random_range(2..=4);
        for probability in partition(random, count, 16) {
            start[random.random_range(0..states)] += probability;
        }
    }
    Model { rows, start }
}

/// Gives a few states a new first action that takes them round a cycle for sure, and returns those states.
pub fn add_cycle(random: &mut Random, model: &mut Model) -> Vec<usize> {
    // The last state is left out, since it is the usual target.
    let mut cycle: Vec<usize> = (0..(model.states() - 1).max(1)).collect();
    cycle.shuffle(random);
    cycle.truncate(random.random_range(1..=4));
    for (position, &state) in cycle.iter().enumerate() {
        let next = cycle[(position + 1) % cycle.len()];
        let moves = if next == state { Vec::new() } else { vec![(next, 1.0)] };
        model.rows[state].insert(0, Row { moves });
    }
    cycle
}

struct Layout {
    shape: Shape,
    states: usize,
    /// The number of states in a block of a multichain model.
    block: usize,
}

impl Layout {
    /// Returns the possible next states, perhaps with repeats.
    fn successors(&self, random: &mut Random, state: usize, action: usize) -> Vec<usize> {
        let last = self.states - 1;
        let count = random.random_range(1..=3);
        match self.shape {
            Shape::Ring => [(state + 1) % self.states, state, (state + last) % self.states][..count].to_vec(),
            Shape::Line => [last.min(state + 1), state.saturating_sub(1), state][..count.max(2)].to_vec(),
            Shape::Grid => {
                let width = self.states.isqrt();
                let east = if (state + 1).is_multiple_of(width) { state } else { last.min(state + 1) };
                let south = if state + width > last { state } else { state + width };
                let west = if state.is_multiple_of(width) { state } else { state - 1 };
                let north = state.checked_sub(width).unwrap_or(state);
                let neighbours = [east, south, west, north];
                [0, 1, 3][..count].iter().map(|turn| neighbours[(action + turn) % neighbours.len()]).collect()
            }
            Shape::Dense => (0..self.states).collect(),
            Shape::Sparse => (0..count).map(|_| random.random_range(0..self.states)).collect(),
            Shape::Multichain => {
                let first = state - state % self.block;
                let may_leave = first == 0 || (action > 0 && random.random_bool(0.15));
                let end = if may_leave { self.states } else { self.states.min(first + self.block) };
                (0..count).map(|_| random.random_range(first..end)).collect()
            }
        }
    }
}

fn row(random: &mut Random, state: usize, mut successors: Vec<usize>, probabilities: Probabilities) -> Row {
    successors.sort_unstable();
    successors.dedup();
    successors.shuffle(random);
    let count = successors.len();
    let weights = match probabilities {
        Probabilities::Coarse => partition(random, count, 64),
        Probabilities::Fine => partition(random, count, 1 << f64::MANTISSA_DIGITS),
        // The last part is not given to a successor, so it becomes a self-loop.
        Probabilities::Decimal => partition(random, count + 1, 100),
        Probabilities::Tiny => rare_weights(random, count, -18..=-6),
        Probabilities::Minute => rare_weights(random, count, -120..=-30),
    };
    Row { moves: successors.into_iter().zip(weights).filter(|&(next, _)| next != state).collect() }
}

/// Returns probabilities that often include a rare one.
fn rare_weights(random: &mut Random, count: usize, exponents: std::ops::RangeInclusive<i32>) -> Vec<f64> {
    let mut weights = partition(random, count, 64);
    match random.random_range(0..6) {
        // The row still sums to exactly 1, and needs no self-loop.
        0 if count > 1 => {
            let rare = 1.0 / (1_u64 << random.random_range(20..=f64::MANTISSA_DIGITS)) as f64;
            weights[1] += weights[0] - rare;
            weights[0] = rare;
        }
        // Halving the others leaves a large self-loop, which takes up the rounding.
        1 | 2 => {
            for weight in &mut weights {
                *weight /= 2.0;
            }
            weights[0] = pick(random, &[1.0, 2.5, 7.0]) * power_of_ten(random.random_range(exponents));
        }
        _ => {}
    }
    weights
}

/// Splits 1 into `count` positive multiples of `1 / units`.
fn partition(random: &mut Random, count: usize, units: u64) -> Vec<f64> {
    let mut cuts = std::collections::BTreeSet::from([0, units]);
    while cuts.len() <= count {
        cuts.insert(random.random_range(1..units));
    }
    let cuts: Vec<u64> = cuts.into_iter().collect();
    cuts.windows(2).map(|pair| (pair[1] - pair[0]) as f64 / units as f64).collect()
}
