//! Which states can reach which: possibly, surely, or never.

use super::end_components::Trap;
use crate::model::mdp::{Mdp, NONE};

/// The transitions, backwards.
pub struct Predecessors {
    first: Vec<u32>,
    choices: Vec<u32>,
    owners: Vec<u32>,
}

impl Predecessors {
    pub fn of(mdp: &Mdp) -> Self {
        let mut first = vec![0u32; mdp.states() + 2];
        mdp.targets.iter().for_each(|&target| first[target as usize + 2] += 1);
        (2..first.len()).for_each(|at| first[at] += first[at - 1]);
        let (mut choices, mut owners) = (vec![0; mdp.transition_count()], Vec::with_capacity(mdp.choice_count()));
        for state in 0..mdp.states() {
            for choice in mdp.choices(state) {
                owners.push(state as u32);
                for next in mdp.successors(choice) {
                    choices[first[next + 1] as usize] = choice as u32;
                    first[next + 1] += 1;
                }
            }
        }
        Self { first, choices, owners }
    }

    /// The state that has a choice.
    #[inline]
    pub fn owner(&self, choice: usize) -> usize {
        self.owners[choice] as usize
    }

    /// The choices that can lead to a state, each after the state that has it.
    pub fn entering(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, usize)> {
        let choices = &self.choices[self.first[state] as usize..self.first[state + 1] as usize];
        choices.iter().map(|&choice| (self.owners[choice as usize] as usize, choice as usize))
    }

    /// Adds to `reached` every state that can get to it by choices which pass `follows`. Each gets in `rule` a
    /// choice that can bring it a step nearer.
    pub fn attract(&self, reached: &mut [bool], rule: &mut [u32], follows: impl Fn(usize, usize) -> bool) {
        let mut queue: std::collections::VecDeque<usize> = (0..reached.len()).filter(|&state| reached[state]).collect();
        while let Some(next) = queue.pop_front() {
            for (state, choice) in self.entering(next) {
                if !reached[state] && follows(state, choice) {
                    (reached[state], rule[state]) = (true, choice as u32);
                    queue.push_back(state);
                }
            }
        }
    }
}

/// The states that can be reached from `start` by choices which pass `follows`.
pub fn reachable(mdp: &Mdp, start: &[(u32, f64)], follows: impl Fn(usize, usize) -> bool) -> Vec<bool> {
    let (mut seen, mut found) = (vec![false; mdp.states()], vec![0u32; mdp.states() + 1]);
    // Whether a state is new is hard to predict, so each is written to the queue, and only a new one is counted.
    let mut enter = |found: &mut [u32], count: usize, state: usize| {
        found[count] = state as u32;
        count + usize::from(!std::mem::replace(&mut seen[state], true))
    };
    let (mut count, mut visited) = (start.iter().fold(0, |count, own| enter(&mut found, count, own.0 as usize)), 0);
    while visited < count && count < mdp.states() {
        let state = found[visited] as usize;
        for choice in mdp.choices(state).filter(|&choice| follows(state, choice)) {
            count = mdp.successors(choice).fold(count, |count, next| enter(&mut found, count, next));
        }
        visited += 1;
    }
    seen
}

/// The states from which some policy is sure to reach `goal` without entering `barred`, and in `rule` such a policy.
pub fn surely(mdp: &Mdp, predecessors: &Predecessors, goal: &[bool], barred: &[bool], rule: &mut [u32]) -> Vec<bool> {
    // Staying put gets nowhere, and leaving it out lets a whole chain of losing states fall at once.
    let moves = mdp.choices_where(|state, choice| goal[state] || mdp.successors(choice).any(|next| next != state));
    let mut trap = Trap::new(mdp, predecessors, moves, goal);
    let mut losing: Vec<usize> =
        (0..mdp.states()).filter(|&state| barred.get(state) == Some(&true) && !goal[state]).collect();
    loop {
        trap.remove_all(losing);
        let (mut reached, mut nearer) = (goal.to_vec(), vec![NONE; mdp.states()]);
        predecessors
            .attract(&mut reached, &mut nearer, |state, choice| trap.has_state(state) && trap.has_choice(choice));
        losing = (0..mdp.states()).filter(|&state| trap.has_state(state) && !reached[state]).collect();
        if losing.is_empty() {
            rule.iter_mut().zip(nearer).filter(|(_, choice)| *choice != NONE).for_each(|(own, choice)| *own = choice);
            return reached;
        }
    }
}

/// The states from which some policy never reaches `goal`, and in `rule` such a policy. States in `ended` count.
pub fn avoidably(mdp: &Mdp, predecessors: &Predecessors, goal: &[bool], ended: &[bool], rule: &mut [u32]) -> Vec<bool> {
    let safe: Vec<bool> = (0..mdp.states()).map(|state| ended.get(state) == Some(&true) && !goal[state]).collect();
    let mut trap = Trap::new(mdp, predecessors, vec![true; mdp.choice_count()], &safe);
    trap.remove_all((0..mdp.states()).filter(|&state| goal[state]));
    for state in (0..mdp.states()).filter(|&state| trap.has_state(state) && !safe[state]) {
        rule[state] = trap.choices(state).next().map_or(rule[state], |choice| choice as u32);
    }
    (0..mdp.states()).map(|state| trap.has_state(state)).collect()
}
