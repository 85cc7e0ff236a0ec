//! HDF5 gives the fill value for whatever a virtual dataset cannot find, and reports no error.

use std::path::{Path, PathBuf};

use hdf5::dataset::Layout;
use hdf5::plist::dataset_create::VirtualMapping;
use hdf5::{Dataset, File};

use super::shape::Fault;

/// Virtual datasets may be made of each other, even in a circle.
const DEEPEST: usize = 4;

/// Refuses the `values` read from a virtual dataset if some of them may be only its fill value.
pub(super) fn require_whole(dataset: &Dataset, values: &[f64]) -> Fault<()> {
    let fill = dataset.dcpl().ok().and_then(|list| list.fill_value_as::<f64>()).unwrap_or(0.0);
    let has_fill = values.iter().any(|value| value.total_cmp(&fill).is_eq());
    has_fill
        .then(|| gap(dataset, DEEPEST))
        .flatten()
        .map_or(Ok(()), |gap| Err(format!("is a virtual dataset, and {gap}")))
}

fn gap(dataset: &Dataset, depth: usize) -> Option<String> {
    let list = dataset.dcpl().ok().filter(|list| list.layout() == Layout::Virtual && depth > 0)?;
    let (mappings, own) = (list.get_virtual_map().ok()?, PathBuf::from(dataset.filename()));
    // A name with `%` is a pattern, and the dataset ends where its files do.
    let named =
        mappings.iter().filter(|mapping| !(mapping.src_filename.contains('%') || mapping.src_dataset.contains('%')));
    let of_source =
        |VirtualMapping { src_filename, src_dataset, .. }: &VirtualMapping| match candidates(&own, src_filename)
            .find_map(|path| File::open(path).ok())
            .and_then(|file| file.dataset(src_dataset).ok())
        {
            Some(source) => gap(&source, depth - 1),
            None => Some(format!(
                "its source `{}` in {} is missing",
                src_dataset.escape_debug(),
                src_filename.escape_debug()
            )),
        };
    let size = |mapping: &VirtualMapping| {
        Some(mapping.vds_selection.out_shape(dataset.shape()).ok()?.iter().product::<usize>())
    };
    let mapped = mappings.iter().map(size).sum::<Option<usize>>().filter(|&mapped| mapped < dataset.size());
    named
        .into_iter()
        .find_map(of_source)
        .or(mapped.map(|mapped| format!("only {mapped} of its {} values have a source", dataset.size())))
}

/// Where the library looks for the source file of this `name`, from the file at `own`.
fn candidates(own: &Path, name: &str) -> impl Iterator<Item = PathBuf> {
    let (path, folder) = (if name == "." { own } else { Path::new(name) }, own.parent().unwrap_or(Path::new("")));
    let relative =
        if path.is_absolute() || name == "." { Path::new(path.file_name().unwrap_or_default()) } else { path };
    let prefixes = std::env::var("HDF5_VDS_PREFIX").unwrap_or_default().replace("${ORIGIN}", &folder.to_string_lossy());
    let folders = std::env::split_paths(&prefixes).chain([folder.to_owned(), PathBuf::new()]);
    [path.to_owned()].into_iter().chain(folders.map(|folder| folder.join(relative))).collect::<Vec<_>>().into_iter()
}
