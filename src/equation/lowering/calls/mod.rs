//! The functions of the language, one family in each file. `dispatch` chooses among them.

mod advect;
mod convolution;
mod dispatch;
mod pointwise;
mod pressure;
mod random;
mod reduction;
mod smoothing;
mod symbols;
