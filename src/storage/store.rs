//! Opens HDF5 files under a journal: to write them by whole commits, or to read one commit.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::time::Duration;

use super::driver::{self, Mode, Shared};
use super::errors::{cause, from_system};
use super::journal::Journal;
use super::trailer::is_unfinished;

const READ_ATTEMPTS: usize = 200;
const RETRY_PAUSE: Duration = Duration::from_millis(7);

/// A file that is being written. Nothing shows in it until `commit`.
pub(crate) struct Store {
    pub file: hdf5::File,
    journal: Shared,
}

impl Store {
    pub fn create(path: &Path) -> hdf5::Result<Self> {
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .open(path);
        Self::on(file.map_err(from_system)?, Mode::Create)
    }

    pub fn reopen(path: &Path) -> hdf5::Result<Self> {
        let file = File::options().read(true).write(true).open(path);
        let store = Self::on(file.map_err(from_system)?, Mode::Append)?;
        store.journal.lock().trim().map_err(from_system)?;
        Ok(store)
    }

    fn on(file: File, mode: Mode) -> hdf5::Result<Self> {
        // By HDF5's own convention, a shared lock lets its readers in and keeps its writers out.
        if cfg!(unix) && matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)) {
            return Err("another program is writing it".into());
        }
        let journal = Shared::new(Journal::writer(file).map_err(from_system)?);
        Ok(Self {
            file: driver::attach(&journal, mode)?,
            journal,
        })
    }

    /// Passes on the library's `outcome`, unless a write has failed. That failure is then the cause
    /// of any error that the library gave.
    pub fn check<T>(&self, outcome: hdf5::Result<T>) -> hdf5::Result<T> {
        self.journal.lock().check().map_err(from_system)?;
        outcome
    }

    /// No commit will follow, as what has been written is not whole.
    pub fn abort(&self, error: &hdf5::Error) {
        self.journal
            .lock()
            .fail(std::io::Error::other(cause(error)));
    }

    pub fn commit(&self) -> hdf5::Result<()> {
        self.check(self.file.flush())?;
        self.journal.lock().commit().map_err(from_system)
    }

    /// Commits and closes the file. Every object of the file must have been dropped.
    pub fn close(self) -> hdf5::Result<()> {
        let closed = self.file.close();
        let mut journal = self.journal.lock();
        journal.check().map_err(from_system)?;
        closed?;
        journal.commit().map_err(from_system)
    }
}

/// Finishes a commit that was cut short, so that other programs can read the file.
pub(crate) fn recover(path: &Path) -> std::io::Result<()> {
    if is_unfinished(&File::open(path)?)? {
        Journal::writer(File::options().read(true).write(true).open(path)?)?;
    }
    Ok(())
}

/// Opens a file as one commit left it. It stays so for the reader, whatever is committed later.
pub(crate) fn read(path: &Path) -> hdf5::Result<hdf5::File> {
    for _ in 0..READ_ATTEMPTS {
        let journal = Shared::new(
            File::open(path)
                .and_then(Journal::reader)
                .map_err(from_system)?,
        );
        let file = driver::attach(&journal, Mode::Read).inspect(|file| visit(file, 1));
        if journal.lock().is_consistent().map_err(from_system)? {
            return file;
        }
        std::thread::sleep(RETRY_PAUSE);
    }
    Err("it changes too fast to be read; try again".into())
}

/// Makes the library read all the structure of a group, and of groups `depth` deep in it.
/// Any damage shows when the part is used.
fn visit(group: &hdf5::Group, depth: usize) {
    _ = group.attr_names();
    for name in group.member_names().unwrap_or_default() {
        if let Ok(dataset) = group.dataset(&name) {
            dataset.storage_size();
        } else if let Ok(inner) = group.group(&name)
            && depth > 0
        {
            visit(&inner, depth - 1);
        }
    }
}
