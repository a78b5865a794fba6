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
    pub target: Vec<bool>,
    pub avoiding: Vec<bool>,
    pub last: Vec<f64>,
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
