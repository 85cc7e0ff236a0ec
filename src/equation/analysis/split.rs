//! Splits the right-hand sides into L and N.

use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;

pub(crate) use crate::equation::analysis::group::Group; // MOVED

/// L, and all else in each right-hand side.
///
/// A product stays whole in N. Multiplied out, `(u - 300)^3` would put a huge term in L and its
/// opposite in N, and a scheme that treats the two differently would get a wrong answer.
pub(crate) fn split(right_hand_sides: &[Value]) -> (Vec<Group>, Vec<Value>) {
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
