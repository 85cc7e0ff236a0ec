//! Chooses the instruction set.

use super::folded::folds;
use crate::backend::device::Layout;
use crate::error::{Error, Result};
use crate::precision::Precision;

const WIDEST: &str = "DUHAMEL_VECTORS";
const NAMES: [&str; 3] = ["portable", "avx2", "avx512"];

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

    /// Those up to the one that `DUHAMEL_VECTORS` names, if it is set.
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

    /// The widest of the `allowed` ones whose lanes the grid fills.
    pub fn best(layout: &Layout, allowed: &[Self]) -> Self {
        let grid = &layout.modes.grid;
        let fits = |vectors: &Self| {
            let lanes = vectors.lanes(layout.precision);
            match grid.axes.len() {
                _ if let Some(&points) = grid.wall_shape().last() => 3 * lanes <= points,
                1 if layout.interleaves => {
                    lanes < 2 * layout.seeds.max(32 / layout.precision.bytes())
                }
                // A row that no width can fold goes through rustfft, and its sums may as well be
                // wide.
                1 => {
                    folds(grid.row_size(), lanes)
                        || !folds(grid.row_size(), 32 / layout.precision.bytes())
                }
                _ => {
                    // In 3D the lanes take the modes of both signs along y.
                    let highest = layout.modes.highest[1];
                    4 * grid.axes[0].size >= 3 * grid.axes[0].size.next_multiple_of(2 * lanes)
                        && (2 * highest >= lanes
                            || (grid.axes.len() == 3 && 4 * (2 * highest + 1) >= 3 * lanes))
                }
            }
        };
        allowed
            .iter()
            .copied()
            .rfind(fits)
            .unwrap_or(Self::Portable)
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
