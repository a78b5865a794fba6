//! Reduces every kind of measure to plain sums, or plain averages, over one decision process.
//!
//! A node is a state together with the step, where there is a horizon, and the set of measures that have ended. A
//! probability pays 1 on entering its target. A run stops when all measures have ended, and a discount `γ` stops it
//! with probability `1 − γ` at each step.

use super::graph;
use super::number::rational;
use crate::case::{Amount, Measure, Model};
use dashu_int::ops::Abs;
use dashu_ratio::RBig;

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub state: usize,
    /// This is always 0 without a horizon.
    pub step: usize,
    /// Whether each measure has ended.
    pub ended: Vec<bool>,
}

/// What is expected to be added to each measure.
#[derive(Clone, Debug)]
pub struct Payoffs {
    pub amounts: Vec<RBig>,
    /// The same with every amount taken as positive.
    pub magnitudes: Vec<RBig>,
}

impl Payoffs {
    fn zero(measures: usize) -> Self {
        Self { amounts: vec![RBig::ZERO; measures], magnitudes: vec![RBig::ZERO; measures] }
    }

    fn add(&mut self, measure: usize, weight: &RBig, amount: f64) {
        if amount != 0.0 && !weight.is_zero() {
            let term = weight * rational(amount);
            self.amounts[measure] += &term;
            self.magnitudes[measure] += term.abs();
        }
    }
}

pub struct Choice {
    /// Nodes with their probabilities, which sum to less than 1 if the run may stop.
    pub successors: Vec<(usize, RBig)>,
    pub may_stop: bool,
    pub payoffs: Payoffs,
}

impl Choice {
    pub fn next_nodes(&self) -> impl Iterator<Item = usize> {
        self.successors.iter().map(|(node, _)| *node)
    }
}

pub struct Process {
    /// The nodes that can be reached from the start.
    pub nodes: Vec<Node>,
    /// The choices by node and action.
    pub choices: Vec<Vec<Choice>>,
    /// The start distribution, and what is paid for starting where a measure ends.
    pub start: Choice,
    pub is_average: bool,
    /// The measures that are infinite unless they are sure to end.
    pub totals: Vec<usize>,
}

impl Process {
    pub fn new(model: &Model, measures: &[Measure]) -> Self {
        let mut builder = Builder { model, measures, nodes: Vec::new() };
        let start: Vec<(usize, RBig)> = (0..model.states())
            .filter(|&state| model.start[state] > 0.0)
            .map(|state| (state, rational(model.start[state])))
            .collect();
        let start = builder.enter(&start, 0, &vec![false; measures.len()]);
        let mut choices = Vec::new();
        while let Some(node) = builder.nodes.get(choices.len()).cloned() {
            choices.push((0..model.rows[node.state].len()).map(|action| builder.choice(&node, action)).collect());
        }
        Self {
            nodes: builder.nodes,
            choices,
            start,
            is_average: matches!(measures[0], Measure::Average { .. }),
            totals: (0..measures.len()).filter(|&index| measures[index].is_total()).collect(),
        }
    }

    /// Returns whether some total has not ended at this node.
    pub fn has_open_total(&self, node: usize) -> bool {
        self.totals.iter().any(|&total| !self.nodes[node].ended[total])
    }

    /// Returns each node's successors under the actions that `is_used(node, action)` accepts.
    pub fn graph(&self, is_used: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
        let successors = |(node, choices): (usize, &Vec<Choice>)| {
            let used = choices.iter().enumerate().filter(|&(action, _)| is_used(node, action));
            used.flat_map(|(_, choice)| choice.next_nodes()).collect()
        };
        self.choices.iter().enumerate().map(successors).collect()
    }

    /// Returns, for each node, the actions that some policy takes there while being sure to end every total. Returns
    /// `None` if there is no such policy.
    pub fn proper_actions(&self) -> Option<Vec<Vec<usize>>> {
        // This is the usual fixed point for almost-sure reachability: drop the nodes that cannot reach the end, then
        // the actions that may lead to them, and repeat.
        let mut is_safe = vec![true; self.nodes.len()];
        loop {
            let is_proper = |node: usize, action: usize| {
                is_safe[node] && self.choices[node][action].next_nodes().all(|next| is_safe[next])
            };
            let actions = |node: usize| (0..self.choices[node].len()).filter(move |&action| is_proper(node, action));
            let is_end = |&node: &usize| {
                !self.has_open_total(node) || actions(node).any(|action| self.choices[node][action].may_stop)
            };
            let successors = self.graph(is_proper);
            let can_end = graph::reachable(&graph::reversed(&successors), (0..self.nodes.len()).filter(is_end));
            if can_end == is_safe {
                let is_reached = graph::reachable(&successors, self.start.next_nodes());
                let used = (0..self.nodes.len()).map(|node| actions(node).filter(|_| is_reached[node]).collect());
                return self.start.next_nodes().all(|node| is_safe[node]).then(|| used.collect());
            }
            is_safe = can_end;
        }
    }

