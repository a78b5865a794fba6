//! A log's rows grouped by unit and sorted by time.

use super::sample::Sample;
use super::scanner::{Batch, Head, LogFile};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::model::cells::take_column;
use crate::source::LogKeys;
use crate::source::grid::is_missing;
use std::cmp::Ordering;

/// Intervals within this share of the median count as the usual one. Months differ by a tenth.
const USUAL_INTERVAL_SLACK: f64 = 0.15;

/// An interval of this many usual ones is long enough to hide a row.
const GAP: f64 = 1.75;

/// The columns, by position in the header, that name a row's unit and that give its time. With none, the file is one
/// unit in the order of its rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    pub episode: Vec<usize>,
    pub order: Vec<usize>,
}

impl Layout {
    pub fn named(file: &LogFile, keys: &LogKeys) -> Result<Self, Diagnostic> {
        Ok(Self {
            episode: find_columns(file, keys.episode.as_deref(), "--episode")?,
            order: find_columns(file, keys.order.as_deref(), "--order")?,
        })
    }

    pub fn columns(&self) -> Vec<usize> {
        [&self.episode[..], &self.order[..]].concat()
    }

    /// The flags that ask for this layout.
    pub fn flags(&self, file: &LogFile) -> String {
        let mut flags = Vec::new();
        for (flag, columns) in [("--episode", &self.episode), ("--order", &self.order)] {
            let names = headings(file, columns);
            if names.contains(' ') {
                flags.push(format!("{flag} '{names}'"));
            } else if !columns.is_empty() {
                flags.push(format!("{flag} {names}"));
            }
        }
        flags.join(" ")
    }
}

pub fn headings(file: &LogFile, columns: &[usize]) -> String {
    columns.iter().map(|&column| file.header[column].as_str()).collect::<Vec<_>>().join(",")
}

/// A flag names one column, or several with commas between.
fn find_columns(file: &LogFile, names: Option<&str>, flag: &str) -> Result<Vec<usize>, Diagnostic> {
    let Some(names) = names else { return Ok(Vec::new()) };
    let find = |name: &str| {
        let mut all: Vec<Option<&String>> = file.header.iter().map(Some).collect();
        take_column(&mut all, name.trim()).ok_or_else(|| {
            let message = format!("`{}` has no column called {} for `{flag}`", file.name(), words::quoted(name));
            Diagnostic::new(Code::Data, message).help(words::suggest(name, file.header.iter().map(String::as_str)))
        })
    };
    match find(names) {
        Ok(column) => Ok(vec![column]),
        Err(_) => names.split(',').map(find).collect(),
    }
}

/// Two rows of a sample that are neighbours in one unit.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pair {
    pub earlier: usize,
    pub later: usize,
}

/// The time of each row, from one or more columns of which the first counts most.
pub struct Clock<'a> {
    columns: Vec<(&'a [u32], &'a [f64])>,
}

impl<'a> Clock<'a> {
    pub fn new(sample: &'a Sample, columns: &[usize]) -> Result<Self, Diagnostic> {
        let read = |&column: &usize| {
            let key = sample.key(column);
            Ok((&key.ids[..], &key.times()?.by_id[..]))
        };
        Ok(Self { columns: columns.iter().map(read).collect::<Result<_, Diagnostic>>()? })
    }

    fn times(&self, row: usize) -> impl Iterator<Item = f64> {
        self.columns.iter().map(move |(ids, times)| times[ids[row] as usize])
    }

    pub fn compare(&self, a: usize, b: usize) -> Ordering {
        self.times(a).partial_cmp(self.times(b)).unwrap_or(Ordering::Equal)
    }
}

pub struct Arrangement {
    rows: Vec<usize>,
    /// For each entry of `rows`, whether it has the unit of the entry before.
    continues_unit: Vec<bool>,
    /// Whether the column `step` can part two neighbours.
    heeds_step: bool,
    /// The first two rows of one unit that have the same time.
    pub tie: Option<Pair>,
}

