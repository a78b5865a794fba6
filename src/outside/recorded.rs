//! The steps that a log records: from each row to the next or, in a log of transitions, within each row.

use super::log::Reader;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::program::Program;
use crate::program::arithmetic::Word;

pub struct Recorded<'a> {
    pub reader: Reader<'a>,
    states: usize,
    actions: usize,
    /// The row before, in a log of trajectories.
    previous: Vec<Option<Word>>,
    previous_line: u64,
    /// The present step: its state, its action, the costs that are given, and its next state.
    step: Vec<Option<Word>>,
    /// The line on which the present step starts.
    pub line: u64,
    without_next_state: Tally,
    impossible: Tally,
}

/// Rows of one kind.
#[derive(Default)]
struct Tally {
    count: usize,
    first_line: u64,
}

impl Tally {
    fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }
}

impl<'a> Recorded<'a> {
    pub fn new(reader: Reader<'a>, program: &Program) -> Self {
        Self {
            reader,
            states: program.states.slots.len(),
            actions: program.actions.slots.len(),
            previous: Vec::new(),
            previous_line: 0,
            step: Vec::new(),
            line: 0,
            without_next_state: Tally::default(),
            impossible: Tally::default(),
        }
    }

    /// Reads on to the next step, and returns whether there is one.
    pub fn advance(&mut self) -> Result<bool, Diagnostic> {
        if self.reader.has_next_state() { self.advance_within_rows() } else { self.advance_between_rows() }
    }

    /// The state, the action, the costs that are given, and the next state.
    pub fn words(&self) -> impl Iterator<Item = Word> {
        self.step.iter().flatten().copied()
    }

    fn advance_within_rows(&mut self) -> Result<bool, Diagnostic> {
        while let Some(record) = self.reader.next()? {
            self.step.clear();
            self.step.extend(record.values);
            self.line = self.reader.line();
            if self.ends_run(&self.step) {
                continue;
            }
            if self.step[self.step.len() - self.states..].iter().all(Option::is_none) {
                self.without_next_state.add(self.line);
                continue;
            }
            self.require_values(&self.step, self.line)?;
            return Ok(true);
        }
        Ok(false)
    }

    fn advance_between_rows(&mut self) -> Result<bool, Diagnostic> {
        while let Some(record) = self.reader.next()? {
            let follows = record.follows;
            std::mem::swap(&mut self.step, &mut self.previous);
            self.previous.clear();
            self.previous.extend(record.values);
            self.line = std::mem::replace(&mut self.previous_line, self.reader.line());
            let is_step = follows && !self.ends_run(&self.step);
            if is_step {
                self.require_values(&self.step, self.line)?;
            }
            self.require_values(&self.previous[..self.states], self.previous_line)?;
            if is_step {
                self.step.extend(&self.previous[..self.states]);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A row with no action is the last of its run.
    fn ends_run(&self, row: &[Option<Word>]) -> bool {
        self.actions > 0 && row[self.states..][..self.actions].iter().all(Option::is_none)
    }

    fn require_values(&self, values: &[Option<Word>], line: u64) -> Result<(), Diagnostic> {
        let Some(position) = values.iter().position(Option::is_none) else { return Ok(()) };
        let message = format!("`{}` has no value", self.reader.slot(position).name);
        let help =
            "fill it in, or remove the row: with a column `step`, the rows around a gap are not taken for a step";
        Err(self.reader.fault(line, message, help))
    }

    /// Notes that the model's own `transition` gives the present step no probability.
    pub fn note_impossible(&mut self) {
        self.impossible.add(self.line);
    }

    /// What was suspect in the steps so far.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        // The last row of a log has no next state as a matter of course.
        if self.without_next_state.count > 1 {
            let count = words::count(self.without_next_state.count, "row");
            let warning = Diagnostic::new(Code::LogRows, format!("{count}, from this one on, have no next state"))
                .help("they make no step; if an episode ended there, write the state in which it did");
            warnings.push(self.reader.at_line(self.without_next_state.first_line, warning));
        }
        if self.impossible.count > 0 {
            let count = words::count(self.impossible.count, "step");
            let message = format!("the model's `transition` rules out {count} of the log, of which this is the first");
            let warning = Diagnostic::new(Code::LogRows, message)
                .help("the log is learnt from all the same; if it mixes units or times, pass `--episode` or `--order`");
            warnings.push(self.reader.at_line(self.impossible.first_line, warning));
        }
        warnings
    }
}
