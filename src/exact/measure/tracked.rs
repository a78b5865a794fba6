//! Totals and probabilities as plain sums of costs, on states that remember which measures have ended.
//! A probability's cost is the chance that this step reaches its target.

use super::Quantity;
use crate::limits::{Limit, Limits};
use crate::model::mdp::Mdp;
use crate::program::measure::MeasureKind;
use hashbrown::HashMap;
use std::borrow::Cow;

/// Node `s` is state `s` as a start; nodes that remember more come after those.
pub struct Tracked<'a> {
    pub model: &'a Mdp,
    pub mdp: Cow<'a, Mdp>,
    /// By node: its state, and a bit for each distinct way of ending that has happened.
    pub nodes: Vec<(u32, u64)>,
    /// By choice: the one that it was.
    pub origins: Vec<u32>,
    pub sums: Vec<Sum<'a>>,
    /// All the bits; `None` if some measure never ends.
    everything: Option<u64>,
    /// The number of each node that remembers more than its state shows.
    numbers: HashMap<(u32, u64), u32>,
}

pub struct Sum<'a> {
    pub cost: Cow<'a, [f64]>,
    /// By choice: how far the cost may be from the true one; may be empty.
    pub error: Cow<'a, [f64]>,
    /// By node: what being there after the last step adds; may be empty.
    pub last: Vec<f64>,
    /// By state: what starting there adds; may be empty.
    pub first: Vec<f64>,
    pub discount: f64,
    pub steps: u64,
    /// The bit that says it has ended, or 0.
    pub bit: u64,
}

