//! What a reverse sweep adds to the gradients of parameters and of coefficients. The host works
//! that out in f64, from the state and its cotangent. A coefficient's gradient has every mode of
//! the grid, which a device does not keep.

mod batch;
mod linear;
mod periodic;
mod rates;
mod sums;

pub(crate) use batch::Sensitivities;
pub(crate) use sums::Sums;
