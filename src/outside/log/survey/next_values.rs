//! Finds out whether columns such as `next_x` hold the next state, or are only headed as if they did.

use super::{Reading, SURVEYED_COLUMNS, SURVEYED_ROWS, UNRELATED_NATS, is_decisive};
use crate::diagnostic::{Code, Diagnostic, words};
use crate::limits::Limits;
use crate::outside::log::arrangement::{Arrangement, Layout, Pair};
use crate::outside::log::columns::Columns;
use crate::outside::log::dependence::Dependence;
use crate::outside::log::headings;
use crate::outside::log::sample::Sample;
use crate::outside::log::scanner::LogFile;
use crate::source::grid::is_missing;

/// A column with more than this share of its cells outside the variable's domain has more than a few slips.
const FOREIGN_SHARE: f64 = 0.1;

/// A column that is predicted less than this share as well as the next row is hardly tied to the state.
const UNTIED_SHARE: f64 = 0.1;

/// A cell that speaks against its column.
struct Objection {
    row: usize,
    message: String,
}

/// Returns whether the columns of next values are to be read, and warns if the data speak against them.
pub fn trusts_next_values(
    file: &LogFile,
    columns: &Columns,
    given: &Layout,
    limits: &Limits,
    warnings: &mut Vec<Diagnostic>,
) -> Result<bool, Diagnostic> {
    if columns.next_of.is_empty() {
        return Ok(true);
    }
    let columns = Columns { tolerates_next_values: true, ..columns.clone() };
    let may_part_rows = |&column: &usize| {
        let heading = &file.header[column];
        headings::is_ending(heading) || headings::is_unit(heading)
    };
    let mut key_columns: Vec<usize> =
        columns.unread.iter().copied().filter(may_part_rows).take(SURVEYED_COLUMNS).collect();
    key_columns.extend(columns.fields[columns.first_next_field()..].iter().map(|field| field.column));
    key_columns.extend(given.columns());
    key_columns.sort_unstable();
    key_columns.dedup();
    let sample = Sample::start(file, &columns, &key_columns, SURVEYED_ROWS, limits)?;
    let Ok(arrangement) = Arrangement::new(&sample, given) else { return Ok(true) };
    let dependence = Dependence::new(&sample);
    let reading = Reading::new(&sample, &dependence, given.clone(), arrangement);

    let is_numbered = columns.step.is_some() && 2 * reading.steps.len() >= sample.len();
    let foreign = foreign_cell(&sample, if is_numbered { 0.0 } else { FOREIGN_SHARE });
    let is_foreign = foreign.is_some();
    let Some(Objection { row, message }) = foreign.or_else(|| disagreement(&sample, &reading.steps)) else {
        return Ok(true);
    };
    let within_rows = dependence.information_within_rows(&sample);
    let are_rows_related =
        reading.information >= UNRELATED_NATS && is_decisive(reading.information, 0.0, reading.steps.len());
    let are_transitions = !are_rows_related && is_decisive(within_rows, reading.information, sample.len());
    let is_untied = are_rows_related && within_rows < UNTIED_SHARE * reading.information;
    let is_trusted = are_transitions || !(is_numbered || is_foreign || is_untied);
    if is_trusted && !is_numbered {
        return Ok(true);
    }
    let consequence = if is_trusted {
        "but it is read as the next value"
    } else {
        "so it is ignored, and each row is taken to lead to the next"
    };
    let remedy = if is_foreign {
        "if it is the next value, mend the cell or widen the variable's domain"
    } else if is_numbered {
        "if it is the next value and `step` only numbers the rows, remove the column `step`"
    } else {
        "if it is the next value, shuffle the rows, which then says that their order means nothing"
    };
    let warning = Diagnostic::new(Code::LogRows, format!("{message}, {consequence}"))
        .help("if it is not the next value, give it another heading")
        .help(remedy);
    warnings.push(file.at_line(sample.heads[row].line, warning));
    Ok(is_trusted)
}

/// The first cell outside its variable's domain, in a column that has more than this share of such cells.
fn foreign_cell(sample: &Sample, share: f64) -> Option<Objection> {
    let columns = sample.columns;
    (columns.first_next_field()..).zip(&columns.next_of).find_map(|(field, &state)| {
        let key = sample.key(columns.fields[field].column);
        let is_foreign = |&row: &usize| {
            sample.values(row)[field].is_none() && !key.cell(row).is_empty() && !is_missing(key.cell(row))
        };
        let foreign: Vec<usize> = (0..sample.len()).filter(is_foreign).collect();
        if foreign.len() as f64 <= share * sample.len() as f64 {
            return None;
        }
        let row = foreign[0];
        let name = &columns.fields[state].slot.name;
        let message =
            format!("`{}` holds {}, which is no value of `{name}`", key.heading, words::quoted(key.cell(row)));
        Some(Objection { row, message })
    })
}

/// The first next value that the next row does not have, although no column says that a unit or an episode ends there.
fn disagreement(sample: &Sample, steps: &[Pair]) -> Option<Objection> {
    let columns = sample.columns;
    let unread = || sample.keys.iter().filter(|key| columns.unread.contains(&key.column));
    let endings: Vec<_> = unread().filter(|key| headings::is_ending(&key.heading)).collect();
    let units: Vec<_> = unread().filter(|key| headings::is_unit(&key.heading) && key.recurs()).collect();
    let continues = |pair: &&Pair| {
        !endings.iter().any(|key| key.is_set(pair.earlier))
            && units.iter().all(|key| key.ids[pair.earlier] == key.ids[pair.later])
    };
    (columns.first_next_field()..).zip(&columns.next_of).find_map(|(field, &state)| {
        let pair = steps.iter().filter(continues).find(|pair| {
            let next = sample.values(pair.earlier)[field];
            next.is_some() && next != sample.values(pair.later)[state]
        })?;
        let heading = &columns.fields[field].slot.name;
        let message = format!("`{heading}` is not the `{}` of the next row", columns.fields[state].slot.name);
        Some(Objection { row: pair.earlier, message })
    })
}
