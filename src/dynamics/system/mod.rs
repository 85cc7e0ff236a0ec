//! A case as a function of a flat vector, with its symmetries and its parameters.

mod context;
mod definition;
mod family;
mod results;
mod symmetry;
mod variation;

pub(super) use context::{Context, NOTABLE, unless_refused};
pub(super) use definition::{System, refined_case};
pub(super) use family::Family;
pub(super) use results::{describe, periodic_axis};
pub(super) use symmetry::{Direction, Generator, Symmetries};
pub(super) use variation::Variation;
