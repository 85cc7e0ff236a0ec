//! Figures that compare schemes: stability diagrams, and error against step and cost.

pub(crate) mod convergence;
pub(crate) mod figure;
pub(crate) mod stability;
