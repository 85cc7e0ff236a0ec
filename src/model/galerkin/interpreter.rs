//! Runs a list of steps on the host, in f64.

use num_complex::Complex64;

use super::matrix::{Entries, Matrix};
use super::program::{Combination, Step, WallProgram};
use crate::basis::mixed::across;

/// A mixed array. One that is zero may be empty.
pub(crate) type Mixed = Vec<Complex64>;

/// Applies a `matrix` that differs from mode to mode. There is then one axis with walls.
fn apply_by_mode(matrix: &Matrix, source: &[Complex64]) -> Mixed {
    let [size, _] = matrix.shape();
    // With parity, every other entry of a row is zero.
    let stride = if matrix.parity.is_some() { 2 } else { 1 };
    let modes = source.len() / size;
    let mut target = vec![Complex64::ZERO; source.len()];
    for mode in 0..modes {
        let variant = matrix.variant_of(mode);
        let line: Vec<Complex64> = source[mode..].iter().step_by(modes).copied().collect();
        for (row, value) in target[mode..].iter_mut().step_by(modes).enumerate() {
            *value = (row % stride..size)
                .step_by(stride)
                .map(|column| matrix.at(variant, row, column) * line[column])
                .sum();
        }
    }
    target
}

fn sum_of(terms: &Combination, registers: &[Mixed]) -> Mixed {
    let Some(&(_, first)) = terms.first() else {
        return Mixed::new();
    };
    let mut total = vec![Complex64::ZERO; registers[first].len()];
    for (factors, source) in terms {
        let spectra = registers[*source].chunks(factors.len());
        for (sums, spectrum) in total.chunks_mut(factors.len()).zip(spectra) {
            for ((sum, amplitude), factor) in sums.iter_mut().zip(spectrum).zip(factors) {
                *sum += factor * amplitude;
            }
        }
    }
    total
}

impl WallProgram {
    /// Runs a program that has no stage, from its given `registers` to its results.
    pub(super) fn run(&self, mut registers: Vec<Mixed>) -> Vec<Mixed> {
        for step in &self.steps {
            match step {
                Step::Across {
                    source,
                    wall,
                    matrix,
                    ..
                } => {
                    let array = &registers[*source];
                    let product = match &matrix.entries {
                        Entries::Shared(entries) => {
                            across(entries.as_ref(), *wall, &self.sizes(*source), array)
                        }
                        Entries::ByMode(..) => apply_by_mode(matrix, array),
                    };
                    registers.push(product);
                }
                Step::Sum { terms, .. } => registers.push(sum_of(terms, &registers)),
                Step::Stage { .. } => unreachable!("a change of basis has no stage"),
            }
        }
        let array_of = |result: &Option<usize>| match *result {
            Some(register) => registers[register].clone(),
            None => Mixed::new(),
        };
        self.results.iter().map(array_of).collect()
    }
}
