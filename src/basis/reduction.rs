//! Means, extremes and interpolation of values on a grid. Each rank gives its own points, and gets
//! the whole result.

use std::f64::consts::PI;

use super::axis::{Axis, Basis, MAX_AXES};
use super::grid::Grid;
use super::legendre::Lobatto;
use crate::polynomial::stencil;

/// The equally spaced points that a value between spectral walls is taken from.
const UNIFORM_STENCIL: usize = 10;

impl Axis {
    /// The share of each point in the value at `coordinate`.
    pub fn interpolation_weights(&self, coordinate: f64) -> Vec<f64> {
        let (position, size) = (
            (coordinate - self.origin) / self.spacing(),
            self.size as f64,
        );
        match self.basis {
            // The trigonometric interpolant.
            Basis::Fourier => {
                let (nearest, offset) = (position.round(), position - position.round());
                let weight = |index: usize| {
                    let whole = (nearest - index as f64 + (size / 2.0).floor()).rem_euclid(size)
                        - (size / 2.0).floor();
                    let (angle, sign) = (
                        PI * (whole + offset) / size,
                        if whole % 2.0 == 0.0 { 1.0 } else { -1.0 },
                    );
                    let below = size
                        * if self.size.is_multiple_of(2) {
                            angle.tan()
                        } else {
                            angle.sin()
                        };
                    if angle == 0.0 {
                        1.0
                    } else {
                        sign * (PI * offset).sin() / below
                    }
                };
                (0..self.size).map(weight).collect()
            }
            Basis::Legendre => Lobatto::of(self.size)
                .interpolation_weights((coordinate - self.origin) * self.stretch() - 1.0),
            // The polynomial through the nearest points, which is two orders better than any
            // differences.
            Basis::Differences(_) | Basis::Uniform => {
                let count = self
                    .walls()
                    .map_or(UNIFORM_STENCIL, |walls| walls.order + 2)
                    .min(self.size);
                let first = (position as usize + 1)
                    .saturating_sub(count / 2)
                    .min(self.size - count);
                let nodes: Vec<f64> = (first..first + count)
                    .map(|index| index as f64 - position)
                    .collect();
                [
                    vec![0.0; first],
                    stencil(&nodes, 0.0, 0),
                    vec![0.0; self.size - first - count],
                ]
                .concat()
            }
        }
    }
}

impl Grid {
    /// For each of this rank's points, its number among those that are left once some `axes` are
    /// taken away.
    fn places_without(&self, axes: u8) -> impl Iterator<Item = usize> {
        let kept = (0..self.axes.len()).filter(move |axis| axes >> axis & 1 == 0);
        (self.first_point()..)
            .take(self.own_points())
            .map(move |point| {
                kept.clone().fold(0, |place, axis| {
                    place * self.axes[axis].size + self.index_along(axis, point)
                })
            })
    }

    /// Sums along some `axes`, with the weight that each axis gives to each of its points.
    fn sums_along(
        &self,
        axes: u8,
        values: &[f64],
        weight: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let summed = (0..self.axes.len()).filter(|axis| axes >> axis & 1 == 1);
        let mut sums = vec![
            0.0;
            self.points()
                / summed
                    .clone()
                    .map(|axis| self.axes[axis].size)
                    .product::<usize>()
        ];
        for ((point, value), place) in (self.first_point()..)
            .zip(values)
            .zip(self.places_without(axes))
        {
            let share: f64 = summed
                .clone()
                .map(|axis| weight(axis, self.index_along(axis, point)))
                .product();
            sums[place] += if share == 0.0 { 0.0 } else { share * value };
        }
        self.slab.all_reduce_sum(&mut sums);
        sums
    }

    /// The means along some `axes`, with one bit for each, at each point of the others.
    pub fn means_along(&self, axes: u8, values: &[f64]) -> Vec<f64> {
        self.sums_along(axes, values, |axis, index| {
            self.axes[axis].weight(index) / self.axes[axis].intervals() as f64
        })
    }

    /// The values at the first point of those `axes`, in the same layout.
    pub fn first_along(&self, axes: u8, values: &[f64]) -> Vec<f64> {
        self.sums_along(axes, values, |_, index| f64::from(index == 0))
    }

    /// Values in that layout, at each of this rank's points.
    pub fn spread(&self, reduced: &[f64], axes: u8) -> Vec<f64> {
        self.places_without(axes)
            .map(|place| reduced[place])
            .collect()
    }

    pub fn interpolate(&self, values: &[f64], point: [f64; MAX_AXES]) -> f64 {
        let weights: Vec<Vec<f64>> = self
            .axes
            .iter()
            .zip(point)
            .map(|(axis, at)| axis.interpolation_weights(at))
            .collect();
        self.sums_along(u8::MAX, values, |axis, index| weights[axis][index])[0]
    }

    /// All the values, combined two at a time.
    pub fn fold(&self, values: &[f64], combine: impl Fn(f64, f64) -> f64) -> f64 {
        let own = values.iter().copied().reduce(&combine);
        self.slab
            .gather(own.as_slice())
            .into_iter()
            .reduce(combine)
            .unwrap_or(f64::NAN)
    }
}
