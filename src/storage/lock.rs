//! Keeps a second run off an output file.
//!
//! The lock is on a file beside it. One on the output itself would keep HDF5's readers out too.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use same_file::Handle;

use super::destination::{cannot_write, hidden_beside, resolved};
use crate::error::Result;
use crate::text::Place;

/// The lock's file, if there could be one. The system frees the lock however the process ends.
pub(crate) struct Lock(Option<(PathBuf, Handle)>);

impl Lock {
    /// Where there can be no lock, as in a folder that cannot be written, the run goes on without.
    pub fn take(output: &Path, place: &Place) -> Result<Self> {
        let path = hidden_beside(&resolved(output), "lock");
        loop {
            // Windows cannot lock a file that is open for appending only.
            let opened = File::options()
                .create(true)
                .truncate(false)
                .read(true)
                .write(true)
                .open(&path)
                .and_then(Handle::from_file);
            let Ok(handle) = opened else {
                return Ok(Self(None));
            };
            if let Err(TryLockError::WouldBlock) = handle.as_file().try_lock() {
                return Err(cannot_write(output, place, &"another run is writing it"));
            }
            // The last holder may have removed the file between the opening and the locking.
            if Handle::from_path(&path).is_ok_and(|there| there == handle) {
                return Ok(Self(Some((path, handle))));
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some((path, _)) = &self.0 {
            _ = fs::remove_file(path);
        }
    }
}
