//! A case as bytes, with its arrays, to send to another process.
//!
//! It is no file format: only this version reads it. The bytes are chunks, each after its length.
//! Four chunks describe the case, and four more describe each array.

use std::path::Path;
use std::sync::Arc;

use super::builder::CaseBuilder;
use super::definition::Case;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::text::Place;

const HEADER: &str = concat!("duhamel case ", env!("CARGO_PKG_VERSION"));

fn push_chunk(bytes: &mut Vec<u8>, chunk: &[u8]) {
    bytes.extend((chunk.len() as u64).to_le_bytes());
    bytes.extend(chunk);
}

fn push_words(bytes: &mut Vec<u8>, words: impl Iterator<Item = u64>) {
    let chunk: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
    push_chunk(bytes, &chunk);
}

/// Splits `bytes` into their chunks. It is `None` if the last one is cut short.
fn split_chunks(mut bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut chunks = Vec::new();
    while !bytes.is_empty() {
        let (length, after_length) = bytes.split_first_chunk()?;
        let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
        let (chunk, rest) = after_length.split_at_checked(length)?;
        chunks.push(chunk);
        bytes = rest;
    }
    Some(chunks)
}

fn words(chunk: &[u8]) -> impl Iterator<Item = u64> {
    let (words, _) = chunk.as_chunks();
    words.iter().copied().map(u64::from_le_bytes)
}

fn reals(chunk: &[u8]) -> Vec<f64> {
    words(chunk).map(f64::from_bits).collect()
}

fn text(chunk: &[u8]) -> String {
    String::from_utf8_lossy(chunk).into_owned()
}

impl Case {
    /// The case with its arrays, for [`from_bytes`](Self::from_bytes) in the same version of this
    /// library. Files that it names are not copied.
    pub fn to_bytes(&self) -> Vec<u8> {
        let specification = &self.0.specification;
        // The other process may have another working folder.
        let folder = &specification.inputs.folder;
        let folder = std::path::absolute(Path::new(".").join(folder)).unwrap_or(folder.clone());

        let mut bytes = Vec::new();
        push_chunk(&mut bytes, HEADER.as_bytes());
        push_chunk(&mut bytes, specification.place.origin.as_bytes());
        push_chunk(&mut bytes, folder.to_string_lossy().as_bytes());
        push_chunk(&mut bytes, specification.tree.to_toml().as_bytes());
        for (key, array) in self.given_arrays() {
            push_chunk(&mut bytes, key.as_bytes());
            push_words(&mut bytes, array.shape().iter().map(|&size| size as u64));
            for part in [array.values(), array.imaginary().unwrap_or_default()] {
                push_words(&mut bytes, part.iter().map(|value| value.to_bits()));
            }
        }
        bytes
    }

    /// The case that [`to_bytes`](Self::to_bytes) was called on.
    ///
    /// # Errors
    /// If the bytes are damaged or from another version, or a file that the case names cannot be
    /// read.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let refusal = || {
            Error::input(format!(
                "these bytes are not a {HEADER}; only the version that saved a case can load it"
            ))
        };
        let chunks = split_chunks(bytes).ok_or_else(refusal)?;
        let ([[header, origin, folder, case], arrays @ ..], []) = chunks.as_chunks::<4>() else {
            return Err(refusal());
        };
        if *header != HEADER.as_bytes() {
            return Err(refusal());
        }
        let mut builder = CaseBuilder::from_toml(&text(case), Place::new(&text(origin)))?;
        let inputs = &mut builder.specification.inputs;
        inputs.folder = text(folder).into();
        for [key, shape, real, imaginary] in arrays {
            let shape = words(shape).map(|size| size as usize).collect();
            let mut parts = vec![reals(real)];
            if !imaginary.is_empty() {
                parts.push(reals(imaginary));
            }
            inputs
                .arrays
                .insert(text(key), Arc::new(Field::new(shape, parts)));
        }
        builder.build()
    }
}
