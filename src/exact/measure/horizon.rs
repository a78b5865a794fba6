//! Totals and probabilities over a fixed number of steps, by backward induction. A lower and an upper vector are
//! carried back, each rounded outwards at every step.

use super::tracked::Tracked;
use super::weighted_costs;
use crate::clock::Deadline;
use crate::exact::bellman::{CHUNK, Criterion, Problem};
use crate::exact::interval::Interval;
use crate::limits::{Limit, Limits};
use crate::model::policy::{Policy, Rule};
use rayon::prelude::*;
use std::sync::Arc;

/// A value below the first may have lost terms to underflow, which the second bounds. It stays clear of slow subnormals.
const LEAST_RESOLVED: f64 = 1e-280;
const LOST_IN_A_STEP: f64 = 1e-300;

/// A weighted sum of the tracked measures, to minimize.
pub struct Horizon<'a> {
    pub tracked: &'a Tracked<'a>,
    pub weights: &'a [f64],
    pub start: &'a [(u32, f64)],
}

pub struct Induction {
    pub bounds: Interval,
    /// By state, with all steps to go.
    pub values: Vec<f64>,
    /// By step: a choice for each node. Empty where a policy was given.
    pub rules: Vec<Arc<Vec<u32>>>,
}

/// A choice's cost plus the values that it leads to, and the error in that.
#[inline(always)]
fn backed_up(problem: &Problem, values: &[f64], node: usize, choice: usize) -> (f64, f64) {
    let advantage = problem.advantage(values, node, choice);
    let value = values[node] + advantage.value;
    let error = advantage.error + if advantage.value == 0.0 { 0.0 } else { f64::EPSILON * value.abs() };
    let may_underflow = || problem.mdp.successors(choice).any(|next| values[next] != 0.0);
    if value.abs() < LEAST_RESOLVED && may_underflow() {
        return (value, error + LOST_IN_A_STEP);
    }
    if values[node].abs() <= 1e3 * value.abs() {
        return (value, error);
    }
    // Differences from a far larger value lose digits that the plain sum keeps.
    let (mut sum, mut size, mut mass) = (problem.cost[choice], problem.cost[choice].abs(), 0.0);
    for (next, probability) in problem.mdp.row(choice) {
        let term = problem.discount() * probability * values[next];
        (sum, size, mass) = (sum + term, size + term.abs(), mass + probability);
    }
    let roundings = problem.mdp.rounding(choice);
    let plain = 2.0 * roundings * size + problem.slack(choice);
    if plain < error && (mass - 1.0).abs() <= roundings { (sum, plain) } else { (value, error) }
}

