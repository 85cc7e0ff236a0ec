//! Finds the rows of numbers in a text, and the header above them.
//!
//! The csv crate splits the lines. It must be told the dialect and where the rows begin, and a
//! sniffer would guess one answer. Here every dialect is tried, so that an ambiguous file shows.

use super::cell::{is_missing, shown};
use super::line::{BLANKS, Dialect, Line, lines};
use super::table::TextTable;
use crate::case::data::shape::Fault;

const SEPARATORS: [u8; 5] = [b';', b'\t', b'|', b',', BLANKS];
/// Lines of numbers alone are the rows if one is among this many lines at the end.
const LAST_LINES: usize = 3;
/// Up to this many lines that nearly are rows may be titles. More are faulty rows.
const MOST_NUMERIC_TITLES: usize = 2;
/// A cell of this many bytes is a title, and not the name of a column.
const TOO_LONG_FOR_A_NAME: usize = 16;

/// Why a text is no table in some dialect.
struct Refusal {
    /// The rows that were read before the fault.
    rows: usize,
    cause: String,
}

/// Each way to read `text` as a table. `0,5` is one number or two, and only the grid can tell
/// which. There is at least one way, or else the error of the dialect that got furthest.
pub(super) fn readings(text: &str) -> Fault<Vec<TextTable>> {
    let text = text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{a0}', '\u{feff}'], " ");
    let mut tables = Vec::new();
    let mut furthest: Option<Refusal> = None;
    for dialect in dialects(&text) {
        match table(&text, dialect) {
            Ok(table) => tables.push(table),
            Err(refusal)
                if furthest
                    .as_ref()
                    .is_some_and(|best| best.rows >= refusal.rows) => {}
            Err(refusal) => furthest = Some(refusal),
        }
    }
    // A wrong dialect takes most lines for a header, and so reads fewer rows.
    let most_rows = tables.iter().map(|table| table.rows.len()).max();
    if let Some(refusal) = furthest
        && most_rows.is_none_or(|rows| refusal.rows > rows)
    {
        return Err(refusal.cause);
    }
    tables.retain(|table| Some(table.rows.len()) == most_rows);
    // A wrong dialect may also take numbers for words.
    if tables.iter().any(|table| table.leading_notes == 0) {
        tables.retain(|table| table.leading_notes == 0);
    }
    Ok(tables)
}

/// The dialects whose marks occur in `text`.
fn dialects(text: &str) -> Vec<Dialect> {
    let mut dialects = Vec::new();
    for separator in SEPARATORS {
        for has_decimal_comma in [false, true] {
            let has_separator = separator == BLANKS || text.contains(char::from(separator));
            if has_separator && (!has_decimal_comma || text.contains(',')) {
                dialects.push(Dialect {
                    separator,
                    has_decimal_comma,
                });
            }
        }
    }
    dialects
}

fn table(text: &str, dialect: Dialect) -> Result<TextTable, Refusal> {
    let lines = lines(text, dialect);
    let columns = columns_of_numbers(&lines);
    let Some(first) = first_row(&lines, &columns) else {
        let cause = "is no .npy, .npz, .mat, HDF5 or NetCDF-4 file, and as text has no line that \
                     is all numbers, nor a column of them";
        return Err(Refusal {
            rows: 0,
            cause: cause.to_owned(),
        });
    };
    let title_lines = lone_number_with_header(&lines[first..]);
    let mut start = first + title_lines;
    start += titles_with_numbers(&lines[start..], &columns);
    let (above, below) = lines.split_at(start);
    let body: Vec<&Line> = below.iter().filter(|line| !line.is_comment()).collect();

    let mut rows = Vec::with_capacity(body.len());
    for line in &body {
        let row = line.as_row(&columns).map_err(|cause| Refusal {
            rows: rows.len(),
            cause,
        })?;
        rows.push(row);
    }
    let heading = Heading::new(above, &body, &columns, dialect);
    if let Some(name) = heading.empty_second_column() {
        return Err(Refusal {
            rows: rows.len(),
            cause: format!("has no values in the column `{}`", shown(name)),
        });
    }
    let mut table = TextTable {
        names: None,
        unread_names: Vec::new(),
        missing_name: None,
        rows,
        lines: body.iter().map(|line| line.number).collect(),
        doubtful_cell: heading.doubtful_cell(title_lines > 0),
        leading_notes: body.iter().take_while(|row| !row.is_all_numbers()).count(),
    };
    if let Some(header) = heading.names() {
        name_columns(&mut table, header, &columns, body[0]);
    }
    Ok(table)
}

