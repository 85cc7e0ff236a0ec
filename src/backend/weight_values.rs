//! The value of a weight at the L of a group, on one mode.

use num_complex::Complex64;

use super::weight_tables::Entry;
use crate::equation::split::Group;
use crate::scheme::matrix::{Matrix, MatrixArgument};
use crate::scheme::weight::{Argument, Weight};

pub(super) struct Evaluator {
    size: usize,
    /// 1 if L is a number, 2 if it is p + iq on a complex field, and else 0. Tangents do not
    /// count.
    eigenvalues: usize,
    step: f64,
    scalars: [Argument; 2],
    /// How far the eigenvalues move, in a group with tangents.
    changes: [Complex64; 2],
    matrix: Option<MatrixArgument>,
    highest_order: usize,
}

impl Evaluator {
    /// For weights that have no Q_j above `highest_order`.
    pub fn new(group: &Group, step: f64, highest_order: usize) -> Self {
        let count = |own: &Group| {
            if own.size() == 1 {
                1
            } else {
                2 * usize::from(own.as_complex().is_some())
            }
        };
        Self {
            size: group.size(),
            eigenvalues: group.halves().map_or_else(
                || count(group),
                |[own, change]| count(&own).min(count(&change)),
            ),
            step,
            scalars: [(); 2].map(|()| Argument::new(Complex64::ZERO, step)),
            changes: [Complex64::ZERO; 2],
            matrix: None,
            highest_order,
        }
    }

    /// `linear` is L, row by row. False if it is not finite.
    pub fn move_to(&mut self, linear: &[Complex64]) -> bool {
        let (size, count, step) = (self.size, self.eigenvalues, self.step);
        let z = |row: usize, column: usize| linear[row * size + column] * step;
        let eigenvalues = |row: usize| match count {
            1 => [z(row, 0), Complex64::ZERO],
            _ => [1.0, -1.0].map(|sign| z(row, 0) + sign * Complex64::I * z(row + 1, 0)),
        };
        if count == 0 {
            self.matrix = Some(MatrixArgument::new(
                Matrix::from_fn(size, size, z),
                step,
                self.highest_order,
            ));
        } else {
            self.scalars
                .iter_mut()
                .zip(eigenvalues(0))
                .for_each(|(argument, z)| argument.move_to(z));
            self.changes = if size > count {
                eigenvalues(count)
            } else {
                self.changes
            };
        }
        linear.iter().all(|entry| (entry * step).is_finite())
    }

    /// Hands over the weight's value at each of `entries`.
    pub fn each(
        &mut self,
        weight: &Weight,
        entries: &[Entry],
        mut take: impl FnMut(&Entry, Complex64),
    ) {
        if let Some(argument) = &mut self.matrix {
            let value = argument.weight(weight);
            return entries
                .iter()
                .for_each(|entry| take(entry, value[(entry.row, entry.column)]));
        }
        let count = self.eigenvalues;
        // The first column of the weight, and of its change.
        let mut columns = [[Complex64::ZERO; 2]; 2];
        for (block, column) in columns.iter_mut().enumerate().take(self.size / count) {
            let mut at = |own: usize| match block {
                0 => weight.at(&mut self.scalars[own]),
                _ => weight.change_at(&mut self.scalars[own], self.changes[own]),
            };
            column[0] = at(0);
            if count == 2 {
                let (own, mirrored) = (column[0], at(1));
                *column = [
                    (own + mirrored) / 2.0,
                    (mirrored - own) * Complex64::new(0.0, 0.5),
                ];
            }
        }
        for entry in entries {
            let ([row, column], own) = (
                [entry.row % count, entry.column % count],
                columns[entry.row / count - entry.column / count],
            );
            take(
                entry,
                if row < column {
                    -own[1]
                } else {
                    own[row - column]
                },
            );
        }
    }
}
