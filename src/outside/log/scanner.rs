//! A log's file: its header, and its rows in the order in which they are written, a piece at a time.

use super::columns::{Columns, Variables, heading};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::Limits;
use crate::model::cells::value;
use crate::program::arithmetic::Word;
use crate::program::space::Domain;
use crate::source::grid::{Grid, MOST_TITLE_ROWS, Row, is_missing, number};
use crate::source::matrix::loosely;
use crate::source::stream::{Pieces, Spool};
use std::path::Path;

/// A log whose header has been found.
#[derive(Debug)]
pub struct LogFile {
    spool: Spool,
    pub(super) header: Vec<String>,
    /// Rows up to and including the header.
    skipped: usize,
    limits: Limits,
}

#[derive(Clone, Copy, Debug)]
pub struct Head {
    pub line: u64,
    pub step: Option<f64>,
    /// Whether the row is the step after the one before it.
    pub follows: bool,
}

impl Head {
    /// Whether the column `step`, if there is one, lets this row follow that one.
    pub fn can_follow(&self, earlier: &Head) -> bool {
        earlier.step.map(|step| step + 1.0) == self.step
    }
}

/// Some rows. `values` and `texts` have one run of equal length for each.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    pub heads: Vec<Head>,
    pub values: Vec<Option<Word>>,
    pub texts: Vec<String>,
}

pub struct Scanner<'a> {
    file: &'a LogFile,
    columns: &'a Columns,
    /// The columns whose cells are wanted as they are written.
    text_columns: &'a [usize],
    pieces: Pieces<'a>,
    /// That of the first piece, with no text.
    dialect: Option<Grid<'static>>,
    /// The lines of the earlier pieces.
    lines: u64,
    previous: Option<Head>,
    /// What ended the last batch early. It is reported once the rows before it have been used.
    error: Option<Diagnostic>,
}

impl LogFile {
    /// The header is the first row that names the most of these variables.
    pub fn open(path: &Path, variables: &Variables, limits: &Limits) -> Result<Self, Diagnostic> {
        let spool = Spool::open(path)?;
        let first = spool.pieces()?.next()?.unwrap_or_default();
        let grid = Grid::new(0, &first, limits).map_err(|error| Diagnostic { labels: Vec::new(), ..error })?;
        let known = |row: &Row| variables.slots().filter(|slot| names(&row.cells, &slot.name)).count();
        let best = grid.rows().take(MOST_TITLE_ROWS).enumerate().min_by_key(|(_, row)| std::cmp::Reverse(known(row)));
        let (skipped, header) = best.map_or((0, Vec::new()), |(at, row)| (at + 1, row.cells));
        Ok(Self { spool, header, skipped, limits: *limits })
    }

    pub fn name(&self) -> String {
        self.spool.name()
    }

    pub(super) fn was_piped_from(&self, path: &Path) -> bool {
        self.spool.was_piped_from(path)
    }

    pub fn has_column(&self, name: &str) -> bool {
        names(&self.header, name)
    }

    /// Counts the lines after the header.
    pub(super) fn rows(&self) -> Result<u64, Diagnostic> {
        Ok(self.spool.lines()?.saturating_sub(self.skipped as u64))
    }

    pub(super) fn about(&self, diagnostic: Diagnostic) -> Diagnostic {
        Diagnostic { message: format!("`{}`: {}", self.name(), diagnostic.message), ..diagnostic }
    }

    pub(super) fn at_line(&self, line: u64, diagnostic: Diagnostic) -> Diagnostic {
        Diagnostic { message: format!("`{}`, line {line}: {}", self.name(), diagnostic.message), ..diagnostic }
    }
}

fn names(header: &[String], variable: &str) -> bool {
    header.iter().any(|cell| loosely(cell) == loosely(heading(variable)))
}

fn cell(row: &Row, column: usize) -> &str {
    row.cells.get(column).map_or("", String::as_str)
}

impl<'a> Scanner<'a> {
    pub fn new(file: &'a LogFile, columns: &'a Columns, text_columns: &'a [usize]) -> Result<Self, Diagnostic> {
        let pieces = file.spool.pieces()?;
        Ok(Self { file, columns, text_columns, pieces, dialect: None, lines: 0, previous: None, error: None })
    }

