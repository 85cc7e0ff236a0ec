//! The blocks of a Jacobian as dense matrices, and their eigenvalues.

use std::rc::Rc;

use faer::{Mat, Scale};
use num_complex::Complex64;

use super::block::Block;
use super::linearised::{Eigenmode, Linearised};
use super::ordering::Target;
use crate::basis::Mode;
use crate::dense;
use crate::error::{Error, Result};
use crate::krylov::vectors::{moved, norm, normalised};

/// A block with more unknowns than this takes longer as a matrix than by iteration.
pub(super) const LARGEST_BLOCK: usize = 1000;
/// The iteration is slower and less sure without damping, and on a line, which is often long.
const LARGEST_HARD_BLOCK: usize = 2100;
/// The matrices that are held at once have at most so many entries, or are one.
const ENTRIES_AT_ONCE: usize = 1 << 22;
/// A real or an imaginary part below this share of an eigenvalue is rounding.
const ROUNDING: f64 = 1e-12;

/// A block of the Jacobian.
pub(super) struct Matrix {
    /// The coordinates go from the fastest to the slowest. In that order the QR iteration finds
    /// the small eigenvalues of a stiff matrix to nearly all their digits.
    pub entries: Mat<Complex64>,
    /// The block's coordinate for each row.
    order: Vec<usize>,
    /// So many neutral modes have been given eigenvalues to the left of all others.
    moved_away: usize,
}

impl Matrix {
    fn new(mut entries: Mat<Complex64>, neutral: &[Vec<Complex64>]) -> Self {
        let size = entries.nrows();
        let far_left = Complex64::from(-2.0 * entries.norm_l2().max(1.0));
        for direction in neutral {
            let unit = Mat::from_fn(size, 1, |row, _| direction[row]);
            entries -= &entries * &unit * unit.adjoint();
            entries -= &unit * (unit.adjoint() * &entries);
        }
        for direction in neutral {
            entries += Mat::from_fn(size, size, |row, column| {
                far_left * direction[row] * direction[column].conj()
            });
        }
        let mut order: Vec<usize> = (0..size).collect();
        let speed = |&index: &usize| entries[(index, index)].norm_sqr();
        order.sort_by(|first, second| speed(second).total_cmp(&speed(first)));
        Self {
            entries: Mat::from_fn(size, size, |row, column| {
                entries[(order[row], order[column])]
            }),
            order,
            moved_away: neutral.len(),
        }
    }

    /// A vector of this matrix, in the block's own order.
    pub fn in_block_order(&self, vector: &[Complex64]) -> Vec<Complex64> {
        let mut ordered = vec![Complex64::ZERO; vector.len()];
        for (&index, &value) in self.order.iter().zip(vector) {
            ordered[index] = value;
        }
        ordered
    }

    fn eigenvalues(&self) -> Result<Vec<Complex64>> {
        let mut values = dense::spectrum(&self.entries).ok_or_else(not_converged)?;
        values.sort_by(|first, second| first.re.total_cmp(&second.re));
        Ok(values
            .into_iter()
            .skip(self.moved_away)
            .map(without_rounding)
            .collect())
    }

    fn eigenpairs(&self) -> Result<impl Iterator<Item = (Complex64, Vec<Complex64>)>> {
        let mut pairs = dense::eigenpairs(&self.entries).ok_or_else(not_converged)?;
        pairs.sort_by(|(first, _), (second, _)| first.re.total_cmp(&second.re));
        Ok(pairs.into_iter().skip(self.moved_away))
    }

    /// An eigenvector for this `value` whose residual is rounding. The one that comes with a nearly
    /// defective eigenvalue may be far from that, and then gets a step of inverse iteration.
    fn polished(&self, value: Complex64, vector: Vec<Complex64>) -> Vec<Complex64> {
        let size = vector.len();
        let residual = |vector: &Mat<Complex64>| {
            (&self.entries * vector - vector * Scale(value)).norm_l2() / vector.norm_l2()
        };
        let given = Mat::from_fn(size, 1, |row, _| vector[row]);
        let rounding = ROUNDING * self.entries.norm_l2();
        if residual(&given) <= rounding {
            return vector;
        }
        let shift = Mat::<Complex64>::identity(size, size) * Scale(value + rounding / 1e3);
        let better = dense::inverse(&(&self.entries - shift)) * &given;
        if residual(&better) < residual(&given) {
            better.col_as_slice(0).to_vec()
        } else {
            vector
        }
    }
}

pub(super) fn not_converged() -> Error {
    Error::run("the QR iteration for the eigenvalues did not converge; try another `domain.size`")
}

pub(super) fn without_rounding(value: Complex64) -> Complex64 {
    let cleaned = |part: f64| {
        if part.abs() <= ROUNDING * value.norm() {
            0.0
        } else {
            part
        }
    };
    Complex64::new(cleaned(value.re), cleaned(value.im))
}

/// An eigenpair of one block, or the conjugate of one.
#[derive(Clone)]
struct Candidate {
    matrix: Rc<Matrix>,
    block: usize,
    value: Complex64,
    vector: Vec<Complex64>,
    is_conjugate: bool,
}

impl Candidate {
    fn eigenvalue(&self) -> Complex64 {
        without_rounding(if self.is_conjugate {
            self.value.conj()
        } else {
            self.value
        })
    }
}

