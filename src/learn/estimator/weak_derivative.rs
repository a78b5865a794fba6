//! Weak derivatives (Krishnamurthy, algorithms 4 and 6). The derivative of a state's law over actions is a weighted
//! difference of two laws. A path is simulated from each, on common random numbers, until the two meet.

use super::branching::{LONGEST, Swaps};
use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::learn::system::{Branching, Layout};
use crate::model::simulator::Stream;
use rand::Rng;

pub struct WeakDerivative {
    swaps: Swaps,
    amounts: Vec<f64>,
    differences: Vec<f64>,
}

impl<S: Branching> Estimator<S> for WeakDerivative {
    fn new(layout: &Layout, _: &Options, _: &S) -> Self {
        Self { swaps: Swaps::new(layout), amounts: vec![0.0; layout.width], differences: vec![0.0; layout.width] }
    }

    #[inline]
    fn observe(&mut self, walker: &mut Walker<S>, step: Step, rng: &mut Stream) {
        let Some(swap) = self.swaps.pick(walker, &step, rng) else { return };
        let (mut states, mut choices) = ([step.state; 2], [swap.taken, swap.other]);
        self.differences.fill(0.0);
        for _ in 0..LONGEST.min(walker.allowance / 2) {
            let noise = (rng.next_u64(), rng.next_u64());
            for (side, sign) in [1.0, -1.0].into_iter().enumerate() {
                states[side] = walker.system.branch(states[side], choices[side], noise, &mut self.amounts);
                self.differences
                    .iter_mut()
                    .zip(&self.amounts)
                    .for_each(|(difference, amount)| *difference += sign * amount);
            }
            (walker.allowance, self.swaps.steps) = (walker.allowance - 2, self.swaps.steps + 2.0);
            if states[0] == states[1] {
                break;
            }
            let uniform = rng.next_u32();
            choices = states.map(|state| walker.policy.draw(walker.layout, state, uniform));
        }
        self.swaps.add(swap, &self.differences);
    }

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        self.swaps.finish(knowledge, estimate);
    }
}
