//! A CSV file as an array of numbers, told apart from its title, header and row labels.

use super::date;
use super::grid::{Grid, Row, is_missing, is_number, require_room};
use crate::diagnostic::{Code, Diagnostic, Span, words};
use crate::limits::Limits;
use ndarray::{Array2, ArrayD, Axis};

/// An array read from a file.
pub struct Data {
    pub values: ArrayD<f64>,
    /// The exact values, where the file's type is an integer.
    pub integers: Option<Vec<i64>>,
    pub is_bool: bool,
    /// For each axis, its labels or none.
    pub labels: Vec<Vec<String>>,
    /// Where each row of the last axis stands, if the file is text.
    pub rows: Vec<Span>,
    /// Warnings of numbers that may as well be labels as data.
    pub doubts: Vec<Diagnostic>,
}

/// Corner cells that say the first column names the rows.
const CORNERS: [&str; 8] = ["from", "to", "state", "states", "index", "id", "row", "#"];

/// Those that spreadsheets and data frames put above a mere count of the rows.
const ROW_NUMBERS: [&str; 5] = ["", "index", "row", "#", "unnamed: 0"];

fn fault(message: String, span: Span, help: &str) -> Diagnostic {
    Diagnostic::new(Code::Data, message).label(span, "in this row").help(help)
}

/// The rows of a grid, read again whenever they are needed, as keeping their cells would take far more memory than
/// their numbers.
struct Sheet<'a> {
    grid: Grid<'a>,
    /// Empty columns to the left of the table.
    margin: usize,
}

fn indent(row: &Row) -> usize {
    row.cells.iter().take_while(|cell| cell.is_empty()).count()
}

impl<'a> Sheet<'a> {
    fn new(grid: Grid<'a>) -> Self {
        let indents = || grid.rows().filter(|row| row.cells.iter().any(|cell| is_number(cell))).map(|row| indent(&row));
        let margin = if indents().any(|indent| indent == 0) { 0 } else { indents().min().unwrap_or(0) };
        Self { grid, margin }
    }

    fn trimmed(&self, mut row: Row) -> Row {
        row.cells.drain(..indent(&row).min(self.margin));
        row
    }

    fn rows_from(&self, first: usize) -> impl Iterator<Item = Row> {
        self.grid.rows().skip(first).map(|row| self.trimmed(row))
    }

    fn first_column(&self, first: usize) -> impl Iterator<Item = String> {
        self.rows_from(first).map(|mut row| row.cells.swap_remove(0))
    }

    fn first_data_row(&self) -> Option<usize> {
        let width = self.trimmed(self.grid.last_row()?).cells.len();
        let (first, top) = self.rows_from(0).enumerate().find(|(_, row)| is_data(&row.cells, width))?;
        let above = first.checked_sub(1).and_then(|above| self.rows_from(above).next());
        let has_header = above.is_some_and(|above| above.cells.len() + 1 >= top.cells.len().max(3));
        Some(first + usize::from(!has_header && self.is_header(&top.cells, first + 1)))
    }

    /// Whether a row that holds numbers heads the rows from `below`. Where it may as well be data with a slip in its
    /// first cell, it is taken for that, and so refused.
    fn is_header(&self, top: &[String], below: usize) -> bool {
        let (corner, heads) = (&top[0], &top[1..]);
        if is_number(corner) || is_missing(corner) || is_damaged(corner) || heads.is_empty() {
            return false;
        }
        let column: Vec<String> = self.first_column(below).take(heads.len().max(1000) + 1).collect();
        let Some(is_over_numbers) = column.first().map(|cell| is_number(cell)) else { return false };
        let has_words = heads.iter().any(|cell| !is_number(cell) && !is_missing(cell) && !is_damaged(cell));
        if corner.is_empty() && is_over_numbers && !has_words {
            let is_alike = || positions(&column, heads).is_some();
            return is_count(&column) || (heads.len() > 1 && is_count(heads)) || is_alike();
        }
        is_corner(corner)
            || (is_over_numbers && has_words)
            || (column.len() == heads.len() && heads.len() > 1 && is_count(heads))
    }

