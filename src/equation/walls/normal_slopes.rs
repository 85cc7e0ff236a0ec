//! Removes a flow's slopes across the walls, by its zero divergence.

use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;

/// `sum` with the derivatives of the flow across the `normal` axis written as those along the
/// others, by div u = 0.
pub(super) fn without_normal_slopes(
    sum: &Linear,
    solenoidal: &[Vec<usize>],
    normal: usize,
) -> Linear {
    let mut result = sum.clone();
    for parts in solenoidal {
        let atom = Atom::Field(parts[normal]);
        let dimensions = parts.len();
        let symbol = sum.symbol_of(atom);
        result.add_term(atom, &symbol.scaled(-1.0));
        for (mut across, along) in symbol.across(&[normal], dimensions) {
            if across.orders[normal] == 0 {
                result.add_term(atom, &along);
                continue;
            }
            across.orders[normal] -= 1;
            for axis in (0..dimensions).filter(|&axis| axis != normal) {
                let operator = across
                    .derivatives()
                    .times(&along)
                    .times(&Symbol::derivative(axis, 1));
                result.add_term(Atom::Field(parts[axis]), &operator.scaled(-1.0));
            }
        }
    }
    result
}
