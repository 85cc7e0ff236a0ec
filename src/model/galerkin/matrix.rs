//! A matrix across one pair of walls.

use std::sync::Arc;

use faer::Mat;

use super::family::Family;

#[derive(Debug)]
pub(crate) enum Entries {
    /// One matrix for every horizontal mode.
    Shared(Mat<f64>),
    /// The matrices from a family's amplitudes to Legendre series, or their transposes if the flag
    /// is set.
    ByMode(Arc<Family>, bool),
}

#[derive(Debug)]
pub(crate) struct Matrix {
    pub entries: Entries,
    /// Whether its rows, and its columns, stand for points. Else they stand for functions.
    pub is_on_grid: [bool; 2],
    /// It is 0 if the matrix keeps even functions even and odd ones odd, and 1 if it exchanges
    /// them. Between unlike walls it mixes them, and has no parity.
    pub parity: Option<usize>,
}

impl Matrix {
    /// The matrix from the amplitudes of a `family` to Legendre series.
    pub(super) fn of_family(family: Arc<Family>) -> Self {
        Self {
            parity: family.bases[0].has_parity().then_some(0),
            entries: Entries::ByMode(family, false),
            is_on_grid: [false; 2],
        }
    }

    pub fn shape(&self) -> [usize; 2] {
        match &self.entries {
            Entries::Shared(values) => [values.nrows(), values.ncols()],
            Entries::ByMode(family, _) => [family.bases[0].eigenvalues.len(); 2],
        }
    }

    pub fn transposed(&self) -> Self {
        let entries = match &self.entries {
            Entries::Shared(values) => Entries::Shared(values.transpose().to_owned()),
            Entries::ByMode(family, is_transposed) => {
                Entries::ByMode(family.clone(), !is_transposed)
            }
        };
        Self {
            entries,
            is_on_grid: [self.is_on_grid[1], self.is_on_grid[0]],
            parity: self.parity,
        }
    }

    /// How many different matrices the horizontal modes have.
    pub fn variants(&self) -> usize {
        if let Entries::ByMode(family, _) = &self.entries {
            family.bases.len()
        } else {
            1
        }
    }

    /// The number of the variant that a horizontal `mode` has.
    pub fn variant_of(&self, mode: usize) -> usize {
        if let Entries::ByMode(family, _) = &self.entries {
            family.of_mode[mode]
        } else {
            0
        }
    }

    /// One entry of one `variant`.
    pub fn at(&self, variant: usize, row: usize, column: usize) -> f64 {
        match &self.entries {
            Entries::Shared(values) => values[(row, column)],
            Entries::ByMode(family, false) => family.bases[variant].coefficient(row, column),
            Entries::ByMode(family, true) => family.bases[variant].coefficient(column, row),
        }
    }
}
