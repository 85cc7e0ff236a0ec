//! A field's values on the grid.

use num_complex::Complex64;

use crate::basis::Grid;
use crate::magnitude::largest;

/// A scalar field's values on the grid, in f64 whatever the precision of the run. In a derivative
/// it may have more axes, or none.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    shape: Vec<usize>,
    /// The real part, and the imaginary one if there is one.
    pub(crate) parts: Vec<Vec<f64>>,
}

impl Field {
    pub(crate) fn new(shape: Vec<usize>, parts: Vec<Vec<f64>>) -> Self {
        Self { shape, parts }
    }

    /// A real field of these `values`, with the last axis of the `shape` running fastest. The
    /// function that is given the field checks that the values fill the shape.
    pub fn real(shape: &[usize], values: Vec<f64>) -> Self {
        Self::new(shape.to_vec(), vec![values])
    }

    /// A complex field, whose values are laid out as for [`real`](Self::real).
    pub fn complex(shape: &[usize], values: &[Complex64]) -> Self {
        let (re, im) = values.iter().map(|value| (value.re, value.im)).unzip();
        Self::new(shape.to_vec(), vec![re, im])
    }

    /// The grid points on each axis: x, then y, then z.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The values, with the last axis running fastest: in 2D, point (i, j) is at `i * shape[1] +
    /// j`. Of a complex field they are the real parts.
    pub fn values(&self) -> &[f64] {
        &self.parts[0]
    }

    /// The imaginary parts, in the same order, if the field is complex.
    pub fn imaginary(&self) -> Option<&[f64]> {
        self.parts.get(1).map(Vec::as_slice)
    }

    /// The values as complex numbers.
    pub(crate) fn complex_values(&self) -> Vec<Complex64> {
        let imaginary = |index: usize| self.imaginary().map_or(0.0, |values| values[index]);
        let entries = self.values().iter().enumerate();
        entries
            .map(|(index, &real)| Complex64::new(real, imaginary(index)))
            .collect()
    }

    /// The values at one `index` of an `axis`.
    pub(crate) fn at(&self, axis: usize, index: usize) -> Self {
        let mut shape = self.shape.clone();
        let len = shape.remove(axis);
        let inner: usize = shape[axis..].iter().product();
        let cut = |part: &Vec<f64>| {
            let rows = part.chunks(inner.max(1)).skip(index).step_by(len);
            rows.flatten().copied().collect()
        };
        Self::new(shape, self.parts.iter().map(cut).collect())
    }

    /// This field and `later` ones of its shape, along a new first axis. It is complex if any is.
    pub(crate) fn stacked_with(mut self, later: Vec<Self>) -> Self {
        self.shape.insert(0, 1 + later.len());
        for mut field in later {
            let parts = self.parts.len().max(field.parts.len());
            for widened in [&mut self, &mut field] {
                let len = widened.parts[0].len();
                widened.parts.resize_with(parts, || vec![0.0; len]);
            }
            for (all, part) in self.parts.iter_mut().zip(field.parts) {
                all.extend(part);
            }
        }
        self
    }

    /// This field, which is on the `fine` grid, at the points of the `coarse` one.
    pub(crate) fn restricted(self, fine: &Grid, coarse: &Grid) -> Self {
        let parts = self
            .parts
            .into_iter()
            .map(|part| fine.restrict(coarse, part));
        Self::new(coarse.shape(), parts.collect())
    }

    /// The largest modulus of any value.
    pub(crate) fn max_norm(&self) -> f64 {
        self.largest_modulus(|part, point| self.parts[part][point])
    }

    /// The largest modulus of the difference between the two fields.
    pub(crate) fn distance(&self, other: &Self) -> f64 {
        self.largest_modulus(|part, point| self.parts[part][point] - other.parts[part][point])
    }

    /// The largest modulus of the field whose `value` is given for each part and point.
    fn largest_modulus(&self, value: impl Fn(usize, usize) -> f64) -> f64 {
        let modulus = |point: usize| {
            (1..self.parts.len()).fold(value(0, point), |size, part| size.hypot(value(part, point)))
        };
        largest((0..self.parts[0].len()).map(modulus))
    }
}