impl Linearised<'_> {
    pub(super) fn largest_block(&self) -> usize {
        self.blocks.iter().map(Block::len).max().unwrap_or(0)
    }

    pub(super) fn is_dense(&self) -> bool {
        let size = self.largest_block();
        let is_line = self.base.case.grid().axes.len() == 1;
        let is_hard = || is_line || !self.system.rates().is_damped;
        size <= LARGEST_BLOCK || (size <= LARGEST_HARD_BLOCK && is_hard())
    }

    fn has_conjugate(&self, block: usize) -> bool {
        self.whole.is_real() && !self.blocks[block].is_real()
    }

    /// Gives `visit` the number and the matrix of each block that `is_wanted` by its key. One
    /// product with J gives a column of every block.
    pub(super) fn for_each_matrix(
        &mut self,
        is_wanted: &dyn Fn(Mode) -> bool,
        visit: &mut dyn FnMut(&Self, usize, Matrix) -> Result<()>,
    ) -> Result<()> {
        let mut numbers: Vec<usize> = (0..self.blocks.len()).collect();
        numbers.retain(|&number| is_wanted(self.blocks[number].key));
        let largest = self.largest_block();
        for batch in numbers.chunks((ENTRIES_AT_ONCE / largest.pow(2)).max(1)) {
            let blocks: Vec<&Block> = batch.iter().map(|&number| &self.blocks[number]).collect();
            let square = |block: &&Block| Mat::zeros(block.len(), block.len());
            let mut matrices: Vec<Mat<Complex64>> = blocks.iter().map(square).collect();
            for column in 0..largest {
                let has_column = |block: &&Block| column < block.len();
                let mut change = vec![0.0; self.state.len()];
                for block in blocks.iter().copied().filter(has_column) {
                    block.put(column, Complex64::ONE, &mut change);
                }
                let image = self.system.jacobian_times(&self.state, &change)?;
                if !norm(&image).is_finite() {
                    return Err(not_differentiable());
                }
                for (block, matrix) in blocks.iter().zip(&mut matrices) {
                    if has_column(block) {
                        matrix
                            .col_as_slice_mut(column)
                            .copy_from_slice(&block.vector_of(&image));
                    }
                }
            }
            for (&number, entries) in batch.iter().zip(matrices) {
                self.system.context.proceed()?;
                let block = &self.blocks[number];
                let neutral = self.neutral.iter().filter(|_| block.is_real());
                let neutral: Vec<_> = neutral
                    .map(|direction| block.vector_of(direction))
                    .collect();
                visit(self, number, Matrix::new(entries, &neutral))?;
            }
        }
        Ok(())
    }

    /// All eigenvalues of the blocks that are wanted, in no order.
    pub(super) fn dense_eigenvalues(
        &mut self,
        is_wanted: &dyn Fn(Mode) -> bool,
    ) -> Result<Vec<Complex64>> {
        let mut all = Vec::new();
        self.for_each_matrix(is_wanted, &mut |linearised, number, matrix| {
            let values = matrix.eigenvalues()?;
            if linearised.has_conjugate(number) {
                all.extend(values.iter().map(Complex64::conj));
            }
            all.extend(values);
            Ok(())
        })?;
        Ok(all)
    }

    pub(super) fn dense_modes(&mut self, count: usize, target: Target) -> Result<Vec<Eigenmode>> {
        let order = self.order(target);
        let keep_best = |candidates: &mut Vec<Candidate>| {
            order.sort(candidates, Candidate::eigenvalue);
            candidates.truncate(count);
        };
        let mut candidates = Vec::new();
        self.for_each_matrix(&|_| true, &mut |linearised, block, matrix| {
            let matrix = Rc::new(matrix);
            for (value, vector) in matrix.eigenpairs()? {
                let candidate = Candidate {
                    matrix: matrix.clone(),
                    block,
                    value,
                    vector,
                    is_conjugate: false,
                };
                if linearised.has_conjugate(block) {
                    candidates.push(Candidate {
                        is_conjugate: true,
                        ..candidate.clone()
                    });
                }
                candidates.push(candidate);
            }
            if candidates.len() / 2 > count {
                keep_best(&mut candidates);
            }
            Ok(())
        })?;
        keep_best(&mut candidates);
        let modes = candidates
            .into_iter()
            .map(|candidate| self.mode_of(candidate));
        modes.collect()
    }

    /// A `vector` of the `block` of this number, among all perturbations and with unit length.
    pub(super) fn in_whole(&self, block: usize, vector: &[Complex64]) -> Result<Vec<Complex64>> {
        let same = |change: &[f64]| Ok(change.to_vec());
        Ok(normalised(self.blocks[block].map_to(
            &self.whole,
            vector,
            same,
        )?))
    }

    fn mode_of(&mut self, candidate: Candidate) -> Result<Eigenmode> {
        let eigenvalue = candidate.eigenvalue();
        let matrix = &candidate.matrix;
        let polished = matrix.polished(candidate.value, candidate.vector);
        let mut vector = self.in_whole(candidate.block, &matrix.in_block_order(&polished))?;
        if candidate.is_conjugate {
            vector = vector.iter().map(Complex64::conj).collect();
        }
        let image = self.jacobian_times(&vector)?;
        Ok(Eigenmode {
            eigenvalue,
            residual: norm(&moved(&image, -eigenvalue, &vector)),
            vector,
            key: Some(self.blocks[candidate.block].key),
        })
    }
}

pub(super) fn not_differentiable() -> Error {
    Error::run(
        "the right-hand side has no finite derivative at the base state, as `sqrt` and `log` have \
         none at 0",
    )
}
