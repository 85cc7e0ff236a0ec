//! Builds formulas in the graph: real, complex and vector arithmetic, and derivatives.
//!
//! Some rules sample a formula, to learn whether it is periodic or has a pole. So this layer comes
//! after `sampling`.

mod aperiodic;
mod arithmetic;
mod at_walls;
mod branches;
pub(super) mod chain_rule;
pub(super) mod complex;
mod expansion;
pub(super) mod increments;
mod noise;
mod partials;
pub(crate) mod quadratic;
pub(super) mod quantity;
mod reduction;
pub(crate) mod shells;
mod slopes;
mod sums;
#[cfg(test)]
mod tests;
mod vector;
