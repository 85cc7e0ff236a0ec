//! Spectral walls, for every back end: the matrices across them, and N as a list of steps on mixed
//! arrays.

mod bases;
mod builder;
mod evaluation;
mod family;
pub(crate) mod host;
pub(crate) mod interpreter;
mod line_matrix;
pub(crate) mod matrix;
mod memo;
pub(crate) mod program;
mod spectral_walls;
mod transpose;

pub(crate) use bases::SharedBases;
pub(crate) use spectral_walls::{Galerkin, SpectralWalls};
