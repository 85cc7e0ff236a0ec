//! Finds a field in a table of text: a plain array, perhaps with labels beside it, or one row for each point with its coordinates.

use num_complex::Complex64;

use super::Source;
use super::shape::{ExpectedArray, Fault, Parts, require_room};
use super::text_table::{TextTable, readings};
use crate::basis::{AXIS_NAMES, Axis, Basis};
use crate::case::decode::decode;
use crate::text::format::number;

/// A coordinate may be off its grid point by this share of a cell, as it may have been written with few digits.
const SLACK: f64 = 0.1;

/// A shape, and the values in it with the last axis running fastest.
type Array = (Vec<usize>, Vec<Complex64>);

pub(super) fn read(source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    require_room(source.path.metadata().map_err(unreadable)?.len() as f64)?;
    let text = decode(&std::fs::read(&source.path).map_err(unreadable)?);
    if text.contains('\0') {
        return Err("is not text in UTF-8 or UTF-16".into());
    }
    let taken = |table: TextTable| {
        let (shape, values) = array(table, source, wanted)?;
        let parts: [fn(&Complex64) -> f64; 2] = [|value| value.re, |value| value.im];
        let count = if values.iter().any(|value| value.im != 0.0) { 2 } else { 1 };
        parts[..count]
            .iter()
            .map(|part| wanted.taken_from(&values.iter().map(part).collect::<Vec<_>>(), &shape))
            .collect()
    };
    let outcome = |table: TextTable| {
        let doubt = table.doubtful_cell.as_ref().map(|cell| {
            format!(". The line above line {} counts as a header, as `{cell}` is not a number", table.lines[0])
        });
        let parts: Fault<Parts> = taken(table);
        parts.map_err(|cause| cause + &doubt.unwrap_or_default())
    };
    let outcomes: Vec<Fault<Parts>> = readings(&text)?.into_iter().map(outcome).collect();
    let mut found = outcomes.iter().flatten();
    match found.next() {
        Some(first)
            if found.any(|other| {
                !other.iter().flatten().map(|own| own.to_bits()).eq(first.iter().flatten().map(|own| own.to_bits()))
            }) =>
        {
            Err("can be read with its commas as separators or as decimal commas; write it with decimal points".into())
        }
        Some(first) => Ok(first.clone()),
        None => outcomes.into_iter().next().unwrap_or_else(|| Err("has no numbers".into())),
    }
}

/// Whether these are 0, 1, … or 1, 2, …, as pandas and spreadsheets number rows.
fn is_numbering(mut values: impl Iterator<Item = Complex64>) -> bool {
    values.next().is_some_and(|first| {
        [0.0, 1.0].map(Complex64::from).contains(&first)
            && values.zip(1..).all(|(own, count)| own == first + f64::from(count))
    })
}

fn point_at(axis: &Axis, coordinate: Complex64) -> Option<usize> {
    let position = axis.position(coordinate.re);
    let is_near = coordinate.im == 0.0 && (position - position.round()).abs() <= SLACK;
    (is_near && (0.0..axis.size as f64).contains(&position.round())).then_some(position.round() as usize)
}

impl TextTable {
    fn width(&self) -> usize {
        self.rows[0].len()
    }

    fn column(&self, index: usize) -> impl Iterator<Item = Complex64> + Clone {
        self.rows.iter().map(move |row| row[index])
    }

    fn drop_first_column(&mut self) {
        self.rows.iter_mut().for_each(|row| _ = row.remove(0));
        self.names.iter_mut().for_each(|names| _ = names.remove(0));
    }

    /// The column of each axis, if the header names them all. A unit may follow a name, as in `x (m)`.
    fn named_coordinates(&self, axes: usize) -> Option<Vec<usize>> {
        let is_of = |name: &String, axis: &str| {
            name.split([' ', '(', '[', '/']).next().is_some_and(|word| word.eq_ignore_ascii_case(axis))
        };
        AXIS_NAMES[..axes].iter().map(|axis| self.names.as_ref()?.iter().position(|name| is_of(name, axis))).collect()
    }

    fn plain(&self) -> Array {
        (vec![self.rows.len(), self.width()], self.rows.concat())
    }
}

