//! Spectral walls, for every back end: the matrices across them, and N as a list of steps on mixed
//! arrays.

mod bases;
pub(crate) mod host;
pub(crate) mod matrix;
pub(crate) mod program;
mod spectral_walls;
mod transpose;

pub(crate) use bases::SharedBases;
pub(crate) use spectral_walls::{Galerkin, SpectralWalls};

#[deprecated(note = "rename: SpectralWalls")]
pub(crate) type Between<'a> = SpectralWalls<'a>; // SHIM
