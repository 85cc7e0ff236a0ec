//! The checks of a case and of its initial fields, before the first step.

mod formulas;
mod indefinite;
mod list;
mod rounding_growth;
pub(crate) mod step_limit;
mod white_noise;

pub(crate) use list::{examine_case, examine_initial_state};
