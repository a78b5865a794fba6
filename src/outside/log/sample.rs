//! A log's rows in memory: all of them, to be sorted, or the first ones, to be surveyed.

use super::columns::Columns;
use super::keys::KeyColumn;
use super::scanner::{Batch, Head, LogFile, Scanner};
use crate::diagnostic::Diagnostic;
use crate::limits::{Limit, Limits};
use crate::program::arithmetic::Word;

/// Sorting keeps the rows twice, and each vector may have room for as many again.
const COPIES: u64 = 3;

pub struct Sample<'a> {
    pub columns: &'a Columns,
    pub heads: Vec<Head>,
    values: Vec<Option<Word>>,
    pub keys: Vec<KeyColumn>,
    /// What is wrong with the row at which the reading stopped. It is reported once the rows before it have been used.
    pub fault: Option<Diagnostic>,
}

impl<'a> Sample<'a> {
    fn empty(file: &LogFile, columns: &'a Columns, key_columns: &[usize]) -> Self {
        let keys = key_columns.iter().map(|&column| KeyColumn::new(column, &file.header[column])).collect();
        Self { columns, heads: Vec::new(), values: Vec::new(), keys, fault: None }
    }

    /// Reads every row up to the first faulty one.
    pub fn whole(
        file: &LogFile,
        columns: &'a Columns,
        key_columns: &[usize],
        limits: &Limits,
    ) -> Result<Self, Diagnostic> {
        let mut sample = Self::empty(file, columns, key_columns);
        let mut scanner = Scanner::new(file, columns, key_columns)?;
        while sample.read_batch(&mut scanner) {
            if !sample.fits(limits) {
                let refusal = limits.refusal(Limit::Memory, &format!("sorting `{}`", file.name()));
                return Err(refusal.help("a log that is sorted by unit and has a column `step` needs no memory"));
            }
        }
        Ok(sample)
    }

    /// Reads about so many rows. It too stops at a faulty one.
    pub fn start(
        file: &LogFile,
        columns: &'a Columns,
        key_columns: &[usize],
        rows: usize,
        limits: &Limits,
    ) -> Result<Self, Diagnostic> {
        let mut sample = Self::empty(file, columns, key_columns);
        let mut scanner = Scanner::new(file, columns, key_columns)?;
        while sample.len() < rows && sample.fits(limits) && sample.read_batch(&mut scanner) {}
        Ok(sample)
    }

    /// Returns whether there was another batch.
    fn read_batch(&mut self, scanner: &mut Scanner) -> bool {
        match scanner.next_batch() {
            Ok(Some(batch)) => {
                self.append(batch);
                true
            }
            Ok(None) => false,
            Err(fault) => {
                self.fault = Some(fault);
                false
            }
        }
    }

    fn append(&mut self, batch: Batch) {
        self.heads.extend(batch.heads);
        self.values.extend(batch.values);
        let width = self.keys.len();
        for (at, text) in batch.texts.iter().enumerate() {
            self.keys[at % width].push(text);
        }
    }

    fn fits(&self, limits: &Limits) -> bool {
        let rows = (size_of_val(&self.heads[..]) + size_of_val(&self.values[..])) as u64;
        let keys: u64 = self.keys.iter().map(KeyColumn::bytes).sum();
        (COPIES * rows + keys) / 1_000_000 <= limits.get(Limit::Memory)
    }

    pub fn len(&self) -> usize {
        self.heads.len()
    }

    /// The key at a position in the header, which must be one of those that were asked for.
    pub fn key(&self, column: usize) -> &KeyColumn {
        self.keys.iter().find(|key| key.column == column).expect("the column was read as a key")
    }

    pub fn values(&self, row: usize) -> &[Option<Word>] {
        let width = self.columns.fields.len();
        &self.values[row * width..][..width]
    }

    pub fn action(&self, row: usize) -> &[Option<Word>] {
        &self.values(row)[self.columns.actions.clone()]
    }

    /// A row with no action is the last of its run.
    pub fn ends_run(&self, row: usize) -> bool {
        !self.columns.actions.is_empty() && self.action(row).iter().all(Option::is_none)
    }

    /// Whether `step` numbers the rows of the file, which says nothing of any one unit's steps.
    pub fn step_is_row_number(&self) -> bool {
        self.heads.iter().skip(1).all(|head| head.follows)
    }
}
