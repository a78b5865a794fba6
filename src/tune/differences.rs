//! Gradients from values on both sides of a point: Kiefer and Wolfowitz's, Spall's simultaneous perturbation, and the
//! yardstick from exact values. They need no smoothness of any one path.

use super::walk::{Position, Walk};
use super::{Batch, Point, Simulated, Slope, extent};
use crate::learn::schedule::{Schedule, Scheduler};
use crate::model::simulator::{Fault, Stream};
use crate::program::Program;
use ndarray::Array2;
use rand::{Rng, RngExt};

/// The exact value of each measure at some parameters.
pub type Oracle<'a> = &'a (dyn Fn(&Program, &[f64]) -> Result<Vec<f64>, Fault> + Sync);

/// The points on both sides of `params`, inside the bounds. `offset` is given each one's position and length.
pub fn sides(program: &Program, params: &[f64], mut offset: impl FnMut(usize, f64) -> f64) -> [Vec<f64>; 2] {
    let both = |(at, &value): (usize, &f64)| {
        let (low, high, length) = extent(program, at, value);
        let offset = offset(at, length);
        ((value + offset).clamp(low, high), (value - offset).clamp(low, high))
    };
    let (ahead, behind) = params.iter().enumerate().map(both).unzip();
    [ahead, behind]
}

/// Fills the rows of the parameters in which two points differ.
pub fn fill(gradient: &mut Array2<f64>, points: &[Vec<f64>; 2], values: &[Vec<f64>; 2]) {
    for ((at, measure), slope) in gradient.indexed_iter_mut().filter(|((at, _), _)| points[0][*at] != points[1][*at]) {
        *slope = (values[0][measure] - values[1][measure]) / (points[0][at] - points[1][at]);
    }
}

pub struct Differences<'a> {
    program: &'a Program,
    walk: Walk<'a>,
    is_simultaneous: bool,
    size: Option<Scheduler<'a>>,
}

impl<'a> Differences<'a> {
    pub fn new(model: &'a Simulated, is_simultaneous: bool, size: Option<&'a Schedule>) -> Self {
        Self { program: &model.program, walk: Walk::of_all(model), is_simultaneous, size: size.map(Schedule::start) }
    }

    /// The values at two points, from one state and on the same random numbers.
    fn compare(&mut self, points: &[Vec<f64>; 2], steps: u64, rng: &mut Stream) -> Result<[Vec<f64>; 2], Fault> {
        // The next batch goes on from where the last side ended, so neither may always be last.
        let order = if rng.random() { [0, 1] } else { [1, 0] };
        let (mut origin, seeds, mut values) = (Position::default(), rng.clone(), [Vec::new(), Vec::new()]);
        self.walk.save(&mut origin);
        for side in order {
            let mut tally = self.walk.tally();
            self.walk.set_params(&points[side]);
            self.walk.restore(&origin);
            rng.clone_from(&seeds);
            for _ in 0..steps {
                let has_ended = self.walk.step(rng.next_u64())?;
                tally.add(&self.walk.amounts, has_ended);
            }
            values[side] = self.walk.values(&tally);
        }
        Ok(values)
    }
}

impl Slope for Differences<'_> {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault> {
        let (given, measures) = (self.size.as_mut().map(|size| size.at(at.n)), self.walk.amounts.len());
        // Near a bound a cost often bends within the distance to it, and a side that is cut short biases the slope.
        let program = self.program;
        let size = |param: usize, length: f64| {
            let (value, usual) = (at.params[param], 0.1 * length / (1.0 + 100.0 * at.progress).powf(0.25));
            let (low, high, _) = extent(program, param, value);
            given.unwrap_or((0.3 * (value - low).min(high - value)).clamp(usual / 10.0, usual))
        };
        let pairs = if self.is_simultaneous { 1 } else { at.params.len() };
        let mut batch = Batch {
            gradient: Array2::zeros((at.params.len(), measures)),
            values: vec![0.0; measures],
            ..Batch::default()
        };
        for pair in 0..pairs {
            let points = sides(self.program, at.params, |param, length| match self.is_simultaneous {
                true => size(param, length) * if rng.random() { 1.0 } else { -1.0 },
                false => size(param, length) * f64::from(u8::from(param == pair)),
            });
            let values = self.compare(&points, (steps / (2 * pairs as u64)).max(1), rng)?;
            fill(&mut batch.gradient, &points, &values);
            for (measure, mean) in batch.values.iter_mut().enumerate() {
                *mean += (values[0][measure] + values[1][measure]) / (2 * pairs) as f64;
            }
        }
        Ok(batch)
    }
}

pub struct Exact<'a> {
    pub program: &'a Program,
    pub oracle: Oracle<'a>,
}

impl Slope for Exact<'_> {
    /// Values good to about 1e-14, a millionth of a length apart, give a slope to about eight digits.
    fn batch(&mut self, at: &Point, _: u64, _: &mut Stream) -> Result<Batch, Fault> {
        let values = (self.oracle)(self.program, at.params)?;
        let mut gradient = Array2::zeros((at.params.len(), values.len()));
        for own in 0..at.params.len() {
            let points = sides(self.program, at.params, |param, length| if param == own { 2e-6 * length } else { 0.0 });
            fill(
                &mut gradient,
                &points,
                &[(self.oracle)(self.program, &points[0])?, (self.oracle)(self.program, &points[1])?],
            );
        }
        Ok(Batch { gradient, values, ..Batch::default() })
    }
}
