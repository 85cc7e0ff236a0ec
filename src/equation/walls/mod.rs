//! An equation between spectral walls: the functions that each part is a sum of, and the terms of L
//! that are diagonal in them.
//!
//! A field is a known lifting, which has the walls' values, plus a sum of functions that meet the
//! conditions with zero values. The state holds the amplitudes of those functions. Where a wall's
//! value moves, the state mostly holds the amplitudes of the whole field instead: see `motion`.

mod conditions;
mod corners;
mod diagonal;
pub(super) mod expansion;
mod feeding;
mod flux_wall;
mod lifting;
mod motion;
mod natural;
mod normal_slopes;
mod orders;
mod spaces;
pub(super) mod splitting;
mod substitution;
mod wall_coefficients;

pub(crate) use expansion::{Space, Walls};
pub(crate) use natural::is_wall_delta;

#[cfg(test)]
mod tests;
