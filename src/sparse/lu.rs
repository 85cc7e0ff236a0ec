//! Sparse factorisations, by faer.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers;
use faer::sparse::{SparseColMat, Triplet};
use num_complex::Complex64;

use super::SparseMatrix;
use crate::error::{Error, Result};

/// The LU factors of 1 − σL. A complex σ makes a real system of twice the size.
pub(crate) struct Resolvent {
    factors: solvers::Lu<usize, f64>,
    size: usize,
    is_complex: bool,
}

impl Resolvent {
    pub fn new(linear: &SparseMatrix, sigma: Complex64) -> Result<Self> {
        let size = linear.size();
        let is_complex = sigma.im != 0.0;
        let mut entries = Vec::new();
        let mut add_block = |first_row: usize, first_column: usize, scale: f64| {
            for (row, column, value) in linear.entries() {
                entries.push(Triplet::new(
                    first_row + row,
                    first_column + column,
                    scale * value,
                ));
            }
        };
        add_block(0, 0, -sigma.re);
        if is_complex {
            add_block(0, size, sigma.im);
            add_block(size, 0, -sigma.im);
            add_block(size, size, -sigma.re);
        }
        let real_size = if is_complex { 2 * size } else { size };
        entries.extend((0..real_size).map(|row| Triplet::new(row, row, 1.0)));

        let failure = |cause: &dyn std::fmt::Debug| {
            Error::run(format!(
                "cannot factorise the matrix of an implicit step ({cause:?}); try another \
                 time.step"
            ))
        };
        let matrix = SparseColMat::try_new_from_triplets(real_size, real_size, &entries)
            .map_err(|error| failure(&error))?;
        Ok(Self {
            factors: matrix.sp_lu().map_err(|error| failure(&error))?,
            size,
            is_complex,
        })
    }

    /// The real part of factor·(1 − σL)⁻¹·vector.
    pub fn apply(&self, factor: Complex64, vector: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = vector.iter().map(|value| factor.re * value).collect();
        if self.is_complex {
            values.extend(vector.iter().map(|value| factor.im * value));
        }
        let rows = values.len();
        self.factors
            .solve_in_place(MatMut::from_column_major_slice_mut(&mut values, rows, 1));
        values.truncate(self.size);
        values
    }
}
