//! A run's output, in memory or in HDF5 files that survive a kill or a full disk and can be read
//! while they are written.

pub(crate) mod array;
pub(crate) mod container;
pub(crate) mod destination;
mod driver;
pub(crate) mod durability;
pub(crate) mod format;
mod journal;
pub(crate) mod lock;
pub(crate) mod reader;
pub(crate) mod scales;
pub(crate) mod values;

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use hdf5::types::VarLenUnicode;

use driver::{Mode, Shared};
use journal::Journal;

const READ_ATTEMPTS: usize = 200;
const RETRY_PAUSE: Duration = Duration::from_millis(7);

fn system(error: std::io::Error) -> hdf5::Error {
    error.to_string().into()
}

/// A file that is being written. Nothing shows in it until `commit`.
pub(crate) struct Store {
    pub file: hdf5::File,
    journal: Shared,
}

impl Store {
    pub fn create(path: &Path) -> hdf5::Result<Self> {
        Self::on(
            File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(true)
                .open(path),
            Mode::Create,
        )
    }

    fn in_journal(
        &self,
        work: impl FnOnce(&mut Journal) -> std::io::Result<()>,
    ) -> hdf5::Result<()> {
        work(&mut self.journal.lock()).map_err(system)
    }

    pub fn reopen(path: &Path) -> hdf5::Result<Self> {
        let store = Self::on(
            File::options().read(true).write(true).open(path),
            Mode::Append,
        )?;
        store.in_journal(|journal| journal.trim())?;
        Ok(store)
    }

    fn on(file: std::io::Result<File>, mode: Mode) -> hdf5::Result<Self> {
        let file = file.map_err(system)?;
        // HDF5's own convention: this lets its readers in and keeps its writers out.
        if cfg!(unix)
            && matches!(
                file.try_lock_shared(),
                Err(std::fs::TryLockError::WouldBlock)
            )
        {
            return Err("another program is writing it".into());
        }
        let journal = Shared::new(Journal::writer(file).map_err(system)?);
        Ok(Self {
            file: driver::attach(&journal, mode)?,
            journal,
        })
    }

    /// Fails if a write has. That is then the cause of any error that the library gave.
    pub fn check<T>(&self, outcome: hdf5::Result<T>) -> hdf5::Result<T> {
        self.in_journal(|journal| journal.check()).and(outcome)
    }

    /// No commit will follow, as what has been written is not whole.
    pub fn abort(&self, error: &hdf5::Error) {
        self.journal
            .lock()
            .fail(std::io::Error::other(cause(error)));
    }

    pub fn commit(&self) -> hdf5::Result<()> {
        self.check(self.file.flush())?;
        self.in_journal(|journal| journal.commit())
    }

    /// Commits. Every object of the file must have been dropped.
    pub fn close(self) -> hdf5::Result<()> {
        let (closed, journal) = (self.file.close(), self.journal);
        journal.lock().check().map_err(system).and(closed)?;
        journal.lock().commit().map_err(system)
    }
}

/// Finishes a commit that was cut short, so that other programs can read the file.
pub(crate) fn recover(path: &Path) -> std::io::Result<()> {
    if journal::is_unfinished(&File::open(path)?)? {
        Journal::writer(File::options().read(true).write(true).open(path)?)?;
    }
    Ok(())
}

/// Opens a file as one commit left it. It stays so for the reader, whatever is committed later.
pub(crate) fn read(path: &Path) -> hdf5::Result<hdf5::File> {
    for _ in 0..READ_ATTEMPTS {
        let journal = Shared::new(File::open(path).and_then(Journal::reader).map_err(system)?);
        let file = driver::attach(&journal, Mode::Read).inspect(|file| visit(file, 1));
        if journal.lock().is_consistent().map_err(system)? {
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
        } else if let Some(inner) = group.group(&name).ok().filter(|_| depth > 0) {
            visit(&inner, depth - 1);
        }
    }
}

/// The attribute of this name.
pub(crate) fn text(location: &hdf5::Location, name: &str) -> hdf5::Result<String> {
    Ok(String::from_utf8_lossy(
        location
            .attr(name)?
            .read_scalar::<VarLenUnicode>()?
            .as_bytes(),
    )
    .into_owned())
}

pub(crate) fn set_text(file: &hdf5::Location, name: &str, text: &str) -> hdf5::Result<()> {
    let attribute = file
        .attr(name)
        .or_else(|_| file.new_attr::<VarLenUnicode>().create(name))?;
    attribute.write_scalar(
        &text
            .parse::<VarLenUnicode>()
            .map_err(|error| error.to_string())?,
    )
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
