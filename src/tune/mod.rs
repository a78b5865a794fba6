//! Methods that need only the simulator: values with confidence intervals, and the tuning of `param`s.

pub mod descent;
mod differences;
pub mod interval;
mod pairs;
mod trace;
pub mod walk;

use crate::learn::schedule::Schedule;
use crate::model::Routines;
use crate::model::simulator::{Fault, Stream};
use crate::program::Program;
use ndarray::Array2;

pub use differences::Oracle;

/// A program to simulate, with no costs but its measures'.
#[derive(Clone, Debug)]
pub struct Simulated {
    pub program: Program,
    routines: Routines,
}

impl Simulated {
    pub fn new(mut program: Program) -> Self {
        program.costs.clear();
        Self { routines: Routines::compile(&program), program }
    }

    /// Instructions in one step.
    pub fn work(&self) -> usize {
        let Routines { step, observe, policy, .. } = &self.routines;
        [step, observe]
            .into_iter()
            .chain(policy)
            .map(|own| own.code.instructions() + 5 * own.code.draws().count())
            .sum()
    }
}

/// How the gradient in the parameters is found. What is `None` is chosen from what the learner sees.
#[derive(Clone, Debug)]
pub enum Estimator {
    /// A trace of scores that is reset at each batch.
    Score,
    Gpomdp(Option<f64>),
    Truncated(Option<usize>),
    Regenerative,
    WeakDerivative,
    /// Differences along one random direction, or along each coordinate.
    Differences {
        is_simultaneous: bool,
        size: Option<Schedule>,
    },
    Exact,
}

/// What a batch shows of the objective and the constraints.
pub struct Batch {
    /// Parameters by measures.
    pub gradient: Array2<f64>,
    pub values: Vec<f64>,
}

/// Where a batch is taken.
pub struct Point<'a> {
    pub params: &'a [f64],
    /// The number of the batch, from 1, and the share of the run that is done.
    pub n: u64,
    pub progress: f64,
}

pub trait Slope {
    fn batch(&mut self, at: &Point, steps: u64, rng: &mut Stream) -> Result<Batch, Fault>;
}

impl Estimator {
    /// Only `Exact` asks the oracle.
    pub fn start<'a>(&'a self, model: &'a Simulated, baseline: bool, oracle: Oracle<'a>) -> Box<dyn Slope + 'a> {
        match self {
            Estimator::WeakDerivative => Box::new(pairs::Pairs::new(model)),
            Estimator::Differences { is_simultaneous, size } => {
                Box::new(differences::Differences::new(model, *is_simultaneous, size.as_ref()))
            }
            Estimator::Exact => Box::new(differences::Exact { program: &model.program, oracle }),
            _ => Box::new(trace::Trace::new(model, self, baseline)),
        }
    }
}

/// A parameter's bounds, and the length in which its default steps are measured: that between its bounds, or else its
/// own size.
fn extent(program: &Program, at: usize, value: f64) -> (f64, f64, f64) {
    let slot = &program.params.slots[at];
    let (low, high) = slot.bounds.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
    let start = f64::from_bits(slot.start).abs();
    (low, high, (high - low).min(if slot.bounds.is_some() { 10.0 } else { 1.0 } * start.max(value.abs()).max(1.0)))
}
