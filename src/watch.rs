//! The link between a computation and whoever waits for it: progress goes out, and a request to stop comes in.
//! The threads of [`Watch::run`] know their watch, so that no function in between has to pass it on.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// After a stop, how long the best so far may take to grade.
pub const GRACE: Duration = Duration::from_millis(700);
/// Work that has no partial result gets at least this long after an interrupt, and under a time limit.
const LEAST_INTERRUPTED: Duration = Duration::from_millis(250);
const LEAST_LIMITED: Duration = Duration::from_secs(2);
const NEVER: u64 = u64::MAX;

thread_local!(static CURRENT: RefCell<Option<Watch>> = const { RefCell::new(None) });

/// Runs work that another thread can follow and stop. Clones share one watch.
#[derive(Clone, Debug, Default)]
pub struct Watch(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    origin: Instant,
    /// In nanoseconds from the origin.
    interrupt: AtomicU64,
    limit: AtomicU64,
    /// Whether something with no partial result was given up.
    is_cut: AtomicBool,
    /// Whether the estimate has been read since it was last given.
    is_curious: AtomicBool,
    done: AtomicU64,
    stage: Mutex<Stage>,
    /// The watch of the larger work that this is a part of. What stops that stops this too.
    parent: Option<Watch>,
}

impl Default for Shared {
    fn default() -> Self {
        let ([interrupt, limit, done], [is_cut, is_curious]) =
            ([NEVER, NEVER, 0].map(AtomicU64::new), [false; 2].map(AtomicBool::new));
        Self {
            origin: Instant::now(),
            interrupt,
            limit,
            is_cut,
            is_curious,
            done,
            stage: Mutex::default(),
            parent: None,
        }
    }
}

/// Which bounds are those of the objective, and how close they must come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Narrowing {
    pub tolerance: f64,
    /// What turns them into the objective's own units, where that is known.
    pub sign: Option<f64>,
    /// They come from a method that solves other problems on the way.
    pub is_outer: bool,
}

#[derive(Debug, Default)]
struct Stage {
    name: &'static str,
    began: Option<Instant>,
    total: u64,
    parts: u64,
    /// The solves that are done, where it is made of them.
    outer: Option<u64>,
    remark: String,
    narrowing: Option<Narrowing>,
    /// The first relative gap, and the least.
    gaps: Option<(f64, f64)>,
}

/// How far the work has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Such as `listing`, `solving` or `learning`; empty before the first of them.
    pub stage: &'static str,
    /// Of this stage, from 0 to 1, where that can be told.
    pub share: Option<f64>,
    /// A guess at the time that this stage still needs, and never more than a time limit leaves.
    pub left: Option<Duration>,
    /// The present estimate, in words.
    pub remark: String,
}

impl Watch {
    /// Does the work on so many threads, or on all cores for 0.
    pub fn run<T: Send>(&self, threads: usize, work: impl FnOnce() -> T + Send) -> std::io::Result<T> {
        let own = self.clone();
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| adopt(Some(own.clone())));
        Ok(pool.build().map_err(std::io::Error::other)?.install(work))
    }

    /// Asks the work to give its best so far, with the status `interrupted`.
    pub fn interrupt(&self) {
        self.0.interrupt.fetch_min(self.now(), Relaxed);
    }

    /// Whether it has been asked to.
    pub fn is_interrupted(&self) -> bool {
        self.0.interrupt.load(Relaxed) != NEVER || self.0.parent.as_ref().is_some_and(Watch::is_interrupted)
    }

    /// Stops the work after so long from now. Unlike `Run::time_limit`, this counts listing and grading too.
    pub fn limit(&self, time: Option<Duration>) {
        let nanoseconds = time.and_then(|time| u64::try_from(time.as_nanos()).ok()).unwrap_or(NEVER);
        self.0.limit.store(self.now().saturating_add(nanoseconds), Relaxed);
        self.0.is_cut.store(false, Relaxed);
    }

    /// The latest that the work has said.
    pub fn progress(&self) -> Progress {
        self.0.is_curious.store(true, Relaxed);
        let (stage, limit) = (self.stage(), self.0.limit.load(Relaxed));
        let narrowed =
            |((first, least), own): ((f64, f64), Narrowing)| (first / least).ln() / (first / own.tolerance).ln();
        let counted =
            (stage.total > 0).then(|| stage.outer.unwrap_or(self.0.done.load(Relaxed)) as f64 / stage.total as f64);
        let share = counted
            .or(stage.gaps.zip(stage.narrowing).map(narrowed))
            .filter(|share| !share.is_nan())
            .map(|share| share.clamp(0.0, 1.0));
        let guess = share.zip(stage.began).and_then(|(share, began)| {
            Duration::try_from_secs_f64(began.elapsed().as_secs_f64() * (1.0 - share) / share).ok()
        });
        let allowed = (limit != NEVER).then(|| Duration::from_nanos(limit.saturating_sub(self.now())));
        Progress {
            stage: stage.name,
            share,
            left: guess.into_iter().chain(allowed).min(),
            remark: stage.remark.clone(),
        }
    }

    /// Starts a stage that is made of whole solves, whose own stages are then not told.
    pub(crate) fn count(&self, name: &'static str, total: u64) {
        *self.stage() = Stage { name, began: Some(Instant::now()), total, outer: Some(0), ..Stage::default() };
    }

    pub(crate) fn counted(&self, done: u64, remark: String) {
        let mut stage = self.stage();
        (stage.outer, stage.remark) = (Some(done), remark);
    }

    /// Changes the stage, unless it is made of whole solves.
    fn tell(&self, change: impl FnOnce(&mut Stage)) {
        let mut stage = self.stage();
        if stage.outer.is_none() {
            change(&mut stage);
        }
    }

    fn now(&self) -> u64 {
        self.0.origin.elapsed().as_nanos() as u64
    }

    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.0.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// When the work is to stop.
    fn end(&self) -> Option<Instant> {
        let end = self.0.interrupt.load(Relaxed).min(self.0.limit.load(Relaxed));
        let end = if end == NEVER { None } else { self.0.origin.checked_add(Duration::from_nanos(end)) };
        end.into_iter().chain(self.0.parent.as_ref().and_then(Watch::end)).min()
    }
}

