//! What a learner can see of a model: which choices each state has, and steps.

use crate::model::mdp::Mdp;
use ndarray::Array2;
use rand::Rng;
use std::ops::Range;

/// The states and their choices, with nothing of where those lead.
#[derive(Clone, Debug)]
pub struct Layout {
    first_choice: Vec<u32>,
    /// Amounts that a step gives: see `Goal`.
    pub width: usize,
}

impl Layout {
    pub fn new(first_choice: Vec<u32>, width: usize) -> Self {
        Self { first_choice, width }
    }

    /// With one more state, which has one choice.
    pub fn with_sink(&self) -> Self {
        Self::new(self.first_choice.iter().copied().chain([self.choice_count() as u32 + 1]).collect(), self.width)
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

#[derive(Clone, Copy)]
pub struct Moved {
    /// The state that the step led to.
    pub entered: usize,
    /// The state to act in next: that one, unless the system has started afresh.
    pub next: usize,
    pub is_fresh: bool,
}

pub trait System {
    /// Whether its steps are so cheap that a learner's own work counts.
    const IS_SIMULATED: bool = false;

    fn reset(&mut self, rng: &mut impl Rng) -> usize;

    /// Takes a choice of the present state, and writes the step's amounts. `None` where the steps have run out.
    fn step(&mut self, state: usize, choice: usize, amounts: &mut [f64], rng: &mut impl Rng) -> Option<Moved>;

    /// The state and the choice of the next step, where a record of the past leaves the learner no say.
    fn dictated(&mut self) -> Option<(usize, usize)> {
        None
    }

    /// The start distribution, where resetting would not show it.
    fn known_start(&self) -> Option<&[(u32, f64)]> {
        None
    }
}

/// The random numbers of one step.
pub type Noise = (u64, u64);

/// A system that can also try a step from any state, on the side.
pub trait Branching: System {
    fn branch(&self, state: usize, choice: usize, noise: Noise, amounts: &mut [f64]) -> usize;

    /// That of the last real step.
    fn noise(&self) -> Noise;
}

/// A system that can tell its transitions and mean amounts. Only `estimator = exact` asks.
pub trait Transparent: System {
    fn tables(&self) -> (Mdp, Array2<f64>);
}
