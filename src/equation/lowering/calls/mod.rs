//! The functions of the language, one family in each file. `dispatch` chooses among them.

mod advect;
mod convolution;
mod derivatives;
mod dispatch;
mod kernel_transform;
mod pointwise;
mod pressure;
mod random;
mod reduction;
mod smoothing;
mod symbols;
mod vector;
