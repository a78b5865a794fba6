//! Square linear systems, by Bareiss's fraction-free elimination: every entry is a minor of the matrix, so every
//! division is exact.

use super::number::Fractions;
use dashu_int::IBig;
use dashu_int::ops::UnsignedAbs;

struct Equation {
    /// The coefficients, and then the right-hand side.
    entries: Vec<IBig>,
    /// The pivot of the last step that changed this equation. A step in which it has a zero in the pivot's column
    /// would only rescale it, so that is put off, and sparse systems stay cheap.
    divisor: IBig,
}

/// Solves `matrix · x = right`, or returns `None` if the matrix is singular.
pub fn solve(matrix: Vec<Vec<IBig>>, right: Vec<IBig>) -> Option<Fractions> {
    let size = right.len();
    let mut remaining = Vec::new();
    for (mut entries, right) in matrix.into_iter().zip(right) {
        entries.push(right);
        remaining.push(Equation { entries, divisor: IBig::ONE });
    }

    let mut triangle = Vec::new();
    let mut determinant = IBig::ONE;
    while !remaining.is_empty() {
        let (row, column) = sparsest_pivot(&remaining, size)?;
        let equation = remaining.swap_remove(row);
        let pivot_row: Vec<IBig> =
            equation.entries.iter().map(|entry| entry * &determinant / &equation.divisor).collect();
        determinant = pivot_row[column].clone();
        for other in remaining.iter_mut().filter(|other| !other.entries[column].is_zero()) {
            let factor = other.entries[column].clone();
            for (entry, pivot_entry) in other.entries.iter_mut().zip(&pivot_row) {
                if !entry.is_zero() || !pivot_entry.is_zero() {
                    *entry = (&*entry * &determinant - &factor * pivot_entry) / &other.divisor;
                }
            }
            other.divisor = determinant.clone();
        }
        triangle.push((column, pivot_row));
    }

    // By Cramer's rule, the solution times the determinant is a vector of integers.
    let denominator = determinant.unsigned_abs();
    let mut numerators = vec![IBig::ZERO; size];
    for (column, row) in triangle.into_iter().rev() {
        let known = super::number::dot(&row[..size], &numerators);
        numerators[column] = (&row[size] * &denominator - known) / &row[column];
    }
    Some(Fractions { numerators, denominator })
}

/// Returns the row with the fewest coefficients, and of its columns the one that the fewest rows use.
fn sparsest_pivot(equations: &[Equation], size: usize) -> Option<(usize, usize)> {
    let columns_of = |row: usize| (0..size).filter(move |&column| !equations[row].entries[column].is_zero());
    let rows_using = |column: usize| equations.iter().filter(|equation| !equation.entries[column].is_zero()).count();
    let row = (0..equations.len()).min_by_key(|&row| columns_of(row).count())?;
    let column = columns_of(row).min_by_key(|&column| rows_using(column))?;
    Some((row, column))
}
