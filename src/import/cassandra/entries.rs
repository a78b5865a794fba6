//! Cassandra's tables, where the last write to a cell wins. A wildcard is kept as written until a row is asked for.

use crate::diagnostic::{Code, Diagnostic, Diagnostics, Span, words};
use crate::import::tabular::{Axis, Rows, Tabular};
use crate::limits::{Limit, Limits};
use crate::program::law::{MOST_SLACK, QUIET_SLACK};
use hashbrown::HashMap;

/// An index, or `None` for all.
type Key = Option<u32>;

pub enum Fill {
    Cell(u32, f64),
    Even(f64),
    Row(Vec<(u32, f64)>),
    Identity,
    Start,
}

#[derive(Default)]
pub struct Chances {
    writes: Vec<(Fill, Span)>,
    /// By action and state: the writes since the last that filled the row, and that one.
    buckets: HashMap<(Key, Key), Vec<usize>>,
}

/// Rescales to 1 what is near enough.
pub fn normalized(
    row: &mut [(u32, f64)],
    span: Span,
    what: impl Fn() -> String,
    diagnostics: &mut Diagnostics,
) -> Result<(), Diagnostic> {
    let sum: f64 = row.iter().map(|entry| entry.1).sum();
    let message = || format!("the probabilities of {} sum to {}", what(), words::number(sum));
    if (sum - 1.0).abs() > MOST_SLACK || row.iter().any(|entry| entry.1 < 0.0) {
        let help = "make them 0 or more, with a sum of 1 to five digits; the last write to a cell wins, and one that is never set is 0";
        return Err(Diagnostic::new(Code::RowSum, message() + ", not 1").label(span, "not a distribution").help(help));
    } else if (sum - 1.0).abs() > QUIET_SLACK {
        diagnostics.push_first(Code::Rescaled, || {
            Diagnostic::new(Code::Rescaled, message() + ", and were rescaled to 1, like any others")
                .label(span, "rescaled")
                .help("write more digits")
        });
        row.iter_mut().for_each(|entry| entry.1 /= sum);
    }
    Ok(())
}

impl Chances {
    pub fn write(&mut self, action: Key, state: Key, fill: Fill, span: Span) {
        let bucket = self.buckets.entry((action, state)).or_default();
        if !matches!(fill, Fill::Cell(..)) {
            bucket.clear();
        }
        bucket.push(self.writes.len());
        self.writes.push((fill, span));
    }

    /// `places` has the first number of each row.
    pub fn write_numbers(
        &mut self,
        keys: &[Key],
        values: &[f64],
        places: impl Iterator<Item = Span>,
        width: usize,
        span: Span,
    ) {
        let row =
            |values: &[f64]| Fill::Row((0..).zip(values.iter().copied()).filter(|entry| entry.1 != 0.0).collect());
        match *keys {
            [action, state, Some(column)] => self.write(action, state, Fill::Cell(column, values[0]), span),
            [action, state, None] => self.write(action, state, Fill::Even(values[0]), span),
            [action, state] => self.write(action, state, row(values), span),
            _ => (0..)
                .zip(values.chunks(width).zip(places))
                .for_each(|(state, (own, place))| self.write(keys[0], Some(state), row(own), place)),
        }
    }

    /// Gives the place of the last write, and the writes that were looked at.
    fn row(
        &self,
        (action, state): (u32, u32),
        width: usize,
        start: Option<&[(u32, f64)]>,
        row: &mut Vec<(u32, f64)>,
    ) -> (Option<Span>, usize) {
        let keys = [(None, None), (Some(action), None), (None, Some(state)), (Some(action), Some(state))];
        let mut writes: Vec<usize> = keys.iter().filter_map(|key| self.buckets.get(key)).flatten().copied().collect();
        writes.sort_unstable();
        let filled = writes.iter().rposition(|&write| !matches!(self.writes[write].0, Fill::Cell(..))).unwrap_or(0);
        row.clear();
        for &write in &writes[filled..] {
            match (&self.writes[write].0, start) {
                (&Fill::Cell(column, chance), _) => row.push((column, chance)),
                (Fill::Even(0.0), _) => {}
                (&Fill::Even(chance), _) => row.extend((0..width as u32).map(|column| (column, chance))),
                (Fill::Row(own), _) => row.extend(own),
                (Fill::Identity, _) => row.push((state, 1.0)),
                (Fill::Start, Some(start)) => row.extend(start),
                (Fill::Start, None) => row.extend((0..width as u32).map(|column| (column, 1.0 / width as f64))),
            }
        }
        let work = writes.len() + row.len();
        row.reverse();
        row.sort_by_key(|entry| entry.0);
        row.dedup_by_key(|entry| entry.0);
        row.retain(|entry| entry.1 != 0.0);
        (writes.last().map(|&write| self.writes[write].1), work)
    }

