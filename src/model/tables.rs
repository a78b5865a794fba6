//! A model with every state, choice and branch listed.

use super::mdp::Mdp;
use super::states::States;
use crate::program::Program;
use crate::program::arithmetic::Word;

/// What one measure needs. A part that the measure lacks is empty.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    /// The expected amount of each choice.
    pub amount: Vec<f64>,
    /// By choice: how far the true amount may be from that. It is empty where all are exact.
    pub error: Vec<f64>,
    /// How far the tail of a draw at the start may move the measure.
    pub start_error: f64,
    /// Whether the tail of a draw has an effect on the measure that nothing is known to bound.
    pub is_unbounded: bool,
    pub target: Vec<bool>,
    pub avoiding: Vec<bool>,
    pub last: Vec<f64>,
}

impl Columns {
    /// Returns the columns of a derived model, given the state and the choice that each of its own stands for.
    pub fn select(&self, states: &[usize], choices: &[usize]) -> Self {
        Self {
            amount: select(&self.amount, choices),
            error: select(&self.error, choices),
            start_error: self.start_error,
            is_unbounded: self.is_unbounded,
            target: select(&self.target, states),
            avoiding: select(&self.avoiding, states),
            last: select(&self.last, states),
        }
    }
}

/// Returns the entries at these places. An empty column stays empty.
pub fn select<T: Copy>(column: &[T], places: &[usize]) -> Vec<T> {
    places.iter().filter_map(|&at| column.get(at).copied()).collect()
}

#[derive(Clone, Debug)]
pub struct Tables {
    pub mdp: Mdp,
    pub states: States,
    /// For each choice, its action's position among all actions. A state's choices are in that order.
    pub actions: Vec<u32>,
    pub start: Vec<(u32, f64)>,
    /// In the order of `Program::measures`.
    pub columns: Vec<Columns>,
    pub stand_ins: super::horizon::StandIns,
}

impl Tables {
    pub fn action_point(&self, program: &Program, choice: usize) -> Vec<Word> {
        program.actions.point(u64::from(self.actions[choice]))
    }

    pub fn state_key(&self, program: &Program, state: usize) -> String {
        program.states.key(&self.states.point(state))
    }

    pub fn action_key(&self, program: &Program, choice: usize) -> String {
        program.actions.key(&self.action_point(program, choice))
    }

    /// The choice that takes an action in a state, if it is available there.
    pub fn choice(&self, program: &Program, state: usize, action: &[Word]) -> Option<usize> {
        let choices = self.mdp.choices(state);
        let position = u32::try_from(program.actions.position(action)).ok()?;
        self.actions[choices.clone()].binary_search(&position).ok().map(|at| choices.start + at)
    }
}
