//! A matrix across one pair of walls.

use std::sync::Arc;

use faer::Mat;

use crate::basis::eigenbasis::Eigenbasis;

/// Eigenfunctions that depend on the horizontal mode.
#[derive(Debug)]
pub(crate) struct Family {
    pub bases: Vec<Eigenbasis>,
    /// Which of them each horizontal mode has.
    pub of_mode: Vec<usize>,
}

#[derive(Debug)]
pub(crate) enum Entries {
    Shared(Mat<f64>),
    /// From a family's amplitudes to Legendre series, or if so marked, the transpose of that.
    ByMode(Arc<Family>, bool),
}

#[derive(Debug)]
pub(crate) struct Matrix {
    pub entries: Entries,
    /// Whether its rows, and its columns, stand for points. Else they stand for functions.
    pub is_on_grid: [bool; 2],
    /// 0 if it keeps what is even and what is odd so, and 1 if it exchanges them. Unlike walls mix
    /// them.
    pub parity: Option<usize>,
}

impl Matrix {
    pub fn shape(&self) -> [usize; 2] {
        match &self.entries {
            Entries::Shared(values) => [values.nrows(), values.ncols()],
            Entries::ByMode(family, _) => [family.bases[0].eigenvalues.len(); 2],
        }
    }

    pub fn transposed(&self) -> Self {
        let entries = match &self.entries {
            Entries::Shared(values) => Entries::Shared(values.transpose().to_owned()),
            Entries::ByMode(family, back) => Entries::ByMode(family.clone(), !back),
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

    pub fn variant_of(&self, mode: usize) -> usize {
        if let Entries::ByMode(family, _) = &self.entries {
            family.of_mode[mode]
        } else {
            0
        }
    }

    pub fn at(&self, variant: usize, row: usize, column: usize) -> f64 {
        match &self.entries {
            Entries::Shared(values) => values[(row, column)],
            Entries::ByMode(family, false) => family.bases[variant].coefficient(row, column),
            Entries::ByMode(family, true) => family.bases[variant].coefficient(column, row),
        }
    }
}
