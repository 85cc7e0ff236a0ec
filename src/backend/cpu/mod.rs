//! The CPU back end. Each lane of a vector takes its own line of the grid.

mod axis;
mod band;
mod batch;
mod block;
mod butterflies;
mod columns;
mod elementary;
mod folded;
mod functions;
mod interleaved;
mod lanes;
mod line;
mod member;
mod plane;
mod prefetch;
mod products;
mod radix_pass;
mod rows;
mod tile_exchange;
mod vectors;
mod walls;
mod work_layout;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::Arc;

use super::device::{AnyDevice, Extent, Layout};
use super::walls::Between;
use crate::basis::MAX_AXES;
use crate::error::{Error, Result};
use crate::precision::Precision;
use batch::Batch;
use lanes::{Lanes, Portable, Set};
use member::{POINTS_PER_THREAD, threads_within};
pub(crate) use vectors::Vectors;
use walls::WallBatch;

/// The threads that will work on this layout, of the `allowed` number.
pub(super) fn threads(layout: &Layout, allowed: usize) -> usize {
    let worth_having = layout
        .modes
        .grid
        .own_points()
        .saturating_mul(layout.members())
        / POINTS_PER_THREAD;
    worth_having
        .min(threads_within(layout).saturating_mul(layout.members()))
        .clamp(1, allowed)
}

/// An upper estimate of the memory that `open` takes.
pub(super) fn bytes(
    layout: &Layout,
    walls: &[Between<'_>],
    threads: usize,
    vectors: Vectors,
) -> f64 {
    let (modes, lanes) = (&layout.modes, vectors.lanes(layout.precision));
    if let Some(&between) = walls.first() {
        return walls::bytes(layout, between, threads, lanes);
    }
    let padded = |count: usize, multiple: usize| count.next_multiple_of(multiple) as f64;
    let (slots, row) = (layout.slots().max(1) as f64, modes.grid.row_size() as f64);
    let (spectrum, work, scratch) = match (&modes.grid.shape()[..], &modes.highest[..]) {
        (&[nx, _], &[hx, _]) => {
            let (along_x, columns) = (padded(nx, 2 * lanes), padded(modes.columns(), lanes));
            (
                (2 * hx + 1) as f64 * columns,
                along_x * columns,
                (along_x + 2.0 * row) * lanes as f64,
            )
        }
        (&[nx, ny, _], &[hx, hy, _]) => {
            let (along_x, columns, planes) = (
                padded(nx, 2 * lanes),
                padded(2 * hy + 1, lanes),
                modes.columns() as f64,
            );
            let lines = (along_x + 2.0 * (ny as f64 + row)) * lanes as f64;
            (
                (2 * hx + 1) as f64 * columns * planes,
                along_x * padded(ny, lanes) * planes,
                along_x * columns + lines,
            )
        }
        _ => (modes.len() as f64, 2.0 * row, 2.0 * row),
    };
    let per_mode = 2 * layout.arrays
        + layout
            .tables
            .iter()
            .map(|kind| kind.reals_per_mode())
            .sum::<usize>();
    let along_x = MAX_AXES - modes.highest.len();
    let stored = |&Extent(sizes): &Extent| {
        (sizes.iter().product::<usize>() / sizes[along_x]) as f64
            * padded(sizes[along_x], 2 * lanes)
    };
    let coefficients: f64 = layout
        .stages
        .iter()
        .flat_map(|stage| &stage.coefficients)
        .map(stored)
        .sum::<f64>()
        / modes.grid.slab.count as f64;
    let threads = if threads_within(layout) > 1 {
        threads
    } else {
        1
    };
    (per_mode as f64 * spectrum + coefficients + 2.0 * slots * (work + threads as f64 * scratch))
        * (layout.precision.bytes() * layout.parameter_sets) as f64
        * padded(layout.seeds, if layout.interleaves { lanes } else { 1 })
}

/// `walls` has each parameter set, if they have spectral walls.
pub(super) fn open(
    layout: &Layout,
    walls: &[Between<'_>],
    threads: usize,
    vectors: Vectors,
) -> Result<Box<AnyDevice>> {
    let pool = (threads > 1).then(|| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .map(Arc::new)
    });
    let pool = pool
        .transpose()
        .map_err(|error| Error::input(format!("cannot start {threads} threads: {error}")))?;
    Ok(match vectors {
        Vectors::Portable => open_on(Portable, layout, walls, pool),
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx2(instructions) => open_on(instructions, layout, walls, pool),
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx512(instructions) => open_on(instructions, layout, walls, pool),
    })
}

fn open_on<S>(
    instructions: S,
    layout: &Layout,
    walls: &[Between<'_>],
    pool: Option<Arc<rayon::ThreadPool>>,
) -> Box<AnyDevice>
where
    Set<S, f32>: Lanes,
    Set<S, f64>: Lanes,
{
    match layout.precision {
        Precision::F32 => open_in(Set::<S, f32>::new(instructions), layout, walls, pool),
        Precision::F64 => open_in(Set::<S, f64>::new(instructions), layout, walls, pool),
    }
}

fn open_in<L: Lanes>(
    lanes: L,
    layout: &Layout,
    walls: &[Between<'_>],
    pool: Option<Arc<rayon::ThreadPool>>,
) -> Box<AnyDevice> {
    if walls.is_empty() {
        Box::new(Batch::new(lanes, layout, pool))
    } else {
        Box::new(WallBatch::new(lanes, layout, walls, pool))
    }
}
