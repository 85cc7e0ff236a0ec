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

pub(crate) use compiled::equation::Equation;
pub(crate) use compiled::speed::Speed;
pub(crate) use lowering::state::evolutions::Balance;

pub(crate) use algebra::quadratic; // MOVED
pub(crate) use analysis::edges; // MOVED
pub(crate) use analysis::linearisation; // MOVED
pub(crate) use analysis::operator; // MOVED
pub(crate) use analysis::split; // MOVED
pub(crate) use ir::fields; // MOVED
pub(crate) use ir::graph; // MOVED
pub(crate) use ir::linear; // MOVED
pub(crate) use ir::symbol; // MOVED
pub(crate) use ir::value; // MOVED
pub(crate) use lowering::diagnostic; // MOVED
pub(crate) use lowering::scope; // MOVED
pub(crate) use planning::plan; // MOVED
pub(crate) use sampling::interval; // MOVED
pub(crate) use sampling::pointwise; // MOVED
pub(crate) use sampling::sampler; // MOVED
pub(crate) use syntax::function; // MOVED
pub(crate) use syntax::statement; // MOVED
