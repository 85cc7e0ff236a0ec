//! Refuses a virtual dataset that lacks a source.
//!
//! HDF5 gives the fill value for whatever such a dataset cannot find, and reports no error.

use std::ffi::{CStr, c_char};
use std::path::{Path, PathBuf};

use hdf5::dataset::Layout;
use hdf5::{Dataset, Dataspace, File};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::{
    H5Pget_virtual_count, H5Pget_virtual_dsetname, H5Pget_virtual_filename, H5Pget_virtual_vspace,
};
use hdf5_sys::h5s::H5Sget_select_npoints;

use super::shape::Fault;

/// Virtual datasets may be made of each other, even in a circle, so the search for a gap stops
/// after this many levels.
const DEEPEST: usize = 4;
const LONGEST_NAME: usize = 4096;

/// Where some of a virtual dataset's values come from.
struct Mapping {
    file: String,
    dataset: String,
    /// The number of those values, unless the mapping has no limit.
    values: Option<usize>,
}

/// Reads the mappings from a dataset's creation property `list`. The hdf5 crate's own reader of
/// them fails on the selections that h5py writes, whose blocks are longer than their strides.
fn mappings(list: hid_t) -> Vec<Mapping> {
    let mapping = |index: usize| {
        let name = |get: unsafe extern "C" fn(hid_t, usize, *mut c_char, usize) -> isize| {
            let mut buffer = [0u8; LONGEST_NAME + 1];
            // SAFETY: FFI with a live property list, and more room than the library is told of.
            unsafe { get(list, index, buffer.as_mut_ptr().cast(), LONGEST_NAME) };
            CStr::from_bytes_until_nul(&buffer)
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        // SAFETY: FFI. The identifier is a new one, which nothing else owns.
        let space = unsafe { hdf5::from_id::<Dataspace>(H5Pget_virtual_vspace(list, index)) };
        // SAFETY: FFI with a live dataspace.
        let values = space
            .ok()
            .and_then(|space| unsafe { H5Sget_select_npoints(space.id()) }.try_into().ok());
        Mapping {
            file: name(H5Pget_virtual_filename),
            dataset: name(H5Pget_virtual_dsetname),
            values,
        }
    };
    hdf5::sync::sync(|| {
        let mut count = 0;
        // SAFETY: FFI with a live property list.
        unsafe { H5Pget_virtual_count(list, &mut count) };
        (0..count).map(mapping).collect()
    })
}

/// Refuses the `values` read from a virtual dataset if some of them may be only its fill value.
pub(super) fn require_whole(dataset: &Dataset, values: &[f64]) -> Fault<()> {
    let fill = dataset
        .dcpl()
        .ok()
        .and_then(|list| list.fill_value_as::<f64>())
        .unwrap_or(0.0);
    let has_fill = values.iter().any(|value| value.total_cmp(&fill).is_eq());
    if has_fill && let Some(gap) = gap(dataset, DEEPEST) {
        return Err(format!("is a virtual dataset, and {gap}"));
    }
    Ok(())
}

/// Says what a virtual dataset lacks, looking through at most `depth` levels of them.
fn gap(dataset: &Dataset, depth: usize) -> Option<String> {
    let list = dataset.dcpl().ok()?;
    if list.layout() != Layout::Virtual || depth == 0 {
        return None;
    }
    let mappings = mappings(list.id());
    let virtual_file = PathBuf::from(dataset.filename());
    for mapping in &mappings {
        // A name with `%` is a pattern, and the dataset ends where its files do.
        if mapping.file.contains('%') || mapping.dataset.contains('%') {
            continue;
        }
        let Some(source) = open_source(&virtual_file, mapping) else {
            return Some(format!(
                "its source `{}` in {} is missing",
                mapping.dataset.escape_debug(),
                mapping.file.escape_debug()
            ));
        };
        if let Some(gap) = gap(&source, depth - 1) {
            return Some(gap);
        }
    }
    let mapped = mappings
        .iter()
        .try_fold(0, |sum: usize, mapping| sum.checked_add(mapping.values?))?;
    let size = dataset.size();
    (mapped < size).then(|| format!("only {mapped} of its {size} values have a source"))
}

fn open_source(virtual_file: &Path, mapping: &Mapping) -> Option<Dataset> {
    let paths = search_paths(virtual_file, &mapping.file);
    let file = paths.iter().find_map(|path| File::open(path).ok())?;
    file.dataset(&mapping.dataset).ok()
}

/// Where the library looks for the source file of this `name`, in order.
fn search_paths(virtual_file: &Path, name: &str) -> Vec<PathBuf> {
    let is_same_file = name == ".";
    let path = if is_same_file {
        virtual_file
    } else {
        Path::new(name)
    };
    let relative = if path.is_absolute() || is_same_file {
        Path::new(path.file_name().unwrap_or_default())
    } else {
        path
    };
    let origin = virtual_file.parent().unwrap_or(Path::new(""));
    let prefixes = std::env::var("HDF5_VDS_PREFIX")
        .unwrap_or_default()
        .replace("${ORIGIN}", &origin.to_string_lossy());
    let folders = std::env::split_paths(&prefixes).chain([origin.to_owned(), PathBuf::new()]);
    let mut paths = vec![path.to_owned()];
    paths.extend(folders.map(|folder| folder.join(relative)));
    paths
}
