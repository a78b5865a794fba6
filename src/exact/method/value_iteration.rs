//! Value iteration (Bellman); for an average, relative and damped against periods (White; Schweitzer).

use super::Effort;
use super::certificate::sharpen;
use crate::exact::bellman::{Criterion, Iterate, Problem};
use crate::exact::chain::Chain;
use crate::exact::interval::Interval;

/// Transitions to visit, and sweeps to make, before the rule found so far is handed to the certificate.
const MOST_WORK: f64 = 1e11;
const MOST_SWEEPS: f64 = 2e5;
/// Constraints call for hundreds of problems in a row, so those after the first get fewer.
const MOST_LATER_SWEEPS: f64 = 2e3;

pub fn run(problem: &Problem, iterate: &mut Iterate, chain: &mut Chain, effort: Effort, is_first: bool) -> Interval {
    let most_sweeps = if is_first { MOST_SWEEPS } else { MOST_LATER_SWEEPS };
    let sweeps = most_sweeps.min(MOST_WORK / problem.mdp.transition_count() as f64) as usize;
    if problem.criterion == Criterion::Stopping {
        return to_the_end(problem, iterate, chain, effort, sweeps);
    }
    let (mut residuals, step, floor) = (Vec::new(), step(problem), 1e-13 * problem.largest_cost());
    for sweeps_left in (0..=sweeps).rev() {
        let pass = problem.pass(iterate, &mut residuals, false);
        let bounds = problem.bounds(&iterate.values, pass);
        let is_spent = sweeps_left == 0 || effort.deadline.has_passed() || !bounds.width().is_finite();
        if bounds.is_within(effort.tolerance) || pass.residual.width() <= floor || is_spent {
            settle(problem, &mut iterate.values, pass.residual);
            return bounds;
        }
        let shift = if problem.criterion == Criterion::Average { residuals[0] } else { 0.0 };
        iterate.values.iter_mut().zip(&residuals).for_each(|(value, residual)| *value += step * (residual - shift));
    }
    Interval::EVERYTHING
}

/// How much of its residual a value takes on. For an average any scale of time gives the same gain, so the step
/// is that which leaves the busiest state a tenth of a chance to stay put.
pub fn step(problem: &Problem) -> f64 {
    let mdp = problem.mdp;
    let outflow = |state: usize, choice: usize| {
        mdp.row(choice).filter(|entry| entry.0 != state).map(|entry| entry.1).sum::<f64>()
    };
    let outflows = (0..mdp.states()).flat_map(|state| mdp.choices(state).map(move |choice| outflow(state, choice)));
    if problem.criterion == Criterion::Average { 0.9 / outflows.fold(1e-100, f64::max) } else { 1.0 }
}

/// Moves discounted values to the middle of their bounds.
pub fn settle(problem: &Problem, values: &mut [f64], residual: Interval) {
    if let (Criterion::Discounted(discount), true) = (problem.criterion, residual.width().is_finite()) {
        values.iter_mut().for_each(|value| *value += residual.middle() / (1.0 - discount));
    }
}

/// A small change between sweeps proves nothing, so it only says when to ask for a certificate.
fn to_the_end(problem: &Problem, iterate: &mut Iterate, chain: &mut Chain, effort: Effort, sweeps: usize) -> Interval {
    let (mut residuals, mut threshold) = (Vec::new(), effort.tolerance);
    for at in (0..sweeps).take_while(|_| !effort.deadline.has_passed()) {
        let change = problem.sweep(&mut iterate.values, 0.0, at % 2 == 0);
        if change <= threshold {
            problem.pass(iterate, &mut residuals, false);
            let mut proposal = iterate.clone();
            let bounds = sharpen(problem, &mut proposal, chain, effort, false).unwrap_or(Interval::EVERYTHING);
            if bounds.is_within(effort.tolerance) || change <= 1e-15 {
                *iterate = proposal;
                return bounds;
            }
            threshold = change / 1e3;
        }
    }
    problem.pass(iterate, &mut residuals, false);
    Interval::EVERYTHING
}
