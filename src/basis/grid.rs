//! The box that the axes span, and the order in which arrays hold its points.

use std::fmt;
use std::ops::Range;

use super::axis::{AXIS_NAMES, Axis, Basis, Wall};
use crate::ranks::slab::Slab;
use crate::text::format::number;

/// A box. Values on it are stored in rows along the last axis; a 1D grid is one row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    pub axes: Vec<Axis>,
    /// The part of the grid that arrays on this rank hold.
    pub slab: Slab,
}

impl Grid {
    /// A grid that is not split over ranks.
    pub fn of(axes: Vec<Axis>) -> Self {
        Self {
            axes,
            slab: Slab::WHOLE,
        }
    }

    /// The indices along x that this rank holds. An axis of one point, as a coefficient's grid may
    /// have, is on every rank.
    pub fn own_planes(&self) -> Range<usize> {
        if self.axes[0].size == 1 {
            0..1
        } else {
            self.slab.share(self.axes[0].size)
        }
    }

    pub fn own_points(&self) -> usize {
        self.own_shape().iter().product()
    }

    /// The shape of the part of the grid that this rank holds.
    pub fn own_shape(&self) -> Vec<usize> {
        let mut shape = self.shape();
        shape[0] = self.own_planes().len();
        shape
    }

    /// The number, in the whole grid, of the first point that this rank holds.
    pub fn first_point(&self) -> usize {
        self.own_planes().start * (self.points() / self.axes[0].size)
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.size).collect()
    }

    pub fn points(&self) -> usize {
        self.rows() * self.row_size()
    }

    pub fn rows(&self) -> usize {
        let outer_axes = &self.axes[..self.axes.len() - 1];
        outer_axes.iter().map(|axis| axis.size).product()
    }

    pub fn row_size(&self) -> usize {
        self.axes[self.axes.len() - 1].size
    }

    /// The distance in storage between neighbours along an `axis`.
    fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..]
            .iter()
            .map(|inner| inner.size)
            .product()
    }

    /// The index along `axis` of a point in storage order.
    pub fn index_along(&self, axis: usize, point: usize) -> usize {
        point / self.stride(axis) % self.axes[axis].size
    }

    /// The place in storage of each point of these `axes`, at the first point of the others.
    pub fn offsets(&self, axes: &[usize]) -> Vec<usize> {
        let mut offsets = vec![0];
        for &axis in axes {
            let stride = self.stride(axis);
            let size = self.axes[axis].size;
            let line = |first: usize| (0..size).map(move |index| first + index * stride);
            offsets = offsets.into_iter().flat_map(line).collect();
        }
        offsets
    }

    /// The coordinates of a `point` as text, such as "x = 0.5, y = 1".
    pub fn position(&self, point: usize) -> String {
        let mut coordinates = Vec::new();
        for (index, axis) in self.axes.iter().enumerate() {
            let coordinate = axis.coordinate(self.index_along(index, point));
            coordinates.push(format!("{} = {}", AXIS_NAMES[index], number(coordinate)));
        }
        coordinates.join(", ")
    }

    /// Each point's share in a mean.
    pub fn quadrature_weights(&self) -> impl Iterator<Item = f64> {
        let cells: usize = self.axes.iter().map(Axis::intervals).product();
        let weights_of = |axis: &Axis| (0..axis.size).map(|index| axis.weight(index)).collect();
        let weights: Vec<Vec<f64>> = self.axes.iter().map(weights_of).collect();
        (0..self.points()).map(move |point| {
            let factors =
                (0..weights.len()).map(|axis| weights[axis][self.index_along(axis, point)]);
            factors.product::<f64>() / cells as f64
        })
    }

    /// The mean square of the field that has these `parts`, by quadrature.
    pub fn mean_square(&self, parts: &[Vec<f64>]) -> f64 {
        let weighted_square = |(point, weight): (usize, f64)| {
            weight * parts.iter().map(|part| part[point].powi(2)).sum::<f64>()
        };
        self.quadrature_weights()
            .enumerate()
            .map(weighted_square)
            .sum()
    }
}

