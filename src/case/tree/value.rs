//! A case as keys and values, each of which knows where it was given.

use toml_edit as toml;

use crate::error::Result;
use crate::text::{Place, Text, names};

/// The table of an initial field, a forcing or a coefficient has one of these keys.
const KINDS_OF_FIELD: [&str; 3] = ["file", "random", "constant_power"];

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Integer(i64),
    Float(f64),
    Text(Text),
    List(Vec<Item>),
    Table(Table),
}

/// A value, and where it was given.
#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub place: Place,
    pub value: Value,
}

/// Keys with their items, in the order in which they were given.
#[derive(Clone, Debug, Default)]
pub(crate) struct Table(pub Vec<(String, Item)>);

impl Value {
    pub fn as_table(&self) -> Option<&Table> {
        match self {
            Self::Table(table) => Some(table),
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(&text.content),
            _ => None,
        }
    }

    /// Whether two values are equal, apart from the type of a number and the spaces around text.
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Integer(left), Self::Integer(right)) => left == right,
            (Self::Float(left), Self::Float(right)) => left == right,
            (Self::Integer(integer), Self::Float(float))
            | (Self::Float(float), Self::Integer(integer)) => *integer as f64 == *float,
            (Self::Text(left), Self::Text(right)) => left.content.trim() == right.content.trim(),
            (Self::Table(left), Self::Table(right)) => left.difference(right).is_none(),
            (Self::List(left), Self::List(right)) => {
                let mut pairs = left.iter().zip(right);
                left.len() == right.len()
                    && pairs.all(|(left, right)| left.value.is_same(&right.value))
            }
            _ => false,
        }
    }
}

impl Item {
    pub fn text(content: &str, place: Place) -> Self {
        Self {
            value: Value::Text(Text::new(content, place.clone())),
            place,
        }
    }

    /// An empty table.
    pub fn table(place: Place) -> Self {
        Self {
            value: Value::Table(Table::default()),
            place,
        }
    }

    /// A list of `count` copies of this item.
    pub fn repeated(&self, count: usize) -> Self {
        Self {
            place: self.place.clone(),
            value: Value::List(vec![self.clone(); count]),
        }
    }

    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Integer(number) => (*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Text(text) => text.content.as_ref().into(),
            Value::List(items) => items.iter().map(Self::to_toml).collect(),
            Value::Table(Table(entries)) => entries
                .iter()
                .map(|(key, item)| (key.as_str(), item.to_toml()))
                .collect(),
        }
    }
}

impl Table {
    fn position(&self, key: &str) -> Option<usize> {
        let keys: Vec<&str> = self.0.iter().map(|(key, _)| key.as_str()).collect();
        names::position(&keys, key)
    }

    pub fn get(&self, path: &[&str]) -> Option<&Item> {
        let (first, rest) = path.split_first()?;
        let (_, item) = &self.0[self.position(first)?];
        if rest.is_empty() {
            return Some(item);
        }
        item.value.as_table()?.get(rest)
    }

    pub fn has(&self, path: &[&str]) -> bool {
        self.get(path).is_some()
    }

    /// The text at `path`, if the value there is text.
    pub fn text(&self, path: &[&str]) -> Option<&str> {
        self.get(path)?.value.as_text()
    }

    /// The entries of the table at `path`. There are none if the value there is no table.
    pub fn entries(&self, path: &[&str]) -> &[(String, Item)] {
        match self.get(path).and_then(|item| item.value.as_table()) {
            Some(Table(entries)) => entries,
            None => &[],
        }
    }

    /// The table that holds the last key of `path`. Tables on the way are made if need be.
    fn parent(&mut self, path: &[&str], place: &Place) -> Result<&mut Table> {
        let mut table = self;
        for &key in &path[..path.len() - 1] {
            let index = table.position(key).unwrap_or(table.0.len());
            if index == table.0.len() {
                table.0.push((key.to_owned(), Item::table(place.clone())));
            }
            let (_, item) = &mut table.0[index];
            let Value::Table(inner) = &mut item.value else {
                return Err(place.error(format!(
                    "`{}`, in {}, is a value and has no keys",
                    key.escape_debug(),
                    item.place
                )));
            };
            table = inner;
        }
        Ok(table)
    }

    pub fn set(&mut self, path: &[&str], item: Item) -> Result<()> {
        let table = self.parent(path, &item.place)?;
        let key = path[path.len() - 1];
        match table.position(key) {
            Some(index) => table.0[index].1 = item,
            None => table.0.push((key.to_owned(), item)),
        }
        Ok(())
    }

    /// Does what `CaseBuilder::merge` describes. Each value gets its dotted key as its place.
    pub fn merge(&mut self, path: &[&str], item: Item) -> Result<()> {
        let place = Place::new(&path.join("."));
        let added = match item.value {
            Value::Table(table) => table,
            Value::Text(text) => return self.set(path, Item::text(&text.content, place)),
            value => return self.set(path, Item { place, value }),
        };
        if !self.can_extend(path, &added) {
            self.set(path, Item::table(place))?;
        }
        for (key, item) in added.0 {
            self.merge(&[path, &[&key]].concat(), item)?;
        }
        Ok(())
    }

    /// Whether there is a table at `path` that `added` goes with. A table for another kind of
    /// field does not.
    fn can_extend(&self, path: &[&str], added: &Self) -> bool {
        let Some(present) = self.get(path).and_then(|item| item.value.as_table()) else {
            return false;
        };
        let describes_a_field = path.len() == 2;
        let is_new = |&kind: &&str| added.has(&[kind]) && !present.has(&[kind]);
        !(describes_a_field && KINDS_OF_FIELD.iter().any(is_new))
    }

    pub fn remove(&mut self, path: &[&str]) -> Option<Item> {
        let place = self.get(path)?.place.clone();
        let table = self.parent(path, &place).ok()?;
        let index = table.position(path[path.len() - 1])?;
        Some(table.0.remove(index).1)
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
        let mut entries = self.0.iter().chain(&other.0);
        entries.find_map(|(key, _)| {
            let left = self.get(&[key]).map(|item| &item.value);
            let right = other.get(&[key]).map(|item| &item.value);
            match (left, right) {
                (Some(Value::Table(left)), Some(Value::Table(right))) => {
                    left.difference(right).map(|inner| format!("{key}.{inner}"))
                }
                (Some(left), Some(right)) if left.is_same(right) => None,
                _ => Some(key.clone()),
            }
        })
    }
}
