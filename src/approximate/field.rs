//! What an iteration follows: a field that is seen through noise, and whose mean vanishes at the answer.

use crate::model::simulator::{Fault, Stream};
use ndarray::Array2;

/// The means of a batch.
#[derive(Clone, Default)]
pub struct Reading {
    /// The equations; or the Lagrangian's gradient, turned downhill.
    pub field: Vec<f64>,
    /// The mean square of each entry of it.
    pub squares: Vec<f64>,
    /// The objective, the constraints and the reports.
    pub values: Vec<f64>,
    /// Each constraint's gradient in turn, turned so that more is worse.
    pub normals: Vec<f64>,
}

impl Reading {
    /// Keeps a share of what it has, and takes in a share of another.
    #[inline]
    pub fn blend(&mut self, keep: f64, share: f64, other: &Reading) {
        let Self { field, squares, values, normals } = self;
        for (own, other) in
            [(field, &other.field), (squares, &other.squares), (values, &other.values), (normals, &other.normals)]
        {
            own.resize(other.len(), 0.0);
            own.iter_mut()
                .zip(other)
                .for_each(|(own, other)| *own = if keep == 0.0 { 0.0 } else { keep * *own } + share * other);
        }
    }

    /// Of one sample of each entry of the field.
    pub fn variances(&self) -> impl Iterator<Item = f64> {
        self.field.iter().zip(&self.squares).map(|(mean, square)| (square - mean * mean * (1.0 + 1e-12)).max(0.0))
    }
}

/// Where a field is looked at.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub params: &'a [f64],
    pub multipliers: &'a [f64],
    /// The share of the run that is done.
    pub progress: f64,
}

pub trait Field {
    /// Reads one agent's next samples, and gives the steps that this took.
    fn read(
        &mut self,
        agent: usize,
        at: Place,
        samples: u64,
        into: &mut Reading,
        rng: &mut Stream,
    ) -> Result<u64, Fault>;

    /// An estimate of the mean field's Jacobian that shares no noise with the next reading, and the steps that it took.
    /// Differences go so far to each side.
    fn jacobian(
        &mut self,
        at: Place,
        widths: &[f64],
        samples: u64,
        rng: &mut Stream,
    ) -> Result<(Array2<f64>, u64), Fault>;

    /// Whether each sample is smooth in the parameters, so that narrow differences serve.
    fn is_smooth(&self) -> bool;

    /// Sets the time of the next sample, in a probe's ticks.
    fn seek(&mut self, _tick: u64) {}

    /// Tells it the steps that have been taken.
    fn reach(&mut self, _steps: u64) {}
}
