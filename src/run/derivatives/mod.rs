//! The derivatives of a run's snapshots with respect to its inputs.

pub(crate) mod adjoint;
mod changes;
mod checks;
mod compiled;
mod gradients;
mod snapshots;
mod tangent;
mod tangent_set;
mod weights;
