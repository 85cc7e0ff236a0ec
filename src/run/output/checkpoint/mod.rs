//! The checkpoint file, which lies beside the output. `docs/reference/file-formats.md` describes
//! it.

mod format;
mod read;
mod seal;
mod write;

pub(crate) use format::path_beside;
pub(crate) use read::{Unusable, read};
pub(crate) use write::write;
