//! A case as a function of a flat vector, with its symmetries and its parameters.

mod context;
mod definition;
mod family;
mod preparation;
mod rates;
mod results;
mod smoothness;
mod symmetry;
mod variation;

pub(super) use context::{Context, NOTABLE, unless_refused};
pub(super) use definition::{System, refined_case};
pub(super) use family::Family;
pub(super) use preparation::prepare;
pub(super) use rates::Rates;
pub(super) use results::{describe, periodic_axis};
pub(super) use smoothness::check_smoothness;
pub(super) use symmetry::{Direction, Generator, Symmetries};
pub(super) use variation::Variation;
