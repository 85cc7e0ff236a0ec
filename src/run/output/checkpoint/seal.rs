//! The checksum at the end of a checkpoint. HDF5 would not notice a changed value, and may crash on
//! a changed structure.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use crate::storage::durability::sync;

const MAGIC: &[u8; 8] = b"DUHAMELC";
/// A seal has the checksum as a 64-bit word, and then `MAGIC`.
const SEAL_BYTES: usize = size_of::<u64>() + MAGIC.len();
const BUFFER_BYTES: usize = 1 << 20;

/// Reads the next `length` bytes of a `file`, and gives the seal that should follow them.
fn seal_of(file: &mut File, length: u64) -> io::Result<Vec<u8>> {
    let mut reader = BufReader::with_capacity(BUFFER_BYTES, file.take(length));
    let mut hasher = crc32fast::Hasher::new();
    while let bytes @ [_, ..] = reader.fill_buf()? {
        let count = bytes.len();
        hasher.update(bytes);
        reader.consume(count);
    }
    let checksum = u64::from(hasher.finalize());
    Ok([&checksum.to_le_bytes()[..], MAGIC].concat())
}

pub(super) fn add_seal(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let length = file.metadata()?.len();
    let seal = seal_of(&mut file, length)?;
    file.write_all(&seal)?;
    sync(&file)
}

/// Whether the file ends in the seal of all its earlier bytes. A damaged file does not.
pub(super) fn is_sealed(path: &Path) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len().saturating_sub(SEAL_BYTES as u64);
    let expected = seal_of(&mut file, length)?;
    let mut found = Vec::new();
    file.read_to_end(&mut found)?;
    Ok(found == expected)
}
