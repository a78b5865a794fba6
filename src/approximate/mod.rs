//! Stochastic approximation in general: roots and minima of means, estimates of hidden Markov models, searches over finite
//! sets, and the mean field of a population.

pub mod analysis;
pub mod emission;
pub mod examination;
pub mod field;
pub mod filter;
mod gain;
pub mod iteration;
pub mod likelihood;
pub mod mean_field;
pub mod population;
pub mod probe;
mod projection;
pub mod sampler;
pub mod scoring;
pub mod search;
