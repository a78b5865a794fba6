//! Decides what going round a loop for ever would be worth to a total: minus infinity, nothing, or plus infinity.
//!
//! The sign of the best mean cost in an end component settles that. Where doubles cannot tell the sign, the costs
//! are shifted by a potential `h`, to `c + Σ p (h(next) − h(here))`. That leaves each loop's cost as it was, and
//! makes each step of a nearly free loop nearly free, so the second solve has twice a double's digits.

use super::Costs;
use super::average::within_component;
use crate::exact::bellman::Criterion;
use crate::exact::method::{Effort, Outcome};
use crate::structure::end_components::EndComponents;
use crate::structure::reach::Predecessors;

type BigFloat = crate::exact::long::Long<8>;

/// Only the sign of a mean cost is wanted.
const SIGN_TOLERANCE: f64 = 1e-3;
/// A potential is also tried with this many bits, which recovers one that is made of whole numbers.
const SHORT_BITS: i32 = 36;
/// A step counts as free if its shifted cost is within this many times its rounding.
const FREE_WITHIN: f64 = 16.0;
/// The second solve must find a mean cost to within this share of the size of the steps' terms.
const SECOND_PRECISION: f64 = 1e-3 * f64::EPSILON;

pub struct Loops {
    /// By state: it is in an end component with a loop of negative cost.
    pub pays: Vec<bool>,
    /// By choice: its cost after the potential is not above rounding. The lower bound takes it as 0, which `may_pay` qualifies.
    pub is_free: Vec<bool>,
    /// By choice: rounding leaves open whether its cost after the potential is negative.
    pub may_pay: Vec<bool>,
    /// By state; empty where none is needed.
    pub potential: Vec<f64>,
}

/// A choice's cost after a potential.
struct Shifted {
    choice: usize,
    cost: f64,
    /// How far that may be from the true one.
    error: f64,
    /// The rounding of the cost as it was written, which a loop that is meant to be free may show.
    written_error: f64,
    /// The sum of the sizes of its terms.
    size: f64,
}

/// One maximal end component.
struct Component<'a> {
    costs: Costs<'a>,
    members: &'a [u32],
    inside: &'a [bool],
    effort: Effort,
}

impl Loops {
    /// Puts in `rule` the loops that pay. Returns `None` if the sign of a loop's cost could not be found.
    pub fn of(
        costs: Costs,
        predecessors: &Predecessors,
        usable: &[bool],
        rule: &mut [u32],
        effort: Effort,
    ) -> Option<Loops> {
        let mdp = costs.mdp;
        let choices = || 0..mdp.choice_count();
        let is_negative = |choice: usize| costs.cost[choice] < -costs.slack(choice);
        let mut loops = Loops {
            pays: vec![false; mdp.states()],
            is_free: choices().map(|choice| costs.cost[choice].abs() <= costs.slack(choice)).collect(),
            may_pay: choices().map(|choice| costs.cost[choice] < costs.slack(choice)).collect(),
            potential: Vec::new(),
        };
        if !choices().any(|choice| usable[choice] && is_negative(choice)) {
            return Some(loops);
        }
        let ends = EndComponents::of(mdp, predecessors, usable.to_vec());
        let mut scratch = Scratch { numbers: vec![0; mdp.states()], costs: Vec::new() };
        for members in ends.members() {
            let effort = effort.with_tolerance(SIGN_TOLERANCE);
            let component = Component { costs, members: &members, inside: &ends.inside, effort };
            if !component.choices().any(|(_, choice)| is_negative(choice)) {
                continue;
            }
            let mut best = component.best_loop(costs, &mut scratch.numbers);
            if best.bounds.holds(0.0) {
                best = loops.settle_nearly_free(&component, &best, &mut scratch)?;
            }
            if best.bounds.high < 0.0 {
                for (&state, choice) in members.iter().zip(best.rule) {
                    loops.pays[state as usize] = true;
                    rule[state as usize] = choice;
                }
            }
        }
        Some(loops)
    }

