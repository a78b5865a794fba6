//! Fresh starts for policy iteration without a discount, after a method has ended far from any answer.
//!
//! That happens where a rule on the way drifts away from the end, or from the cheap states, over thousands of states.
//! Its values overflow a double, and say nothing about how to improve it.

use super::{Effort, certificate, policy_iteration};
use crate::clock::OutOfTime;
use crate::exact::bellman::{Criterion, Iterate, Problem};
use crate::exact::chain::{Chain, NEARLY_NO_DISCOUNT};
use crate::exact::interval::Interval;
use crate::structure::reach::Predecessors;
use std::collections::VecDeque;

/// Bounds further apart than this share of the value, and than this share of the largest cost, call for a fresh start.
const FAR: f64 = 1e-6;
const NEAR_ZERO: f64 = 1e-12;
const DISCOUNTS: [f64; 3] = [1.0 - 1e-3, 1.0 - 1e-6, NEARLY_NO_DISCOUNT];

/// Returns bounds that are at least as close as `bounds`, and leaves in `iterate` the rule that the upper one is for.
pub fn try_again(
    problem: &Problem,
    iterate: &mut Iterate,
    mut bounds: Interval,
    chain: &mut Chain,
    effort: Effort,
) -> Interval {
    if problem.criterion == Criterion::Stopping && is_lost(problem, bounds, effort) {
        bounds = improve_from(problem, towards_the_end(problem), iterate, bounds, chain, effort);
    }
    if is_lost(problem, bounds, effort) {
        let start = best_under_discounts(problem, chain, effort);
        bounds = improve_from(problem, start, iterate, bounds, chain, effort);
    }
    bounds
}

fn is_lost(problem: &Problem, bounds: Interval, effort: Effort) -> bool {
    let is_far = !bounds.is_within(effort.tolerance.max(FAR)) && bounds.width() > NEAR_ZERO * problem.largest_cost();
    is_far && !problem.mdp.is_chain() && problem.discount() == 1.0 && !effort.deadline.has_passed()
}

/// Returns the rule that most shortens the expected graph distance to the end. Where only reaching it pays, as for
/// a probability, an end that pays nothing counts as far away.
fn towards_the_end(problem: &Problem) -> Iterate {
    let mdp = problem.mdp;
    let end = mdp.states() - 1;
    let far = mdp.states() as f64;
    let seeks_reward = problem.cost.iter().all(|&cost| (-1.0..=0.0).contains(&cost));
    let pays = |&state: &usize| mdp.choices(state).any(|choice| problem.cost[choice] < 0.0);
    let mut queue: VecDeque<usize> = if seeks_reward { (0..end).filter(pays).collect() } else { [end].into() };
    let mut distances = vec![far; mdp.states()];
    queue.iter().for_each(|&state| distances[state] = 1.0);
    let predecessors = Predecessors::of(mdp);
    while let Some(next) = queue.pop_front() {
        for (state, _) in predecessors.entering(next) {
            if distances[state] == far && state != end {
                distances[state] = distances[next] + 1.0;
                queue.push_back(state);
            }
        }
    }
    let expected_distance = |choice: usize| {
        let onward: f64 = mdp.row(choice).map(|(next, probability)| probability * distances[next]).sum();
        if seeks_reward { onward + problem.cost[choice] * far } else { onward }
    };
    let nearest = |state| mdp.choices(state).min_by(|&a, &b| expected_distance(a).total_cmp(&expected_distance(b)));
    let rule = (0..mdp.states()).filter_map(nearest).map(|choice| choice as u32).collect();
    Iterate { values: vec![0.0; mdp.states()], rule }
}

/// Solves the problem under ever weaker discounts, where no value can overflow. The last rule is nearly optimal
/// without a discount too (Blackwell, "Discrete dynamic programming").
fn best_under_discounts(problem: &Problem, chain: &mut Chain, effort: Effort) -> Iterate {
    let mut iterate = Iterate { values: vec![0.0; problem.mdp.states()], rule: problem.mdp.first_choices() };
    for discount in DISCOUNTS {
        let discounted = Problem { criterion: Criterion::Discounted(discount), ..*problem };
        policy_iteration::run(&discounted, &mut iterate, chain, effort.with_tolerance(0.0), true);
    }
    iterate
}

/// Runs policy iteration from `start`, and keeps in `best` whichever rule has the least upper bound.
fn improve_from(
    problem: &Problem,
    mut start: Iterate,
    best: &mut Iterate,
    mut known: Interval,
    chain: &mut Chain,
    effort: Effort,
) -> Interval {
    let mut offer = |iterate: &Iterate, bounds: Interval| {
        if bounds.high <= known.high {
            best.clone_from(iterate);
        }
        known = known.meet(bounds);
    };
    let mut run = || -> Result<(), OutOfTime> {
        policy_iteration::make_sound(problem, &mut start.rule, &start.values, chain, effort.deadline)?;
        // Among values that tie in doubles, an improvement may wander back to a rule that overflows.
        start.values = chain.evaluate(problem, &start.rule, &[], effort.deadline)?.0;
        let of_start = chain.bounds_by_analysis(problem, &start.rule, effort.deadline)?;
        offer(&start, Interval { low: f64::NEG_INFINITY, ..of_start });
        let mut bounds = policy_iteration::improve(problem, &mut start, chain, effort, false)?;
        if !bounds.is_within(effort.tolerance) {
            bounds = certificate::finish(problem, &mut start, bounds, chain, effort);
        }
        offer(&start, bounds);
        Ok(())
    };
    // Whatever was offered before time ran out stands.
    run().ok();
    known
}
