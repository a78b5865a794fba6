//! A total by sweeps over one run of states at a time, where successors tend to come first (Dai and Goldsmith,
//! "Topological value iteration"). Costs are pushed down and then up by a small share of each value, so that the two
//! results pass the check of residuals before the sweeps have quite converged.

use super::Effort;
use crate::exact::bellman::{Advantage, Iterate, Problem};
use crate::exact::interval::Interval;
use std::ops::Range;

/// The push, as a share of the tolerance, in a run with cycles; and the least, which covers rounding.
const PUSH: f64 = 1e-4;
const LEAST_PUSH: f64 = 1e-13;
/// Sweeps of a run after which its rate is trusted, and sweeps of the whole that cost what linear solves would.
const TRIAL: usize = 40;
const AFFORDABLE: f64 = 150.0;

/// Gives up, with wide bounds, where some run converges slowly.
pub fn run(problem: &Problem, iterate: &mut Iterate, effort: Effort) -> Interval {
    let (mut residuals, mut bounds) = (Vec::new(), Interval::EVERYTHING);
    if settle(problem, &mut iterate.values, None, effort) {
        let pass = problem.pass(iterate, &mut residuals, false);
        let (low, below) = (problem.bounds(&iterate.values, pass).low, iterate.values.clone());
        if low.is_finite() && settle(problem, &mut iterate.values, Some(&iterate.rule), effort) {
            let pass = problem.pass(iterate, &mut residuals, true);
            bounds = Interval::new(low, problem.bounds(&iterate.values, pass).high);
            iterate.values.iter_mut().zip(below).for_each(|(value, below)| *value = value.midpoint(below));
        }
    }
    bounds
}

/// From below over all choices, or from above under a rule. Says whether every run converged.
fn settle(problem: &Problem, values: &mut [f64], rule: Option<&[u32]>, effort: Effort) -> bool {
    let (mdp, last) = (problem.mdp, problem.mdp.states() - 1);
    let choices = |state: usize| rule.map_or(mdp.choices(state), |rule| rule[state] as usize..rule[state] as usize + 1);
    let side = if rule.is_some() { 1.0 } else { -1.0 };
    // Gives the change as a share of the push.
    let update = |values: &mut [f64], state: usize, push: f64| {
        let mut least = f64::INFINITY;
        for choice in choices(state) {
            let Advantage { value, outflow, .. } = problem.advantage(values, state, choice);
            least = if value < least * outflow { value / outflow } else { least };
        }
        let exact = values[state] + least;
        let margin = push * exact.abs();
        (std::mem::replace(&mut values[state], exact + side * margin) - values[state]).abs()
            / margin.max(f64::MIN_POSITIVE)
    };
    let (mut first, mut reach, mut allowed) = (0, 0, AFFORDABLE * last as f64);
    for state in 0..last {
        let Range { start, end } = choices(state);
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
                .map(|state| update(values, state, push))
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
