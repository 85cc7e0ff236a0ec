//! An equation on a discretisation, with no time scheme and no step.
//!
//! A new geometry is a folder here, like `galerkin/`, and a variant of `Discretisation`. The
//! compiler then lists what it must implement.

pub(crate) mod band_forcing;
mod definition;
mod discretisation;
mod features;
pub(crate) mod galerkin;
pub(crate) mod tail;
mod unknowns;
mod waves;

pub(crate) use definition::Model;
pub(crate) use discretisation::{Arrays, Discretisation};
pub(crate) use features::{DiscretisationKind, Feature};
pub(crate) use unknowns::Unknowns;
