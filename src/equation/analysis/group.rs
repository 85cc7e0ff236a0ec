//! A block of L: the parts that it couples, and its matrix of symbols on them.

use num_complex::Complex64;

use crate::basis::ModeChunk;
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::symbol::Symbol;

/// Parts that L couples to each other and to no others. Most groups have one.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub parts: Vec<usize>,
    /// L on those parts, row by row.
    pub matrix: Vec<Symbol>,
    /// Whether the second half of the parts are the tangents of the first, so that the matrix is
    /// [[L, 0], [E, L]].
    pub has_tangents: bool,
}

impl Group {
    pub fn size(&self) -> usize {
        self.parts.len()
    }

    pub fn entry(&self, row: usize, column: usize) -> &Symbol {
        &self.matrix[row * self.size() + column]
    }

    /// The block whose entries are the factors of an `increment`, or with `None` the terms without
    /// one.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        let entries = self.matrix.iter();
        Self {
            matrix: entries.map(|symbol| symbol.factor_of(increment)).collect(),
            ..self.clone()
        }
    }

    /// This group with the tangent of each part, which is `offset` parts on. `change` holds E, the
    /// derivative of L.
    pub fn with_tangents(&self, change: &Self, offset: usize) -> Self {
        let size = self.size();
        let entry = |index: usize| {
            let row = index / (2 * size);
            let column = index % (2 * size);
            match (row / size, column / size) {
                (0, 1) => Symbol::default(),
                (1, 0) => change.entry(row % size, column).clone(),
                _ => self.entry(row % size, column % size).clone(),
            }
        };
        let tangents = self.parts.iter().map(|part| part + offset);
        let parts = self.parts.iter().copied().chain(tangents).collect();
        Self {
            parts,
            matrix: (0..4 * size * size).map(entry).collect(),
            has_tangents: true,
        }
    }

    /// The blocks L and E of a group that has tangents.
    pub fn halves(&self) -> Option<[Self; 2]> {
        if !self.has_tangents {
            return None;
        }
        let size = self.size() / 2;
        let block = |first_row: usize| {
            let entry = |index| self.entry(first_row + index / size, index % size).clone();
            Self {
                parts: self.parts[..size].to_vec(),
                matrix: (0..size * size).map(entry).collect(),
                has_tangents: false,
            }
        };
        Some([block(0), block(size)])
    }

    pub fn is_zero(&self) -> bool {
        self.matrix.iter().all(Symbol::is_zero)
    }

    /// Each entry of L, row by row, over a chunk of modes.
    pub fn over(&self, chunk: &ModeChunk) -> Vec<Vec<Complex64>> {
        self.matrix
            .iter()
            .map(|symbol| symbol.over(chunk))
            .collect()
    }

    /// The operators p and q, if L is p + iq on the complex field that the two parts make.
    pub fn as_complex(&self) -> Option<[&Symbol; 2]> {
        let [p, minus_q, q, also_p] = &self.matrix[..] else {
            return None;
        };
        (p == also_p && *minus_q == q.divided_by(-1.0)).then_some([p, q])
    }

    /// The rows and columns at which a function of L need not be zero.
    pub fn filled(&self) -> Vec<[usize; 2]> {
        let size = self.size();
        let positions = || (0..size * size).map(|index| [index / size, index % size]);
        let mut reaches: Vec<bool> = positions()
            .map(|[row, column]| row == column || !self.entry(row, column).is_zero())
            .collect();
        // Warshall's algorithm finds every chain of couplings.
        for between in 0..size {
            for [row, column] in positions() {
                reaches[row * size + column] |=
                    reaches[row * size + between] && reaches[between * size + column];
            }
        }
        positions()
            .filter(|[row, column]| reaches[row * size + column])
            .collect()
    }
}
