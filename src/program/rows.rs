//! Constant distributions over integers, kept sparse, with Walker's alias tables to draw from them.

use super::counts::{Count, Truncation};
use std::sync::OnceLock;

#[derive(Debug)]
pub struct Rows {
    first: Vec<usize>,
    values: Vec<i64>,
    chances: Vec<f64>,
    /// Where the one row is a count that was cut: that count, and what the row leaves out.
    pub source: Option<(Count, Truncation)>,
    /// Whether the one row is a softmax of constants.
    pub is_softmax: bool,
    /// Made on the first draw, as exact methods never need it.
    aliases: OnceLock<Vec<Alias>>,
}

#[derive(Clone, Copy, Debug)]
struct Alias {
    /// Out of 2^64, how often the cell gives its own value.
    keep: u64,
    value: i64,
    alias: i64,
}

impl Default for Rows {
    fn default() -> Self {
        Self {
            first: vec![0],
            values: Vec::new(),
            chances: Vec::new(),
            source: None,
            is_softmax: false,
            aliases: OnceLock::new(),
        }
    }
}

impl Rows {
    /// Adds a row, rescaled to sum to 1. A row of zeros stays empty, and is a fault if it is ever used.
    pub fn push(&mut self, row: impl IntoIterator<Item = (i64, f64)>) {
        let start = self.values.len();
        for (value, chance) in row.into_iter().filter(|&(_, chance)| chance > 0.0) {
            self.values.push(value);
            self.chances.push(chance);
        }
        let sum: f64 = self.chances[start..].iter().sum();
        self.chances[start..].iter_mut().for_each(|chance| *chance /= sum);
        self.first.push(self.values.len());
    }

    pub fn count(&self) -> usize {
        self.first.len() - 1
    }

    #[inline(always)]
    fn entries(&self, row: usize) -> std::ops::Range<usize> {
        self.first.get(row..).and_then(<[usize]>::first_chunk).map_or(0..0, |&[start, end]| start..end)
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = (i64, f64)> {
        self.entries(row).map(|entry| (self.values[entry], self.chances[entry]))
    }

    /// The least and greatest value that is listed.
    pub fn range(&self) -> (i64, i64) {
        (self.values.iter().copied().min().unwrap_or(0), self.values.iter().copied().max().unwrap_or(0))
    }

    #[inline(always)]
    pub fn draw(&self, row: usize, uniform: u64) -> Option<i64> {
        let cells = self.aliases.get_or_init(|| self.alias_tables()).get(self.entries(row))?;
        // The product's high word picks the cell, and its low word is a fresh uniform number.
        let product = u128::from(uniform) * cells.len() as u128;
        let cell = cells.get((product >> 64) as usize)?;
        Some(std::hint::select_unpredictable(product as u64 >= cell.keep, cell.alias, cell.value))
    }

    #[cold]
    fn alias_tables(&self) -> Vec<Alias> {
        let mut cells: Vec<Alias> = self.values.iter().map(|&value| Alias { keep: 0, value, alias: value }).collect();
        let mut mass = self.chances.clone();
        for entries in (0..self.count()).map(|row| self.entries(row)) {
            mass[entries.clone()].iter_mut().for_each(|share| *share *= entries.len() as f64);
            let (mut small, mut large): (Vec<usize>, Vec<usize>) = entries.partition(|&entry| mass[entry] < 1.0);
            while let (Some(under), Some(&over)) = (small.pop(), large.last()) {
                cells[under].keep = (mass[under] * u64::MAX as f64) as u64;
                cells[under].alias = self.values[over];
                mass[over] -= 1.0 - mass[under];
                if mass[over] < 1.0 {
                    small.extend(large.pop());
                }
            }
        }
        cells
    }
}
