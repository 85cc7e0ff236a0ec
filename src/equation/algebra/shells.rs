//! Sums a density over shells of wavenumber.

use crate::basis::{Mode, ModeChunk, Modes};

/// The shells of wavenumber that spectra are summed over. Their middles are the multiples of their
/// width.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shells {
    pub width: f64,
}

impl Shells {
    /// The shell that holds a `wavenumber`.
    pub fn index(self, wavenumber: f64) -> usize {
        (wavenumber / self.width + 0.5) as usize
    }

    /// How many shells it takes to hold all the `modes`.
    pub fn count(self, modes: &Modes) -> usize {
        let mut corner = Mode::default();
        for (component, &highest) in corner.iter_mut().zip(&modes.highest) {
            *component = highest as i64;
        }
        self.index(modes.wavenumber(corner)).saturating_add(1)
    }

    pub fn middles(self, modes: &Modes) -> Vec<f64> {
        (0..self.count(modes))
            .map(|index| index as f64 * self.width)
            .collect()
    }

    /// Adds up, shell by shell, what `density` gives for each mode of `chunks`.
    pub fn sums(
        self,
        modes: &Modes,
        chunks: impl Iterator<Item = ModeChunk>,
        density: impl Fn(&ModeChunk) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; self.count(modes)];
        for chunk in chunks {
            for (share, k_squared) in density(&chunk).into_iter().zip(&chunk.squared) {
                sums[self.index(k_squared.sqrt())] += share;
            }
        }
        modes.grid.slab.all_reduce_sum(&mut sums);
        sums
    }
}
