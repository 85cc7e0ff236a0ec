//! Puts the fields of one stop on the output's grid, and takes them to the first rank's file.

use std::ops::Range;

use super::chunks::members_a_write;
use super::faults::Faults;
use super::file::RunFile;
use crate::case::Case;
use crate::case::tables::schedule::Stop;
use crate::field::Field;
use crate::ranks::Block;
use crate::simulation::snapshot::Snapshot;

pub(super) struct FieldRows<'a> {
    pub case: &'a Case,
    /// The state of each member. One that has failed has none, and is written as NaN.
    pub members: &'a [Option<Snapshot>],
    pub file: Option<&'a RunFile>,
    pub faults: &'a mut Faults,
}

/// One field of the output.
struct OutputField<'a> {
    name: &'a str,
    /// The field's place among those of the file.
    number: usize,
    /// A real field has one part, and a complex field has two.
    parts: usize,
    values: &'a dyn Fn(&Snapshot) -> Field,
}

impl FieldRows<'_> {
    /// Writes the fields that are due at this `stop`.
    pub fn write(mut self, stop: Stop) -> hdf5::Result<()> {
        let case = self.case;
        let output = case.output();
        let scalars = &case.model().equation.fields.scalars;
        if stop.has_derived {
            for (index, derived) in output.derived.iter().enumerate() {
                self.write_field(&OutputField {
                    name: &derived.name,
                    number: scalars.len() + index,
                    parts: derived.nodes.len(),
                    values: &|snapshot| {
                        snapshot.derived(&snapshot.case.output().derived[index], &output.grid)
                    },
                })?;
            }
        }
        if stop.has_snapshot {
            for (number, scalar) in scalars.iter().enumerate() {
                self.write_field(&OutputField {
                    name: &scalar.name,
                    number,
                    parts: scalar.width(),
                    values: &|snapshot| snapshot.values_on(scalar, &output.grid),
                })?;
            }
        }
        Ok(())
    }

    /// Members go a few chunks at a time, so that little is on the grid at once.
    fn write_field(&mut self, field: &OutputField<'_>) -> hdf5::Result<()> {
        let case = self.case;
        let file = self.file;
        let together = members_a_write(self.members.len(), &case.output().grid.shape());
        let members = if case.has_own_part() {
            case.own_members()
        } else {
            0..0
        };
        let end = members.end;
        let blocks = members
            .step_by(together)
            .map(|first| self.block(field, first..end.min(first + together)));
        case.ranks().gather_blocks(blocks, |block| match file {
            Some(file) => file.write_field(case, field.number, block),
            None => Ok(()),
        })
    }

    /// This rank's planes of some `members`: all their real parts, and then any imaginary ones.
    fn block(&mut self, field: &OutputField<'_>, members: Range<usize>) -> Block {
        let mut parts = self.parts_of(field, members.start);
        for part in &mut parts {
            part.reserve_exact((members.len() - 1) * part.len());
        }
        for member in members.clone().skip(1) {
            for (part, of_member) in parts.iter_mut().zip(self.parts_of(field, member)) {
                part.extend(of_member);
            }
        }
        let values = if field.parts == 1 {
            parts.swap_remove(0)
        } else {
            parts.concat()
        };
        let planes = self.case.output().grid.own_planes();
        Block {
            place: [members.start, members.len(), planes.start, planes.len()],
            values,
        }
    }

    fn parts_of(&mut self, field: &OutputField<'_>, member: usize) -> Vec<Vec<f64>> {
        let Some(snapshot) = &self.members[member] else {
            let points = self.case.output().grid.own_points();
            return vec![vec![f64::NAN; points]; field.parts];
        };
        let values = (field.values)(snapshot);
        self.faults
            .examine(self.case, field.name, member, snapshot.time, &values);
        values.parts
    }
}
