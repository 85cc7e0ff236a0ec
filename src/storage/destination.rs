//! Where an output file goes. It is made under another name and moved there once it is sound, so a
//! run that fails to start leaves an earlier file as it was.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result};
use crate::text::Place;

const EXISTS: &str = "it exists. Add --overwrite to replace it or --resume to continue it, or \
                      name another with --output";

pub(crate) struct Destination {
    /// The path as the user gave it.
    pub path: PathBuf,
    /// The file that `path` leads to, through any link.
    target: PathBuf,
    draft: TempPath,
    may_replace: bool,
    place: Place,
}

impl Destination {
    /// Makes sure that `path`, which was asked for at `place`, can be written.
    pub fn reserve(path: &Path, may_replace: bool, place: &Place) -> Result<Self> {
        // A draft made by hand gets the usual permissions, and not a temporary file's private ones.
        Self::with_draft(path, may_replace, place, |target| {
            let draft = tempfile::Builder::new()
                .prefix(".duhamel-")
                .make_in(folder_of(target), |draft| File::create_new(draft));
            Ok(draft?.into_temp_path())
        })
    }

    /// Reserves `path` for a run that holds its lock. The draft has a fixed name, so the next run
    /// clears what a killed one left.
    pub fn reserve_locked(path: &Path, may_replace: bool, place: &Place) -> Result<Self> {
        Self::with_draft(path, may_replace, place, |target| {
            let draft = hidden_beside(target, "draft");
            _ = fs::remove_file(&draft);
            File::create_new(&draft).and_then(|_| TempPath::try_from_path(draft))
        })
    }

    fn with_draft(
        path: &Path,
        may_replace: bool,
        place: &Place,
        make_draft: impl FnOnce(&Path) -> std::io::Result<TempPath>,
    ) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| cannot_write(path, place, cause);
        let target = resolved(path);
        match fs::metadata(&target) {
            Ok(found) if found.is_dir() => return Err(refuse(&"it is a folder")),
            Ok(found) if !found.is_file() => return Err(refuse(&"it is not a regular file")),
            Ok(_) if !may_replace => return Err(refuse(&EXISTS)),
            Ok(_) => {
                let existing = File::options()
                    .read(true)
                    .write(true)
                    .open(&target)
                    .map_err(|error| refuse(&error))?;
                if matches!(existing.try_lock_shared(), Err(TryLockError::WouldBlock)) {
                    return Err(refuse(&"another program is writing it"));
                }
            }
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(refuse(&error)),
            Err(_) if names_folder(path) => return Err(refuse(&"it names a folder")),
            Err(_) => {}
        }
        let folder = folder_of(&target);
        if !folder.is_dir() {
            return Err(refuse(&format!("there is no folder {}", folder.display())));
        }
        let draft = make_draft(&target).map_err(|error| refuse(&error))?;
        Ok(Self {
            path: path.to_owned(),
            target,
            draft,
            may_replace,
            place: place.clone(),
        })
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
        moved.map_err(|failure| cannot_write(&self.path, &self.place, &failure.error))?;
        // Not every system can sync a folder, and only a power cut would need it.
        _ = File::open(folder_of(&self.target)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// The file that `path` leads to, through any links.
pub(crate) fn resolved(path: &Path) -> PathBuf {
    if path.is_symlink() {
        fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
    } else {
        path.to_owned()
    }
}

fn names_folder(path: &Path) -> bool {
    path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator)
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// A hidden file beside `path`, such as `.run.h5.lock`.
pub(super) fn hidden_beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    name.extend([
        path.file_name().unwrap_or_default(),
        ".".as_ref(),
        ending.as_ref(),
    ]);
    path.with_file_name(name)
}

pub(super) fn cannot_write(path: &Path, place: &Place, cause: &dyn std::fmt::Display) -> Error {
    place.error(format!("cannot write {}: {cause}", path.display()))
}
