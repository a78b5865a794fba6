//! When a long computation must stop and give its best so far.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, Default)]
pub struct Deadline(Option<Instant>);

/// The deadline passed in the middle of something that has no partial result.
#[derive(Clone, Copy, Debug)]
pub struct OutOfTime;

impl Deadline {
    pub fn after(limit: Option<Duration>) -> Self {
        Self(limit.and_then(|limit| Instant::now().checked_add(limit)))
    }

    pub fn has_passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }

    pub fn check(self) -> Result<(), OutOfTime> {
        if self.has_passed() { Err(OutOfTime) } else { Ok(()) }
    }

    pub fn seconds_left(self) -> f64 {
        self.0.map_or(f64::INFINITY, |end| end.saturating_duration_since(Instant::now()).as_secs_f64())
    }
}
