//! A least-squares TD critic (Bradtke and Barto, "Linear least-squares algorithms for temporal difference
//! learning"). Over a table, its values are those of the counted transitions, and no estimate from the same steps
//! has less variance. The counts do not depend on the policy, so they are kept from one batch to the next.

use super::exact::fill;
use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::exact::{Critique, Sensitivity};
use crate::learn::counts::Counts;
use crate::learn::system::Layout;
use crate::model::simulator::Stream;

/// Small batches share one solve among this many steps.
const LEAST_STEPS: u64 = 250;

pub struct Critic {
    counts: Counts,
    memory: Option<f64>,
    sensitivity: Sensitivity,
    /// With the choices that its rows stand for, and the steps since.
    latest: Option<(Critique, Vec<usize>)>,
    steps: u64,
}

impl<S> Estimator<S> for Critic {
    const IS_QUIET: bool = true;

    fn new(layout: &Layout, options: &Options, _: &S) -> Self {
        Self {
            counts: Counts::new(layout),
            memory: options.memory,
            sensitivity: Sensitivity::default(),
            latest: None,
            steps: 0,
        }
    }

    #[inline]
    fn observe(&mut self, _: &mut Walker<S>, step: Step, _: &mut Stream) {
        self.counts.record(step.choice, step.next, step.amounts);
    }

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        self.steps += knowledge.statistics.steps;
        if self.latest.is_none()
            || self.memory == Some(0.0)
            || self.steps >= LEAST_STEPS.max(knowledge.layout.choice_count() as u64)
        {
            let model = self.counts.estimated(knowledge.layout);
            let chances = model.origins.iter().map(|&choice| knowledge.chances[choice]).collect();
            self.latest = Some((
                self.sensitivity.at(&model.mdp, chances, &model.amounts, &knowledge.statistics.shares),
                model.origins,
            ));
            let steps = std::mem::take(&mut self.steps) as f64;
            self.memory.inspect(|memory| self.counts.fade((-steps / memory).exp()));
        }
        if let Some((critique, origins)) = &self.latest {
            fill(critique, origins.iter().copied(), knowledge, estimate);
        }
    }
}