    pub fn next_batch(&mut self) -> Result<Option<Batch>, Diagnostic> {
        if let Some(error) = self.error.take() {
            return Err(error);
        }
        let Some(piece) = self.pieces.next()? else { return Ok(None) };
        let (mut grid, skipped) = match &self.dialect {
            Some(dialect) => (dialect.following(&piece), 0),
            None => (Grid::new(0, &piece, &self.file.limits)?, self.file.skipped),
        };
        // Logs that were joined may each have kept their header.
        let rows: Vec<Row> = grid.rows().skip(skipped).filter(|row| row.cells != self.file.header).collect();
        if let Some(mark) = rows.iter().find_map(|row| self.implied_decimal_mark(row)) {
            grid.default_to_decimal_mark(mark);
        }
        let count_lines = |text: &str| text.bytes().filter(|&byte| byte == b'\n').count() as u64;
        let mut batch = Batch::default();
        let mut counted = 0;
        for row in &rows {
            self.lines += count_lines(&piece[counted..row.span.start as usize]);
            counted = row.span.start as usize;
            if let Err(mut error) = self.read_row(&grid, row, &mut batch) {
                error.labels.clear();
                error.help.insert(0, format!("the row is `{}`", words::excerpt(&piece[row.span.range()], 200)));
                self.error = Some(self.file.at_line(self.lines + 1, error));
                batch.values.truncate(batch.heads.len() * self.columns.fields.len());
                break;
            }
        }
        self.lines += count_lines(&piece[counted..]);
        self.dialect = Some(grid.following(""));
        Ok(Some(batch))
    }

    /// In a column of whole numbers, the mark in `1,001` groups thousands, so the other one marks decimals.
    ///
    /// Only `step` is trusted with `1.001`, which elsewhere is more likely a fraction where none belongs.
    fn implied_decimal_mark(&self, row: &Row) -> Option<char> {
        let is_grouped = |column: usize, decimal_mark: char, grouping: char| {
            let text = cell(row, column);
            let is_whole = |mark| number(text, mark).map(|x| x.fract() == 0.0);
            text.contains(grouping) && is_whole(decimal_mark) == Some(true) && is_whole(grouping) == Some(false)
        };
        let integers = self.columns.fields.iter().filter(|field| matches!(field.slot.domain, Domain::Range(..)));
        if integers.map(|field| field.column).chain(self.columns.step).any(|column| is_grouped(column, '.', ',')) {
            Some('.')
        } else if self.columns.step.is_some_and(|column| is_grouped(column, ',', '.')) {
            Some(',')
        } else {
            None
        }
    }

    fn read_row(&mut self, grid: &Grid, row: &Row, batch: &mut Batch) -> Result<(), Diagnostic> {
        let width = self.file.header.len();
        if row.cells.len() > width {
            let message = format!("this row has {} cells, but the header has {width}", row.cells.len());
            return Err(Diagnostic::new(Code::Data, message)
                .help("if a comma marks decimals, write a point, or separate cells with `;`"));
        }
        for (position, field) in self.columns.fields.iter().enumerate() {
            let is_tolerated = self.columns.tolerates_next_values && position >= self.columns.first_next_field();
            let text = cell(row, field.column);
            batch.values.push(match value(grid, &field.slot, text, row.span, Code::Data) {
                Ok(word) => Some(word),
                Err(_) if is_tolerated || text.is_empty() || is_missing(text) => None,
                Err(error) => return Err(error),
            });
        }
        let step = self.columns.step.map(|column| self.step(grid, cell(row, column), row.span)).transpose()?;
        let mut head = Head { line: self.lines + 1, step, follows: false };
        head.follows = self.previous.is_some_and(|previous| head.can_follow(&previous));
        self.previous = Some(head);
        batch.heads.push(head);
        batch.texts.extend(self.text_columns.iter().map(|&column| cell(row, column).to_string()));
        Ok(())
    }

    /// `1,000` is a thousand if it comes after 999, or if nothing in the file shows a decimal comma.
    fn step(&self, grid: &Grid, text: &str, span: Span) -> Result<f64, Diagnostic> {
        let expected = self.previous.and_then(|previous| previous.step).map(|step| step + 1.0);
        let step = if expected.is_some() && ['.', ','].into_iter().any(|mark| number(text, mark) == expected) {
            expected
        } else {
            grid.number(text, span).unwrap_or_else(|_| number(text, '.'))
        };
        step.filter(|step| step.fract() == 0.0).ok_or_else(|| {
            Diagnostic::new(Code::Data, format!("{} is not a step", words::quoted(text))).help(
                "number the rows of each run 0, 1, 2 and so on; or, if there is one run, remove the column `step`",
            )
        })
    }
}
