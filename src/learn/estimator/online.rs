//! The update at every step, `ψ ← ψ − γ (c − g) z` (Marbach and Tsitsiklis), with a regenerative or a fading trace.
//! A state's parameters matter only when it is visited, so what is owed to them waits until then.

use super::returns::Fading;
use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::learn::optimizer::Coordinates;
use crate::learn::system::Layout;
use crate::learn::table_policy::keep_exploring;
use crate::model::simulator::Stream;

/// Traces are kept divided by how far they have faded, until that is this far.
const FADED: f64 = 1e-6;

pub struct Online {
    fading: Fading,
    coordinates: Coordinates,
    pull: Vec<f64>,
    floor: f64,
    /// By choice, in softmax coordinates.
    trace: Vec<f64>,
    faded: f64,
    /// The sum of `γ (c − g) · faded`, and by state what it was when the state was last settled.
    owed: f64,
    marks: Vec<Option<f64>>,
    /// The states that have a trace.
    active: Vec<usize>,
    scratch: Vec<f64>,
}

impl Online {
    fn settle<S>(&mut self, walker: &mut Walker<S>, state: usize) {
        let row = walker.layout.choices(state);
        let Some(mark) = self.marks[state].replace(self.owed) else { return self.active.push(state) };
        let (size, direction) = (self.owed - mark, &mut self.scratch[..row.len()]);
        walker.policy.change_row(row.clone(), |chances| {
            self.coordinates.gradient(chances, &self.trace[row], direction);
            if size.is_finite() {
                self.coordinates.descend(chances, direction, size);
                keep_exploring(chances, self.floor);
            }
        });
    }

    /// Settles every state, and multiplies the traces by `keep`.
    fn settle_all<S>(&mut self, walker: &mut Walker<S>, keep: f64) {
        for at in 0..self.active.len() {
            self.settle(walker, self.active[at]);
        }
        self.active.retain(|&state| {
            let trace = &mut self.trace[walker.layout.choices(state)];
            let lives = trace.iter().any(|entry| (entry * keep).abs() > FADED);
            trace.iter_mut().for_each(|entry| *entry *= if lives { keep } else { 0.0 });
            self.marks[state] = lives.then_some(0.0);
            lives
        });
        (self.faded, self.owed) = (1.0, if self.owed.is_finite() { 0.0 } else { f64::NAN });
    }
}

impl<S> Estimator<S> for Online {
    fn new(layout: &Layout, options: &Options, _: &S) -> Self {
        Self {
            fading: Fading::new(layout, options),
            coordinates: options.online.unwrap_or(Coordinates::Softmax),
            pull: vec![0.0; layout.width],
            floor: 0.0,
            trace: vec![0.0; layout.choice_count()],
            faded: 1.0,
            owed: 0.0,
            marks: vec![None; layout.states()],
            active: Vec::with_capacity(layout.states()),
            scratch: vec![0.0; layout.rows().map(|row| row.len()).max().unwrap_or(0)],
        }
    }

    fn begin(&mut self, knowledge: &Knowledge, estimate: &Estimate) {
        self.fading.begin(knowledge);
        self.pull.clone_from(&estimate.pull);
        self.floor = estimate.floor;
    }

    #[inline]
    fn observe(&mut self, walker: &mut Walker<S>, step: Step, _: &mut Stream) {
        // This state was settled before it chose, so its mark is current.
        if self.marks[step.state].is_none() {
            self.settle(walker, step.state);
        }
        for choice in walker.layout.choices(step.state) {
            self.trace[choice] +=
                (f64::from(u8::from(choice == step.choice)) - walker.policy.chances()[choice]) / self.faded;
        }
        let centred = step.amounts.iter().zip(&self.fading.baseline).map(|(amount, baseline)| amount - baseline);
        self.owed += self.faded * centred.zip(&self.pull).map(|(amount, pull)| amount * pull).sum::<f64>();
        self.faded *= self.fading.beta;
        if step.next == self.fading.renewal || self.faded < FADED {
            self.settle_all(walker, if step.next == self.fading.renewal { 0.0 } else { self.faded });
        } else {
            self.settle(walker, step.next);
        }
    }

    fn finish(&mut self, _: &Knowledge, estimate: &mut Estimate) {
        if !self.owed.is_finite() {
            estimate.gradient.fill(f64::NAN);
        }
    }
}
