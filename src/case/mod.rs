//! From a case file, a preset or a builder to checked values.
//!
//! Each of these layers imports only from those before it:
//!
//! 1. `tree/` holds a case as keys and values, and `presets` adds a preset's keys to it.
//! 2. `domain`, `seeds` and `earlier_noise` read the grid and the seeds.
//! 3. `data/` reads users' arrays and files.
//! 4. `fields/` reads what a case gives for each field, and `tables/` reads its other tables.
//! 5. `specification` is a case before it is checked, and `definition` is the checked `Case`.
//!    `members`, `variants` and `difference` add methods to that.
//! 6. `check/` makes a `Case` from a specification, stage by stage.
//! 7. `builder` edits a specification. `loading`, `serialise` and `derivatives` use it.

pub(crate) mod builder;
mod check;
pub(crate) mod data;
mod definition;
pub(crate) mod derivatives;
mod difference;
mod domain;
mod earlier_noise;
pub(crate) mod fields;
mod loading;
mod members;
pub(crate) mod presets;
mod seeds;
mod serialise;
mod specification;
mod stationary;
pub(crate) mod tables;
mod tree;
mod variants;

pub use definition::Case;
