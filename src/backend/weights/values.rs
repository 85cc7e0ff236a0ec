//! The value of a weight at the L of a group, on one mode.
//!
//! A group is a block of L. With tangents its matrix is [[L, 0], [E, L]], where E is the derivative
//! of L. A weight then has the same form, with its first-order change in place of E.

use num_complex::Complex64;

use super::tables::Entry;
use crate::equation::analysis::group::Group;
use crate::scheme::argument::Argument;
use crate::scheme::matrix::{Matrix, MatrixArgument};
use crate::scheme::weight::Weight;

/// The argument z = LΔt of the weights, for one group on one mode at a time.
pub(crate) struct WeightArgument {
    size: usize,
    /// How many eigenvalues are known in closed form: 1 if L is a number, 2 if it is p + iq on a
    /// complex field, and else 0. Tangents do not count. Unless it is 0, it is the size of a
    /// block.
    eigenvalue_count: usize,
    step: f64,
    /// The eigenvalues of z, if they are known.
    scalars: [Argument; 2],
    /// The eigenvalues of EΔt, which are the changes in those of z, in a group with tangents.
    changes: [Complex64; 2],
    /// The whole of z, if its eigenvalues are not known.
    matrix: Option<MatrixArgument>,
    highest_order: usize,
}

fn known_eigenvalues(group: &Group) -> usize {
    if group.size() == 1 {
        1
    } else if group.as_complex().is_some() {
        2
    } else {
        0
    }
}

impl WeightArgument {
    /// The argument serves weights that have no Q_j above `highest_order`.
    pub fn new(group: &Group, step: f64, highest_order: usize) -> Self {
        let eigenvalue_count = match group.halves() {
            Some([linear, change]) => known_eigenvalues(&linear).min(known_eigenvalues(&change)),
            None => known_eigenvalues(group),
        };
        Self {
            size: group.size(),
            eigenvalue_count,
            step,
            scalars: std::array::from_fn(|_| Argument::new(Complex64::ZERO, step)),
            changes: [Complex64::ZERO; 2],
            matrix: None,
            highest_order,
        }
    }

    /// Moves to the mode whose L is `linear`, row by row. It gives false if LΔt is not finite.
    pub fn move_to(&mut self, linear: &[Complex64]) -> bool {
        let Self {
            size,
            eigenvalue_count,
            step,
            ..
        } = *self;
        let z = |row: usize, column: usize| linear[row * size + column] * step;
        // A block is a number, or else has the first column (p, q) and the eigenvalues p ± iq.
        let eigenvalues_from = |row: usize| match eigenvalue_count {
            1 => [z(row, 0), Complex64::ZERO],
            _ => [1.0, -1.0].map(|sign| z(row, 0) + sign * Complex64::I * z(row + 1, 0)),
        };
        if eigenvalue_count == 0 {
            let matrix = Matrix::from_fn(size, size, z);
            self.matrix = Some(MatrixArgument::new(matrix, step, self.highest_order));
        } else {
            for (argument, eigenvalue) in self.scalars.iter_mut().zip(eigenvalues_from(0)) {
                argument.move_to(eigenvalue);
            }
            let has_tangents = size > eigenvalue_count;
            if has_tangents {
                self.changes = eigenvalues_from(eigenvalue_count);
            }
        }
        linear.iter().all(|entry| (entry * step).is_finite())
    }

    /// Hands the weight's value at each of the `entries` to `take`.
    pub fn evaluate(
        &mut self,
        weight: &Weight,
        entries: &[Entry],
        mut take: impl FnMut(&Entry, Complex64),
    ) {
        if let Some(argument) = &mut self.matrix {
            let value = argument.weight(weight);
            for entry in entries {
                take(entry, value[(entry.row, entry.column)]);
            }
            return;
        }
        let block_size = self.eigenvalue_count;
        // These are the first column of the weight's block, and that of its change.
        let mut columns = [[Complex64::ZERO; 2]; 2];
        for (block, column) in columns.iter_mut().enumerate().take(self.size / block_size) {
            let mut at_eigenvalue = |index: usize| match block {
                0 => weight.at(&mut self.scalars[index]),
                _ => weight.change_at(&mut self.scalars[index], self.changes[index]),
            };
            let at_first = at_eigenvalue(0);
            if block_size == 1 {
                column[0] = at_first;
            } else {
                let at_second = at_eigenvalue(1);
                column[0] = (at_first + at_second) / 2.0;
                column[1] = (at_second - at_first) * Complex64::new(0.0, 0.5);
            }
        }
        for entry in entries {
            let first_column = columns[entry.row / block_size - entry.column / block_size];
            let row = entry.row % block_size;
            let column = entry.column % block_size;
            // The block of a complex field is [[p, −q], [q, p]].
            let value = if row < column {
                -first_column[1]
            } else {
                first_column[row - column]
            };
            take(entry, value);
        }
    }
}
