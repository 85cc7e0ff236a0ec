//! What a back end does: sums of spectra times tables, with a stage of transforms between them.
//!
//! A device knows no scheme, symbol or field. An array is one spectrum, and a table is one factor
//! for each mode. Each member of a batch has its own arrays. Tables and numbers belong to a
//! parameter set, which has a member for each seed.

mod band;
mod layout;
mod pass;
mod protocols;
mod report;

pub(crate) use band::{BandLayout, BandUpdate, Kick};
pub(crate) use layout::{
    DiagnosticRoom, Extent, Layout, MEASURES, StageLayout, TableKind, in_grid_order, subject,
};
pub(crate) use pass::{
    Correlation, Evaluation, Mean, Pass, PassKind, Passes, Source, Sum, Term, Transform,
};
pub(crate) use protocols::{
    AnyDevice, BandDevice, Device, GradientDevice, GridSums, MeanReducer, MemberArrays,
    PendingArrays, Reductions, SparseDevice, SpectralDevice, StatisticsReducer, TiledDevice,
    WorkQueue,
};
pub(crate) use report::{Change, KernelTime, Report, Statistics, Traffic, larger};
