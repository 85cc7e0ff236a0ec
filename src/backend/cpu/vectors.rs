//! Chooses the instruction set.

use crate::backend::device::Layout;
use crate::precision::Precision;

/// The instructions that the kernels are compiled for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Vectors {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

impl Vectors {
    /// Those that this machine has, narrowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let wider = [pulp::x86::V3::try_new().map(Self::Avx2), pulp::x86::V4::try_new().map(Self::Avx512)];
        #[cfg(not(target_arch = "x86_64"))]
        let wider = [None];
        [Self::Portable].into_iter().chain(wider.into_iter().flatten()).collect()
    }

    /// The widest whose lanes the grid fills.
    pub fn best(layout: &Layout) -> Self {
        let grid = &layout.modes.grid;
        let fits = |vectors: &Self| {
            let lanes = vectors.lanes(layout.precision);
            match grid.axes.len() {
                _ if let Some(&points) = grid.wall_shape().last() => 3 * lanes <= points,
                // A row that no width can fold goes through rustfft, and its sums may as well be wide.
                1 => grid.row_size().is_multiple_of(2 * lanes * lanes) || !grid.row_size().is_multiple_of(32),
                _ => {
                    4 * grid.axes[0].size >= 3 * grid.axes[0].size.next_multiple_of(2 * lanes)
                        && 2 * layout.modes.highest[1] >= lanes
                }
            }
        };
        Self::available().into_iter().rfind(fits).unwrap_or(Self::Portable)
    }

    pub(super) fn lanes(self, precision: Precision) -> usize {
        let bytes = match self {
            Self::Portable => 16,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => 32,
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => 64,
        };
        bytes / precision.bytes()
    }
}
