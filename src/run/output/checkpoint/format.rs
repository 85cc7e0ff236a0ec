//! What the writer and the reader of a checkpoint share: its place, its version and its arrays.

use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::basis::Modes;
use crate::case::Case;
use crate::ranks::slab::Slab;
use crate::storage::destination::resolved;

/// Every version released must stay readable.
pub(super) const VERSION: i64 = 2;
/// Only a run under `time.cfl` has this attribute.
pub(super) const WAVE_LIMIT: &str = "wave_limit";

pub(crate) fn path_beside(output: &Path) -> PathBuf {
    let mut path = resolved(output).into_os_string();
    path.push(".checkpoint");
    path.into()
}

/// The shape of the dataset `arrays`, if each member has so many.
pub(super) fn shape(case: &Case, arrays: usize) -> [usize; 3] {
    [
        case.members(),
        arrays,
        case.parameter_sets()
            .map(|parameter_set| {
                parameter_set
                    .model()
                    .discretisation
                    .exact_layout()
                    .whole()
                    .len()
            })
            .max()
            .unwrap_or(0),
    ]
}

/// The stretches of a whole array that make up the part of one `rank`.
pub(super) fn stretches(modes: &Modes, rank: usize) -> Vec<Range<usize>> {
    let slab = Slab {
        rank,
        ..modes.grid.slab
    };
    if slab.is_whole() {
        return Vec::from([Range {
            start: 0,
            end: modes.len(),
        }]);
    }
    let starts = (0..slab.columns(modes.all_columns()))
        .map(|column| slab.column(column) * modes.column_len());
    starts
        .map(|start| start..start + modes.column_len())
        .collect()
}
