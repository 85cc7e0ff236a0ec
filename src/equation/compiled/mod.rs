//! The finished `Equation`: how the earlier layers build it, and what can be asked of it.

mod assembly;
mod coefficients;
mod describe_walls;
pub(super) mod equation;
mod feeding;
pub(super) mod formulas;
mod properties;
pub(crate) mod speed;
mod time_sources;

#[cfg(test)]
pub(super) mod tests;
