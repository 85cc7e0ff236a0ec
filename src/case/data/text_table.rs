//! Text as a table of numbers, however a person, a spreadsheet or a program has written it.

use num_complex::Complex64;

use super::shape::Fault;
use crate::text::names::MINUS_SIGNS;

/// A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];
/// What stands for a missing value, in lower case.
const MISSING: [&str; 6] = ["", "na", "n/a", "null", "none", "-"];

#[derive(Clone, PartialEq)]
pub(super) struct TextTable {
    /// The names of its columns, if the line above the numbers has one for each.
    pub names: Option<Vec<String>>,
    /// The names of the columns that hold words or nothing, and are left out.
    pub unread_names: Vec<String>,
    /// The name of a column among the numbers whose values are missing. It may be the one that was
    /// meant.
    pub missing_name: Option<String>,
    /// There is at least one, and all are as long.
    pub rows: Vec<Vec<Complex64>>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// The cell that made a header of a line that also has numbers, and so may be a faulty row.
    pub doubtful_cell: Option<String>,
    /// The first so many rows have words beside their numbers, and so may be titles such as `256
    /// points`.
    pub leading_notes: usize,
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let mut cells: Vec<String> = match separator {
        b' ' => line
            .split_ascii_whitespace()
            .map(|cell| cell.trim_matches('"').to_owned())
            .collect(),
        _ if !line.contains('"') => line
            .split(char::from(separator))
            .map(|cell| cell.trim().to_owned())
            .collect(),
        _ => {
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .delimiter(separator)
                .buffer_capacity(256)
                .from_reader(line.as_bytes());
            let record = reader
                .records()
                .next()
                .and_then(Result::ok)
                .unwrap_or_default();
            record
                .iter()
                .map(|cell| cell.trim().trim_matches('"').trim().to_owned())
                .collect()
        }
    };
    // Spreadsheets pad short rows.
    cells.truncate(
        cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1),
    );
    cells
}

/// Fortran's `1.5D-3`, NumPy's `(1+2j)` and MATLAB's `1+2i` are numbers too.
pub(super) fn number(cell: &str, has_decimal_comma: bool) -> Option<Complex64> {
    let [mark, other] = if has_decimal_comma {
        [',', '.']
    } else {
        ['.', ',']
    };
    (!cell.contains(other) && cell.len() < 256).then_some(())?;
    if let Ok(value) = cell.parse::<f64>() {
        return Some(value.into());
    }
    let plain = cell
        .replace(mark, ".")
        .replace(MINUS_SIGNS, "-")
        .replace(['D', 'd'], "e")
        .replace("+-", "-");
    let bracketed = plain
        .strip_prefix('(')
        .and_then(|inner| inner.strip_suffix(')'));
    // In brackets, a real number may be an accountant's negative one.
    let inner = bracketed
        .filter(|inner| inner.ends_with('j'))
        .unwrap_or(&plain);
    let is_complex = inner.ends_with(['i', 'j'])
        && inner.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        && inner.is_ascii();
    if is_complex {
        inner.parse().ok()
    } else {
        inner.parse::<f64>().ok().map(Into::into)
    }
}

fn shown(cell: &str) -> String {
    cell.escape_debug().take(40).collect()
}

/// Such as `2024-01-05`, `12:30` and `5 Jan 2024`.
fn is_date(cell: &str) -> bool {
    let is_whole = |piece: &str| piece.parse::<u32>().is_ok();
    let is_month = |piece: &str| piece.len() > 2 && piece.chars().all(char::is_alphabetic);
    match cell.split(['-', '/', '.', ':', ' ']).collect::<Vec<_>>()[..] {
        _ if cell.contains(',') => false,
        [day, month, year, ..] if is_month(month) => is_whole(day) && is_whole(year),
        [first, second, ref rest @ ..] => {
            let mark = &cell[first.len()..][..1];
            let is_marked_twice =
                !rest.is_empty() && cell[first.len() + 1 + second.len()..].starts_with(mark);
            is_whole(first) && is_whole(second) && mark != " " && (mark == ":" || is_marked_twice)
        }
        _ => false,
    }
}

