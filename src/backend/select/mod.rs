//! Chooses the device that runs each batch, and opens it.

mod choice;
mod options;
mod selection;
mod target;

pub(crate) use choice::{Choice, without_advice};
pub use options::{Backend, Options};
pub(crate) use selection::Selection;
pub(crate) use target::{able_adapters, describe_work};
