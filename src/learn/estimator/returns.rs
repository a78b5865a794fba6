//! The score family: the mean of `(c − b) z`, where the trace is `z ← β z + ∇ log θ`.
//!
//! - `score` has β = 1, and resets the trace at each batch (Krishnamurthy, "Reinforcement learning: stochastic
//!   approximation algorithms for Markov decision processes", 3.3).
//! - `gpomdp` has β < 1 (Baxter and Bartlett, "Infinite-horizon policy-gradient estimation").
//! - `regenerative` resets it at one recurrent state (Marbach and Tsitsiklis, "Simulation-based optimization of
//!   Markov reward processes").
//!
//! The same sum gives each step's score the faded costs that follow it. So steps are kept for a while and gone
//! through backwards, and each costs the same however many parameters there are.

use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::learn::system::Layout;
use crate::model::simulator::Stream;

/// How a trace fades and when it is cut.
pub struct Fading {
    options: Options,
    pub beta: f64,
    pub renewal: usize,
    pub baseline: Vec<f64>,
}

impl Fading {
    pub fn new(layout: &Layout, options: &Options) -> Self {
        Self { options: options.clone(), beta: 1.0, renewal: usize::MAX, baseline: vec![0.0; layout.width] }
    }

    pub fn begin(&mut self, knowledge: &Knowledge) {
        let shares = &knowledge.statistics.shares;
        match self.options.name {
            "gpomdp" => self.beta = self.options.beta.unwrap_or(1.0 - 1.0 / knowledge.horizon()),
            // Moving the renewal state spoils one cycle, so it moves only for a much busier one.
            "regenerative" => {
                let busiest = knowledge.busiest_state();
                let is_stale = shares.get(self.renewal).is_none_or(|&share| 2.0 * share < shares[busiest]);
                self.renewal = self.options.renewal.unwrap_or(if is_stale { busiest } else { self.renewal });
            }
            _ => {}
        }
        if self.options.baseline {
            self.baseline.clone_from(&knowledge.statistics.settled);
        }
    }
}

pub struct Returns {
    fading: Fading,
    /// The steps not yet gone through: each one's choice, whether the trace is cut before it, and its amounts.
    steps: Vec<(u32, bool)>,
    amounts: Vec<f64>,
    /// By choice: its faded count before those steps.
    trace: Vec<f64>,
    /// Choices by amounts.
    returns: Vec<f64>,
    ahead: Vec<f64>,
}

impl Returns {
    fn go_back(&mut self) {
        let (width, beta) = (self.ahead.len(), self.fading.beta);
        // A measure at a time, so that its running sum stays in a register.
        for (at, (last, baseline)) in self.ahead.iter_mut().zip(&self.fading.baseline).enumerate() {
            let mut ahead = 0.0;
            for (step, &(choice, is_cut)) in self.steps.iter().enumerate().rev() {
                let own = self.amounts[step * width + at] - baseline + ahead;
                self.returns[choice as usize * width + at] += own;
                ahead = own * std::hint::select_unpredictable(is_cut, 0.0, beta);
            }
            *last = ahead;
        }
        let kept = if self.steps.iter().any(|step| step.1) { 0.0 } else { beta.powf(self.steps.len() as f64) };
        for (trace, returns) in
            self.trace.iter_mut().zip(self.returns.chunks_exact_mut(width)).filter(|entry| *entry.0 != 0.0)
        {
            returns.iter_mut().zip(&self.ahead).for_each(|(sum, ahead)| *sum += *trace * ahead);
            *trace *= if kept < 1e-12 { 0.0 } else { kept };
        }
        let mut weight = 1.0;
        for &(choice, is_cut) in self.steps.iter().rev() {
            self.trace[choice as usize] += weight;
            weight *= beta;
            if is_cut || weight < 1e-12 {
                break;
            }
        }
        self.steps.clear();
        self.amounts.clear();
    }
}

impl<S> Estimator<S> for Returns {
    fn new(layout: &Layout, options: &Options, _: &S) -> Self {
        let (choices, width) = (layout.choice_count(), layout.width);
        Self {
            fading: Fading::new(layout, options),
            steps: Vec::with_capacity(choices.max(2048)),
            amounts: Vec::with_capacity(choices.max(2048) * width),
            trace: vec![0.0; choices],
            returns: vec![0.0; choices * width],
            ahead: vec![0.0; width],
        }
    }

    fn begin(&mut self, knowledge: &Knowledge, _: &Estimate) {
        self.fading.begin(knowledge);
        self.returns.fill(0.0);
        if self.fading.options.name == "score" {
            self.trace.fill(0.0);
        }
    }

    #[inline(always)]
    fn observe(&mut self, _: &mut Walker<S>, step: Step, _: &mut Stream) {
        self.steps.push((step.choice as u32, step.state == self.fading.renewal));
        self.amounts.extend(step.amounts.iter().copied());
        if self.steps.len() == self.steps.capacity() {
            self.go_back();
        }
    }

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        self.go_back();
        estimate.add_scores(knowledge, &self.returns);
    }
}
