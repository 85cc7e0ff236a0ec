//! Reads the tables whose keys are fields, and the formulas in them.

use crate::case::tree::{Entry, Section};
use crate::equation::ir::fields::{Fields, Unknown};
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::rank::Rank;
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::error::Result;
use crate::text::Text;

/// Whether two fields or components share a part.
pub(super) fn overlap(field: &Unknown, other: &Unknown) -> bool {
    field.parts.clone().any(|part| other.parts.contains(&part))
}

/// The entries of a `table` whose keys are fields or components, in the order of the fields.
pub(crate) fn per_field<'a>(
    root: &Section<'a>,
    table: &str,
    fields: &Fields,
) -> Result<Vec<(Unknown, Entry<'a>)>> {
    let mut entries: Vec<(Unknown, Entry<'a>)> = Vec::new();
    for (name, entry) in root.section(table)?.iter() {
        let field = fields
            .find(&format!("[{table}] field"), name)
            .map_err(|cause| entry.place().error(cause))?;
        if let Some((_, earlier)) = entries.iter().find(|(other, _)| overlap(other, field)) {
            return Err(entry.error(format!("names the same field as `{}`", earlier.key)));
        }
        entries.push((field.clone(), entry));
    }
    entries.sort_by_key(|(field, _)| field.parts.start);
    Ok(entries)
}

/// The formulas of an `entry`, each with what it is for: the whole `field`, or one component.
fn formulas(entry: &Entry<'_>, field: &Unknown) -> Result<Vec<(Text, Unknown)>> {
    if !entry.is_list() {
        return Ok(vec![(entry.formula()?, field.clone())]);
    }
    if field.kind.rank == Rank::Scalar {
        return Err(entry.error(format!(
            "is a list, and `{}` is a scalar; give one formula, or list it in `equation.vector`",
            field.name
        )));
    }
    let items = entry.items();
    let components = field.components();
    if items.len() != components.len() {
        return Err(entry.error(format!(
            "needs one formula for each axis: {}, not {}",
            components.len(),
            items.len()
        )));
    }
    let mut formulas = Vec::new();
    for (item, component) in items.iter().zip(components) {
        formulas.push((item.formula()?, component));
    }
    Ok(formulas)
}

/// Lowers an `entry` to one value for each part of `field`.
pub(super) fn values(entry: &Entry<'_>, field: &Unknown, scope: &mut Scope) -> Result<Vec<Value>> {
    let mut values = Vec::new();
    for (text, subject) in formulas(entry, field)? {
        values.extend(scope.values_for(&text, &subject)?);
    }
    Ok(values)
}

/// Lowers an `entry` that is a function of position and time to one node for each part of `field`.
pub(crate) fn formula_nodes(
    entry: &Entry<'_>,
    field: &Unknown,
    scope: &mut Scope,
) -> Result<Vec<NodeId>> {
    let mut nodes = Vec::new();
    for (text, subject) in formulas(entry, field)? {
        nodes.extend(scope.known_functions(&text, &subject)?);
    }
    Ok(nodes)
}
