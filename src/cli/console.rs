//! Printing that does not panic when a pipe closes. Of several ranks only the first prints.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};
use crate::ranks::launch::is_printing_rank;

/// Prints a line of the command's result on standard output.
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

/// Prints a line on standard error. A log that cannot be written is no reason to stop a run.
pub(super) fn log(line: impl Display) {
    if is_printing_rank() {
        _ = writeln!(std::io::stderr(), "{line}");
    }
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        log(format!("warning: {warning}"));
    }
}

/// Prints columns that are aligned on the left, each as wide as its widest cell.
pub(super) fn table<const COLUMNS: usize>(
    header: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> Result<()> {
    let rows = std::iter::once(header.map(str::to_owned)).chain(rows);
    columns(&rows.map(Vec::from).collect::<Vec<_>>())
}

/// The same for `rows` of any one length, of which any header is the first.
pub(super) fn columns(rows: &[Vec<String>]) -> Result<()> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len))
        .filter_map(width)
        .collect();
    for row in rows {
        let cells: Vec<String> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}"))
            .collect();
        print(cells.join("  ").trim_end())?;
    }
    Ok(())
}
