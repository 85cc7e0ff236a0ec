//! The kind of boundary that a domain has, which decides the operators that are offered on it.

use crate::basis::{Basis, Grid};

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
        for axis in &grid.axes {
            match axis.basis {
                Basis::Fourier => {}
                Basis::Differences(_) => return Self::Differences,
                Basis::Legendre | Basis::Uniform => return Self::Spectral(grid.wall_axes()),
            }
        }
        Self::Periodic
    }
}
