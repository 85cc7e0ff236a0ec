//! Works out what is due at each stop, on every rank, and has the first write it to the run's file.

use std::path::{Path, PathBuf};

use super::faults::Faults;
use super::file::{APART, RunFile, SERIES, SNAPSHOTS};
use super::layout::{self, Rows};
use crate::backend::diagnostics::Reading;
use crate::case::Case;
use crate::case::schedule::{Stop, is_same_time};
use crate::equation::diagnostic::Measure;
use crate::error::{Error, ErrorKind, Result};
use crate::field::Field;
use crate::ranks::Block;
use crate::simulation::Simulation;
use crate::simulation::reading::AtStop;
use crate::simulation::snapshot::{PendingSnapshots, Snapshot};
use crate::storage::container::Container;
use crate::storage::destination::Destination;
use crate::storage::format::{CHECKPOINTED, DIAGNOSTICS};
use crate::storage::reader::Recording;
use crate::storage::{Store, cause};
use crate::text::Place;
use crate::text::format::number;

/// What messages call output in memory.
const IN_MEMORY: &str = "the output in memory";

pub(crate) struct Writer {
    path: PathBuf,
    case: Case,
    /// The last time along each of the file's axes of time.
    last: Vec<f64>,
    /// For each diagnostic, the values that a row of its shells and of its series has in the file,
    /// if any.
    widths: Vec<[usize; 2]>,
    pub snapshots: usize,
    /// Those that a kill can no longer take.
    pub committed: usize,
    pub is_dirty: bool,
    file: Option<RunFile>,
    faults: Faults,
}

impl Writer {
    /// Makes the file, with the simulation's present state as its first snapshot. Only the first
    /// rank has a `destination`. `make_way` runs just before the file takes the place of any
    /// earlier one.
    pub fn create(
        path: &Path,
        destination: Option<Destination>,
        simulation: &mut Simulation,
        make_way: impl FnOnce(),
    ) -> Result<Self> {
        let case = simulation.case().clone();
        let create = |destination: &Destination| {
            let made = Store::create(destination.draft())
                .and_then(|store| lay_out_file(store, simulation));
            made.map_err(|error| destination.error(cause(&error)))
        };
        let mut writer = Self::on(destination.as_ref().map(create).transpose()?, path, &case)?;
        writer.append_first(simulation)?;
        let faults = std::mem::take(&mut writer.faults);
        writer
            .close()
            .map_err(|error| error.of_kind(ErrorKind::Input))?;
        if let Some(destination) = destination {
            make_way();
            destination.commit()?;
        }
        Ok(Self {
            faults,
            ..Self::reopen(path, &case)?
        })
    }

    /// The same in memory, with room for so many `rows`.
    pub fn in_memory(simulation: &mut Simulation, rows: Rows) -> Result<Self> {
        let (path, container) = (Path::new(IN_MEMORY), Container::in_memory());
        let made = lay_out(&container, simulation, rows)
            .and_then(|()| RunFile::on(container, None, simulation.case()));
        let mut writer = Self::on(
            Some(made.map_err(|error| unwritable(path, &error))?),
            path,
            simulation.case(),
        )?;
        writer.append_first(simulation).map(|()| writer)
    }

    fn append_first(&mut self, simulation: &mut Simulation) -> Result<()> {
        let stop = self.case.schedule().first_stop();
        let at_stop = simulation.at_stop(stop, self.has_fluxes())?;
        self.append(stop, at_stop, &mut |_| {})
            .map(drop)
            .map_err(|error| error.of_kind(ErrorKind::Input))
    }

    /// What has been written, if it is in memory.
    pub fn recording(&mut self) -> Result<Option<Recording>> {
        self.commit()?;
        self.file
            .as_ref()
            .map(|own| Recording::of(own.container.clone(), Place::new(IN_MEMORY)))
            .transpose()
    }

    /// Opens a file that was made for this case, to write after its last rows.
    pub fn reopen(path: &Path, case: &Case) -> Result<Self> {
        // No rank may still be reading it.
        case.ranks().agree(Ok(()))?;
        let opened = case
            .ranks()
            .is_first()
            .then(|| {
                Store::reopen(path).and_then(|store| {
                    RunFile::on(Container::File(store.file.clone()), Some(store), case)
                })
            })
            .transpose();
        Self::on(
            opened.map_err(|error| unwritable(path, &error))?,
            path,
            case,
        )
    }