impl Arrangement {
    pub fn new(sample: &Sample, layout: &Layout) -> Result<Self, Diagnostic> {
        let units: Vec<_> = layout.episode.iter().map(|&column| sample.key(column)).collect();
        for key in &units {
            if let Some(row) = (0..sample.len()).find(|&row| key.cell(row).is_empty() || is_missing(key.cell(row))) {
                let message = format!("line {} has no value for `{}`", sample.heads[row].line, key.heading);
                return Err(Diagnostic::new(Code::Data, message).help("name the unit in every row"));
            }
        }
        let unit = |row: usize| units.iter().map(move |key| key.ids[row]);
        let clock = Clock::new(sample, &layout.order)?;
        let mut rows: Vec<usize> = (0..sample.len()).collect();
        rows.sort_by(|&a, &b| unit(a).cmp(unit(b)).then_with(|| clock.compare(a, b)));
        let continues_unit = (0..rows.len()).map(|at| at > 0 && unit(rows[at - 1]).eq(unit(rows[at]))).collect();
        let mut arrangement = Self { rows, continues_unit, heeds_step: !sample.step_is_row_number(), tie: None };
        if !layout.order.is_empty() {
            let tie = arrangement.neighbours().find(|pair| clock.compare(pair.earlier, pair.later).is_eq());
            arrangement.tie = tie;
        }
        Ok(arrangement)
    }

    pub fn neighbours(&self) -> impl Iterator<Item = Pair> {
        let continuing = (0..self.rows.len()).filter(|&at| self.continues_unit[at]);
        continuing.map(|at| Pair { earlier: self.rows[at - 1], later: self.rows[at] })
    }

    fn can_follow(&self, sample: &Sample, pair: Pair) -> bool {
        !self.heeds_step || sample.heads[pair.later].can_follow(&sample.heads[pair.earlier])
    }

    /// The neighbours that make a step.
    pub fn steps(&self, sample: &Sample) -> Vec<Pair> {
        self.neighbours().filter(|&pair| self.can_follow(sample, pair) && !sample.ends_run(pair.earlier)).collect()
    }

    pub fn batch(&self, sample: &Sample) -> Batch {
        let mut batch = Batch::default();
        for (at, &row) in self.rows.iter().enumerate() {
            let follows =
                self.continues_unit[at] && self.can_follow(sample, Pair { earlier: self.rows[at - 1], later: row });
            batch.heads.push(Head { follows, ..sample.heads[row] });
            batch.values.extend(sample.values(row));
        }
        batch
    }

    pub fn require_no_ties(&self, file: &LogFile, sample: &Sample, layout: &Layout) -> Result<(), Diagnostic> {
        let Some(tie) = self.tie else { return Ok(()) };
        let message = format!(
            "this row has the same `{}` as line {}, so it is not known which came first",
            headings(file, &layout.columns()),
            sample.heads[tie.earlier].line
        );
        let help = if layout.episode.is_empty() {
            "if the log holds several units, name the column that tells them apart with `--episode COLUMN`"
        } else {
            "remove the repeated row, or name a finer time, as in `--order date,time`"
        };
        Err(file.at_line(sample.heads[tie.later].line, Diagnostic::new(Code::Data, message).help(help)))
    }

    /// Warns where most steps take the same time and a few take far longer, as they do when rows are missing.
    pub fn gaps(&self, sample: &Sample, layout: &Layout) -> Option<Diagnostic> {
        let &[column] = &layout.order[..] else { return None };
        if sample.columns.step.is_some() && (self.heeds_step || layout.episode.is_empty()) {
            return None;
        }
        let key = sample.key(column);
        let times = &key.times().ok()?.by_id;
        let interval = |pair: &Pair| times[key.ids[pair.later] as usize] - times[key.ids[pair.earlier] as usize];
        let steps = self.steps(sample);
        let mut intervals: Vec<f64> = steps.iter().map(interval).collect();
        intervals.sort_by(f64::total_cmp);
        let median = *intervals.get(intervals.len().saturating_sub(1) / 2)?;
        let usual = intervals.iter().filter(|&&length| (length / median - 1.0).abs() <= USUAL_INTERVAL_SLACK).count();
        let gaps: Vec<&Pair> = steps.iter().filter(|pair| interval(pair) >= GAP * median).collect();
        if gaps.is_empty() || 2 * usual < steps.len() {
            return None;
        }
        let message = format!(
            "`{}` has {} in which rows may be missing, such as from {} to {} at line {}",
            key.heading,
            words::count(gaps.len(), "gap"),
            words::quoted(key.cell(gaps[0].earlier)),
            words::quoted(key.cell(gaps[0].later)),
            sample.heads[gaps[0].later].line
        );
        let help = "each gap is taken for one step; to leave them out, number the periods in a column `step`";
        Some(Diagnostic::new(Code::LogRows, message).help(help))
    }
}
