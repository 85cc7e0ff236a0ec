//! Syntax trees to values in the graph. A `Scope` reads every formula of a case.

pub(super) mod advection;
mod boundary;
mod calls;
pub(crate) mod condition;
pub(crate) mod diagnostic;
mod expression;
mod fit;
mod measures;
mod parameters;
mod resolve;
pub(crate) mod scope;
mod solving;
pub(crate) mod state;
mod steady;
mod system;
mod time_derivatives;
mod unknown_names;

#[cfg(test)]
pub(super) mod tests;
