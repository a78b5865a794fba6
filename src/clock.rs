//! When a long computation must stop and give its best so far: at its own time, or when its watch says so.

use crate::watch;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug)]
pub struct Deadline {
    own: Option<Instant>,
    /// It is for grading a result, which goes on a little after the watch has stopped the rest.
    has_grace: bool,
}

/// The deadline passed in the middle of something that has no partial result.
#[derive(Clone, Copy, Debug)]
pub struct OutOfTime;

/// For grading, with no time of its own.
impl Default for Deadline {
    fn default() -> Self {
        Self { own: None, has_grace: true }
    }
}

impl Deadline {
    pub fn after(limit: Option<Duration>) -> Self {
        Self { own: limit.and_then(|limit| Instant::now().checked_add(limit)), has_grace: false }
    }

    pub fn with_grace(self) -> Self {
        Self { own: self.own.and_then(|own| own.checked_add(watch::GRACE)), has_grace: true }
    }

    /// For the first of so many that share the time that is left.
    pub fn shared_by(self, count: usize) -> Self {
        let now = Instant::now();
        Self { own: self.end().map(|end| now + end.saturating_duration_since(now) / count.max(1) as u32), ..self }
    }

    fn end(self) -> Option<Instant> {
        self.own.into_iter().chain(watch::end(self.has_grace)).min()
    }

    pub fn has_passed(self) -> bool {
        self.end().is_some_and(|end| Instant::now() >= end)
    }

    pub fn check(self) -> Result<(), OutOfTime> {
        if self.has_passed() { Err(OutOfTime) } else { Ok(()) }
    }

    pub fn seconds_left(self) -> f64 {
        self.end().map_or(f64::INFINITY, |end| end.saturating_duration_since(Instant::now()).as_secs_f64())
    }
}
