//! Text and errors as words of four bytes, in which they pass between ranks.

use crate::error::{Error, ErrorKind};

pub(super) fn encode_text(text: &str) -> Vec<u32> {
    text.chars().map(u32::from).collect()
}

/// The text of the `words`, without any word that is no character.
pub(super) fn decode_text(words: &[u32]) -> String {
    words.iter().copied().filter_map(char::from_u32).collect()
}

pub(super) fn encode_kind(kind: ErrorKind) -> u32 {
    u32::from(kind == ErrorKind::Input)
}

/// An error of the kind that a word of `encode_kind` stands for.
pub(super) fn error_of_kind(kind: u32, message: String) -> Error {
    if kind == encode_kind(ErrorKind::Input) {
        Error::input(message)
    } else {
        Error::run(message)
    }
}

/// One word for the kind of the error, and then its message.
pub(super) fn encode_error(error: &Error) -> Vec<u32> {
    let mut words = vec![encode_kind(error.kind())];
    words.extend(encode_text(&error.to_string()));
    words
}

/// The error of the `words`, or `None` if there are no words.
pub(super) fn decode_error(words: &[u32]) -> Option<Error> {
    let (&kind, message) = words.split_first()?;
    Some(error_of_kind(kind, decode_text(message)))
}
