//! The small linear program over the policies found so far: the best mixture with no row above 0.
//! It is a revised simplex method, since the answer must be a vertex with its prices. In long numbers it needs no
//! tolerances, which no one scale would suit where a row holds both 1 and 1e12.

use crate::clock::Deadline;

type Long = crate::exact::long::Long<8>;

/// A column through the inverse and back may differ from itself by this share before the inverse is computed afresh.
/// Each pivot on what is only the columns' rounding costs some 50 of the 512 bits.
const GREATEST_DRIFT: f64 = 1e-110;
/// An entry of a direction that is below this share of the largest is the inverse's own error, and not a pivot.
const LEAST_PIVOT: f64 = 1e-90;

/// A policy, or a loop that can be added to one in any amount.
pub struct Entry {
    pub cost: f64,
    /// By row.
    pub excess: Vec<f64>,
    pub is_ray: bool,
}

pub struct Mixture {
    pub weights: Vec<f64>,
    /// Of each row. Where the mixture is not feasible, they price the shortfall and not the cost.
    pub prices: Vec<f64>,
    /// What a policy's priced cost must be below to help.
    pub value: f64,
    pub is_feasible: bool,
    pub is_unbounded: bool,
}

struct Variable {
    /// Its entries that are not 0, by row. The last row sums the policies' weights to 1.
    column: Vec<(usize, f64)>,
    cost: f64,
    /// Above 0 only if it makes up for a row that is not met.
    penalty: f64,
}

/// It keeps its basis as entries are added.
pub struct Simplex {
    /// A slack and a shortfall for each row, then the entries.
    variables: Vec<Variable>,
    basis: Vec<usize>,
    /// Of the basis, by rows. The last column holds the levels of the basic variables.
    inverse: Vec<Vec<Long>>,
    deadline: Deadline,
}

fn dot(row: &[Long], column: &[(usize, f64)]) -> Long {
    column.iter().fold(Long::ZERO, |sum, &(at, entry)| sum + Long::of(entry) * row[at])
}

impl Simplex {
    /// `entries` holds at least one policy, and `penalties` the cost of a unit of shortfall in each row.
    pub fn new(entries: &[Entry], penalties: &[f64], deadline: Deadline) -> Self {
        let (rows, first) = (penalties.len(), entries.iter().rposition(|entry| !entry.is_ray).unwrap_or(0));
        let mut simplex = Self { variables: Vec::new(), basis: Vec::new(), inverse: Vec::new(), deadline };
        let unit = |row: usize, sign: f64| (0..=rows).map(move |at| Long::of(if at == row { sign } else { 0.0 }));
        for (row, (&penalty, &excess)) in penalties.iter().zip(&entries[first].excess).enumerate() {
            let variable = |sign: f64, penalty: f64| Variable { column: vec![(row, sign)], cost: 0.0, penalty };
            simplex.variables.extend([variable(1.0, 0.0), variable(-1.0, penalty)]);
            simplex.basis.push(2 * row + usize::from(excess > 0.0));
            let sign = if excess > 0.0 { -1.0 } else { 1.0 };
            simplex.inverse.push(unit(row, sign).take(rows).chain([Long::of(excess.abs())]).collect());
        }
        simplex.basis.push(2 * rows + first);
        simplex.inverse.push(unit(rows, 1.0).collect());
        entries.iter().for_each(|entry| simplex.add(entry));
        simplex
    }

    pub fn add(&mut self, entry: &Entry) {
        let all = entry.excess.iter().copied().chain([f64::from(u8::from(!entry.is_ray))]);
        let column = all.enumerate().filter(|entry| entry.1 != 0.0).collect();
        self.variables.push(Variable { column, cost: entry.cost, penalty: 0.0 });
    }

