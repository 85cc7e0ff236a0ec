//! Turns the sums that a device keeps during a reverse sweep into gradients of parameters and of
//! coefficients.

mod linear;
mod sums;

pub(super) use linear::{LinearSensitivity, correlated_parts};
pub(crate) use sums::Sums;
