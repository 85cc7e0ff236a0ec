//! Dimension scales, which give axes their names in xarray and netCDF. The hdf5 crate does not wrap
//! them.

use std::ffi::{CString, c_char, c_uint};

use hdf5::Dataset;
use hdf5_sys::h5::herr_t;
use hdf5_sys::h5i::hid_t;

// FFI: these are in HDF5's high-level library, which the sys crate links but does not declare.
unsafe extern "C" {
    fn H5DSset_scale(scale: hid_t, name: *const c_char) -> herr_t;
    fn H5DSattach_scale(dataset: hid_t, scale: hid_t, axis: c_uint) -> herr_t;
    fn H5DSis_attached(dataset: hid_t, scale: hid_t, axis: c_uint) -> herr_t;
}

/// Runs `call` under the lock that keeps the library to one thread at a time.
fn locked(call: impl FnOnce() -> herr_t) -> hdf5::Result<()> {
    if hdf5::sync::sync(call) < 0 {
        Err("cannot write a dimension scale".into())
    } else {
        Ok(())
    }
}

pub(crate) fn make(scale: &Dataset, name: &str) -> hdf5::Result<()> {
    let name = CString::new(name).map_err(|error| error.to_string())?;
    // SAFETY: FFI with a live dataset and a C string that outlives the call.
    locked(|| unsafe { H5DSset_scale(scale.id(), name.as_ptr()) })
}

/// Gives each axis of `dataset` its scale.
pub(crate) fn attach<'a>(
    dataset: &Dataset,
    scales: impl IntoIterator<Item = &'a Dataset>,
) -> hdf5::Result<()> {
    for (axis, scale) in (0..).zip(scales) {
        // SAFETY: FFI with live datasets. The library checks the axis.
        locked(|| unsafe { H5DSattach_scale(dataset.id(), scale.id(), axis) })?;
    }
    Ok(())
}

pub(crate) fn is_attached(dataset: &Dataset, scale: &Dataset, axis: usize) -> bool {
    // SAFETY: FFI with live datasets. The library checks the axis.
    hdf5::sync::sync(|| unsafe { H5DSis_attached(dataset.id(), scale.id(), axis as c_uint) }) > 0
}
