//! Where an output file goes. It is made under another name and moved there once it is sound, so a
//! run that fails to start leaves an earlier file as it was.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};
use crate::text::Place;

pub(crate) struct Destination {
    pub path: PathBuf,
    /// The file that `path` leads to, through any links.
    target: PathBuf,
    draft: TempPath,
    may_replace: bool,
    place: Place,
}

impl Destination {
    /// Makes sure that `path`, which was asked for at `place`, can be written.
    pub fn reserve(path: &Path, may_replace: bool, place: &Place) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| cannot_write(path, place, cause);
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        match fs::metadata(&target) {
            Ok(found) if found.is_dir() => return Err(refuse(&"it is a folder")),
            Ok(found) if !found.is_file() => return Err(refuse(&"it is not a regular file")),
            Ok(_) if !may_replace => return Err(refuse(&EXISTS)),
            Ok(_) => {
                let existing = File::options().read(true).write(true).open(&target).map_err(|error| refuse(&error))?;
                if matches!(existing.try_lock_shared(), Err(TryLockError::WouldBlock)) {
                    return Err(refuse(&"another program is writing it"));
                }
            }
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(refuse(&error)),
            Err(_) if path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator) => {
                return Err(refuse(&"it names a folder"));
            }
            Err(_) => {}
        }
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        if !folder.is_dir() {
            return Err(refuse(&format!("there is no folder {}", folder.display())));
        }
        // Made by hand, it gets the usual permissions and not a temporary file's private ones.
        let draft = tempfile::Builder::new().prefix(".duhamel-").make_in(folder, |draft| File::create_new(draft));
        let draft = draft.map_err(|error| refuse(&error))?.into_temp_path();
        Ok(Self { path: path.to_owned(), target, draft, may_replace, place: place.clone() })
    }

    pub fn draft(&self) -> &Path {
        &self.draft
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        cannot_write(&self.path, &self.place, &cause)
    }

    /// Moves the draft into place.
    pub fn commit(self) -> Result<()> {
        let moved = if self.may_replace {
            self.draft.persist(&self.target)
        } else {
            self.draft.persist_noclobber(&self.target)
        };
        moved.map_err(|failure| cannot_write(&self.path, &self.place, &failure.error))
    }
}

/// Fails if `file` cannot grow by `bytes`. HDF5 must not find that out itself: it drops the error of a
/// cached chunk, and leaves a snapshot of zeros or a file that does not open.
pub(super) fn check_room(file: &File, bytes: u64) -> std::io::Result<()> {
    let length = file.metadata()?.len();
    let grown = fs4::FileExt::allocate(file, length + bytes);
    file.set_len(length)?;
    grown.or_else(|error| match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => Err(error),
        // Some file systems reserve nothing.
        _ => Ok(()),
    })
}

const EXISTS: &str =
    "it exists. Add --overwrite to replace it or --resume to continue it, or name another with --output";

fn cannot_write(path: &Path, place: &Place, cause: &dyn std::fmt::Display) -> Error {
    place.error(format!("cannot write {}: {cause}", path.display()))
}
