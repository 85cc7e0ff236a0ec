//! The one error type.

use std::fmt;
use std::sync::Arc;

/// Whether the input or the run was at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input was refused before any work. The command line exits with 2.
    Input,
    /// The run blew up, or lost its device or its output. The command line exits with 1.
    Run,
}

/// A failure, with a message that names its cause and its place.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    location: Option<Location>,
}

/// Where the input that is at fault was given.
#[derive(Clone)]
struct Location {
    origin: Arc<str>,
    line: Option<usize>,
}

/// The result of anything here that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Input,
            message: message.into(),
            location: None,
        }
    }

    pub(crate) fn run(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Run,
            message: message.into(),
            location: None,
        }
    }

    /// Records where the input at fault was given. The message stays as it is.
    pub(crate) fn at(self, origin: Arc<str>, line: Option<usize>) -> Self {
        Self {
            location: Some(Location { origin, line }),
            ..self
        }
    }

    pub(crate) fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// Adds a line to the message.
    pub(crate) fn with_note(self, note: &str) -> Self {
        Self {
            message: format!("{}\n{note}", self.message),
            ..self
        }
    }

    /// Begins the message with "in `context`, ".
    pub(crate) fn with_context(self, context: &str) -> Self {
        Self {
            message: format!("in {context}, {}", self.message),
            ..self
        }
    }

    /// Whether the input or the run was at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Where the input at fault was given: a file's path, `case` for the text of one, or the key
    /// that a builder set.
    pub fn origin(&self) -> Option<&str> {
        Some(&self.location.as_ref()?.origin)
    }

    /// The line of that file or text, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.location.as_ref()?.line
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

// `main` and `unwrap` print with Debug, which would otherwise escape the lines that point at a
// fault.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} error: {}", self.kind, self.message)
    }
}

impl std::error::Error for Error {}
