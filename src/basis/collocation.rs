//! Derivatives and means of values at the Gauss–Lobatto points of an axis.

use faer::{Mat, Scale};

use super::axis::Axis;
use super::legendre::Lobatto;

impl Axis {
    /// The matrix from values at the points to those of their derivative of this `order`. If it
    /// `is_averaged`, every point gets the mean of that derivative.
    pub fn collocation(&self, order: u32, is_averaged: bool) -> Mat<f64> {
        let on_unit_interval = Lobatto::of(self.size).derivative(order as usize);
        let derivative = on_unit_interval * Scale(self.stretch().powi(order as i32));
        if is_averaged {
            self.averaged(&derivative)
        } else {
            derivative
        }
    }

    /// Replaces each column of `values` at the points by its mean.
    pub fn averaged(&self, values: &Mat<f64>) -> Mat<f64> {
        let weights = &Lobatto::of(self.size).weights;
        let mean = |column: usize| {
            let weighted = values.col_as_slice(column).iter().zip(weights);
            weighted.map(|(value, weight)| value * weight).sum()
        };
        let means: Vec<f64> = (0..values.ncols()).map(mean).collect();
        Mat::from_fn(self.size, means.len(), |_, column| means[column])
    }
}
