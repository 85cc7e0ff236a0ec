//! Looks keys up in one table of the tree, and refuses those that it may not have.

use super::entry::Entry;
use super::keys::{self, ROOT};
use super::value::{Item, Table, Value};
use crate::error::Result;
use crate::limits;
use crate::text::Place;

/// A table whose keys have been checked. It is empty if the case leaves it out.
pub(crate) struct Section<'a> {
    /// The table's dotted key.
    name: String,
    pub place: Place,
    entries: &'a [(String, Item)],
}

impl<'a> Entry<'a> {
    /// The entry as a table.
    pub fn section(&self) -> Result<Section<'a>> {
        let Value::Table(table) = &self.item.value else {
            return Err(self.wrong_type("a table"));
        };
        Section::checked(&self.key, table, self.place())
    }
}

impl<'a> Section<'a> {
    pub fn root(tree: &'a Table, place: &Place) -> Result<Self> {
        Self::checked(ROOT, tree, place)
    }

    fn checked(name: &str, table: &'a Table, place: &Place) -> Result<Self> {
        let section = Self {
            name: name.to_owned(),
            place: place.clone(),
            entries: &table.0,
        };
        if let Some(keys) = keys::of_table(name) {
            section.allow(keys)?;
        }
        // TOML gives a key at the end of a file to the last table.
        if name != ROOT
            && let Some(entry) = section.get("precision")
            && matches!(entry.item.value.as_text(), Some("f32" | "f64"))
        {
            return Err(entry.place().error(format!(
                "`precision` belongs above the first table, and not in [{name}]"
            )));
        }
        if let Some((_, first_too_many)) = section.entries.get(limits::KEYS) {
            return Err(first_too_many.place.error(format!(
                "[{name}] has more keys than the limit of {}",
                limits::KEYS
            )));
        }
        Ok(section)
    }

    /// Refuses every key but the `allowed` ones.
    pub fn allow(&self, allowed: &[&str]) -> Result<()> {
        for (key, item) in self.entries {
            if !allowed.contains(&key.as_str()) {
                return Err(item.place.error(keys::refusal(&self.name, key, allowed)));
            }
        }
        Ok(())
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        let (_, entry) = self.iter().find(|(name, _)| *name == key)?;
        Some(entry)
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.iter().any(|(name, _)| name == key)
    }

    /// What `read` makes of a `key` that may be left out.
    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Entry<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    /// The entry of a `key` that must be there. If it is not, the error shows the `example` value.
    pub fn require(&self, key: &str, example: &str) -> Result<Entry<'a>> {
        self.get(key).ok_or_else(|| {
            self.place.error(format!(
                "`{}` is missing; add `{key} = {example}`, say, under [{}]",
                keys::dotted(&self.name, key),
                self.name
            ))
        })
    }

    /// The table under `key`.
    pub fn section(&self, key: &str) -> Result<Section<'a>> {
        match self.get(key) {
            Some(entry) => entry.section(),
            None => Ok(Section {
                name: keys::dotted(&self.name, key),
                place: self.place.clone(),
                entries: &[],
            }),
        }
    }

    /// Each key, with its entry.
    pub fn iter(&self) -> impl Iterator<Item = (&'a str, Entry<'a>)> {
        self.entries.iter().map(|(name, item)| {
            let key = keys::dotted(&self.name, name);
            (name.as_str(), Entry { key, item })
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.entries.iter().map(|(name, _)| name.as_str())
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'a>> {
        self.iter().map(|(_, entry)| entry)
    }
}
