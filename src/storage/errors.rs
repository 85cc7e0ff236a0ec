//! Converts between the errors of the system and of HDF5, and words them for a user.

pub(super) fn from_system(error: std::io::Error) -> hdf5::Error {
    error.to_string().into()
}

/// The cause in one of HDF5's messages, without its list of internal values.
pub(crate) fn cause(error: &hdf5::Error) -> String {
    let message = error.to_string();
    let system = message
        .split_once("error message = '")
        .and_then(|(_, rest)| rest.split_once('\''));
    match system {
        Some(_) if message.contains("unable to lock") => "another program has it open".to_owned(),
        Some((system, _)) => system.to_owned(),
        None => message,
    }
}
