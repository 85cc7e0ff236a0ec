//! Decides which terms are in L, and which in N. Every kind of L sorts its terms by this file.
//!
//! A product stays whole in N. Multiplied out, `(u - 300)^3` would put a huge term in L and its
//! opposite in N, and a scheme that treats the two differently would get a wrong answer.

use super::group::Group;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::traits::Traits;
use crate::equation::ir::value::Value;

/// The terms of one right-hand side, sorted.
pub(crate) struct SortedTerms {
    /// The operators with constant coefficients on the fields themselves, outside `explicit(…)`.
    pub linear: Linear,
    /// All other terms. Only a sparse L can take any of them.
    pub rest: Value,
}

impl SortedTerms {
    pub fn of(side: &Value) -> Self {
        let (linear, plain) = side.plain.split_fields();
        let explicit = side.explicit.clone();
        Self {
            linear,
            rest: Value { plain, explicit },
        }
    }

    pub fn by_class(&self) -> [(TermClass, &Linear); 3] {
        [
            (TermClass::ConstantLinear, &self.linear),
            (TermClass::OtherPlain, &self.rest.plain),
            (TermClass::Explicit, &self.rest.explicit),
        ]
    }
}

/// Which of the sums of `SortedTerms` a term stands in.
#[derive(Clone, Copy)]
pub(crate) enum TermClass {
    ConstantLinear,
    OtherPlain,
    Explicit,
}

impl TermClass {
    /// Whether L has a term of this class that is linear in the fields, with such a `coefficient`.
    /// `sparse` tells what L admits, if it is a sparse matrix.
    pub fn is_in_l(self, coefficient: Dependence, sparse: Option<LinearCoefficients>) -> bool {
        match self {
            Self::ConstantLinear => true,
            Self::OtherPlain => sparse.is_some_and(|admitted| admitted.admits(coefficient)),
            Self::Explicit => false,
        }
    }
}

/// The coefficients that a term may have and still count as linear. Each kind takes in those before
/// it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LinearCoefficients {
    Constant,
    /// Functions of position.
    Fixed,
    /// Functions of time too, and the velocity of `advect`. L is then made anew in each step.
    Lagged,
    /// Functions of position, with Fourier operators too. Such terms make no matrix.
    Anything,
}

impl LinearCoefficients {
    /// Whether a linear term with such a `coefficient` belongs to a sparse L.
    pub fn admits(self, coefficient: Dependence) -> bool {
        let most = match self {
            Self::Constant => Dependence::Nothing,
            Self::Fixed | Self::Anything => Dependence::Position,
            Self::Lagged => Dependence::Time,
        };
        coefficient <= most
    }
}

/// The most that a coefficient depends on.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Dependence {
    Nothing,
    Position,
    Time,
    Fields,
}

impl From<Traits> for Dependence {
    fn from(traits: Traits) -> Self {
        if traits.on_fields {
            Self::Fields
        } else if !traits.is_fixed() {
            Self::Time
        } else if !traits.is_uniform() {
            Self::Position
        } else {
            Self::Nothing
        }
    }
}

/// The blocks of an L with constant coefficients, which has the linear terms of these `sides`.
pub(crate) fn groups_of_l(sides: &[Value]) -> Vec<Group> {
    let rows: Vec<Linear> = sides
        .iter()
        .map(|side| SortedTerms::of(side).linear)
        .collect();
    let entry = |row: usize, column: usize| rows[row].symbol_of(Atom::Field(column));
    let are_coupled = |a: usize, b: usize| !entry(a, b).is_zero() || !entry(b, a).is_zero();
    let mut ungrouped: Vec<usize> = (0..rows.len()).collect();
    let mut groups = Vec::new();
    while !ungrouped.is_empty() {
        let mut parts = vec![ungrouped.remove(0)];
        // A breadth-first search gathers every part that is coupled to the first.
        let mut searched = 0;
        while let Some(&part) = parts.get(searched) {
            parts.extend(ungrouped.extract_if(.., |other| are_coupled(part, *other)));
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
    groups
}
