//! A case as bytes, with its arrays, to send to another process. It is no file format: only this
//! version reads it.

use std::path::Path;
use std::sync::Arc;

use super::Case;
use super::builder::CaseBuilder;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::text::Place;

const HEADER: &str = concat!("duhamel case ", env!("CARGO_PKG_VERSION"));

/// Splits off one run of bytes, which follows its length.
fn next_chunk<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, rest) = bytes.split_first_chunk()?;
    let chunk;
    (chunk, *bytes) = rest.split_at_checked(u64::from_le_bytes(*length).try_into().ok()?)?;
    Some(chunk)
}

fn words(chunk: &[u8]) -> impl Iterator<Item = u64> {
    chunk.as_chunks().0.iter().copied().map(u64::from_le_bytes)
}

impl Case {
    /// The case with its arrays, for [`from_bytes`](Self::from_bytes) in the same version of this
    /// library. Files that it names are not copied.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (
            CaseBuilder {
                tree,
                place,
                inputs,
                ..
            },
            mut bytes,
        ) = (&*self.0.source, Vec::new());
        let mut push = |chunk: &[u8]| {
            [&(chunk.len() as u64).to_le_bytes(), chunk]
                .iter()
                .for_each(|own| bytes.extend(*own))
        };
        // The other process may have another working folder.
        let folder = std::path::absolute(Path::new(".").join(&inputs.folder))
            .unwrap_or_else(|_| inputs.folder.clone());
        [
            HEADER,
            &place.origin,
            &folder.to_string_lossy(),
            &tree.to_toml(),
        ]
        .iter()
        .for_each(|text| push(text.as_bytes()));
        for (key, array) in self.given_arrays() {
            push(key.as_bytes());
            push(
                &array
                    .shape()
                    .iter()
                    .flat_map(|&size| (size as u64).to_le_bytes())
                    .collect::<Vec<_>>(),
            );
            for part in [array.values(), array.imaginary().unwrap_or_default()] {
                push(
                    &part
                        .iter()
                        .flat_map(|value| value.to_le_bytes())
                        .collect::<Vec<_>>(),
                );
            }
        }
        bytes
    }

    /// The case that [`to_bytes`](Self::to_bytes) was called on.
    ///
    /// # Errors
    /// If the bytes are damaged or from another version, or a file that the case names cannot be
    /// read.
    pub fn from_bytes(mut bytes: &[u8]) -> Result<Self> {
        let chunks: Vec<&[u8]> = std::iter::from_fn(|| next_chunk(&mut bytes)).collect();
        let text = |chunk: &[u8]| String::from_utf8_lossy(chunk).into_owned();
        let refusal = || {
            Error::input(format!(
                "these bytes are not a {HEADER}; only the version that saved a case can load it"
            ))
        };
        let ([[header, origin, folder, case], arrays @ ..], [], []) =
            (chunks.as_chunks().0, chunks.as_chunks::<4>().1, bytes)
        else {
            return Err(refusal());
        };
        if *header != HEADER.as_bytes() {
            return Err(refusal());
        }
        let mut builder = CaseBuilder::from_toml(&text(case), Place::new(&text(origin)))?;
        builder.inputs.folder = text(folder).into();
        for [key, shape, real, imaginary] in arrays {
            let parts = [real, imaginary]
                .into_iter()
                .take(1 + usize::from(!imaginary.is_empty()));
            let parts = parts
                .map(|part| words(part).map(f64::from_bits).collect())
                .collect();
            let array = Field::new(words(shape).map(|size| size as usize).collect(), parts);
            builder.inputs.arrays.insert(text(key), Arc::new(array));
        }
        builder.build()
    }
}
