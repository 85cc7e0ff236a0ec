//! The keys of [equation] that say which fields are complex, vectors or solenoidal.

use crate::case::tree::{Entry, Section};
use crate::equation::ir::fields::Kind;
use crate::equation::ir::rank::Rank;
use crate::error::Result;
use crate::text::names;

/// The names under `equation.complex`, `equation.vector` and `equation.solenoidal`.
pub(crate) struct Kinds<'a> {
    complex: Vec<Entry<'a>>,
    vector: Vec<Entry<'a>>,
    solenoidal: Vec<Entry<'a>>,
}

impl<'a> Kinds<'a> {
    pub fn read(equation: &Section<'a>) -> Result<Self> {
        Ok(Self {
            complex: listed_names(equation, "complex")?,
            vector: listed_names(equation, "vector")?,
            solenoidal: listed_names(equation, "solenoidal")?,
        })
    }

    /// The kind of each of the `fields` that the system evolves.
    pub fn of(&self, fields: &[String]) -> Result<Vec<Kind>> {
        let real_scalar = Kind::default();
        let mut kinds = vec![real_scalar; fields.len()];
        for entry in &self.complex {
            kinds[position(entry, fields)?].is_complex = true;
        }
        // A solenoidal field is a vector, whether or not it is listed as one.
        for entry in self.vector.iter().chain(&self.solenoidal) {
            kinds[position(entry, fields)?].rank = Rank::Vector;
        }
        for entry in &self.solenoidal {
            kinds[position(entry, fields)?].is_solenoidal = true;
        }
        Ok(kinds)
    }
}

/// The items under `key`, which must all be text.
fn listed_names<'a>(equation: &Section<'a>, key: &str) -> Result<Vec<Entry<'a>>> {
    let Some(entry) = equation.get(key) else {
        return Ok(Vec::new());
    };
    let items = entry.items();
    for item in &items {
        item.text()?;
    }
    Ok(items)
}

/// The position among the `fields` of the one that `entry` names.
fn position(entry: &Entry<'_>, fields: &[String]) -> Result<usize> {
    let name = entry.text()?.content.trim();
    names::position(fields, name).ok_or_else(|| {
        let unknown = names::unknown("field", name, fields.iter().map(String::as_str));
        entry.error(format!("lists what no `dt(…)` evolves: {unknown}"))
    })
}

/// The entry `equation.solenoidal`, if it lists a field.
pub(crate) fn solenoidal_entry<'a>(root: &Section<'a>) -> Result<Option<Entry<'a>>> {
    let entry = root.section("equation")?.get("solenoidal");
    Ok(entry.filter(|entry| !entry.items().is_empty()))
}