    /// Marks the free choices of a component whose best loop, `first`, is too near 0 to have a sign. Returns the best
    /// loop with every error counted against it, whose cost is negative only if it is sure to pay.
    fn settle_nearly_free(&mut self, component: &Component, first: &Outcome, scratch: &mut Scratch) -> Option<Outcome> {
        if !first.values.iter().all(|height| height.is_finite()) {
            return None;
        }
        let mdp = component.costs.mdp;
        let heights: Vec<f64> = first.values.iter().map(|height| height - first.values[0]).collect();
        let highest = heights.iter().fold(f64::MIN_POSITIVE, |highest, height| height.abs().max(highest));
        let grain = (highest.log2().ceil() - f64::from(SHORT_BITS)).exp2();
        let short_heights = heights.iter().map(|height| (height / grain).round() * grain).collect();

        self.potential.resize(mdp.states(), 0.0);
        let mut shifted = Vec::new();
        for heights in [short_heights, heights] {
            component.members.iter().zip(heights).for_each(|(&state, height)| self.potential[state as usize] = height);
            shifted =
                component.choices().map(|(state, choice)| component.shift(&self.potential, state, choice)).collect();
            if shifted.iter().all(|step| step.cost >= step.error) {
                break;
            }
        }
        let noise = first.bounds.width() + f64::EPSILON * highest;
        scratch.costs.resize(mdp.choice_count(), 0.0);
        for step in &shifted {
            let rounding = step.error + mdp.rounding(step.choice) * step.size;
            self.is_free[step.choice] = step.cost <= FREE_WITHIN * (rounding + noise);
            self.may_pay[step.choice] = step.cost < step.error;
            scratch.costs[step.choice] = step.cost + step.error + step.written_error;
        }
        let second =
            component.best_loop(Costs { cost: &scratch.costs, slack: &[], ..component.costs }, &mut scratch.numbers);
        let greatest_error = shifted.iter().map(|step| 2.0 * step.error + step.written_error).fold(0.0, f64::max);
        if second.bounds.low > FREE_WITHIN * greatest_error.max(f64::EPSILON * highest) {
            // Every loop costs something after all.
            shifted.iter().for_each(|step| self.is_free[step.choice] = false);
        }
        let size = shifted.iter().map(|step| step.size).fold(0.0, f64::max);
        (second.bounds.high < 0.0 || second.bounds.low >= -SECOND_PRECISION * size).then_some(second)
    }
}

/// Vectors over the whole model that each component writes a part of.
struct Scratch {
    numbers: Vec<u32>,
    costs: Vec<f64>,
}

impl Component<'_> {
    /// Each choice that stays inside, after its state.
    fn choices(&self) -> impl Iterator<Item = (usize, usize)> {
        let of_state =
            |&state: &u32| self.costs.mdp.choices(state as usize).map(move |choice| (state as usize, choice));
        self.members.iter().flat_map(of_state).filter(|&(_, choice)| self.inside[choice])
    }

    fn best_loop(&self, costs: Costs, numbers: &mut [u32]) -> Outcome {
        within_component(costs, self.members, self.inside, numbers, self.effort)
    }

    fn shift(&self, potential: &[f64], state: usize, choice: usize) -> Shifted {
        let mdp = self.costs.mdp;
        let written = self.costs.cost[choice];
        let mut cost = BigFloat::of(written);
        let mut moved = 0.0;
        for (next, probability) in mdp.row(choice) {
            cost = cost + BigFloat::of(probability) * (BigFloat::of(potential[next]) - BigFloat::of(potential[state]));
            moved += probability * (potential[next] - potential[state]).abs();
        }
        let cost = cost.rounded();
        let row_error = if mdp.is_exact(choice) { 0.0 } else { (mdp.uncertainty.rounding + f64::EPSILON) * moved };
        Shifted {
            choice,
            cost,
            error: self.costs.slack(choice) + row_error + f64::EPSILON * cost.abs(),
            written_error: f64::EPSILON * written.abs(),
            size: written.abs() + moved,
        }
    }
}

/// Returns each choice's cost after the potential, and its error.
pub fn shifted_costs(costs: Costs, potential: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mdp = costs.mdp;
    let problem = costs.under(Criterion::Stopping);
    let choices = (0..mdp.states()).flat_map(|state| mdp.choices(state).map(move |choice| (state, choice)));
    let advantages = choices.map(|(state, choice)| problem.advantage(potential, state, choice));
    advantages.map(|advantage| (advantage.value, advantage.error)).unzip()
}
