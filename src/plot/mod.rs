//! Pictures of a run (fields, animations, profiles, time series and spectra), of studies, and of
//! eigenvalues and branches.

mod axes;
mod chart;
mod curves;
pub(crate) mod diagram;
mod ensemble;
mod fields;
mod lines;
pub(crate) mod look;
mod map;
mod page;
pub(crate) mod picture;
mod render;
pub(crate) mod sampling;
mod scale;
mod space;
pub(crate) mod study;
pub(crate) mod view;
