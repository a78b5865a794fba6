//! The rows of a log, as values of variables.
//!
//! A log whose rows are already in order is read in constant memory. One that has to be grouped by unit or sorted by
//! time is kept in memory.

mod arrangement;
mod columns;
mod dependence;
mod headings;
mod keys;
mod sample;
mod scanner;
mod survey;

use crate::diagnostic::{Code, Diagnostic};
use crate::limits::Limits;
use crate::program::arithmetic::Word;
use crate::program::space::Slot;
use crate::source::LogKeys;
use arrangement::{Arrangement, Layout};
use columns::Columns;
use sample::Sample;
use scanner::{Batch, Head, Scanner};
use std::borrow::Cow;
use std::path::Path;

pub use columns::Variables;
pub use scanner::LogFile;

/// A log whose columns have been matched with a model's variables.
#[derive(Debug)]
pub struct Log {
    file: LogFile,
    columns: Columns,
    /// All the rows, if the file does not have them in the order in which they are read.
    arranged: Option<Batch>,
    /// The faulty row before which `arranged` ends.
    fault: Option<Diagnostic>,
    /// The lines after the header, with any comments.
    pub rows: u64,
    /// What had to be assumed about the rows.
    pub warnings: Vec<Diagnostic>,
}

/// The rows in turn.
pub struct Reader<'a> {
    log: &'a Log,
    /// `None` if the first batch holds every row.
    scanner: Option<Scanner<'a>>,
    batch: Cow<'a, Batch>,
    /// How many rows of the batch have been given.
    given: usize,
    line: u64,
}

/// The values of one row, and whether it is the step after the row before.
pub struct Record<'r> {
    /// The state, the action, the costs and, in a log of transitions, the next state. `None` is an empty cell.
    pub values: &'r [Option<Word>],
    pub follows: bool,
}

impl Log {
    pub fn new(file: LogFile, variables: &Variables, keys: &LogKeys, limits: &Limits) -> Result<Self, Diagnostic> {
        let mut columns = Columns::find(&file, variables)?;
        let mut layout = Layout::named(&file, keys)?;
        let mut warnings = Vec::new();
        if !survey::trusts_next_values(&file, &columns, &layout, limits, &mut warnings)? {
            columns.ignore_next_values();
        }
        if !columns.has_next_state() {
            layout = survey::layout(&file, &columns, layout, limits, &mut warnings)?;
            columns.ignore_next_values();
        }
        let mut arranged = None;
        let mut fault = None;
        if layout != Layout::default() {
            let sample = Sample::whole(&file, &columns, &layout.columns(), limits)?;
            let arrangement = Arrangement::new(&sample, &layout).map_err(|error| file.about(error))?;
            if !columns.has_next_state() {
                arrangement.require_no_ties(&file, &sample, &layout)?;
                warnings.extend(arrangement.gaps(&sample, &layout).map(|warning| file.about(warning)));
            }
            arranged = Some(arrangement.batch(&sample));
            fault = sample.fault;
        }
        Ok(Self { rows: file.rows()?, file, columns, arranged, fault, warnings })
    }

    pub fn name(&self) -> String {
        self.file.name()
    }

    /// Whether the log came through a pipe, and the file at `path` starts with the same bytes.
    pub fn was_piped_from(&self, path: &Path) -> bool {
        self.file.was_piped_from(path)
    }

    pub fn reader(&self) -> Result<Reader<'_>, Diagnostic> {
        let (scanner, batch) = match &self.arranged {
            Some(batch) => (None, Cow::Borrowed(batch)),
            None => (Some(Scanner::new(&self.file, &self.columns, &[])?), Cow::default()),
        };
        Ok(Reader { log: self, scanner, batch, given: 0, line: 0 })
    }
}

impl Reader<'_> {
    pub fn next(&mut self) -> Result<Option<Record<'_>>, Diagnostic> {
        while self.given == self.batch.heads.len() {
            let Some(scanner) = &mut self.scanner else { return self.log.fault.clone().map_or(Ok(None), Err) };
            let Some(batch) = scanner.next_batch()? else { return Ok(None) };
            self.batch = Cow::Owned(batch);
            self.given = 0;
        }
        let Head { line, follows, .. } = self.batch.heads[self.given];
        let width = self.log.columns.fields.len();
        let values = &self.batch.values[self.given * width..][..width];
        self.line = line;
        self.given += 1;
        Ok(Some(Record { values, follows }))
    }

    /// Whether each row holds its own next state, and so is a step by itself.
    pub fn has_next_state(&self) -> bool {
        self.log.columns.has_next_state()
    }

    /// The variable at a position in a record's values.
    pub fn slot(&self, position: usize) -> &Slot {
        &self.log.columns.fields[position].slot
    }

    /// The line of the last row given.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn fault(&self, line: u64, message: String, help: &str) -> Diagnostic {
        self.at_line(line, Diagnostic::new(Code::Data, message).help(help))
    }

    pub fn at_line(&self, line: u64, diagnostic: Diagnostic) -> Diagnostic {
        self.log.file.at_line(line, diagnostic)
    }
}
