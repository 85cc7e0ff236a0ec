//! A file that changes only by whole commits, whenever its writer dies.
//!
//! New bytes go past the end, where nothing points to them yet. Changes to committed bytes wait in
//! memory. A commit appends those as a trailer, then makes them in place, and then cuts the trailer
//! off. Whoever finds a whole trailer finishes the job. `docs/reference/file-formats.md` has its
//! layout.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use super::durability::{start_writing_back, sync};

const PAGE: u64 = 4096;
/// New bytes are sent on their way to the disk once there are this many.
const WRITE_BACK: u64 = 2 << 20;
const WORD: usize = size_of::<u64>();
const RECORD: usize = WORD + PAGE as usize;
const MAGIC: [u8; WORD] = *b"DUHAMEL1";
/// The length of the file, the number of pages, the checksum and `MAGIC`.
const FOOTER: usize = 4 * WORD;

type Pages = BTreeMap<u64, Vec<u8>>;

#[derive(PartialEq)]
struct Trailer {
    pages: Pages,
    length: u64,
}

pub(super) struct Journal {
    file: File,
    /// Pages below this belong to the last commit.
    protected: u64,
    /// Bytes below this are on their way to the disk.
    written_back: u64,
    /// The length that the next commit will leave.
    pub length: u64,
    /// By number. They stand in for the file's own.
    pages: Pages,
    /// For a reader: the commit that was under way when it came.
    found: Option<Trailer>,
    is_reader: bool,
    /// The first write that failed. No commit follows it.
    fault: Option<io::Error>,
}

