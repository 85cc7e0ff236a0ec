//! From a file's bytes to text that a TOML parser takes, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::Result;
use crate::limits;
use crate::text::{Place, format, names};

/// `None` if it is an HDF5 file.
pub(super) fn read(path: &Path, place: &Place) -> Result<Option<String>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| {
        file.take(limits::FILE_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
    });
    read.map_err(|error| place.error(format!("cannot read the case file: {error}")))?;
    if bytes.starts_with(b"\x89HDF") {
        return Ok(None);
    }
    check_length(bytes.len(), place)?;
    let text = decode(&bytes);
    if text.contains('\0') {
        return Err(place.error("this is not text in UTF-8 or UTF-16, so it cannot be a case file"));
    }
    Ok(Some(text))
}

pub(super) fn check_length(bytes: usize, place: &Place) -> Result<()> {
    if bytes > limits::FILE_BYTES {
        return Err(place.error(format!(
            "this is larger than the limit of {}",
            format::bytes(limits::FILE_BYTES as f64)
        )));
    }
    Ok(())
}

/// What cannot be decoded becomes U+FFFD, which is harmless in a comment and refused elsewhere.
pub(super) fn decode(bytes: &[u8]) -> String {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16_lossy(&units)
}

/// Mends what TOML forbids outside strings but people paste: typeset signs, spaces and quotes, and
/// names such as `ν`. Every line keeps its number.
pub(super) fn mend(text: &str) -> String {
    let text = text
        .replace('\u{feff}', "")
        .replace("\r\n", "\n")
        .replace('\r', "\n");
    let mut mended = String::with_capacity(text.len());
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_length(rest),
            '“' | '‘' => typeset_string_length(rest).unwrap_or(first.len_utf8()),
            _ if names::continues_name(first) => rest
                .find(|c| !names::continues_name(c))
                .unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (token, later) = rest.split_at(length);
        match first {
            _ if token.is_ascii() => mended.push_str(token),
            _ if names::MINUS_SIGNS.contains(&first) => mended.push('-'),
            _ if first.is_whitespace() => mended.push(' '),
            _ if names::continues_name(first) => mended.push_str(&format!("\"{token}\"")),
            '“' | '‘' => {
                mended.push_str(&token.replace(['“', '”'], "\"").replace(['‘', '’'], "'"))
            }
            _ => mended.push_str(token),
        }
        rest = later;
    }
    mended
}

/// The bytes in the TOML string that `text` starts with.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let fence = &bytes[..if bytes.starts_with(&[quote; 3]) { 3 } else { 1 }];
    let mut index = fence.len();
    while index < bytes.len() && (fence.len() == 3 || bytes[index] != b'\n') {
        if bytes[index..].starts_with(fence) {
            return index
                + bytes[index..]
                    .iter()
                    .take_while(|&&byte| byte == quote)
                    .count();
        }
        index += if quote == b'"' && bytes[index] == b'\\' {
            2
        } else {
            1
        };
    }
    index.min(bytes.len())
}

fn typeset_string_length(text: &str) -> Option<usize> {
    let (index, end) = text
        .char_indices()
        .skip(1)
        .find(|(_, c)| ['“', '‘', '”', '’', '\n'].contains(c))?;
    ['”', '’'].contains(&end).then_some(index + end.len_utf8())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mends_outside_strings_and_comments_only() {
        assert_eq!(
            mend("\u{feff}ν\u{a0}= 1e−3 # ν − 1\r\nu = \"ν\\\" − x\"\r"),
            "\"ν\" = 1e-3 # ν − 1\nu = \"ν\\\" − x\"\n"
        );
        assert_eq!(
            mend("s = '''\nω = 'a' # −\n'''\nω₀ = “kdv”"),
            "s = '''\nω = 'a' # −\n'''\n\"ω₀\" = \"kdv\""
        );
        assert_eq!(mend("a = \"\"\nν = \"\\ν"), "a = \"\"\n\"ν\" = \"\\ν");
    }
}
