//! What a case gives for each field: formulas, files and random fields, for its initial value, its
//! forcing and its exact solution.

pub(super) mod band;
pub(super) mod entries;
pub(super) mod files;
pub(super) mod forcing;
pub(crate) mod formula;
pub(super) mod found_state;
pub(crate) mod initial;
pub(crate) mod initial_data;
pub(crate) mod initial_fit;
pub(super) mod kinds;
mod random;
pub(crate) mod resolution;
