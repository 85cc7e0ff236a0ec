//! Finds a field in a table: a plain array, perhaps with labels beside it, or one row for each
//! point with its coordinates.

use super::columns::{coordinate_columns, likely_coordinates, named_coordinates, value_columns};
use super::points;
use super::table::{TableArray, TextTable};
use crate::case::data::coordinates::{Coordinate, Target, is_numbering};
use crate::case::data::shape::{ExpectedArray, Fault};
use crate::case::data::source::Source;

/// The array in a table whose coordinates the case asks for.
pub(super) fn array_with_coordinates(
    mut table: TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<TableArray> {
    let axes = wanted.grid.axes.len();
    if source.coordinates.is_none() {
        // One row may hold x, and the other the values.
        if axes == 1 && table.rows.len() == 2 && table.width() > 2 && table.names.is_none() {
            return Ok(second_row(&table, vec![vec![table.row(0)]]));
        }
        // The first column and the header may hold the coordinates of a plain array.
        if axes == 2
            && let Some(header) = table.header_coordinate(1)
        {
            let first_column = table.column(0);
            table.drop_first_column();
            return Ok(labelled(&table, Some(first_column), Some(header), wanted));
        }
    }
    // No count of rows would show that a faulty first one had been taken for the header.
    if source.interpolates && table.doubtful_cell.is_some() {
        return Err("seems to begin with a faulty row".into());
    }
    if wanted.index.is_some() {
        return Err(
            "is a table with coordinates, so choose its column with `dataset`, and leave `index` \
             out"
            .into(),
        );
    }
    let coordinates = coordinate_columns(&table, source)?;
    if source.interpolates {
        points::on_their_own_grid(&table, &coordinates, source, wanted)
    } else {
        points::on_the_grid(&table, &coordinates, source, wanted)
    }
}

/// The array in a table whose coordinates the case does not ask for. The layouts are tried from the
/// surest to the least sure.
pub(super) fn array(
    table: TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<TableArray> {
    let axes = source.grid.axes.len();
    let along_x = source.target(0);
    let has_index = wanted.index.is_some();
    if axes == 1 && table.rows.len() == 2 && !has_index && along_x.matches(&table.row(0)) {
        return Ok(second_row(&table, Vec::new()));
    }
    if !keeps_order(source)
        && let Some(coordinates) = named_coordinates(&table, source)
    {
        if table.width() == 1 && axes == 1 {
            return Err("has the coordinate x, and no column of values".into());
        }
        if table.width() > axes && !has_index {
            return points::on_the_grid(&table, &coordinates, source, wanted);
        }
    }
    if source.dataset.is_none() && (wanted.fit(&table.shape()).is_ok() || has_index) {
        return Ok(plain_array(&table, along_x, wanted));
    }
    if let Some(array) = array_within_labels(&table, source, wanted) {
        return Ok(array);
    }
    array_in_columns(table, source, wanted)
}

/// Whether the rows are taken in their order, whatever their coordinates. That is so on a line, for
/// rows over its modes and under `coordinates = []`.
fn keeps_order(source: &Source) -> bool {
    source.grid.axes.len() == 1 && (source.is_by_mode || source.coordinates.is_some())
}

/// The array in a table that may have a row for each point, but whose header does not name the
/// axes. If it has no such rows, the result is the whole table, whose shape will be refused.
fn array_in_columns(
    mut table: TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<TableArray> {
    let axes = source.grid.axes.len();
    let along_x = source.target(0);
    let whole = table.to_array(Vec::new());
    let begins_with_x = axes == 1 && along_x.matches(&table.column(0));
    let has_numbering = table.has_numbered_rows() && !begins_with_x;
    let mut numbering_named_x = None;
    if has_numbering {
        if axes == 1 && along_x.is_named(&table.name(0)) {
            numbering_named_x = Some(table.column(0));
        }
        table.drop_first_column();
    }
    if begins_with_grid_points(&table, source) || is_curve(&table, source) {
        return points::on_the_grid(&table, &Vec::from_iter(0..axes), source, wanted);
    }
    let is_in_columns =
        table.names.is_some() || has_numbering || source.dataset.is_some() || keeps_order(source);
    if axes == 1 && is_in_columns {
        return line_in_column(&table, numbering_named_x, source, wanted);
    }
    if source.dataset.is_some() {
        return Err(
            "has no columns to choose a `dataset` from; that needs a header, and a row for each \
             point"
                .into(),
        );
    }
    Ok(whole)
}

/// Whether the first columns hold points of the grid, in enough rows to fill it.
fn begins_with_grid_points(table: &TextTable, source: &Source) -> bool {
    let is_on_grid = |target: Target| {
        let indices = target.indices(&table.column(target.number));
        indices.iter().all(Option::is_some)
    };
    !keeps_order(source)
        && table.width() > source.grid.axes.len()
        && table.rows.len() >= source.grid.points()
        && source.targets().all(is_on_grid)
}

/// Whether the table is a column of ascending x and one of values, be they on the grid or not.
fn is_curve(table: &TextTable, source: &Source) -> bool {
    source.grid.axes.len() == 1
        && source.dataset.is_none()
        && source.coordinates.is_none()
        && table.width() == 2
        && table.rows.len() > 2
        && table
            .column(0)
            .points
            .is_sorted_by(|left, right| left < right)
}

fn second_row(table: &TextTable, coordinates: Vec<Vec<Coordinate>>) -> TableArray {
    TableArray {
        shape: vec![table.width()],
        values: table.rows[1].clone(),
        coordinates,
    }
}

/// A plain array of two axes, with the coordinates down its columns and along its rows.
fn labelled(
    table: &TextTable,
    down_columns: Option<Coordinate>,
    along_rows: Option<Coordinate>,
    wanted: &ExpectedArray<'_>,
) -> TableArray {
    let mut coordinates = vec![Vec::from_iter(down_columns), Vec::from_iter(along_rows)];
    if wanted.transposes {
        coordinates.reverse();
    }
    table.to_array(coordinates)
}

/// A table that is the array itself. Where `index` picks one line of it, another may hold the
/// coordinates.
fn plain_array(table: &TextTable, along_x: Target, wanted: &ExpectedArray<'_>) -> TableArray {
    let header = table
        .header_coordinate(0)
        .filter(|header| !is_numbering(&header.points));
    let likely_x = match (wanted.grid.axes.len(), wanted.index) {
        (1, Some(column)) if wanted.axis == 1 => likely_coordinates(table, along_x, Some(column)),
        (1, Some(1..)) => along_x.recognise(vec![table.row(0)]),
        (1, _) => Vec::from_iter(header),
        (2, None) => return labelled(table, None, header, wanted),
        _ => return table.to_array(Vec::new()),
    };
    table.to_array(vec![likely_x])
}

/// A plain array of two axes, if one fits once the numbers of its rows and columns, or its x, are
/// left out.
fn array_within_labels(
    table: &TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Option<TableArray> {
    if wanted.grid.axes.len() == 1 || table.width() == 1 || source.dataset.is_some() {
        return None;
    }
    let along_x = source.target(0);
    let mut table = table.clone();
    if table.rows.len() > 1 && is_numbering(&table.row(0).points) {
        table.rows.remove(0);
    }
    if table.has_numbered_rows() || along_x.matches(&table.column(0)) {
        table.drop_first_column();
    }
    wanted.fit(&table.shape()).ok()?;
    Some(plain_array(&table, along_x, wanted))
}

/// One column of a table as a field on a line, in the order of the rows. `numbering_named_x` is a
/// column that has been left out of the table.
fn line_in_column(
    table: &TextTable,
    numbering_named_x: Option<Coordinate>,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<TableArray> {
    let along_x = source.target(0);
    // If no column stands out, one may once those that look like coordinates are set aside.
    let columns = value_columns(table, &[], source, wanted).or_else(|cause| {
        let likely = likely_coordinates(table, along_x, None);
        let is_likely = |column: &usize| {
            let name = table.column(*column).name;
            likely.iter().any(|coordinate| coordinate.name == name)
        };
        let coordinates: Vec<usize> = (0..table.width()).filter(is_likely).collect();
        value_columns(table, &coordinates, source, wanted).map_err(|_| cause)
    })?;
    let column = columns[0];
    let likely_x = match numbering_named_x {
        Some(numbering) => vec![numbering],
        None => likely_coordinates(table, along_x, Some(column)),
    };
    Ok(TableArray {
        shape: vec![table.rows.len()],
        values: table.rows.iter().map(|row| row[column]).collect(),
        coordinates: vec![likely_x],
    })
}
