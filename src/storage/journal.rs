//! A file that changes only by whole commits, whenever its writer dies.
//!
//! New bytes go past the end, where nothing points to them yet. Changes to committed bytes wait in
//! memory. A commit appends those as a trailer, then makes them in place, and then cuts the trailer
//! off. Whoever finds a whole trailer finishes the job.

use std::collections::btree_map::Entry;
use std::fs::File;
use std::io;

use super::durability::{start_writing_back, sync};
use super::pages::{PAGE, Pages, read_at, read_page, write_at};
use super::trailer::{Trailer, is_unfinished};

/// New bytes are sent on their way to the disk once there are this many.
const WRITE_BACK: u64 = 2 << 20;

pub(super) struct Journal {
    file: File,
    /// Pages below this belong to the last commit.
    protected: u64,
    /// Bytes below this are on their way to the disk.
    written_back: u64,
    /// The length that the next commit will leave.
    pub length: u64,
    /// These pages stand in for those of the file.
    pages: Pages,
    /// The commit that was under way when a reader came.
    pending: Option<Trailer>,
    is_reader: bool,
    /// The first write that failed. No commit follows it.
    fault: Option<io::Error>,
}

impl Journal {
    /// Finishes any commit that was cut short.
    pub fn writer(file: File) -> io::Result<Self> {
        if let Some(trailer) = Trailer::find(&file)? {
            trailer.apply(&file)?;
        }
        let protected = file.metadata()?.len().next_multiple_of(PAGE);
        Ok(Self {
            file,
            protected,
            written_back: 0,
            length: 0,
            pages: Pages::new(),
            pending: None,
            is_reader: false,
            fault: None,
        })
    }

    /// Sees a commit that is under way as done, and writes nothing.
    pub fn reader(file: File) -> io::Result<Self> {
        let pending = Trailer::find(&file)?;
        let pages = pending
            .as_ref()
            .map(|trailer| trailer.pages.clone())
            .unwrap_or_default();
        Ok(Self {
            file,
            protected: u64::MAX,
            written_back: 0,
            length: 0,
            pages,
            pending,
            is_reader: true,
            fault: None,
        })
    }

    /// Drops what a killed writer left past `length`.
    pub fn trim(&mut self) -> io::Result<()> {
        self.protected = self.length.next_multiple_of(PAGE);
        self.file.set_len(self.length)
    }

