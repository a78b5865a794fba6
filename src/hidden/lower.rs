//! A lower bound on the value of every belief: vectors over the states, each at most the value of a node in a graph
//! of plans.

use super::belief::{Belief, Branch, Problem, dot};
use super::controller::{Controller, Move};
use super::sight::Sight;
use hashbrown::HashMap;
use ndarray::{Array1, aview1};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The most rows of a controller that is drawn from the graph.
const MOST_ROWS: usize = 1_000_000;

/// An action, and the node to go on with after each observation.
#[derive(Clone)]
struct Node {
    action: usize,
    /// Ordered by observation.
    edges: Vec<(usize, usize)>,
    otherwise: usize,
    /// Itself, or a later node that is as good in every state.
    heir: usize,
}

struct Vector {
    node: usize,
    values: Vec<f64>,
    /// Where it was made.
    witness: Belief,
}

pub struct Lower<'a> {
    problem: &'a Problem<'a>,
    /// The first ones each repeat an action for ever.
    nodes: Vec<Node>,
    vectors: Vec<Vector>,
    /// The best of those first nodes at the start.
    blind: usize,
    edges: usize,
    next_pruning: usize,
}

fn follow(edges: &[(usize, usize)], seen: usize, otherwise: usize) -> usize {
    edges.binary_search_by_key(&seen, |edge| edge.0).map_or(otherwise, |at| edges[at].1)
}

