//! The kinds of field, and the tables whose keys are fields.

use super::section::{Entry, Section};
use super::tree::Value;
use crate::equation::fields::{Fields, Kind, Unknown};
use crate::equation::scope::Scope;
use crate::equation::value::Value as Sum;
use crate::error::Result;
use crate::text::{Text, names};

/// The names under `equation.complex`, `equation.vector` and `equation.solenoidal`.
pub(super) struct Kinds<'a>([Vec<(&'a str, Entry<'a>)>; 3]);

impl<'a> Kinds<'a> {
    pub fn read(equation: &Section<'a>) -> Result<Self> {
        let listed = |key: &str| -> Result<Vec<_>> {
            let items = equation
                .get(key)
                .map(|entry| entry.items())
                .unwrap_or_default();
            items
                .into_iter()
                .map(|item| Ok((item.text()?.content.trim(), item)))
                .collect()
        };
        Ok(Self([
            listed("complex")?,
            listed("vector")?,
            listed("solenoidal")?,
        ]))
    }

    /// `fields` are all that the system evolves. A solenoidal one is a vector, listed so or not.
    pub fn of(&self, fields: &[String]) -> Result<Vec<Kind>> {
        let mut flags = vec![[false; 3]; fields.len()];
        for (list, names) in self.0.iter().enumerate() {
            for (name, entry) in names {
                let unknown = || names::unknown("field", name, fields.iter().map(String::as_str));
                let fault = || entry.error(format!("lists what no `dt(…)` evolves: {}", unknown()));
                flags[names::position(fields, name).ok_or_else(fault)?][list] = true;
            }
        }
        let kind = |[is_complex, is_vector, is_solenoidal]: [bool; 3]| Kind {
            is_complex,
            is_vector: is_vector || is_solenoidal,
            is_solenoidal,
        };
        Ok(flags.into_iter().map(kind).collect())
    }
}

/// The entries of a table whose keys are fields or components, in the order of the fields.
pub(super) fn per_field<'a>(
    root: &Section<'a>,
    table: &str,
    fields: &Fields,
) -> Result<Vec<(Unknown, Entry<'a>)>> {
    let mut entries: Vec<(Unknown, Entry<'a>)> = Vec::new();
    for (name, entry) in root.section(table)?.iter() {
        let field = fields
            .find(&format!("[{table}] field"), name)
            .map_err(|cause| entry.place().error(cause))?;
        let overlaps =
            |other: &Unknown| other.parts.clone().any(|part| field.parts.contains(&part));
        if let Some((_, earlier)) = entries.iter().find(|(other, _)| overlaps(other)) {
            return Err(entry.error(format!("names the same field as `{}`", earlier.key)));
        }
        entries.push((field.clone(), entry));
    }
    entries.sort_by_key(|(field, _)| field.parts.start);
    Ok(entries)
}

/// One formula for `field`, or a list with one for each of its components.
pub(super) fn formulas(entry: &Entry<'_>, field: &Unknown) -> Result<Vec<(Text, Unknown)>> {
    let Value::List(items) = &entry.item.value else {
        return Ok(vec![(entry.formula()?, field.clone())]);
    };
    let (components, name) = (field.components(), &field.name);
    if !field.kind.is_vector {
        return Err(entry.error(format!(
            "is a list, and `{name}` is a scalar; give one formula, or list it in \
             `equation.vector`"
        )));
    }
    if items.len() != components.len() {
        return Err(entry.error(format!(
            "needs one formula for each axis: {}, not {}",
            components.len(),
            items.len()
        )));
    }
    entry
        .items()
        .iter()
        .zip(components)
        .map(|(item, component)| Ok((item.formula()?, component)))
        .collect()
}

/// One value for each part of `field`.
pub(super) fn values(entry: &Entry<'_>, field: &Unknown, scope: &mut Scope) -> Result<Vec<Sum>> {
    let values = formulas(entry, field)?
        .into_iter()
        .map(|(text, own)| scope.values_for(&text, &own));
    Ok(values.collect::<Result<Vec<_>>>()?.concat())
}
