//! A field's values on the grid.

/// A field's values on the grid, in f64 whatever the precision of the run.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Vec<f64>,
}

impl Field {
    /// The grid points on each axis: x, then y.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values, with the last axis running fastest: in 2D, point (i, j) is at `i * shape[1] + j`.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}

/// The largest magnitude, or NaN if there is one among the values.
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0)
}

pub(crate) fn largest_difference(a: &[f64], b: &[f64]) -> f64 {
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}
