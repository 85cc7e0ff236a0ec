//! Plans the kernels of a spectral problem, writes their WGSL, and records their dispatches.
//! Nothing here touches a device.

pub(super) mod across;
pub(super) mod addresses;
pub(super) mod commands;
pub(super) mod constants;
mod decomposition;
pub(super) mod dispatch;
pub(super) mod header;
mod heap_wgsl;
pub(super) mod job;
pub(super) mod kernel;
pub(super) mod listing;
mod pattern;
mod pattern_wgsl;
mod phase;
mod phase_wgsl;
pub(super) mod plan;
mod products;
pub(super) mod shape;
mod wgsl;
