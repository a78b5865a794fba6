//! What a learner can see of a model: which choices each state has, and steps.

use crate::model::outcomes::Outcomes;
use crate::model::simulator::Stream;
use rand::Rng;
use std::ops::Range;

/// The states and their choices, with nothing of where those lead.
#[derive(Clone, Debug)]
pub struct Layout {
    first_choice: Vec<u32>,
    /// Amounts that a step gives: the objective's, then each constraint's.
    pub width: usize,
}

impl Layout {
    pub fn new(first_choice: Vec<u32>, width: usize) -> Self {
        Self { first_choice, width }
    }

    pub fn states(&self) -> usize {
        self.first_choice.len() - 1
    }

    pub fn choice_count(&self) -> usize {
        self.first_choice[self.states()] as usize
    }

    #[inline]
    pub fn choices(&self, state: usize) -> Range<usize> {
        self.first_choice[state] as usize..self.first_choice[state + 1] as usize
    }

    /// The choices of each state in turn.
    pub fn rows(&self) -> impl Iterator<Item = Range<usize>> + Clone {
        (0..self.states()).map(|state| self.choices(state))
    }
}

pub trait System {
    fn reset(&mut self, rng: &mut Stream) -> usize;

    /// Takes a choice of the present state, and gives the next state and the step's amounts.
    fn step(&mut self, choice: usize, rng: &mut Stream) -> (usize, &[f64]);
}

/// A listed model. Under a discount γ it starts afresh with probability 1 − γ at each step, so that its long-run
/// average is 1 − γ times the discounted value, and one learner serves both.
pub struct Listed<'a> {
    outcomes: &'a Outcomes,
    /// Out of 2^64.
    restarts: u64,
}

impl<'a> Listed<'a> {
    pub fn new(outcomes: &'a Outcomes, discount: f64) -> Self {
        Self { outcomes, restarts: ((1.0 - discount) * u64::MAX as f64) as u64 }
    }
}

impl System for Listed<'_> {
    fn reset(&mut self, rng: &mut Stream) -> usize {
        self.outcomes.first_state(rng)
    }

    #[inline]
    fn step(&mut self, choice: usize, rng: &mut Stream) -> (usize, &[f64]) {
        let (next, amounts) = self.outcomes.draw(choice, rng);
        if self.restarts > 0 && rng.next_u64() <= self.restarts {
            (self.outcomes.first_state(rng), amounts)
        } else {
            (next, amounts)
        }
    }
}
