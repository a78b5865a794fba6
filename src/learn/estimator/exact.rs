//! The gradient from the true tables. This alone among the estimators sees more than steps.

use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::exact::{Critique, Sensitivity};
use crate::learn::system::{Layout, Transparent};
use crate::model::mdp::Mdp;
use crate::model::simulator::Stream;
use ndarray::Array2;

/// A state that is never visited still gets a direction, since a later policy may go there.
const LEAST_SHARE: f64 = 1e-100;

pub struct Exact {
    mdp: Mdp,
    amounts: Array2<f64>,
    sensitivity: Sensitivity,
}

impl<S: Transparent> Estimator<S> for Exact {
    const IS_QUIET: bool = true;

    fn new(_: &Layout, _: &Options, system: &S) -> Self {
        let (mdp, amounts) = system.tables();
        Self { mdp, amounts, sensitivity: Sensitivity::default() }
    }

    fn observe(&mut self, _: &mut Walker<S>, _: Step, _: &mut Stream) {}

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        let critique =
            self.sensitivity.at(&self.mdp, knowledge.chances.to_vec(), &self.amounts, &knowledge.statistics.shares);
        fill(&critique, 0..self.mdp.choice_count(), knowledge, estimate);
    }
}

/// `origins` gives, in order, the choice that each row of the advantages is for. The others have none.
pub fn fill(critique: &Critique, origins: impl Iterator<Item = usize>, knowledge: &Knowledge, estimate: &mut Estimate) {
    origins
        .zip(critique.advantages.rows())
        .for_each(|(choice, advantages)| estimate.gradient.row_mut(choice).assign(&advantages));
    for ((row, share), &own) in knowledge.layout.rows().zip(&mut estimate.shares).zip(&critique.shares) {
        *share = own.max(LEAST_SHARE);
        for at in 0..knowledge.layout.width {
            let mean: f64 = row.clone().map(|choice| knowledge.chances[choice] * estimate.gradient[[choice, at]]).sum();
            row.clone().for_each(|choice| {
                estimate.gradient[[choice, at]] =
                    *share * knowledge.chances[choice] * (estimate.gradient[[choice, at]] - mean)
            });
        }
    }
    estimate.latest.clone_from(&critique.gains);
    estimate.averages.clone_from(&critique.gains);
}
