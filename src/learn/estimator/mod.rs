//! Gradient estimators. Each gives, for every amount at once, an estimate of `π(i) θ(i,a) (Q(i,a) − h(i))`: the
//! gradient in softmax coordinates, of which those in other coordinates are linear functions.

mod frozen_phantom;

pub use frozen_phantom::FrozenPhantom;

use super::statistics::Statistics;
use super::system::Layout;
use ndarray::Array2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EstimatorKind {
    FrozenPhantom,
}

/// What an estimator may know between batches.
pub struct Knowledge<'a> {
    pub layout: &'a Layout,
    pub chances: &'a [f64],
    pub statistics: &'a Statistics,
}

pub struct Step<'a> {
    pub state: usize,
    pub choice: usize,
    pub amounts: &'a [f64],
}

pub trait Estimator {
    /// Is told of the policy before each batch but the first, which only gathers statistics.
    fn begin(&mut self, knowledge: &Knowledge);

    fn observe(&mut self, layout: &Layout, step: Step);

    /// The batch's estimate: choices by amounts.
    fn finish(&mut self, knowledge: &Knowledge, gradient: &mut Array2<f64>);
}
