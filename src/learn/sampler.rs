//! One trajectory under a table policy, watched by an estimator: the loop that is compiled for each pair of them.

use super::estimator::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use super::goal::Goal;
use super::statistics::Statistics;
use super::system::{Layout, System};
use super::table_policy::TablePolicy;
use crate::model::simulator::Stream;
use rand::Rng;

pub struct Sampler<'a, S, E> {
    goal: &'a Goal,
    pub walker: Walker<'a, S>,
    estimator: E,
    pub statistics: Statistics,
    pub estimate: Estimate,
    state: usize,
    amounts: Vec<f64>,
}

impl<'a, S: System, E: Estimator<S>> Sampler<'a, S, E> {
    pub fn new(
        goal: &'a Goal,
        layout: &'a Layout,
        options: &Options,
        mut system: S,
        chances: Vec<f64>,
        rng: &mut Stream,
    ) -> Self {
        Self {
            goal,
            state: system.reset(rng),
            estimator: E::new(layout, options, &system),
            walker: Walker { layout, system, policy: TablePolicy::new(layout, chances), allowance: 0 },
            statistics: Statistics::new(layout),
            estimate: Estimate::new(layout),
            amounts: vec![0.0; layout.width],
        }
    }

    /// Steps that the estimator takes on the side count too.
    pub fn walk(&mut self, steps: u64, most: u64, rng: &mut Stream) -> u64 {
        // One amount is the usual case, and a length that the compiler knows takes the inner loops away.
        if S::IS_SIMULATED && self.amounts.len() == 1 {
            return self.walk_with(&mut [0.0], steps, most, rng);
        }
        let mut amounts = std::mem::take(&mut self.amounts);
        let taken = self.walk_with(&mut amounts, steps, most, rng);
        self.amounts = amounts;
        taken
    }

    #[inline(always)]
    fn walk_with(&mut self, amounts: &mut [f64], steps: u64, most: u64, rng: &mut Stream) -> u64 {
        let (walker, mut state) = (&mut self.walker, self.state);
        // The first batch only gathers statistics, so that a baseline never comes from the steps that it centres.
        let is_estimating = self.statistics.batches > 0;
        walker.allowance = most;
        while most - walker.allowance < steps {
            let uniform = rng.next_u32();
            let choice = walker.policy.draw(walker.layout, state, uniform);
            let Some(moved) = walker.system.step(state, choice, amounts, rng) else { break };

            walker.allowance -= 1;
            self.statistics.record(choice, amounts);
            if is_estimating {
                self.estimator.observe(walker, Step { state, choice, next: moved.next, amounts, uniform }, rng);
            }
            state = moved.next;
        }
        self.state = state;
        most - walker.allowance
    }

    /// Ends a batch. Says whether `estimate` is now that of each measure, in its long-run average's units.
    pub fn finish(&mut self, smoothing: f64, memory: f64) -> bool {
        let (layout, goal, estimate) = (self.walker.layout, self.goal, &mut self.estimate);
        self.statistics.absorb(layout, goal, smoothing, memory);
        let statistics = &self.statistics;
        estimate.start_from(statistics, goal);
        if statistics.batches == 1 {
            return false;
        }
        self.estimator.finish(&Knowledge { layout, chances: self.walker.policy.chances(), statistics }, estimate);
        if E::IS_QUIET {
            let rate = goal.rate(&estimate.averages).max(1e-12);
            estimate.values.iter_mut().zip(&estimate.averages).for_each(|(value, average)| *value = average / rate);
        }
        if goal.is_episodic() {
            // A value is a ratio J = g / e, where e is the rate of episodes, so e ∇J = ∇g − J ∇e.
            for mut row in estimate.gradient.rows_mut() {
                let of_rate = row[goal.measures()];
                row.iter_mut().zip(&estimate.values).for_each(|(entry, value)| *entry -= value * of_rate);
            }
        }
        true
    }

    /// Begins a batch, under the policy as it now is.
    pub fn begin(&mut self) {
        self.statistics.begin_batch();
        let knowledge = Knowledge {
            layout: self.walker.layout,
            chances: self.walker.policy.chances(),
            statistics: &self.statistics,
        };
        self.estimator.begin(&knowledge, &self.estimate);
    }
}
