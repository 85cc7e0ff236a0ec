//! Where a piece of input came from, so that an error can name it.

use std::fmt;
use std::sync::Arc;

use crate::error::Error;

/// The origin of a preset's text is this, and then the preset's name.
const PRESET: &str = "preset ";

/// A file and a line in it, or a flag or builder call, which has no line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    pub origin: Arc<str>,
    pub line: Option<usize>,
}

impl Place {
    pub fn new(origin: &str) -> Self {
        Self {
            origin: origin.into(),
            line: None,
        }
    }

    pub fn of_preset(name: &str) -> Self {
        Self::new(&format!("{PRESET}{name}"))
    }

    pub fn is_in_preset(&self) -> bool {
        self.origin.starts_with(PRESET)
    }

    pub fn on_line(&self, line: usize) -> Self {
        Self {
            origin: self.origin.clone(),
            line: Some(line),
        }
    }

    /// An error of input, whose message starts with this place.
    pub fn error(&self, message: impl fmt::Display) -> Error {
        Error::input(format!("{self}: {message}")).at(self.origin.clone(), self.line)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(formatter, "{}:{line}", self.origin),
            None => formatter.write_str(&self.origin),
        }
    }
}
