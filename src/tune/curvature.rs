//! Hessians for the estimators that have no trace of their own.

use super::differences::{fill, sides};
use super::trace::Trace;
use super::{Batch, Point, Slope};
use crate::model::simulator::{Fault, Stream};
use crate::program::Program;
use ndarray::Array2;
use rand::RngExt;

/// A quarter of the steps go to a trace.
pub struct Beside<'a> {
    pub first: Box<dyn Slope + 'a>,
    pub second: Trace<'a>,
}

impl Slope for Beside<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let hessians = self.second.batch(at, (steps / 4).max(1), rng)?.hessians;
        Ok(Batch { hessians, ..self.first.batch(at, steps - steps / 4, rng)? })
    }
}

/// Differences of gradients: along a random direction (Spall, "Adaptive stochastic approximation by the simultaneous
/// perturbation method") or, where they are exact, along each coordinate.
pub struct Secant<'a> {
    pub first: Box<dyn Slope + 'a>,
    pub program: &'a Program,
    pub is_exact: bool,
}

impl Slope for Secant<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let (count, size) = (at.params.len(), 0.05 / (1.0 + 100.0 * at.progress).powf(0.25));
        let (mut mean, mut hessians) = (Batch::default(), Vec::new());
        for pair in 0..if self.is_exact { count } else { 1 } {
            let points = sides(self.program, at.params, |param, length| match self.is_exact {
                true => 5e-4 * length * f64::from(u8::from(param == pair)),
                false => size * length * if rng.random() { 1.0 } else { -1.0 },
            });
            let ahead = self.first.batch(&Point { params: &points[0], ..*at }, steps.div_ceil(2), &mut rng.clone())?;
            let behind = self.first.batch(&Point { params: &points[1], ..*at }, steps.div_ceil(2), rng)?;
            hessians.resize(ahead.values.len(), Array2::zeros((count, count)));
            for (measure, hessian) in hessians.iter_mut().enumerate() {
                fill(hessian, &points, &[&ahead, &behind].map(|side| side.gradient.column(measure).to_vec()));
            }
            mean.gradient = (ahead.gradient + behind.gradient) / 2.0;
            mean.values = ahead.values.iter().zip(behind.values).map(|(a, b)| (a + b) / 2.0).collect();
        }
        let centre = if self.is_exact { self.first.batch(at, steps, rng)? } else { mean };
        Ok(Batch { hessians: hessians.iter().map(|own| (own + &own.t()) / 2.0).collect(), ..centre })
    }
}
