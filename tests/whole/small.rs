//! Small random models, and what their policies are worth in exact fractions. Nothing here uses the product.

use num_rational::Ratio;
use num_traits::{One, Zero};
use rand::{Rng, RngExt};

pub type Fraction = Ratio<i128>;

pub fn whole(n: i128) -> Fraction {
    Fraction::from_integer(n)
}

/// Probabilities are tenths. Ties, zeros, self-loops and parts that cannot be reached are common.
pub struct Small {
    /// By state, action and next state.
    pub tenths: Vec<Vec<Vec<i128>>>,
    /// Two amounts, by state and action.
    pub costs: [Vec<Vec<i128>>; 2],
    pub start: Vec<i128>,
}

fn distribution(rng: &mut impl Rng, size: usize, own: usize) -> Vec<i128> {
    let (mut row, parts): (_, &[i128]) =
        (vec![0; size], [&[10][..], &[10], &[5, 5], &[1, 9], &[2, 3, 5]][rng.random_range(0..5)]);
    parts.iter().for_each(|part| row[if rng.random_bool(0.15) { own } else { rng.random_range(0..size) }] += part);
    row
}

impl Small {
    pub fn random(rng: &mut impl Rng, most_states: usize) -> Self {
        let size = rng.random_range(1..=most_states);
        let tenths: Vec<Vec<_>> = (0..size)
            .map(|state| (0..rng.random_range(1..=3)).map(|_| distribution(rng, size, state)).collect())
            .collect();
        let costs = [0, 1].map(|_| {
            let values: &[i128] =
                [&[0, 0, 1, 2, 7][..], &[-2, -1, 0, 0, 1, 1, 2], &[-1, 0, 1, 3, 3]][rng.random_range(0..3)];
            tenths.iter().map(|rows| rows.iter().map(|_| values[rng.random_range(0..values.len())]).collect()).collect()
        });
        Self { start: distribution(rng, size, 0), tenths, costs }
    }

    pub fn size(&self) -> usize {
        self.start.len()
    }

    pub fn text(&self) -> String {
        let row = |row: &[i128]| {
            format!("[{}]", row.iter().map(|tenths| format!("{tenths}/10")).collect::<Vec<_>>().join(", "))
        };
        let counts: Vec<usize> = self.tenths.iter().map(Vec::len).collect();
        let mut text = format!(
            "states {}; actions 3; allow when action < {counts:?}[state]; initial = {}\n",
            self.size(),
            row(&self.start)
        );
        for action in 0..3 {
            let rows: Vec<String> = self.tenths.iter().map(|rows| row(&rows[action.min(rows.len() - 1)])).collect();
            text += &format!("transition[{action}] = [{}]\n", rows.join(", "));
        }
        for (name, costs) in ["c", "d"].iter().zip(&self.costs) {
            text += &format!(
                "cost {name} = {:?}\n",
                costs.iter().map(|row| (0..3).map(|at| *row.get(at).unwrap_or(&0)).collect()).collect::<Vec<Vec<_>>>()
            );
        }
        text
    }

    /// Every choice of one action for each state.
    pub fn policies(&self) -> Vec<Vec<usize>> {
        let extend = |all: Vec<Vec<usize>>, rows: &Vec<Vec<i128>>| {
            all.iter().flat_map(|some| (0..rows.len()).map(move |action| [&some[..], &[action]].concat())).collect()
        };
        self.tenths.iter().fold(vec![Vec::new()], extend)
    }

    pub fn chain(&self, policy: &[usize]) -> Chain {
        Chain(
            self.tenths
                .iter()
                .zip(policy)
                .map(|(rows, &action)| rows[action].iter().map(|&tenths| Fraction::new(tenths, 10)).collect())
                .collect(),
        )
    }

    pub fn cost(&self, which: usize, policy: &[usize]) -> Vec<Fraction> {
        self.costs[which].iter().zip(policy).map(|(row, &action)| whole(row[action])).collect()
    }

    pub fn at_start(&self, values: &[Fraction]) -> Fraction {
        self.start.iter().zip(values).map(|(&tenths, value)| value * Fraction::new(tenths, 10)).sum()
    }
}

#[derive(Clone)]
pub struct Chain(pub Vec<Vec<Fraction>>);

impl Chain {
    pub fn stopped_at(mut self, stops: impl Fn(usize) -> bool) -> Chain {
        for (state, row) in self.0.iter_mut().enumerate().filter(|entry| stops(entry.0)) {
            row.fill(Fraction::zero());
            row[state] = Fraction::one();
        }
        self
    }

    /// Whether each state can get to each, itself included.
    pub fn reaches(&self) -> Vec<Vec<bool>> {
        let size = self.0.len();
        let mut reaches: Vec<Vec<bool>> =
            (0..size).map(|from| (0..size).map(|to| from == to || !self.0[from][to].is_zero()).collect()).collect();
        for (by, from, to) in (0..size.pow(3)).map(|at| (at / size / size, at / size % size, at % size)) {
            reaches[from][to] |= reaches[from][by] && reaches[by][to];
        }
        reaches
    }

    pub fn classes(&self) -> Vec<Vec<usize>> {
        let reaches = self.reaches();
        let from = |state: usize| (0..reaches.len()).filter(|&to| reaches[state][to]).collect::<Vec<_>>();
        (0..reaches.len())
            .filter(|&state| from(state)[0] == state && from(state).iter().all(|&to| reaches[to][state]))
            .map(from)
            .collect()
    }

    /// Solves `x = b + discount · P x`, except that `x = b` where `is_fixed`.
    pub fn solve(&self, b: &[Fraction], discount: Fraction, is_fixed: impl Fn(usize) -> bool) -> Vec<Fraction> {
        let size = b.len();
        let entry = |row: usize, column: usize| {
            whole(i128::from(row == column)) - if is_fixed(row) { whole(0) } else { discount * self.0[row][column] }
        };
        let mut rows: Vec<Vec<Fraction>> =
            (0..size).map(|row| (0..size).map(|column| entry(row, column)).chain([b[row]]).collect()).collect();
        for pivot in 0..size {
            let unit: Vec<Fraction> = rows[pivot].iter().map(|x| x / rows[pivot][pivot]).collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut().zip(&unit).for_each(|(x, y)| *x -= factor * y);
            }
            rows[pivot] = unit;
        }
        rows.iter().map(|row| row[size]).collect()
    }

    /// Each state's long-run average: within a class, the cost of a return over its length.
    pub fn gains(&self, cost: &[Fraction]) -> Vec<Fraction> {
        let pins: Vec<usize> = self.classes().iter().map(|class| class[0]).collect();
        let is_pin = |state: usize| pins.contains(&state);
        let round_trips = |cost: &[Fraction]| {
            let until = self.solve(
                &(0..cost.len()).map(|state| if is_pin(state) { whole(0) } else { cost[state] }).collect::<Vec<_>>(),
                whole(1),
                is_pin,
            );
            (0..cost.len())
                .map(|state| cost[state] + self.0[state].iter().zip(&until).map(|(p, x)| p * x).sum::<Fraction>())
                .collect::<Vec<_>>()
        };
        let (costs, lengths) = (round_trips(cost), round_trips(&vec![whole(1); cost.len()]));
        self.solve(
            &(0..cost.len())
                .map(|state| if is_pin(state) { costs[state] / lengths[state] } else { whole(0) })
                .collect::<Vec<_>>(),
            whole(1),
            is_pin,
        )
    }
}
