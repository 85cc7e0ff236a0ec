//! What an axis is: its points and weights, the modes or the stencils of its basis, and the
//! transforms between them.
//!
//! A new basis is a variant of `axis::Basis`, with a file here for its transforms and its
//! derivatives.

mod axis;
mod closure;
pub(crate) mod differences;
pub(crate) mod eigenbasis;
pub(crate) mod fourier;
mod grid;
pub(crate) mod interpolants;
pub(crate) mod legendre;
pub(crate) mod mixed;
mod modes;
mod reduction;
pub(crate) mod smoothing;
mod state;

#[cfg(feature = "cli")]
pub(crate) use axis::position_among;
pub(crate) use axis::{AXIS_NAMES, Axis, Basis, MAX_AXES, Wall, Walls};
pub(crate) use grid::Grid;
pub(crate) use modes::{Mode, ModeChunk, Modes, mean_square, project};
pub(crate) use state::{Coefficients, GridValues, State};
