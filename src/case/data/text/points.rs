//! Makes an array of a table that has a row for each point, in any order.

use num_complex::Complex64;

use super::columns::value_columns;
use super::table::{TableArray, TextTable};
use crate::basis::Basis;
use crate::case::data::coordinates::{Coordinate, Target};
use crate::case::data::mismatch::{interpolation_hint, remedy};
use crate::case::data::shape::{ExpectedArray, Fault, count_of_values};
use crate::case::data::source::Source;
use crate::text::format::number;

/// Coordinates that are closer than this share of their range differ only by rounding.
const SAME_POINT: f64 = 1e-10;

/// The array in a table whose columns `coordinates` must hold the grid's points.
pub(super) fn on_the_grid(
    table: &TextTable,
    coordinates: &[usize],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<TableArray> {
    let values = value_columns(table, coordinates, source, wanted)?;
    require_untransposed(wanted)?;
    let mut points = vec![0; table.rows.len()];
    for (target, &column) in source.targets().zip(coordinates) {
        let coordinate = table.column(column);
        for (row, index) in target.indices(&coordinate).into_iter().enumerate() {
            let index = index.ok_or_else(|| off_grid(table, row, &target, &coordinate))?;
            points[row] = points[row] * target.axis.size + index;
        }
    }
    if table.rows.len() < wanted.grid.points() {
        let coordinates: Vec<_> = coordinates
            .iter()
            .map(|&column| vec![distinct(&table.column(column))])
            .collect();
        let hint = interpolation_hint(source, &coordinates);
        return Err(format!(
            "has {} rows, and the grid has {} points{hint}",
            table.rows.len(),
            wanted.grid.points()
        ));
    }
    gathered(table, &points, &values, wanted.grid.shape())
}

/// The array in a table, on the grid that its own columns `coordinates` make.
pub(super) fn on_their_own_grid(
    table: &TextTable,
    coordinates: &[usize],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<TableArray> {
    let values = value_columns(table, coordinates, source, wanted)?;
    require_untransposed(wanted)?;
    let columns: Vec<Coordinate> = coordinates
        .iter()
        .map(|&column| table.column(column))
        .collect();
    for column in &columns {
        if let Some(row) = column.points.iter().position(|point| !point.is_finite()) {
            return Err(format!(
                "has a coordinate on line {} that is not a finite, real number",
                table.lines[row]
            ));
        }
        if column.is_constant() {
            return Err(format!(
                "has only one value of `{}`, so nothing can be interpolated",
                column.name.escape_debug()
            ));
        }
    }
    let axes: Vec<Coordinate> = columns.iter().map(distinct).collect();
    let shape: Vec<usize> = axes.iter().map(|axis| axis.points.len()).collect();
    if count_of_values(&shape) > table.rows.len() as f64 {
        return Err(scattered(table, &shape));
    }
    let mut points = vec![0; table.rows.len()];
    for (column, axis) in columns.iter().zip(&axes) {
        for (point, value) in points.iter_mut().zip(&column.points) {
            let index = axis.points.partition_point(|known| known <= value) - 1;
            *point = *point * axis.points.len() + index;
        }
    }
    let array = gathered(table, &points, &values, shape)?;
    Ok(TableArray {
        coordinates: axes.into_iter().map(|axis| vec![axis]).collect(),
        ..array
    })
}

fn require_untransposed(wanted: &ExpectedArray<'_>) -> Fault<()> {
    if wanted.transposes {
        Err("has the coordinates of each point, so leave `transpose` out".into())
    } else {
        Ok(())
    }
}

/// Each value in a `column` once, in ascending order.
fn distinct(column: &Coordinate) -> Coordinate {
    let mut points = column.sorted();
    let range = points[points.len() - 1] - points[0];
    points.dedup_by(|later, earlier| *later - *earlier <= SAME_POINT * range);
    Coordinate {
        name: column.name.clone(),
        points,
    }
}

fn off_grid(table: &TextTable, row: usize, target: &Target, column: &Coordinate) -> String {
    let name = if table.names.is_some() {
        column.name.escape_debug().to_string()
    } else {
        target.name().to_owned()
    };
    let uniform_hint = match target.axis.basis {
        Basis::Legendre => {
            ". If its points are equally spaced from wall to wall, `grid = \"uniform\"` will also \
             do"
        }
        Basis::Fourier | Basis::Differences(_) | Basis::Uniform => "",
    };
    let value = number(column.points[row]);
    let misfit = format!(
        "has {name} = {value} on line {}, which is none of {}",
        table.lines[row],
        target.describe(column)
    );
    if column.is_constant() {
        misfit
    } else {
        format!(
            "{misfit}. {}{uniform_hint}",
            remedy(target, &distinct(column))
        )
    }
}

fn scattered(table: &TextTable, shape: &[usize]) -> String {
    let sizes: Vec<String> = shape.iter().map(ToString::to_string).collect();
    format!(
        "has {} rows, which do not fill the {} points that its coordinates make. Scattered points \
         are not interpolated; export the field on a regular grid",
        table.rows.len(),
        sizes.join(" × ")
    )
}

/// Puts the `columns` of each row at its place among the `points` of a grid of this `shape`.
fn gathered(
    table: &TextTable,
    points: &[usize],
    columns: &[usize],
    shape: Vec<usize>,
) -> Fault<TableArray> {
    let mut row_at: Vec<Option<usize>> = vec![None; shape.iter().product()];
    for (row, &point) in points.iter().enumerate() {
        // Finite elements write a node once for each element that has it.
        let differs = |earlier: usize| {
            columns
                .iter()
                .any(|&column| table.rows[earlier][column] != table.rows[row][column])
        };
        if let Some(earlier) = row_at[point].replace(row)
            && differs(earlier)
        {
            return Err(format!(
                "has the same point on lines {} and {}",
                table.lines[earlier], table.lines[row]
            ));
        }
    }
    let rows: Vec<usize> = row_at
        .into_iter()
        .collect::<Option<_>>()
        .ok_or_else(|| scattered(table, &shape))?;
    let values: Vec<Complex64> = columns
        .iter()
        .flat_map(|&column| rows.iter().map(move |&row| table.rows[row][column]))
        .collect();
    Ok(TableArray {
        shape: [vec![columns.len()], shape].concat(),
        values,
        coordinates: Vec::new(),
    })
}