/// A label, a note or a date, as against a number that is mistyped, has a unit, or was split at the
/// wrong separator.
fn is_word(cell: &str) -> bool {
    let starts_as_number = |text: &str| {
        let bare = text.trim_start_matches(|c: char| !c.is_alphanumeric());
        bare.starts_with(char::is_numeric)
    };
    let is_unsplit = cell
        .split([';', '\t', '|', ','])
        .skip(1)
        .any(|rest| !rest.starts_with(' ') && starts_as_number(rest));
    (is_date(cell) || !starts_as_number(cell)) && !is_unsplit
}

/// A line that is not empty.
struct Line {
    number: usize,
    cells: Vec<String>,
    /// For each cell. A comment has none.
    values: Vec<Option<Complex64>>,
}

impl Line {
    fn is_comment(&self) -> bool {
        self.values.is_empty()
    }

    fn value(&self, column: usize) -> Option<Complex64> {
        self.values.get(column).copied().flatten()
    }

    /// Whether a cell holds a number, or a faulty one.
    fn is_numeric(&self, column: usize) -> bool {
        self.value(column).is_some()
            || (column < self.values.len() && !is_word(&self.cells[column]))
    }

    fn numbers(&self) -> usize {
        self.values.iter().flatten().count()
    }

    /// Whether it has numbers and nothing else.
    fn is_plain(&self) -> bool {
        self.numbers() == self.cells.len()
    }

    /// Its numbers in these `columns`, or why it is no row of such a table.
    fn row(&self, columns: &[usize], separator: u8) -> Result<Vec<Complex64>, String> {
        let line = self.number;
        let last = columns[columns.len() - 1];
        // Blanks split a note into cells, and those after the first may be anything.
        let has_note =
            separator == b' ' && self.cells.get(last + 1).is_some_and(|cell| is_word(cell));
        let checked = if has_note { last + 1 } else { self.cells.len() };
        let mut row = Vec::with_capacity(columns.len());
        let mut has_spare_number = false;
        for (column, cell) in self.cells[..checked].iter().enumerate() {
            let is_of_numbers = columns.get(row.len()) == Some(&column);
            match self.value(column) {
                Some(value) if is_of_numbers => row.push(value),
                Some(_) => has_spare_number = true,
                None if !is_of_numbers && is_word(cell) => {}
                None if cell.is_empty() => {
                    return Err(format!(
                        "has no value on line {line}, in column {}",
                        column + 1
                    ));
                }
                None => {
                    let shown = shown(cell);
                    return Err(format!(
                        "has `{shown}`, which is not a number, on line {line}, in column {}",
                        column + 1
                    ));
                }
            }
        }
        if has_spare_number || row.len() < columns.len() {
            return Err(format!(
                "has {} values on line {line}, and {} on most lines",
                self.numbers(),
                columns.len()
            ));
        }
        Ok(row)
    }

    /// Its cells as the names of so many columns, if it has that many. Blanks may stand within a
    /// name, as in `T (K) @ t=1`.
    fn names(&self, width: usize, separator: u8) -> Option<Vec<String>> {
        let mut names: Vec<String> = Vec::new();
        for cell in &self.cells {
            let goes_on = cell.starts_with(['(', '[', '@']) || cell.contains('=');
            match names.last_mut() {
                Some(name) if goes_on && separator == b' ' && self.cells.len() > width => {
                    *name += &format!(" {cell}")
                }
                _ => names.push(cell.clone()),
            }
        }
        // A line of units may stand below the names, and one such as `Nodes: 256` above them.
        let is_units = names
            .iter()
            .all(|name| ["", "-"].contains(&name.as_str()) || name.starts_with(['(', '[']));
        let is_remark = self.is_comment() && names.iter().any(|name| name.ends_with(':'));
        (names.len() >= width && !is_units && !is_remark).then_some(names)
    }
}