/// The columns that hold numbers in at least half of the rows.
fn columns_of_numbers(lines: &[Line]) -> Vec<usize> {
    let rows = likely_rows(lines);
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let mut counts = vec![0; width];
    for row in &rows {
        for (column, count) in counts[..row.cells.len()].iter_mut().enumerate() {
            *count += usize::from(row.is_numeric(column));
        }
    }
    (0..width)
        .filter(|&column| 2 * counts[column] >= rows.len())
        .collect()
}

/// Some lines that are very likely rows. The first lines may be titles, and are left out.
fn likely_rows(lines: &[Line]) -> Vec<&Line> {
    let mut rows: Vec<&Line> = lines.iter().filter(|line| line.has_numbers()).collect();
    let mut last_rows = rows.iter().rev().take(LAST_LINES);
    if last_rows.any(|line| line.is_all_numbers()) {
        rows.retain(|line| line.is_all_numbers());
        if rows.len() > 1 {
            rows.remove(0);
        }
        rows
    } else {
        rows.split_off(rows.len() / 2)
    }
}

/// The place among the `lines` of the first that is a row, be it a faulty one.
fn first_row(lines: &[Line], columns: &[usize]) -> Option<usize> {
    if columns.is_empty() || is_prose(lines) {
        return None;
    }
    let is_too_long =
        |line: &Line| line.is_all_numbers() && line.count_of_numbers() > columns.len();
    let first = lines
        .iter()
        .position(|line| is_too_long(line) || line.as_row(columns).is_ok());
    let above = &lines[..first.unwrap_or(lines.len())];
    let nearly_rows = above
        .iter()
        .rev()
        .take_while(|line| columns.iter().all(|&column| line.is_numeric(column)))
        .count();
    if nearly_rows > MOST_NUMERIC_TITLES {
        return Some(above.len() - nearly_rows);
    }
    first
}

/// Whether most lines are words alone, and none is numbers alone.
fn is_prose(lines: &[Line]) -> bool {
    let of_words = lines
        .iter()
        .filter(|line| !line.is_comment() && !line.has_numbers())
        .count();
    2 * of_words > lines.len() && !lines.iter().any(Line::is_all_numbers)
}

/// One number with a header below it is a title. The result counts the lines of both, and is 0 if
/// the `lines` do not begin so.
fn lone_number_with_header(lines: &[Line]) -> usize {
    let Some(words) = lines[1..].iter().position(Line::has_numbers) else {
        return 0;
    };
    let has_header = !lines[1..][..words].iter().all(Line::is_comment);
    if has_header && lines[0].count_of_numbers() == 1 {
        1 + words
    } else {
        0
    }
}

/// Counts the titles that the `lines` begin with, such as `16 1.0 ! nx, length`. They are titles if
/// numbers alone follow them, all have words, and one of them is no row.
fn titles_with_numbers(lines: &[Line], columns: &[usize]) -> usize {
    let has_words = |line: &Line| !line.is_comment() && !line.is_all_numbers();
    let Some(last) = lines.iter().rposition(has_words) else {
        return 0;
    };
    let (titles, block) = lines.split_at(last + 1);
    let is_no_row = |line: &Line| !line.is_comment() && line.as_row(columns).is_err();
    let are_titles = block.iter().any(Line::is_all_numbers)
        && !titles.iter().any(Line::is_all_numbers)
        && titles.iter().any(is_no_row);
    if are_titles { titles.len() } else { 0 }
}

/// The lines above the rows, and what a header among them must fit.
struct Heading<'a> {
    lines: &'a [Line],
    columns: &'a [usize],
    /// The cells up to the last column of numbers.
    least_width: usize,
    /// The cells of the longest row.
    most_width: usize,
    /// Blanks do not show which cells of a row are empty, and other separators do.
    shows_empty_cells: bool,
}

