//! The stages in order: load, check, plan, solve. This is the library's face, and the command line's too.

mod approximate;
pub mod arrays;
pub mod bench;
pub mod compare;
pub mod convert;
mod enumeration;
pub mod environment;
pub mod evaluate;
mod exact;
pub mod format;
pub mod glossary;
pub mod gradient;
mod grading;
pub mod hidden;
mod learn;
pub mod model;
mod optimum;
mod outside;
mod population;
mod reports;
pub mod run;
mod runs;
mod search;
pub mod simulate;
pub mod solution;
mod stop;
pub mod sweep;
pub mod tune;

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::import::Format;
use crate::limits::Limits;
use crate::load::{Overrides, Syntax};
use crate::report::message::{Message, messages};
use crate::report::terminal::{self, Style};
use crate::source::{Origin, Shelf, Sources};
use crate::syntax::tokens::{Kind, tokens};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

/// The front end recurses as deep as its limits allow, which is more than a thread's usual stack holds.
const STACK_BYTES: usize = 128 << 20;

/// Why a stage failed: every fault that it found. It displays as the terminal shows it, without colour.
#[derive(Clone)]
pub struct Error {
    pub(crate) sources: Arc<Sources>,
    pub(crate) diagnostics: Box<Diagnostics>,
}

impl Error {
    pub(crate) fn new(sources: &Arc<Sources>, mut diagnostics: Diagnostics, fault: Diagnostic) -> Self {
        diagnostics.push(fault);
        Self { sources: sources.clone(), diagnostics: Box::new(diagnostics) }
    }

    /// The errors, and then any warnings.
    pub fn messages(&self) -> Vec<Message> {
        messages(&self.diagnostics, &self.sources)
    }
}

impl From<Diagnostic> for Error {
    fn from(fault: Diagnostic) -> Self {
        Self::new(&Arc::default(), Diagnostics::default(), fault)
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&terminal::render(&self.diagnostics, &self.sources, Style::default()))
    }
}

impl std::fmt::Debug for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        std::fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}

/// A model's text, parsed but not yet checked. Its syntax errors wait for [`check`](crate::check), which reports
/// them together with the other faults.
#[derive(Debug)]
pub struct Source {
    sources: Sources,
    syntax: Syntax,
    limits: Limits,
    diagnostics: Diagnostics,
    seconds: f64,
}

impl Source {
    /// The model's file and every file that it names. With these as [`Overrides::shelf`], loading it needs no disk.
    pub fn files(&self) -> Shelf {
        let mut shelf = self.sources.shelf.clone();
        for (origin, text) in self.sources.all() {
            let tokens = if text.contains("csv") || text.contains("npy") { tokens(text) } else { Vec::new() };
            let calls =
                tokens.windows(3).filter(|own| (own[0].is("csv") || own[0].is("npy")) && own[2].kind == Kind::Text);
            let named = calls.map(|own| origin.beside(own[2].text.trim_matches(['"', '“', '”', '„'])));
            for origin in named.chain([origin.clone()]) {
                // A pipe cannot be read again.
                match origin.path().filter(|path| shelf.get(path).is_none() && path.exists()) {
                    Some(path) if !path.is_file() => self
                        .sources
                        .all()
                        .filter(|own| *own.0 == origin)
                        .for_each(|own| shelf.put(path, own.1.as_bytes())),
                    Some(path) => {
                        origin.bytes(&shelf, &self.limits).into_iter().for_each(|bytes| shelf.put(path, bytes))
                    }
                    None => {}
                }
            }
        }
        shelf
    }
}

/// Reads and parses a model and the files that it uses. `file` is a path, `-` for standard input, or `models:NAME`.
pub fn load(file: impl AsRef<Path>, overrides: &Overrides) -> Result<Source, Error> {
    let origin = Origin::of_argument(file.as_ref());
    parse(overrides, |sources, limits, diagnostics| crate::load::open(origin, overrides, sources, limits, diagnostics))
}

/// Parses a model from its text. Files that it names are looked for in the working folder.
pub fn load_text(text: &str, overrides: &Overrides) -> Result<Source, Error> {
    parse(overrides, |sources, limits, _| Ok((sources.add_within(Origin::Given("<text>".into()), text, limits)?, None)))
}

fn parse(
    overrides: &Overrides,
    open: impl FnOnce(&mut Sources, &Limits, &mut Diagnostics) -> Result<(u32, Option<Format>), Diagnostic>,
) -> Result<Source, Error> {
    let began = Instant::now();
    let (mut sources, mut limits, mut diagnostics) = (Sources::default(), Limits::default(), Diagnostics::default());
    sources.shelf = overrides.shelf.clone();
    overrides.limits.iter().try_for_each(|limit| limits.set(limit))?;
    let file = open(&mut sources, &limits, &mut diagnostics)?;
    let syntax = with_deep_stack(|| crate::load::load(file, overrides, &mut sources, &limits, &mut diagnostics))?;
    Ok(Source { sources, syntax, limits, diagnostics, seconds: began.elapsed().as_secs_f64() })
}

fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    let watch = crate::watch::current();
    let work = || {
        crate::watch::adopt(watch);
        work()
    };
    std::thread::scope(|scope| match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work) {
        Ok(thread) => Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))),
        Err(error) => Err(Diagnostic::new(
            crate::diagnostic::Code::Limit,
            format!("the system's limits leave no room for a thread: {error}"),
        )
        .help("allow the program more memory")),
    })
}