impl Horizon<'_> {
    pub fn steps(&self) -> u64 {
        self.tracked.sums.iter().map(|sum| sum.steps).max().unwrap_or(0)
    }

    /// The discount that the recursion applies; what a measure has beyond it goes into its weight.
    fn discount(&self) -> f64 {
        self.tracked.sums.iter().map(|sum| sum.discount).fold(0.0, f64::max)
    }

    /// Each measure's weight at a step, or 0 where `counts` is false of its number of steps.
    fn weights_at(&self, step: u64, counts: impl Fn(u64) -> bool) -> Vec<f64> {
        let fading = |discount: f64| {
            if discount == self.discount() { 1.0 } else { (discount / self.discount()).powf(step as f64) }
        };
        self.tracked
            .sums
            .iter()
            .zip(self.weights)
            .map(|(sum, weight)| if counts(sum.steps) { weight * fading(sum.discount) } else { 0.0 })
            .collect()
    }

    /// Bounds the relative error of those weights. A ratio of discounts is rounded once, and then raised to the step.
    fn fading_error(&self, step: u64) -> f64 {
        let is_faded = self.tracked.sums.iter().any(|sum| sum.discount != self.discount());
        if is_faded { (step + 2) as f64 * f64::EPSILON } else { 0.0 }
    }

    fn add_last(&self, step: u64, ends: &mut [Vec<f64>; 2]) {
        for (sum, weight) in
            self.tracked.sums.iter().zip(self.weights_at(step, |steps| steps == step)).filter(|entry| entry.1 != 0.0)
        {
            for (node, &last) in sum.last.iter().enumerate() {
                let both = Interval { low: ends[0][node], high: ends[1][node] }
                    .plus(Interval::weighted_within([(weight, last)].into_iter(), self.fading_error(step)));
                (ends[0][node], ends[1][node]) = (both.low, both.high);
            }
        }
    }

    /// The best policy or, if one is given, the value of that one.
    pub fn solve(&self, given: Option<&Policy>, limits: &Limits, deadline: Deadline) -> Result<Induction, Limit> {
        let (tracked, mdp, steps) = (self.tracked, &*self.tracked.mdp, self.steps());
        let mut ends = [vec![0.0; mdp.states()], vec![0.0; mdp.states()]];
        let (mut next, mut rule, mut rules) = (ends.clone(), mdp.first_choices(), Vec::<Arc<Vec<u32>>>::new());
        let (mut weights, mut cost, mut slack, mut bytes) = (Vec::new(), Vec::new(), Vec::new(), 0);
        self.add_last(steps, &mut ends);
        for step in (0..steps).rev() {
            crate::watch::reach("solving", steps - step, steps, String::new);
            if deadline.has_passed() {
                rules.resize(if given.is_some() { 0 } else { steps as usize }, Arc::new(rule));
                rules.reverse();
                return Ok(Induction {
                    bounds: self.rough_bounds(step + 1, &ends),
                    values: vec![f64::NAN; mdp.states()],
                    rules,
                });
            }
            let now = self.weights_at(step, |steps| step < steps);
            if now != weights {
                (cost, slack) = weighted_costs(&tracked.sums, &now, self.fading_error(step));
                weights = now;
            }
            let problem = Problem {
                mdp,
                cost: &cost,
                slack: &slack,
                criterion: Criterion::Discounted(self.discount()),
                start: self.start,
            };
            self.step_back(&problem, given.and_then(|policy| policy.at(step)), &ends, &mut next, &mut rule);
            std::mem::swap(&mut ends, &mut next);
            self.add_last(step, &mut ends);
            if given.is_none() {
                let same = rules.last().filter(|last| ***last == rule).cloned();
                bytes += if same.is_some() { 8 } else { 4 * rule.len() as u64 + 64 };
                rules.push(same.unwrap_or_else(|| Arc::new(rule.clone())));
            }
            if bytes / 1_000_000 > limits.get(Limit::Memory) / 2 {
                return Err(Limit::Memory);
            }
        }
        rules.reverse();
        let at_start = |values: &[f64]| {
            let terms = self.start.iter().map(|&(state, weight)| (weight, values[state as usize]));
            Interval::weighted_within(terms, mdp.uncertainty.start_rounding)
        };
        let bounds = Interval { low: at_start(&ends[0]).low, high: at_start(&ends[1]).high }.plus(self.of_start());
        let first = |node: usize| {
            tracked
                .sums
                .iter()
                .zip(self.weights)
                .map(|(sum, weight)| weight * sum.first.get(node).unwrap_or(&0.0))
                .sum::<f64>()
        };
        let values = (0..mdp.states()).map(|node| (ends[0][node] + ends[1][node]) / 2.0 + first(node)).collect();
        Ok(Induction { bounds, values, rules })
    }

    fn of_start(&self) -> Interval {
        let terms = self
            .tracked
            .sums
            .iter()
            .zip(self.weights)
            .flat_map(|(sum, &weight)| sum.at_start(self.start).map(move |(share, value)| (share, weight * value)));
        Interval::weighted_within(terms, self.tracked.mdp.uncertainty.start_rounding)
    }

    fn step_back(
        &self,
        problem: &Problem,
        given: Option<&Rule>,
        ends: &[Vec<f64>; 2],
        next: &mut [Vec<f64>; 2],
        rule: &mut [u32],
    ) {
        let (tracked, mdp) = (self.tracked, problem.mdp);
        let after = |end: usize, node: usize, choice: usize| backed_up(problem, &ends[end], node, choice);
        let chunk = |at: usize, low: &mut [f64], high: &mut [f64], rule: &mut [u32]| {
            for (((node, low), high), taken) in (at * CHUNK..).zip(low).zip(high).zip(rule) {
                if let Some(given) = given.filter(|_| !tracked.is_over(node)) {
                    let mean = |end: usize, side: f64| {
                        let chances = mdp.choices(node).map(|choice| {
                            (given.chance(tracked.nodes[node].0 as usize, tracked.origins[choice] as usize), choice)
                        });
                        Interval::weighted(chances.filter(|entry| entry.0 > 0.0).map(|(chance, choice)| {
                            let (value, error) = after(end, node, choice);
                            (chance, value + side * error)
                        }))
                    };
                    (*low, *high) = (mean(0, -1.0).low, mean(1, 1.0).high);
                    continue;
                }
                let (mut best, mut own) = ((f64::INFINITY, 0), 0.0);
                *low = f64::INFINITY;
                for choice in mdp.choices(node) {
                    let (value, error) = after(0, node, choice);
                    *low = low.min(value - error);
                    best = if value < best.0 { (value, choice) } else { best };
                    own = if choice == *taken as usize { value - error } else { own };
                }
                // Keeping a choice that ties with the best lets steps share their rule.
                *taken = if own > best.0 { best.1 as u32 } else { *taken };
                let (value, error) = after(1, node, *taken as usize);
                *high = value + error;
            }
        };
        let [low, high] = next;
        let chunks = low.par_chunks_mut(CHUNK).zip(high.par_chunks_mut(CHUNK)).zip(rule.par_chunks_mut(CHUNK));
        chunks
            .enumerate()
            .with_min_len(problem.chunks_per_thread())
            .for_each(|(at, ((low, high), rule))| chunk(at, low, high, rule));
    }

    /// Bounds that hold whatever is done in the first `steps`, given those for the steps after.
    fn rough_bounds(&self, steps: u64, ends: &[Vec<f64>; 2]) -> Interval {
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold(Interval::exactly(0.0), |all, x| Interval { low: all.low.min(x), high: all.high.max(x) })
        };
        let later = range(&mut ends.iter().flatten().copied()).plus(self.of_start());
        self.tracked.sums.iter().zip(self.weights).fold(later, |all, (sum, &weight)| {
            let each = range(&mut sum.cost.iter().map(|cost| weight * cost))
                .scaled((steps as f64).min(1.0 / (1.0 - sum.discount)));
            let error = sum.error.iter().copied().fold(0.0, f64::max) * weight.abs();
            all.plus(Interval::around(0.0, error).scaled(steps as f64))
                .plus(each)
                .plus(range(&mut sum.last.iter().map(|last| weight * last)).scaled(1.0))
        })
    }
}