    fn has_row_labels(&self, header: Option<&Row>, first: usize, width: usize) -> bool {
        let column = || self.first_column(first);
        let announced = header.is_some_and(|header| {
            let heads: hashbrown::HashSet<&String> = header.cells[1..].iter().collect();
            let named_alike = || column().all(|label| heads.contains(&label)) && column().count() + 1 == width;
            header.cells.len() < width || is_corner(&header.cells[0]) || named_alike()
        });
        announced || (column().all(|cell| !is_number(&cell)) && !column().all(|cell| is_missing(&cell)))
    }
}

/// `are_names` tells whether some words are the values of a variable. If so they are labels even in a comment,
/// which is how NumPy writes a header.
pub fn read(file: u32, text: &str, limits: &Limits, are_names: impl Fn(&[String]) -> bool) -> Result<Data, Diagnostic> {
    let sheet = Sheet::new(Grid::new(file, text, limits)?);
    let top = |first| sheet.rows_from(first).next().map(|row| (first, row.cells.len(), row.span));
    let Some((first, width, top)) = sheet.first_data_row().and_then(top) else {
        return Err(Diagnostic::new(Code::Data, "this file holds no row of numbers")
            .label(Span::new(file, 0..0), "read as CSV")
            .help("write one row a line, with a comma, semicolon, tab or space between numbers"));
    };
    let above = first.checked_sub(1).and_then(|above| sheet.rows_from(above).next());
    let header = above.filter(|row| row.cells.len() == width || (row.cells.len() + 1 == width && width > 2));
    let mut doubts = Vec::from_iter(header.as_ref().and_then(doubt_about_header));
    let has_row_labels = width > 1 && sheet.has_row_labels(header.as_ref(), first, width);
    let labelled = usize::from(has_row_labels);
    let (mut values, mut row_labels, mut spans) = (Vec::new(), Vec::new(), Vec::new());
    for mut row in sheet.rows_from(first) {
        if row.cells.len() != width {
            let message = format!("this row has {}, but the first has {width}", words::count(row.cells.len(), "cell"));
            let help = "give every row the same cells, with 0 written out, and keep notes above the table";
            return Err(fault(message, row.span, help).label(top, "the first row"));
        }
        for cell in &row.cells[labelled..] {
            let slip = || not_a_number(cell, sheet.grid.place(cell, row.span), row.span == top && header.is_none());
            values.push(sheet.grid.number(cell, row.span)?.ok_or_else(slip)?);
        }
        if sheet.grid.is_comma_separated() && header.is_none() && labelled == 0 {
            refuse_decimal_commas(&row)?;
        }
        if labelled == 1 {
            require_room(row_labels.len(), "the column of labels", row.span, limits)?;
            row_labels.push(row.cells.swap_remove(0));
        }
        spans.extend((width > 1 || spans.is_empty()).then_some(row.span));
    }
    let (height, width) = (values.len() / (width - labelled), width - labelled);
    if has_row_labels {
        doubts.extend(row_labels.last().and_then(|label| doubt_about_total(label, *spans.last()?)));
        doubts.extend(doubt_about_row_labels(&row_labels, header.as_ref(), width, top, &are_names));
    }
    let mut column_labels =
        header.map_or(Vec::new(), |mut row| row.cells.split_off(row.cells.len().saturating_sub(width)));
    // A list may have a word for the column of labels too.
    let listed_above = |count, corner: usize| {
        let mut lists = (0..=corner)
            .flat_map(|skip| sheet.grid.lists_above(top, count + skip).map(move |list| list[skip..].to_vec()));
        lists.find(|list| are_names(list))
    };
    if width == 1 && labelled == 0 {
        row_labels = listed_above(height, 0).unwrap_or_default();
    } else if !are_names(&column_labels) && (column_labels.is_empty() || labelled == 0) {
        column_labels = listed_above(width, labelled).unwrap_or(column_labels);
    }
    let values = Array2::from_shape_vec((height, width), values).unwrap_or_default();
    Ok(Data { doubts, ..arrange(values, [row_labels, column_labels], spans) })
}

/// Warns of a first row with numbers that was taken for the header only because they count its columns.
fn doubt_about_header(header: &Row) -> Option<Diagnostic> {
    let (corner, heads) = header.cells.split_first()?;
    if is_corner(corner) || heads.is_empty() || !heads.iter().all(|cell| is_number(cell)) {
        return None;
    }
    let warning = Diagnostic::new(Code::Labels, "the numbers of this row are read as column labels, and not as data")
        .label(header.span, "taken for the header");
    Some(warning.help("if it is the header, write `from` in its first cell; if it is data, put a header above it"))
}

