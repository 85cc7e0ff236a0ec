//! Sparse factorisations, by faer.

use faer::MatMut;
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet, linalg::solvers};
use num_complex::Complex64;

use super::SparseMatrix;
use crate::error::{Error, Result};

/// Of 1 − σL. A complex σ makes a real system of twice the size.
pub(crate) struct Resolvent {
    factors: solvers::Lu<usize, f64>,
    size: usize,
    is_complex: bool,
}

impl Resolvent {
    pub fn new(linear: &SparseMatrix, sigma: Complex64) -> Result<Self> {
        let (size, is_complex) = (linear.size(), sigma.im != 0.0);
        let blocks = [
            (0, 0, -sigma.re),
            (0, size, sigma.im),
            (size, 0, -sigma.im),
            (size, size, -sigma.re),
        ];
        let (blocks, whole) = if is_complex {
            (&blocks[..], 2 * size)
        } else {
            (&blocks[..1], size)
        };
        let block = |&(down, along, scale): &(usize, usize, f64)| {
            linear.entries().map(move |(row, column, value)| {
                Triplet::new(down + row, along + column, scale * value)
            })
        };
        let entries: Vec<_> = blocks
            .iter()
            .flat_map(block)
            .chain((0..whole).map(|row| Triplet::new(row, row, 1.0)))
            .collect();
        let failure = |cause: &dyn std::fmt::Debug| {
            Error::run(format!(
                "cannot factorise the matrix of an implicit step ({cause:?}); try another \
                 time.step"
            ))
        };
        let matrix = SparseColMat::try_new_from_triplets(whole, whole, &entries)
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
        values.extend(
            vector
                .iter()
                .filter(|_| self.is_complex)
                .map(|value| factor.im * value),
        );
        let rows = values.len();
        self.factors
            .solve_in_place(MatMut::from_column_major_slice_mut(&mut values, rows, 1));
        values.truncate(self.size);
        values
    }
}
