//! Text as a table of numbers, however a person, a spreadsheet or a program has written it.

use num_complex::Complex64;

use super::shape::Fault;
use crate::text::names::MINUS_SIGNS;

/// A space stands for any run of blanks.
const SEPARATORS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];

#[derive(Clone, PartialEq)]
pub(super) struct TextTable {
    /// The names of its columns, if the line above the numbers has one for each.
    pub names: Option<Vec<String>>,
    /// There is at least one, and all are as long.
    pub rows: Vec<Vec<Complex64>>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// The cell that made a header of a line that also has numbers, and so may be a faulty row.
    pub doubtful_cell: Option<String>,
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let mut cells: Vec<String> = match separator {
        b' ' => line.split_ascii_whitespace().map(|cell| cell.trim_matches('"').to_owned()).collect(),
        _ if !line.contains('"') => line.split(char::from(separator)).map(|cell| cell.trim().to_owned()).collect(),
        _ => {
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .delimiter(separator)
                .buffer_capacity(256)
                .from_reader(line.as_bytes());
            let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
            record.iter().map(|cell| cell.trim().trim_matches('"').trim().to_owned()).collect()
        }
    };
    // Spreadsheets pad short rows.
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    cells
}

/// Fortran's `1.5D-3`, NumPy's `(1+2j)` and MATLAB's `1+2i` are numbers too.
fn number(cell: &str, has_decimal_comma: bool) -> Option<Complex64> {
    let [mark, other] = if has_decimal_comma { [',', '.'] } else { ['.', ','] };
    (!cell.contains(other) && cell.len() < 256).then_some(())?;
    if let Ok(value) = cell.parse::<f64>() {
        return Some(value.into());
    }
    let plain = cell.replace(mark, ".").replace(MINUS_SIGNS, "-").replace(['D', 'd'], "e").replace("+-", "-");
    let bracketed = plain.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    // In brackets, a real number may be an accountant's negative one.
    let inner = bracketed.filter(|inner| inner.ends_with('j')).unwrap_or(&plain);
    let is_complex = inner.ends_with(['i', 'j'])
        && inner.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        && inner.is_ascii();
    if is_complex { inner.parse().ok() } else { inner.parse::<f64>().ok().map(Into::into) }
}

fn shown(cell: &str) -> String {
    cell.escape_debug().take(40).collect()
}

/// An error has the number of rows that were read before it.
fn table(text: &str, separator: u8, has_decimal_comma: bool) -> Result<TextTable, (usize, String)> {
    let (mut table, mut above) =
        (TextTable { names: None, rows: Vec::new(), lines: Vec::new(), doubtful_cell: None }, Vec::new());
    for (line, content) in (1..).zip(text.lines()) {
        let comment = content.trim_start().strip_prefix(['#', '%']);
        let cells = cells(comment.unwrap_or_else(|| content.split('#').next().unwrap_or("")), separator);
        let row: Option<Vec<Complex64>> = cells.iter().map(|cell| number(cell, has_decimal_comma)).collect();
        let fault = |cause: String| Err((table.rows.len(), cause));
        match (row.filter(|_| comment.is_none()), table.rows.first()) {
            _ if cells.is_empty() || (comment.is_some() && !table.rows.is_empty()) => {}
            (None, None) => above.push(cells),
            (None, Some(_)) => {
                let (column, cell) = (1..)
                    .zip(&cells)
                    .find(|(_, cell)| number(cell, has_decimal_comma).is_none())
                    .unwrap_or((1, &cells[0]));
                let shown = shown(cell);
                let what =
                    if cell.is_empty() { "no value".to_owned() } else { format!("`{shown}`, which is not a number,") };
                return fault(format!("has {what} on line {line}, in column {column}"));
            }
            (Some(row), Some(first)) if row.len() != first.len() => {
                return fault(format!(
                    "has {} values on line {line}, and {} on line {}",
                    row.len(),
                    first.len(),
                    table.lines[0]
                ));
            }
            (Some(row), _) => {
                table.rows.push(row);
                table.lines.push(line);
            }
        }
    }
    let width = table.rows.first().ok_or((0, "is no .npy, .npz, .mat, HDF5 or NetCDF-4 file, and as text has no line that is all numbers. Take out any column of words".to_owned()))?.len();
    let (last, is_text) =
        (above.last().map_or(&[][..], Vec::as_slice), |cell: &&String| number(cell, has_decimal_comma).is_none());
    if let Some(name) = last.get(width).filter(|_| {
        separator != b' ' && last.len() == width + 1 && last.iter().all(|own| own.len() < 16 && !own.contains(' '))
    }) {
        return Err((table.rows.len(), format!("has no values in the column `{}`", shown(name))));
    }
    let has_numbers = last.len() == width && !last.iter().all(|cell| is_text(&cell));
    table.doubtful_cell = last.iter().find(is_text).filter(|_| has_numbers).map(|cell| shown(cell));
    // A line of units may stand below the names.
    let is_units = |cells: &Vec<String>| cells.iter().all(|cell| cell.is_empty() || cell.starts_with(['(', '[']));
    table.names = above.into_iter().rfind(|cells| cells.len() == width && !is_units(cells));
    Ok(table)
}

/// Each way to read `text` as a table. `0,5` is one number or two, and only the grid can tell which.
pub(super) fn readings(text: &str) -> Fault<Vec<TextTable>> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{a0}', '\u{feff}'], " ");
    let ways = SEPARATORS.into_iter().filter(|&own| own == b' ' || text.contains(char::from(own)));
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
    let most = tables.iter().map(|table| table.rows.len()).max().unwrap_or(0);
    tables.retain(|table| table.rows.len() == most);
    match faults.into_iter().rev().max_by_key(|fault| fault.0) {
        Some((rows, cause)) if rows > most || most == 0 => Err(cause),
        _ => Ok(tables),
    }
}
