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
    /// The part of it that arrays on this rank hold.
    pub slab: Slab,
}

impl Grid {
    /// One that is not split over ranks.
    pub fn of(axes: Vec<Axis>) -> Self {
        Self {
            axes,
            slab: Slab::WHOLE,
        }
    }

    /// An axis of one point, as a coefficient's grid may have, is on every rank.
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

    pub fn own_shape(&self) -> Vec<usize> {
        [self.own_planes().len()]
            .into_iter()
            .chain(self.axes[1..].iter().map(|axis| axis.size))
            .collect()
    }

    /// The number among all points of this rank's first.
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
        self.axes[..self.axes.len() - 1]
            .iter()
            .map(|axis| axis.size)
            .product()
    }

    pub fn row_size(&self) -> usize {
        self.axes[self.axes.len() - 1].size
    }

    /// The index along `axis` of a point in storage order.
    pub fn index_along(&self, axis: usize, point: usize) -> usize {
        let stride: usize = self.axes[axis + 1..].iter().map(|axis| axis.size).product();
        point / stride % self.axes[axis].size
    }

    /// Such as "x = 0.5, y = 1".
    pub fn position(&self, point: usize) -> String {
        let along = |(index, axis): (usize, &Axis)| {
            format!(
                "{} = {}",
                AXIS_NAMES[index],
                number(axis.coordinate(self.index_along(index, point)))
            )
        };
        self.axes
            .iter()
            .enumerate()
            .map(along)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// For each point, the walls that it lies on, as their axis and their side.
    pub fn walls_at(&self, point: usize) -> impl Iterator<Item = (usize, usize, Wall)> {
        self.axes
            .iter()
            .enumerate()
            .filter_map(move |(index, axis)| {
                let side = [0, axis.size - 1]
                    .iter()
                    .position(|&end| end == self.index_along(index, point))?;
                Some((index, side, axis.walls()?.kinds[side]))
            })
    }

    /// The axis and the side of the Dirichlet wall that gives a point its value. In a corner it is
    /// the first.
    pub fn dirichlet_wall_at(&self, point: usize) -> Option<[usize; 2]> {
        self.walls_at(point)
            .find(|wall| wall.2 == Wall::Dirichlet)
            .map(|(axis, side, _)| [axis, side])
    }

    /// Each point's share in a mean.
    pub fn quadrature_weights(&self) -> impl Iterator<Item = f64> {
        let cells: usize = self.axes.iter().map(Axis::intervals).product();
        let weights: Vec<Vec<f64>> = self
            .axes
            .iter()
            .map(|axis| (0..axis.size).map(|index| axis.weight(index)).collect())
            .collect();
        (0..self.points()).map(move |point| {
            (0..)
                .zip(&weights)
                .map(|(axis, own)| own[self.index_along(axis, point)])
                .product::<f64>()
                / cells as f64
        })
    }

    pub fn has_walls(&self) -> bool {
        self.axes.iter().any(|axis| !axis.is_periodic())
    }

    /// With one point on each axis whose bit is not among these `axes`.
    pub fn along(&self, axes: u8) -> Self {
        let axis = |(index, axis): (usize, &Axis)| Axis {
            size: if axes >> index & 1 == 1 { axis.size } else { 1 },
            ..*axis
        };
        Self {
            axes: self.axes.iter().enumerate().map(axis).collect(),
            ..*self
        }
    }

    /// With `factor` times the intervals on each axis.
    pub fn refined(&self, factor: usize) -> Self {
        let axis = |axis: &Axis| Axis {
            size: axis.size + (factor - 1) * axis.intervals(),
            ..*axis
        };
        Self {
            axes: self.axes.iter().map(axis).collect(),
            ..*self
        }
    }

    /// The `values` on this grid at the points of a `coarse` one, with all that the coarse one
    /// would not hold.
    pub fn restrict(&self, coarse: &Self, mut values: Vec<f64>) -> Vec<f64> {
        let is_multiple =
            |(fine, coarse): (&Axis, &Axis)| fine.intervals().is_multiple_of(coarse.intervals());
        if self.has_spectral_walls() || !self.axes.iter().zip(&coarse.axes).all(is_multiple) {
            return super::fourier::resample(self, coarse, values);
        }
        if self != coarse {
            let on_fine = |point: usize| {
                self.axes.iter().zip(&coarse.axes).enumerate().fold(
                    0,
                    |index, (number, (fine, axis))| {
                        index * fine.size
                            + fine.intervals() / axis.intervals()
                                * coarse.index_along(number, point)
                    },
                )
            };
            values = (0..coarse.points())
                .map(|point| values[on_fine(point)])
                .collect();
        }
        values
    }

    /// With the same points, and no walls.
    pub fn periodic(&self) -> Self {
        let axis = |axis: &Axis| Axis {
            basis: Basis::Fourier,
            length: axis.length * (axis.size as f64 / axis.intervals() as f64),
            ..*axis
        };
        Self {
            axes: self.axes.iter().map(axis).collect(),
            ..*self
        }
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sizes: Vec<String> = self.axes.iter().map(|axis| axis.size.to_string()).collect();
        formatter.write_str(&sizes.join(" × "))
    }
}
