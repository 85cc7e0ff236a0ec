//! Parses TOML into the tree of keys, and notes the line of each value.

use std::ops::Range;

use toml_edit as toml;

use super::decode;
use super::value::{Item, Table, Value};
use crate::error::{Error, Result};
use crate::text::{Place, Text};

impl Table {
    pub fn parse(text: &str, place: &Place) -> Result<Self> {
        decode::check_length(text.len(), place)?;
        let text = decode::mend(text);
        let document = toml::Document::parse(text.as_str())
            .map_err(|error| syntax_error(&error, &text, place))?;
        let later_starts = text.match_indices('\n').map(|(index, _)| index + 1);
        let source = SourceText {
            text: &text,
            place,
            line_starts: std::iter::once(0).chain(later_starts).collect(),
        };
        Ok(source.table(document.as_table()))
    }
}

impl Item {
    /// Parses a TOML value, or else bare words, which are text even inside a list.
    pub fn from_flag(typed: &str, place: &Place) -> Self {
        let typed = typed.trim();
        let mended = decode::mend(typed);
        if let Ok(value) = mended.parse::<toml::Value>() {
            let source = SourceText {
                text: &mended,
                place,
                line_starts: Vec::new(),
            };
            return source.item(&value, place.clone());
        }
        let Some(words) = split_bare_list(typed) else {
            return Self::text(typed, place.clone());
        };
        let items = words.iter().map(|word| Self::from_flag(word, place));
        Self {
            value: Value::List(items.collect()),
            place: place.clone(),
        }
    }
}

/// Splits a flat list, such as `[2*pi, max(a, b)]`, at the commas outside parentheses.
fn split_bare_list(typed: &str) -> Option<Vec<&str>> {
    let inner = typed.strip_prefix('[')?.strip_suffix(']')?;
    if inner.contains('[') {
        return None;
    }
    let mut depth = 0;
    let is_separator = |character: char| {
        match character {
            '(' => depth += 1,
            ')' => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0
    };
    Some(inner.split(is_separator).collect())
}

fn syntax_error(error: &toml::TomlError, text: &str, place: &Place) -> Error {
    let offset = error.span().map_or(0, |span| span.start);
    let cause = error.message().trim().replace('\n', "; ");
    let hint = if has_bare_formula(text, offset) {
        "; a formula goes in quotes"
    } else {
        ""
    };
    let message = format!("this is not valid TOML: {cause}{hint}");
    Text::new(text, place.on_line(1)).error(offset, message)
}

/// Whether the line at `offset` gives a key a formula without quotes.
fn has_bare_formula(text: &str, offset: usize) -> bool {
    let before = &text[..text.floor_char_boundary(offset)];
    let line_start = before.rfind('\n').map_or(0, |index| index + 1);
    let line = text[line_start..].lines().next().unwrap_or("");
    let without_comment = line.split('#').next().unwrap_or("");
    let Some((_, value)) = without_comment.split_once('=') else {
        return false;
    };
    value.contains(['*', '/', '(', '^']) && !value.contains('"')
}

/// The text that a parsed document's spans point into.
struct SourceText<'a> {
    text: &'a str,
    place: &'a Place,
    /// The offset of each line. It is empty if the text is not a file, and so has no line numbers.
    line_starts: Vec<usize>,
}

impl SourceText<'_> {
    /// The line that a `span` starts on, or the `fallback` if that is not known.
    fn place_of(&self, span: Option<Range<usize>>, fallback: &Place) -> Place {
        match span {
            Some(span) if !self.line_starts.is_empty() => {
                let line = self
                    .line_starts
                    .partition_point(|&start| start <= span.start);
                self.place.on_line(line)
            }
            _ => fallback.clone(),
        }
    }

    fn table(&self, table: &dyn toml::TableLike) -> Table {
        let mut entries = Vec::new();
        for (key, item) in table.iter() {
            let place = self.place_of(table.key(key).and_then(toml::Key::span), self.place);
            let item = match item {
                toml::Item::Value(value) => self.item(value, place),
                toml::Item::Table(inner) => Item {
                    value: Value::Table(self.table(inner)),
                    place,
                },
                _ => Item {
                    value: Value::List(Vec::new()),
                    place,
                },
            };
            entries.push((key.to_owned(), item));
        }
        Table(entries)
    }

    fn item(&self, value: &toml::Value, place: Place) -> Item {
        let as_text = |content: String| Value::Text(Text::new(&content, place.clone()));
        let value = match value {
            toml::Value::Integer(number) => Value::Integer(*number.value()),
            toml::Value::Float(number) => Value::Float(*number.value()),
            toml::Value::String(string) => {
                Value::Text(self.string(string.value(), value.span(), &place))
            }
            toml::Value::Array(elements) => {
                let items = elements
                    .iter()
                    .map(|element| self.item(element, self.place_of(element.span(), &place)));
                Value::List(items.collect())
            }
            toml::Value::InlineTable(table) => Value::Table(self.table(table)),
            toml::Value::Boolean(word) => as_text(word.value().to_string()),
            toml::Value::Datetime(date) => as_text(date.value().to_string()),
        };
        Item { place, value }
    }

    /// A string with this `content`, placed on the line where that begins.
    fn string(&self, content: &str, span: Option<Range<usize>>, place: &Place) -> Text {
        let typed = span.and_then(|span| self.text.get(span)).unwrap_or("");
        let mut first_line = place.clone();
        // TOML drops a line break that follows the opening quotes.
        if typed.starts_with("\"\"\"\n") || typed.starts_with("'''\n") {
            first_line.line = place.line.map(|line| line + 1);
        }
        Text {
            spans_lines: typed.contains('\n'),
            ..Text::new(content, first_line)
        }
    }
}
