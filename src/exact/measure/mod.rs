//! A file for each measure. Graph search settles what it can, and leaves the methods a problem that suits them.

pub mod average;
pub mod horizon;
mod loops;
pub mod probability;
mod quotient;
pub mod total;
pub mod tracked;

use super::bellman::{Criterion, Problem};
use super::interval::Interval;
use crate::model::mdp::Mdp;
use crate::model::tables::Columns;
use crate::program::arithmetic::two_sum;
use crate::program::measure::{Measure, MeasureKind};
use tracked::Sum;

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
    pub fn slack(&self, choice: usize) -> f64 {
        self.slack.get(choice).copied().unwrap_or(0.0)
    }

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

impl Quantity<'_> {
    /// Bounds how far the tails of draws move the measure, beyond what the errors of its amounts allow for.
    pub fn tail_error(&self) -> f64 {
        if self.columns.is_unbounded { f64::INFINITY } else { self.columns.start_error }
    }

    /// Turns bounds for the listed model into bounds for the true one.
    pub fn widen(&self, bounds: Interval) -> Interval {
        let widened = bounds.plus(Interval::around(0.0, self.tail_error()));
        if self.measure.kind == MeasureKind::Probability { widened.meet(Interval::new(0.0, 1.0)) } else { widened }
    }
}

/// Returns `Σ weight · cost` over the tracked measures, and how far off each sum may be.
/// `doubt` is the relative error of the weights themselves.
pub fn weighted_costs(sums: &[Sum], weights: &[f64], doubt: f64) -> (Vec<f64>, Vec<f64>) {
    let length = sums.first().map_or(0, |sum| sum.cost.len());
    let mut costs = vec![0.0; length];
    let mut sizes = vec![0.0; length];
    let weighted = || sums.iter().zip(weights.iter().copied()).filter(|&(_, weight)| weight != 0.0);
    for (sum, weight) in weighted() {
        for ((total, size), cost) in costs.iter_mut().zip(&mut sizes).zip(&*sum.cost) {
            *total += weight * cost;
            *size += (weight * cost).abs();
        }
    }
    // A lone measure with a weight of 1 or -1 is copied exactly.
    let roundings: usize = weighted().map(|(_, weight)| if weight.abs() == 1.0 { 1 } else { 2 }).sum();
    let rounding = roundings.saturating_sub(1) as f64 * f64::EPSILON + doubt;
    let mut errors: Vec<f64> = sizes.into_iter().map(|size| size * rounding).collect();
    for (sum, weight) in weighted() {
        errors.iter_mut().zip(&*sum.error).for_each(|(total, error)| *total += weight.abs() * error);
    }
    (costs, errors)
}

/// The same with the rounding that each sum really has, so that costs which cancel exactly have no error. It is slower.
pub fn exactly_weighted_costs(sums: &[Sum], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let of_choice = |choice: usize| {
        let mut total = 0.0;
        let mut lost = 0.0;
        let mut error = 0.0;
        for (sum, &weight) in sums.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
            let term = weight * sum.cost[choice];
            let (next_total, lost_in_sum) = two_sum(total, term);
            let lost_in_product = weight.mul_add(sum.cost[choice], -term);
            let (lost_in_step, first_error) = two_sum(lost_in_sum, lost_in_product);
            let (next_lost, second_error) = two_sum(lost, lost_in_step);
            total = next_total;
            lost = next_lost;
            error += first_error.abs() + second_error.abs() + weight.abs() * sum.error.get(choice).unwrap_or(&0.0);
        }
        let (cost, last_error) = two_sum(total, lost);
        (cost, 2.0 * (error + last_error.abs()))
    };
    (0..sums.first().map_or(0, |sum| sum.cost.len())).map(of_choice).unzip()
}
