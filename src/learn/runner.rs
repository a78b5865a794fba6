//! The loop that every learner runs in. A learner supplies one batch; the runner owns the budget and the clock.

use crate::clock::Deadline;
use crate::model::simulator::Stream;

/// The most steps between two looks at the clock.
const MOST_AT_ONCE: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Finished,
    OutOfTime,
    /// An update was no number, and the iterate before it stands.
    Diverged,
}

pub struct Diverged;

pub struct Learnt {
    /// By choice.
    pub chances: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub steps: u64,
    pub stop: Stop,
}

pub trait Learner {
    /// Steps from this update to the next.
    fn batch(&self) -> u64;

    fn walk(&mut self, steps: u64, rng: &mut Stream);

    /// `progress` is the share of the budget that is spent.
    fn update(&mut self, progress: f64) -> Result<(), Diverged>;

    /// The policy to return, by choice, and the multipliers.
    fn result(&self) -> (Vec<f64>, Vec<f64>);
}

pub fn run(mut learner: impl Learner, budget: u64, deadline: Deadline, rng: &mut Stream) -> Learnt {
    let (mut steps, mut next_look, mut stop) = (0, 0, Stop::Finished);
    while steps < budget && stop == Stop::Finished {
        let end = budget.min(steps.saturating_add(learner.batch()));
        while steps < end && stop == Stop::Finished {
            let more = MOST_AT_ONCE.min(end - steps);
            learner.walk(more, rng);
            steps += more;
            if steps >= next_look && steps < budget {
                next_look = steps + 256;
                stop = if deadline.has_passed() { Stop::OutOfTime } else { stop };
            }
        }
        if steps == end && learner.update(steps as f64 / budget as f64).is_err() {
            stop = Stop::Diverged;
        }
    }
    let (chances, multipliers) = learner.result();
    Learnt { chances, multipliers, steps, stop }
}
