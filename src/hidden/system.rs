//! A listed POMDP that shows a learner only observations and rewards.

use super::gpomdp::Veiled;
use super::sight::Sight;
use crate::model::outcomes::Outcomes;
use crate::model::simulator::Stream;
use crate::model::tables::Tables;
use crate::program::rows::Rows;
use rand::Rng;

#[derive(Clone)]
pub struct Listed<'a> {
    sight: &'a Sight,
    outcomes: &'a Outcomes,
    /// One row, whose values hold the state in their low half and the observation in their high half.
    first: &'a Rows,
    /// What turns the objective into a cost.
    sign: f64,
    state: usize,
}

impl<'a> Listed<'a> {
    pub fn starts(tables: &Tables, sight: &Sight) -> Rows {
        let mut rows = Rows::default();
        rows.push(sight.first(tables).map(|(state, seen, chance)| ((seen as i64) << 32 | state as i64, chance)));
        rows
    }

    pub fn new(sight: &'a Sight, outcomes: &'a Outcomes, first: &'a Rows, sign: f64) -> Self {
        Self { sight, outcomes, first, sign, state: 0 }
    }
}

impl Veiled for Listed<'_> {
    fn reset(&mut self, rng: &mut Stream) -> usize {
        let drawn = self.first.draw(0, rng.next_u64()).unwrap_or(0);
        self.state = drawn as u32 as usize;
        (drawn >> 32) as usize
    }

    #[inline]
    fn step(&mut self, action: usize, rng: &mut Stream) -> Option<(f64, usize)> {
        let (next, amounts) = self.outcomes.draw(self.sight.choice(self.state, action), rng.next_u64());
        self.state = next;
        Some((-self.sign * amounts[0], self.sight.draw(action, next, rng.next_u64())))
    }
}
