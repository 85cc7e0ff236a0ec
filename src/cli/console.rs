//! Printing that does not panic when a pipe closes. Of several ranks only the first prints.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};
use crate::ranks::launch::is_printing_rank;

/// A line of the command's result, on standard output.
pub(super) fn print(line: impl Display) -> Result<()> {
    if !is_printing_rank() {
        return Ok(());
    }
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::run(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

/// A line on standard error. A log that cannot be written is no reason to stop a run.
pub(super) fn log(line: impl Display) {
    if is_printing_rank() {
        _ = writeln!(std::io::stderr(), "{line}");
    }
}

pub(super) fn warn(warnings: &[String]) {
    warnings
        .iter()
        .for_each(|warning| log(format!("warning: {warning}")));
}

pub(super) fn table<const COLUMNS: usize>(
    header: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> Result<()> {
    let rows: Vec<_> = std::iter::once(header.map(str::to_owned))
        .chain(rows)
        .collect();
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    rows.iter().try_for_each(|row| {
        let cells: Vec<String> = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}"))
            .collect();
        print(cells.join("  ").trim_end())
    })
}
