//! The tables of a case that set up the solver and its output. Each file reads one concern.

mod conditions;
pub(super) mod dealiasing;
pub(super) mod diagnostics;
pub(crate) mod ensemble;
pub(super) mod filter;
pub(super) mod interleaving;
pub(super) mod operator;
pub(super) mod output;
pub(super) mod parameters;
pub(crate) mod schedule;
pub(super) mod shells;
pub(super) mod split;
pub(super) mod stepping;
mod wall_values;
