//! Tells what one cell of a table holds: a number, a word, or a faulty number.

use num_complex::Complex64;

use crate::text::names::MINUS_SIGNS;

/// A cell of this many bytes is no number.
const TOO_LONG_FOR_A_NUMBER: usize = 256;
/// A message shows at most this many characters of a cell.
const SHOWN_CHARACTERS: usize = 40;
/// These cells, in any case, stand for a missing value.
const MISSING: [&str; 6] = ["", "na", "n/a", "null", "none", "-"];

/// Fortran's `1.5D-3`, NumPy's `(1+2j)` and MATLAB's `1+2i` are numbers too.
pub(super) fn number(cell: &str, has_decimal_comma: bool) -> Option<Complex64> {
    let wrong_mark = if has_decimal_comma { '.' } else { ',' };
    if cell.contains(wrong_mark) || cell.len() >= TOO_LONG_FOR_A_NUMBER {
        return None;
    }
    if let Ok(value) = cell.parse::<f64>() {
        return Some(value.into());
    }
    let respelled = cell
        .replace(',', ".")
        .replace(MINUS_SIGNS, "-")
        .replace(['D', 'd'], "e")
        .replace("+-", "-");
    // Only a complex number loses its brackets, as a real one may be an accountant's negative.
    let bare = match respelled.strip_prefix('(') {
        Some(rest) if rest.ends_with("j)") => &rest[..rest.len() - 1],
        _ => &respelled,
    };
    let is_complex = bare.ends_with(['i', 'j'])
        && bare.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        && bare.is_ascii();
    if is_complex {
        bare.parse().ok()
    } else {
        bare.parse::<f64>().ok().map(Into::into)
    }
}

/// Whether a cell is a label, a note or a date. A number that is mistyped, has a unit, or was split
/// at the wrong separator is no word.
pub(super) fn is_word(cell: &str) -> bool {
    let holds_further_numbers = cell
        .split([';', '\t', '|', ','])
        .skip(1)
        .any(|piece| !piece.starts_with(' ') && starts_as_number(piece));
    (is_date(cell) || !starts_as_number(cell)) && !holds_further_numbers
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.contains(&cell.to_lowercase().as_str())
}

/// The cell as a message shows it.
pub(super) fn shown(cell: &str) -> String {
    cell.escape_debug().take(SHOWN_CHARACTERS).collect()
}

fn starts_as_number(text: &str) -> bool {
    text.trim_start_matches(|c: char| !c.is_alphanumeric())
        .starts_with(char::is_numeric)
}

/// Whether a cell is a date or a time, such as `2024-01-05`, `12:30` or `5 Jan 2024`.
fn is_date(cell: &str) -> bool {
    if cell.contains(',') {
        return false;
    }
    let is_whole = |piece: &str| piece.parse::<u32>().is_ok();
    let is_month = |piece: &str| piece.len() > 2 && piece.chars().all(char::is_alphabetic);
    let is_mark = |c: char| "-/.: ".contains(c);
    let pieces: Vec<&str> = cell.split(is_mark).collect();
    let marks: Vec<&str> = cell.matches(is_mark).collect();
    match pieces[..] {
        [day, month, year, ..] if is_month(month) => is_whole(day) && is_whole(year),
        [first, second, ..] if is_whole(first) && is_whole(second) => match marks[..] {
            [":", ..] => true,
            [mark, next_mark, ..] => mark != " " && mark == next_mark,
            _ => false,
        },
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_programs_write_them() {
        assert_eq!(number("1.5D-3", false), Some(1.5e-3.into()));
        assert_eq!(number("−0,5", true), Some((-0.5).into()));
        assert_eq!(number("(1+-2j)", false), Some(Complex64::new(1.0, -2.0)));
        for cell in ["(1.5)", "1,5", "1.5 m", "i"] {
            assert_eq!(number(cell, false), None, "{cell}");
        }
    }

    #[test]
    fn a_faulty_number_is_no_word() {
        for cell in ["note", "a, 2", "2024-01-05", "12:30", "5 Jan 2024", ""] {
            assert!(is_word(cell), "{cell}");
        }
        for cell in ["1.5 m", "1.O", "a;2", "1 000 000", "1-2"] {
            assert!(!is_word(cell), "{cell}");
        }
    }
}
