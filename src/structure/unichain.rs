//! Whether every policy has one recurrent class. That fails just when two end components are disjoint, which is
//! NP-hard to decide (Tsitsiklis, "NP-hardness of checking the unichain condition in average cost MDPs").

use super::components::Components;
use super::end_components::{EndComponents, Trap};
use super::reach::Predecessors;
use crate::clock::Deadline;
use crate::model::mdp::{Mdp, NONE};

/// Transitions that the search may look at, beyond some passes over the model.
pub const BUDGET: u64 = 100_000_000;
const PASSES: u64 = 20;

#[derive(Clone, Debug)]
pub enum Verdict {
    Yes,
    No(Witness),
    /// The budget was spent.
    Unknown,
}

/// Two disjoint sets of states, each state with a choice that stays in its set.
pub type Witness = [Vec<(usize, usize)>; 2];

struct Search<'a> {
    mdp: &'a Mdp,
    /// Where each of the two classes may still lie.
    traps: [Trap<'a>; 2],
    /// For each state, how many choices lead to it.
    weights: Vec<usize>,
    work: u64,
    budget: u64,
}

pub fn decide(mdp: &Mdp, predecessors: &Predecessors, ends: &EndComponents, budget: u64) -> Verdict {
    let trap = Trap::new(mdp, predecessors, ends.inside.clone(), &[]);
    let weights = (0..mdp.states()).map(|state| predecessors.entering(state).len()).collect();
    let budget = budget + PASSES * (mdp.transition_count() + mdp.choice_count()) as u64 * u64::from(budget > 0);
    let mut search = Search { mdp, traps: [trap.clone(), trap], weights, work: 0, budget };
    if ends.count > 1 {
        let class = search.class(0);
        return search.complete(class).map_or(Verdict::Unknown, Verdict::No);
    }
    search.common_state().unwrap_or_else(|| search.split())
}

impl Search<'_> {
    /// Whether the budget is spent, or the run has been told to stop.
    fn must_stop(&self) -> bool {
        self.work + self.traps[0].work + self.traps[1].work > self.budget || Deadline::after(None).has_passed()
    }

    /// The smallest recurrent class of one policy inside a trap that is not empty.
    fn class(&mut self, side: usize) -> Vec<(usize, usize)> {
        let (mdp, trap) = (self.mdp, &self.traps[side]);
        let narrowest = |state: usize| {
            let spread = |&choice: &usize| {
                (
                    mdp.successors(choice).filter(|&next| next != state).count(),
                    mdp.successors(choice).map(|next| self.weights[next]).sum::<usize>(),
                )
            };
            trap.choices(state).filter(|_| trap.has_state(state)).min_by_key(spread).unwrap_or(NONE as usize)
        };
        let rule: Vec<usize> = (0..mdp.states()).map(narrowest).collect();
        let mut taken = vec![false; mdp.choice_count()];
        rule.iter().filter(|&&choice| choice != NONE as usize).for_each(|&choice| taken[choice] = true);
        let components = Components::of(mdp, |choice| taken[choice]);
        self.work += (mdp.transition_count() + mdp.choice_count()) as u64 + 200;
        let is_closed = |&at: &usize| {
            components.members(at).all(|state| trap.has_state(state) && components.keeps(mdp, at, rule[state]))
        };
        let smallest = (0..components.count()).filter(is_closed).min_by_key(|&at| components.range(at).len());
        smallest.map_or(Vec::new(), |at| components.members(at).map(|state| (state, rule[state])).collect())
    }

    /// A second class beside this one, if there is any.
    fn complete(&mut self, class: Vec<(usize, usize)>) -> Result<Witness, Vec<(usize, usize)>> {
        let mark = self.traps[1].mark();
        class.iter().for_each(|&(state, _)| self.traps[1].remove(state));
        let other = (self.traps[1].size > 0).then(|| self.class(1));
        self.traps[1].undo(mark);
        match other {
            Some(other) => Ok([class, other]),
            None => Err(class),
        }
    }

    /// Looks for a state that every policy reaches. Each class that avoids one candidate rules out all the others
    /// that it avoids.
    fn common_state(&mut self) -> Option<Verdict> {
        let mut candidates: Vec<usize> =
            (0..self.mdp.states()).filter(|&state| self.traps[0].has_state(state)).collect();
        let whole = self.traps[0].mark();
        for round in 0.. {
            let heaviest = candidates.iter().copied().min_by_key(|&state| std::cmp::Reverse(self.weights[state]))?;
            self.traps[0].remove(if round % 2 == 0 { heaviest } else { candidates[candidates.len() / 2] });
            if self.traps[0].size == 0 {
                return Some(Verdict::Yes);
            }
            let class = self.class(0);
            self.traps[0].undo(whole);
            let mut is_member = vec![false; self.mdp.states()];
            match self.complete(class) {
                Ok(witness) => return Some(Verdict::No(witness)),
                Err(class) => class.iter().for_each(|&(state, _)| is_member[state] = true),
            }
            candidates.retain(|&state| is_member[state]);
            if self.must_stop() {
                break;
            }
        }
        None
    }

    /// Backtracking: a state in both traps is missing from the first class, or else from the second.
    fn split(&mut self) -> Verdict {
        // Each open decision: its state, and the traps' marks before it.
        let mut decisions: Vec<(usize, [usize; 2])> = Vec::new();
        let mut is_first = true;
        while !self.must_stop() {
            if self.traps.iter().any(|trap| trap.size == 0) {
                let Some((state, marks)) = decisions.pop() else { return Verdict::Yes };
                self.traps.iter_mut().zip(marks).for_each(|(trap, mark)| trap.undo(mark));
                self.traps[1].remove(state);
                continue;
            }
            let class = self.class(0);
            let shared = match self.complete(class) {
                Ok(witness) => return Verdict::No(witness),
                Err(class) => class.into_iter().map(|entry| entry.0).filter(|&state| self.traps[1].has_state(state)),
            };
            let Some(state) = shared.max_by_key(|&state| self.weights[state]) else { break };
            // The two classes are alike at first, so the first decision needs only one side.
            if !std::mem::take(&mut is_first) {
                decisions.push((state, [self.traps[0].mark(), self.traps[1].mark()]));
            }
            self.traps[0].remove(state);
        }
        Verdict::Unknown
    }
}
