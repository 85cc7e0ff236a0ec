//! One axis of the domain: its extent, its basis, and the points and quadrature weights of that
//! basis.

use std::f64::consts::TAU;

use super::legendre::Lobatto;

pub(crate) const MAX_AXES: usize = 3;
pub(crate) const AXIS_NAMES: [&str; MAX_AXES] = ["x", "y", "z"];

/// The kind of condition that finite differences have at a wall.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Wall {
    Dirichlet,
    Neumann,
}

/// The two walls of an axis with finite differences.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Walls {
    /// The conditions at the first point and at the last.
    pub kinds: [Wall; 2],
    /// The order of accuracy of the differences along the axis.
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
    /// A polynomial, sampled at equally spaced points from wall to wall. Only input and output use
    /// it.
    Uniform,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    /// The number of points, which includes any on the walls.
    pub size: usize,
    pub length: f64,
    pub origin: f64,
    pub basis: Basis,
    /// A Bloch wavenumber k. The axis is then three periods long, and its modes stand for three
    /// sets of waves: the periodic ones, and those times exp(ikx) and exp(−ikx).
    pub bloch: Option<f64>,
}

/// The periods that an axis with a Bloch wavenumber spans.
pub(crate) const BLOCH_PERIODS: usize = 3;

/// The multiple of the Bloch wavenumber in a `mode`: −1, 0 or 1. A product with a periodic field
/// keeps it.
pub(crate) fn bloch_side(mode: i64) -> i64 {
    (mode + 1).rem_euclid(BLOCH_PERIODS as i64) - 1
}

/// The interval that holds `coordinate`, among two or more ascending `points`. A coordinate beyond
/// an end gets the interval at that end.
pub(super) fn interval_of(points: &[f64], coordinate: f64) -> usize {
    let above = points.partition_point(|&point| point <= coordinate);
    above.clamp(1, points.len() - 1) - 1
}

/// Where `coordinate` lies among two or more ascending `points`, as a fractional index.
pub(crate) fn position_among(points: &[f64], coordinate: f64) -> f64 {
    let below = interval_of(points, coordinate);
    below as f64 + (coordinate - points[below]) / (points[below + 1] - points[below])
}

impl Axis {
    pub fn is_periodic(&self) -> bool {
        self.basis == Basis::Fourier
    }

    /// The walls of an axis with finite differences. A Legendre axis has walls too, but the
    /// equation keeps their conditions.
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

    /// The number of gaps between points. On a periodic axis the last gap wraps around.
    pub fn intervals(&self) -> usize {
        if self.is_periodic() {
            self.size
        } else {
            self.size - 1
        }
    }

    /// The mean distance between neighbouring points.
    pub fn spacing(&self) -> f64 {
        self.length / self.intervals() as f64
    }

    /// The condition at the lower wall, which is `side` 0, or at the upper one. Only an axis with
    /// finite differences has any.
    pub fn wall(&self, side: usize) -> Option<Wall> {
        Some(self.walls()?.kinds[side])
    }

    /// The side of the end that the point of this `index` is at: 0 for the first point, and 1 for
    /// the last.
    pub(super) fn side_of(&self, index: usize) -> Option<usize> {
        [0, self.size - 1].iter().position(|&end| end == index)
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

    /// The fractional index of a `coordinate`. It is linear between two points.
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

    /// The wavenumber of the `mode` of this number.
    pub fn wavenumber(&self, mode: i64) -> f64 {
        match self.bloch {
            None => mode as f64 * self.fundamental(),
            Some(bloch) => {
                let side = bloch_side(mode);
                (mode - side) as f64 * self.fundamental() + side as f64 * bloch
            }
        }
    }

    /// The factor that turns a derivative on [−1, 1] into one along this axis.
    pub fn stretch(&self) -> f64 {
        2.0 / self.length
    }
}
