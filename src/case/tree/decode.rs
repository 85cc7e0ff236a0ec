//! From a file's bytes to text that a TOML parser takes, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::Result;
use crate::limits;
use crate::text::{Place, format, names};

const HDF5_SIGNATURE: &[u8] = b"\x89HDF";
const OPENING_QUOTES: [char; 2] = ['“', '‘'];
const CLOSING_QUOTES: [char; 2] = ['”', '’'];

/// The text of a case file. It is `None` for an HDF5 file.
pub(crate) fn read(path: &Path, place: &Place) -> Result<Option<String>> {
    let mut bytes = Vec::new();
    let most_read = limits::FILE_BYTES as u64 + 1;
    File::open(path)
        .and_then(|file| file.take(most_read).read_to_end(&mut bytes))
        .map_err(|error| place.error(format!("cannot read the case file: {error}")))?;
    if bytes.starts_with(HDF5_SIGNATURE) {
        return Ok(None);
    }
    check_length(bytes.len(), place)?;
    let text = decode(&bytes);
    if text.contains('\0') {
        return Err(place.error("this is not text in UTF-8 or UTF-16, so it cannot be a case file"));
    }
    Ok(Some(text))
}

pub(crate) fn check_length(bytes: usize, place: &Place) -> Result<()> {
    if bytes > limits::FILE_BYTES {
        let limit = format::bytes(limits::FILE_BYTES as f64);
        return Err(place.error(format!("this is larger than the limit of {limit}")));
    }
    Ok(())
}

/// Decodes UTF-8 or UTF-16. What cannot be decoded becomes U+FFFD, which is harmless in a comment
/// and refused elsewhere.
pub(crate) fn decode(bytes: &[u8]) -> String {
    // UTF-16 shows in its byte order mark, or in the zero byte of a first character in ASCII.
    let code_unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    let (pairs, _) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(code_unit).collect();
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
        let (token, later) = rest.split_at(token_length(rest, first));
        if token.is_ascii() {
            mended.push_str(token);
        } else if names::MINUS_SIGNS.contains(&first) {
            mended.push('-');
        } else if first.is_whitespace() {
            mended.push(' ');
        } else if names::continues_name(first) {
            mended.push_str(&format!("\"{token}\""));
        } else if OPENING_QUOTES.contains(&first) {
            mended.push_str(&token.replace(['“', '”'], "\"").replace(['‘', '’'], "'"));
        } else {
            mended.push_str(token);
        }
        rest = later;
    }
    mended
}

/// The bytes in the comment, string, name or single character that `text` starts with. `first` is
/// its first character.
fn token_length(text: &str, first: char) -> usize {
    match first {
        '#' => text.find('\n').unwrap_or(text.len()),
        '"' | '\'' => string_length(text),
        '“' | '‘' => typeset_string_length(text).unwrap_or(first.len_utf8()),
        _ if names::continues_name(first) => text
            .find(|character| !names::continues_name(character))
            .unwrap_or(text.len()),
        _ => first.len_utf8(),
    }
}

/// The bytes in the TOML string that `text` starts with.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let is_multiline = bytes.starts_with(&[quote; 3]);
    let delimiter = if is_multiline {
        &bytes[..3]
    } else {
        &bytes[..1]
    };
    let mut index = delimiter.len();
    while index < bytes.len() && (is_multiline || bytes[index] != b'\n') {
        let rest = &bytes[index..];
        if rest.starts_with(delimiter) {
            let closing_quotes = rest.iter().take_while(|&&byte| byte == quote).count();
            return index + closing_quotes;
        }
        let is_escape = quote == b'"' && bytes[index] == b'\\';
        index += if is_escape { 2 } else { 1 };
    }
    index.min(bytes.len())
}

/// The bytes in the string in typeset quotes that `text` starts with, if it ends on its line.
fn typeset_string_length(text: &str) -> Option<usize> {
    for (index, character) in text.char_indices().skip(1) {
        if CLOSING_QUOTES.contains(&character) {
            return Some(index + character.len_utf8());
        }
        if OPENING_QUOTES.contains(&character) || character == '\n' {
            break;
        }
    }
    None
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
