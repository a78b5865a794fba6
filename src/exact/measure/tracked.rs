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
    pub mdp: Cow<'a, Mdp>,
    /// By node: its state, and a bit for each distinct way of ending that has happened.
    pub nodes: Vec<(u32, u64)>,
    /// By choice: the one that it was.
    pub origins: Vec<u32>,
    pub sums: Vec<Sum<'a>>,
    /// All the bits; `None` if some measure never ends.
    everything: Option<u64>,
}

pub struct Sum<'a> {
    pub cost: Cow<'a, [f64]>,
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
        let mut tracked = Tracked { mdp: Cow::Borrowed(mdp), nodes, origins, sums: Vec::new(), everything };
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

    fn unfold(&mut self, mdp: &Mdp, marks: &[u64], limits: &Limits) -> Result<(), Limit> {
        let (mut product, mut numbers, mut row) = (Mdp::default(), HashMap::new(), Vec::new());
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
        Ok(())
    }

    fn sum(&self, mdp: &Mdp, Quantity { measure, columns }: &Quantity<'a>, bit: u64) -> Sum<'a> {
        let is_chance = measure.kind == MeasureKind::Probability;
        let own = |choice: usize| match is_chance {
            true => mdp.row(choice).filter(|entry| columns.target[entry.0]).map(|entry| entry.1).sum(),
            false => columns.amount[choice],
        };
        let choices = self
            .nodes
            .iter()
            .enumerate()
            .flat_map(|(node, &(_, ended))| self.mdp.choices(node).map(move |choice| (choice, ended & bit == 0)));
        let cost = match self.mdp {
            Cow::Borrowed(_) => Cow::Borrowed(&columns.amount[..]),
            Cow::Owned(_) => {
                choices.map(|(choice, counts)| if counts { own(self.origins[choice] as usize) } else { 0.0 }).collect()
            }
        };
        let last = self.nodes.iter().filter_map(|&(state, ended)| {
            columns.last.get(state as usize).map(|&last| if ended & bit == 0 { last } else { 0.0 })
        });
        let first = columns.target.iter().filter(|_| is_chance).map(|&reached| f64::from(u8::from(reached)));
        Sum {
            cost,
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
