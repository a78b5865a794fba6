//! The score estimator whose trace holds the last `window` scores. When a score leaves the window, it is given the
//! centred costs that it saw there: a difference of two running sums.

use super::returns::Fading;
use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::learn::system::Layout;
use crate::model::simulator::Stream;
use std::collections::VecDeque;

pub struct Truncated {
    fading: Fading,
    given: Option<usize>,
    window: usize,
    /// The choices in the window, and for each the running sums before it.
    choices: VecDeque<u32>,
    marks: VecDeque<f64>,
    sums: Vec<f64>,
    returns: Vec<f64>,
}

impl<S> Estimator<S> for Truncated {
    fn new(layout: &Layout, options: &Options, _: &S) -> Self {
        let (sums, returns) = (vec![0.0; layout.width], vec![0.0; layout.choice_count() * layout.width]);
        Self {
            fading: Fading::new(layout, options),
            given: options.window,
            window: 1,
            choices: VecDeque::new(),
            marks: VecDeque::new(),
            sums,
            returns,
        }
    }

    fn begin(&mut self, knowledge: &Knowledge, _: &Estimate) {
        self.fading.begin(knowledge);
        self.window = self.given.unwrap_or(knowledge.horizon() as usize);
        self.choices.reserve(self.window.saturating_sub(self.choices.len()));
        self.marks.reserve((self.window * self.sums.len()).saturating_sub(self.marks.len()));
        self.returns.fill(0.0);
    }

    #[inline]
    fn observe(&mut self, _: &mut Walker<S>, step: Step, _: &mut Stream) {
        self.choices.push_back(step.choice as u32);
        for ((sum, amount), baseline) in self.sums.iter_mut().zip(step.amounts).zip(&self.fading.baseline) {
            self.marks.push_back(*sum);
            *sum += amount - baseline;
        }
        while self.choices.len() >= self.window
            && let Some(choice) = self.choices.pop_front()
        {
            for (returns, sum) in self.returns[choice as usize * self.sums.len()..].iter_mut().zip(&self.sums) {
                *returns += sum - self.marks.pop_front().unwrap_or(0.0);
            }
        }
    }

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        estimate.add_scores(knowledge, &self.returns);
    }
}