fn lines(text: &str, separator: u8, has_decimal_comma: bool) -> Vec<Line> {
    let line = |(number, content): (usize, &str)| {
        let comment = content.trim_start().strip_prefix(['#', '%']);
        let cells = cells(
            comment.unwrap_or_else(|| content.split('#').next().unwrap_or("")),
            separator,
        );
        let numbers = cells
            .iter()
            .map(|cell| self::number(cell, has_decimal_comma));
        let values = if comment.is_some() {
            Vec::new()
        } else {
            numbers.collect()
        };
        Line {
            number,
            cells,
            values,
        }
    };
    (1..)
        .zip(text.lines())
        .map(line)
        .filter(|line| {
            line.cells
                .first()
                .is_some_and(|cell| !cell.starts_with("```"))
        })
        .collect()
}

/// The columns that hold numbers in most rows. The first lines may be titles, and are not counted.
fn columns_of_numbers(lines: &[Line]) -> Vec<usize> {
    let with_numbers: Vec<&Line> = lines.iter().filter(|line| line.numbers() > 0).collect();
    let plain: Vec<&Line> = with_numbers
        .iter()
        .copied()
        .filter(|line| line.is_plain())
        .collect();
    // Lines of numbers alone are rows, unless they are titles, which stand above the rest.
    let ends_plainly = with_numbers
        .iter()
        .rev()
        .take(3)
        .any(|line| line.is_plain());
    let counted = if ends_plainly {
        &plain[plain.len().min(2) / 2..]
    } else {
        &with_numbers[with_numbers.len() / 2..]
    };
    let width = counted
        .iter()
        .map(|line| line.cells.len())
        .max()
        .unwrap_or(0);
    let mut counts = vec![0; width];
    for line in counted {
        (0..line.cells.len())
            .for_each(|column| counts[column] += usize::from(line.is_numeric(column)));
    }
    (0..width)
        .filter(|&column| 2 * counts[column] >= counted.len())
        .collect()
}

/// The place among the `lines` of the first that is a row, be it a faulty one.
fn first_row(lines: &[Line], columns: &[usize], separator: u8) -> Option<usize> {
    columns.first()?;
    let is_too_long = |line: &Line| line.is_plain() && line.numbers() > columns.len();
    let first = lines
        .iter()
        .position(|line| is_too_long(line) || line.row(columns, separator).is_ok());
    let above = &lines[..first.unwrap_or(lines.len())];
    // One line with numbers in every column may be a title, but several are rows.
    let fills_columns = |line: &&Line| columns.iter().all(|&column| line.is_numeric(column));
    let faulty = above.iter().rev().take_while(fills_columns).count();
    if faulty > 2 {
        Some(above.len() - faulty)
    } else {
        first
    }
}