    fn on(file: Option<RunFile>, path: &Path, case: &Case) -> Result<Self> {
        let last = file
            .iter()
            .flat_map(|file| &file.times)
            .map(|times| times.last())
            .collect::<hdf5::Result<Vec<_>>>();
        let columns = file.iter().flat_map(|file| &file.columns);
        let widths: Vec<_> = columns
            .map(|pair| {
                pair.each_ref()
                    .map(|own| own.as_ref().map_or(0, |own| own.width()))
            })
            .collect();
        let (last, widths) = (
            case.ranks()
                .broadcast(&last.map_err(|error| unwritable(path, &error))?),
            case.ranks().broadcast(&widths),
        );
        let snapshots = file.as_ref().map_or(0, |file| file.times[SNAPSHOTS].rows());
        case.ranks().status()?;
        Ok(Self {
            path: path.to_owned(),
            case: case.clone(),
            last,
            widths,
            snapshots,
            committed: snapshots,
            is_dirty: false,
            faults: Faults::default(),
            file,
        })
    }

    /// The diagnostics of the case that the file has no place for.
    pub fn left_out(&self) -> Vec<&str> {
        let own = self.case.diagnostics().iter().zip(&self.widths);
        own.filter(|(_, widths)| **widths == [0; 2])
            .map(|(diagnostic, _)| &diagnostic.name[..])
            .collect()
    }

