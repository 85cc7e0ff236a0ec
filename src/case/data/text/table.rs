//! A table of numbers, and its rows and columns as coordinates or as an array.

use num_complex::Complex64;

use super::cell;
use crate::case::data::coordinates::{Coordinate, is_numbering};

#[derive(Clone)]
pub(super) struct TextTable {
    /// The names of the columns, if a line above the numbers has one for each.
    pub names: Option<Vec<String>>,
    /// The names of the columns that hold words or nothing, and are left out.
    pub unread_names: Vec<String>,
    /// The name of a column among the numbers whose values are missing. That column may be the one
    /// that was meant.
    pub missing_name: Option<String>,
    /// There is at least one row, and all are as long.
    pub rows: Vec<Vec<Complex64>>,
    /// The line of each row.
    pub lines: Vec<usize>,
    /// The cell that made a header of a line that also has numbers, and so may be a faulty row.
    pub doubtful_cell: Option<String>,
    /// This many first rows have words beside their numbers, and so may be titles such as
    /// `256 points`.
    pub leading_notes: usize,
}

/// The array in a table.
pub(super) struct TableArray {
    pub shape: Vec<usize>,
    /// The last axis runs fastest.
    pub values: Vec<Complex64>,
    /// For each axis of the grid, what may be the array's coordinates. The list is empty if the
    /// values have been placed by their coordinates already.
    pub coordinates: Vec<Vec<Coordinate>>,
}

/// Values as the points of a coordinate. A complex value becomes NaN, and so lies on no grid.
fn coordinate(name: String, values: impl Iterator<Item = Complex64>) -> Coordinate {
    let real = |value: Complex64| if value.im == 0.0 { value.re } else { f64::NAN };
    Coordinate {
        name,
        points: values.map(real).collect(),
    }
}

impl TextTable {
    pub fn width(&self) -> usize {
        self.rows[0].len()
    }

    pub fn shape(&self) -> [usize; 2] {
        [self.rows.len(), self.width()]
    }

    /// A column without a header goes by its number.
    pub fn name(&self, column: usize) -> String {
        match &self.names {
            Some(names) => names[column].clone(),
            None => (column + 1).to_string(),
        }
    }

    pub fn column_names(&self) -> Vec<String> {
        (0..self.width()).map(|column| self.name(column)).collect()
    }

    pub fn column(&self, column: usize) -> Coordinate {
        let name = match &self.names {
            Some(names) => names[column].clone(),
            None => format!("column {}", column + 1),
        };
        coordinate(name, self.rows.iter().map(|row| row[column]))
    }

    pub fn row(&self, row: usize) -> Coordinate {
        let name = format!("line {}", self.lines[row]);
        coordinate(name, self.rows[row].iter().copied())
    }

    /// The column that has this name. A unit may follow a name, as in `x (m)`.
    pub fn column_named(&self, wanted: &str) -> Option<usize> {
        let names = self.column_names();
        let begins_with_wanted = |name: &String| {
            let first_word = name.split([' ', '(', '[', '/']).next();
            first_word.is_some_and(|word| word.eq_ignore_ascii_case(wanted))
        };
        let exact = names.iter().position(|name| name == wanted);
        exact.or_else(|| names.iter().position(begins_with_wanted))
    }

    /// The numbers that the header has in place of names, from the column `first` on. They are the
    /// coordinates along each row.
    pub fn header_coordinate(&self, first: usize) -> Option<Coordinate> {
        let number = |name: &String| cell::number(name, false).or_else(|| cell::number(name, true));
        let names = &self.names.as_ref()?[first..];
        if names.len() < 2 {
            return None;
        }
        let values: Vec<Complex64> = names.iter().map(number).collect::<Option<_>>()?;
        Some(coordinate("the header".into(), values.into_iter()))
    }

    pub fn has_numbered_rows(&self) -> bool {
        self.width() > 1 && is_numbering(&self.column(0).points)
    }

    pub fn drop_first_column(&mut self) {
        for row in &mut self.rows {
            row.remove(0);
        }
        if let Some(names) = &mut self.names {
            names.remove(0);
        }
    }

    /// The table without the first rows that may be titles, if it has both those and others.
    pub fn without_leading_notes(&self) -> Option<Self> {
        if !(1..self.rows.len()).contains(&self.leading_notes) {
            return None;
        }
        let mut table = self.clone();
        table.rows.drain(..self.leading_notes);
        table.lines.drain(..self.leading_notes);
        Some(table)
    }

    /// The whole table as an array of two axes.
    pub fn to_array(&self, coordinates: Vec<Vec<Coordinate>>) -> TableArray {
        TableArray {
            shape: self.shape().into(),
            values: self.rows.concat(),
            coordinates,
        }
    }
}
