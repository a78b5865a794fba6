//! Policy iteration (Howard, "Dynamic programming and Markov processes").

use super::{Effort, SMALL};
use crate::clock::{Deadline, OutOfTime};
use crate::exact::bellman::{Criterion, Iterate, Problem};
use crate::exact::chain::Chain;
use crate::exact::interval::Interval;
use crate::model::mdp::Mdp;
use crate::structure::reach::Predecessors;
use std::hash::BuildHasher;

/// After this many rounds in which looking ahead changed little, it is tried only once in as many.
const MOST_IDLE: usize = 16;

/// Sweeps between two linear solves, which cost about as much as one of those.
fn look_ahead(problem: &Problem) -> usize {
    if problem.mdp.is_chain() { 0 } else { 4 + (problem.mdp.states() as f64).sqrt() as usize / 16 }
}

/// Starts from the rule that is greedy for the iterate's values, unless those are a rule's own.
pub fn run(problem: &Problem, iterate: &mut Iterate, chain: &mut Chain, effort: Effort, looks_ahead: bool) -> Interval {
    let mut residuals = Vec::new();
    if looks_ahead && problem.criterion == Criterion::Stopping {
        // From 0, sweeps find a rule that stops in reasonable time, which the first one that stops at all need not.
        let sweeps = (0..4 * look_ahead(problem)).take_while(|_| !effort.deadline.has_passed());
        sweeps.map(|at| problem.sweep(&mut iterate.values, 0.0, at % 2 == 0)).find(|&change| change < 1e-12);
    }
    problem.pass(iterate, &mut residuals, false);
    let finished = make_sound(problem, &mut iterate.rule, &iterate.values, chain, effort.deadline)
        .and_then(|_| improve(problem, iterate, chain, effort, looks_ahead));
    finished.unwrap_or_else(|OutOfTime| {
        let pass = problem.pass(iterate, &mut residuals, problem.criterion == Criterion::Stopping);
        problem.bounds(&iterate.values, pass)
    })
}

/// From a sound rule, until no choice is better or, in a large model, the bounds are close enough.
pub fn improve(
    problem: &Problem,
    iterate: &mut Iterate,
    chain: &mut Chain,
    effort: Effort,
    mut looks_ahead: bool,
) -> Result<Interval, OutOfTime> {
    let (mut residuals, mut seen, mut idle) = (Vec::new(), hashbrown::HashSet::new(), 0);
    let hasher = hashbrown::DefaultHashBuilder::default();
    // Far more than policy iteration needs, unless rounding has turned it into a random walk.
    for round in 0..200 + 2 * problem.mdp.states().min(5000) {
        effort.deadline.check()?;
        let gain;
        (iterate.values, gain) = chain.evaluate(problem, &iterate.rule, &iterate.values, effort.deadline)?;
        let evaluated = iterate.rule.clone();
        let pass = problem.pass(iterate, &mut residuals, false);
        let bounds = problem.bounds(&iterate.values, pass);
        if pass.changes == 0 || (problem.mdp.states() > SMALL && bounds.is_within(effort.tolerance)) {
            return Ok(bounds);
        }
        // A rule that comes back was chosen by rounding; looking ahead may be to blame, and otherwise this is the end.
        if !seen.insert(hasher.hash_one(&evaluated)) {
            if !std::mem::take(&mut looks_ahead) {
                iterate.rule = evaluated;
                break;
            }
            seen.clear();
        }
        if looks_ahead && (idle < MOST_IDLE || round % MOST_IDLE == 0) {
            let mut ahead = Iterate { values: iterate.values.clone(), rule: iterate.rule.clone() };
            problem.sweep_pairs(&mut ahead.values, gain, look_ahead(problem).div_ceil(2), effort.deadline);
            let more = problem.pass(&mut ahead, &mut residuals, false).changes;
            idle = if 2 * more < pass.changes { idle + 1 } else { 0 };
            if ahead.rule != evaluated {
                iterate.rule = ahead.rule;
            }
        }
        // An improvement that never stops has found a loop that rounding makes pay.
        if make_sound(problem, &mut iterate.rule, &iterate.values, chain, effort.deadline)?
            && problem.criterion == Criterion::Stopping
            && !std::mem::take(&mut looks_ahead)
        {
            iterate.rule = evaluated;
            break;
        }
    }
    let pass = problem.pass(iterate, &mut residuals, true);
    Ok(problem.bounds(&iterate.values, pass))
}

/// One round, for a rule that is better but proves nothing.
pub fn advance(
    problem: &Problem,
    iterate: &mut Iterate,
    chain: &mut Chain,
    deadline: Deadline,
) -> Result<(), OutOfTime> {
    let gain;
    (iterate.values, gain) = chain.evaluate(problem, &iterate.rule, &iterate.values, deadline)?;
    problem.sweep_pairs(&mut iterate.values, gain, look_ahead(problem).div_ceil(2), deadline);
    problem.pass(iterate, &mut Vec::new(), false);
    make_sound(problem, &mut iterate.rule, &iterate.values, chain, deadline).map(drop)
}

/// Leaves the rule one recurrent class: for a total the end, and for an average its best. Says if it had more.
pub fn make_sound(
    problem: &Problem,
    rule: &mut [u32],
    values: &[f64],
    chain: &mut Chain,
    deadline: Deadline,
) -> Result<bool, OutOfTime> {
    if let Criterion::Discounted(_) = problem.criterion {
        return Ok(false);
    }
    chain.set_rule(problem.mdp, rule);
    if chain.linear.closed().len() == 1 {
        return Ok(false);
    }
    let mut reached = vec![false; rule.len()];
    if problem.criterion == Criterion::Average {
        let classes = chain.classes(values, deadline)?;
        let gains = chain.gains(&classes, problem.cost, rule);
        let best = (0..gains.len()).min_by(|&a, &b| gains[a].total_cmp(&gains[b])).unwrap_or(0);
        chain.linear.components().members(classes.components[best]).for_each(|state| reached[state] = true);
    } else {
        reached[rule.len() - 1] = true;
    }
    lead_to(problem.mdp, reached, rule);
    Ok(true)
}

/// Changes the rule where it cannot get to `reached`, to the choice that is likeliest to bring it nearer.
fn lead_to(mdp: &Mdp, mut reached: Vec<bool>, rule: &mut [u32]) {
    let (predecessors, own) = (Predecessors::of(mdp), rule.to_vec());
    predecessors.attract(&mut reached, rule, |state, choice| own[state] as usize == choice);
    let mut queue: std::collections::VecDeque<usize> = (0..rule.len()).filter(|&state| reached[state]).collect();
    while let Some(next) = queue.pop_front() {
        for (state, _) in predecessors.entering(next) {
            if !reached[state] {
                let progress = |&choice: &usize| {
                    mdp.row(choice).filter(|entry| reached[entry.0]).map(|entry| entry.1).sum::<f64>()
                };
                let best = mdp.choices(state).max_by(|a, b| progress(a).total_cmp(&progress(b)));
                (rule[state], reached[state]) = (best.map_or(own[state], |choice| choice as u32), true);
                queue.push_back(state);
            }
        }
    }
}
