//! The one error type.

use std::fmt;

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
}

/// The result of anything here that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into() }
    }

    pub(crate) fn run(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Run, message: message.into() }
    }

    pub(crate) fn within(self, context: &str) -> Self {
        Self { message: format!("in {context}, {}", self.message), ..self }
    }

    /// Whether the input or the run was at fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

// `main` and `unwrap` print with Debug, which would otherwise escape the lines that point at a fault.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?} error: {}", self.kind, self.message)
    }
}

impl std::error::Error for Error {}
