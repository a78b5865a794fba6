//! Policies with a finite memory. An optimum under constraints may need one: to toss a coin once and act on the
//! result for ever, or to remember that some state has been visited (Altman, "Constrained Markov decision processes").

use super::mdp::Mdp;
use super::policy::{Policy, Rule};
use super::tables::select;
use std::sync::Arc;

/// What a policy does while it holds one value in its memory.
#[derive(Clone, Debug)]
pub struct Mode {
    /// The probability that a run begins in this mode.
    pub initial: f64,
    /// This has no memory of its own.
    pub policy: Policy,
    /// By state: the mode of the next step.
    pub next: Vec<u32>,
}

#[derive(Clone, Debug)]
pub struct MemoryPolicy {
    pub modes: Vec<Mode>,
    /// What it does at the first step, over all the modes that it may begin in.
    pub first_step: Rule,
}

/// A model whose states are pairs of a mode and a state, on which a policy with memory needs none.
pub struct Unfolded {
    /// State `mode · states + state` has only the choices that the mode ever takes.
    pub mdp: Mdp,
    pub start: Vec<(u32, f64)>,
    pub policy: Policy,
    /// The state and the choice of the model that each state and choice here stands for.
    pub states: Vec<usize>,
    pub choices: Vec<usize>,
}

impl MemoryPolicy {
    /// The modes' initial probabilities sum to 1, and their policies all last equally long.
    pub fn new(mdp: &Mdp, modes: Vec<Mode>) -> Self {
        let mut first_step = vec![0.0; mdp.choice_count()];
        for mode in &modes {
            let Some(rule) = mode.policy.at(0) else { continue };
            for (choice, probability) in (0..mdp.states()).flat_map(|state| rule.choices(mdp, state)) {
                first_step[choice] += mode.initial * probability;
            }
        }
        Self { modes, first_step: Rule::Mixed(first_step) }
    }

    /// Returns the first mode that a uniform number from 0 to 1 picks.
    pub fn draw_first_mode(&self, mut uniform: f64) -> usize {
        let mut last = 0;
        for (at, mode) in self.modes.iter().enumerate().filter(|(_, mode)| mode.initial > 0.0) {
            last = at;
            uniform -= mode.initial;
            if uniform < 0.0 {
                break;
            }
        }
        last
    }

    /// Returns whether a run may begin in several modes.
    pub fn tosses_a_coin(&self) -> bool {
        self.modes.iter().filter(|mode| mode.initial > 0.0).count() > 1
    }

    /// Returns whether the mode ever changes.
    pub fn switches(&self) -> bool {
        self.modes.iter().zip(0..).any(|(mode, number)| mode.next.iter().any(|&next| next != number))
    }

    /// Turns values by state of the unfolded model into values by state, for a run that begins there.
    pub fn initial_values(&self, unfolded: &[f64]) -> Vec<f64> {
        let states = unfolded.len() / self.modes.len();
        let value = |state: usize| {
            let first_modes = self.modes.iter().enumerate().filter(|(_, mode)| mode.initial > 0.0);
            first_modes.map(|(number, mode)| mode.initial * unfolded[number * states + state]).sum()
        };
        (0..states).map(value).collect()
    }

    pub fn unfold(&self, mdp: &Mdp, start: &[(u32, f64)]) -> Unfolded {
        let mut unfolded = Mdp::with(mdp.uncertainty);
        unfolded.uncertainty.start_rounding += self.modes.len() as f64 * f64::EPSILON;
        let mut states = Vec::new();
        let mut choices = Vec::new();
        let mut pairs_at_start = Vec::new();
        let mut row = Vec::new();
        let mut tables = vec![Vec::new(); self.modes[0].policy.rules().len()];
        let first_state = |mode: u32| mode * mdp.states() as u32;
        for (mode, number) in self.modes.iter().zip(0..) {
            let rules = mode.policy.rules();
            for state in 0..mdp.states() {
                let is_taken =
                    |&choice: &usize| rules.is_empty() || rules.iter().any(|rule| rule.chance(state, choice) > 0.0);
                for choice in mdp.choices(state).filter(is_taken) {
                    let offset = first_state(mode.next[state]);
                    row.extend(mdp.row(choice).map(|(next, probability)| (offset + next as u32, probability)));
                    unfolded.push_choice(&mut row);
                    choices.push(choice);
                    tables.iter_mut().zip(&rules).for_each(|(table, rule)| table.push(rule.chance(state, choice)));
                }
                unfolded.end_state();
                states.push(state);
            }
            if mode.initial > 0.0 {
                let pair = |&(state, weight): &(u32, f64)| (first_state(number) + state, mode.initial * weight);
                pairs_at_start.extend(start.iter().map(pair));
            }
        }
        unfolded.tails = select(&mdp.tails, &choices);
        let policy = match self.modes[0].policy.steps() {
            None => Policy::Stationary(Rule::Mixed(tables.swap_remove(0))),
            Some(_) => Policy::Timed(tables.into_iter().map(|table| Arc::new(Rule::Mixed(table))).collect()),
        };
        Unfolded { mdp: unfolded, start: pairs_at_start, policy, states, choices }
    }
}