    /// Of the values that have been written since the last call. Every rank calls it.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.faults.take_warnings(self.case.ranks())
    }

    pub fn has_fluxes(&self) -> bool {
        self.case
            .diagnostics()
            .iter()
            .zip(&self.widths)
            .any(|(own, widths)| !own.has_series() && widths[SNAPSHOTS] > 0)
    }

    /// Whether the last row of the series is at `time`.
    pub fn has_row_at(&self, time: f64) -> bool {
        is_same_time(self.last[SERIES], time, self.case.schedule().start)
    }

    /// Does `work` on the rank that has the file.
    fn in_file(&mut self, work: impl FnOnce(&mut RunFile) -> hdf5::Result<()>) -> Result<()> {
        let Some(file) = &mut self.file else {
            return Ok(());
        };
        let outcome = work(file);
        file.check(outcome)
            .map_err(|error| failure(&self.path, &error))
    }

    pub fn describe(&mut self, simulation: &Simulation) -> Result<()> {
        self.in_file(|file| layout::describe(&file.container, simulation))
    }

    /// Notes that the run has a checkpoint, so that a restart knows when one has gone missing.
    pub fn note_checkpoint(&mut self) -> Result<()> {
        if self
            .file
            .as_ref()
            .is_none_or(|file| file.container.text(CHECKPOINTED).is_ok())
        {
            return Ok(());
        }
        self.is_dirty = true;
        self.in_file(|file| file.container.set_text(CHECKPOINTED, "yes"))
    }

    /// A restart passes again through the times that the file has.
    fn lacks(&self, axis: usize, time: f64) -> bool {
        self.last[axis] == f64::NEG_INFINITY
            || self.case.schedule().is_before(self.last[axis], time)
    }

    /// False if every member has failed. `inspect` sees each new snapshot of the others.
    pub fn append(
        &mut self,
        mut stop: Stop,
        mut at_stop: AtStop,
        inspect: &mut dyn FnMut(&[Option<Snapshot>]),
    ) -> Result<bool> {
        let copied = at_stop
            .state
            .take()
            .map(PendingSnapshots::wait)
            .transpose()?;
        if !self.case.is_split_by_member()
            && copied
                .as_ref()
                .is_some_and(|own| own.iter().all(Option::is_none))
        {
            return Ok(false);
        }
        let is_apart = self.last.len() > APART;
        stop.has_snapshot &= self.lacks(SNAPSHOTS, stop.time);
        stop.has_derived &= if is_apart {
            self.lacks(APART, stop.time)
        } else {
            stop.has_snapshot
        };
        if !self.lacks(SERIES, stop.time) {
            return Ok(true);
        }
        let mut members = copied.unwrap_or_default();
        let reading = |member: usize, index: usize| {
            let from_state = || {
                members
                    .get(member)?
                    .as_ref()
                    .map(|own| own.reading(&own.case.diagnostics()[index].measure))
            };
            at_stop.reading(member, index).cloned().or_else(from_state)
        };
        let rows = (0..self.widths.len())
            .map(|index| self.rows(index, stop, &|member| reading(member, index)));
        let rows = rows.collect::<Result<Vec<_>>>()?;
        members
            .iter_mut()
            .flatten()
            .for_each(|snapshot| snapshot.rates = Vec::new());
        if stop.has_snapshot {
            inspect(&members);
        }
        self.case.ranks().status()?;
        self.is_dirty = true;
        let axes = [
            (SNAPSHOTS, stop.has_snapshot),
            (APART, is_apart && stop.has_derived),
            (SERIES, true),
        ];
        let axes = axes
            .into_iter()
            .filter_map(|(axis, is_due)| is_due.then_some(axis));
        let fields = self.write_fields(stop, &members);
        let columns = self.write_rows(stop, rows);
        let written = self.in_file(|file| {
            let written = fields.and(columns).and_then(|()| {
                axes.clone()
                    .try_for_each(|axis| file.end_row(axis, stop.time))?;
                file.write_failures(&at_stop.failed_at)
            });
            // Half a stop must never be committed.
            written.inspect_err(|error| file.abort(error))
        });
        self.case.ranks().status().and(written)?;
        axes.for_each(|axis| self.last[axis] = stop.time);
        self.snapshots += usize::from(stop.has_snapshot);
        Ok(true)
    }

    /// The values that a row of one diagnostic's shells and of its series has at this stop.
    fn due_widths(&self, index: usize, stop: Stop) -> [usize; 2] {
        let [shells, series] = self.widths[index];
        [if stop.has_snapshot { shells } else { 0 }, series]
    }

    /// This rank's members' part of those rows. A member that has failed is NaN.
    fn rows(
        &mut self,
        index: usize,
        stop: Stop,
        reading: &dyn Fn(usize) -> Option<Reading>,
    ) -> Result<[Vec<f64>; 2]> {
        let members = self.case.members();
        let (counts, mut rows) = (
            self.due_widths(index, stop).map(|width| width / members),
            [Vec::new(), Vec::new()],
        );
        let diagnostic = &self.case.diagnostics()[index];
        for member in self.case.own_members().filter(|_| counts != [0; 2]) {
            let reading = reading(member);
            let values = reading.as_ref().map(|own| [&own.shells[..], own.row()]);
            for (axis, row) in rows.iter_mut().enumerate() {
                let value = |at: usize| {
                    values.map_or(f64::NAN, |values| {
                        values[axis].get(at).copied().unwrap_or(0.0)
                    })
                };
                row.extend((0..counts[axis]).map(value));
            }
            let Some(value) =
                reading.and_then(|own| own.row().iter().copied().find(|value| !value.is_finite()))
            else {
                continue;
            };
            let (name, time) = (
                format!("`{DIAGNOSTICS}.{}`", diagnostic.name),
                number(stop.time),
            );
            match self.last[SERIES] {
                // In an ensemble it is one member's trouble, which must not stop the rest.
                _ if members > 1 => self.faults.note(&name, || {
                    format!(
                        "in {}, {name} is {value} at t = {time}, and is written so. Check its \
                         formula",
                        self.case.describe_member(member)
                    )
                }),
                // A ratio may well be 0/0 at the start.
                _ if matches!(diagnostic.measure, Measure::Formula { .. }) => {
                    self.faults.note(&name, || {
                        format!(
                            "{name} is {value} at t = {time}, and is written so. Check its formula"
                        )
                    })
                }
                f64::NEG_INFINITY => {
                    return Err(diagnostic.place.error(format!(
                        "the diagnostic `{}` is not finite at the start",
                        diagnostic.name
                    )));
                }
                _ => {
                    return Err(Error::run(format!(
                        "{name} is not finite at t = {time}. Unless the solution is blowing up, \
                         check its formula, or take it out and --resume"
                    )));
                }
            }
        }
        Ok(rows)
    }

    /// The first rank takes one rank's members at a time, and so never holds a whole row of a large
    /// ensemble.
    fn write_rows(&mut self, stop: Stop, rows: Vec<[Vec<f64>; 2]>) -> hdf5::Result<()> {
        let (first, mut outcome) = (self.case.own_members().start, Ok(()));
        for (index, axis, values) in (0..)
            .zip(rows)
            .flat_map(|(index, [shells, series])| [(index, 0, shells), (index, 1, series)])
        {
            if self.due_widths(index, stop)[axis] == 0 {
                continue;
            }
            let mut column = self
                .file
                .as_mut()
                .and_then(|file| file.columns[index][axis].as_mut());
            let mut write = |Block {
                                 place: [first, members, ..],
                                 values,
                             }| {
                column
                    .as_mut()
                    .map_or(Ok(()), |own| own.push_members([first, members], values))
            };
            let block = Block {
                place: [first, self.case.own_members().len(), 0, 0],
                values,
            };
            outcome = outcome.and(if self.case.is_split_by_member() {
                self.case.ranks().gather_blocks([block].into_iter(), write)
            } else {
                write(block)
            });
        }
        outcome
    }

    fn write_fields(&mut self, stop: Stop, members: &[Option<Snapshot>]) -> hdf5::Result<()> {
        let case = self.case.clone();
        let (scalars, output) = (&case.problem().equation.fields.scalars, case.output());
        for (index, derived) in output
            .derived
            .iter()
            .enumerate()
            .filter(|_| stop.has_derived)
        {
            let values =
                |own: &Snapshot| own.derived(&own.case.output().derived[index], &output.grid);
            self.write_field(
                &derived.name,
                [scalars.len() + index, derived.nodes.len()],
                members,
                values,
            )?;
        }
        let mut due = scalars.iter().enumerate().filter(|_| stop.has_snapshot);
        due.try_for_each(|(number, scalar)| {
            self.write_field(&scalar.name, [number, scalar.width()], members, |own| {
                own.values_on(scalar, &output.grid)
            })
        })
    }

    /// Members go a few chunks at a time, so that little is on the grid at once. One that has
    /// failed is NaN.
    fn write_field(
        &mut self,
        name: &str,
        [number, width]: [usize; 2],
        members: &[Option<Snapshot>],
        values: impl Fn(&Snapshot) -> Field,
    ) -> hdf5::Result<()> {
        let Self {
            case, faults, file, ..
        } = self;
        let (grid, own) = (&case.output().grid, case.own_members());
        let together = layout::members_a_write(members.len(), &grid.shape());
        let mut of = |member: usize| match &members[member] {
            Some(snapshot) => Some(values(snapshot))
                .inspect(|field| faults.examine(case, name, (member, snapshot.time), field))
                .map(|field| field.parts),
            None => None,
        };
        let block = |first: usize| {
            let count = together.min(own.end - first);
            let mut each = (first..first + count).map(|member| {
                of(member).unwrap_or_else(|| vec![vec![f64::NAN; grid.own_points()]; width])
            });
            let mut parts = each.next().unwrap_or_default();
            parts
                .iter_mut()
                .for_each(|all| all.reserve_exact((count - 1) * all.len()));
            each.for_each(|own| {
                parts
                    .iter_mut()
                    .zip(own)
                    .for_each(|(all, own)| all.extend(own))
            });
            let values = if width == 1 {
                parts.swap_remove(0)
            } else {
                parts.concat()
            };
            Block {
                place: [
                    first,
                    count,
                    grid.own_planes().start,
                    grid.own_planes().len(),
                ],
                values,
            }
        };
        case.ranks().gather_blocks(
            own.clone()
                .step_by(together)
                .filter(|_| case.has_own_part())
                .map(block),
            |block| {
                file.as_ref()
                    .map_or(Ok(()), |file| file.write_field(case, number, block))
            },
        )
    }

    /// Marks the members that have failed since the last stop.
    pub fn note_failures(&mut self, simulation: &Simulation) -> Result<()> {
        let failed_at = simulation.failed_at();
        if self.case.ensemble().is_some() {
            self.in_file(|file| file.write_failures(&failed_at))
        } else {
            Ok(())
        }
    }

    pub fn commit(&mut self) -> Result<()> {
        self.in_file(RunFile::commit)?;
        (self.committed, self.is_dirty) = (self.snapshots, false);
        Ok(())
    }

    pub fn close(mut self) -> Result<()> {
        self.in_file(RunFile::flush)?;
        self.file
            .map_or(Ok(()), RunFile::close)
            .map_err(|error| failure(&self.path, &error))
    }
}

fn lay_out(container: &Container, simulation: &Simulation, rows: Rows) -> hdf5::Result<()> {
    layout::lay_out(container, simulation.case(), rows)
        .and_then(|()| layout::describe(container, simulation))
}

fn lay_out_file(store: Store, simulation: &Simulation) -> hdf5::Result<RunFile> {
    let (container, case) = (Container::File(store.file.clone()), simulation.case());
    store.check(
        lay_out(&container, simulation, Rows::default())
            .and_then(|()| layout::keep_inputs(&container, case)),
    )?;
    RunFile::on(container, Some(store), case)
}

fn unwritable(path: &Path, error: &hdf5::Error) -> Error {
    Error::input(format!(
        "{}: cannot write to it: {}",
        path.display(),
        cause(error)
    ))
}

fn failure(path: &Path, error: &hdf5::Error) -> Error {
    Error::run(format!("cannot write {}: {}", path.display(), cause(error)))
}
