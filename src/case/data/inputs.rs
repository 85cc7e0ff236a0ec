//! Where a case finds the values that its keys `file` name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::basis::Grid;
use crate::case::tree::{Item, Table, Value};
use crate::field::Field;
use crate::ranks::slab::Slab;

pub(super) const TEXT_EXTENSIONS: [&str; 4] = ["csv", "tsv", "txt", "dat"];
pub(super) const BINARY_EXTENSIONS: [&str; 6] = ["npy", "npz", "mat", "h5", "hdf5", "nc"];
/// The tables of a case whose values may be files.
const TABLES_WITH_FILES: [&str; 3] = ["initial", "forcing", "parameters"];

#[derive(Clone, Debug)]
pub(in crate::case) struct Inputs {
    /// The folder that paths are relative to.
    pub folder: PathBuf,
    /// The arrays that a program has given, by key.
    pub arrays: BTreeMap<String, Arc<Field>>,
    /// The grid that the values are on, once the domain has been read.
    pub grid: Grid,
}

impl Default for Inputs {
    fn default() -> Self {
        Self {
            folder: PathBuf::new(),
            arrays: BTreeMap::new(),
            grid: Grid {
                axes: Vec::new(),
                slab: Slab::WHOLE,
            },
        }
    }
}

/// What stands as the `file` of a `key` that a program has given an array.
pub(in crate::case) fn label(key: &str) -> String {
    format!("(the array given for {key})")
}

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let Some(extension) = path.extension() else {
        return false;
    };
    extensions
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known))
}

/// Writes `u = "u0.npy"` as `u = { file = "u0.npy" }`. No formula ends as a file's name does.
pub(in crate::case) fn spell_out_files(tree: &mut Table) {
    for (name, table) in &mut tree.0 {
        if TABLES_WITH_FILES.contains(&name.as_str())
            && let Value::Table(entries) = &mut table.value
        {
            for (_, item) in &mut entries.0 {
                spell_out_file(item);
            }
        }
    }
}

fn spell_out_file(item: &mut Item) {
    match &mut item.value {
        Value::Text(text) if is_file_name(&text.content) => {
            let name = Item::text(text.content.trim(), item.place.clone());
            item.value = Value::Table(Table(vec![("file".into(), name)]));
        }
        Value::List(items) => items.iter_mut().for_each(spell_out_file),
        _ => {}
    }
}

/// A formula may end with a comment that names a file.
fn is_file_name(text: &str) -> bool {
    let path = Path::new(text.trim());
    let has_known_extension =
        has_extension(path, &TEXT_EXTENSIONS) || has_extension(path, &BINARY_EXTENSIONS);
    has_known_extension && !text.contains('#')
}