/// Bytes past the end read as zero. It does not seek, as forked processes share a file's position.
fn read_at(file: &File, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
    while !buffer.is_empty() {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(file, buffer, offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
        match read {
            Ok(0) => break,
            Ok(count) => (buffer, offset) = (&mut buffer[count..], offset + count as u64),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    buffer.fill(0);
    Ok(())
}

fn write_at(mut file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

fn read_page(file: &File, number: u64) -> io::Result<Vec<u8>> {
    let mut page = vec![0; PAGE as usize];
    read_at(file, number * PAGE, &mut page).map(|()| page)
}

fn word(bytes: &[u8], index: usize) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[index])
}

impl Trailer {
    fn find(file: &File) -> io::Result<Option<Self>> {
        let Some(footer_at) = file.metadata()?.len().checked_sub(FOOTER as u64) else {
            return Ok(None);
        };
        let mut footer = [0; FOOTER];
        read_at(file, footer_at, &mut footer)?;
        let start = word(&footer, 1)
            .checked_mul(RECORD as u64)
            .and_then(|bytes| footer_at.checked_sub(bytes));
        let Some(start) = start.filter(|_| footer.ends_with(&MAGIC)) else {
            return Ok(None);
        };
        let mut bytes = vec![0; (footer_at - start) as usize + 2 * WORD];
        read_at(file, start, &mut bytes)?;
        let pages: Pages = bytes
            .chunks_exact(RECORD)
            .map(|record| (word(record, 0), record[WORD..].to_vec()))
            .collect();
        let is_whole = u64::from(crc32fast::hash(&bytes)) == word(&footer, 2)
            && word(&footer, 0) <= start
            && pages.keys().all(|&number| number < start / PAGE);
        Ok(is_whole.then(|| Self {
            pages,
            length: word(&footer, 0),
        }))
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.pages.len() * RECORD + FOOTER);
        for (number, page) in &self.pages {
            bytes.extend(number.to_le_bytes());
            bytes.extend(page);
        }
        bytes.extend(
            [self.length, self.pages.len() as u64]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        bytes.extend(u64::from(crc32fast::hash(&bytes)).to_le_bytes());
        bytes.extend(MAGIC);
        bytes
    }

    fn apply(&self, file: &File) -> io::Result<()> {
        self.pages
            .iter()
            .try_for_each(|(number, page)| write_at(file, number * PAGE, page))?;
        sync(file)?;
        file.set_len(self.length)
    }
}

/// Whether a commit was cut short.
pub(super) fn is_unfinished(file: &File) -> io::Result<bool> {
    Ok(Trailer::find(file)?.is_some())
}

impl Journal {
    /// Finishes any commit that was cut short.
    pub fn writer(file: File) -> io::Result<Self> {
        Trailer::find(&file)?
            .iter()
            .try_for_each(|trailer| trailer.apply(&file))?;
        let protected = file.metadata()?.len().next_multiple_of(PAGE);
        Ok(Self {
            file,
            protected,
            written_back: 0,
            length: 0,
            pages: Pages::new(),
            found: None,
            is_reader: false,
            fault: None,
        })
    }

    /// Sees a commit that is under way as done, and writes nothing.
    pub fn reader(file: File) -> io::Result<Self> {
        let found = Trailer::find(&file)?;
        let pages = found
            .as_ref()
            .map(|trailer| trailer.pages.clone())
            .unwrap_or_default();
        Ok(Self {
            file,
            protected: u64::MAX,
            written_back: 0,
            length: 0,
            pages,
            found,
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
            numbers
                .clone()
                .try_for_each(|number| self.page(number).map(drop))?;
        } else {
            read_at(&self.file, offset, buffer)?;
        }
        for (number, page) in self.pages.range(numbers) {
            let (from, to) = (offset.max(number * PAGE), end.min((number + 1) * PAGE));
            buffer[(from - offset) as usize..(to - offset) as usize]
                .copy_from_slice(&page[(from % PAGE) as usize..][..(to - from) as usize]);
        }
        Ok(())
    }

    /// Whether the pages that a reader has kept are all of one commit.
    pub fn is_consistent(&self) -> io::Result<bool> {
        if Trailer::find(&self.file)? != self.found {
            return Ok(false);
        }
        for (number, page) in &self.pages {
            let is_pending = self
                .found
                .as_ref()
                .is_some_and(|trailer| trailer.pages.contains_key(number));
            if !is_pending && read_page(&self.file, *number)? != *page {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn page(&mut self, number: u64) -> io::Result<&mut Vec<u8>> {
        use std::collections::btree_map::Entry;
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
            (offset, bytes) = (offset + piece.len() as u64, rest);
        }
        if bytes.is_empty() {
            return Ok(());
        }
        write_at(&self.file, offset, bytes)?;
        let fresh =
            self.written_back.max(self.protected)..(offset + bytes.len() as u64) / PAGE * PAGE;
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
        self.fault.as_ref().map_or(Ok(()), |fault| {
            Err(io::Error::new(fault.kind(), fault.to_string()))
        })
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

    /// Once this is done, so is the commit.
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
        if has_grown && is_unfinished(&self.file).is_ok_and(|is_unfinished| !is_unfinished) {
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
            let (mut new, mut journal) = (old.clone(), Journal::writer(file_of(&old)).unwrap());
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

            let torn = whole[..whole.len() - 1 - (cut * trailer.encode().len() as f64) as usize].to_vec();
            let made = (cut * old.len() as f64) as usize;
            whole[..made].copy_from_slice(&new[..made]);
            for (bytes, expected) in [(torn, &old), (whole, &new)] {
                for open in [Journal::reader, Journal::writer] {
                    prop_assert!(contents(&mut open(file_of(&bytes)).unwrap(), expected.len()) == *expected);
                }
            }
        }
    }

    #[test]
    fn a_reader_keeps_its_view_and_notices_a_commit() {
        let file = file_of(&[1; 100]);
        let (mut reader, mut writer) = (
            Journal::reader(file.try_clone().unwrap()).unwrap(),
            Journal::writer(file).unwrap(),
        );
        assert_eq!(contents(&mut reader, 100), [1; 100]);
        writer.length = 100;
        writer.write(50, &[2]);
        assert!(reader.is_consistent().unwrap());
        writer.commit().unwrap();
        assert!(!reader.is_consistent().unwrap());
        assert_eq!(contents(&mut reader, 100), [1; 100]);
    }
}
