//! Estimates the memory that a CPU device will take, before it is opened.

use super::threads::threads_per_member;
use super::vectors::Vectors;
use super::walls::Shape;
use crate::backend::device::{Extent, Layout};
use crate::basis::{MAX_AXES, Modes};
use crate::model::galerkin::SpectralWalls;

/// An upper estimate of the memory that `open` takes.
pub(crate) fn bytes(
    layout: &Layout,
    walls: &[SpectralWalls<'_>],
    threads: usize,
    vectors: Vectors,
) -> f64 {
    let lanes = vectors.lanes(layout.precision);
    match walls.first() {
        Some(&between) => bytes_with_walls(layout, between, threads, lanes),
        None => periodic_bytes(layout, threads, lanes),
    }
}

/// `count`, rounded up to a `multiple`.
fn padded(count: usize, multiple: usize) -> f64 {
    count.next_multiple_of(multiple) as f64
}

/// The real numbers that all the arrays and tables together hold for one mode.
fn reals_per_mode(layout: &Layout) -> f64 {
    let in_tables: usize = layout.tables.iter().map(|kind| kind.reals_per_mode()).sum();
    (2 * layout.arrays + in_tables) as f64
}

/// The sizes of one field's buffers on a periodic grid, in complex numbers and with padding.
struct FieldSizes {
    spectrum: f64,
    work_space: f64,
    scratch_per_thread: f64,
}

impl FieldSizes {
    fn new(modes: &Modes, lanes: usize) -> Self {
        let row = modes.grid.row_size() as f64;
        match (&modes.grid.shape()[..], &modes.highest[..]) {
            (&[size_x, _], &[highest_x, _]) => {
                let along_x = padded(size_x, 2 * lanes);
                let columns = padded(modes.columns(), lanes);
                Self {
                    spectrum: (2 * highest_x + 1) as f64 * columns,
                    work_space: along_x * columns,
                    scratch_per_thread: (along_x + 2.0 * row) * lanes as f64,
                }
            }
            (&[size_x, size_y, _], &[highest_x, highest_y, _]) => {
                let along_x = padded(size_x, 2 * lanes);
                let columns = padded(2 * highest_y + 1, lanes);
                let planes = modes.columns() as f64;
                let lines = (along_x + 2.0 * (size_y as f64 + row)) * lanes as f64;
                Self {
                    spectrum: (2 * highest_x + 1) as f64 * columns * planes,
                    work_space: along_x * padded(size_y, lanes) * planes,
                    scratch_per_thread: along_x * columns + lines,
                }
            }
            _ => Self {
                spectrum: modes.len() as f64,
                work_space: 2.0 * row,
                scratch_per_thread: 2.0 * row,
            },
        }
    }
}

fn periodic_bytes(layout: &Layout, threads: usize, lanes: usize) -> f64 {
    let modes = &layout.modes;
    let field = FieldSizes::new(modes, lanes);
    let state = reals_per_mode(layout) * field.spectrum;

    let x_axis = MAX_AXES - modes.highest.len();
    let stored_reals = |&Extent(sizes): &Extent| {
        let points_per_plane = sizes.iter().product::<usize>() / sizes[x_axis];
        points_per_plane as f64 * padded(sizes[x_axis], 2 * lanes)
    };
    let extents = layout.stages.iter().flat_map(|stage| &stage.coefficients);
    let grid_sums = layout.grid_sums() as f64 * stored_reals(&Extent::of(&modes.grid));
    let coefficients = extents.map(stored_reals).sum::<f64>() / modes.grid.slab.count as f64;

    let slots = layout.slots().max(1) as f64;
    let threads = if threads_per_member(layout) > 1 {
        threads
    } else {
        1
    };
    let transforms = 2.0 * slots * (field.work_space + threads as f64 * field.scratch_per_thread);

    let seeds = padded(layout.seeds, if layout.interleaves { lanes } else { 1 });
    (state + coefficients + grid_sums + transforms)
        * (layout.precision.bytes() * layout.parameter_sets) as f64
        * seeds
}

/// The estimate leaves out the host's own copy of the matrices.
fn bytes_with_walls(
    layout: &Layout,
    between: SpectralWalls<'_>,
    threads: usize,
    lanes: usize,
) -> f64 {
    let modes = &layout.modes;
    let horizontal = modes.horizontal();
    let entries = |sizes| (Shape::new(sizes, lanes).pairs() * lanes * horizontal.len()) as f64;
    let state = reals_per_mode(layout) * entries(modes.wall_terms());

    let extents = layout.stages.iter().flat_map(|stage| &stage.coefficients);
    let coefficients: usize = extents
        .map(|extent| extent.rows() * extent.row_size())
        .sum();

    let [inputs, products] = layout.transforms();
    let mixed_arrays = inputs.min(3 * between.walls.spaces.len()) + products;
    let scratch = threads * layout.slots() * horizontal.modes.grid.points() * lanes;
    let registers = mixed_arrays as f64 * entries(modes.grid.wall_shape()) + scratch as f64;

    let on_grid = coefficients + layout.grid_sums() * modes.grid.points();
    let per_member = (state + 2.0 * registers) / between.slab().count as f64 + on_grid as f64;
    (per_member * layout.members() as f64 + between.matrix_entries())
        * layout.precision.bytes() as f64
}
