//! A running program that shows a controller's learner only observations and rewards.

use super::protocol::Session;
use crate::hidden::gpomdp::Veiled;
use crate::hidden::sight::Sight;
use crate::model::simulator::{Fault, Simulator, Stream};

pub struct Observed<'a> {
    pub sight: &'a Sight,
    /// Of an opened program.
    pub simulator: Simulator<'a>,
    pub session: Session,
    /// What turns the objective into a cost.
    pub sign: f64,
    pub fault: Option<Fault>,
}

impl Observed<'_> {
    fn seen(&mut self) -> Result<usize, Fault> {
        let seen = self.sight.observation(self.session.shown());
        seen.ok_or_else(|| self.session.refuse("which the model says is never seen", "mend the model's observations"))
    }

    fn take(&mut self, action: usize, rng: &mut Stream) -> Result<(f64, usize), Fault> {
        let mut amount = [0.0];
        self.simulator.action.clone_from(&self.sight.actions[action]);
        self.simulator.offer()?;
        self.session.act(&mut self.simulator)?;
        self.simulator.step(&mut amount, rng)?;
        Ok((-self.sign * amount[0], self.seen()?))
    }
}

impl Veiled for &mut Observed<'_> {
    fn reset(&mut self, _: &mut Stream) -> usize {
        if self.fault.is_some() {
            return 0;
        }
        let seen = self.session.begin(&mut self.simulator, false).and_then(|()| self.seen());
        seen.map_err(|fault| self.fault = Some(fault)).unwrap_or(0)
    }

    fn step(&mut self, action: usize, rng: &mut Stream) -> Option<(f64, usize)> {
        self.fault.is_none().then(|| self.take(action, rng))?.map_err(|fault| self.fault = Some(fault)).ok()
    }
}