/// The walls of a grid.
impl Grid {
    pub fn has_walls(&self) -> bool {
        self.axes.iter().any(|axis| !axis.is_periodic())
    }

    pub fn has_spectral_walls(&self) -> bool {
        self.axes.iter().any(|axis| match axis.basis {
            Basis::Legendre | Basis::Uniform => true,
            Basis::Fourier | Basis::Differences(_) => false,
        })
    }

    pub fn wall_axes(&self) -> Vec<usize> {
        (0..self.axes.len())
            .filter(|&axis| !self.axes[axis].is_periodic())
            .collect()
    }

    pub fn periodic_axes(&self) -> Vec<usize> {
        (0..self.axes.len())
            .filter(|&axis| self.axes[axis].is_periodic())
            .collect()
    }

    /// The number of points along each axis with walls.
    pub fn wall_shape(&self) -> Vec<usize> {
        self.across_walls().shape()
    }

    /// Each point's share in a mean over the axes with walls.
    pub fn wall_weights(&self) -> Vec<f64> {
        self.across_walls().quadrature_weights().collect()
    }

    /// The grid of the axes with walls alone.
    fn across_walls(&self) -> Self {
        let axes = self.axes.iter().filter(|axis| !axis.is_periodic());
        Self::of(axes.copied().collect())
    }

    /// The axis, the side and the kind of each wall of finite differences that a `point` lies on.
    pub fn walls_at(&self, point: usize) -> impl Iterator<Item = (usize, usize, Wall)> {
        let axes = self.axes.iter().enumerate();
        axes.filter_map(move |(index, axis)| {
            let side = axis.side_of(self.index_along(index, point))?;
            Some((index, side, axis.wall(side)?))
        })
    }

    /// The axis and the side of the Dirichlet wall that gives a point its value. In a corner the
    /// first axis wins.
    pub fn dirichlet_wall_at(&self, point: usize) -> Option<[usize; 2]> {
        self.walls_at(point)
            .find(|&(_, _, kind)| kind == Wall::Dirichlet)
            .map(|(axis, side, _)| [axis, side])
    }
}

/// Grids that are made from another.
impl Grid {
    /// This grid, with a single point on each axis whose bit is not set in `axes`.
    pub fn along(&self, axes: u8) -> Self {
        let mut grid = self.clone();
        for (index, axis) in grid.axes.iter_mut().enumerate() {
            if axes >> index & 1 == 0 {
                axis.size = 1;
            }
        }
        grid
    }

    /// This grid, with `factor` times the intervals on each axis.
    pub fn refined(&self, factor: usize) -> Self {
        let mut grid = self.clone();
        for axis in &mut grid.axes {
            axis.size += (factor - 1) * axis.intervals();
        }
        grid
    }

    /// The `values` on this grid, repeated or cut short along each axis to fill an `other` one.
    pub fn tile(&self, other: &Self, values: &[f64]) -> Vec<f64> {
        let source_of = |point: usize| {
            let axes = self.axes.iter().enumerate();
            axes.fold(0, |source, (index, axis)| {
                source * axis.size + other.index_along(index, point) % axis.size
            })
        };
        let points = 0..other.points();
        points.map(|point| values[source_of(point)]).collect()
    }

    /// A periodic grid with as many points, at the same mean spacing.
    pub fn periodic(&self) -> Self {
        let mut grid = self.clone();
        for axis in &mut grid.axes {
            axis.length *= axis.size as f64 / axis.intervals() as f64;
            axis.basis = Basis::Fourier;
        }
        grid
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sizes: Vec<String> = self.axes.iter().map(|axis| axis.size.to_string()).collect();
        formatter.write_str(&sizes.join(" × "))
    }
}
