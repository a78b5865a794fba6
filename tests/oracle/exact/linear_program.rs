//! Linear programs, solved exactly by precision boosting.
//!
//! Pivoting in rational arithmetic is slow, so a rounded simplex method proposes a basis. The answer is accepted only
//! with a certificate that is checked in integers: a feasible point with feasible duals, Farkas multipliers, or a
//! feasible point with an improving ray. Otherwise the precision is doubled.

use super::linear_system;
use super::number::{Fractions, dot};
use super::simplex::{self, Basis, IntegerRow, Proposal};
use crate::case::Relation;
use dashu_int::IBig;
use dashu_ratio::RBig;

/// The precisions that are tried, in bits.
const PRECISIONS: [usize; 8] = [192, 384, 768, 1536, 3072, 6144, 12_288, 24_576];

/// The condition `coefficients · x  relation  bound`.
#[derive(Clone)]
pub struct Row {
    pub coefficients: Vec<RBig>,
    pub relation: Relation,
    pub bound: RBig,
}

pub enum Solution {
    Infeasible,
    Unbounded,
    Optimal(Fractions),
}

/// Minimizes `costs · x` over the `x ≥ 0` that satisfy the rows.
pub fn minimize(costs: &[RBig], rows: &[Row]) -> Solution {
    let program = Program { costs: Fractions::new(costs).numerators, rows: rows.iter().map(to_integers).collect() };
    program.solve()
}

fn to_integers(row: &Row) -> IntegerRow {
    let mut entries = row.coefficients.clone();
    entries.push(row.bound.clone());
    let mut coefficients = Fractions::new(&entries).numerators;
    let bound = coefficients.pop().expect("the bound was pushed");
    IntegerRow { coefficients, relation: row.relation, bound }
}

struct Program {
    costs: Vec<IBig>,
    rows: Vec<IntegerRow>,
}

impl Program {
    fn solve(&self) -> Solution {
        let attempt = |precision| self.certify(simplex::propose(&self.costs, &self.rows, precision)?);
        PRECISIONS.into_iter().find_map(attempt).expect("some precision finds a basis that can be proved")
    }

    fn certify(&self, proposal: Proposal) -> Option<Solution> {
        match proposal {
            Proposal::Optimal(basis) => {
                let point = self.feasible_point(&basis)?;
                let duals = self.duals(&basis, &self.costs)?;
                let costs: Vec<IBig> = self.costs.iter().map(|cost| cost * &duals.denominator).collect();
                let dual_value = self.dual_bound(&duals.numerators, &costs)?;
                let has_no_gap = dual_value * &point.denominator == dot(&costs, &point.numerators);
                has_no_gap.then_some(Solution::Optimal(point))
            }
            Proposal::Unbounded(basis) => {
                self.feasible_point(&basis)?;
                self.has_improving_ray().then_some(Solution::Unbounded)
            }
            Proposal::Infeasible(basis, weights) => {
                let violation_costs: Vec<IBig> = self.combine_rows(&weights).into_iter().map(|sum| -sum).collect();
                let duals = self.duals(&basis, &violation_costs)?;
                let multipliers: Vec<IBig> = (duals.numerators.iter().zip(&weights))
                    .map(|(dual, weight)| dual + weight * &duals.denominator)
                    .collect();
                // Farkas's lemma: the multipliers prove that 0 · x is positive at every feasible point.
                let bound = self.dual_bound(&multipliers, &vec![IBig::ZERO; self.costs.len()])?;
                (bound > IBig::ZERO).then_some(Solution::Infeasible)
            }
        }
    }

