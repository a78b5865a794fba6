//! A column that may say which unit a row belongs to, or when it was written.

use crate::diagnostic::{Code, Diagnostic, words};
use crate::source::date;
use crate::source::grid::number;
use hashbrown::HashMap;
use std::cell::OnceCell;

/// A distinct cell is kept twice, with an entry in a hash table and its value as a time.
const BYTES_PER_DISTINCT_CELL: u64 = 120;

pub struct KeyColumn {
    /// Its position in the header.
    pub column: usize,
    pub heading: String,
    /// For each row, the number of its cell. Cells are numbered as they first appear.
    pub ids: Vec<u32>,
    cells: Vec<String>,
    id_of: HashMap<String, u32>,
    times: OnceCell<Result<Times, Diagnostic>>,
}

/// The distinct cells of a column as numbers that rise with time.
pub struct Times {
    pub by_id: Vec<f64>,
    pub are_dates: bool,
}

impl KeyColumn {
    pub fn new(column: usize, heading: &str) -> Self {
        let heading = heading.to_string();
        Self { column, heading, ids: Vec::new(), cells: Vec::new(), id_of: HashMap::new(), times: OnceCell::new() }
    }

    pub fn push(&mut self, cell: &str) {
        let id = *self.id_of.entry_ref(cell).or_insert(self.cells.len() as u32);
        if id as usize == self.cells.len() {
            self.cells.push(cell.to_string());
        }
        self.ids.push(id);
    }

    pub fn cell(&self, row: usize) -> &str {
        &self.cells[self.ids[row] as usize]
    }

    pub fn distinct(&self) -> usize {
        self.cells.len()
    }

    /// Whether the column has several values, each in two rows or more on average.
    pub fn recurs(&self) -> bool {
        (2..=self.ids.len() / 2).contains(&self.distinct())
    }

    /// Whether a flag is set in this row.
    pub fn is_set(&self, row: usize) -> bool {
        ["1", "1.0", "true"].iter().any(|word| self.cell(row).eq_ignore_ascii_case(word))
    }

    /// Whether the column holds times of day, and the shorter way from one row's to the other's is forward past midnight.
    pub fn passes_midnight(&self, earlier: usize, later: usize) -> bool {
        self.times().is_ok_and(|times| {
            let time = |row: usize| times.by_id[self.ids[row] as usize];
            let day = date::SECONDS_PER_DAY;
            times.are_dates && time(earlier) < day && time(earlier) - time(later) > day / 2.0
        })
    }

    pub fn bytes(&self) -> u64 {
        size_of_val(&self.ids[..]) as u64 + self.cells.len() as u64 * BYTES_PER_DISTINCT_CELL
    }

    pub fn has_dates(&self) -> bool {
        !self.cells.is_empty() && self.cells.iter().all(|cell| date::parse(cell).is_some())
    }

    /// To be asked once every row has been pushed.
    pub fn times(&self) -> Result<&Times, Diagnostic> {
        self.times.get_or_init(|| self.read_times()).as_ref().map_err(Diagnostic::clone)
    }

    /// The whole column is read in one way, so `13/01/2024` settles what `01/02/2024` means.
    fn read_times(&self) -> Result<Times, Diagnostic> {
        let are_dates = self.has_dates();
        let by_id = if are_dates { self.read_dates()? } else { self.read_numbers()? };
        Ok(Times { by_id, are_dates })
    }

    fn read_all(&self, read: impl Fn(&str) -> Option<f64>) -> Option<Vec<f64>> {
        self.cells.iter().map(|cell| read(cell)).collect()
    }

    /// Where the readings order the rows differently, only one under which the dates first appear in order will do.
    fn read_dates(&self) -> Result<Vec<f64>, Diagnostic> {
        let readings = [
            self.read_all(|cell| date::parse(cell)?.day_first),
            self.read_all(|cell| date::parse(cell)?.month_first),
            self.read_all(|cell| date::parse(cell)?.year_first),
        ];
        let mut readings: Vec<Vec<f64>> = readings.into_iter().flatten().collect();
        if readings.is_empty() {
            return Err(self.unreadable());
        }
        if readings.windows(2).any(|pair| ranking(&pair[0]) != ranking(&pair[1])) {
            readings.retain(|reading| reading.is_sorted());
        }
        readings.into_iter().min_by(|a, b| unevenness(a).total_cmp(&unevenness(b))).ok_or_else(|| {
            let message = format!(
                "the dates in `{}`, such as {}, are ambiguous: they may have the year, the day or the month first",
                self.heading,
                words::quoted(&self.cells[self.cells.len() / 2])
            );
            Diagnostic::new(Code::Data, message).help("write them as `2024-01-31`")
        })
    }

    fn read_numbers(&self) -> Result<Vec<f64>, Diagnostic> {
        Ok(match (self.read_all(|cell| number(cell, '.')), self.read_all(|cell| number(cell, ','))) {
            (None, None) => return Err(self.unreadable()),
            (Some(only), None) | (None, Some(only)) => only,
            (Some(first), Some(second)) if ranking(&first) == ranking(&second) => {
                if unevenness(&second) < unevenness(&first) { second } else { first }
            }
            (Some(_), Some(with_decimal_comma)) if is_count(&with_decimal_comma) => with_decimal_comma,
            (Some(with_decimal_point), Some(_)) => with_decimal_point,
        })
    }

    fn unreadable(&self) -> Diagnostic {
        let is_time = |cell: &str| date::parse(cell).is_some() || number(cell, '.').or(number(cell, ',')).is_some();
        let message = match self.cells.iter().find(|cell| !is_time(cell)) {
            Some(cell) if cell.is_empty() => format!("the column `{}` has an empty cell", self.heading),
            Some(cell) => {
                format!("{} in the column `{}` is neither a number nor a date", words::quoted(cell), self.heading)
            }
            None => format!("the column `{}` writes its numbers or dates in more than one way", self.heading),
        };
        Diagnostic::new(Code::Data, message).help("give every row a number, or a date such as `2024-01-31 09:30`")
    }
}

fn ranking(values: &[f64]) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..values.len()).collect();
    positions.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    positions
}

fn intervals(values: &[f64]) -> Vec<f64> {
    ranking(values).windows(2).map(|pair| values[pair[1]] - values[pair[0]]).collect()
}

/// Whether the values are consecutive integers, in some order.
fn is_count(values: &[f64]) -> bool {
    intervals(values).iter().all(|&interval| interval == 1.0)
}

/// The longest interval between neighbours over the shortest. The first days of 24 months are more even than the first
/// twelve days of two Januaries.
fn unevenness(values: &[f64]) -> f64 {
    let intervals = intervals(values);
    intervals.iter().copied().fold(0.0, f64::max) / intervals.iter().copied().fold(f64::INFINITY, f64::min)
}
