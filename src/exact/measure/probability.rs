//! The chance of ever reaching a set of states.

use super::Costs;
use super::quotient::Quotient;
use crate::exact::interval::Interval;
use crate::exact::method::{Outcome, SMALL, Solver};
use crate::model::mdp::{Mdp, Uncertainty};
use crate::structure::components::Components;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::{Predecessors, avoidably, surely};

/// A state counts as won or lost if it is this share of the tolerance from that.
const SATURATION: f64 = 0.1;

/// Minimizes `sign` times the chance. A state in both sets counts as reached; `avoiding` may be empty.
pub fn solve(
    mdp: &Mdp,
    start: &[(u32, f64)],
    target: &[bool],
    avoiding: &[bool],
    sign: f64,
    solver: &mut Solver,
) -> Outcome {
    if mdp.tails.is_empty() {
        return solve_listed(mdp, start, target, avoiding, sign, solver);
    }
    // Wherever an unresolved tail leads, that is no better than the target and no worse than failure.
    let diverted = divert_tails(mdp);
    let mut solve_where = |tail_is_target: bool| {
        let target = [target, &[tail_is_target]].concat();
        solve_listed(&diverted, start, &target, avoiding, sign, solver)
    };
    let optimistic = solve_where(sign < 0.0);
    let mut pessimistic = solve_where(sign > 0.0);
    pessimistic.values.pop();
    pessimistic.rule.pop();
    let bounds = Interval::proved(optimistic.bounds.low, pessimistic.bounds.high);
    Outcome { bounds, ..pessimistic }
}

/// Returns the model with one more state, which takes all the probability that may go elsewhere than listed.
fn divert_tails(mdp: &Mdp) -> Mdp {
    let mut diverted = Mdp::with(Uncertainty { tail: 0.0, start_tail: 0.0, ..mdp.uncertainty });
    let elsewhere = mdp.states() as u32;
    let mut row = Vec::new();
    for state in 0..mdp.states() {
        for choice in mdp.choices(state) {
            // Any successor may be the one that was given the tail's probability.
            let tail = mdp.tail(choice);
            let kept = mdp.row(choice).map(|(next, probability)| (next as u32, probability - tail));
            row.extend(kept.filter(|entry| entry.1 > 0.0));
            if tail > 0.0 {
                row.push((elsewhere, tail + mdp.row(choice).map(|entry| entry.1.min(tail)).sum::<f64>()));
            }
            diverted.push_choice(&mut row);
        }
        diverted.end_state();
    }
    diverted.push_choice(&mut vec![(elsewhere, 1.0)]);
    diverted.end_state();
    diverted
}

/// Solves the model as it is listed.
///
/// A policy may linger for an astronomical time among states whose value is all but the best possible, and then no
/// residual bounds the optimum. Counting those states as having that value does, and changes it very little.
fn solve_listed(
    mdp: &Mdp,
    start: &[(u32, f64)],
    target: &[bool],
    avoiding: &[bool],
    sign: f64,
    solver: &mut Solver,
) -> Outcome {
    let mut outcome = solve_by_quotient(mdp, start, target, avoiding, sign, solver);
    let effort = solver.effort;
    if outcome.bounds.is_within(effort.tolerance) || mdp.is_chain() || effort.deadline.has_passed() {
        return outcome;
    }
    let slack = SATURATION * effort.tolerance;
    let states = 0..mdp.states();
    let flattered = if sign < 0.0 {
        let target: Vec<bool> = states.map(|state| target[state] || -outcome.values[state] >= 1.0 - slack).collect();
        solve_by_quotient(mdp, start, &target, avoiding, sign, solver)
    } else {
        let is_hopeless = |state: usize| outcome.values[state] <= slack * outcome.bounds.high;
        let avoiding: Vec<bool> =
            states.map(|state| avoiding.get(state) == Some(&true) || is_hopeless(state)).collect();
        solve_by_quotient(mdp, start, target, &avoiding, sign, solver)
    };
    outcome.bounds = outcome.bounds.meet(Interval::new(flattered.bounds.low, f64::INFINITY));
    outcome
}

fn solve_by_quotient(
    mdp: &Mdp,
    start: &[(u32, f64)],
    target: &[bool],
    avoiding: &[bool],
    sign: f64,
    solver: &mut Solver,
) -> Outcome {
    let (predecessors, mut rule) = (Predecessors::of(mdp), mdp.first_choices());
    let goes_on = |state: usize| !target[state] && avoiding.get(state) != Some(&true);
    let never: Vec<bool> = if sign < 0.0 || mdp.is_chain() {
        let mut possible = target.to_vec();
        predecessors.attract(&mut possible, &mut rule, |state, _| goes_on(state));
        possible.into_iter().map(|can| !can).collect()
    } else {
        avoidably(mdp, &predecessors, target, avoiding, &mut rule)
    };
    // Only a policy that seeks the target can stay for ever among the states that are left.
    let may_linger = sign < 0.0 && !mdp.is_chain();
    let open = mdp.choices_where(|state, _| !never[state] && !target[state]);
    let sure = || {
        if may_linger {
            surely(mdp, &predecessors, target, &never, &mut rule)
        } else {
            let mut may_fail = never.clone();
            predecessors.attract(&mut may_fail, &mut rule, |state, _| goes_on(state));
            may_fail.into_iter().map(|may| !may).collect()
        }
    };
    // The states of an end component are all sure or none is, so these need not wait to hear which.
    let parts = || {
        (
            if may_linger { EndComponents::of(mdp, &predecessors, open.clone()) } else { EndComponents::none(mdp) },
            Components::of(mdp, |choice| open[choice]).states,
        )
    };
    let (always, (free, order)) = if mdp.states() > SMALL { rayon::join(sure, parts) } else { ({ sure }(), parts()) };
    let known: Vec<Option<f64>> = never
        .iter()
        .zip(&always)
        .map(|(&never, &always)| (never || always).then_some(if always { sign } else { 0.0 }))
        .collect();
    let costs = Costs { mdp, cost: &[], slack: &[], start };
    let outcome = Quotient {
        costs,
        predecessors: &predecessors,
        known: &known,
        usable: &open,
        order: &order,
        free: &free,
        staying: &[],
    }
    .solve(rule, solver);
    // A sum of the start's probabilities is rounded, but certainty is exact.
    let is_sure = start.iter().all(|&(state, _)| always[state as usize]);
    let range = Interval::new(if is_sure { 1.0 } else { 0.0 }, 1.0).signed(sign);
    Outcome { bounds: outcome.bounds.meet(range), ..outcome }
}