    /// Returns the basic solution, if it satisfies every row.
    fn feasible_point(&self, basis: &Basis) -> Option<Fractions> {
        let restricted =
            |&row: &usize| basis.variables.iter().map(|&at| self.rows[row].coefficients[at].clone()).collect();
        let matrix = basis.tight_rows.iter().map(restricted).collect();
        let bounds = basis.tight_rows.iter().map(|&row| self.rows[row].bound.clone()).collect();
        let point = scatter(solve_square(matrix, bounds, basis)?, &basis.variables, self.costs.len());
        let satisfies = |row: &IntegerRow| {
            row.relation.holds(&dot(&row.coefficients, &point.numerators), &(&row.bound * &point.denominator))
        };
        let is_feasible = point.numerators.iter().all(|value| *value >= IBig::ZERO) && self.rows.iter().all(satisfies);
        is_feasible.then_some(point)
    }

    /// Returns the multipliers of the rows under which every basic variable has a reduced cost of 0.
    fn duals(&self, basis: &Basis, costs: &[IBig]) -> Option<Fractions> {
        let column =
            |&at: &usize| basis.tight_rows.iter().map(|&row| self.rows[row].coefficients[at].clone()).collect();
        let matrix = basis.variables.iter().map(column).collect();
        let basic_costs = basis.variables.iter().map(|&variable| costs[variable].clone()).collect();
        Some(scatter(solve_square(matrix, basic_costs, basis)?, &basis.tight_rows, self.rows.len()))
    }

    /// Returns the lower bound `y · b` on `costs · x`, if the multipliers `y` have the right signs and `yᵀA ≤ costs`.
    fn dual_bound(&self, multipliers: &[IBig], costs: &[IBig]) -> Option<IBig> {
        let has_right_sign = |(row, multiplier): (&IntegerRow, &IBig)| {
            row.relation == Relation::Equal || row.relation.holds(multiplier, &IBig::ZERO)
        };
        let is_feasible = self.rows.iter().zip(multipliers).all(has_right_sign)
            && self.combine_rows(multipliers).iter().zip(costs).all(|(sum, cost)| sum <= cost);
        is_feasible.then(|| self.rows.iter().zip(multipliers).map(|(row, multiplier)| &row.bound * multiplier).sum())
    }

    /// Returns `yᵀA`.
    fn combine_rows(&self, multipliers: &[IBig]) -> Vec<IBig> {
        let mut sums = vec![IBig::ZERO; self.costs.len()];
        for (row, multiplier) in self.rows.iter().zip(multipliers) {
            for (sum, coefficient) in sums.iter_mut().zip(&row.coefficients) {
                *sum += coefficient * multiplier;
            }
        }
        sums
    }

    /// Minimizes the cost over the directions of length at most 1 in which the feasible set is unbounded.
    fn has_improving_ray(&self) -> bool {
        let mut rows: Vec<IntegerRow> =
            self.rows.iter().map(|row| IntegerRow { bound: IBig::ZERO, ..row.clone() }).collect();
        let coefficients = vec![IBig::ONE; self.costs.len()];
        rows.push(IntegerRow { coefficients, relation: Relation::AtMost, bound: IBig::ONE });
        let directions = Self { costs: self.costs.clone(), rows };
        let attempt = |precision| match simplex::propose(&directions.costs, &directions.rows, precision)? {
            Proposal::Optimal(basis) => directions.feasible_point(&basis),
            _ => None,
        };
        let is_improving = |ray: Fractions| dot(&self.costs, &ray.numerators) < IBig::ZERO;
        PRECISIONS.into_iter().filter_map(attempt).any(is_improving)
    }
}

fn solve_square(matrix: Vec<Vec<IBig>>, right: Vec<IBig>, basis: &Basis) -> Option<Fractions> {
    if basis.variables.len() == basis.tight_rows.len() { linear_system::solve(matrix, right) } else { None }
}

/// Places the values at the given positions of a vector of zeros.
fn scatter(values: Fractions, positions: &[usize], length: usize) -> Fractions {
    let mut numerators = vec![IBig::ZERO; length];
    for (&position, numerator) in positions.iter().zip(values.numerators) {
        numerators[position] = numerator;
    }
    Fractions { numerators, denominator: values.denominator }
}