    pub fn bytes_on_disk(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    /// A reader keeps the pages that are `structure`, so that later commits do not change them
    /// under it.
    pub fn read(&mut self, offset: u64, buffer: &mut [u8], is_structure: bool) -> io::Result<()> {
        let end = offset + buffer.len() as u64;
        let numbers = offset / PAGE..end.div_ceil(PAGE);
        if self.is_reader && is_structure {
            for number in numbers.clone() {
                self.page(number)?;
            }
        } else {
            read_at(&self.file, offset, buffer)?;
        }
        for (number, page) in self.pages.range(numbers) {
            let from = offset.max(number * PAGE);
            let to = end.min((number + 1) * PAGE);
            buffer[(from - offset) as usize..(to - offset) as usize]
                .copy_from_slice(&page[(from % PAGE) as usize..][..(to - from) as usize]);
        }
        Ok(())
    }

    /// Whether the pages that a reader has kept are all of one commit.
    pub fn is_consistent(&self) -> io::Result<bool> {
        if Trailer::find(&self.file)? != self.pending {
            return Ok(false);
        }
        for (number, page) in &self.pages {
            let is_pending = self
                .pending
                .as_ref()
                .is_some_and(|trailer| trailer.pages.contains_key(number));
            if !is_pending && read_page(&self.file, *number)? != *page {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn page(&mut self, number: u64) -> io::Result<&mut Vec<u8>> {
        Ok(match self.pages.entry(number) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(read_page(&self.file, number)?),
        })
    }

    /// A failure is kept for `check`. HDF5 must not learn of it: it cannot close a file that it
    /// failed to write.
    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        if self.fault.is_none() {
            self.fault = self.try_write(offset, bytes).err();
        }
    }

    fn try_write(&mut self, mut offset: u64, mut bytes: &[u8]) -> io::Result<()> {
        while offset < self.protected && !bytes.is_empty() {
            let (piece, rest) = bytes.split_at(bytes.len().min((PAGE - offset % PAGE) as usize));
            self.page(offset / PAGE)?[(offset % PAGE) as usize..][..piece.len()]
                .copy_from_slice(piece);
            offset += piece.len() as u64;
            bytes = rest;
        }
        if bytes.is_empty() {
            return Ok(());
        }
        write_at(&self.file, offset, bytes)?;
        let end_of_whole_pages = (offset + bytes.len() as u64) / PAGE * PAGE;
        let fresh = self.written_back.max(self.protected)..end_of_whole_pages;
        if fresh.end >= fresh.start + WRITE_BACK {
            self.written_back = fresh.end;
            start_writing_back(&self.file, fresh);
        }
        Ok(())
    }

    pub fn fail(&mut self, fault: io::Error) {
        self.fault.get_or_insert(fault);
    }

    pub fn check(&self) -> io::Result<()> {
        match &self.fault {
            Some(fault) => Err(io::Error::new(fault.kind(), fault.to_string())),
            None => Ok(()),
        }
    }

    pub fn commit(&mut self) -> io::Result<()> {
        self.check()?;
        self.fault = self.try_commit().err();
        self.check()
    }

    fn try_commit(&mut self) -> io::Result<()> {
        let trailer = Trailer {
            pages: std::mem::take(&mut self.pages),
            length: self.length,
        };
        if trailer.pages.is_empty() {
            self.trim()?;
            return sync(&self.file);
        }
        self.append(&trailer)?;
        trailer.apply(&self.file)?;
        self.protected = self.length.next_multiple_of(PAGE);
        Ok(())
    }

    /// Once the trailer is on the disk, the commit can no longer be lost.
    fn append(&self, trailer: &Trailer) -> io::Result<()> {
        // A page may be a hole. Filled now, it cannot find the disk full halfway through `apply`.
        for &number in trailer.pages.keys() {
            write_at(&self.file, number * PAGE, &read_page(&self.file, number)?)?;
        }
        let start = self.length.next_multiple_of(PAGE).max(self.protected);
        self.file.set_len(start)?;
        sync(&self.file)?;
        write_at(&self.file, start, &trailer.encode())?;
        sync(&self.file)
    }
}

impl Drop for Journal {
    /// Gives back the room of what was never committed, which matters on a full disk.
    fn drop(&mut self) {
        let has_grown = !self.is_reader
            && self
                .bytes_on_disk()
                .is_ok_and(|bytes| bytes > self.protected);
        if has_grown && matches!(is_unfinished(&self.file), Ok(false)) {
            _ = self.file.set_len(self.protected);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn file_of(bytes: &[u8]) -> File {
        let file = tempfile::tempfile().unwrap();
        write_at(&file, 0, bytes).unwrap();
        file
    }

    fn contents(journal: &mut Journal, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        journal.read(0, &mut bytes, true).map(|()| bytes).unwrap()
    }

    proptest! {
        #![proptest_config(crate::seeded(40))]

        /// The writer dies after any byte of the trailer, or with any of the pages half made.
        #[test]
        fn a_commit_that_is_cut_short_is_all_or_nothing(
            writes in prop::collection::vec((0..20_000usize, 1..6000usize, 2..255u8), 1..6),
            cut in 0.0..1.0,
        ) {
            let old = vec![1; 13_000];
            let mut new = old.clone();
            let mut journal = Journal::writer(file_of(&old)).unwrap();
            for (offset, count, value) in writes {
                new.resize(new.len().max(offset + count), 0);
                new[offset..offset + count].fill(value);
                journal.write(offset as u64, &vec![value; count]);
            }
            prop_assert!(contents(&mut journal, new.len()) == new);
            journal.length = new.len() as u64;
            let trailer = Trailer { pages: journal.pages.clone(), length: journal.length };
            journal.append(&trailer).unwrap();
            let mut whole = vec![0; journal.bytes_on_disk().unwrap() as usize];
            read_at(&journal.file, 0, &mut whole).unwrap();

            let lost = 1 + (cut * trailer.encode().len() as f64) as usize;
            let torn = whole[..whole.len() - lost].to_vec();
            let made = (cut * old.len() as f64) as usize;
            whole[..made].copy_from_slice(&new[..made]);
            for (bytes, expected) in [(torn, &old), (whole, &new)] {
                for open in [Journal::reader, Journal::writer] {
                    let mut reopened = open(file_of(&bytes)).unwrap();
                    prop_assert!(contents(&mut reopened, expected.len()) == *expected);
                }
            }
        }
    }

    #[test]
    fn a_reader_keeps_its_view_and_notices_a_commit() {
        let file = file_of(&[1; 100]);
        let mut reader = Journal::reader(file.try_clone().unwrap()).unwrap();
        let mut writer = Journal::writer(file).unwrap();
        assert_eq!(contents(&mut reader, 100), [1; 100]);
        writer.length = 100;
        writer.write(50, &[2]);
        assert!(reader.is_consistent().unwrap());
        writer.commit().unwrap();
        assert!(!reader.is_consistent().unwrap());
        assert_eq!(contents(&mut reader, 100), [1; 100]);
    }
}