/// An error has the number of rows that were read before it.
fn table(text: &str, separator: u8, has_decimal_comma: bool) -> Result<TextTable, (usize, String)> {
    let lines = lines(text, separator, has_decimal_comma);
    let columns = columns_of_numbers(&lines);
    let no_rows = "is no .npy, .npz, .mat, HDF5 or NetCDF-4 file, and as text has no line that is \
                   all numbers, nor a column of them";
    let without_numbers = lines
        .iter()
        .filter(|line| !line.is_comment() && line.numbers() == 0)
        .count();
    let is_prose = 2 * without_numbers > lines.len() && lines.iter().all(|line| !line.is_plain());
    let start = if is_prose {
        None
    } else {
        first_row(&lines, &columns, separator)
    };
    let mut start = start.ok_or((0, no_rows.to_owned()))?;
    // One number with a header below it is a title.
    let words = lines[start + 1..]
        .iter()
        .take_while(|line| line.numbers() == 0);
    let header_lines = if words.clone().all(Line::is_comment) {
        0
    } else {
        words.count()
    };
    let has_title =
        header_lines > 0 && lines[start].numbers() == 1 && start + 1 + header_lines < lines.len();
    if has_title {
        start += 1 + header_lines;
    }
    // Titles may begin with numbers, as `16 1.0 ! nx, length` does. Above a plain block, lines that
    // are no rows are such.
    let block = lines
        .iter()
        .rposition(|line| !line.is_comment() && !line.is_plain())
        .map_or(0, |last| last + 1);
    let is_no_row = |line: &Line| !line.is_comment() && line.row(&columns, separator).is_err();
    if start < block && lines[block..].iter().any(Line::is_plain) {
        let titles = &lines[start..block];
        if titles.iter().any(is_no_row) && !titles.iter().any(Line::is_plain) {
            start = block;
        }
    }
    let (above, body) = lines.split_at(start);
    let body: Vec<&Line> = body.iter().filter(|line| !line.is_comment()).collect();
    let mut rows = Vec::with_capacity(body.len());
    for line in &body {
        rows.push(
            line.row(&columns, separator)
                .map_err(|cause| (rows.len(), cause))?,
        );
    }
    let needed = columns[columns.len() - 1] + 1;
    let widest = body
        .iter()
        .map(|line| line.cells.len())
        .max()
        .unwrap_or(needed);
    let last_above = above.last().map_or(&[][..], |line| &line.cells);
    let is_short_name = |cell: &String| cell.len() < 16 && !cell.contains(' ');
    if separator != b' '
        && last_above.len() == widest + 1
        && last_above.iter().all(is_short_name)
        && widest == 1
    {
        return Err((
            rows.len(),
            format!(
                "has no values in the column `{}`",
                shown(&last_above[widest])
            ),
        ));
    }
    // Blanks do not show which cells are empty, so a header must then have just the columns of the
    // rows.
    let most_names = if separator == b' ' {
        widest
    } else {
        widest + 1
    };
    let header = above.iter().rev().find_map(|line| {
        line.names(needed, separator)
            .filter(|names| names.len() <= most_names)
    });
    let not_a_number = above.last().and_then(|line| {
        let may_be_row =
            (needed..=widest).contains(&line.cells.len()) && (has_title || line.numbers() > 0);
        let column = columns
            .iter()
            .find(|&&column| line.value(column).is_none())?;
        may_be_row.then(|| shown(&line.cells[*column]))
    });
    let has_words = |line: &&&Line| !line.is_plain();
    let unread = header
        .iter()
        .flatten()
        .enumerate()
        .filter(|(column, _)| columns.binary_search(column).is_err());
    let is_missing = |column: usize| {
        column < needed && MISSING.contains(&body[0].cells[column].to_lowercase().as_str())
    };
    let missing = unread
        .clone()
        .find(|(column, name)| !name.is_empty() && is_missing(*column));
    Ok(TextTable {
        missing_name: missing.map(|(_, name)| name.clone()),
        names: header.as_ref().map(|names| {
            columns
                .iter()
                .map(|&column| names[column].clone())
                .collect()
        }),
        unread_names: unread.map(|(_, name)| name.clone()).collect(),
        rows,
        lines: body.iter().map(|line| line.number).collect(),
        doubtful_cell: not_a_number,
        leading_notes: body.iter().take_while(has_words).count(),
    })
}

/// Each way to read `text` as a table. `0,5` is one number or two, and only the grid can tell
/// which.
pub(super) fn readings(text: &str) -> Fault<Vec<TextTable>> {
    let text = text
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace(['\u{a0}', '\u{feff}'], " ");
    let ways = SEPARATORS
        .into_iter()
        .filter(|&own| own == b' ' || text.contains(char::from(own)));
    let ways = ways
        .flat_map(|own| [(own, false), (own, true)])
        .filter(|&(_, has_decimal_comma)| !has_decimal_comma || text.contains(','));
    let (mut tables, mut faults) = (Vec::<TextTable>::new(), Vec::new());
    for (separator, has_decimal_comma) in ways {
        match table(&text, separator, has_decimal_comma) {
            Ok(table) => tables.push(table),
            Err(fault) => faults.push(fault),
        }
    }
    // A wrong way takes most lines for a header, and so reads fewer.
    let most = tables
        .iter()
        .map(|table| table.rows.len())
        .max()
        .unwrap_or(0);
    tables.retain(|table| table.rows.len() == most);
    // A wrong way may also take numbers for words.
    if tables.iter().any(|table| table.leading_notes == 0) {
        tables.retain(|table| table.leading_notes == 0);
    }
    match faults.into_iter().rev().max_by_key(|fault| fault.0) {
        Some((rows, cause)) if rows > most || most == 0 => Err(cause),
        _ => Ok(tables),
    }
}
