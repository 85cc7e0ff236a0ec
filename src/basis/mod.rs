//! Axes and grids: their points and weights, the modes or the stencils of each basis, and the
//! transforms between them.
//!
//! A new basis is a variant of `axis::Basis`, with a file here for its transforms and its
//! derivatives. The compiler then lists the matches that must handle it.

mod axis;
mod closure;
mod collocation;
pub(crate) mod differences;
pub(crate) mod eigenbasis;
pub(crate) mod ends;
pub(crate) mod fourier;
mod grid;
pub(crate) mod interpolants;
pub(crate) mod legendre;
pub(crate) mod mixed;
mod modes;
mod projection;
mod reduction;
pub(crate) mod resampling;
pub(crate) mod smoothing;
mod state;

#[cfg(feature = "cli")]
pub(crate) use axis::position_among;
pub(crate) use axis::{AXIS_NAMES, Axis, BLOCH_PERIODS, Basis, MAX_AXES, Wall, Walls, bloch_side};
pub(crate) use grid::Grid;
pub(crate) use modes::{Mode, ModeChunk, Modes, mean_square};
pub(crate) use projection::project;
pub(crate) use state::{Coefficients, GridValues, State};
