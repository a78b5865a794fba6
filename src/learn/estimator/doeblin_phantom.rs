//! Doeblin phantoms (Vázquez-Abad and Krishnamurthy, 5.1). A phantom takes another action than the real path did,
//! and is then simulated beside it, on the same random numbers, until the two meet. Phantoms outlive their batch.

use super::branching::{LONGEST, Swap, Swaps};
use super::{Estimate, Estimator, Knowledge, Options, Step, Walker};
use crate::learn::system::{Branching, Layout};
use crate::model::simulator::Stream;

/// About one is alive at a time, so room for these is never short.
const ROOM: usize = 4096;

struct Phantom {
    swap: Swap,
    state: usize,
    age: u64,
}

pub struct DoeblinPhantom {
    swaps: Swaps,
    alive: Vec<Phantom>,
    /// Phantoms by amounts: the real path's sum less the phantom's.
    differences: Vec<f64>,
    amounts: Vec<f64>,
}

impl<S: Branching> Estimator<S> for DoeblinPhantom {
    fn new(layout: &Layout, _: &Options, _: &S) -> Self {
        Self {
            swaps: Swaps::new(layout),
            alive: Vec::with_capacity(ROOM),
            differences: vec![0.0; ROOM * layout.width],
            amounts: vec![0.0; layout.width],
        }
    }

    #[inline]
    fn observe(&mut self, walker: &mut Walker<S>, step: Step, rng: &mut Stream) {
        let width = step.amounts.len();
        if let Some(swap) = self.swaps.pick(walker, &step, rng).filter(|_| self.alive.len() < ROOM) {
            self.differences[self.alive.len() * width..][..width].fill(0.0);
            self.alive.push(Phantom { swap, state: step.state, age: 0 });
        }
        for at in (0..self.alive.len().min(walker.allowance as usize)).rev() {
            let (phantom, differences) = (&mut self.alive[at], &mut self.differences[at * width..][..width]);
            let choice = if phantom.age == 0 {
                phantom.swap.other
            } else {
                walker.policy.draw(walker.layout, phantom.state, step.uniform)
            };
            phantom.state = walker.system.branch(phantom.state, choice, walker.system.noise(), &mut self.amounts);
            (phantom.age, walker.allowance, self.swaps.steps) =
                (phantom.age + 1, walker.allowance - 1, self.swaps.steps + 1.0);
            (0..width).for_each(|at| differences[at] += step.amounts[at] - self.amounts[at]);
            if phantom.state == step.next || phantom.age == LONGEST {
                self.swaps.add(phantom.swap, differences);
                self.alive.swap_remove(at);
                self.differences.copy_within(self.alive.len() * width..(self.alive.len() + 1) * width, at * width);
            }
        }
    }

    fn finish(&mut self, knowledge: &Knowledge, estimate: &mut Estimate) {
        self.swaps.finish(knowledge, estimate);
    }
}
