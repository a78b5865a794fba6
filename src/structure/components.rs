//! Strongly connected components (Tarjan, "Depth-first search and linear graph algorithms").

use crate::model::mdp::{Mdp, NONE};

/// Numbered so that every edge stays in its component or goes to an earlier one.
#[derive(Clone, Debug, Default)]
pub struct Components {
    /// By state.
    pub component: Vec<u32>,
    /// The states, a component after another. Within one, successors come first but where an edge closes a cycle.
    pub states: Vec<u32>,
    first: Vec<u32>,
}

struct Frame {
    state: u32,
    /// The next choice to open, and what is left of the open one.
    choice: u32,
    transitions: std::ops::Range<u32>,
    low: u32,
}

impl Components {
    /// Of the graph that the choices which pass `follows` make.
    pub fn of(mdp: &Mdp, follows: impl Fn(usize) -> bool) -> Self {
        const DONE: u32 = NONE - 1;
        let n = mdp.states();
        let mut found = Self { component: vec![NONE; n], states: Vec::with_capacity(n), first: vec![0] };
        // A state's position on the stack while it is there.
        let (mut position, mut stack, mut frames) = (vec![NONE; n], Vec::new(), Vec::<Frame>::new());
        let mut finished = Vec::new();
        for root in 0..n as u32 {
            let mut opening = Some(root).filter(|&root| position[root as usize] == NONE);
            loop {
                if let Some(state) = opening.take() {
                    position[state as usize] = stack.len() as u32;
                    frames.push(Frame {
                        state,
                        choice: mdp.first_choice[state as usize],
                        transitions: 0..0,
                        low: stack.len() as u32,
                    });
                    stack.push(state);
                }
                let Some(frame) = frames.last_mut() else { break };
                if let Some(transition) = frame.transitions.next() {
                    let next = mdp.targets[transition as usize];
                    match position[next as usize] {
                        NONE => opening = Some(next),
                        at => frame.low = frame.low.min(at),
                    }
                } else if frame.choice < mdp.first_choice[frame.state as usize + 1] {
                    let choice = frame.choice as usize;
                    if follows(choice) {
                        frame.transitions = mdp.first_transition[choice]..mdp.first_transition[choice + 1];
                    }
                    frame.choice += 1;
                } else {
                    let (state, low) = (frame.state, frame.low);
                    frames.pop();
                    finished.push(state);
                    if low == position[state as usize] {
                        let size = stack.len() - low as usize;
                        stack.truncate(low as usize);
                        for member in finished.drain(finished.len() - size..) {
                            (position[member as usize], found.component[member as usize]) =
                                (DONE, found.first.len() as u32 - 1);
                            found.states.push(member);
                        }
                        found.first.push(found.states.len() as u32);
                    } else if let Some(parent) = frames.last_mut() {
                        parent.low = parent.low.min(low);
                    }
                }
            }
        }
        found
    }

    pub fn count(&self) -> usize {
        self.first.len() - 1
    }

    /// Where a component stands in `states`.
    pub fn range(&self, component: usize) -> std::ops::Range<usize> {
        self.first[component] as usize..self.first[component + 1] as usize
    }

    pub fn members(&self, component: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.states[self.range(component)].iter().map(|&state| state as usize)
    }

    /// Whether a choice of one of its states stays in a component.
    pub fn keeps(&self, mdp: &Mdp, component: usize, choice: usize) -> bool {
        mdp.successors(choice).all(|next| self.component[next] as usize == component)
    }

    /// The components that the rule, a choice for each state, never leaves.
    pub fn closed(&self, mdp: &Mdp, choice_of: impl Fn(usize) -> usize) -> Vec<usize> {
        (0..self.count())
            .filter(|&component| self.members(component).all(|state| self.keeps(mdp, component, choice_of(state))))
            .collect()
    }
}
