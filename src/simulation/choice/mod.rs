//! Chooses the back end for a case. `auto` takes a GPU only once a trial has shown it to be right,
//! and faster than the CPU.

mod chooser;
mod findings;
mod probe;
#[cfg(test)]
mod tests;
mod trial;

pub(crate) use chooser::{Chooser, NO_ADAPTER};
pub(crate) use trial::Effort;
