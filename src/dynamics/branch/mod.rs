//! Steady states by Newton's method, and the branches that they form as a parameter changes.

mod balance;
mod corrector;
mod record;
mod segment;
mod steady_state;
mod tracer;

pub(super) use record::TANGENT;
pub(super) use steady_state::SteadyState;
pub(super) use tracer::Tracer;