    /// `None` where a row is at fault. One that is never written is shown at `header`.
    pub fn rows(
        &self,
        table: &str,
        model: &Tabular,
        width: usize,
        header: Span,
        limits: &Limits,
        diagnostics: &mut Diagnostics,
    ) -> Option<Rows> {
        let (mut rows, mut row, mut work, mut faults) = (Rows::default(), Vec::new(), 0, 0);
        let (pairs, most) = (model.actions.size as u64 * model.states.size as u64, limits.get(Limit::Elements));
        let label =
            |axis: &Axis, at: u32| axis.names.get(at as usize).map_or(at.to_string(), |name| words::excerpt(name, 60));
        for (action, state) in (0..model.actions.size as u32)
            .flat_map(|action| (0..model.states.size as u32).map(move |state| (action, state)))
        {
            let (span, looked) = self.row((action, state), width, model.start.as_deref(), &mut row);
            work += looked as u64;
            // Observations are written out in full.
            if work.max(pairs * if table == "O" { width as u64 } else { 1 }) > most {
                diagnostics.push(
                    limits
                        .refusal(Limit::Elements, &format!("the table `{table}`"))
                        .label(span.unwrap_or(header), "too many entries"),
                );
                return None;
            }
            let what = || format!("`{table}: {} : {}`", label(&model.actions, action), label(&model.states, state));
            if let Err(fault) = normalized(&mut row, span.unwrap_or(header), what, diagnostics) {
                (faults, _) = (faults + 1, diagnostics.push(fault));
            }
            if faults == 20 {
                break;
            }
            rows.push(&row);
        }
        (faults == 0).then_some(rows)
    }
}

#[derive(Default)]
pub struct Amounts {
    /// By action, state, next state and observation: the number of the write, and its value.
    cells: HashMap<[Key; 4], (usize, f64)>,
    /// Which fields the writes have given, each as a set of bits.
    shapes: Vec<u8>,
    writes: usize,
}

impl Amounts {
    /// The fields after `keys` have these `sizes`.
    pub fn write(&mut self, keys: &[Key], sizes: &[usize], values: &[f64]) {
        let mut key = [None; 4];
        key[..keys.len()].copy_from_slice(keys);
        self.writes += 1;
        for (at, &value) in values.iter().enumerate() {
            let indices = sizes
                .iter()
                .enumerate()
                .map(|(axis, size)| Some((at / sizes[axis + 1..].iter().product::<usize>() % size) as u32));
            key[keys.len()..].iter_mut().zip(indices).for_each(|(own, index)| *own = index);
            self.cells.insert(key, (self.writes, value));
        }
        let shape = key.iter().enumerate().map(|(at, own)| u8::from(own.is_some()) << at).sum();
        self.shapes.extend((!self.shapes.contains(&shape)).then_some(shape));
    }

    fn reads(&self, field: usize) -> bool {
        self.shapes.iter().any(|shape| shape >> field & 1 == 1)
    }

    pub fn has_outcomes(&self) -> bool {
        self.reads(2) || self.reads(3)
    }

    fn at(&self, cell: [u32; 4]) -> f64 {
        let written =
            |shape: &u8| self.cells.get(&std::array::from_fn(|at| (shape >> at & 1 == 1).then_some(cell[at])));
        self.shapes.iter().filter_map(written).max_by_key(|own| own.0).map_or(0.0, |own| own.1)
    }

    /// By action and then by state, weighted by both the transitions and the observations.
    pub fn means(&self, model: &Tabular, limits: &Limits) -> Result<Vec<f64>, Diagnostic> {
        let (states, once, mut work) = (model.states.size, [(0, 1.0)], 0);
        let mean = |pair: usize| {
            let (action, state, mut terms) = (pair / states, pair % states, Vec::new());
            for &(next, chance) in if self.has_outcomes() { model.transitions.row(pair) } else { &once } {
                let seen = if self.reads(3) { model.sights.row(action * states + next as usize) } else { &once };
                terms.extend(
                    seen.iter()
                        .map(|&(seen, weight)| (chance * weight, self.at([action as u32, state as u32, next, seen]))),
                );
            }
            work += 100 * terms.len() as u64;
            let is_even = terms.iter().all(|term| term.1 == terms[0].1);
            let mean = if is_even { terms[0].1 } else { terms.iter().map(|term| term.0 * term.1).sum() };
            if work > limits.get(Limit::Work) { Err(limits.refusal(Limit::Work, "this model")) } else { Ok(mean) }
        };
        (0..states * model.actions.size).map(mean).collect()
    }
}
