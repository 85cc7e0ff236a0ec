//! Splits text into lines of cells, and reads one line as a row or as a header.

use std::io::{Cursor, SeekFrom};

use num_complex::Complex64;

use super::cell::{self, is_word, shown};

/// This separator stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';

/// One way in which a table may have been written.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub separator: u8,
    pub has_decimal_comma: bool,
}

/// A line that is not empty.
pub(super) struct Line {
    /// The line's number in the file, counted from 1.
    pub number: usize,
    pub cells: Vec<String>,
    /// The number in each cell, if it holds one. The list is empty for a comment.
    values: Vec<Option<Complex64>>,
    is_split_at_blanks: bool,
}

/// The lines of `text`, without the empty ones and the fences of a Markdown block.
pub(super) fn lines(text: &str, dialect: Dialect) -> Vec<Line> {
    let is_split_at_blanks = dialect.separator == BLANKS;
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(dialect.separator)
        .from_reader(Cursor::new(""));
    let mut record = csv::StringRecord::new();
    let mut lines = Vec::new();
    for (number, whole_line) in (1..).zip(text.lines()) {
        let comment = whole_line.trim_start().strip_prefix(['#', '%']);
        let before_comment = whole_line.split('#').next().unwrap_or("");
        let content = comment.unwrap_or(before_comment);
        let mut cells = if is_split_at_blanks {
            split_at_blanks(content)
        } else {
            split_as_csv(content, &mut reader, &mut record)
        };
        // Spreadsheets pad short rows.
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        if cells.first().is_none_or(|cell| cell.starts_with("```")) {
            continue;
        }
        let value_in = |cell: &String| cell::number(cell, dialect.has_decimal_comma);
        let values = match comment {
            Some(_) => Vec::new(),
            None => cells.iter().map(value_in).collect(),
        };
        lines.push(Line {
            number,
            cells,
            values,
            is_split_at_blanks,
        });
    }
    lines
}

fn split_at_blanks(line: &str) -> Vec<String> {
    line.split_ascii_whitespace()
        .map(|cell| cell.trim_matches('"').to_owned())
        .collect()
}

/// The `reader` starts afresh on each line, so that a lone quote in a title does not swallow the
/// rows below it. The reader and the `record` are reused, as they cost more to make than to run.
fn split_as_csv<'a>(
    line: &'a str,
    reader: &mut csv::Reader<Cursor<&'a str>>,
    record: &mut csv::StringRecord,
) -> Vec<String> {
    *reader.get_mut() = Cursor::new(line);
    reader
        .seek_raw(SeekFrom::Start(0), csv::Position::new())
        .and_then(|()| reader.read_record(record))
        .expect("a flexible reader takes any text in memory");
    // The reader keeps the quotes of a cell that begins with a space.
    let unquoted = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
    record.iter().map(unquoted).collect()
}

impl Line {
    pub fn is_comment(&self) -> bool {
        self.values.is_empty()
    }

    pub fn value(&self, column: usize) -> Option<Complex64> {
        self.values.get(column).copied().flatten()
    }

    /// Whether a cell holds a number, or a faulty one.
    pub fn is_numeric(&self, column: usize) -> bool {
        self.value(column).is_some()
            || (column < self.values.len() && !is_word(&self.cells[column]))
    }

    pub fn count_of_numbers(&self) -> usize {
        self.values.iter().flatten().count()
    }

    pub fn has_numbers(&self) -> bool {
        self.values.iter().any(Option::is_some)
    }

    pub fn is_all_numbers(&self) -> bool {
        self.count_of_numbers() == self.cells.len()
    }

    /// The line's numbers in these `columns`, or why it is no row of a table that has them.
    pub fn as_row(&self, columns: &[usize]) -> Result<Vec<Complex64>, String> {
        let line = self.number;
        let past_columns = columns[columns.len() - 1] + 1;
        // Blanks split a note into cells, and those after the first may be anything.
        let has_note = self.is_split_at_blanks
            && self
                .cells
                .get(past_columns)
                .is_some_and(|cell| is_word(cell));
        let cells = if has_note {
            &self.cells[..past_columns]
        } else {
            &self.cells
        };
        let mut row = Vec::with_capacity(columns.len());
        let mut has_spare_number = false;
        for (column, cell) in cells.iter().enumerate() {
            let needs_number = columns.get(row.len()) == Some(&column);
            match self.value(column) {
                Some(value) if needs_number => row.push(value),
                Some(_) => has_spare_number = true,
                None if !needs_number && is_word(cell) => {}
                None => return Err(self.not_a_number(column)),
            }
        }
        if has_spare_number || row.len() < columns.len() {
            return Err(format!(
                "has {} values on line {line}, and {} on most lines",
                self.count_of_numbers(),
                columns.len()
            ));
        }
        Ok(row)
    }

    fn not_a_number(&self, column: usize) -> String {
        let place = format!("on line {}, in column {}", self.number, column + 1);
        match self.cells[column].as_str() {
            "" => format!("has no value {place}"),
            cell => format!("has `{}`, which is not a number, {place}", shown(cell)),
        }
    }

    /// The line's cells as the names of at least `width` columns. Blanks may stand within a name,
    /// as in `T (K) @ t=1`.
    pub fn as_header(&self, width: usize) -> Option<Vec<String>> {
        let may_have_split_names = self.is_split_at_blanks && self.cells.len() > width;
        let mut names: Vec<String> = Vec::new();
        for cell in &self.cells {
            let continues_name = cell.starts_with(['(', '[', '@']) || cell.contains('=');
            match names.last_mut() {
                Some(name) if continues_name && may_have_split_names => {
                    *name += &format!(" {cell}");
                }
                _ => names.push(cell.clone()),
            }
        }
        // A line of units may stand below the names, and a remark such as `Nodes: 256` above them.
        let is_unit =
            |name: &String| name.is_empty() || name == "-" || name.starts_with(['(', '[']);
        let is_remark = self.is_comment() && names.iter().any(|name| name.ends_with(':'));
        if names.len() < width || names.iter().all(is_unit) || is_remark {
            return None;
        }
        Some(names)
    }
}
