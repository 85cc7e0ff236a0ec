//! Means, extremes and interpolation of values on a grid. Each rank gives its own points, and gets
//! the whole result.

use std::f64::consts::PI;

use super::axis::{Axis, Basis, MAX_AXES};
use super::grid::Grid;
use super::legendre::Lobatto;
use crate::polynomial::stencil;

/// The number of equally spaced points that a value between spectral walls is taken from.
const UNIFORM_STENCIL: usize = 10;

/// Whether the bit of an `axis` is set in a set of `axes`.
fn has_axis(axes: u8, axis: usize) -> bool {
    axes >> axis & 1 == 1
}

impl Axis {
    /// The share of each point in the value at `coordinate`.
    pub fn interpolation_weights(&self, coordinate: f64) -> Vec<f64> {
        let distance = coordinate - self.origin;
        let position = distance / self.spacing();
        match self.basis {
            Basis::Fourier => self.trigonometric_weights(position),
            Basis::Legendre => {
                Lobatto::of(self.size).interpolation_weights(distance * self.stretch() - 1.0)
            }
            // The polynomial is two orders better than the differences.
            Basis::Differences(walls) => self.stencil_weights(position, walls.order + 2),
            Basis::Uniform => self.stencil_weights(position, UNIFORM_STENCIL),
        }
    }

    /// The weights of the trigonometric interpolant, at a `position` that is counted in points.
    fn trigonometric_weights(&self, position: f64) -> Vec<f64> {
        let size = self.size as f64;
        let half = (size / 2.0).floor();
        let nearest = position.round();
        let offset = position - nearest;
        let weight = |index: usize| {
            // The distance to the nearest point is taken the short way round.
            let points_apart = (nearest - index as f64 + half).rem_euclid(size) - half;
            let angle = PI * (points_apart + offset) / size;
            if angle == 0.0 {
                return 1.0;
            }
            let sign = if points_apart % 2.0 == 0.0 { 1.0 } else { -1.0 };
            let denominator = if self.size.is_multiple_of(2) {
                size * angle.tan()
            } else {
                size * angle.sin()
            };
            sign * (PI * offset).sin() / denominator
        };
        (0..self.size).map(weight).collect()
    }

    /// The weights of the polynomial through the `count` points that are nearest to a `position`.
    fn stencil_weights(&self, position: f64, count: usize) -> Vec<f64> {
        let count = count.min(self.size);
        let centred = (position as usize + 1).saturating_sub(count / 2);
        let first = centred.min(self.size - count);
        let points = first..first + count;
        let nodes: Vec<f64> = points
            .clone()
            .map(|index| index as f64 - position)
            .collect();
        let mut weights = vec![0.0; self.size];
        weights[points].copy_from_slice(&stencil(&nodes, 0.0, 0));
        weights
    }
}

impl Grid {
    /// For each of this rank's points, its number among those that are left once some `axes` are
    /// taken away.
    fn places_without(&self, axes: u8) -> impl Iterator<Item = usize> {
        let kept = (0..self.axes.len()).filter(move |&axis| !has_axis(axes, axis));
        (self.first_point()..)
            .take(self.own_points())
            .map(move |point| {
                kept.clone().fold(0, |place, axis| {
                    place * self.axes[axis].size + self.index_along(axis, point)
                })
            })
    }

    /// Sums along some `axes`, with the weight that each axis gives to each of its points.
    pub fn sums_along(
        &self,
        axes: u8,
        values: &[f64],
        weight: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let summed = (0..self.axes.len()).filter(|&axis| has_axis(axes, axis));
        let summed_points: usize = summed.clone().map(|axis| self.axes[axis].size).product();
        let mut sums = vec![0.0; self.points() / summed_points];
        let numbered_values = (self.first_point()..).zip(values);
        for ((point, value), place) in numbered_values.zip(self.places_without(axes)) {
            let share: f64 = summed
                .clone()
                .map(|axis| weight(axis, self.index_along(axis, point)))
                .product();
            sums[place] += if share == 0.0 { 0.0 } else { share * value };
        }
        self.slab.all_reduce_sum(&mut sums);
        sums
    }

    /// The means along some `axes`, at each point of the other axes. `axes` has one bit for each.
    pub fn means_along(&self, axes: u8, values: &[f64]) -> Vec<f64> {
        self.sums_along(axes, values, |axis, index| {
            self.axes[axis].weight(index) / self.axes[axis].intervals() as f64
        })
    }

    /// The values at the first point of some `axes`, at each point of the other axes.
    pub fn first_along(&self, axes: u8, values: &[f64]) -> Vec<f64> {
        self.sums_along(axes, values, |_, index| f64::from(index == 0))
    }

    /// Repeats values that were `reduced` along some `axes`, at each of this rank's points.
    pub fn spread(&self, reduced: &[f64], axes: u8) -> Vec<f64> {
        self.places_without(axes)
            .map(|place| reduced[place])
            .collect()
    }

    /// The values where some `axes` have the coordinates of a `point`, at each point of the others.
    pub fn interpolate_along(&self, axes: u8, values: &[f64], point: [f64; MAX_AXES]) -> Vec<f64> {
        let weights: Vec<Vec<f64>> = self
            .axes
            .iter()
            .zip(point)
            .map(|(axis, coordinate)| axis.interpolation_weights(coordinate))
            .collect();
        self.sums_along(axes, values, |axis, index| weights[axis][index])
    }

    /// Combines the values of all ranks, two at a time. It gives NaN if there are none.
    pub fn fold(&self, values: &[f64], combine: impl Fn(f64, f64) -> f64) -> f64 {
        let on_this_rank = values.iter().copied().reduce(&combine);
        self.slab
            .gather(on_this_rank.as_slice())
            .into_iter()
            .reduce(combine)
            .unwrap_or(f64::NAN)
    }
}
