//! A stage's pointwise program on the lines of a row: its compiler, and its interpreter.

mod compile;
pub(super) mod grid_sums;
mod interpreter;
pub(super) mod program;
pub(super) mod stage;
