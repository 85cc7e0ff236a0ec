//! The families of schemes. Each file writes the step programs of one family, or builds programs
//! from a general form such as a Butcher tableau.

pub(super) mod elp;
pub(super) mod explicit;
pub(super) mod exponential_rk;
pub(super) mod implicit;
pub(super) mod linear_part;
pub(super) mod local_implicit;
pub(super) mod low_storage;
pub(super) mod multistep;
mod runge_kutta;
pub(super) mod sm_stable;
pub(super) mod splitting;
