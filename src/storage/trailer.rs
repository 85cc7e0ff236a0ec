//! The redo log of a commit that is under way. It lies at the end of its file, as a record for each
//! changed page and then a footer. `docs/reference/file-formats.md` has its layout.

use std::fs::File;
use std::io;

use super::durability::sync;
use super::pages::{PAGE, Pages, read_at, write_at};

const WORD: usize = size_of::<u64>();
/// A record has the number of a page, and then its contents.
const RECORD: usize = WORD + PAGE as usize;
const MAGIC: [u8; WORD] = *b"DUHAMEL1";
/// The footer has the file's length after the commit, the record count, the checksum and `MAGIC`.
const FOOTER: usize = 4 * WORD;
/// The checksum covers the records, and this many bytes of the footer.
const CHECKED_FOOTER: usize = 2 * WORD;

#[derive(PartialEq)]
pub(super) struct Trailer {
    /// The pages that the commit changes.
    pub pages: Pages,
    /// The length that the commit leaves the file with.
    pub length: u64,
}

fn word(bytes: &[u8], index: usize) -> u64 {
    u64::from_le_bytes(bytes.as_chunks().0[index])
}

impl Trailer {
    /// The trailer at the end of a `file`, if a whole one is there.
    pub fn find(file: &File) -> io::Result<Option<Self>> {
        let Some(footer_at) = file.metadata()?.len().checked_sub(FOOTER as u64) else {
            return Ok(None);
        };
        let mut footer = [0; FOOTER];
        read_at(file, footer_at, &mut footer)?;
        if !footer.ends_with(&MAGIC) {
            return Ok(None);
        }
        let length = word(&footer, 0);
        let record_count = word(&footer, 1);
        let checksum = word(&footer, 2);
        let record_bytes = record_count.checked_mul(RECORD as u64);
        let Some(start) = record_bytes.and_then(|bytes| footer_at.checked_sub(bytes)) else {
            return Ok(None);
        };
        let mut bytes = vec![0; (footer_at - start) as usize + CHECKED_FOOTER];
        read_at(file, start, &mut bytes)?;
        let pages: Pages = bytes
            .chunks_exact(RECORD)
            .map(|record| (word(record, 0), record[WORD..].to_vec()))
            .collect();
        let is_whole = u64::from(crc32fast::hash(&bytes)) == checksum
            && length <= start
            && pages.keys().all(|&number| number < start / PAGE);
        Ok(is_whole.then_some(Self { pages, length }))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.pages.len() * RECORD + FOOTER);
        for (number, page) in &self.pages {
            bytes.extend(number.to_le_bytes());
            bytes.extend(page);
        }
        bytes.extend(self.length.to_le_bytes());
        bytes.extend((self.pages.len() as u64).to_le_bytes());
        bytes.extend(u64::from(crc32fast::hash(&bytes)).to_le_bytes());
        bytes.extend(MAGIC);
        bytes
    }

    /// Makes the changes in place, and then cuts the trailer off.
    pub fn apply(&self, file: &File) -> io::Result<()> {
        for (number, page) in &self.pages {
            write_at(file, number * PAGE, page)?;
        }
        sync(file)?;
        file.set_len(self.length)
    }
}

/// Whether a commit was cut short.
pub(super) fn is_unfinished(file: &File) -> io::Result<bool> {
    Ok(Trailer::find(file)?.is_some())
}
