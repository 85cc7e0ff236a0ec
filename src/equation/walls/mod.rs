//! An equation between spectral walls: the functions that each part is a sum of, and what of L is
//! diagonal in them.
//!
//! A field is a known lifting, which has the walls' values, plus a sum of functions that meet the
//! conditions with zero values. The state is the amplitudes of those. Where a wall's value moves it
//! is mostly those of the whole field.

mod conditions;
mod diagonal;
pub(super) mod expansion;
mod feeding;
mod flux_wall;
mod lifting;
mod motion;
mod natural;
mod normal_slopes;
mod orders;
pub(super) mod parting;
mod spaces;
mod substitution;

pub(crate) use crate::equation::lowering::condition::Condition; // MOVED
pub(crate) use crate::equation::planning::time_stepping::Pace; // MOVED
pub(crate) use expansion::{Space, Walls};
pub(crate) use natural::is_wall_delta;
