//! When a run has snapshots of each kind of field, and the shapes of the arrays that hold them.

use crate::case::Case;

/// The two kinds of field that a run has. Each has snapshots at times of its own.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FieldKind {
    Evolved,
    /// A further field of the output, which is a formula of the evolved ones.
    Derived,
}

/// A time at which a run has snapshots, with their row in the array of each kind of field.
#[derive(Clone, Copy)]
pub(super) struct OutputTime {
    pub time: f64,
    evolved_row: Option<usize>,
    derived_row: Option<usize>,
}

impl OutputTime {
    /// The row of the snapshots of this `kind`, if they are taken at this time.
    pub fn row(&self, kind: FieldKind) -> Option<usize> {
        match kind {
            FieldKind::Evolved => self.evolved_row,
            FieldKind::Derived => self.derived_row,
        }
    }
}

/// The times of a run's snapshots. Its tape has one event for each.
pub(super) fn output_times(case: &Case) -> Vec<OutputTime> {
    let mut evolved_rows = 0..;
    let mut derived_rows = 0..;
    let mut times = Vec::new();
    for stop in case.schedule().stops() {
        if stop.has_snapshot || stop.has_derived {
            times.push(OutputTime {
                time: stop.time,
                evolved_row: if stop.has_snapshot {
                    evolved_rows.next()
                } else {
                    None
                },
                derived_row: if stop.has_derived {
                    derived_rows.next()
                } else {
                    None
                },
            });
        }
    }
    times
}

/// The shape of the array that holds all the snapshots of a field of this `kind`.
pub(super) fn snapshots_shape(case: &Case, times: &[OutputTime], kind: FieldKind) -> Vec<usize> {
    let rows = times.iter().filter_map(|time| time.row(kind)).count();
    let mut shape = vec![rows];
    if case.is_ensemble() {
        shape.push(case.members());
    }
    shape.extend(case.output().grid.shape());
    shape
}

/// The names of the evolved fields, and then those of the derived ones.
pub(super) fn field_names(case: &Case) -> impl Iterator<Item = &str> {
    let derived = case.output().derived.iter().map(|field| &field.name);
    case.fields().iter().chain(derived).map(String::as_str)
}

impl Case {
    /// Each field that a run has snapshots of, evolved or further: its name, the shape of those on
    /// `(t, [member,] x, …)`, and whether it is complex.
    pub fn snapshot_shapes(&self) -> Vec<(String, Vec<usize>, bool)> {
        let times = output_times(self);
        let mut shapes = Vec::new();
        for scalar in &self.model().equation.fields.scalars {
            let shape = snapshots_shape(self, &times, FieldKind::Evolved);
            shapes.push((scalar.name.clone(), shape, scalar.kind.is_complex));
        }
        for field in &self.output().derived {
            let shape = snapshots_shape(self, &times, FieldKind::Derived);
            shapes.push((field.name.clone(), shape, field.nodes.len() > 1));
        }
        shapes
    }
}
