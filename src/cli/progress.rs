//! The progress bar, and Ctrl-C.

use super::Exit;
use crate::watch::{Progress, Watch};
use ::console::Term;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};
use std::io::{self, IsTerminal};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const TICK: Duration = Duration::from_millis(100);
/// Quick work shows no bar, and none comes back at once after output.
const QUIET_TICKS: u32 = 4;
const STEPS: u64 = 1000;

/// The terminal, less some columns: a `^C` that is echoed after a full line would wrap, and leave the bar behind.
#[derive(Debug)]
struct Narrow(Term);

impl TermLike for Narrow {
    fn width(&self) -> u16 {
        self.0.size().1.saturating_sub(6).max(1)
    }

    fn move_cursor_up(&self, n: usize) -> io::Result<()> {
        self.0.move_cursor_up(n)
    }

    fn move_cursor_down(&self, n: usize) -> io::Result<()> {
        self.0.move_cursor_down(n)
    }

    fn move_cursor_right(&self, n: usize) -> io::Result<()> {
        self.0.move_cursor_right(n)
    }

    fn move_cursor_left(&self, n: usize) -> io::Result<()> {
        self.0.move_cursor_left(n)
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.0.write_line(text)
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        self.0.write_str(text)
    }

    fn clear_line(&self) -> io::Result<()> {
        self.0.clear_line()
    }

    fn flush(&self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The bar if it is showing, and the ticks since anything was printed.
#[derive(Clone, Default)]
pub struct Bar(Arc<Mutex<(Option<ProgressBar>, u32)>>);

impl Bar {
    /// Clears the bar, and keeps it away for as long as the result is held.
    pub fn hide(&self) -> MutexGuard<'_, (Option<ProgressBar>, u32)> {
        let mut own = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::take(&mut *own).0.inspect(ProgressBar::finish_and_clear);
        own
    }

    fn show(&self, Progress { stage, share, left, remark }: Progress) {
        let mut own = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        own.1 += 1;
        if own.1 < QUIET_TICKS || stage.is_empty() {
            return;
        }
        let bar = own.0.get_or_insert_with(|| {
            ProgressBar::with_draw_target(
                Some(STEPS),
                ProgressDrawTarget::term_like(Box::new(Narrow(Term::buffered_stderr()))),
            )
        });
        let template = if share.is_some() {
            "{prefix} [{bar:16}] {percent:>3}%  {wide_msg}"
        } else {
            "{prefix} {spinner}  {wide_msg}"
        };
        bar.set_style(
            ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()).progress_chars("=> "),
        );
        let left = left.map(|own| format!("{:#} left", HumanDuration(own.max(Duration::from_secs(1)))));
        bar.set_prefix(stage);
        bar.set_position((share.unwrap_or(0.0) * STEPS as f64) as u64);
        bar.set_message(left.into_iter().chain([remark]).filter(|own| !own.is_empty()).collect::<Vec<_>>().join("; "));
        bar.tick();
    }

    /// Shows the watch's progress during the work, on a terminal.
    pub fn during<T>(&self, watch: &Watch, work: impl FnOnce() -> T) -> T {
        let (working, done) = channel::<()>();
        let follow = move || {
            while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                self.show(watch.progress());
            }
            drop(self.hide());
        };
        std::thread::scope(|scope| {
            let (_working, _) = (
                working,
                std::io::stderr().is_terminal().then(|| std::thread::Builder::new().spawn_scoped(scope, follow)),
            );
            work()
        })
    }
}

/// The first Ctrl-C asks for the best so far. The second quits, and so does the first if nothing has begun that could answer.
#[expect(clippy::exit, reason = "the work may be stuck, and outputs are only ever renamed into place")]
pub fn catch_interrupts(watch: &Watch, bar: &Bar) {
    let (watch, bar) = (watch.clone(), bar.clone());
    let handle = move || {
        if !watch.is_interrupted() {
            watch.interrupt();
            let has_begun = (0..6).any(|_| {
                !watch.progress().stage.is_empty() || {
                    std::thread::sleep(TICK);
                    false
                }
            });
            if has_begun {
                return;
            }
        }
        // A blocked write may hold the bar.
        bar.0.try_lock().ok().and_then(|mut own| own.0.take()).inspect(ProgressBar::finish_and_clear);
        std::process::exit(Exit::Interrupted as i32)
    };
    // Without the handler, Ctrl-C still ends the program.
    let _ = ctrlc::set_handler(handle);
}
