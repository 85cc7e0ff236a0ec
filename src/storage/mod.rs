//! A run's output, in memory or in HDF5 files that survive a kill or a full disk and can be read
//! while they are written.

pub(crate) mod array;
mod attributes;
pub(crate) mod container;
pub(crate) mod dataset;
pub(crate) mod destination;
mod driver;
pub(crate) mod durability;
mod errors;
pub(crate) mod format;
mod journal;
pub(crate) mod lock;
mod pages;
pub(crate) mod reader;
pub(crate) mod scales;
mod store;
mod trailer;
pub(crate) mod values;

pub(crate) use attributes::{set_text, text};
pub(crate) use errors::cause;
pub(crate) use store::{Store, read, recover};
