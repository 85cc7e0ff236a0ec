//! Linear stability: how fast modes grow or decay, and which steps a scheme can hold them at.
//!
//! Step control, the checks and the search for the cause of a blow-up all build on this folder.

pub(super) mod frozen;
pub(crate) mod growth;
pub(super) mod linear_limit;
pub(crate) mod stiffness;
