//! The scores of a log's rows as a field, whose Jacobian is minus their covariance: Fisher's information.

use super::field::{Field, Place, Reading};
use super::filter::{Filter, Hmm};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::simulator::{Fault, Stream};
use crate::outside::log::{Log, Reader};
use crate::program::arithmetic::Word;
use crate::tune::extent;
use ndarray::{Array1, Array2, aview1};

/// Rows are weighed this share of a length inside the bounds, where no probability is 0.
const MARGIN: f64 = 1e-6;
/// While learning, no row's score counts for more than so many usual ones, or one wild reading would undo all the others.
const WILDEST: f64 = 100.0;
/// A wild row's log-likelihood is below the others' mean by this much, and by so many of their standard deviations more.
const WILD: [f64; 2] = [50.0, 20.0];

pub struct Scores<'a> {
    hmm: &'a Hmm,
    /// Its columns are what is shown, and then the action.
    log: &'a Log,
    reader: Reader<'a>,
    filter: Filter<'a>,
    seen: Vec<Option<Word>>,
    /// That of the row before, if it had one.
    action: Option<Vec<Word>>,
    /// Since the last Jacobian: the rows, and the sums of their scores and of those's products.
    rows: f64,
    sums: Array1<f64>,
    products: Array2<f64>,
    /// The running mean size of each entry of the score, and the rows in it.
    usual: (Vec<f64>, f64),
    /// The lines of the rows that count as missing.
    left_out: &'a [u64],
}

/// What a whole log says of some parameters.
pub struct Fit {
    pub rows: u64,
    /// For one row.
    pub log_likelihood: f64,
    pub score: Array1<f64>,
    pub information: Array2<f64>,
    /// The lines of the few rows that are far less likely than all the others, the least likely first.
    pub wild: Vec<u64>,
}

impl<'a> Scores<'a> {
    pub fn new(hmm: &'a Hmm, log: &'a Log) -> Result<Self, Fault> {
        let count = hmm.program.params.slots.len();
        let (reader, filter, sums, products) =
            (log.reader()?, Filter::new(hmm), Array1::zeros(count), Array2::zeros((count, count)));
        Ok(Self {
            hmm,
            log,
            reader,
            filter,
            seen: Vec::new(),
            action: None,
            rows: 0.0,
            sums,
            products,
            usual: (vec![0.0; count], 0.0),
            left_out: &[],
        })
    }

    /// Weighs the next row, and gives the log of its likelihood.
    fn row(&mut self) -> Result<Option<f64>, Fault> {
        let program = &self.hmm.program;
        let Some(record) = self.reader.next()? else { return Ok(None) };
        let ((seen, taken), before) =
            (record.values.split_at(program.shown().slots.len()), self.action.take().filter(|_| record.follows));
        self.action = taken.iter().copied().collect();
        self.seen.clear();
        self.seen.extend(seen);
        if self.left_out.contains(&self.reader.line()) {
            self.seen.fill(None);
        }
        let log = if let Some(action) = before {
            self.filter.predict(&action)?;
            self.filter.observe(&action, &self.seen)?
        } else {
            program.first_observation.iter().for_each(|first| self.seen[first.0] = None);
            // A log need not begin where the model does.
            let mut begin = |is_anywhere| {
                self.filter
                    .restart(is_anywhere)
                    .and_then(|()| self.filter.observe(&program.actions.start(), &self.seen))
            };
            begin(false).and_then(|log| if log > f64::NEG_INFINITY { Ok(log) } else { begin(true) })?
        };
        if !log.is_finite() || !self.filter.score.iter().all(|slope| slope.abs() < 1e150) {
            let help = "mend the row, or give every reading some chance in the model; an empty cell is a reading that is missing";
            return Err(Box::new(self.reader.fault(
                self.reader.line(),
                "the model gives this row no chance at all".into(),
                help,
            )));
        }
        Ok(Some(log))
    }

