//! The one CSV reader: rows of cells, whatever the delimiter, and numbers as spreadsheets write them.

use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::{Limit, Limits};
use std::cell::OnceCell;

/// The rows of a file that hold anything.
pub struct Grid<'a> {
    file: u32,
    text: &'a str,
    /// Where the rows start, after any `sep=` line.
    offset: usize,
    /// A space stands for any run of white space.
    delimiter: u8,
    /// Found when a cell first needs it.
    decimal_mark: OnceCell<Option<char>>,
}

pub struct Row {
    /// Trimmed, and without empty cells at the end.
    pub cells: Vec<String>,
    pub span: Span,
}

/// A header is looked for among so many rows. Those above it are a title.
pub const MOST_TITLE_ROWS: usize = 50;

const DELIMITERS: [u8; 5] = *b"\t;|, ";

/// A cell kept as text takes about this much, with the copies that are made of it.
const CELL_BYTES: u64 = 200;

/// Refuses to keep so many cells as text at once.
pub fn require_room(cells: usize, subject: &str, span: Span, limits: &Limits) -> Result<(), Diagnostic> {
    if cells as u64 * CELL_BYTES / 1_000_000 <= limits.get(Limit::Memory) {
        return Ok(());
    }
    Err(limits.refusal(Limit::Memory, subject).label(Span { end: span.start, ..span }, "too many cells"))
}

impl<'a> Grid<'a> {
    pub fn new(file: u32, text: &'a str, limits: &Limits) -> Result<Self, Diagnostic> {
        for (line, span) in records(file, text, 0).filter(|(line, _)| line.len() > 1000) {
            let marks = line.bytes().filter(|byte| *byte != b' ' && DELIMITERS.contains(byte)).count();
            require_room(marks.max(line.split_ascii_whitespace().count()), "this row", span, limits)?;
        }
        let first = text.lines().next().unwrap_or_default();
        let (offset, delimiter) = match first.trim_matches('"').strip_prefix("sep=").map(str::as_bytes) {
            Some(&[delimiter]) => (first.len(), delimiter),
            _ => (0, delimiter_of(text)),
        };
        Ok(Self { file, text, offset, delimiter, decimal_mark: OnceCell::new() })
    }

