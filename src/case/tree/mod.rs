//! A case as a tree of keys: how it is parsed, which keys it may have, and how they are read.

pub(crate) mod decode;
pub(crate) mod entry;
pub(super) mod keys;
mod parse;
pub(crate) mod section;
mod value;

pub(super) use entry::Entry;
pub(super) use section::Section;
pub(super) use value::{Item, Table, Value};
