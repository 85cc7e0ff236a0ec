//! Makes the rows of the diagnostics at one stop, and takes them to the first rank's file.

use super::column::Column;
use super::faults::Faults;
use super::file::{ByTimeAxis, RunFile};
use crate::backend::diagnostics::Reading;
use crate::case::Case;
use crate::equation::lowering::diagnostic::{Diagnostic, Measure};
use crate::error::{Error, Result};
use crate::ranks::Block;
use crate::storage::format::DIAGNOSTICS;
use crate::text::format::number;

/// The rows that are due at one stop.
pub(super) struct DueRows<'a> {
    pub case: &'a Case,
    pub time: f64,
    /// Whether the series have no row yet.
    pub is_first: bool,
    /// For each diagnostic, the values in a whole row of its shells and of its series. A row that
    /// is not due has none.
    pub widths: Vec<ByTimeAxis<usize>>,
}

impl DueRows<'_> {
    /// The part that this rank's members have in the rows of the diagnostic of this `index`. A
    /// member that has failed has no `reading`, and is NaN.
    pub fn values(
        &self,
        index: usize,
        reading: impl Fn(usize) -> Option<Reading>,
        faults: &mut Faults,
    ) -> Result<ByTimeAxis<Vec<f64>>> {
        let [shell_count, series_count] =
            self.widths[index].map(|width| width / self.case.members());
        let mut shells = Vec::new();
        let mut series = Vec::new();
        if shell_count == 0 && series_count == 0 {
            return Ok([shells, series]);
        }
        for member in self.case.own_members() {
            let Some(reading) = reading(member) else {
                shells.resize(shells.len() + shell_count, f64::NAN);
                series.resize(series.len() + series_count, f64::NAN);
                continue;
            };
            shells.extend(padded(&reading.shells, shell_count));
            series.extend(padded(reading.row(), series_count));
            if let Some(&value) = reading.row().iter().find(|value| !value.is_finite()) {
                self.report(&self.case.diagnostics()[index], member, value, faults)?;
            }
        }
        Ok([shells, series])
    }

    /// Warns of a `value` that is not finite, or ends the run.
    fn report(
        &self,
        diagnostic: &Diagnostic,
        member: usize,
        value: f64,
        faults: &mut Faults,
    ) -> Result<()> {
        let name = format!("`{DIAGNOSTICS}.{}`", diagnostic.name);
        let time = number(self.time);
        let warning =
            || format!("{name} is {value} at t = {time}, and is written so. Check its formula");
        if self.case.members() > 1 {
            // In an ensemble it is one member's trouble, which must not stop the rest.
            faults.note(&name, || {
                format!("in {}, {}", self.case.describe_member(member), warning())
            });
            Ok(())
        } else if matches!(diagnostic.measure, Measure::Formula { .. }) {
            // A ratio may well be 0/0 at the start.
            faults.note(&name, warning);
            Ok(())
        } else if self.is_first {
            Err(diagnostic.place.error(format!(
                "the diagnostic `{}` is not finite at the start",
                diagnostic.name
            )))
        } else {
            Err(Error::run(format!(
                "{name} is not finite at t = {time}. Unless the solution is blowing up, check its \
                 formula, or take it out and --resume"
            )))
        }
    }

    /// Writes the `values` of each diagnostic. The first rank takes one rank's members at a time,
    /// and so never holds a whole row of a large ensemble.
    pub fn write(
        &self,
        values: Vec<ByTimeAxis<Vec<f64>>>,
        mut file: Option<&mut RunFile>,
    ) -> hdf5::Result<()> {
        let mut outcome = Ok(());
        for (index, rows) in values.into_iter().enumerate() {
            for (axis, row) in rows.into_iter().enumerate() {
                if self.widths[index][axis] == 0 {
                    continue;
                }
                let column = file
                    .as_mut()
                    .and_then(|file| file.columns[index][axis].as_mut());
                // The ranks go on together after an error, or the others would wait for ever.
                outcome = outcome.and(self.write_row(row, column));
            }
        }
        outcome
    }

    fn write_row(&self, values: Vec<f64>, mut column: Option<&mut Column>) -> hdf5::Result<()> {
        let mut write = |block: Block| {
            let [first, count, ..] = block.place;
            match &mut column {
                Some(column) => column.push_members(first..first + count, block.values),
                None => Ok(()),
            }
        };
        let members = self.case.own_members();
        let block = Block {
            place: [members.start, members.len(), 0, 0],
            values,
        };
        if self.case.is_split_by_member() {
            self.case.ranks().gather_blocks([block].into_iter(), write)
        } else {
            write(block)
        }
    }
}

/// The `values`, cut short or filled up with zeros to this `count`.
fn padded(values: &[f64], count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(|place| values.get(place).copied().unwrap_or(0.0))
}
