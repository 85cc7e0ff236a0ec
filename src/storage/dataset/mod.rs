//! What a search for steady states, eigenvalues or orbits gives: named arrays on named axes.

mod definition;
mod file;
mod snapshots;

pub use definition::Dataset;
pub(crate) use definition::{Call, Kind, Role, Variable};
