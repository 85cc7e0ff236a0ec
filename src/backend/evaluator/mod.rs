//! The right-hand side F(u) = Lu + N(u) of a model, its Jacobian J and their flows, on flat vectors.
//!
//! A solver for steady states or eigenvalues needs nothing else of the model or of a back end.
//! Each operation is a short step program, so it runs wherever a time step does.

mod products;
mod programs;
#[cfg(test)]
mod tests;

pub(crate) use products::{Evaluator, Steps};
