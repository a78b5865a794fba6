//! End components: sets of states that some policy never leaves and moves about in freely
//! (de Alfaro, "Formal verification of probabilistic systems").

use super::components::Components;
use super::reach::Predecessors;
use crate::model::mdp::{Mdp, NONE};

/// The greatest set of states that some choices never leave, kept so as states are removed and put back.
#[derive(Clone)]
pub struct Trap<'a> {
    mdp: &'a Mdp,
    predecessors: &'a Predecessors,
    /// States that stay whatever becomes of their choices; may be empty.
    kept: &'a [bool],
    alive: Vec<bool>,
    present: Vec<bool>,
    /// Of each state, its choices that are alive.
    counts: Vec<u32>,
    /// What was removed since the first mark, in order: a state, with its choice or `NONE`.
    trail: Vec<(u32, u32)>,
    is_marked: bool,
    falling: std::collections::VecDeque<usize>,
    pub size: usize,
    /// Transitions looked at.
    pub work: u64,
}

impl<'a> Trap<'a> {
    pub fn new(mdp: &'a Mdp, predecessors: &'a Predecessors, alive: Vec<bool>, kept: &'a [bool]) -> Self {
        let size = mdp.states();
        let counts = (0..size).map(|state| mdp.choices(state).filter(|&choice| alive[choice]).count() as u32).collect();
        let mut trap = Self {
            mdp,
            predecessors,
            kept,
            alive,
            present: vec![true; size],
            counts,
            trail: Vec::new(),
            is_marked: false,
            falling: Default::default(),
            size,
            work: 0,
        };
        let stuck: Vec<usize> = (0..size).filter(|&state| trap.is_stuck(state)).collect();
        trap.remove_all(stuck);
        trap
    }

    fn is_stuck(&self, state: usize) -> bool {
        self.counts[state] == 0 && self.kept.get(state) != Some(&true)
    }

    pub fn has_state(&self, state: usize) -> bool {
        self.present[state]
    }

    /// Of a state that is present.
    pub fn has_choice(&self, choice: usize) -> bool {
        self.alive[choice]
    }

    pub fn choices(&self, state: usize) -> impl Iterator<Item = usize> {
        self.mdp.choices(state).filter(|&choice| self.alive[choice])
    }

    /// Removes a state, and every state that then cannot help risking a removed one.
    pub fn remove(&mut self, state: usize) {
        self.remove_all([state]);
    }

    /// Together they fall in waves, which read memory nearly in order.
    pub fn remove_all(&mut self, states: impl IntoIterator<Item = usize>) {
        let mut falling = std::mem::take(&mut self.falling);
        falling.extend(states);
        while let Some(state) = falling.pop_front() {
            if !std::mem::replace(&mut self.present[state], false) {
                continue;
            }
            self.size -= 1;
            self.trail.extend(self.is_marked.then_some((state as u32, NONE)));
            self.work += self.predecessors.entering(state).len() as u64 + 1;
            for (owner, choice) in self.predecessors.entering(state) {
                if self.present[owner] && std::mem::replace(&mut self.alive[choice], false) {
                    self.counts[owner] -= 1;
                    self.trail.extend(self.is_marked.then_some((owner as u32, choice as u32)));
                    if self.is_stuck(owner) {
                        falling.push_back(owner);
                    }
                }
            }
        }
        self.falling = falling;
    }

    pub fn mark(&mut self) -> usize {
        self.is_marked = true;
        self.trail.len()
    }

    /// Puts back what was removed since `mark`.
    pub fn undo(&mut self, mark: usize) {
        for (state, choice) in self.trail.drain(mark..) {
            if choice == NONE {
                (self.present[state as usize], self.size) = (true, self.size + 1);
            } else {
                self.alive[choice as usize] = true;
                self.counts[state as usize] += 1;
            }
        }
    }
}

/// The maximal end components.
pub struct EndComponents {
    /// By state; `NONE` outside them all.
    pub component: Vec<u32>,
    pub count: usize,
    /// By choice: whether it belongs to its state's component.
    pub inside: Vec<bool>,
}

impl EndComponents {
    /// Where there are known to be none.
    pub fn none(mdp: &Mdp) -> Self {
        Self { component: vec![NONE; mdp.states()], count: 0, inside: vec![false; mdp.choice_count()] }
    }

    /// Of the choices that are `usable`.
    pub fn of(mdp: &Mdp, predecessors: &Predecessors, mut usable: Vec<bool>) -> Self {
        let states = 0..mdp.states();
        // A choice that stays put is in an end component whatever else falls. It is set aside, so that a chain of
        // states which can each wait falls in one round and not in one round each.
        let waits = |state: usize, choice: usize| mdp.successors(choice).all(|next| next == state);
        let waiting: Vec<usize> =
            (0..usable.len()).filter(|&choice| usable[choice] && waits(predecessors.owner(choice), choice)).collect();
        waiting.iter().for_each(|&choice| usable[choice] = false);
        let components = loop {
            let trap = Trap::new(mdp, predecessors, usable, &[]);
            usable = trap.alive;
            states
                .clone()
                .filter(|&state| !trap.present[state])
                .for_each(|state| usable[mdp.choices(state)].fill(false));
            let components = Components::of(mdp, |choice| usable[choice]);
            let mut is_stable = true;
            for state in states.clone().filter(|_| components.count() > 1) {
                for choice in mdp.choices(state) {
                    if usable[choice] && !components.keeps(mdp, components.component[state] as usize, choice) {
                        (usable[choice], is_stable) = (false, false);
                    }
                }
            }
            if is_stable {
                break components;
            }
        };
        waiting.iter().for_each(|&choice| usable[choice] = true);
        let (mut numbers, mut count) = (vec![NONE; components.count()], 0);
        let mut number = |state: usize| {
            let own = &mut numbers[components.component[state] as usize];
            if *own == NONE && mdp.choices(state).any(|choice| usable[choice]) {
                (*own, count) = (count as u32, count + 1);
            }
            *own
        };
        let component = states.map(&mut number).collect();
        Self { component, count, inside: usable }
    }

    /// The states of each component.
    pub fn members(&self) -> Vec<Vec<u32>> {
        let mut members = vec![Vec::new(); self.count];
        for (state, &component) in self.component.iter().enumerate().filter(|(_, component)| **component != NONE) {
            members[component as usize].push(state as u32);
        }
        members
    }
}
