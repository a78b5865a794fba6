//! The two-phase simplex method in fixed-point arithmetic of a given precision. It only proposes a basis, which
//! `linear_program` then proves or rejects exactly.

use crate::case::Relation;
use dashu_int::IBig;
use dashu_int::ops::{BitTest, UnsignedAbs};

/// After this many pivots for each row, Bland's rule takes over from Dantzig's, since it cannot cycle.
const DANTZIG_PIVOTS_PER_ROW: usize = 10;
/// After this many pivots for each row, rounding is taken to have caused a cycle.
const MOST_PIVOTS_PER_ROW: usize = 200;

/// The condition `coefficients · x  relation  bound`.
#[derive(Clone)]
pub struct IntegerRow {
    pub coefficients: Vec<IBig>,
    pub relation: Relation,
    pub bound: IBig,
}

/// The basic variables, and equally many rows that determine them by holding with equality.
pub struct Basis {
    pub variables: Vec<usize>,
    pub tight_rows: Vec<usize>,
}

pub enum Proposal {
    Optimal(Basis),
    /// The basis is feasible, and a ray from it lowers the cost without end.
    Unbounded(Basis),
    /// The basis minimizes a positive sum of violations, in which each row has the given weight.
    Infeasible(Basis, Vec<IBig>),
}

/// Minimizes `costs · x` over `x ≥ 0`, with `precision` bits after the binary point. Returns `None` if it cycles.
pub fn propose(costs: &[IBig], rows: &[IntegerRow], precision: usize) -> Option<Proposal> {
    let mut tableau = Tableau::new(costs, rows, precision);
    tableau.minimize(rows.len() + 1)?;
    let artificial_rows: Vec<usize> = (0..rows.len()).filter(|&row| tableau.basic[row].is_none()).collect();
    if artificial_rows.iter().any(|&row| *tableau.right_side(row) > tableau.tolerance) {
        let largest_scale = rows.iter().map(row_scale).max().unwrap_or(0);
        let mut weights = vec![IBig::ZERO; rows.len()];
        for row in artificial_rows {
            weights[row] = orientation(&rows[row]) << (largest_scale - row_scale(&rows[row]));
        }
        return Some(Proposal::Infeasible(tableau.basis(rows, costs.len()), weights));
    }
    for row in artificial_rows {
        tableau.remove_artificial(row);
    }
    let is_bounded = tableau.minimize(rows.len())?;
    let basis = tableau.basis(rows, costs.len());
    Some(if is_bounded { Proposal::Optimal(basis) } else { Proposal::Unbounded(basis) })
}

fn bit_length(value: &IBig) -> usize {
    value.unsigned_abs().bit_len()
}

/// Returns the power of two by which a row is divided, so that its largest coefficient is near 1.
fn row_scale(row: &IntegerRow) -> usize {
    row.coefficients.iter().map(bit_length).max().unwrap_or(0)
}

/// Returns the sign that makes a row's bound non-negative.
fn orientation(row: &IntegerRow) -> IBig {
    if row.bound < IBig::ZERO { IBig::NEG_ONE } else { IBig::ONE }
}

fn inequalities(rows: &[IntegerRow]) -> Vec<usize> {
    (0..rows.len()).filter(|&row| rows[row].relation != Relation::Equal).collect()
}

struct Tableau {
    /// The constraints, then the reduced costs of the second phase, then those of the first. The columns are the
    /// variables, a slack for each inequality, and the right-hand side.
    entries: Vec<Vec<IBig>>,
    /// The basic column of each constraint, or `None` while its artificial variable is basic.
    basic: Vec<Option<usize>>,
    /// The number of columns before the right-hand side.
    width: usize,
    precision: usize,
    /// No decision depends on a number below this.
    tolerance: IBig,
}

