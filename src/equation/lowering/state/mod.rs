//! The parts of a `Scope`. Each type keeps one kind of state, and none of them reads a formula.

pub(super) mod ambiguities;
pub(crate) mod evolutions;
mod means;
pub(super) mod varied;