    /// A later piece of the same file.
    pub fn following<'b>(&self, text: &'b str) -> Grid<'b> {
        Grid { file: self.file, text, offset: 0, delimiter: self.delimiter, decimal_mark: self.decimal_mark.clone() }
    }

    pub fn is_comma_separated(&self) -> bool {
        self.delimiter == b','
    }

    pub fn rows(&self) -> impl Iterator<Item = Row> + use<'a> {
        let delimiter = self.delimiter;
        let lines = records(self.file, self.text, self.offset).filter(|(line, _)| !is_comment(line));
        lines.map(move |(line, span)| Row { cells: cells(line, delimiter), span }).filter(|row| !row.cells.is_empty())
    }

    /// Found without cutting the other rows into cells.
    pub fn last_row(&self) -> Option<Row> {
        let is_filled = |line: &str| line.contains(|c| !is_blank(c) && c != '"' && c != self.delimiter as char);
        let lines = records(self.file, self.text, self.offset);
        let (line, span) = lines.filter(|(line, _)| !is_comment(line) && is_filled(line)).last()?;
        Some(Row { cells: cells(line, self.delimiter), span })
    }

    /// The ways to read the titles and comments above a row as lists of `count` words, nearest first.
    pub fn lists_above(&self, row: Span, count: usize) -> impl Iterator<Item = Vec<String>> + use<'a> {
        let lines = self.text[..row.start as usize].lines().rev().take(20);
        let lists = lines.flat_map(|line| DELIMITERS.map(|delimiter| cells(line.trim_start_matches('#'), delimiter)));
        lists.filter(move |list| list.len() == count)
    }

    /// Where the first cell of a row that reads so stands, or else the row.
    pub fn place(&self, cell: &str, row: Span) -> Span {
        let line = &self.text[row.range()];
        let is_edge = |c: Option<char>| c.is_none_or(|c| is_blank(c) || c == '"' || c == self.delimiter as char);
        let is_whole =
            |&at: &usize| is_edge(line[..at].chars().last()) && is_edge(line[at + cell.len()..].chars().next());
        match line.match_indices(cell).map(|(at, _)| at).find(is_whole).filter(|_| !cell.is_empty()) {
            Some(at) => Span::new(row.file, row.start as usize + at..row.start as usize + at + cell.len()),
            None => row,
        }
    }

    /// The number in a cell of the row at `span`, if it holds one. `1,234` and `1.234` are read as the rest of
    /// the file shows.
    pub fn number(&self, cell: &str, span: Span) -> Result<Option<f64>, Diagnostic> {
        let (point, comma) = (number(cell, '.'), number(cell, ','));
        if point.is_none() || comma.is_none() || point == comma {
            return Ok(point.or(comma));
        }
        match self.decimal_mark.get_or_init(|| self.find_decimal_mark()) {
            Some(',') => Ok(comma),
            Some(_) => Ok(point),
            None if cell.contains('.') => Ok(point),
            None => {
                let message = format!("{} is ambiguous: its comma may mark decimals or thousands", words::quoted(cell));
                let help = format!("write `{}` or `{}`", cell.replace(',', "."), cell.replace(',', ""));
                Err(Diagnostic::new(Code::Data, message).label(span, "in this row").help(help))
            }
        }
    }

    /// Sets the decimal mark, unless the cells show one.
    pub fn default_to_decimal_mark(&mut self, mark: char) {
        let shown = *self.decimal_mark.get_or_init(|| self.find_decimal_mark());
        self.decimal_mark = OnceCell::from(shown.or(Some(mark)));
    }

    /// The mark that every cell which can be read only one way agrees on.
    fn find_decimal_mark(&self) -> Option<char> {
        let cells = self.rows().flat_map(|row| row.cells);
        let mut marks = cells.filter_map(|cell| match (number(&cell, '.'), number(&cell, ',')) {
            (Some(_), None) => Some('.'),
            (None, Some(_)) => Some(','),
            _ => None,
        });
        marks.next().filter(|&first| marks.all(|mark| mark == first))
    }
}

fn records(file: u32, text: &str, mut start: usize) -> impl Iterator<Item = (&str, Span)> {
    std::iter::from_fn(move || {
        let length = record_length(&text[start..])?;
        let line = &text[start..start + length];
        let span = Span::new(file, start..start + line.trim_end().len());
        start += length;
        Some((line, span))
    })
}

fn is_comment(line: &str) -> bool {
    let first = || line.split(|c: char| c.is_whitespace() || ",;|".contains(c)).next().unwrap_or_default();
    line.starts_with('#') && !is_error_value(first())
}

/// What a spreadsheet writes for a formula that failed, in any language: `#N/A`, `#DIV/0!`, `#NAME?`.
fn is_error_value(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else { return false };
    let is_shouted = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    (is_shouted && word.ends_with(['!', '?']))
        || ["N/A", "NA", "NV", "N/D", "N/B", "Н/Д", "GETTING_DATA"].contains(&word)
}

/// Whether the cell says that its number is missing.
pub fn is_missing(cell: &str) -> bool {
    let marks = ["na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "-", "?", "."];
    marks.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) || is_error_value(cell)
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}'
}

/// Up to and including the first line end that is not inside quotes.
fn record_length(text: &str) -> Option<usize> {
    let first = text.find('\n').map_or(text.len(), |at| at + 1);
    if !text[..first].contains('"') {
        return (first > 0).then_some(first);
    }
    let mut quotes = 0;
    let closed = text.split_inclusive('\n').take(8).scan(0, |length, line| {
        *length += line.len();
        quotes += line.matches('"').count();
        Some((*length, quotes % 2 == 0))
    });
    Some(closed.into_iter().find(|&(_, closed)| closed).map_or(first, |(length, _)| length))
}

fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let is_kept = |cell: &String| delimiter != b' ' || !cell.is_empty();
    let tidy = |cell: &str| cell.trim_matches(is_blank).trim_matches('"').trim_matches(is_blank).to_string();
    let mut cells: Vec<String> = if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).delimiter(delimiter).from_reader(line.as_bytes());
        reader.records().flatten().next().iter().flatten().map(tidy).filter(is_kept).collect()
    } else {
        line.split(delimiter as char).map(tidy).filter(is_kept).collect()
    };
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// The delimiter that cuts the last rows, which are past any title, into the most sensible cells.
fn delimiter_of(text: &str) -> u8 {
    let lines = records(0, text, 0).map(|record| record.0.trim_end_matches('\n'));
    let mut sample = std::collections::VecDeque::new();
    for line in lines.filter(|line| line.contains(char::is_alphanumeric) && !is_comment(line)) {
        sample.truncate(19);
        sample.push_front(line);
    }
    let splits = |delimiter: u8| sample.iter().filter(|line| cells(line, delimiter).len() > 1).count();
    let is_sound = |delimiter: u8| {
        // `0,9 0,1` has a decimal comma: cut at the comma, it would leave a cell of two numbers.
        let two_numbers = |cell: &String| cell.contains(' ') && cell.split_whitespace().all(is_number);
        let last = sample.front().map_or(Vec::new(), |line| cells(line, b','));
        // Under a header with commas, such a cell is one number with a space after its thousands.
        let is_header = |(line, _): (&str, Span)| {
            let names = cells(line, b',');
            let is_name = |name: &String| name.starts_with(char::is_alphabetic) && !name.contains(' ');
            names.len() == last.len() && names.len() > 1 && names.iter().all(is_name)
        };
        delimiter != b',' || !last.iter().any(two_numbers) || records(0, text, 0).take(MOST_TITLE_ROWS).any(is_header)
    };
    let wide = |delimiter: u8| sample.front().is_some_and(|line| cells(line, delimiter).len() > 1);
    let candidates = DELIMITERS.into_iter().filter(|&delimiter| is_sound(delimiter));
    let sure =
        candidates.clone().find(|&delimiter| wide(delimiter) && (delimiter != b' ' || 2 * splits(b' ') > sample.len()));
    let trailing = || {
        candidates.clone().find(|&delimiter| {
            delimiter != b' ' && sample.iter().all(|line| line.trim_end_matches(' ').ends_with(delimiter as char))
        })
    };
    trailing().or(sure).unwrap_or(b',')
}

pub fn is_number(cell: &str) -> bool {
    number(cell, '.').or_else(|| number(cell, ',')).is_some()
}

/// The number in a cell, where `mark` comes before the decimals and the other mark groups thousands.
pub fn number(cell: &str, mark: char) -> Option<f64> {
    let grouping = if mark == '.' { ',' } else { '.' };
    // Accounts put a negative number in brackets.
    if let Some(inside) =
        cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).filter(|inside| !inside.contains(['(', '-']))
    {
        return number(inside, mark).map(|x| -x);
    }
    if cell.is_ascii() && !cell.contains([',', '%', '/', '\'', ' ']) && !cell.contains(grouping) {
        return cell.parse().ok().filter(|x: &f64| !x.is_nan());
    }
    if let Some(percent) = cell.strip_suffix('%').filter(|percent| !percent.contains('%')) {
        // Moving the point keeps 0.7% the same number as 0.007, which dividing would not.
        return format!("{}e-2", number(percent.trim_end(), mark)?).parse().ok();
    }
    if let Some((above, below)) = cell.split_once('/').filter(|(_, below)| !below.contains('/')) {
        return Some(number(above.trim(), mark)? / number(below.trim(), mark)?).filter(|x| x.is_finite());
    }
    let is_grouping = |c: char| c == grouping || matches!(c, ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’');
    let text = cell.replace(['−', '–'], "-");
    let (whole, decimals) = text.split_once(mark).unwrap_or((&text, ""));
    if whole.contains(is_grouping) {
        let mut groups = whole.trim_start_matches(['-', '+']).split(is_grouping);
        groups.next().filter(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))?;
        groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
    }
    let point = if decimals.is_empty() { "" } else { "." };
    format!("{}{point}{decimals}", whole.replace(is_grouping, "")).parse().ok().filter(|x: &f64| !x.is_nan())
}
