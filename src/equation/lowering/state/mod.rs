//! The parts of a `Scope`. Each type keeps one kind of state, and none of them reads a formula.

pub(super) mod ambiguities;
pub(super) mod bindings;
pub(super) mod diagnostics;
pub(crate) mod evolutions;
pub(super) mod guard;
pub(super) mod means;
pub(super) mod multipliers;
pub(super) mod randomness;
pub(crate) mod setting;
pub(super) mod varied;