    pub fn solve(&mut self) -> Mixture {
        let rows = self.basis.len() - 1;
        if !self.is_feasible() {
            self.minimize(true);
        }
        let is_feasible = self.is_feasible();
        let is_unbounded = is_feasible && !self.minimize(false);
        let mut weights = vec![0.0; self.variables.len() - 2 * rows];
        for (at, &variable) in self.basis.iter().enumerate().filter(|entry| *entry.1 >= 2 * rows) {
            weights[variable - 2 * rows] = self.level(at).rounded().max(0.0);
        }
        let duals = self.duals(!is_feasible);
        let prices = duals[..rows].iter().map(|&dual| (-dual).rounded().max(0.0)).collect();
        Mixture { weights, prices, value: duals[rows].rounded(), is_feasible, is_unbounded }
    }

    fn level(&self, at: usize) -> Long {
        self.inverse[at][self.basis.len() - 1]
    }

    fn is_shortfall(&self, variable: usize) -> bool {
        self.variables[variable].penalty > 0.0
    }

    fn is_feasible(&self) -> bool {
        (0..self.basis.len()).all(|at| !self.is_shortfall(self.basis[at]) || !self.level(at).is_positive())
    }

    fn cost(&self, variable: usize, seeks_feasible: bool) -> f64 {
        if seeks_feasible { self.variables[variable].penalty } else { self.variables[variable].cost }
    }

    fn duals(&self, seeks_feasible: bool) -> Vec<Long> {
        let mut duals = vec![Long::ZERO; self.basis.len()];
        for (&variable, row) in self.basis.iter().zip(&self.inverse) {
            let cost = Long::of(self.cost(variable, seeks_feasible));
            if !cost.is_zero() {
                duals.iter_mut().zip(row).for_each(|(dual, &entry)| *dual = *dual + cost * entry);
            }
        }
        duals
    }

    /// The variable that saves the most a unit or, with `takes_first`, the first that saves anything.
    fn entering(&self, seeks_feasible: bool, takes_first: bool) -> Option<usize> {
        let duals = self.duals(seeks_feasible);
        let rounded: Vec<f64> = duals.iter().map(|dual| dual.rounded()).collect();
        let saving = |variable: usize| {
            let (column, cost) = (&self.variables[variable].column, self.cost(variable, seeks_feasible));
            let terms = column.iter().map(|&(row, entry)| entry * rounded[row]);
            let (sum, size) = terms.fold((-cost, cost.abs()), |(sum, size), term| (sum + term, size + term.abs()));
            // Doubles settle the sign unless the terms cancel.
            if sum.abs() > 1e-10 * size {
                return (sum > 0.0).then_some((variable, sum));
            }
            let sum = dot(&duals, column) - Long::of(cost);
            sum.is_positive().then(|| (variable, sum.rounded()))
        };
        let is_open = |&at: &usize| !self.basis.contains(&at) && (seeks_feasible || !self.is_shortfall(at));
        let mut candidates = (0..self.variables.len()).filter(is_open).filter_map(saving);
        if takes_first { candidates.next() } else { candidates.max_by(|a, b| a.1.total_cmp(&b.1)) }.map(|best| best.0)
    }

    /// The place in the basis that first falls to 0 along `direction`; of several, that of the first variable.
    fn leaving(&self, direction: &[Long], seeks_feasible: bool) -> Option<usize> {
        let would_fall_short = |&at: &usize| self.is_shortfall(self.basis[at]) && !direction[at].is_zero();
        let sooner = |a: usize, b: usize| {
            let lead = self.level(a) * direction[b] - self.level(b) * direction[a];
            if lead.is_positive() || (lead.is_zero() && self.basis[b] < self.basis[a]) { b } else { a }
        };
        let places = || 0..self.basis.len();
        let blocked = places().filter(|_| !seeks_feasible).find(would_fall_short);
        blocked.or_else(|| places().filter(|&at| direction[at].is_positive()).reduce(sooner))
    }

