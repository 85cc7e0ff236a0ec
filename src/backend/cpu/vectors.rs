//! Chooses the instruction set.

use super::fft::folded::folds;
use crate::backend::device::Layout;
use crate::error::{Error, Result};
use crate::precision::Precision;

/// The environment variable that names the widest instruction set that may be used.
const WIDEST: &str = "DUHAMEL_VECTORS";
/// The instruction sets, narrowest first. Each has twice the lanes of the one before.
const NAMES: [&str; 3] = ["portable", "avx2", "avx512"];
const AVX2_BYTES: usize = 32;

/// An instruction set that the kernels are compiled for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Vectors {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

impl Vectors {
    /// The instruction sets that this machine has, narrowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        let wider = [
            pulp::x86::V3::try_new().map(Self::Avx2),
            pulp::x86::V4::try_new().map(Self::Avx512),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let wider = [None];
        [Self::Portable]
            .into_iter()
            .chain(wider.into_iter().flatten())
            .collect()
    }

    /// The available instruction sets, up to the one that `DUHAMEL_VECTORS` names, if it is set.
    pub fn allowed() -> Result<Vec<Self>> {
        let mut all = Self::available();
        let Some(typed) = std::env::var_os(WIDEST) else {
            return Ok(all);
        };
        let Some(last) = NAMES
            .iter()
            .position(|name| typed.eq_ignore_ascii_case(name))
        else {
            return Err(Error::input(format!(
                "{WIDEST} must be one of {}, not {typed:?}",
                NAMES.join(", ")
            )));
        };
        all.truncate(last + 1);
        Ok(all)
    }

    pub fn name(self) -> &'static str {
        NAMES[self.lanes(Precision::F64).ilog2() as usize - 1]
    }

    /// The widest of the `allowed` instruction sets whose lanes the grid fills.
    pub fn best(layout: &Layout, allowed: &[Self]) -> Self {
        let mut candidates = allowed.iter().copied();
        candidates
            .rfind(|vectors| vectors.is_filled_by(layout))
            .unwrap_or(Self::Portable)
    }

    /// Whether the layout leaves few enough lanes empty for vectors of this width to pay.
    fn is_filled_by(self, layout: &Layout) -> bool {
        let grid = &layout.modes.grid;
        let lanes = self.lanes(layout.precision);
        if let Some(&points) = grid.wall_shape().last() {
            return 3 * lanes <= points;
        }
        if grid.axes.len() == 1 {
            let avx2_lanes = AVX2_BYTES / layout.precision.bytes();
            if layout.interleaves {
                return lanes < 2 * layout.seeds.max(avx2_lanes);
            }
            // A row that no width can fold goes through rustfft, and its sums may as well be wide.
            return folds(grid.row_size(), lanes) || !folds(grid.row_size(), avx2_lanes);
        }
        let size_x = grid.axes[0].size;
        let fills_rows = 4 * size_x >= 3 * size_x.next_multiple_of(2 * lanes);
        let highest_y = layout.modes.highest[1];
        // In 3D the lanes take the modes of both signs along y.
        let fills_columns = 2 * highest_y >= lanes
            || (grid.axes.len() == 3 && 4 * (2 * highest_y + 1) >= 3 * lanes);
        fills_rows && fills_columns
    }

    pub(super) fn lanes(self, precision: Precision) -> usize {
        let bytes = match self {
            Self::Portable => 16,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => AVX2_BYTES,
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => 64,
        };
        bytes / precision.bytes()
    }
}
