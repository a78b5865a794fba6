//! A total by sweeps over one run of states at a time, where successors tend to come first (Dai and Goldsmith,
//! "Topological value iteration"). Costs are pushed both down and up by a small share of each value, so that the two
//! results pass the check of residuals before the sweeps have quite converged.

use super::Effort;
use crate::exact::bellman::{Iterate, Problem};
use crate::exact::interval::Interval;
use std::array::from_fn;
use std::ops::Range;

/// The push, as a share of the tolerance, in a run with cycles; and the least, which covers rounding.
const PUSH: f64 = 1e-4;
const LEAST_PUSH: f64 = 1e-13;
/// Sweeps of a run after which its rate is trusted, and sweeps of the whole that cost what linear solves would.
const TRIAL: usize = 40;
const AFFORDABLE: f64 = 150.0;

/// A value pushed down, and one pushed up. A sweep waits on memory and branches, so it makes both for the price of one.
type Pair = [f64; 2];

/// Gives up, with wide bounds, where some run converges slowly.
pub fn run(problem: &Problem, iterate: &mut Iterate, effort: Effort) -> Interval {
    let mut pairs: Vec<Pair> = iterate.values.iter().map(|&value| [value; 2]).collect();
    let (mut residuals, mut bounds) = (Vec::new(), Interval::EVERYTHING);
    if settle(problem, &mut pairs, effort) {
        let mut check = |side: usize, frozen: bool| {
            iterate.values.iter_mut().zip(&pairs).for_each(|(value, pair)| *value = pair[side]);
            let pass = problem.pass(iterate, &mut residuals, frozen);
            problem.bounds(&iterate.values, pass)
        };
        // The upper bound is for the rule that is greedy for the upper values, and the lower one for any rule.
        let high = check(1, false).high;
        bounds = Interval::new(check(0, true).low, high);
    }
    iterate.values.iter_mut().zip(pairs).for_each(|(value, [low, high])| *value = low.midpoint(high));
    bounds
}

/// Sets a state's values from its successors', with waiting solved for. Gives the change as a share of the push.
/// It only proposes, and so goes without the kernel's differences and its bound on rounding.
#[inline(always)]
fn update(problem: &Problem, pairs: &mut [Pair], state: usize, push: f64) -> f64 {
    let mut least = [f64::INFINITY; 2];
    for choice in problem.mdp.choices(state) {
        let (mut sums, mut outflow) = ([problem.cost[choice]; 2], 0.0);
        for (next, probability) in problem.mdp.row(choice).filter(|entry| entry.0 != state) {
            sums = from_fn(|side| sums[side] + probability * pairs[next][side]);
            outflow += probability;
        }
        let values = sums.map(|sum| sum / outflow);
        least = from_fn(|side| if values[side] < least[side] { values[side] } else { least[side] });
    }
    let margins = least.map(|value| push * value.abs());
    let new = [least[0] - margins[0], least[1] + margins[1]];
    let old = std::mem::replace(&mut pairs[state], new);
    let [low, high] = from_fn(|side| (new[side] - old[side]).abs() / (margins[side] + f64::MIN_POSITIVE));
    if low > high { low } else { high }
}

/// Says whether every run converged.
fn settle(problem: &Problem, pairs: &mut [Pair], effort: Effort) -> bool {
    let (mdp, last) = (problem.mdp, problem.mdp.states() - 1);
    let (mut first, mut reach, mut allowed) = (0, 0, AFFORDABLE * last as f64);
    for state in 0..last {
        let Range { start, end } = mdp.choices(state);
        let onward = &mdp.targets[mdp.first_transition[start] as usize..mdp.first_transition[end] as usize];
        reach = onward
            .iter()
            .fold(reach, |reach, &next| if (next as usize) < last { reach.max(next as usize) } else { reach });
        if reach > state {
            continue;
        }
        let states = std::mem::replace(&mut first, state + 1)..state + 1;
        let push = if states.len() == 1 { LEAST_PUSH } else { (PUSH * effort.tolerance).max(LEAST_PUSH) };
        let mut before = f64::INFINITY;
        for sweep in 1.. {
            let change = states
                .clone()
                .map(|state| update(problem, pairs, state, push))
                .fold(0.0, |top, own| if own > top { own } else { top });
            if change <= 0.25 || states.len() == 1 {
                break;
            }
            allowed -= states.len() as f64;
            let is_slow = sweep % TRIAL == 0 && {
                let rate = (std::mem::replace(&mut before, change) / change).ln() / TRIAL as f64;
                change.ln() * states.len() as f64 > rate * allowed || effort.deadline.has_passed()
            };
            if is_slow || allowed < 0.0 {
                return false;
            }
        }
    }
    true
}
