//! HDF5 gives the fill value for whatever a virtual dataset cannot find, and reports no error.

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

/// Virtual datasets may be made of each other, even in a circle.
const DEEPEST: usize = 4;
const LONGEST_NAME: usize = 4096;

/// Where some of a virtual dataset's values come from.
struct Mapping {
    file: String,
    dataset: String,
    /// How many, unless there is no limit.
    values: Option<usize>,
}

/// The hdf5 crate's own list fails on the selections that h5py writes, whose blocks are longer than
/// their strides.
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
    has_fill
        .then(|| gap(dataset, DEEPEST))
        .flatten()
        .map_or(Ok(()), |gap| {
            Err(format!("is a virtual dataset, and {gap}"))
        })
}

fn gap(dataset: &Dataset, depth: usize) -> Option<String> {
    let list = dataset
        .dcpl()
        .ok()
        .filter(|list| list.layout() == Layout::Virtual && depth > 0)?;
    let (mappings, own) = (mappings(list.id()), PathBuf::from(dataset.filename()));
    // A name with `%` is a pattern, and the dataset ends where its files do.
    let named = mappings
        .iter()
        .filter(|mapping| !(mapping.file.contains('%') || mapping.dataset.contains('%')));
    let of_source = |Mapping { file, dataset, .. }: &Mapping| match candidates(&own, file)
        .find_map(|path| File::open(path).ok())
        .and_then(|file| file.dataset(dataset).ok())
    {
        Some(source) => gap(&source, depth - 1),
        None => Some(format!(
            "its source `{}` in {} is missing",
            dataset.escape_debug(),
            file.escape_debug()
        )),
    };
    let mapped = mappings
        .iter()
        .try_fold(0, |sum: usize, mapping| sum.checked_add(mapping.values?));
    let mapped = mapped.filter(|&mapped| mapped < dataset.size());
    named
        .into_iter()
        .find_map(of_source)
        .or(mapped.map(|mapped| {
            format!(
                "only {mapped} of its {} values have a source",
                dataset.size()
            )
        }))
}

/// Where the library looks for the source file of this `name`, from the file at `own`.
fn candidates(own: &Path, name: &str) -> impl Iterator<Item = PathBuf> {
    let (path, folder) = (
        if name == "." { own } else { Path::new(name) },
        own.parent().unwrap_or(Path::new("")),
    );
    let relative = if path.is_absolute() || name == "." {
        Path::new(path.file_name().unwrap_or_default())
    } else {
        path
    };
    let prefixes = std::env::var("HDF5_VDS_PREFIX")
        .unwrap_or_default()
        .replace("${ORIGIN}", &folder.to_string_lossy());
    let folders = std::env::split_paths(&prefixes).chain([folder.to_owned(), PathBuf::new()]);
    [path.to_owned()]
        .into_iter()
        .chain(folders.map(|folder| folder.join(relative)))
        .collect::<Vec<_>>()
        .into_iter()
}
