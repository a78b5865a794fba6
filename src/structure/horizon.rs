//! Which results over a horizon are the model's own, where some states have only a stand-in for their step.
//!
//! A run from the start never uses a stand-in. But backward induction also solves for pairs of a state and a step that
//! cannot occur, such as a clock at 2 on the first step, and from those a run may reach one in time.

use super::reach::Predecessors;
use crate::model::policy::Policy;
use crate::model::tables::Tables;
use crate::program::Program;
use std::collections::VecDeque;

/// Stands for a state from which no stand-in can be reached.
const NEVER: u32 = u32::MAX;

/// The pairs of a state and a step whose value and best action depend on no stand-in.
#[derive(Default)]
pub struct Defined {
    horizon: u64,
    /// By state, the fewest remaining steps with which a run could use a stand-in. It is empty if there is none.
    shortest_affected: Vec<u32>,
}

impl Defined {
    pub fn of(program: &Program, tables: &Tables) -> Self {
        let stand_ins = &tables.stand_ins;
        if stand_ins.is_empty() {
            return Self::default();
        }
        let mut shortest_affected = vec![NEVER; tables.mdp.states()];
        let mut queue = VecDeque::new();
        // A state that cannot be measured matters even with no step left. The queue must ascend, so those come first.
        for (states, steps) in [(&stand_ins.unmeasurable, 0), (&stand_ins.states, 1)] {
            for &state in states {
                if shortest_affected[state as usize] == NEVER {
                    shortest_affected[state as usize] = steps;
                    queue.push_back(state as usize);
                }
            }
        }
        let predecessors = Predecessors::of(&tables.mdp);
        while let Some(next) = queue.pop_front() {
            for (state, _) in predecessors.entering(next) {
                if shortest_affected[state] == NEVER {
                    shortest_affected[state] = shortest_affected[next] + 1;
                    queue.push_back(state);
                }
            }
        }
        Self { horizon: program.horizon().unwrap_or(0), shortest_affected }
    }

    /// For the rows of a policy. A stationary one was given and not solved for, so it lacks only the stand-ins.
    pub fn of_policy(program: &Program, tables: &Tables, policy: &Policy) -> Self {
        let defined = Self::of(program, tables);
        if matches!(policy, Policy::Stationary(_)) { Self { horizon: 1, ..defined } } else { defined }
    }

    /// Steps count from 0.
    pub fn contains(&self, state: usize, step: u64) -> bool {
        match self.shortest_affected.get(state) {
            None | Some(&NEVER) => true,
            Some(&shortest) => self.horizon.saturating_sub(step) < u64::from(shortest),
        }
    }

    /// Returns those of `states` that are defined at `step`.
    pub fn among(&self, states: &[usize], step: u64) -> Vec<usize> {
        states.iter().copied().filter(|&state| self.contains(state, step)).collect()
    }
}
