//! A case as keys and values, each of which knows where it was given.

use toml_edit as toml;

use super::decode;
use crate::error::Result;
use crate::text::{Place, Text, names};

/// The table of an initial field, a forcing or a coefficient has one of these keys.
const KINDS: [&str; 3] = ["file", "random", "constant_power"];

#[derive(Clone, Debug)]
pub(super) enum Value {
    Integer(i64),
    Float(f64),
    Text(Text),
    List(Vec<Item>),
    Table(Table),
}

#[derive(Clone, Debug)]
pub(super) struct Item {
    pub place: Place,
    pub value: Value,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Table(pub Vec<(String, Item)>);

impl Item {
    pub fn text(content: &str, place: Place) -> Self {
        Self {
            value: Value::Text(Text::new(content, place.clone())),
            place,
        }
    }

    pub fn table(place: Place) -> Self {
        Self {
            value: Value::Table(Table::default()),
            place,
        }
    }

    /// A TOML value, or else bare words, which are text even inside a list.
    pub fn from_flag(typed: &str, place: &Place) -> Self {
        let typed = typed.trim();
        let mended = decode::mend(typed);
        if let Ok(value) = mended.parse::<toml::Value>() {
            return Source {
                text: &mended,
                place,
                line_starts: Vec::new(),
            }
            .value(&value, place.clone());
        }
        match typed
            .strip_prefix('[')
            .and_then(|inner| inner.strip_suffix(']'))
            .filter(|inner| !inner.contains('['))
        {
            Some(inner) => {
                let mut depth = 0;
                let parts = inner.split(|c| {
                    depth += i32::from(c == '(') - i32::from(c == ')');
                    c == ',' && depth == 0
                });
                Self {
                    value: Value::List(parts.map(|part| Self::from_flag(part, place)).collect()),
                    place: place.clone(),
                }
            }
            None => Self::text(typed, place.clone()),
        }
    }

    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Integer(number) => (*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Text(text) => text.content.as_ref().into(),
            Value::List(items) => items.iter().map(Self::to_toml).collect(),
            Value::Table(table) => table
                .0
                .iter()
                .map(|(key, item)| (key.as_str(), item.to_toml()))
                .collect(),
        }
    }
}

impl Table {
    pub fn parse(text: &str, place: &Place) -> Result<Self> {
        decode::check_length(text.len(), place)?;
        let text = decode::mend(text);
        let document = toml::Document::parse(text.as_str()).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let cause = error.message().trim().replace('\n', "; ");
            Text::new(&text, place.on_line(1)).error(
                offset,
                format!(
                    "this is not valid TOML: {cause}{}",
                    quoting_hint(&text, offset)
                ),
            )
        })?;
        let line_starts = std::iter::once(0)
            .chain(text.match_indices('\n').map(|(index, _)| index + 1))
            .collect();
        Ok(Source {
            text: &text,
            place,
            line_starts,
        }
        .table(document.as_table()))
    }

    fn position(&self, key: &str) -> Option<usize> {
        let keys: Vec<&str> = self.0.iter().map(|(key, _)| key.as_str()).collect();
        names::position(&keys, key)
    }

    pub fn get(&self, path: &[&str]) -> Option<&Item> {
        let (first, rest) = path.split_first()?;
        let item = &self.0[self.position(first)?].1;
        match &item.value {
            _ if rest.is_empty() => Some(item),
            Value::Table(inner) => inner.get(rest),
            _ => None,
        }
    }

    /// The entries of the table called `key`, if there is one.
    pub fn entries(&self, key: &str) -> &[(String, Item)] {
        match self.get(&[key]) {
            Some(Item {
                value: Value::Table(table),
                ..
            }) => &table.0,
            _ => &[],
        }
    }

    /// The table that holds the last key of `path`. Tables on the way are made if need be.
    fn parent(&mut self, path: &[&str], place: &Place) -> Result<&mut Table> {
        path[..path.len() - 1].iter().try_fold(self, |table, &key| {
            let index = table.position(key).unwrap_or_else(|| {
                table.0.push((key.to_owned(), Item::table(place.clone())));
                table.0.len() - 1
            });
            match &mut table.0[index].1 {
                Item {
                    value: Value::Table(inner),
                    ..
                } => Ok(inner),
                Item { place: own, .. } => Err(place.error(format!(
                    "`{}`, in {own}, is a value and has no keys",
                    key.escape_debug()
                ))),
            }
        })
    }

    pub fn set(&mut self, path: &[&str], item: Item) -> Result<()> {
        let (table, key) = (self.parent(path, &item.place)?, path[path.len() - 1]);
        match table.position(key) {
            Some(index) => table.0[index].1 = item,
            None => table.0.push((key.to_owned(), item)),
        }
        Ok(())
    }

    /// As `CaseBuilder::merge`. Each value gets its own dotted key as its place.
    pub fn merge(&mut self, path: &[&str], item: Item) -> Result<()> {
        let place = Place::new(&path.join("."));
        let table = match item.value {
            Value::Table(table) => table,
            Value::Text(text) => return self.set(path, Item::text(&text.content, place)),
            value => return self.set(path, Item { place, value }),
        };
        let joins = |old: &Self| {
            path.len() != 2
                || KINDS
                    .iter()
                    .all(|kind| table.get(&[kind]).is_none() || old.get(&[kind]).is_some())
        };
        if !matches!(self.get(path), Some(Item { value: Value::Table(old), .. }) if joins(old)) {
            self.set(path, Item::table(place))?;
        }
        table
            .0
            .into_iter()
            .try_for_each(|(key, item)| self.merge(&[path, &[&key]].concat(), item))
    }

    pub fn remove(&mut self, path: &[&str]) -> Option<Item> {
        let place = self.get(path)?.place.clone();
        let table = self.parent(path, &place).ok()?;
        Some(table.0.remove(table.position(path[path.len() - 1])?).1)
    }

    pub fn to_toml(&self) -> String {
        let mut document = toml::DocumentMut::new();
        for (key, item) in &self.0 {
            document[key.as_str()] = match item.to_toml() {
                toml::Value::InlineTable(table) => table.into_table().into(),
                value => value.into(),
            };
        }
        document.to_string()
    }

    /// The first dotted key at which two tables differ.
    pub fn difference(&self, other: &Self) -> Option<String> {
        self.0.iter().chain(&other.0).find_map(|(key, _)| {
            match (self.get(&[key]), other.get(&[key])) {
                (
                    Some(Item {
                        value: Value::Table(own),
                        ..
                    }),
                    Some(Item {
                        value: Value::Table(others),
                        ..
                    }),
                ) => own.difference(others).map(|inner| format!("{key}.{inner}")),
                (Some(own), Some(others)) if own.value.is_same(&others.value) => None,
                _ => Some(key.clone()),
            }
        })
    }
}

