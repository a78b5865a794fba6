//! The small linear program over the policies found so far: the best mixture that meets the constraints.
//! It is a revised simplex method, since the answer must be a vertex with its prices.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

/// A reduced cost or a pivot this small, relative to its terms, is rounding.
const NOISE: f64 = 1e-13;
const LEAST_PIVOT: f64 = 1e-11;

/// A policy, or a loop that can be added to one in any amount.
pub struct Entry {
    pub cost: f64,
    /// By how much it passes each bound, as `<= 0` or `== 0`.
    pub excess: Vec<f64>,
    pub is_ray: bool,
}

pub struct Mixture {
    pub weights: Vec<f64>,
    /// Of each constraint. Where the mixture is not feasible, they price the shortfall and not the cost.
    pub prices: Vec<f64>,
    /// What a policy's priced cost must be below to help.
    pub value: f64,
    pub is_feasible: bool,
    pub is_unbounded: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Entry,
    Slack,
    /// Makes up for a constraint that is not met.
    Shortfall,
}

struct Program {
    columns: Vec<(Kind, Col<f64>)>,
    basis: Vec<usize>,
    /// The basic variables, and the rows' prices.
    levels: Col<f64>,
    prices: Col<f64>,
}

/// `entries` holds at least one policy.
pub fn best_mixture(entries: &[Entry], is_equality: &[bool]) -> Mixture {
    let rows = is_equality.len();
    let scales: Vec<f64> =
        (0..rows).map(|row| entries.iter().map(|entry| entry.excess[row].abs()).fold(1e-200, f64::max)).collect();
    let column = |entry: &Entry| {
        Col::from_fn(rows + 1, |row| {
            if row < rows { entry.excess[row] / scales[row] } else { f64::from(u8::from(!entry.is_ray)) }
        })
    };
    let mut columns: Vec<(Kind, Col<f64>)> = entries.iter().map(|entry| (Kind::Entry, column(entry))).collect();
    let first = entries.iter().rposition(|entry| !entry.is_ray).unwrap_or(0);
    let mut basis = vec![first];
    for (row, &is_equality) in is_equality.iter().enumerate() {
        let unit = |sign: f64| Col::from_fn(rows + 1, |at| if at == row { sign } else { 0.0 });
        basis.push(columns.len() + usize::from(entries[first].excess[row] > 0.0));
        columns.extend([
            (if is_equality { Kind::Shortfall } else { Kind::Slack }, unit(1.0)),
            (Kind::Shortfall, unit(-1.0)),
        ]);
    }
    let mut program = Program { columns, basis, levels: Col::zeros(rows + 1), prices: Col::zeros(rows + 1) };
    let shortfalls: Vec<f64> =
        program.columns.iter().map(|column| f64::from(u8::from(column.0 == Kind::Shortfall))).collect();
    program.minimize(&shortfalls, true);
    let is_feasible = program.is_feasible();
    let costs: Vec<f64> =
        (0..program.columns.len()).map(|at| entries.get(at).map_or(0.0, |entry| entry.cost)).collect();
    let is_unbounded = is_feasible && !program.minimize(&costs, false);
    let mut weights = vec![0.0; entries.len()];
    for (&at, &level) in program.basis.iter().zip(program.levels.iter()).filter(|(at, _)| **at < entries.len()) {
        weights[at] = level.max(0.0);
    }
    let price = |row: usize| if is_equality[row] { -program.prices[row] } else { (-program.prices[row]).max(0.0) } / scales[row] + 0.0;
    Mixture { weights, prices: (0..rows).map(price).collect(), value: program.prices[rows], is_feasible, is_unbounded }
}

impl Program {
    /// Whether what is left of each shortfall is rounding, beside the terms of its row.
    fn is_feasible(&self) -> bool {
        let basics = || self.basis.iter().zip(self.levels.iter()).map(|(&at, &level)| (&self.columns[at], level));
        (0..self.basis.len() - 1).all(|row| {
            let total = |kind| {
                basics()
                    .filter(|(column, _)| column.0 == kind)
                    .map(|(column, level)| (column.1[row] * level).abs())
                    .sum::<f64>()
            };
            total(Kind::Shortfall) <= 1e-10 * total(Kind::Entry) + 1e-20
        })
    }

    /// False if the cost has no lower bound. Unless `may_fall_short`, no shortfall may grow.
    fn minimize(&mut self, costs: &[f64], may_fall_short: bool) -> bool {
        let size = self.basis.len();
        let right = Col::from_fn(size, |row| f64::from(u8::from(row + 1 == size)));
        let (patience, most) = (20 * size + 50, 100 * (size + self.columns.len()));
        for pivots in 0..=most {
            let matrix = Mat::from_fn(size, size, |row, at| self.columns[self.basis[at]].1[row]);
            let (factors, basic_costs) = (matrix.partial_piv_lu(), Col::from_fn(size, |at| costs[self.basis[at]]));
            let solve = |b: &Col<f64>| {
                let x = factors.solve(b);
                &x + factors.solve(b - &matrix * &x)
            };
            self.levels = solve(&right);
            self.prices = factors.solve_transpose(&basic_costs);
            self.prices += factors.solve_transpose(&basic_costs - matrix.transpose() * &self.prices);
            let dust = f64::EPSILON * self.prices.norm_max();
            let gain = |at: usize| {
                let (kind, column) = &self.columns[at];
                let terms = || column.iter().zip(self.prices.iter()).map(|(entry, price)| entry * price);
                let noise = NOISE * (costs[at].abs() + terms().map(f64::abs).sum::<f64>()) + dust * column.norm_max();
                let is_open = !self.basis.contains(&at) && (may_fall_short || *kind != Kind::Shortfall);
                Some((at, terms().sum::<f64>() - costs[at])).filter(|&(_, gain)| is_open && gain > noise)
            };
            // The steepest column at first; then the first, which cannot cycle (Bland).
            let mut candidates = (0..self.columns.len()).filter_map(gain);
            let entering =
                if pivots < patience { candidates.max_by(|a, b| a.1.total_cmp(&b.1)) } else { candidates.next() };
            let Some((entering, _)) = entering.filter(|_| pivots < most) else { break };
            let direction = solve(&self.columns[entering].1);
            let least = LEAST_PIVOT * direction.norm_max();
            let room = |at: usize| match self.columns[self.basis[at]].0 {
                Kind::Shortfall if !may_fall_short && direction[at].abs() > least => Some((0.0, self.basis[at], at)),
                _ => (direction[at] > least).then(|| (self.levels[at].max(0.0) / direction[at], self.basis[at], at)),
            };
            match (0..size).filter_map(room).min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))) {
                Some((_, _, leaving)) => self.basis[leaving] = entering,
                None => return false,
            }
        }
        true
    }
}
