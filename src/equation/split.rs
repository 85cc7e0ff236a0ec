//! Splits the right-hand sides into L and N.

use num_complex::Complex64;

use super::linear::{Atom, Linear};
use super::symbol::{Increment, Symbol};
use super::value::Value;
use crate::basis::ModeChunk;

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

    /// As `Symbol::factor_of`.
    pub fn factor_of(&self, increment: Option<Increment>) -> Self {
        Self {
            matrix: self
                .matrix
                .iter()
                .map(|symbol| symbol.factor_of(increment))
                .collect(),
            ..self.clone()
        }
    }

    /// With the tangent of each part, which is `offset` parts on. The entries of L move by those of
    /// `change`.
    pub fn with_tangents(&self, change: &Self, offset: usize) -> Self {
        let size = self.size();
        let entry = |index: usize| {
            let (row, column) = (index / (2 * size), index % (2 * size));
            match (row / size, column / size) {
                (0, 1) => Symbol::default(),
                (1, 0) => change.entry(row % size, column).clone(),
                _ => self.entry(row % size, column % size).clone(),
            }
        };
        let parts = self
            .parts
            .iter()
            .copied()
            .chain(self.parts.iter().map(|part| part + offset))
            .collect();
        Self {
            parts,
            matrix: (0..4 * size * size).map(entry).collect(),
            has_tangents: true,
        }
    }

    /// The L and the E of one that has tangents.
    pub fn halves(&self) -> Option<[Self; 2]> {
        let size = Some(self.size() / 2).filter(|_| self.has_tangents)?;
        Some([0, size].map(|first| {
            Self {
                parts: self.parts[..size].to_vec(),
                matrix: (0..size * size)
                    .map(|index| self.entry(first + index / size, index % size).clone())
                    .collect(),
                has_tangents: false,
            }
        }))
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

    /// p and q, if L is p + iq on the complex field that the two parts make.
    pub fn as_complex(&self) -> Option<[&Symbol; 2]> {
        let [p, minus_q, q, also_p] = &self.matrix[..] else {
            return None;
        };
        (p == also_p && *minus_q == q.divided_by(-1.0)).then_some([p, q])
    }

    /// The rows and columns at which a function of L need not be zero.
    pub fn filled(&self) -> Vec<[usize; 2]> {
        let size = self.size();
        let places = || (0..size * size).map(|index| [index / size, index % size]);
        let mut reaches: Vec<bool> = places()
            .map(|[row, column]| row == column || !self.entry(row, column).is_zero())
            .collect();
        for between in 0..size {
            for [row, column] in places() {
                reaches[row * size + column] |=
                    reaches[row * size + between] && reaches[between * size + column];
            }
        }
        places()
            .filter(|[row, column]| reaches[row * size + column])
            .collect()
    }
}

/// L, and all else in each right-hand side.
///
/// A product stays whole in N. Multiplied out, `(u - 300)^3` would put a huge term in L and its
/// opposite in N, and a scheme that treats the two differently would get a wrong answer.
pub(super) fn split(right_hand_sides: &[Value]) -> (Vec<Group>, Vec<Value>) {
    let apart = |value: &Value| {
        let (linear, plain) = value
            .plain
            .partition(|atom, _| matches!(atom, Atom::Field(_)));
        (
            linear,
            Value {
                plain,
                explicit: value.explicit.clone(),
            },
        )
    };
    let (rows, rests): (Vec<Linear>, Vec<Value>) = right_hand_sides.iter().map(apart).unzip();
    let entry = |row: usize, column: usize| rows[row].symbol_of(Atom::Field(column));
    let mut free: Vec<usize> = (0..rows.len()).collect();
    let mut groups = Vec::new();
    while !free.is_empty() {
        let (mut parts, mut searched) = (vec![free.remove(0)], 0);
        while let Some(&own) = parts.get(searched) {
            parts.extend(free.extract_if(.., |other| {
                !entry(own, *other).is_zero() || !entry(*other, own).is_zero()
            }));
            searched += 1;
        }
        parts.sort_unstable();
        let matrix = parts
            .iter()
            .flat_map(|&row| parts.iter().map(move |&column| entry(row, column)))
            .collect();
        groups.push(Group {
            parts,
            matrix,
            has_tangents: false,
        });
    }
    (groups, rests)
}
