//! Which tables a scheme's weight needs at the L of a group of coupled fields, and what each holds.

use num_complex::Complex64;

use crate::backend::device::TableKind;
use crate::equation::analysis::group::Group;
use crate::equation::ir::symbol::Symbol;
use crate::model::Model;
use crate::scheme::weight::Weight;

/// In f32 a weight near 1 rounds weak damping away. It is applied as w = whole + rest instead, with
/// whole = 1 on such modes and 0 on the others, where 1 + (w − 1) would lose a small w.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Share {
    All,
    Whole,
    Rest,
}

/// A weight within this distance of 1 counts as near 1.
const NEAR_ONE: f64 = 0.5;

/// Where one of a weight's tables stands in its matrix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub row: usize,
    pub column: usize,
    pub table: usize,
    pub sign: f64,
}

/// The entries that a weight has at the L of `group`. Those of a complex field share two tables.
pub(crate) fn entries(group: &Group, share: Share) -> Vec<Entry> {
    let entry = |[row, column]: [usize; 2], table: usize, sign: f64| Entry {
        row,
        column,
        table,
        sign,
    };
    let is_wanted = |[row, column]: &[usize; 2]| row == column || share != Share::Whole;
    if group.as_complex().is_some() {
        let mut all = vec![
            entry([0, 0], 0, 1.0),
            entry([1, 0], 1, 1.0),
            entry([0, 1], 1, -1.0),
            entry([1, 1], 0, 1.0),
        ];
        all.retain(|entry| is_wanted(&[entry.row, entry.column]));
        return all;
    }
    let places = group.filled().into_iter().filter(is_wanted);
    places
        .enumerate()
        .map(|(table, place)| entry(place, table, 1.0))
        .collect()
}

/// A weight at z = LΔt, for the L of one group.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct WeightTables {
    pub weight: Weight,
    pub group: usize,
    pub share: Share,
    pub is_conjugate: bool,
    /// The number of the weight's first table among those of its program.
    pub first: usize,
    /// How many tables the weight has.
    pub count: usize,
}

impl WeightTables {
    /// What the table of an `entry` holds where the weight has this `value`.
    pub(super) fn tabulated(&self, entry: &Entry, value: Complex64) -> Complex64 {
        let is_near_one =
            entry.row == entry.column && (value - 1.0).norm_sqr() < NEAR_ONE * NEAR_ONE;
        let whole = f64::from(is_near_one);
        let share = match self.share {
            Share::All => value,
            Share::Whole => whole.into(),
            Share::Rest => value - whole,
        };
        if self.is_conjugate {
            share.conj()
        } else {
            share
        }
    }
}

/// The tables of weights are real if all of L is.
pub(crate) fn weight_kind(model: &Model) -> TableKind {
    let mut symbols = model.equation.linear.iter().flat_map(|group| &group.matrix);
    if symbols.all(Symbol::is_real) {
        TableKind::Real
    } else {
        TableKind::Complex
    }
}
