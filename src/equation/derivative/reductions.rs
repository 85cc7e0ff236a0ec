//! The transposes of the reductions: a mean, a value at a point, and an extreme.
//!
//! A reduction's node spreads its result over the grid again. Each function here takes the
//! cotangent of that node to the cotangent of the reduction's operand.

use crate::basis::{Grid, MAX_AXES};
use crate::equation::ir::number::Number;

/// The weight of each point of the grid, as the product of its weights along each axis.
fn tensor_product(grid: &Grid, weights_of_axis: impl Fn(usize) -> Vec<f64>) -> Vec<f64> {
    let mut products = vec![1.0];
    for axis in 0..grid.axes.len() {
        let weights = weights_of_axis(axis);
        products = products
            .iter()
            .flat_map(|product| weights.iter().map(move |weight| product * weight))
            .collect();
    }
    products
}

/// The weight of each point in a mean along the `axes`, which have one bit each.
fn weights_of_mean(grid: &Grid, axes: u8) -> Vec<f64> {
    tensor_product(grid, |index| {
        let axis = &grid.axes[index];
        if axes >> index & 1 == 0 {
            return vec![1.0; axis.size];
        }
        (0..axis.size)
            .map(|point| axis.weight(point) / axis.intervals() as f64)
            .collect()
    })
}

fn scaled(weights: Vec<f64>, factor: f64) -> Vec<f64> {
    weights.into_iter().map(|weight| weight * factor).collect()
}

pub(super) fn transpose_mean(grid: &Grid, axes: u8, cotangent: &[f64]) -> Vec<f64> {
    transpose_sum(grid, axes, weights_of_mean(grid, axes), cotangent)
}

pub(super) fn transpose_interpolation(
    grid: &Grid,
    axes: u8,
    point: [Number; MAX_AXES],
    cotangent: &[f64],
) -> Vec<f64> {
    let weights = tensor_product(grid, |axis| {
        if axes >> axis & 1 == 1 {
            grid.axes[axis].interpolation_weights(point[axis].0)
        } else {
            vec![1.0; grid.axes[axis].size]
        }
    });
    transpose_sum(grid, axes, weights, cotangent)
}

/// The transpose of a sum along some `axes` with these `weights`, which is spread over the grid.
fn transpose_sum(grid: &Grid, axes: u8, weights: Vec<f64>, cotangent: &[f64]) -> Vec<f64> {
    let sums = grid.spread(&grid.sums_along(axes, cotangent, |_, _| 1.0), axes);
    let weighted = sums.iter().zip(weights).map(|(sum, weight)| sum * weight);
    weighted.collect()
}

/// The points at which the `operand` has its `extreme` share the cotangent, each by its weight.
pub(super) fn transpose_extreme(
    grid: &Grid,
    extreme: f64,
    operand: &[f64],
    cotangent: &[f64],
) -> Vec<f64> {
    let mut weights = weights_of_mean(grid, u8::MAX);
    for (weight, &value) in weights.iter_mut().zip(operand) {
        *weight *= f64::from(value == extreme);
    }
    let total_weight: f64 = weights.iter().sum();
    scaled(weights, cotangent.iter().sum::<f64>() / total_weight)
}