/// Does one part of a larger work under a time limit of its own, which counts listing and grading too.
///
/// A thread has one watch, so the part gets so many new `threads`. If there is no limit, or if they cannot be started, it
/// runs on the present ones.
pub fn with_time_limit<T: Send>(time: Option<Duration>, threads: usize, work: impl Fn() -> T + Sync) -> T {
    if time.is_none() {
        return work();
    }
    let part = Watch(Arc::new(Shared { parent: current(), ..Shared::default() }));
    part.limit(time);
    part.run(threads, &work).unwrap_or_else(|_| work())
}

fn with<T>(read: impl FnOnce(&Watch) -> T) -> Option<T> {
    CURRENT.with_borrow(|own| own.as_ref().map(read))
}

pub fn current() -> Option<Watch> {
    with(Watch::clone)
}

/// Puts this thread under a watch.
pub fn adopt(watch: Option<Watch>) {
    CURRENT.set(watch);
}

pub fn end(has_grace: bool) -> Option<Instant> {
    with(Watch::end)??.checked_add(if has_grace { GRACE } else { Duration::ZERO })
}

pub fn is_interrupted() -> bool {
    with(Watch::is_interrupted) == Some(true)
}

/// Whether work that has no partial result is to be given up. If so, [`is_cut`] holds from then on.
pub fn gives_up(began: Instant) -> bool {
    let least = if is_interrupted() { LEAST_INTERRUPTED } else { LEAST_LIMITED };
    let is_over = end(false).is_some_and(|end| Instant::now() >= end.max(began + least));
    with(|watch| watch.0.is_cut.fetch_or(is_over, Relaxed));
    is_over
}

/// The same, for a loop whose rounds are too short to look at the clock in each.
pub fn gives_up_at(round: usize, began: Instant) -> bool {
    const ROUNDS_PER_LOOK: usize = 64;
    round.is_multiple_of(ROUNDS_PER_LOOK) && gives_up(began)
}

pub fn is_cut() -> bool {
    with(|watch| watch.0.is_cut.load(Relaxed)) == Some(true)
}

pub fn begin(name: &'static str) {
    with(|watch| {
        watch.tell(|stage| *stage = Stage { name, began: Some(Instant::now()), ..Stage::default() });
        watch.0.done.store(0, Relaxed);
    });
}

pub fn begin_narrowing(narrowing: Narrowing) {
    begin("solving");
    with(|watch| watch.tell(|stage| stage.narrowing = Some(narrowing)));
}

/// The stage has so many parts of one size.
pub fn share_among(parts: u64) {
    with(|watch| watch.tell(|stage| stage.parts = parts));
}

/// Gives the size of a part, from inside one.
pub fn size_part(units: u64) {
    with(|watch| {
        let mut stage = watch.stage();
        stage.total = stage.total.max(units.saturating_mul(stage.parts));
    });
}

/// Counts further work, and gives an estimate if anyone is waiting for one.
pub fn advance(units: u64, remark: impl FnOnce() -> String) {
    if let Some(watch) = with(|watch| {
        watch.0.done.fetch_add(units, Relaxed);
        (watch.0.is_curious.load(Relaxed) && watch.0.is_curious.swap(false, Relaxed)).then(|| watch.clone())
    })
    .flatten()
    {
        let remark = remark();
        watch.tell(|stage| stage.remark = remark);
    }
}

/// Says how much of the stage of this name is done, and of how much. Inside another stage it says nothing.
pub fn reach(name: &str, done: u64, total: u64, remark: impl FnOnce() -> String) {
    with(|watch| {
        if watch.0.is_curious.load(Relaxed) && watch.stage().name == name {
            watch.0.done.store(done, Relaxed);
            watch.0.is_curious.store(false, Relaxed);
            let (remark, mut stage) = (remark(), watch.stage());
            (stage.total, stage.remark) = (total, remark);
        }
    });
}

/// Tells of bounds that a method has proved.
pub fn narrow(low: f64, high: f64, is_outer: bool) {
    let (middle, width) = (low.midpoint(high), high - low);
    with(|watch| {
        let (mut stage, gap) = (watch.stage(), width / low.abs().max(high.abs()));
        if let Some(own) = stage
            .narrowing
            .filter(|own| own.is_outer == is_outer && gap.is_finite() && stage.gaps.is_none_or(|gaps| gap < gaps.1))
        {
            stage.gaps = Some((stage.gaps.map_or(gap, |gaps| gaps.0), gap));
            let value = own.sign.map_or(String::new(), |sign| {
                format!("value {}, ", crate::diagnostic::words::significant(sign * middle, 6))
            });
            stage.remark = format!("{value}bounds {width:.1e} apart");
        }
    });
}
