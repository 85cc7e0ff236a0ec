//! The attributes of an HDF5 file or dataset that are text.

use hdf5::Location;
use hdf5::types::VarLenUnicode;

pub(crate) fn text(location: &Location, name: &str) -> hdf5::Result<String> {
    let text = location.attr(name)?.read_scalar::<VarLenUnicode>()?;
    Ok(String::from_utf8_lossy(text.as_bytes()).into_owned())
}

/// Makes the attribute, or replaces its value.
pub(crate) fn set_text(location: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    let attribute = location
        .attr(name)
        .or_else(|_| location.new_attr::<VarLenUnicode>().create(name))?;
    let text = text
        .parse::<VarLenUnicode>()
        .map_err(|error| error.to_string())?;
    attribute.write_scalar(&text)
}