impl Value {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Float(a), Self::Float(b)) => a == b,
            (Self::Integer(a), Self::Float(b)) | (Self::Float(b), Self::Integer(a)) => {
                *a as f64 == *b
            }
            (Self::Text(a), Self::Text(b)) => a.content.trim() == b.content.trim(),
            (Self::Table(a), Self::Table(b)) => a.difference(b).is_none(),
            (Self::List(a), Self::List(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.value.is_same(&b.value))
            }
            _ => false,
        }
    }
}

fn quoting_hint(text: &str, offset: usize) -> &'static str {
    let start = text[..text.floor_char_boundary(offset)]
        .rfind('\n')
        .map_or(0, |index| index + 1);
    let line = text[start..]
        .lines()
        .next()
        .unwrap_or("")
        .split('#')
        .next()
        .unwrap_or("");
    let is_bare_formula = line
        .split_once('=')
        .is_some_and(|(_, value)| value.contains(['*', '/', '(', '^']) && !value.contains('"'));
    if is_bare_formula {
        "; a formula goes in quotes"
    } else {
        ""
    }
}

/// The text that a parsed document's spans point into.
struct Source<'a> {
    text: &'a str,
    place: &'a Place,
    /// Empty if the text is not a file, and so has no line numbers.
    line_starts: Vec<usize>,
}

impl Source<'_> {
    fn place_of(&self, span: Option<std::ops::Range<usize>>) -> Option<Place> {
        let start = span.filter(|_| !self.line_starts.is_empty())?.start;
        Some(
            self.place
                .on_line(self.line_starts.partition_point(|&line| line <= start)),
        )
    }

    fn table(&self, table: &dyn toml::TableLike) -> Table {
        let entry = |(key, item): (&str, &toml::Item)| {
            let place = self
                .place_of(table.key(key).and_then(toml::Key::span))
                .unwrap_or_else(|| self.place.clone());
            let item = match item {
                toml::Item::Value(value) => self.value(value, place),
                toml::Item::Table(inner) => Item {
                    value: Value::Table(self.table(inner)),
                    place,
                },
                _ => Item {
                    value: Value::List(Vec::new()),
                    place,
                },
            };
            (key.to_owned(), item)
        };
        Table(table.iter().map(entry).collect())
    }

    fn value(&self, value: &toml::Value, place: Place) -> Item {
        let value = match value {
            toml::Value::Integer(number) => Value::Integer(*number.value()),
            toml::Value::Float(number) => Value::Float(*number.value()),
            toml::Value::String(string) => {
                let typed = value
                    .span()
                    .and_then(|span| self.text.get(span))
                    .unwrap_or("");
                // TOML drops a line break that follows the opening quotes.
                let skipped =
                    usize::from(typed.starts_with("\"\"\"\n") || typed.starts_with("'''\n"));
                let first = Place {
                    line: place.line.map(|line| line + skipped),
                    ..place.clone()
                };
                Value::Text(Text {
                    spans_lines: typed.contains('\n'),
                    ..Text::new(string.value(), first)
                })
            }
            toml::Value::Array(values) => {
                let item = |value: &toml::Value| {
                    self.value(
                        value,
                        self.place_of(value.span()).unwrap_or_else(|| place.clone()),
                    )
                };
                Value::List(values.iter().map(item).collect())
            }
            toml::Value::InlineTable(table) => Value::Table(self.table(table)),
            toml::Value::Boolean(word) => {
                Value::Text(Text::new(&word.value().to_string(), place.clone()))
            }
            toml::Value::Datetime(date) => {
                Value::Text(Text::new(&date.value().to_string(), place.clone()))
            }
        };
        Item { place, value }
    }
}
