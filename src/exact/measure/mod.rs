//! A file for each measure. Graph search settles what it can, and leaves the methods a problem that suits them.

pub mod average;
pub mod horizon;
pub mod probability;
mod quotient;
pub mod total;
pub mod tracked;

use super::bellman::{Criterion, Problem};
use crate::model::mdp::Mdp;
use crate::model::tables::Columns;
use crate::program::measure::Measure;

/// A cost to minimize, under a measure yet to be named.
#[derive(Clone, Copy)]
pub struct Costs<'a> {
    pub mdp: &'a Mdp,
    pub cost: &'a [f64],
    /// How far each cost may be from the true one; may be empty.
    pub slack: &'a [f64],
    pub start: &'a [(u32, f64)],
}

impl<'a> Costs<'a> {
    pub fn under(self, criterion: Criterion) -> Problem<'a> {
        Problem { mdp: self.mdp, cost: self.cost, slack: self.slack, criterion, start: self.start }
    }
}

/// A measure with its tables.
#[derive(Clone, Copy)]
pub struct Quantity<'a> {
    pub measure: &'a Measure,
    pub columns: &'a Columns,
}

/// `Σ weight · column`, and how far off each sum may be. `doubt` is the relative error of the weights themselves.
pub fn weighted_costs<'a>(
    columns: impl Iterator<Item = &'a [f64]>,
    weights: &[f64],
    doubt: f64,
) -> (Vec<f64>, Vec<f64>) {
    let (mut sums, mut sizes) = (Vec::new(), Vec::new());
    for (column, &weight) in columns.zip(weights) {
        sums.resize(column.len(), 0.0);
        sizes.resize(column.len(), 0.0);
        for ((sum, size), cost) in sums.iter_mut().zip(&mut sizes).zip(column).filter(|_| weight != 0.0) {
            *sum += weight * cost;
            *size += (weight * cost).abs();
        }
    }
    // Where nothing cancels, the rounding is that which every cost is allowed anyway.
    let rounding = (weights.len() + 2) as f64 * f64::EPSILON;
    sizes.iter_mut().zip(&sums).for_each(|(size, sum)| *size = (*size - sum.abs()) * rounding + *size * doubt);
    (sums, sizes)
}