impl Tableau {
    fn new(costs: &[IBig], rows: &[IntegerRow], precision: usize) -> Self {
        let inequalities = inequalities(rows);
        let width = costs.len() + inequalities.len();
        let fixed_point = |values: &[IBig], scale: usize| {
            let mut line: Vec<IBig> = values.iter().map(|value| (value << precision) >> scale).collect();
            line.resize(width + 1, IBig::ZERO);
            line
        };

        let mut entries = Vec::new();
        let mut basic = Vec::new();
        let mut violation_costs = vec![IBig::ZERO; width + 1];
        for (index, row) in rows.iter().enumerate() {
            let mut line = fixed_point(&row.coefficients, row_scale(row));
            line[width] = (&row.bound << precision) >> row_scale(row);
            let slack = inequalities.iter().position(|&other| other == index).map(|position| costs.len() + position);
            if let Some(slack) = slack {
                let sign = if row.relation == Relation::AtMost { IBig::ONE } else { IBig::NEG_ONE };
                line[slack] = sign << precision;
            }
            for entry in &mut line {
                *entry *= orientation(row);
            }
            let basic_slack = slack.filter(|&slack| line[slack] > IBig::ZERO);
            if basic_slack.is_none() {
                for (cost, entry) in violation_costs.iter_mut().zip(&line) {
                    *cost -= entry;
                }
            }
            basic.push(basic_slack);
            entries.push(line);
        }
        entries.push(fixed_point(costs, costs.iter().map(bit_length).max().unwrap_or(0)));
        entries.push(violation_costs);
        Self { entries, basic, width, precision, tolerance: IBig::ONE << (precision / 2) }
    }

    fn right_side(&self, row: usize) -> &IBig {
        &self.entries[row][self.width]
    }

    /// Pivots until no reduced cost in `cost_row` is negative, and returns whether the minimum is finite.
    fn minimize(&mut self, cost_row: usize) -> Option<bool> {
        let size = self.basic.len() + 1;
        let threshold = -&self.tolerance;
        for pivots in 0..MOST_PIVOTS_PER_ROW * size {
            let use_bland = pivots >= DANTZIG_PIVOTS_PER_ROW * size;
            let costs = &self.entries[cost_row];
            let mut improving = (0..self.width).filter(|&column| costs[column] < threshold);
            let entering = if use_bland { improving.next() } else { improving.min_by_key(|&column| &costs[column]) };
            let Some(column) = entering else { return Some(true) };
            let Some(row) = self.ratio_test(column, use_bland) else { return Some(false) };
            self.pivot(row, column);
        }
        None
    }

    fn ratio_test(&self, column: usize, use_bland: bool) -> Option<usize> {
        let ratio = |row: usize| {
            if *self.right_side(row) > self.tolerance {
                (self.right_side(row) << (2 * self.precision)) / &self.entries[row][column]
            } else {
                IBig::ZERO
            }
        };
        let blocking = (0..self.basic.len()).filter(|&row| self.entries[row][column] > self.tolerance);
        if use_bland {
            blocking.min_by_key(|&row| (ratio(row), self.basic[row]))
        } else {
            blocking.min_by_key(|&row| (ratio(row), self.basic[row].is_some(), -&self.entries[row][column]))
        }
    }

    /// Replaces an artificial variable of value 0, unless its row is a combination of the others.
    fn remove_artificial(&mut self, row: usize) {
        let size = |column: usize| bit_length(&self.entries[row][column]);
        let largest = (0..self.width).max_by_key(|&column| size(column));
        if let Some(column) = largest.filter(|&column| size(column) > bit_length(&self.tolerance)) {
            self.pivot(row, column);
        }
    }

    fn pivot(&mut self, row: usize, column: usize) {
        let precision = self.precision;
        // Skipping what is left of a cancellation keeps the tableau sparse.
        let is_significant = |value: &IBig| bit_length(value) > precision / 4;
        let mut pivot_row = std::mem::take(&mut self.entries[row]);
        let pivot = pivot_row[column].clone();
        for entry in &mut pivot_row {
            *entry = if is_significant(entry) { (&*entry << precision) / &pivot } else { IBig::ZERO };
        }
        let support: Vec<usize> = (0..=self.width).filter(|&index| !pivot_row[index].is_zero()).collect();
        for line in self.entries.iter_mut().filter(|line| !line.is_empty() && is_significant(&line[column])) {
            let factor = line[column].clone();
            for &index in &support {
                line[index] -= (&factor * &pivot_row[index]) >> precision;
            }
        }
        self.entries[row] = pivot_row;
        self.basic[row] = Some(column);
    }

    fn basis(&self, rows: &[IntegerRow], variable_count: usize) -> Basis {
        let inequalities = inequalities(rows);
        let mut variables = Vec::new();
        let mut loose_rows = Vec::new();
        for (row, basic) in self.basic.iter().enumerate() {
            match *basic {
                None => loose_rows.push(row),
                Some(column) if column < variable_count => variables.push(column),
                Some(slack) => loose_rows.push(inequalities[slack - variable_count]),
            }
        }
        Basis { variables, tight_rows: (0..rows.len()).filter(|row| !loose_rows.contains(row)).collect() }
    }
}