/// Warns of a spreadsheet's row of sums below the data.
fn doubt_about_total(label: &str, row: Span) -> Option<Diagnostic> {
    if !["total", "totals", "sum", "grand_total"].contains(&loosely(label).as_str()) {
        return None;
    }
    let warning = Diagnostic::new(Code::Labels, format!("the last row, {}, is read as data", words::quoted(label)));
    Some(warning.label(row, "part of the array").help("remove it, or start its line with `#`"))
}

/// Warns of numbers that were taken for row labels, unless the rest of the file bears that out. The table has `width`
/// columns beside them.
fn doubt_about_row_labels(
    labels: &[String],
    header: Option<&Row>,
    width: usize,
    top: Span,
    are_names: impl Fn(&[String]) -> bool,
) -> Option<Diagnostic> {
    if 2 * labels.iter().filter(|label| is_quantity(label)).count() <= labels.len() {
        return None;
    }
    let cells = header.map_or(&[][..], |row| &row.cells);
    let (corner, heads) = cells.split_at(cells.len().saturating_sub(width));
    let corner = corner.first().map_or("", String::as_str);
    let is_matrix = !heads.is_empty() && (are_names(heads) || heads.iter().all(|cell| is_number(cell)));
    let is_row_number = is_count(labels) && ROW_NUMBERS.contains(&corner.to_lowercase().as_str());
    let indexes_vector = width == 1 && is_count(labels) && labels.iter().any(|label| label == "0");
    let mut seen = hashbrown::HashSet::new();
    let repeated = labels.iter().find(|&label| !seen.insert(label));
    if repeated.is_none() && (is_matrix || is_row_number || indexes_vector) {
        return None;
    }
    let column = if corner.is_empty() { String::new() } else { format!(", {},", words::quoted(corner)) };
    let although = repeated.map_or(String::new(), |label| format!(" although {} is in it twice", words::quoted(label)));
    let message =
        format!("the first column{column} is read as row labels{although}, so index 0 is the column after it");
    let help = if labels.iter().any(|label| is_number(label)) {
        "to keep its numbers, give it another heading, such as `key`; if it only counts the rows, give it none"
    } else {
        "to keep its numbers, write them without units or currency signs"
    };
    Some(Diagnostic::new(Code::Labels, message).label(top, "the first row").help(help))
}

/// A number, perhaps with a currency sign or a unit: `5`, `$5` or `5 kg`, but not `s5`, `0-4` or a date.
fn is_quantity(cell: &str) -> bool {
    let digits = cell.trim_matches(|c: char| !c.is_ascii_digit());
    is_number(cell) || (!cell.starts_with(char::is_alphabetic) && is_number(digits) && date::parse(cell).is_none())
}

fn not_a_number(cell: &str, span: Span, may_be_header: bool) -> Diagnostic {
    let diagnostic = match cell {
        "" => fault("a cell is empty".into(), span, "write the number, even where it is 0"),
        _ => Diagnostic::new(Code::Data, format!("{} is not a number", words::quoted(cell)))
            .label(span, "in this cell")
            .help(match is_missing(cell) {
                true => "fill in the number that is missing",
                false => "text can stand only in the header and the first column",
            }),
    };
    if may_be_header && !is_missing(cell) {
        return diagnostic
            .help("if this row is a header, give every column a name, or write `from` above the row labels");
    }
    diagnostic
}

/// More like a number with a slip in it than a name: `1.5x`, `O.1`, `$5`, but not `x1` or `1st`.
fn is_damaged(cell: &str) -> bool {
    let (digits, letters) = (cell.matches(char::is_numeric).count(), cell.matches(char::is_alphabetic).count());
    let (has_point, starts_as_name) = (cell.contains('.'), cell.starts_with(char::is_alphabetic));
    digits > 0 && if starts_as_name { has_point && letters == 1 } else { has_point || letters <= digits }
}

