//! Equations as text: parse, split L from N, and plan the transforms.
//!
//! The folders are the layers of a compiler, and each imports only from those before it: `syntax`,
//! `ir`, `sampling`, `algebra`, `lowering`, `analysis`, `planning`, `walls`, `compiled`, `discrete`
//! and `derivative`.

pub(crate) mod algebra;
pub(crate) mod analysis;
mod compiled;
pub(crate) mod derivative;
mod describe;
pub(crate) mod discrete;
pub(crate) mod ir;
pub(crate) mod lowering;
pub(crate) mod planning;
pub(crate) mod sampling;
pub(crate) mod syntax;
pub(crate) mod walls;

pub(crate) use compiled::equation::{Equation, PlannedChain, SpatialForm};
pub(crate) use compiled::speed::Speed;
pub(crate) use lowering::state::evolutions::Balance;
