//! Users' text: where it came from, the names in it, and how numbers are shown to them.

pub(crate) mod format;
pub(crate) mod names;
mod place;
mod source;

pub(crate) use place::Place;
pub(crate) use source::Text;
