//! One axis of the domain: its extent, its basis, and the points and quadrature weights of that basis.

use std::f64::consts::TAU;

pub(crate) const MAX_AXES: usize = 3;
pub(crate) const AXIS_NAMES: [&str; MAX_AXES] = ["x", "y", "z"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wall {
    Dirichlet,
    Neumann,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Walls {
    /// At the first point and at the last.
    pub kinds: [Wall; 2],
    /// That of the differences across them.
    pub order: usize,
}

/// How a field is represented along an axis. The methods of `Axis` give the points and the weights of each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    /// A Fourier series, on equally spaced points of a periodic axis.
    Fourier,
    /// Values at equally spaced points from wall to wall, with finite differences.
    Differences(Walls),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    /// Its points, with those on its walls.
    pub size: usize,
    pub length: f64,
    pub origin: f64,
    pub basis: Basis,
}

impl Axis {
    /// Without them it is periodic.
    pub fn walls(&self) -> Option<Walls> {
        match self.basis {
            Basis::Fourier => None,
            Basis::Differences(walls) => Some(walls),
        }
    }

    /// The quadrature weight of a point, in units of the mean spacing.
    pub fn weight(&self, index: usize) -> f64 {
        match self.basis {
            Basis::Differences(_) if index == 0 || index + 1 == self.size => 0.5,
            Basis::Fourier | Basis::Differences(_) => 1.0,
        }
    }

    pub fn intervals(&self) -> usize {
        self.size - usize::from(self.walls().is_some())
    }

    pub fn spacing(&self) -> f64 {
        self.length / self.intervals() as f64
    }

    pub fn wall(&self, side: usize) -> Option<Wall> {
        Some(self.walls()?.kinds[side])
    }

    pub fn coordinate(&self, index: usize) -> f64 {
        match self.basis {
            Basis::Fourier | Basis::Differences(_) => {
                self.origin + index as f64 * self.length / self.intervals() as f64
            }
        }
    }

    pub fn coordinates(&self) -> Vec<f64> {
        (0..self.size).map(|index| self.coordinate(index)).collect()
    }

    /// The wavenumber of mode 1.
    pub fn fundamental(&self) -> f64 {
        TAU / self.length
    }
}
