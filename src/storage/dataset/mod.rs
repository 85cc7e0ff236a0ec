//! What a search for steady states, eigenvalues or orbits gives: named arrays on named axes.

mod definition;
mod file;
mod snapshots;

pub use definition::Dataset;
#[cfg(feature = "cli")]
pub(crate) use definition::Variable;
pub(crate) use definition::{Call, Kind, Role};
