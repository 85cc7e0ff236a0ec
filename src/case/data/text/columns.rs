//! Tells which columns of a table hold the coordinates, and which the values.

use super::table::TextTable;
use crate::case::data::archive::{choose_array, listed};
use crate::case::data::coordinates::{Coordinate, Target};
use crate::case::data::shape::{ExpectedArray, Fault};
use crate::case::data::source::Source;

/// The names that the columns of values are expected to have.
pub(super) fn meant_names<'a>(source: &'a Source, wanted: &ExpectedArray<'a>) -> &'a [String] {
    match &source.dataset {
        Some(name) => std::slice::from_ref(name),
        None => wanted.names,
    }
}

/// The column of each axis, if the header names them all.
pub(super) fn named_coordinates(table: &TextTable, source: &Source) -> Option<Vec<usize>> {
    source
        .targets()
        .map(|target| table.column_named(target.name()))
        .collect()
}

/// The columns that seem to be the coordinates of an axis, other than the one that is `taken`.
pub(super) fn likely_coordinates(
    table: &TextTable,
    target: Target,
    taken: Option<usize>,
) -> Vec<Coordinate> {
    let others = (0..table.width()).filter(|&column| Some(column) != taken);
    target.recognise(others.map(|column| table.column(column)).collect())
}

/// The column of each axis, in a table whose coordinates the case asks for.
pub(super) fn coordinate_columns(table: &TextTable, source: &Source) -> Fault<Vec<usize>> {
    let names = table.column_names();
    if let Some(given) = &source.coordinates {
        let find = |name: &String| {
            table.column_named(name).ok_or_else(|| {
                let name = name.escape_debug();
                format!("has no column `{name}`; it has: {}", listed(&names))
            })
        };
        return given.iter().map(find).collect();
    }
    let spelled_otherwise = source
        .targets()
        .map(|target| names.iter().position(|name| target.is_named(name)))
        .collect();
    if let Some(columns) = named_coordinates(table, source).or(spelled_otherwise) {
        return Ok(columns);
    }
    let axes = source.grid.axes.len();
    if table.width() <= axes {
        return Err("needs a column for each coordinate, and one of values".into());
    }
    if table.names.is_none() {
        let has_numbering = table.width() > axes + 1 && table.has_numbered_rows();
        let first = usize::from(has_numbering);
        return Ok((first..first + axes).collect());
    }
    if axes == 1
        && let [only] = &likely_coordinates(table, source.target(0), None)[..]
    {
        return Ok(Vec::from_iter(table.column_named(&only.name)));
    }
    Err(format!(
        "needs `coordinates`, the column of each axis; it has: {}",
        listed(&names)
    ))
}

/// The column of each component, among those that are no `coordinates`.
pub(super) fn value_columns(
    table: &TextTable,
    coordinates: &[usize],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Vec<usize>> {
    let components = wanted.names.len();
    let has_numbering = table.width() > coordinates.len() + components && table.has_numbered_rows();
    let candidates: Vec<usize> = (usize::from(has_numbering)..table.width())
        .filter(|column| !coordinates.contains(column))
        .collect();
    if candidates.is_empty() {
        return Err("has coordinates, and no column of values".into());
    }
    let names: Vec<String> = candidates
        .iter()
        .map(|&column| table.name(column))
        .collect();
    let candidate_named = |name: &String| match names.iter().position(|known| known == name) {
        Some(place) => Some(candidates[place]),
        None => table
            .column_named(name)
            .filter(|column| candidates.contains(column)),
    };
    let by_name: Option<Vec<usize>> = meant_names(source, wanted)
        .iter()
        .map(candidate_named)
        .collect();
    if let Some(columns) = by_name
        && columns.len() == components
    {
        return Ok(columns);
    }
    if let Some(name) = &table.missing_name
        && source.dataset.is_none()
    {
        return Err(format!(
            "has no values in the column `{}`; name another as the `dataset`",
            name.escape_debug()
        ));
    }
    if components == 1 {
        let place = choose_array(source, &names, wanted.names)?;
        return Ok(vec![candidates[place]]);
    }
    if candidates.len() != components {
        let needed = wanted.names.join(", ");
        return Err(format!("needs a column for each of {needed}"));
    }
    Ok(candidates)
}
