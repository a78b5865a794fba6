//! Which column of a log holds which of a model's variables.

use super::headings;
use super::scanner::LogFile;
use crate::diagnostic::{Code, Diagnostic, words};
use crate::model::cells::take_column;
use crate::program::space::Slot;
use std::ops::Range;

/// What a model reads from a log.
pub struct Variables<'a> {
    /// The state variables or, where those are hidden, the observations.
    pub states: &'a [Slot],
    pub actions: &'a [Slot],
    pub costs: &'a [Slot],
    /// Whether a row with its next state is of any use alone. A likelihood needs whole sequences.
    pub takes_transitions: bool,
}

impl Variables<'_> {
    pub fn slots(&self) -> impl Iterator<Item = &Slot> + Clone {
        self.states.iter().chain(self.actions).chain(self.costs)
    }
}

#[derive(Clone, Debug)]
pub struct Field {
    pub column: usize,
    pub slot: Slot,
}

#[derive(Clone, Debug)]
pub struct Columns {
    /// The state, the action, the costs, and then the next values that the log has.
    pub fields: Vec<Field>,
    /// Where the state and the action stand among the fields.
    pub states: Range<usize>,
    pub actions: Range<usize>,
    /// For each of the last fields, the state variable whose next value it is.
    pub next_of: Vec<usize>,
    /// Whether a next value outside its variable's domain is read as an empty cell, and not as a fault.
    pub tolerates_next_values: bool,
    pub step: Option<usize>,
    pub unread: Vec<usize>,
}

/// As `simulate` heads a variable's column.
pub fn heading(name: &str) -> &str {
    if name == "step" { "step.1" } else { name }
}

impl Columns {
    pub fn find(file: &LogFile, variables: &Variables) -> Result<Self, Diagnostic> {
        let mut free: Vec<Option<&String>> = file.header.iter().map(Some).collect();
        let names = variables.slots().map(|slot| heading(&slot.name));
        let header_error = |what: String| {
            let mut error = Diagnostic::new(Code::Data, format!("`{}` {what}", file.name()));
            if !file.header.is_empty() {
                error = error.help(format!("its columns seem to be {}", words::quoted_list(&file.header, 8)));
            }
            let wanted = words::quoted_list(names.clone(), 8);
            error.help(format!("start with a header that names {wanted}, as `sarl simulate` does"))
        };
        let mut fields = Vec::new();
        for slot in variables.slots() {
            let Some(column) = take_column(&mut free, heading(&slot.name)) else {
                let error = header_error(format!("has no column called `{}`", heading(&slot.name)));
                return Err(error.label(slot.span, "this needs one"));
            };
            fields.push(Field { column, slot: slot.clone() });
        }
        let step = take_column(&mut free, "step");
        let is_taken = |cell: &str| names.clone().chain(["step"]).any(|name| cell == name);
        if let Some(again) = free.iter().flatten().find(|cell| is_taken(cell)) {
            return Err(header_error(format!("has two columns called {}", words::quoted(again))));
        }
        let mut next_of = Vec::new();
        if variables.takes_transitions {
            for (position, slot) in variables.states.iter().enumerate() {
                if let Some(column) = take_next_column(&mut free, &slot.name) {
                    fields.push(Field { column, slot: Slot { name: file.header[column].clone(), ..slot.clone() } });
                    next_of.push(position);
                }
            }
        }
        let states = 0..variables.states.len();
        let actions = states.end..states.end + variables.actions.len();
        let unread = (0..free.len()).filter(|&column| free[column].is_some()).collect();
        Ok(Self { fields, states, actions, next_of, tolerates_next_values: false, step, unread })
    }

    /// Whether every state variable has a column for its next value.
    pub fn has_next_state(&self) -> bool {
        !self.next_of.is_empty() && self.next_of.len() == self.states.len()
    }

    pub fn first_next_field(&self) -> usize {
        self.fields.len() - self.next_of.len()
    }

    pub fn ignore_next_values(&mut self) {
        self.fields.truncate(self.first_next_field());
        self.next_of.clear();
    }
}

/// Takes the column of a variable's next value. Letter case decides only between variables such as `x` and `X`.
fn take_next_column(free: &mut [Option<&String>], name: &str) -> Option<usize> {
    let is_next = |&column: &usize| free[column].is_some_and(|cell| headings::is_next_value(cell, name));
    let is_spelt_otherwise =
        |&column: &usize| free[column].is_some_and(|cell| !cell.replace("next", "").contains(name));
    let column = (0..free.len()).filter(is_next).min_by_key(is_spelt_otherwise)?;
    free[column] = None;
    Some(column)
}
