//! What can be told from the right-hand sides: which terms are in L, how N depends on the fields,
//! and which terms need care.

pub(crate) mod edges;
pub(crate) mod flow;
pub(crate) mod group;
pub(crate) mod linearisation;
pub(crate) mod operator;
mod reactions;
pub(crate) mod split;
mod time_sources;
mod velocity;

#[cfg(test)]
mod tests;