impl<'a> Lower<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let (mdp, width) = (&problem.tables.mdp, problem.actions());
        // From below, so every sweep is a bound.
        let floor = |action| problem.rewards[action..].iter().step_by(width).copied().fold(1.0, f64::min);
        let mut values: Vec<Vec<f64>> =
            (0..width).map(|action| vec![floor(action) * problem.horizon(); problem.states()]).collect();
        problem.settle(|| {
            let mut change = 0.0f64;
            for choice in (0..mdp.choice_count()).rev() {
                let own = &mut values[choice % width];
                let later: f64 = mdp.row(choice).map(|(next, chance)| chance * own[next]).sum();
                let value = problem.rewards[choice] + problem.discount * later;
                change = change.max(value - std::mem::replace(&mut own[choice / width], value));
            }
            problem.spend(mdp.transition_count() + 4 * mdp.choice_count() + 50);
            change
        });
        let nodes = (0..width).map(|action| Node { action, edges: Vec::new(), otherwise: action, heir: action });
        let vectors = values.into_iter().enumerate().map(|(node, values)| Vector { node, values, witness: Vec::new() });
        let (nodes, vectors) = (nodes.collect(), vectors.collect());
        let lower = Self { problem, nodes, vectors, blind: 0, edges: 0, next_pruning: 64 };
        Self { blind: lower.best(&problem.tables.start).0, ..lower }
    }

    /// Each vector with its first action, in the units of the model's rewards.
    pub fn alphas(&self) -> Vec<(usize, Vec<f64>)> {
        let alpha = |own: &Vector| {
            (
                self.nodes[own.node].action,
                own.values.iter().map(|&value| self.problem.unscaled(value, value).middle()).collect(),
            )
        };
        self.vectors.iter().map(alpha).collect()
    }

    pub fn bytes(&self) -> usize {
        24 * self.problem.states() * self.vectors.len() + 100 * self.nodes.len() + 16 * self.edges
    }

    /// The best vector at a belief, the latest of equals, and its value there.
    pub fn best(&self, belief: &[(u32, f64)]) -> (usize, f64) {
        self.problem.spend(belief.len() * self.vectors.len() / 2);
        // A belief that holds most states is laid out in full, and its products then use vector instructions.
        let mut dense =
            Array1::zeros(if 3 * belief.len() > self.problem.states().max(24) { self.problem.states() } else { 0 });
        let is_dense = !dense.is_empty();
        belief.iter().filter(|_| is_dense).for_each(|&(state, chance)| dense[state as usize] = chance);
        let value = |own: &Vector| if is_dense { dense.dot(&aview1(&own.values)) } else { dot(belief, &own.values) };
        let values = self.vectors.iter().map(value).enumerate();
        values.fold((0, f64::NEG_INFINITY), |best, other| if other.1 >= best.1 { other } else { best })
    }

    pub fn action(&self, belief: &[(u32, f64)]) -> usize {
        self.nodes[self.vectors[self.best(belief).0].node].action
    }

    /// The best vector after each observation, and the one for those that the belief rules out.
    fn successors(&self, branches: &[Branch]) -> (Vec<(usize, usize)>, usize) {
        let edges: Vec<(usize, usize)> = branches.iter().map(|to| (to.seen, self.best(&to.belief).0)).collect();
        let likeliest = (0..edges.len()).max_by(|&a, &b| branches[a].chance.total_cmp(&branches[b].chance));
        let otherwise = likeliest.map_or(0, |at| edges[at].1);
        (edges, otherwise)
    }

    /// Adds the plan that takes an action at a belief and then does the best that is known:
    /// `α(s) = r(s, a) + γ Σ_t P(t | s, a) Σ_y O(y | a, t) α_y(t)`.
    pub fn add(&mut self, belief: &[(u32, f64)], action: usize, branches: &[Branch]) {
        let (problem, (edges, otherwise)) = (self.problem, self.successors(branches));
        let on_entering = |state: usize| {
            let worth = |(seen, chance)| chance * self.vectors[follow(&edges, seen, otherwise)].values[state];
            problem.sight.after(action, state).map(worth).sum::<f64>()
        };
        let entered: Vec<f64> = (0..problem.states()).map(on_entering).collect();
        let value = |state| {
            let choice = problem.sight.choice(state, action);
            let later: f64 = problem.tables.mdp.row(choice).map(|(next, chance)| chance * entered[next]).sum();
            problem.rewards[choice] + problem.discount * later
        };
        let (values, node): (Vec<f64>, _) = ((0..problem.states()).map(value).collect(), self.nodes.len());
        problem.spend(problem.tables.mdp.transition_count() / problem.actions() + 4 * values.len());
        self.edges += edges.len();
        self.nodes.push(Node {
            action,
            edges: edges.iter().map(|&(seen, vector)| (seen, self.vectors[vector].node)).collect(),
            otherwise: self.vectors[otherwise].node,
            heir: node,
        });
        // Sending a node's callers to one that dominates it cannot lower any value: Hansen, "Solving POMDPs by
        // searching in policy space".
        for beaten in self.vectors.extract_if(.., |old| old.values.iter().zip(&values).all(|(old, new)| old <= new)) {
            self.nodes[beaten.node].heir = node;
        }
        self.vectors.push(Vector { node, values, witness: belief.to_vec() });
    }

    /// Once they have doubled in number, keeps the vectors that are best at a witness or at one of these beliefs.
    pub fn prune<'b>(&mut self, beliefs: impl Iterator<Item = &'b Belief>) {
        if self.vectors.len() < self.next_pruning {
            return;
        }
        let mut is_kept: Vec<bool> = self.vectors.iter().map(|vector| vector.witness.is_empty()).collect();
        let mut keep = |belief: &Belief| {
            is_kept[self.best(belief).0] = true;
            !self.problem.is_spent()
        };
        if { beliefs }.all(&mut keep) && self.vectors.iter().all(|vector| keep(&vector.witness)) {
            let mut is_kept = is_kept.into_iter();
            self.vectors.retain(|_| is_kept.next() == Some(true));
            self.next_pruning = 64 + 2 * self.vectors.len();
        }
    }

    /// A small controller, with no promise: each best vector is a memory, and stands for the first belief at which
    /// it is met.
    pub fn folded(&self, sight: &Arc<Sight>, roots: &[Branch]) -> Option<Controller> {
        let mut beliefs: HashMap<usize, Belief> = HashMap::new();
        let note = |beliefs: &mut HashMap<usize, Belief>, branches: &[Branch]| {
            let (edges, otherwise) = self.successors(branches);
            for (edge, branch) in edges.iter().zip(branches) {
                beliefs.entry(edge.1).or_insert_with(|| branch.belief.clone());
            }
            (edges, otherwise)
        };
        let (first, action) =
            (note(&mut beliefs, roots).0, |vector: usize| self.nodes[self.vectors[vector].node].action);
        self.controller(sight, &first, action, |vector| {
            let branches = self.problem.branches(&beliefs[&vector], action(vector));
            note(&mut beliefs, &branches)
        })
    }

    /// The graph itself, which is worth at least the bound.
    pub fn whole(&self, sight: &Arc<Sight>, roots: &[Branch]) -> Option<Controller> {
        let mut heirs: Vec<usize> = self.nodes.iter().map(|node| node.heir).collect();
        (0..heirs.len()).rev().for_each(|node| heirs[node] = heirs[heirs[node]]);
        let first: Vec<_> = roots.iter().map(|to| (to.seen, self.vectors[self.best(&to.belief).0].node)).collect();
        let onward = |node: usize| {
            let Node { edges, otherwise, .. } = &self.nodes[node];
            (edges.iter().map(|&(seen, next)| (seen, heirs[next])).collect(), heirs[*otherwise])
        };
        self.controller(sight, &first, |node| self.nodes[node].action, onward)
    }

    /// The best single action, repeated.
    pub fn blind(&self, sight: &Arc<Sight>) -> Controller {
        let row = |seen| ((0, seen), vec![Move { action: self.blind, next: 0, chance: 1.0 }]);
        Controller { sight: sight.clone(), rows: (0..sight.observations.len()).map(row).collect() }
    }

    /// Walks a graph breadth first. A memory is the node whose action was taken last, and 0 is the start.
    fn controller(
        &self,
        sight: &Arc<Sight>,
        first: &[(usize, usize)],
        action: impl Fn(usize) -> usize,
        mut onward: impl FnMut(usize) -> (Vec<(usize, usize)>, usize),
    ) -> Option<Controller> {
        let visible = |action| (0..self.problem.states()).flat_map(move |state| sight.after(action, state));
        let mut possible: Vec<BTreeSet<usize>> =
            (0..sight.actions.len()).map(|action| visible(action).map(|entry| entry.0).collect()).collect();
        possible.push(sight.first(self.problem.tables).map(|entry| entry.1).collect());
        let (mut met, mut memories, mut rows) = (Vec::new(), HashMap::new(), BTreeMap::new());
        let (mut edges, mut otherwise, mut last) = (first.to_vec(), first[0].1, sight.actions.len());
        for memory in 0.. {
            for &seen in &possible[last] {
                let node = follow(&edges, seen, otherwise);
                let next = *memories.entry(node).or_insert_with(|| {
                    met.push(node);
                    met.len()
                });
                rows.insert((memory, seen), vec![Move { action: action(node), next, chance: 1.0 }]);
            }
            let Some(&node) = met.get(memory).filter(|_| rows.len() <= MOST_ROWS) else { break };
            ((edges, otherwise), last) = (onward(node), action(node));
        }
        (rows.len() <= MOST_ROWS).then(|| Controller { sight: sight.clone(), rows })
    }
}
