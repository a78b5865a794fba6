//! Transitions as row-grouped sparse rows: a state has choices, and a choice has successors.

use std::ops::Range;

/// Stands for no state, choice or component.
pub const NONE: u32 = u32::MAX;
/// A sum over a row is allowed this many roundings beyond its additions: for its products, and for its inputs.
const SPARE_ROUNDINGS: usize = 8;

/// How far listed transitions may be from the model's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Uncertainty {
    /// The relative error that computing and merging branches may have left in a probability.
    pub rounding: f64,
    /// The same for the probabilities of the start.
    pub start_rounding: f64,
    /// The greatest probability with which a choice, or the start, goes elsewhere than listed because a draw was cut.
    pub tail: f64,
    /// That of the start alone.
    pub start_tail: f64,
    /// Whether such a tail may lead to a state that is not listed.
    pub leaves_listed_states: bool,
    /// Whether a tail adds more than rounding to the error of some amount.
    pub has_heavy_tail: bool,
}

/// A choice lists each successor once. Solvers take the chance of staying put to be what the other successors
/// leave, which keeps `1 - 1e-12` exact.
#[derive(Clone, Debug, PartialEq)]
pub struct Mdp {
    pub first_choice: Vec<u32>,
    pub first_transition: Vec<u32>,
    pub targets: Vec<u32>,
    pub probabilities: Vec<f64>,
    pub uncertainty: Uncertainty,
    /// By choice: the probability that it goes elsewhere than listed. It is empty where none does.
    pub tails: Vec<f64>,
}

impl Default for Mdp {
    fn default() -> Self {
        Self::with(Uncertainty::default())
    }
}

impl Mdp {
    /// Returns one with no states yet, for transitions that are known so closely.
    pub fn with(uncertainty: Uncertainty) -> Self {
        Self {
            first_choice: vec![0],
            first_transition: vec![0],
            targets: Vec::new(),
            probabilities: Vec::new(),
            uncertainty,
            tails: Vec::new(),
        }
    }

    pub fn tail(&self, choice: usize) -> f64 {
        self.tails.get(choice).copied().unwrap_or(0.0)
    }

    /// Returns whether a choice's probabilities are exactly the model's.
    pub fn is_exact(&self, choice: usize) -> bool {
        self.uncertainty.rounding == 0.0 || self.probabilities[self.transitions(choice)] == [1.0]
    }

    /// Bounds the relative error of a sum over a choice's transitions, that of the probabilities included.
    #[inline]
    pub fn rounding(&self, choice: usize) -> f64 {
        (self.transitions(choice).len() + SPARE_ROUNDINGS) as f64 * f64::EPSILON + self.uncertainty.rounding
    }

    pub fn states(&self) -> usize {
        self.first_choice.len() - 1
    }

    pub fn choice_count(&self) -> usize {
        self.first_transition.len() - 1
    }

    pub fn transition_count(&self) -> usize {
        self.targets.len()
    }

    pub fn is_chain(&self) -> bool {
        self.choice_count() == self.states()
    }

    #[inline]
    pub fn choices(&self, state: usize) -> Range<usize> {
        self.first_choice[state] as usize..self.first_choice[state + 1] as usize
    }

    #[inline]
    pub fn transitions(&self, choice: usize) -> Range<usize> {
        self.first_transition[choice] as usize..self.first_transition[choice + 1] as usize
    }

    #[inline]
    pub fn successors(&self, choice: usize) -> impl Iterator<Item = usize> + Clone {
        self.targets[self.transitions(choice)].iter().map(|&target| target as usize)
    }

    #[inline]
    pub fn row(&self, choice: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.successors(choice).zip(self.probabilities[self.transitions(choice)].iter().copied())
    }

    /// By choice: whether it passes `keep`, given its state.
    pub fn choices_where(&self, keep: impl Fn(usize, usize) -> bool) -> Vec<bool> {
        let mut all = Vec::with_capacity(self.choice_count());
        (0..self.states()).for_each(|state| all.extend(self.choices(state).map(|choice| keep(state, choice))));
        all
    }

    /// The first choice of each state.
    pub fn first_choices(&self) -> Vec<u32> {
        self.first_choice[..self.states()].to_vec()
    }

    /// Adds a choice to the state being built, merging entries with one target. `row` is left empty.
    pub fn push_choice(&mut self, row: &mut Vec<(u32, f64)>) {
        merge(row);
        self.targets.extend(row.iter().map(|entry| entry.0));
        self.probabilities.extend(row.drain(..).map(|entry| entry.1));
        self.first_transition.push(self.targets.len() as u32);
    }

    /// Adds the states of another, whose targets are numbered as ours.
    pub fn append(&mut self, other: &Mdp) {
        let (choices, transitions) = (self.choice_count() as u32, self.transition_count() as u32);
        self.first_choice.extend(other.first_choice[1..].iter().map(|first| choices + first));
        self.first_transition.extend(other.first_transition[1..].iter().map(|first| transitions + first));
        self.targets.extend(&other.targets);
        self.probabilities.extend(&other.probabilities);
    }

    pub fn end_state(&mut self) {
        self.first_choice.push(self.choice_count() as u32);
    }
}

/// Sorts by key, and adds up the weights of equal keys.
#[inline]
pub fn merge<K: Ord + Copy>(entries: &mut Vec<(K, f64)>) {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, kept| {
        if later.0 == kept.0 {
            kept.1 += later.1;
        }
        later.0 == kept.0
    });
}
