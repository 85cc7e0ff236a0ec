//! Users' text: where it came from, the names in it, and how numbers are shown to them.

pub(crate) mod format;
pub(crate) mod names;

use std::fmt;
use std::sync::Arc;

use crate::error::Error;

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

/// A string that can point at a fault in itself.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub content: Arc<str>,
    /// Where the first line of the content stands.
    pub place: Place,
    /// Whether a line break in the content is one in the file too, and not an escape.
    pub spans_lines: bool,
}

/// Characters shown on each side of a fault.
const CONTEXT: usize = 60;

impl Text {
    pub fn new(content: &str, place: Place) -> Self {
        Self {
            content: content.into(),
            place,
            spans_lines: true,
        }
    }

    /// The line that holds byte `offset`.
    pub fn place_of(&self, offset: usize) -> Place {
        let before = &self.content[..self.content.floor_char_boundary(offset)];
        let breaks = if self.spans_lines {
            before.matches('\n').count()
        } else {
            0
        };
        Place {
            line: self.place.line.map(|line| line + breaks),
            ..self.place.clone()
        }
    }

    /// An error that quotes the line holding byte `offset` and marks that byte.
    pub fn error(&self, offset: usize, message: impl fmt::Display) -> Error {
        let (before, after) = self
            .content
            .split_at(self.content.floor_char_boundary(offset));
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let on_line = |c: &char| *c != '\n';
        let left: Vec<char> = before
            .chars()
            .rev()
            .take_while(on_line)
            .take(CONTEXT)
            .collect();
        let right = after.chars().take_while(on_line).take(CONTEXT);
        let quoted: String = left
            .iter()
            .rev()
            .copied()
            .chain(right)
            .map(printable)
            .collect();
        let indent = " ".repeat(left.len());
        self.place_of(offset).error(format!(
            "{message}\n    {}\n    {indent}^",
            quoted.trim_end()
        ))
    }
}