impl<'a> Heading<'a> {
    fn new(lines: &'a [Line], rows: &[&Line], columns: &'a [usize], dialect: Dialect) -> Self {
        Self {
            lines,
            columns,
            least_width: columns[columns.len() - 1] + 1,
            most_width: rows.iter().map(|row| row.cells.len()).fold(0, usize::max),
            shows_empty_cells: dialect.separator != BLANKS,
        }
    }

    /// The names in the lowest line that has one for each column. It may name one empty column
    /// more, if the separator shows such.
    fn names(&self) -> Option<Vec<String>> {
        let most_names = self.most_width + usize::from(self.shows_empty_cells);
        self.lines
            .iter()
            .rev()
            .filter_map(|line| line.as_header(self.least_width))
            .find(|names| names.len() <= most_names)
    }

    /// The second name of a header such as `x,u`, if every row has only its first cell.
    fn empty_second_column(&self) -> Option<&str> {
        let is_name = |cell: &String| cell.len() < TOO_LONG_FOR_A_NAME && !cell.contains(' ');
        let has_one_column = self.shows_empty_cells && self.most_width == 1;
        match &self.lines.last()?.cells[..] {
            [first, second] if has_one_column && is_name(first) && is_name(second) => Some(second),
            _ => None,
        }
    }

    /// The cell that keeps the lowest line from being a row, if the line otherwise looks like one.
    fn doubtful_cell(&self, follows_lone_number: bool) -> Option<String> {
        let line = self.lines.last()?;
        let is_as_wide = (self.least_width..=self.most_width).contains(&line.cells.len());
        if !(is_as_wide && (follows_lone_number || line.has_numbers())) {
            return None;
        }
        let lacks_number = |column: &&usize| line.value(**column).is_none();
        let column = self.columns.iter().find(lacks_number)?;
        Some(shown(&line.cells[*column]))
    }
}

/// Sorts the names of a `header` into those of the `columns` of numbers and the rest.
fn name_columns(table: &mut TextTable, header: Vec<String>, columns: &[usize], first_row: &Line) {
    let mut names = Vec::new();
    for (column, name) in header.into_iter().enumerate() {
        if columns.binary_search(&column).is_ok() {
            names.push(name);
            continue;
        }
        let is_among_numbers = column < columns[columns.len() - 1];
        if is_among_numbers && !name.is_empty() && is_missing(&first_row.cells[column]) {
            table.missing_name.get_or_insert_with(|| name.clone());
        }
        table.unread_names.push(name);
    }
    table.names = Some(names);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn real_rows(table: &TextTable) -> Vec<Vec<f64>> {
        let real = |row: &Vec<num_complex::Complex64>| row.iter().map(|cell| cell.re).collect();
        table.rows.iter().map(real).collect()
    }

    #[test]
    fn titles_notes_and_padding_are_left_out() {
        for text in [
            "x,u\n0,1.5\n1,2.5\n2,3.5\n",
            "\"Run 3\nx;u;;\n0;1,5;;\n;;;\n1;2,5;;\n2;3,5;;\n",
            "% Nodes: 3\n% x u\n0 1.5\n1 2.5 # peak\n2 3.5\n",
            "3\nx\tu\n(m)\t(K)\n0\t1.5\n1\t2.5\n2\t3.5\n",
            "day,x,u,note\n2024-01-05,0,1.5,a\n2024-01-06,1,2.5,\"b, c\"\n2024-01-07,2,3.5,d\n",
        ] {
            let table = &readings(text).unwrap()[0];
            let expected = [[0.0, 1.5], [1.0, 2.5], [2.0, 3.5]];
            assert_eq!(real_rows(table), expected, "{text}");
            assert_eq!(table.names.as_ref().unwrap(), &["x", "u"], "{text}");
        }
    }

    #[test]
    fn a_comma_that_may_be_decimal_gives_both_readings() {
        let tables = readings("0,5\n1,5\n").unwrap();
        let found: Vec<_> = tables.iter().map(real_rows).collect();
        assert!(found.contains(&vec![vec![0.0, 5.0], vec![1.0, 5.0]]));
        assert!(found.contains(&vec![vec![0.5], vec![1.5]]));
    }

    #[test]
    fn a_faulty_cell_is_named_with_its_place() {
        assert_eq!(
            readings("x;u\n0;1\n1;2\n2;3.O\n3;4\n").err().unwrap(),
            "has `3.O`, which is not a number, on line 4, in column 2"
        );
    }
}
