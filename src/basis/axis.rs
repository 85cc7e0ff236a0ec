//! One axis of the domain: its extent, its basis, and the points and quadrature weights of that
//! basis.

use std::f64::consts::TAU;

use super::legendre::Lobatto;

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

/// How a field is represented along an axis. The methods of `Axis` give the points and the weights
/// of each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    /// A Fourier series, on equally spaced points of a periodic axis.
    Fourier,
    /// Values at equally spaced points from wall to wall, with finite differences.
    Differences(Walls),
    /// A polynomial, on Gauss–Lobatto points from wall to wall.
    Legendre,
    /// Such a field on equally spaced points from wall to wall. Only input and output have it.
    Uniform,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    /// Its points, with those on its walls.
    pub size: usize,
    pub length: f64,
    pub origin: f64,
    pub basis: Basis,
}

/// Where `coordinate` lies among two or more ascending `points`, counted in points.
pub(crate) fn position_among(points: &[f64], coordinate: f64) -> f64 {
    let below = points
        .partition_point(|&point| point <= coordinate)
        .clamp(1, points.len() - 1)
        - 1;
    below as f64 + (coordinate - points[below]) / (points[below + 1] - points[below])
}

impl Axis {
    pub fn is_periodic(&self) -> bool {
        self.basis == Basis::Fourier
    }

    /// Those that finite differences have.
    pub fn walls(&self) -> Option<Walls> {
        match self.basis {
            Basis::Fourier | Basis::Legendre | Basis::Uniform => None,
            Basis::Differences(walls) => Some(walls),
        }
    }

    /// The quadrature weight of a point, in units of the mean spacing.
    pub fn weight(&self, index: usize) -> f64 {
        match self.basis {
            Basis::Differences(_) | Basis::Uniform if index == 0 || index + 1 == self.size => 0.5,
            Basis::Fourier | Basis::Differences(_) | Basis::Uniform => 1.0,
            Basis::Legendre => Lobatto::of(self.size).weights[index] * self.intervals() as f64,
        }
    }

    pub fn intervals(&self) -> usize {
        self.size - usize::from(!self.is_periodic())
    }

    /// The mean distance between its points.
    pub fn spacing(&self) -> f64 {
        self.length / self.intervals() as f64
    }

    pub fn wall(&self, side: usize) -> Option<Wall> {
        Some(self.walls()?.kinds[side])
    }

    pub fn coordinate(&self, index: usize) -> f64 {
        match self.basis {
            Basis::Legendre => {
                self.origin + (1.0 + Lobatto::of(self.size).points[index]) / 2.0 * self.length
            }
            Basis::Fourier | Basis::Differences(_) | Basis::Uniform => {
                self.origin + index as f64 * self.length / self.intervals() as f64
            }
        }
    }

    /// The inverse of `coordinate`, which is linear between two points.
    pub fn position(&self, coordinate: f64) -> f64 {
        match self.basis {
            Basis::Legendre => position_among(
                &Lobatto::of(self.size).points,
                (coordinate - self.origin) * self.stretch() - 1.0,
            ),
            Basis::Fourier | Basis::Differences(_) | Basis::Uniform => {
                (coordinate - self.origin) / self.spacing()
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
