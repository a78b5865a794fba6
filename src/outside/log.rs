//! The rows of a log, as values of variables, in constant memory.

use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::Limits;
use crate::model::cells::{take_column, value};
use crate::program::arithmetic::Word;
use crate::program::space::Slot;
use crate::source::grid::{Grid, Row, is_missing};
use crate::source::matrix::loosely;
use crate::source::stream::{Pieces, Spool};

/// Rows above the header are a title.
const MOST_TITLE_ROWS: usize = 50;

/// A log whose header has been found.
#[derive(Debug)]
pub struct Log {
    spool: Spool,
    header: Vec<String>,
    /// Rows up to and including the header.
    skipped: usize,
    limits: Limits,
    /// After the header, with any comments.
    pub rows: u64,
}

/// The rows in turn.
pub struct Reader<'a> {
    log: &'a Log,
    pieces: Pieces<'a>,
    /// That of the first piece, with no text.
    dialect: Option<Grid<'static>>,
    step: Option<usize>,
    columns: Vec<(usize, &'a Slot)>,
    /// Of the present piece: each row's line and step, and its values one after another. `None` is an empty cell.
    heads: Vec<(u64, Option<f64>)>,
    values: Vec<Option<Word>>,
    /// What ended the piece early.
    fault: Option<Diagnostic>,
    /// Rows of this piece that have been given, and lines before it.
    given: usize,
    lines: u64,
    last: Option<(u64, Option<f64>)>,
}

/// The values of one row, and whether it is the step after the row before.
pub struct Record<'r> {
    pub values: &'r [Option<Word>],
    pub follows: bool,
}

/// As `simulate` heads a variable's column.
fn heading(name: &str) -> &str {
    if name == "step" { "step.1" } else { name }
}

impl Log {
    /// The header is the first row that names the most of these.
    pub fn open(path: &std::path::Path, slots: &[Slot], limits: &Limits) -> Result<Self, Diagnostic> {
        let spool = Spool::open(path)?;
        let first = spool.pieces()?.next()?.unwrap_or_default();
        let grid = Grid::new(0, &first, limits).map_err(|fault| Diagnostic { labels: Vec::new(), ..fault })?;
        let known = |row: &Row| {
            slots
                .iter()
                .filter(|slot| row.cells.iter().any(|cell| loosely(cell) == loosely(heading(&slot.name))))
                .count()
        };
        let best = grid.rows().take(MOST_TITLE_ROWS).enumerate().min_by_key(|(_, row)| std::cmp::Reverse(known(row)));
        let (skipped, header) = best.map_or((0, Vec::new()), |(at, row)| (at + 1, row.cells));
        let log = Self { rows: spool.lines()?.saturating_sub(skipped as u64), spool, header, skipped, limits: *limits };
        log.reader(slots)?;
        Ok(log)
    }

    pub fn name(&self) -> String {
        self.spool.name()
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.header.iter().any(|cell| loosely(cell) == loosely(heading(name)))
    }

    pub fn reader<'a>(&'a self, slots: &'a [Slot]) -> Result<Reader<'a>, Diagnostic> {
        let mut free: Vec<Option<&String>> = self.header.iter().map(Some).collect();
        let names = || slots.iter().map(|slot| heading(&slot.name));
        let fault = |what: String| {
            let help =
                format!("start with a header that names {}, as `sarl simulate` does", words::quoted_list(names(), 8));
            let found = format!("its columns seem to be {}", words::quoted_list(&self.header, 8));
            let fault = Diagnostic::new(Code::Data, format!("`{}` {what}", self.name()));
            if self.header.is_empty() { fault } else { fault.help(found) }.help(help)
        };
        let column = |slot: &'a Slot| match take_column(&mut free, heading(&slot.name)) {
            Some(at) => Ok((at, slot)),
            None => {
                Err(fault(format!("has no column called `{}`", heading(&slot.name))).label(slot.span, "this needs one"))
            }
        };
        let (columns, step) = (slots.iter().map(column).collect::<Result<_, _>>()?, take_column(&mut free, "step"));
        if let Some(again) = free.iter().flatten().find(|cell| names().chain(["step"]).any(|name| **cell == name)) {
            return Err(fault(format!("has two columns called {}", words::quoted(again))));
        }
        let (heads, values, dialect, fault, last) = Default::default();
        Ok(Reader {
            log: self,
            pieces: self.spool.pieces()?,
            dialect,
            step,
            columns,
            heads,
            values,
            fault,
            given: 0,
            lines: 0,
            last,
        })
    }

    fn at_line(&self, line: u64, fault: Diagnostic) -> Diagnostic {
        Diagnostic { message: format!("`{}`, line {line}: {}", self.name(), fault.message), ..fault }
    }
}

