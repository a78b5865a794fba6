//! Makes a problem fit for `Criterion::Stopping`: states whose value is known become one last state, and each end
//! component that costs nothing becomes one state, whose choices are its ways out.

use super::Costs;
use crate::exact::bellman::{Criterion, Problem};
use crate::exact::interval::Interval;
use crate::exact::method::{Outcome, Solver};
use crate::model::mdp::{Mdp, NONE};
use crate::structure::components::Components;
use crate::structure::end_components::EndComponents;
use crate::structure::reach::Predecessors;
use rayon::prelude::*;

pub struct Quotient<'a> {
    /// With no costs, every step is free.
    pub costs: Costs<'a>,
    pub predecessors: &'a Predecessors,
    /// By state: its value, where that is known. No usable choice leads to one that is infinite.
    pub known: &'a [Option<f64>],
    /// By choice.
    pub usable: &'a [bool],
    /// The states with successors first, if that is at hand; or else empty.
    pub order: &'a [u32],
    pub free: &'a EndComponents,
    /// By end component: the value of staying in it for ever; empty if that is not allowed.
    pub staying: &'a [f64],
}

/// The states that one thread reduces at a time.
const PART: usize = 1 << 14;

#[derive(Default)]
struct Reduced {
    mdp: Mdp,
    cost: Vec<f64>,
    slack: Vec<f64>,
    /// By choice: the state and the choice that it was, or `NONE` for staying.
    origins: Vec<(u32, u32)>,
    /// By state of the original: its state here, or `NONE`.
    nodes: Vec<u32>,
}

impl Quotient<'_> {
    /// `rule` has the choices for states that are known, and for staying.
    pub fn solve(&self, mut rule: Vec<u32>, solver: &mut Solver) -> Outcome {
        let Reduced { mdp, cost, slack, origins, nodes } = self.reduce();
        let weights = || self.costs.start.iter().map(|&(state, weight)| (state as usize, weight));
        let settled = || weights().filter_map(|(state, weight)| Some((weight, self.known[state]?)));
        let start: Vec<(u32, f64)> =
            weights().filter(|entry| nodes[entry.0] != NONE).map(|(state, weight)| (nodes[state], weight)).collect();
        solver.warm = None;
        let inner = solver.solve(&Problem {
            mdp: &mdp,
            cost: &cost,
            slack: &slack,
            criterion: Criterion::Stopping,
            start: &start,
        });
        let mut is_decided = vec![true; rule.len()];
        let leaves =
            |state: usize| nodes[state] != NONE && origins[inner.rule[nodes[state] as usize] as usize].0 != NONE;
        (0..rule.len()).filter(|&state| leaves(state)).for_each(|state| is_decided[state] = false);
        for (state, choice) in
            inner.rule.iter().map(|&choice| origins[choice as usize]).filter(|origin| origin.0 != NONE)
        {
            (rule[state as usize], is_decided[state as usize]) = (choice, true);
        }
        if self.free.count > 0 {
            self.predecessors.attract(&mut is_decided, &mut rule, |_, choice| self.free.inside[choice]);
        }
        let values = (0..rule.len())
            .map(|state| self.known[state].unwrap_or_else(|| inner.values[nodes[state] as usize]))
            .collect();
        // A start that may never end has no finite value, whatever the others are worth.
        let uncertainty = mdp.uncertainty;
        let of_settled = || Interval::weighted_within(settled(), uncertainty.start_rounding);
        let bounds = match settled().map(|term| term.1).filter(|value| value.is_infinite()).reduce(f64::max) {
            Some(infinite) => Interval::exactly(infinite),
            None if start.is_empty() && uncertainty.start_tail == 0.0 => of_settled(),
            None => of_settled().plus(inner.bounds),
        };
        Outcome { bounds, values, rule }
    }

    /// States are numbered so that successors tend to come first, and one sweep solves what has no cycle.
    fn reduce(&self) -> Reduced {
        let Costs { mdp, cost, slack, .. } = self.costs;
        let own = self.order.is_empty().then(|| Components::of(mdp, |choice| self.usable[choice]).states);
        let order = own.as_deref().unwrap_or(self.order);
        let (members, mut nodes, mut firsts) = (self.free.members(), vec![NONE; mdp.states()], Vec::new());
        for &state in order.iter().filter(|&&state| self.known[state as usize].is_none()) {
            if nodes[state as usize] == NONE {
                nodes[state as usize] = firsts.len() as u32;
                members
                    .get(self.free.component[state as usize] as usize)
                    .into_iter()
                    .flatten()
                    .for_each(|&member| nodes[member as usize] = firsts.len() as u32);
                firsts.push(state);
            }
        }
        let sink = firsts.len() as u32;
        let push = |reduced: &mut Reduced, row: &mut Vec<(u32, f64)>, cost: f64, slack: f64, origin| {
            reduced.mdp.push_choice(row);
            reduced.cost.push(cost);
            reduced.slack.push(slack);
            reduced.origins.push(origin);
        };
        let part = |(at, firsts): (usize, &[u32])| {
            let (mut reduced, mut row) = (Reduced::default(), Vec::new());
            for (node, first) in (at * PART..).zip(firsts) {
                let component = self.free.component[*first as usize] as usize;
                if let Some(&value) = self.staying.get(component) {
                    push(&mut reduced, &mut vec![(sink, 1.0)], value, 0.0, (NONE, NONE));
                }
                for &state in members.get(component).map_or(std::slice::from_ref(first), Vec::as_slice) {
                    let moves = |&choice: &usize| {
                        self.usable[choice] && mdp.successors(choice).any(|next| nodes[next] as usize != node)
                    };
                    for choice in mdp.choices(state as usize).filter(moves) {
                        let mut total = cost.get(choice).copied().unwrap_or(0.0);
                        let mut size = total.abs();
                        for (next, probability) in mdp.row(choice) {
                            let term = probability * self.known[next].unwrap_or(0.0);
                            (total, size) = (total + term, size + term.abs());
                            row.push((nodes[next].min(sink), probability));
                        }
                        let cancelled = (size - total.abs()) * mdp.rounding(choice);
                        push(
                            &mut reduced,
                            &mut row,
                            total,
                            cancelled + slack.get(choice).copied().unwrap_or(0.0),
                            (state, choice as u32),
                        );
                    }
                }
                reduced.mdp.end_state();
            }
            reduced
        };
        let (parts, mut reduced): (Vec<Reduced>, _) =
            (firsts.par_chunks(PART).enumerate().map(part).collect(), Reduced::default());
        for own in parts {
            reduced.mdp.append(&own.mdp);
            reduced.cost.extend(own.cost);
            reduced.slack.extend(own.slack);
            reduced.origins.extend(own.origins);
        }
        push(&mut reduced, &mut vec![(sink, 1.0)], 0.0, 0.0, (NONE, NONE));
        reduced.mdp.end_state();
        reduced.mdp.uncertainty = mdp.uncertainty;
        // Successors that are merged into one state are summed, which rounds once for each.
        let longest = (0..mdp.choice_count()).map(|choice| mdp.transitions(choice).len()).max().unwrap_or(0);
        reduced.mdp.uncertainty.rounding += longest.saturating_sub(2) as f64 * f64::EPSILON;
        Reduced { nodes, ..reduced }
    }
}
