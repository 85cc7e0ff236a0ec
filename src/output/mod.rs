//! A run's HDF5 file and its checkpoint, and pictures of it.

pub(crate) mod checkpoint;
pub(crate) mod destination;
mod faults;
mod file;
mod layout;
pub(crate) mod lock;
pub(crate) mod plot;
pub(crate) mod reader;
pub(crate) mod recorder;
pub(crate) mod writer;

use hdf5::Location;
use hdf5::types::VarLenUnicode;

use crate::storage::text;

/// The layout that `docs/output.md` describes. Every version released must stay readable.
const FORMAT_VERSION: i64 = 2;
/// The attribute of an axis that has them.
const WALLS: &str = "walls";
/// The attribute of a run that has had a checkpoint.
pub(crate) const CHECKPOINTED: &str = "checkpointed";

fn set_text(file: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    let attribute = file.attr(name).or_else(|_| file.new_attr::<VarLenUnicode>().create(name))?;
    attribute.write_scalar(&text.parse::<VarLenUnicode>().map_err(|error| error.to_string())?)
}
