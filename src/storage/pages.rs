//! Reads and writes a file at given offsets, and by whole pages.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

/// The bytes in a page.
pub(super) const PAGE: u64 = 4096;

/// The contents of some pages, by their numbers.
pub(super) type Pages = BTreeMap<u64, Vec<u8>>;

/// Fills the `buffer` from `offset` on. Bytes past the end read as zero. This does not seek, as
/// forked processes share a file's position.
pub(super) fn read_at(file: &File, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
    while !buffer.is_empty() {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(file, buffer, offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
        match read {
            Ok(0) => break,
            Ok(count) => {
                buffer = &mut buffer[count..];
                offset += count as u64;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    buffer.fill(0);
    Ok(())
}

pub(super) fn write_at(mut file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

pub(super) fn read_page(file: &File, number: u64) -> io::Result<Vec<u8>> {
    let mut page = vec![0; PAGE as usize];
    read_at(file, number * PAGE, &mut page)?;
    Ok(page)
}
