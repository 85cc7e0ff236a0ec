//! Opens the CPU device that suits a layout, compiled for its instruction set and precision.

use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::periodic::Batch;
use super::simd::lanes::{Lanes, SimdLanes};
use super::simd::portable::Portable;
use super::vectors::Vectors;
use super::walls::WallBatch;
use crate::backend::device::{AnyDevice, Layout};
use crate::error::{Error, Result};
use crate::model::galerkin::SpectralWalls;
use crate::precision::Precision;

/// `walls` has an entry for each parameter set if the grid has spectral walls, and is otherwise
/// empty.
pub(crate) fn open(
    layout: &Layout,
    walls: &[SpectralWalls<'_>],
    threads: usize,
    vectors: Vectors,
) -> Result<Box<AnyDevice>> {
    let pool = start_pool(threads)?;
    Ok(match vectors {
        Vectors::Portable => open_with_instructions(Portable, layout, walls, pool),
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx2(instructions) => open_with_instructions(instructions, layout, walls, pool),
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx512(instructions) => open_with_instructions(instructions, layout, walls, pool),
    })
}

/// A single thread needs no pool.
fn start_pool(threads: usize) -> Result<Option<Arc<ThreadPool>>> {
    if threads <= 1 {
        return Ok(None);
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|error| Error::input(format!("cannot start {threads} threads: {error}")))?;
    Ok(Some(Arc::new(pool)))
}

fn open_with_instructions<S>(
    instructions: S,
    layout: &Layout,
    walls: &[SpectralWalls<'_>],
    pool: Option<Arc<ThreadPool>>,
) -> Box<AnyDevice>
where
    SimdLanes<S, f32>: Lanes,
    SimdLanes<S, f64>: Lanes,
{
    match layout.precision {
        Precision::F32 => {
            open_with_lanes(SimdLanes::<S, f32>::new(instructions), layout, walls, pool)
        }
        Precision::F64 => {
            open_with_lanes(SimdLanes::<S, f64>::new(instructions), layout, walls, pool)
        }
    }
}

fn open_with_lanes<L: Lanes>(
    lanes: L,
    layout: &Layout,
    walls: &[SpectralWalls<'_>],
    pool: Option<Arc<ThreadPool>>,
) -> Box<AnyDevice> {
    if walls.is_empty() {
        Box::new(Batch::new(lanes, layout, pool))
    } else {
        Box::new(WallBatch::new(lanes, layout, walls, pool))
    }
}
