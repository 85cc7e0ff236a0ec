//! The kind of boundary that a domain has, which decides the operators that are offered on it.

use crate::basis::Grid;

pub(crate) enum Boundaries {
    /// Every axis is periodic.
    Periodic,
    /// There are walls, and derivatives across them are finite differences.
    Differences,
    /// There are spectral walls on these axes.
    Spectral(Vec<usize>),
}

impl Boundaries {
    pub fn of(grid: &Grid) -> Self {
        if grid.has_spectral_walls() {
            Self::Spectral(grid.wall_axes())
        } else if grid.has_walls() {
            Self::Differences
        } else {
            Self::Periodic
        }
    }
}
