//! What a survey tells the user: how the rows were read, and what speaks against that.

use super::{Reading, Survey};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::outside::log::arrangement::Pair;
use crate::outside::log::headings;
use crate::outside::log::keys::KeyColumn;

/// A column that parts the file into so many blocks, each with a value of its own, may name units whatever its heading.
const MANY_BLOCKS: usize = 10;

const REMEDY: &str = "name the column of units with `--episode COLUMN`, and that of times with `--order COLUMN`; or \
                      give each row its next state, in a column `next_x` for each variable `x`";

impl Survey<'_> {
    pub(super) fn announce(&self, reading: &Reading) -> Diagnostic {
        let flags = reading.layout.flags(self.file);
        let message = format!("the rows are not one trajectory as they stand, and are read as with `{flags}`");
        let help = "pass that to confirm it; if the rows do follow one another, remove the columns that it names";
        self.file.about(Diagnostic::new(Code::LogRows, message).help(help))
    }

    /// Says how a column changes from one row to the next.
    fn change(&self, code: Code, key: &KeyColumn, pair: Pair, consequence: &str) -> Diagnostic {
        let earlier = words::quoted(key.cell(pair.earlier));
        let later = words::quoted(key.cell(pair.later));
        let change =
            if earlier == later { format!("repeats {later}") } else { format!("goes from {earlier} to {later}") };
        let diagnostic = Diagnostic::new(code, format!("`{}` {change}, {consequence}", key.heading)).help(REMEDY);
        self.file.at_line(self.sample.heads[pair.later].line, diagnostic)
    }

    /// The first of the given steps that joins two values of a suspect column, unless the user has named the units.
    fn first_change(&self, is_suspect: impl Fn(&KeyColumn) -> bool) -> Option<(&KeyColumn, Pair)> {
        if !self.given.layout.episode.is_empty() {
            return None;
        }
        self.sample.keys.iter().filter(|key| self.may_name_units(key) && is_suspect(key)).find_map(|key| {
            let pair = self.given.steps.iter().find(|pair| key.ids[pair.earlier] != key.ids[pair.later])?;
            Some((key, *pair))
        })
    }

    /// What speaks against the given reading, where there is no better one. It is an error if it leaves no doubt.
    pub(super) fn doubt(&self) -> Result<Option<Diagnostic>, Diagnostic> {
        const REFUSED: &str = "so the rows are not one trajectory";
        const ASSUMED: &str = "but the rows are taken for one trajectory";
        if self.given.arrangement.tie.is_some() {
            return Ok(None);
        }
        if let (Some(pair), Some(column)) = (self.step_disorder, self.sample.columns.step) {
            return Err(self.change(Code::Data, self.sample.key(column), pair, REFUSED));
        }
        if self.is_in_order {
            let episodes = self.first_change(|key| headings::is_episode(&key.heading));
            return Ok(episodes.map(|(key, pair)| self.change(Code::LogRows, key, pair, ASSUMED)));
        }
        let are_unrelated = self.given.has_unrelated_rows();
        let is_clock = |key: &&KeyColumn| {
            let counts_down = headings::is_plain_time(&key.heading) && self.is_newest_first(&[key.column]);
            key.has_dates() || headings::is_increasing_time(&key.heading) || counts_down
        };
        for key in self.sample.keys.iter().filter(is_clock) {
            if let (true, Err(error)) = (key.has_dates(), key.times()) {
                let warning = Diagnostic { code: Code::LogRows, ..error };
                return Ok(Some(
                    self.file.about(warning.help("the order of the rows could not be checked against them")),
                ));
            }
            let disorders = self.disorders(&[key.column]);
            let Some(&first) = disorders.first() else { continue };
            // One system may well write several rows a day, so only a date that goes back leaves no doubt.
            let going_back = disorders.iter().find(|pair| key.ids[pair.earlier] != key.ids[pair.later]);
            if let Some(&pair) = going_back.filter(|_| are_unrelated && key.has_dates()) {
                return Err(self.change(Code::Data, key, pair, REFUSED));
            }
            return Ok(Some(self.change(Code::LogRows, key, first, ASSUMED)));
        }
        let is_suspect = |key: &KeyColumn| {
            let is_in_blocks = key.distinct() >= MANY_BLOCKS && key.ids.is_sorted();
            headings::mentions_unit(&key.heading) || is_in_blocks
        };
        if let Some((key, pair)) = self.first_change(is_suspect) {
            return Ok(Some(self.change(Code::LogRows, key, pair, ASSUMED)));
        }
        if !are_unrelated {
            return Ok(None);
        }
        let message = "no row says anything about the next, as if they were shuffled or came from several units";
        let warning = Diagnostic::new(Code::LogRows, message).help(REMEDY);
        Ok(Some(self.file.about(warning.help("if they are in order, number them in a column `step`"))))
    }

    /// Where only some variables have their next values, the others' come from the next row, which must then agree.
    pub(super) fn require_next_values_to_agree(&self, reading: &Reading) -> Result<(), Diagnostic> {
        let columns = self.sample.columns;
        let Some(lacking) = columns.states.clone().find(|state| !columns.next_of.contains(state)) else {
            return Ok(());
        };
        for (field, &state) in (columns.first_next_field()..).zip(&columns.next_of) {
            let disagrees = |pair: &&Pair| {
                let next = self.sample.values(pair.earlier)[field];
                next.is_some() && next != self.sample.values(pair.later)[state]
            };
            if let Some(pair) = reading.steps.iter().find(disagrees) {
                let name = &columns.fields[lacking].slot.name;
                let message = format!(
                    "`{}` is not the `{}` of the next row, and no column has the next value of `{name}`",
                    columns.fields[field].slot.name, columns.fields[state].slot.name
                );
                let help = format!("add a column `next_{name}`, and likewise for every state variable");
                let error = Diagnostic::new(Code::Data, message).help(help);
                return Err(self.file.at_line(self.sample.heads[pair.earlier].line, error));
            }
        }
        Ok(())
    }

    /// Warns of an unread column that seems to say what follows a row.
    pub(super) fn ignored_column(&self, reading: &Reading) -> Option<Diagnostic> {
        let columns = self.sample.columns;
        // A `step` that only numbers the rows would stand beside shuffled rows just as well.
        let is_only_numbered = columns.step.is_some() && self.sample.step_is_row_number();
        let may_be_transitions = !self.is_in_order || is_only_numbered;
        let may_be_unordered = !self.is_in_order || (is_only_numbered && reading.has_unrelated_rows());
        for key in self.sample.keys.iter().filter(|key| columns.unread.contains(&key.column)) {
            let mut names = columns.fields[columns.states.clone()].iter().map(|field| field.slot.name.as_str());
            let is_at_another_time = |name: &&str| {
                (may_be_transitions && headings::may_be_later_value(&key.heading, name))
                    || (may_be_unordered && headings::is_earlier_value(&key.heading, name))
            };
            let help = if let Some(name) = names.find(is_at_another_time) {
                format!("if it is the next value of `{name}`, call it `next_{name}`")
            } else if headings::is_ending(&key.heading) && reading.steps.iter().any(|pair| key.is_set(pair.earlier)) {
                "if it ends an episode, number the episodes in a column and pass `--episode COLUMN`".to_string()
            } else {
                continue;
            };
            let message = format!("the column `{}` is ignored, and each row is taken to lead to the next", key.heading);
            return Some(self.file.about(Diagnostic::new(Code::LogRows, message).help(help)));
        }
        None
    }
}
