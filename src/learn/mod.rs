//! Learners. They see a `System`'s steps, and never its probabilities.

mod estimator;
pub mod gradient;
mod optimizer;
pub mod runner;
pub mod schedule;
mod statistics;
pub mod system;
mod table_policy;

pub use estimator::EstimatorKind;
pub use optimizer::{Coordinates, Update};
