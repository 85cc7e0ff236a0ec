//! Reads a field from a file of text, if all the readings of the file that fit the grid agree.

use super::columns::meant_names;
use super::layout;
use super::parse::readings;
use super::table::{TableArray, TextTable};
use crate::case::data::interpolation;
use crate::case::data::mismatch::{check_coordinates, interpolation_hint, require_coordinates};
use crate::case::data::shape::{ExpectedArray, Fault, Loaded, Parts, require_room, unreadable};
use crate::case::data::source::Source;
use crate::case::tree::decode::decode;

pub(in crate::case::data) fn read(source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
    require_room(source.path.metadata().map_err(unreadable)?.len() as f64)?;
    let text = decode(&std::fs::read(&source.path).map_err(unreadable)?);
    if text.contains('\0') {
        return Err("is not text in UTF-8 or UTF-16".into());
    }
    let outcomes = readings(&text)?
        .into_iter()
        .map(|table| load_with_or_without_titles(table, source, wanted))
        .collect();
    first_if_unambiguous(outcomes)
}

/// The first of the `outcomes` that is a field, or else the first error. There is at least one.
fn first_if_unambiguous(mut outcomes: Vec<Fault<Loaded>>) -> Fault<Loaded> {
    let fields: Vec<&Loaded> = outcomes.iter().flatten().collect();
    let differ = |pair: &[&Loaded]| bits(pair[0]).ne(bits(pair[1]));
    if fields.windows(2).any(differ) {
        return Err(
            "can be read with its commas as separators or as decimal commas; write it with \
             decimal points"
                .into(),
        );
    }
    let first_field = outcomes.iter().position(Result::is_ok);
    outcomes.swap_remove(first_field.unwrap_or(0))
}

fn bits(loaded: &Loaded) -> impl Iterator<Item = u64> {
    loaded.parts.iter().flatten().map(|value| value.to_bits())
}

/// First rows that have words beside their numbers count as titles only if they do not fit as rows.
fn load_with_or_without_titles(
    table: TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Loaded> {
    let doubt = match &table.doubtful_cell {
        Some(cell) => format!(
            ". The line above line {} counts as a header, as `{cell}` is not a number",
            table.lines[0]
        ),
        None => String::new(),
    };
    let without_titles = table.without_leading_notes();
    load(table, source, wanted).or_else(|cause| {
        let loaded = without_titles.and_then(|table| load(table, source, wanted).ok());
        loaded.ok_or_else(|| cause + &doubt)
    })
}

fn load(table: TextTable, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
    let meant = meant_names(source, wanted);
    if let Some(name) = table.unread_names.iter().find(|name| meant.contains(name)) {
        let name = name.escape_debug();
        return Err(format!("has no values in the column `{name}`"));
    }
    let mut array = if source.goes_by_coordinates() {
        layout::array_with_coordinates(table, source, wanted)?
    } else {
        layout::array(table, source, wanted)?
    };
    let likely_coordinates = std::mem::take(&mut array.coordinates);
    if source.interpolates {
        let coordinates = require_coordinates(source, likely_coordinates)?;
        let file_grid = interpolation::grid_of(&coordinates);
        let parts = parts_of(&array, &wanted.on(&file_grid))?;
        return interpolation::to_grid(parts, &coordinates, source, wanted);
    }
    let parts = parts_of(&array, wanted)
        .map_err(|misfit| misfit + interpolation_hint(source, &likely_coordinates))?;
    let ignores_coordinates = source.coordinates.as_ref().is_some_and(Vec::is_empty);
    if ignores_coordinates {
        return Ok(parts.into());
    }
    let warning = check_coordinates(source, &likely_coordinates)?;
    Ok(Loaded { parts, warning })
}

/// This rank's share of the real parts of an `array`, and of its imaginary ones unless all are 0.
fn parts_of(array: &TableArray, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    let mut parts: Parts = vec![array.values.iter().map(|value| value.re).collect()];
    if array.values.iter().any(|value| value.im != 0.0) {
        parts.push(array.values.iter().map(|value| value.im).collect());
    }
    parts
        .iter()
        .map(|part| wanted.taken_from(part, &array.shape))
        .collect()
}
