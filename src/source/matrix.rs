//! A CSV file as an array of numbers, told apart from its title, header and row labels.

use super::grid::{Grid, Row, is_number};
use crate::diagnostic::{Code, Diagnostic, Span, words};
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
}

/// Corner cells that say the first column names the rows.
const CORNERS: [&str; 8] = ["from", "to", "state", "states", "index", "id", "row", "#"];

fn fault(message: String, span: Span, help: &str) -> Diagnostic {
    Diagnostic::new(Code::Data, message).label(span, "in this row").help(help)
}

pub fn read(file: u32, text: &str) -> Result<Data, Diagnostic> {
    let grid = Grid::new(file, text);
    let mut rows: Vec<Row> = grid.rows().collect();
    drop_empty_margin(&mut rows);
    let Some(first) = first_data_row(&rows) else {
        return Err(Diagnostic::new(Code::Data, "this file holds no row of numbers")
            .label(Span::new(file, 0..0), "read as CSV")
            .help("write one row a line, with a comma, semicolon, tab or space between numbers"));
    };
    let (above, body) = rows.split_at(first);
    let width = body[0].cells.len();
    let header = above.last().filter(|row| row.cells.len() == width || (row.cells.len() + 1 == width && width > 2));
    let labelled = usize::from(width > 1 && has_row_labels(header, body));
    let mut values = Vec::with_capacity(body.len() * width);
    for row in body {
        if row.cells.len() != width {
            let message = format!("this row has {}, but the first has {width}", words::count(row.cells.len(), "cell"));
            let help = "give every row the same cells, with 0 written out, and keep notes above the table";
            return Err(fault(message, row.span, help).label(body[0].span, "the first row"));
        }
        for cell in &row.cells[labelled..] {
            values.push(grid.number(cell, row.span)?.ok_or_else(|| not_a_number(cell, row.span))?);
        }
    }
    if grid.is_comma_separated() && header.is_none() && labelled == 0 {
        refuse_decimal_commas(body)?;
    }
    let row_labels = body.iter().filter(|_| labelled == 1).map(|row| row.cells[0].clone()).collect();
    let column_labels = header
        .map_or(Vec::new(), |row| row.cells[row.cells.len() - (width - labelled).min(row.cells.len())..].to_vec());
    let values = Array2::from_shape_vec((body.len(), width - labelled), values).unwrap_or_default();
    let spans = body.iter().map(|row| row.span).collect();
    Ok(arrange(values, [row_labels, column_labels], spans))
}

fn not_a_number(cell: &str, span: Span) -> Diagnostic {
    match cell {
        "" => fault("a cell is empty".into(), span, "write the number, even where it is 0"),
        _ => fault(
            format!("{} is not a number", words::quoted(cell)),
            span,
            "text can stand only in the header and the first column",
        ),
    }
}

/// A table that starts in a spreadsheet's second column or further.
fn drop_empty_margin(rows: &mut [Row]) {
    let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let margin = rows.iter().filter(|row| row.cells.iter().any(|cell| is_number(cell))).map(indent).min().unwrap_or(0);
    for row in rows {
        let empty = indent(row).min(margin);
        row.cells.drain(..empty);
    }
}

fn first_data_row(rows: &[Row]) -> Option<usize> {
    let width = rows.last()?.cells.len();
    let is_data = |row: &Row| match &row.cells[..] {
        [only] => is_number(only),
        // A row with one number and one slip is data at fault, not a header.
        [first, rest @ ..] if is_number(first) => rest.iter().any(|cell| is_number(cell)) || rest.len() + 1 == width,
        [_, rest @ ..] => rest.len() + 1 >= width && rest.iter().any(|cell| is_number(cell)),
        [] => false,
    };
    let first = rows.iter().position(is_data)?;
    let (top, below) = (&rows[first].cells, &rows[first + 1..]);
    // A header of numbers gives itself away by its corner, or by counting the columns of a square table.
    let over_numbers = below.first().is_some_and(|row| is_number(&row.cells[0]));
    let counts = top.len() == below.len() + 1 && is_count(&top[1..]);
    let is_header = !is_number(&top[0]) && !below.is_empty() && (is_corner(&top[0]) || over_numbers || counts);
    Some(first + usize::from(is_header && (first == 0 || rows[first - 1].cells.len() + 1 < top.len().max(3))))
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

fn has_row_labels(header: Option<&Row>, body: &[Row]) -> bool {
    let column: Vec<String> = body.iter().map(|row| row.cells[0].clone()).collect();
    let announced = header.is_some_and(|header| {
        let named_alike = column.iter().all(|label| header.cells[1..].contains(label));
        header.cells.len() < body[0].cells.len()
            || is_corner(&header.cells[0])
            || (named_alike && column.len() + 1 == header.cells.len())
    });
    announced || column.iter().all(|cell| !is_number(cell))
}

/// One column of `0,9` and `0,05` would otherwise be read as two columns of integers.
fn refuse_decimal_commas(body: &[Row]) -> Result<(), Diagnostic> {
    let has_leading_zero =
        |cell: &str| cell.len() > 1 && cell.starts_with('0') && cell.bytes().all(|byte| byte.is_ascii_digit());
    match body.iter().find(|row| row.cells[1..].iter().any(|cell| has_leading_zero(cell))) {
        None => Ok(()),
        Some(row) => Err(fault(
            "a comma here may mark decimals or separate cells".into(),
            row.span,
            "write decimal points, or separate cells with `;`",
        )),
    }
}

impl Data {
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
    let mut data = Data { values: values.into_dyn(), integers: None, is_bool: false, labels: labels.into(), rows };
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
    let by = |key: fn(&str) -> String| {
        let mut places: hashbrown::HashMap<String, usize> = labels.iter().map(|label| key(label)).zip(0..).collect();
        names.iter().map(|name| places.remove(&key(name))).collect::<Option<Vec<usize>>>()
    };
    by(str::to_string).or_else(|| by(loosely)).filter(|_| labels.len() == names.len())
}

/// A label without what a spreadsheet's user would not count as a difference.
pub fn loosely(label: &str) -> String {
    label.to_lowercase().replace([' ', '-', '\u{a0}'], "_").replace('µ', "μ")
}