impl Reader<'_> {
    pub fn next(&mut self) -> Result<Option<Record<'_>>, Diagnostic> {
        while self.given == self.heads.len() {
            self.fault.take().map_or(Ok(()), Err)?;
            let Some(piece) = self.pieces.next()? else { return Ok(None) };
            self.read(&piece)?;
        }
        let (head, width) = (self.heads[self.given], self.columns.len());
        let follows = self.last.replace(head).is_some_and(|last| last.1.map(|step| step + 1.0) == head.1);
        self.given += 1;
        Ok(Some(Record { values: &self.values[(self.given - 1) * width..][..width], follows }))
    }

    pub fn name(&self, column: usize) -> &str {
        &self.columns[column].1.name
    }

    /// The line of the last row given.
    pub fn line(&self) -> u64 {
        self.last.map_or(0, |last| last.0)
    }

    pub fn fault(&self, line: u64, message: String, help: &str) -> Diagnostic {
        self.log.at_line(line, Diagnostic::new(Code::Data, message).help(help))
    }

    fn read(&mut self, piece: &str) -> Result<(), Diagnostic> {
        let (grid, skipped) = match &self.dialect {
            Some(dialect) => (dialect.following(piece), 0),
            None => (Grid::new(0, piece, &self.log.limits)?, self.log.skipped),
        };
        let lines = |text: &str| text.bytes().filter(|&byte| byte == b'\n').count() as u64;
        let mut counted = 0;
        (self.given, _, _) = (0, self.heads.clear(), self.values.clear());
        // Logs that were joined may each have kept their header.
        for row in grid.rows().skip(skipped).filter(|row| row.cells != self.log.header) {
            self.lines += lines(&piece[counted..row.span.start as usize]);
            counted = row.span.start as usize;
            match self.row(&grid, &row) {
                Ok(step) => self.heads.push((self.lines + 1, step)),
                Err(mut fault) => {
                    fault.labels.clear();
                    fault.help.insert(0, format!("the row is `{}`", words::excerpt(&piece[row.span.range()], 200)));
                    self.fault = Some(self.log.at_line(self.lines + 1, fault));
                    break;
                }
            }
        }
        self.lines += lines(&piece[counted..]);
        self.dialect = Some(grid.following(""));
        Ok(())
    }

    fn row(&mut self, grid: &Grid, Row { cells, span }: &Row) -> Result<Option<f64>, Diagnostic> {
        if cells.len() > self.log.header.len() {
            let message = format!("this row has {} cells, but the header has {}", cells.len(), self.log.header.len());
            return Err(Diagnostic::new(Code::Data, message)
                .help("if a comma marks decimals, write a point, or separate cells with `;`"));
        }
        let cell = |at: usize| cells.get(at).map_or("", String::as_str);
        for &(at, slot) in &self.columns {
            let own = value(grid, slot, cell(at), *span, Code::Data);
            self.values.push(if own.is_err() && (cell(at).is_empty() || is_missing(cell(at))) {
                None
            } else {
                Some(own?)
            });
        }
        self.step.map(|at| step(grid, cell(at), *span)).transpose()
    }
}

fn step(grid: &Grid, cell: &str, span: Span) -> Result<f64, Diagnostic> {
    grid.number(cell, span)?.filter(|step| step.fract() == 0.0).ok_or_else(|| {
        Diagnostic::new(Code::Data, format!("{} is not a step", words::quoted(cell)))
            .help("number the rows of each run 0, 1, 2 and so on; or, if there is one run, remove the column `step`")
    })
}
