//! The right-hand side F(u) = Lu + N(u) of a model and its Jacobian J, on flat vectors.
//!
//! A solver for steady states or eigenvalues needs nothing else of the model or of a back end.
//! Each of the three products is a short step program, so it runs wherever a time step does.

mod products;
#[cfg(test)]
mod tests;

#[cfg_attr(not(test), expect(unused_imports, reason = "no solver uses it so far"))]
pub(crate) use products::Evaluator;