fn array(mut table: TextTable, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Array> {
    let (axes, points) = (&wanted.grid.axes, wanted.grid.points());
    let fits = |table: &TextTable| wanted.fit(&[table.rows.len(), table.width()]).is_ok();
    let is_along = |axis: &Axis, values: &mut dyn Iterator<Item = Complex64>| {
        values.map(|own| point_at(axis, own)).eq((0..axis.size).map(Some))
    };
    if let ([axis], [first, second]) = (&axes[..], &table.rows[..])
        && wanted.index.is_none()
        && is_along(axis, &mut first.iter().copied())
    {
        return Ok((vec![points], second.clone()));
    }
    if table.width() == 1 && axes.len() == 1 && table.named_coordinates(1).is_some() {
        return Err("has the coordinate x, and no column of values".into());
    }
    if let Some(columns) =
        table.named_coordinates(axes.len()).filter(|_| table.width() > axes.len() && wanted.index.is_none())
    {
        return by_points(&table, &columns, source, wanted);
    }
    if source.dataset.is_none() && (fits(&table) || wanted.index.is_some()) {
        return Ok(table.plain());
    }
    let (whole, mut labelled) = (table.plain(), table.clone());
    if labelled.width() > 1
        && labelled.rows.len() > 1
        && is_numbering(labelled.rows[0].iter().copied())
        && !fits(&labelled)
        && axes.len() > 1
    {
        labelled.rows.remove(0);
    }
    if labelled.width() > 1
        && (is_numbering(labelled.column(0)) || (axes.len() > 1 && is_along(&axes[0], &mut labelled.column(0))))
    {
        labelled.drop_first_column();
    }
    if source.dataset.is_none() && fits(&labelled) && axes.len() > 1 {
        return Ok(labelled.plain());
    }
    let has_numbering = table.width() > 1
        && is_numbering(table.column(0))
        && !(axes.len() == 1 && is_along(&axes[0], &mut table.column(0)));
    if has_numbering {
        table.drop_first_column();
    }
    let are_coordinates = |count: usize| {
        table.width() > count
            && (0..count).all(|index| table.column(index).all(|own| point_at(&axes[index], own).is_some()))
    };
    let ascends = table.column(0).zip(table.column(0).skip(1)).all(|(before, after)| before.re < after.re);
    let is_unnamed_pair = axes.len() == 1 && table.width() == 2 && ascends && source.dataset.is_none();
    match () {
        () if table.rows.len() >= points && (are_coordinates(axes.len()) || is_unnamed_pair) => {
            by_points(&table, &Vec::from_iter(0..axes.len()), source, wanted)
        }
        () if axes.len() == 1 && table.rows.len() == points && (table.names.is_some() || has_numbering) => {
            Ok((vec![points], table.column(value_columns(&table, &[], source, wanted)?[0]).collect()))
        }
        () if source.dataset.is_some() => {
            Err("has no columns to choose a `dataset` from; that needs a header, and a row for each point".into())
        }
        () => Ok(whole),
    }
}

/// The column of each component, among those that are no `coordinates`.
fn value_columns(
    table: &TextTable,
    coordinates: &[usize],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Vec<usize>> {
    let is_numbers = |index: usize| {
        index == 0 && table.width() > coordinates.len() + wanted.names.len() && is_numbering(table.column(0))
    };
    let others: Vec<usize> =
        (0..table.width()).filter(|&index| !coordinates.contains(&index) && !is_numbers(index)).collect();
    let names: Vec<String> = others
        .iter()
        .map(|&index| table.names.as_ref().map_or_else(|| (index + 1).to_string(), |names| names[index].clone()))
        .collect();
    let by_name: Option<Vec<usize>> =
        wanted.names.iter().map(|name| Some(others[names.iter().position(|own| own == name)?])).collect();
    match by_name {
        _ if wanted.names.len() == 1 => Ok(vec![others[source.choose(&names, wanted.names)?]]),
        Some(columns) => Ok(columns),
        None if others.len() == wanted.names.len() => Ok(others),
        None => Err(format!("needs a column for each of {}", wanted.names.join(", "))),
    }
}

/// The rows may come in any order.
fn by_points(table: &TextTable, coordinates: &[usize], source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Array> {
    let (grid, columns) = (wanted.grid, value_columns(table, coordinates, source, wanted)?);
    if wanted.transposes {
        return Err("has the coordinates of each point, so leave `transpose` out".into());
    }
    if table.rows.len() < grid.points() {
        return Err(format!("has {} rows, and the grid has {} points", table.rows.len(), grid.points()));
    }
    let (mut values, mut lines) = (vec![Complex64::ZERO; columns.len() * grid.points()], vec![None; grid.points()]);
    for (row, &line) in table.rows.iter().zip(&table.lines) {
        let mut point = 0;
        for ((axis, name), &column) in grid.axes.iter().zip(AXIS_NAMES).zip(coordinates) {
            let off_grid = || {
                let [own, first, last] = [row[column].re, axis.origin, axis.coordinate(axis.size - 1)].map(number);
                let repeat = match axis.basis {
                    Basis::Fourier => ". A periodic axis leaves its end point out",
                    Basis::Legendre => ". If its points are equally spaced, add `grid = \"uniform\"`",
                    Basis::Differences(_) | Basis::Uniform => "",
                };
                format!(
                    "has {name} = {own} on line {line}, which is none of the grid's {} points from {first} to {last}{repeat}",
                    axis.size
                )
            };
            point = point * axis.size + point_at(axis, row[column]).ok_or_else(off_grid)?;
        }
        if let Some(earlier) = lines[point].replace(line) {
            return Err(format!("has the same point on lines {earlier} and {line}"));
        }
        columns
            .iter()
            .enumerate()
            .for_each(|(component, &column)| values[component * grid.points() + point] = row[column]);
    }
    Ok(([columns.len()].into_iter().chain(grid.shape()).collect(), values))
}