impl<'a> Tracked<'a> {
    pub fn new(mdp: &'a Mdp, quantities: &[Quantity<'a>], limits: &Limits) -> Result<Self, Limit> {
        let (mut ends, mut bits) = (Vec::<Vec<bool>>::new(), Vec::new());
        for Quantity { columns, .. } in quantities {
            let end: Vec<bool> = (0..columns.target.len())
                .map(|state| columns.target[state] || columns.avoiding.get(state) == Some(&true))
                .collect();
            let at = ends.iter().position(|known| *known == end).unwrap_or(ends.len());
            bits.push(if end.is_empty() { 0 } else { 1u64.checked_shl(at as u32).ok_or(Limit::States)? });
            ends.extend((at == ends.len() && !end.is_empty()).then_some(end));
        }
        let marks: Vec<u64> = (0..mdp.states())
            .map(|state| ends.iter().enumerate().map(|(at, end)| u64::from(end[state]) << at).sum())
            .collect();
        let everything = (!bits.contains(&0)).then(|| bits.iter().fold(0, |all, bit| all | bit));
        let nodes = (0..).zip(marks.iter().copied()).collect();
        let origins = (0..if ends.is_empty() { mdp.choice_count() as u32 } else { 0 }).collect();
        let mut tracked = Tracked {
            model: mdp,
            mdp: Cow::Borrowed(mdp),
            nodes,
            origins,
            sums: Vec::new(),
            everything,
            numbers: HashMap::new(),
        };
        if !ends.is_empty() {
            tracked.unfold(mdp, &marks, limits)?;
        }
        tracked.sums = quantities.iter().zip(bits).map(|(quantity, bit)| tracked.sum(mdp, quantity, bit)).collect();
        Ok(tracked)
    }

    /// Whether nothing that happens from a node counts.
    pub fn is_over(&self, node: usize) -> bool {
        Some(self.nodes[node].1) == self.everything
    }

    /// Whether some node that still counts remembers more than its state shows.
    pub fn has_memory(&self) -> bool {
        (self.model.states()..self.nodes.len()).any(|node| !self.is_over(node))
    }

    /// The sets of ended measures that are worth remembering, in order, from the empty one.
    pub fn memories(&self) -> Vec<u64> {
        let ended = self.nodes.iter().map(|node| node.1).filter(|&ended| Some(ended) != self.everything);
        let distinct: std::collections::BTreeSet<u64> = ended.chain([0]).collect();
        distinct.into_iter().collect()
    }

    /// The node of a state that is entered after `ended`. Where that cannot happen, it is the state as a start.
    pub fn node(&self, state: usize, ended: u64) -> usize {
        let key = (state as u32, ended | self.nodes[state].1);
        self.numbers.get(&key).map_or(state, |&node| node as usize)
    }

    fn unfold(&mut self, mdp: &Mdp, marks: &[u64], limits: &Limits) -> Result<(), Limit> {
        let (mut product, mut numbers, mut row) = (Mdp::with(mdp.uncertainty), HashMap::new(), Vec::new());
        while let Some(&(state, ended)) = self.nodes.get(product.states()) {
            let (node, choices) = (product.states(), mdp.choices(state as usize));
            for choice in choices.clone().take(if self.is_over(node) { 1 } else { choices.len() }) {
                if self.is_over(node) {
                    row.push((node as u32, 1.0));
                }
                for (next, probability) in mdp.row(choice).filter(|_| Some(ended) != self.everything) {
                    let key = (next as u32, ended | marks[next]);
                    let fresh = || {
                        self.nodes.push(key);
                        self.nodes.len() as u32 - 1
                    };
                    row.push((
                        if key.1 == marks[next] { key.0 } else { *numbers.entry(key).or_insert_with(fresh) },
                        probability,
                    ));
                }
                product.push_choice(&mut row);
                self.origins.push(choice as u32);
            }
            product.end_state();
            if (12 * product.transition_count() + 60 * self.nodes.len()) as u64 / 1_000_000 > limits.get(Limit::Memory)
            {
                return Err(Limit::Memory);
            }
        }
        self.mdp = Cow::Owned(product);
        self.numbers = numbers;
        Ok(())
    }

    fn sum(&self, mdp: &Mdp, Quantity { measure, columns }: &Quantity<'a>, bit: u64) -> Sum<'a> {
        let is_chance = measure.kind == MeasureKind::Probability;
        let entering = |choice: usize| mdp.row(choice).filter(|entry| columns.target[entry.0]).map(|entry| entry.1);
        let cost_of = |choice: usize| if is_chance { entering(choice).sum() } else { columns.amount[choice] };
        let error_of = |choice: usize| {
            let is_rounded = is_chance && !mdp.is_exact(choice);
            let rounding = if is_rounded { mdp.rounding(choice) * cost_of(choice) } else { 0.0 };
            rounding + columns.error.get(choice).copied().unwrap_or(0.0)
        };
        // A measure that has ended pays nothing more.
        let while_counted = |of_choice: &dyn Fn(usize) -> f64| {
            let of_node = |(node, &(_, ended)): (usize, &(u32, u64))| {
                let origins = self.origins[self.mdp.choices(node)].iter();
                origins.map(move |&origin| if ended & bit == 0 { of_choice(origin as usize) } else { 0.0 })
            };
            Cow::Owned(self.nodes.iter().enumerate().flat_map(of_node).collect())
        };
        let (cost, error) = match self.mdp {
            Cow::Borrowed(_) => (Cow::Borrowed(&columns.amount[..]), Cow::Borrowed(&columns.error[..])),
            Cow::Owned(_) => (while_counted(&cost_of), while_counted(&error_of)),
        };
        let last = self.nodes.iter().filter_map(|&(state, ended)| {
            columns.last.get(state as usize).map(|&last| if ended & bit == 0 { last } else { 0.0 })
        });
        let first = columns.target.iter().filter(|_| is_chance).map(|&reached| f64::from(u8::from(reached)));
        Sum {
            cost,
            error,
            last: last.collect(),
            first: first.collect(),
            discount: measure.discount,
            steps: measure.steps.unwrap_or(u64::MAX),
            bit,
        }
    }
}

impl Sum<'_> {
    /// The terms of what the start itself adds.
    pub fn at_start<'s>(&'s self, start: &'s [(u32, f64)]) -> impl Iterator<Item = (f64, f64)> + 's {
        start.iter().filter_map(|&(state, weight)| Some((weight, *self.first.get(state as usize)?)))
    }
}