    fn place(&mut self, params: &[f64]) {
        let inside = |(at, &x): (usize, &f64)| {
            let (low, high, length) = extent(&self.hmm.program, at, x);
            x.max(low + MARGIN * length).min(high - MARGIN * length)
        };
        self.filter.set_params(&params.iter().enumerate().map(inside).collect::<Vec<f64>>());
    }

    fn count(&mut self) {
        let score = &self.filter.score;
        self.rows += 1.0;
        self.sums += &aview1(score);
        for (mut row, &own) in self.products.rows_mut().into_iter().zip(score) {
            row.scaled_add(own, &aview1(score));
        }
    }

    fn information(&self) -> Array2<f64> {
        (&self.products - &(crate::dense::outer(&self.sums, &self.sums) / self.rows)) / (self.rows - 1.0).max(1.0)
    }

    fn empty(&self) -> Fault {
        Box::new(
            Diagnostic::new(Code::Data, format!("`{}` has no rows", self.log.name()))
                .help("write one reading on each line, under the header"),
        )
    }

    pub fn fit(mut self, params: &[f64], left_out: &'a [u64]) -> Result<Fit, Fault> {
        let (most, mut least, mut others) =
            ((self.log.rows / 200).clamp(1, 100) as usize, Vec::<(f64, u64)>::new(), [0.0; 3]);
        self.place(params);
        self.left_out = left_out;
        while let Some(log) = self.row()? {
            self.count();
            least.insert(least.partition_point(|own| own.0 < log), (log, self.reader.line()));
            if let Some((log, _)) = (least.len() > most).then(|| least.pop()).flatten() {
                others = [others[0] + 1.0, others[1] + log, others[2] + log * log];
            }
        }
        let (sum, mean) = (others[1] + least.iter().map(|own| own.0).sum::<f64>(), others[1] / others[0]);
        let floor = mean - WILD[0] - WILD[1] * (others[2] / others[0] - mean * mean).max(0.0).sqrt();
        if self.rows == 0.0 {
            return Err(self.empty());
        }
        Ok(Fit {
            rows: self.rows as u64,
            log_likelihood: sum / self.rows,
            information: self.information(),
            score: self.sums / self.rows,
            wild: least.iter().filter(|own| own.0 < floor && others[0] >= 20.0).map(|own| own.1).collect(),
        })
    }
}

impl Field for Scores<'_> {
    /// After its last row, the log is read again.
    fn read(&mut self, _: usize, at: Place, samples: u64, into: &mut Reading, _: &mut Stream) -> Result<u64, Fault> {
        let zeros = vec![0.0; at.params.len()];
        *into = Reading { field: zeros.clone(), squares: zeros, values: vec![0.0], normals: Vec::new() };
        self.place(at.params);
        for _ in 0..samples {
            let mut log = self.row()?;
            if log.is_none() {
                self.reader = self.log.reader()?;
                log = self.row()?;
            }
            into.values[0] += log.ok_or_else(|| self.empty())? / samples as f64;
            let (weight, usual) = (1.0 / (self.usual.1 + 1.0).min(1000.0), &mut self.usual);
            for (at, (score, size)) in self.filter.score.iter_mut().zip(&mut usual.0).enumerate() {
                let most = if usual.1 < 20.0 || *size == 0.0 { f64::INFINITY } else { WILDEST * size.sqrt() };
                *score = score.clamp(-most, most);
                *size += weight * (*score * *score - *size);
                into.field[at] += *score / samples as f64;
                into.squares[at] += *score * *score / samples as f64;
            }
            usual.1 += 1.0;
            self.count();
        }
        Ok(samples)
    }

    fn jacobian(&mut self, _: Place, _: &[f64], _: u64, _: &mut Stream) -> Result<(Array2<f64>, u64), Fault> {
        let information = self.information();
        self.sums.iter_mut().chain(&mut self.products).chain([&mut self.rows]).for_each(|sum| *sum = 0.0);
        Ok((-information, 0))
    }

    fn is_smooth(&self) -> bool {
        true
    }
}
