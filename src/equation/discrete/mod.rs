//! An equation whose L is one sparse matrix: with walls, in a wavelet basis, or with advection that
//! is implicit.
//!
//! Its formulas become steps on vectors of grid values (`lower`), and those are parted into L and N
//! (`linear`).

mod analysis;
mod conservation;
mod describe;
mod discretise;
mod linear;
mod lower;
pub(crate) mod steps;
mod wall_correction;

pub(crate) use discretise::Discretised;
