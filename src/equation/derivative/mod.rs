//! The derivatives of an equation: its tangent, its adjoint, and the way back through its formulas.

mod adjoint;
pub(crate) mod pullback;
mod reductions;
mod sensitivities;
pub(crate) mod tangent;
mod transpose;
