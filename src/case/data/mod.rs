//! Users' own fields, from the files of NumPy and MATLAB, HDF5 and NetCDF-4 datasets, text, earlier
//! runs, and a program's arrays.

mod archive;
mod axis_map;
mod coordinates;
mod dataset;
mod inputs;
mod interpolation;
mod load;
mod matlab;
mod mismatch;
mod npy;
mod shape;
mod snapshot;
mod source;
mod text;
mod virtual_dataset;

pub(super) use inputs::{Inputs, label, spell_out_files};
pub(crate) use load::Array;
pub(crate) use source::Source;