/// Whether a row is meant as numbers, with or without a label, in a table so wide.
fn is_data(cells: &[String], width: usize) -> bool {
    let has_number = |cells: &[String]| cells.iter().any(|cell| is_number(cell));
    match cells {
        [only] => is_number(only) || (width == 1 && (is_missing(only) || is_damaged(only))),
        // A row with one number and one slip is data at fault, not a header.
        [first, rest @ ..] if is_number(first) => has_number(rest) || cells.len() == width,
        [first, only] if width == 2 && !is_corner(first) && !is_damaged(first) && is_damaged(only) => true,
        [_, rest @ ..] => cells.len() >= width && (has_number(rest) || rest.iter().all(|cell| is_missing(cell))),
        [] => false,
    }
}

fn is_corner(cell: &str) -> bool {
    cell.is_empty() || cell.contains(['/', '\\']) || CORNERS.contains(&&*cell.to_lowercase()) || cell == "Unnamed: 0"
}

/// Whether the labels are 0, 1, 2, ... or 1, 2, 3, ... in some order.
fn is_count(labels: &[String]) -> bool {
    let mut numbers: Vec<usize> = labels.iter().filter_map(|label| label.parse().ok()).collect();
    numbers.sort_unstable();
    numbers.len() == labels.len()
        && numbers.first().is_some_and(|&low| low <= 1 && numbers.iter().copied().eq(low..low + labels.len()))
}

/// One column of `0,9` and `0,05` would otherwise be read as two columns of integers.
fn refuse_decimal_commas(row: &Row) -> Result<(), Diagnostic> {
    let has_leading_zero =
        |cell: &str| cell.len() > 1 && cell.starts_with('0') && cell.bytes().all(|byte| byte.is_ascii_digit());
    if !row.cells[1..].iter().any(|cell| has_leading_zero(cell)) {
        return Ok(());
    }
    let help = "write decimal points, or separate cells with `;`";
    Err(fault("a comma here may mark decimals or separate cells".into(), row.span, help))
}

impl Data {
    /// Whether this is a table with named columns, whose row labels only count the rows.
    pub fn is_lookup_table(&self) -> bool {
        matches!(&self.labels[..], [rows, columns] if is_count(rows) && !columns.iter().all(|label| is_number(label)))
    }

    /// Entry `i` of the axis becomes the one that was at `order[i]`.
    pub fn reorder(&mut self, axis: usize, order: &[usize]) {
        self.values = self.values.select(Axis(axis), order);
        self.labels[axis] = order.iter().map(|&at| self.labels[axis][at].clone()).collect();
        if axis + 2 == self.values.ndim() {
            self.rows = order.iter().map(|&at| self.rows[at]).collect();
        }
    }
}

/// Puts numbered rows and columns in order, gives columns the order of rows with the same labels, and makes a
/// single row or column a vector.
fn arrange(values: Array2<f64>, labels: [Vec<String>; 2], rows: Vec<Span>) -> Data {
    let mut data = Data {
        values: values.into_dyn(),
        integers: None,
        is_bool: false,
        labels: labels.into(),
        rows,
        doubts: Vec::new(),
    };
    for axis in 0..2 {
        if data.labels[axis].len() != data.values.len_of(Axis(axis)) {
            data.labels[axis].clear();
        }
        let labels = &data.labels[axis];
        let mut order: Vec<usize> = (0..labels.len()).collect();
        if is_count(labels) {
            order.sort_by_key(|&at| labels[at].parse::<usize>().ok());
        } else if let Some(like_rows) = positions(labels, &data.labels[0]) {
            order = like_rows;
        }
        if !order.is_sorted() {
            data.reorder(axis, &order);
        }
    }
    if let Some(axis) = data.values.shape().iter().rposition(|&length| length == 1) {
        data.values = data.values.remove_axis(Axis(axis));
        data.labels.remove(axis);
        data.rows.truncate(1);
    }
    data
}

/// Where each name stands among the labels, if they are the same names. Letter case counts only where it must.
pub fn positions(labels: &[String], names: &[String]) -> Option<Vec<usize>> {
    if labels.len() != names.len() {
        return None;
    }
    let by = |key: fn(&str) -> String| {
        let mut places: hashbrown::HashMap<String, usize> = labels.iter().map(|label| key(label)).zip(0..).collect();
        names.iter().map(|name| places.remove(&key(name))).collect::<Option<Vec<usize>>>()
    };
    by(str::to_string).or_else(|| by(loosely))
}

/// A label without what a spreadsheet's user would not count as a difference.
pub fn loosely(label: &str) -> String {
    label.to_lowercase().replace([' ', '-', '\u{a0}'], "_").replace('µ', "μ")
}
