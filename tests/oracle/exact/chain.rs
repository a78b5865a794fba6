//! Evaluates a policy with a finite memory exactly, on the Markov chain of pairs of a memory and a node.
//!
//! The strongly connected components are taken in topological order. What flows into one determines how often each of
//! its vertices is visited, and so what it pays and what flows on.

use super::number::{Fractions, rational, sum};
use super::process::{Choice, Payoffs, Process};
use super::{graph, linear_system};
use dashu_int::IBig;
use dashu_ratio::RBig;
use std::collections::HashMap;

/// What a policy does in one memory and node.
#[derive(Clone, Debug)]
pub struct Decision {
    /// Actions with positive weights, to which their probabilities are proportional.
    pub actions: Vec<(usize, f64)>,
    pub next_memory: usize,
}

pub struct Evaluation {
    /// Each measure's value, or `None` for a total that may never end.
    pub values: Vec<Option<RBig>>,
    /// Each measure's value with every amount taken as positive.
    pub magnitudes: Vec<RBig>,
}

/// Evaluates the policy that starts in each memory of `initial` in proportion to its weight, and then follows
/// `decide(memory, node)`. An error of `decide` at a pair that can be reached is passed on.
pub fn evaluate(
    process: &Process,
    initial: &[(usize, f64)],
    decide: impl Fn(usize, usize) -> Result<Decision, String>,
) -> Result<Evaluation, String> {
    let mut numbering = Numbering::default();
    let total_weight = sum(initial.iter().map(|&(_, weight)| rational(weight)));
    let mut inflow = Vec::new();
    for &(memory, weight) in initial {
        for (node, probability) in &process.start.successors {
            numbering.number(memory, *node);
            inflow.push(rational(weight) / &total_weight * probability);
        }
    }
    let mut vertices = Vec::new();
    while let Some(&(memory, node)) = numbering.pairs.get(vertices.len()) {
        vertices.push(Vertex::new(process, node, &decide(memory, node)?, &mut numbering));
    }
    inflow.resize(vertices.len(), RBig::ZERO);

    let start = &process.start.payoffs;
    let values = start.amounts.iter().cloned().map(Some).collect();
    let evaluation = Evaluation { values, magnitudes: start.magnitudes.clone() };
    let successors: Vec<Vec<usize>> =
        vertices.iter().map(|vertex| vertex.successors.keys().copied().collect()).collect();
    let mut chain = Chain { process, vertices: &vertices, inflow, evaluation };
    for component in graph::components(&successors) {
        chain.pass_through(&component);
    }
    Ok(chain.evaluation)
}

/// Numbers the pairs of a memory and a node in the order in which they are found.
#[derive(Default)]
struct Numbering {
    pairs: Vec<(usize, usize)>,
    numbers: HashMap<(usize, usize), usize>,
}

impl Numbering {
    fn number(&mut self, memory: usize, node: usize) -> usize {
        *self.numbers.entry((memory, node)).or_insert_with(|| {
            self.pairs.push((memory, node));
            self.pairs.len() - 1
        })
    }
}

/// A pair of a memory and a node. Its weights are not divided by their sum, so every denominator stays a power of two.
/// The unknowns are the visits divided by that sum instead.
struct Vertex<'a> {
    node: usize,
    choices: Vec<(&'a Choice, RBig)>,
    total_weight: RBig,
    successors: HashMap<usize, RBig>,
}

impl<'a> Vertex<'a> {
    fn new(process: &'a Process, node: usize, decision: &Decision, numbering: &mut Numbering) -> Self {
        let choices: Vec<(&Choice, RBig)> = decision
            .actions
            .iter()
            .map(|&(action, weight)| (&process.choices[node][action], rational(weight)))
            .collect();
        let mut successors = HashMap::new();
        for (choice, weight) in &choices {
            for (next, probability) in &choice.successors {
                let next = numbering.number(decision.next_memory, *next);
                *successors.entry(next).or_insert(RBig::ZERO) += weight * probability;
            }
        }
        let total_weight = sum(choices.iter().map(|(_, weight)| weight.clone()));
        Self { node, choices, total_weight, successors }
    }

    fn weight_to(&self, next: usize) -> RBig {
        self.successors.get(&next).cloned().unwrap_or(RBig::ZERO)
    }

    fn weighted(&self, amount: impl Fn(&Payoffs) -> &RBig) -> RBig {
        sum(self.choices.iter().map(|(choice, weight)| weight * amount(&choice.payoffs)))
    }
}

struct Chain<'a> {
    process: &'a Process,
    vertices: &'a [Vertex<'a>],
    /// What enters each vertex from the start and from the components that are done.
    inflow: Vec<RBig>,
    evaluation: Evaluation,
}

impl Chain<'_> {
    fn pass_through(&mut self, component: &[usize]) {
        let members: Vec<&Vertex> = component.iter().map(|&vertex| &self.vertices[vertex]).collect();
        let mut exits: Vec<usize> = members.iter().flat_map(|vertex| vertex.successors.keys().copied()).collect();
        exits.retain(|next| !component.contains(next));
        exits.sort_unstable();
        exits.dedup();
        let may_stop = members.iter().flat_map(|vertex| &vertex.choices).any(|(choice, _)| choice.may_stop);
        let is_recurrent = exits.is_empty() && !may_stop;

        if is_recurrent && !self.process.is_average {
            let ended = &self.process.nodes[members[0].node].ended;
            for &total in self.process.totals.iter().filter(|&&total| !ended[total]) {
                self.evaluation.values[total] = None;
            }
            return;
        }
        let visits = self.visits(component, is_recurrent);
        let expected =
            |term: &dyn Fn(&Vertex) -> RBig| visits.dot(&members.iter().map(|vertex| term(vertex)).collect::<Vec<_>>());
        for next in exits {
            self.inflow[next] += expected(&|vertex| vertex.weight_to(next));
        }
        if is_recurrent || !self.process.is_average {
            for (index, value) in self.evaluation.values.iter_mut().enumerate() {
                if let Some(value) = value {
                    *value += expected(&|vertex| vertex.weighted(|payoffs| &payoffs.amounts[index]));
                }
                self.evaluation.magnitudes[index] +=
                    expected(&|vertex| vertex.weighted(|payoffs| &payoffs.magnitudes[index]));
            }
        }
    }

    /// Solves `x(I − P) = inflow` in a transient component. In a recurrent one, solves `x(I − P) = 0` with its first
    /// equation replaced by `Σx = Σ inflow`.
    fn visits(&self, component: &[usize], is_recurrent: bool) -> Fractions {
        let mut equations = Vec::new();
        let mut right = Vec::new();
        for (position, &to) in component.iter().enumerate() {
            let mut equation: Vec<RBig> = component.iter().map(|&from| -self.vertices[from].weight_to(to)).collect();
            equation[position] += &self.vertices[to].total_weight;
            equations.push(equation);
            right.push(self.inflow[to].clone());
        }
        if is_recurrent {
            equations[0] = component.iter().map(|&vertex| self.vertices[vertex].total_weight.clone()).collect();
            right[0] = sum(right.iter().cloned());
            right[1..].fill(RBig::ZERO);
        }
        let mut matrix: Vec<Vec<IBig>> = Vec::new();
        for (equation, right) in equations.iter().zip(&mut right) {
            let equation = Fractions::new(equation);
            *right *= RBig::from(equation.denominator);
            matrix.push(equation.numerators);
        }
        let right = Fractions::new(&right);
        let mut visits = linear_system::solve(matrix, right.numerators).expect("the balance equations are regular");
        visits.denominator *= right.denominator;
        visits
    }
}