    /// Returns, for each node, whether a policy can go on from it for ever without ending any further measure.
    pub fn can_linger(&self) -> Vec<bool> {
        let mut can_linger = vec![true; self.nodes.len()];
        loop {
            let lingers = |node: usize| {
                let is_alike = |next: usize| can_linger[next] && self.nodes[next].ended == self.nodes[node].ended;
                self.choices[node].iter().any(|choice| !choice.may_stop && choice.next_nodes().all(is_alike))
            };
            let narrowed: Vec<bool> = (0..self.nodes.len()).map(lingers).collect();
            if narrowed == can_linger {
                return can_linger;
            }
            can_linger = narrowed;
        }
    }
}

struct Builder<'a> {
    model: &'a Model,
    measures: &'a [Measure],
    nodes: Vec<Node>,
}

impl Builder<'_> {
    fn choice(&mut self, node: &Node, action: usize) -> Choice {
        let distribution = self.model.rows[node.state][action].distribution(node.state);
        let next_step = if self.measures[0].steps().is_some() { node.step + 1 } else { 0 };
        let mut choice = self.enter(&distribution, next_step, &node.ended);
        for (index, measure) in self.measures.iter().enumerate().filter(|&(index, _)| !node.ended[index]) {
            let Some(amount) = measure.amount() else { continue };
            let weight = weight_at(measure, node.step);
            let probabilities = Amount::outcome_probabilities(&amount.form, &distribution);
            for (probability, value) in probabilities.iter().zip(amount.values[node.state][action]) {
                choice.payoffs.add(index, &(probability * &weight), value);
            }
        }
        if let Measure::Discounted { discount, .. } = self.measures[0] {
            choice.may_stop = true;
            for (_, probability) in &mut choice.successors {
                *probability *= rational(discount);
            }
        }
        choice
    }

    /// Enters a state of the distribution at the given step, and pays for the measures that end there.
    fn enter(&mut self, distribution: &[(usize, RBig)], step: usize, ended: &[bool]) -> Choice {
        let mut choice = Choice { successors: Vec::new(), may_stop: false, payoffs: Payoffs::zero(ended.len()) };
        for (state, probability) in distribution {
            let mut node = Node { state: *state, step, ended: ended.to_vec() };
            for (index, measure) in self.measures.iter().enumerate().filter(|&(index, _)| !ended[index]) {
                if let Some(payment) = payment_on_ending(measure, *state, step) {
                    node.ended[index] = true;
                    choice.payoffs.add(index, &(probability * weight_at(measure, step)), payment);
                }
            }
            if node.ended.contains(&false) {
                choice.successors.push((self.index_of(node), probability.clone()));
            } else {
                choice.may_stop = true;
            }
        }
        choice
    }

    fn index_of(&mut self, node: Node) -> usize {
        self.nodes.iter().position(|known| *known == node).unwrap_or_else(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }
}

/// Returns `discount^step` for a horizon, and otherwise 1.
fn weight_at(measure: &Measure, step: usize) -> RBig {
    match measure {
        Measure::Horizon { discount, .. } => (0..step).fold(RBig::ONE, |weight, _| weight * rational(*discount)),
        _ => RBig::ONE,
    }
}

/// Returns what a measure pays if it ends on entering this state at this step, and `None` if it goes on.
fn payment_on_ending(measure: &Measure, state: usize, step: usize) -> Option<f64> {
    let is_last_step = measure.steps() == Some(step);
    match measure {
        Measure::Average { .. } | Measure::Discounted { .. } => None,
        Measure::Total { until, .. } => until.contains(&state).then_some(0.0),
        // A run that `until` ends pays no final amount, even at the last step.
        Measure::Horizon { until, .. } if until.contains(&state) => Some(0.0),
        Measure::Horizon { final_amounts, .. } => {
            is_last_step.then(|| final_amounts.as_ref().map_or(0.0, |amounts| amounts[state]))
        }
        Measure::Probability { target, avoiding, .. } => {
            let is_reached = target.contains(&state);
            (is_reached || is_last_step || avoiding.contains(&state)).then_some(f64::from(is_reached))
        }
    }
}
