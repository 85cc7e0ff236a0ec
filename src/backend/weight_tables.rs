//! Which tables a scheme's weight needs at the L of a group of coupled fields, and what each holds.

use super::device::TableKind;
use super::evolution::Evolution;
use crate::equation::split::Group;
use crate::equation::symbol::Symbol;
use crate::scheme::weight::Weight;

/// In f32 a weight near 1 rounds weak damping away. It is applied as w = whole + rest instead, with
/// whole = 1 on such modes and 0 on the others, where 1 + (w − 1) would lose a small w.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Share {
    All,
    Whole,
    Rest,
}

/// Where one of a weight's tables stands in its matrix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub row: usize,
    pub column: usize,
    pub table: usize,
    pub sign: f64,
}

/// The entries that a weight has at the L of `group`. Those of a complex field share two tables.
pub(super) fn entries(group: &Group, share: Share) -> Vec<Entry> {
    let entry = |[row, column]: [usize; 2], table: usize, sign: f64| Entry {
        row,
        column,
        table,
        sign,
    };
    let is_wanted = |[row, column]: &[usize; 2]| row == column || share != Share::Whole;
    if group.as_complex().is_some() {
        let all = [
            entry([0, 0], 0, 1.0),
            entry([1, 0], 1, 1.0),
            entry([0, 1], 1, -1.0),
            entry([1, 1], 0, 1.0),
        ];
        return all
            .into_iter()
            .filter(|entry| is_wanted(&[entry.row, entry.column]))
            .collect();
    }
    group
        .filled()
        .into_iter()
        .filter(is_wanted)
        .zip(0..)
        .map(|(place, table)| entry(place, table, 1.0))
        .collect()
}

/// A weight at z = LΔt, for the L of one group.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct WeightTables {
    pub weight: Weight,
    pub group: usize,
    pub share: Share,
    pub is_conjugate: bool,
    /// The number of its first table among a program's, and how many it has.
    pub first: usize,
    pub count: usize,
}

pub(super) fn weight_kind(evolution: &Evolution) -> TableKind {
    let is_real = evolution
        .model
        .equation
        .linear
        .iter()
        .flat_map(|group| &group.matrix)
        .all(Symbol::is_real);
    if is_real {
        TableKind::Real
    } else {
        TableKind::Complex
    }
}
