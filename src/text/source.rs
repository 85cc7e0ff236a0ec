//! A user's text with its place, so that an error can quote it and point at the fault.

use std::fmt;
use std::sync::Arc;

use super::place::Place;
use crate::error::Error;

/// A string that can point at a fault in itself.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub content: Arc<str>,
    /// Where the first line of the content stands.
    pub place: Place,
    /// Whether a line break in the content is one in the file too, and not an escape.
    pub spans_lines: bool,
}

/// A quotation shows this many characters on each side of a fault.
const CONTEXT: usize = 60;

impl Text {
    pub fn new(content: &str, place: Place) -> Self {
        Self {
            content: content.into(),
            place,
            spans_lines: true,
        }
    }

    /// The place of the line that holds byte `offset`.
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
        let boundary = self.content.floor_char_boundary(offset);
        let (before, after) = self.content.split_at(boundary);
        let mut left = near_part_of_line(before.chars().rev());
        left.reverse();
        let right = near_part_of_line(after.chars());
        let quoted: String = left.iter().chain(&right).collect();
        let indent = " ".repeat(left.len());
        self.place_of(offset).error(format!(
            "{message}\n    {}\n    {indent}^",
            quoted.trim_end()
        ))
    }
}

/// The `characters` that lead away from a fault, as far as they are quoted, made printable.
fn near_part_of_line(characters: impl Iterator<Item = char>) -> Vec<char> {
    characters
        .take_while(|&c| c != '\n')
        .take(CONTEXT)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}
