//! The intermediate representation: operators as Fourier symbols, sums of those applied to fields
//! and to nodes, and the graph that holds the nodes.

pub(super) mod averaged;
pub(crate) mod boundaries;
pub(crate) mod fields;
pub(crate) mod graph;
pub(crate) mod linear;
pub(crate) mod monomial;
pub(super) mod multiplier;
mod multiplier_piece;
pub(super) mod number;
pub(crate) mod numbering;
pub(crate) mod rank;
pub(crate) mod symbol;
pub(crate) mod symbol_forms;
mod symbol_values;
#[cfg(test)]
mod tests;
pub(super) mod traits;
pub(crate) mod value;