    /// The shortfall or else the cost. False if that has no lower bound.
    fn minimize(&mut self, seeks_feasible: bool) -> bool {
        let size = self.basis.len();
        let deadline = self.deadline;
        for pivots in (0..100 * (size + self.variables.len())).take_while(|_| !deadline.has_passed()) {
            // Taking the first cannot cycle (Bland), but is slow.
            let Some(entering) = self.entering(seeks_feasible, pivots > 20 * size + 50) else { break };
            let mut direction = self.direction(entering);
            if self.has_drifted(entering, &direction) {
                self.invert();
                direction = self.direction(entering);
            }
            let Some(leaving) = self.leaving(&direction, seeks_feasible) else { return false };
            pivot(&mut self.inverse, &direction, leaving);
            self.basis[leaving] = entering;
        }
        true
    }

    /// Returns how fast each basic variable falls as `variable` rises.
    fn direction(&self, variable: usize) -> Vec<Long> {
        let mut direction: Vec<Long> =
            self.inverse.iter().map(|row| dot(row, &self.variables[variable].column)).collect();
        let largest = direction.iter().map(|entry| entry.rounded().abs()).fold(0.0, f64::max);
        direction
            .iter_mut()
            .filter(|entry| entry.rounded().abs() < LEAST_PIVOT * largest)
            .for_each(|entry| *entry = Long::ZERO);
        direction
    }

    /// Returns whether the basis times `direction` misses the variable's column.
    fn has_drifted(&self, variable: usize, direction: &[Long]) -> bool {
        let mut residuals = vec![Long::ZERO; self.basis.len()];
        let mut sizes = vec![0.0; self.basis.len()];
        let terms = self.basis.iter().copied().zip(direction.iter().copied()).chain([(variable, Long::of(-1.0))]);
        for (variable, factor) in terms.filter(|term| !term.1.is_zero()) {
            let size = factor.rounded().abs();
            for &(row, entry) in &self.variables[variable].column {
                residuals[row] = residuals[row].plus_unflushed(Long::of(entry) * factor);
                sizes[row] += entry.abs() * size;
            }
        }
        residuals.iter().zip(sizes).any(|(residual, size)| residual.rounded().abs() > GREATEST_DRIFT * size)
    }

    /// Computes the inverse afresh, by Gauss-Jordan elimination with partial pivoting. It is left as it was if the
    /// basis proves singular or time runs out.
    fn invert(&mut self) {
        let size = self.basis.len();
        let unit = |row: usize| (0..size).map(|at| Long::of(f64::from(u8::from(at == row)))).collect();
        let mut inverse: Vec<Vec<Long>> = (0..size).map(unit).collect();
        let mut basis: Vec<Option<usize>> = vec![None; size];
        let mut variables = self.basis.clone();
        // Slacks come first, since they cause no fill.
        variables.sort_unstable();
        for variable in variables {
            let direction: Vec<Long> = inverse.iter().map(|row| dot(row, &self.variables[variable].column)).collect();
            let free = (0..size).filter(|&row| basis[row].is_none() && !direction[row].is_zero());
            let largest = free.max_by(|&a, &b| direction[a].rounded().abs().total_cmp(&direction[b].rounded().abs()));
            let Some(row) = largest.filter(|_| !self.deadline.has_passed()) else { return };
            pivot(&mut inverse, &direction, row);
            basis[row] = Some(variable);
        }
        self.inverse = inverse;
        self.basis = basis.into_iter().flatten().collect();
    }
}

/// Updates an inverse for the column whose `direction` takes the place `leaving`.
fn pivot(inverse: &mut [Vec<Long>], direction: &[Long], leaving: usize) {
    let factor = direction[leaving].inverse();
    let pivot_row: Vec<Long> = inverse[leaving].iter().map(|&entry| entry * factor).collect();
    for (row, &times) in inverse.iter_mut().zip(direction).filter(|entry| !entry.1.is_zero()) {
        row.iter_mut().zip(&pivot_row).for_each(|(entry, &other)| *entry = *entry - times * other);
    }
    inverse[leaving] = pivot_row;
}
