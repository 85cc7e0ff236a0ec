//! An equation whose L is one sparse matrix: with walls, in a wavelet basis, or with advection that
//! is implicit.
//!
//! Its formulas become steps on vectors of grid values (`lower`). The steps are split into L and N
//! (`linear`), and those of L are multiplied out (`matrix`).

mod analysis;
mod checks;
mod conservation;
mod describe;
mod dirichlet;
mod discretise;
mod flux_form;
mod ghosts;
mod linear;
mod lower;
mod matrix;
mod stencils;
pub(crate) mod steps;
mod wall_correction;

pub(crate) use discretise::Discretised;

#[cfg(test)]
mod tests;
