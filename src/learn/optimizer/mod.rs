//! From a gradient to the next policy. This runs once a batch.

pub mod dual;
mod spherical;

use super::system::Layout;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    Spherical,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    Plain,
    /// Divided by the Fisher information, so that rare states and actions move as fast as common ones.
    Natural,
}

pub struct Move<'a> {
    pub update: Update,
    pub size: f64,
    /// In softmax coordinates, by choice.
    pub gradient: &'a [f64],
    /// By state: how often it is visited, never 0.
    pub shares: &'a [f64],
    /// The probability that is kept for exploring in each state.
    pub floor: f64,
}

pub fn descend(coordinates: Coordinates, layout: &Layout, chances: &mut [f64], step: &Move) {
    for (row, &share) in layout.rows().zip(step.shares).filter(|(row, _)| row.len() > 1) {
        let (chances, gradient) = (&mut chances[row.clone()], &step.gradient[row]);
        match coordinates {
            Coordinates::Spherical => {
                spherical::descend(chances, gradient, step.size, (step.update == Update::Natural).then_some(share))
            }
        }
        keep_exploring(chances, step.floor);
    }
}

/// Raises each probability to its share of `floor`.
pub fn keep_exploring(chances: &mut [f64], floor: f64) {
    let least = floor / chances.len() as f64;
    let above: f64 = chances.iter().map(|chance| (chance - least).max(0.0)).sum();
    chances.iter_mut().for_each(|chance| *chance = least + (*chance - least).max(0.0) * (1.0 - floor) / above);
}
