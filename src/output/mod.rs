//! A run's HDF5 file, and pictures of it.

pub(crate) mod destination;
pub(crate) mod plot;
pub(crate) mod reader;
mod scales;
pub(crate) mod writer;

/// The layout that `docs/output.md` describes. Every version released must stay readable.
const FORMAT_VERSION: i64 = 1;
const DIAGNOSTICS: &str = "diagnostics";
const SPECTRA: &str = "spectra";

/// Selects one index of the first axis, and all of the others.
fn row(index: usize, axes: usize) -> hdf5::Hyperslab {
    let rest = std::iter::repeat_n(hdf5::SliceOrIndex::from(..), axes - 1);
    std::iter::once(index.into()).chain(rest).collect::<Vec<_>>().into()
}

/// The cause in one of HDF5's messages, without its list of internal values.
fn cause(error: &hdf5::Error) -> String {
    let message = error.to_string();
    let system = message.split_once("error message = '").and_then(|(_, rest)| rest.split_once('\''));
    match system {
        Some(_) if message.contains("unable to lock") => "another program has it open".to_owned(),
        Some((system, _)) => system.to_owned(),
        None => message,
    }
}
