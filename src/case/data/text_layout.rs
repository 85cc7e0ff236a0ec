//! Finds a field in a table of text: a plain array, perhaps with labels beside it, or one row for
//! each point with its coordinates.

use num_complex::Complex64;

use super::archive::listed;
use super::coordinates::{Coordinate, Target, is_numbering};
use super::shape::{ExpectedArray, Fault, Parts, require_room};
use super::text_table::{self, TextTable, readings};
use super::{Loaded, Source, interpolation, text_points};
use crate::case::decode::decode;

/// The array in a table.
pub(super) struct Found {
    pub shape: Vec<usize>,
    /// With the last axis running fastest.
    pub values: Vec<Complex64>,
    /// For each axis of the grid, what may be the array's coordinates. It is empty if they have
    /// been dealt with.
    pub coordinates: Vec<Vec<Coordinate>>,
}

impl Found {
    fn parts(&self, wanted: &ExpectedArray<'_>) -> Fault<Parts> {
        let mut parts: Parts = vec![self.values.iter().map(|value| value.re).collect()];
        if self.values.iter().any(|value| value.im != 0.0) {
            parts.push(self.values.iter().map(|value| value.im).collect());
        }
        parts
            .iter()
            .map(|part| wanted.taken_from(part, &self.shape))
            .collect()
    }
}

pub(super) fn read(source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    require_room(source.path.metadata().map_err(unreadable)?.len() as f64)?;
    let text = decode(&std::fs::read(&source.path).map_err(unreadable)?);
    if text.contains('\0') {
        return Err("is not text in UTF-8 or UTF-16".into());
    }
    let outcome = |table: TextTable| {
        let doubt = table.doubtful_cell.as_ref().map(|cell| {
            format!(
                ". The line above line {} counts as a header, as `{cell}` is not a number",
                table.lines[0]
            )
        });
        let without_titles = table.without_leading_notes();
        load(table, source, wanted).or_else(|cause| {
            let loaded = without_titles.and_then(|table| load(table, source, wanted).ok());
            loaded.ok_or_else(|| cause + &doubt.unwrap_or_default())
        })
    };
    let mut outcomes: Vec<Fault<Loaded>> = readings(&text)?.into_iter().map(outcome).collect();
    let bits = |loaded: &Loaded| {
        loaded
            .parts
            .iter()
            .flatten()
            .map(|value| value.to_bits())
            .collect::<Vec<_>>()
    };
    let mut found = outcomes.iter().flatten().map(bits);
    if found
        .next()
        .is_some_and(|first| found.any(|other| other != first))
    {
        return Err(
            "can be read with its commas as separators or as decimal commas; write it with \
             decimal points"
                .into(),
        );
    }
    outcomes.sort_by_key(Result::is_err);
    outcomes
        .into_iter()
        .next()
        .unwrap_or_else(|| Err("has no numbers".into()))
}

fn load(table: TextTable, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Loaded> {
    let meant = source
        .dataset
        .as_ref()
        .map_or(wanted.names, std::slice::from_ref);
    if let Some(name) = table.unread_names.iter().find(|name| meant.contains(name)) {
        return Err(format!(
            "has no values in the column `{}`",
            name.escape_debug()
        ));
    }
    let mut found = match source.goes_by_coordinates() {
        true => array_with_coordinates(table, source, wanted)?,
        false => array(table, source, wanted)?,
    };
    if source.interpolates {
        let coordinates = source.require_coordinates(std::mem::take(&mut found.coordinates))?;
        let file_grid = interpolation::grid_of(&coordinates);
        let parts = found.parts(&ExpectedArray {
            grid: &file_grid,
            ..*wanted
        })?;
        return interpolation::to_grid(parts, &coordinates, source, wanted);
    }
    let parts = found
        .parts(wanted)
        .map_err(|misfit| misfit + source.interpolation_hint(&found.coordinates))?;
    let is_checked = source
        .coordinates
        .as_ref()
        .is_none_or(|names| !names.is_empty());
    Ok(Loaded {
        parts,
        warning: if is_checked {
            source.check_coordinates(&found.coordinates)?
        } else {
            None
        },
    })
}

/// Values as the points of a coordinate. A complex one is NaN, and so lies on no grid.
fn coordinate(name: String, values: impl Iterator<Item = Complex64>) -> Coordinate {
    Coordinate {
        name,
        points: values
            .map(|value| if value.im == 0.0 { value.re } else { f64::NAN })
            .collect(),
    }
}

impl TextTable {
    pub fn width(&self) -> usize {
        self.rows[0].len()
    }

    /// A column without a header goes by its number.
    fn name(&self, index: usize) -> String {
        self.names
            .as_ref()
            .map_or_else(|| (index + 1).to_string(), |names| names[index].clone())
    }

    pub fn column(&self, index: usize) -> Coordinate {
        let name = if self.names.is_some() {
            self.name(index)
        } else {
            format!("column {}", index + 1)
        };
        coordinate(name, self.rows.iter().map(|row| row[index]))
    }

    fn row(&self, index: usize) -> Coordinate {
        coordinate(
            format!("line {}", self.lines[index]),
            self.rows[index].iter().copied(),
        )
    }

    fn has_numbered_rows(&self) -> bool {
        self.width() > 1 && is_numbering(&self.column(0).points)
    }

    fn drop_first_column(&mut self) {
        self.rows.iter_mut().for_each(|row| _ = row.remove(0));
        self.names.iter_mut().for_each(|names| _ = names.remove(0));
    }

    fn without_leading_notes(&self) -> Option<Self> {
        (1..self.rows.len()).contains(&self.leading_notes).then(|| {
            let mut table = self.clone();
            table.rows.drain(..self.leading_notes);
            table.lines.drain(..self.leading_notes);
            table
        })
    }

    /// The column that has this name. A unit may follow a name, as in `x (m)`.
    fn column_named(&self, wanted: &str) -> Option<usize> {
        let names: Vec<String> = (0..self.width()).map(|index| self.name(index)).collect();
        let has_unit = |name: &String| {
            name.split([' ', '(', '[', '/'])
                .next()
                .is_some_and(|word| word.eq_ignore_ascii_case(wanted))
        };
        names
            .iter()
            .position(|name| name == wanted)
            .or_else(|| names.iter().position(has_unit))
    }

    /// The column of each axis, if the header names them all.
    fn named_coordinates(&self, source: &Source) -> Option<Vec<usize>> {
        source
            .targets()
            .map(|target| self.column_named(target.name()))
            .collect()
    }

    /// The columns, but for those that are `taken`, that seem to be the coordinates of a line.
    fn likely_coordinates(&self, target: Target, taken: Option<usize>) -> Vec<Coordinate> {
        let others = (0..self.width()).filter(|&index| Some(index) != taken);
        target.recognise(others.map(|index| self.column(index)).collect())
    }

    /// The numbers that a header has in place of names, as the coordinates along each row.
    fn header_coordinate(&self, skipped: usize) -> Option<Coordinate> {
        let number = |name: &String| {
            text_table::number(name, false).or_else(|| text_table::number(name, true))
        };
        let values: Vec<Complex64> = self.names.as_ref()?[skipped..]
            .iter()
            .map(number)
            .collect::<Option<_>>()?;
        Some(coordinate("the header".into(), values.into_iter()))
            .filter(|header| header.points.len() > 1)
    }

    fn plain(&self, coordinates: Vec<Vec<Coordinate>>) -> Found {
        Found {
            shape: vec![self.rows.len(), self.width()],
            values: self.rows.concat(),
            coordinates,
        }
    }

    /// A plain array of two axes, with the coordinates along its columns and along its rows.
    fn labelled(&self, mut labels: [Option<Coordinate>; 2], wanted: &ExpectedArray<'_>) -> Found {
        if wanted.transposes {
            labels.reverse();
        }
        self.plain(labels.map(Vec::from_iter).into())
    }
}

/// The array in a table whose coordinates the case asks for.
fn array_with_coordinates(
    mut table: TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Found> {
    let axes = wanted.grid.axes.len();
    if source.coordinates.is_none()
        && axes == 1
        && table.rows.len() == 2
        && table.width() > 2
        && table.names.is_none()
    {
        let values = table.rows[1].clone();
        return Ok(Found {
            shape: vec![values.len()],
            values,
            coordinates: vec![vec![table.row(0)]],
        });
    }
    if let Some(header) = table
        .header_coordinate(1)
        .filter(|_| axes == 2 && source.coordinates.is_none())
    {
        let first_column = table.column(0);
        table.drop_first_column();
        return Ok(table.labelled([Some(first_column), Some(header)], wanted));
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
    let columns = coordinate_columns(&table, source)?;
    let values = value_columns(&table, &columns, source, wanted)?;
    match source.interpolates {
        true => text_points::on_their_own_grid(&table, &columns, &values, wanted),
        false => text_points::on_the_grid(&table, &columns, &values, source, wanted),
    }
}

fn coordinate_columns(table: &TextTable, source: &Source) -> Fault<Vec<usize>> {
    let names: Vec<String> = (0..table.width()).map(|index| table.name(index)).collect();
    if let Some(given) = &source.coordinates {
        let unknown = |name: &str| {
            format!(
                "has no column `{}`; it has: {}",
                name.escape_debug(),
                listed(&names)
            )
        };
        return given
            .iter()
            .map(|name| table.column_named(name).ok_or_else(|| unknown(name)))
            .collect();
    }
    let axes = source.grid.axes.len();
    let spelled = source
        .targets()
        .map(|target| names.iter().position(|name| target.is_named(name)))
        .collect();
    if let Some(columns) = table.named_coordinates(source).or(spelled) {
        return Ok(columns);
    }
    if table.width() <= axes {
        return Err("needs a column for each coordinate, and one of values".into());
    }
    if table.names.is_none() {
        let first = usize::from(table.width() > axes + 1 && table.has_numbered_rows());
        return Ok((first..first + axes).collect());
    }
    let likely: Vec<Coordinate> = source
        .targets()
        .flat_map(|target| table.likely_coordinates(target, None))
        .collect();
    match &likely[..] {
        [only] if axes == 1 => Ok(Vec::from_iter(table.column_named(&only.name))),
        _ => Err(format!(
            "needs `coordinates`, the column of each axis; it has: {}",
            listed(&names)
        )),
    }
}

fn array(mut table: TextTable, source: &Source, wanted: &ExpectedArray<'_>) -> Fault<Found> {
    let targets: Vec<Target> = source.targets().collect();
    let axes = targets.len();
    let points = wanted.grid.points();
    let fits = |table: &TextTable| wanted.fit(&[table.rows.len(), table.width()]).is_ok();
    let by_points = |table: &TextTable, columns: &[usize]| {
        text_points::on_the_grid(
            table,
            columns,
            &value_columns(table, columns, source, wanted)?,
            source,
            wanted,
        )
    };
    if axes == 1
        && table.rows.len() == 2
        && wanted.index.is_none()
        && targets[0].matches(&table.row(0))
    {
        return Ok(Found {
            shape: vec![points],
            values: table.rows[1].clone(),
            coordinates: Vec::new(),
        });
    }
    // Rows over the modes of a line are taken in their order, unless the case asks for their
    // coordinates.
    let keeps_order = axes == 1 && (source.is_by_mode || source.coordinates.is_some());
    let named = if keeps_order {
        None
    } else {
        table.named_coordinates(source)
    };
    if table.width() == 1 && axes == 1 && named.is_some() {
        return Err("has the coordinate x, and no column of values".into());
    }
    if let Some(columns) = named.filter(|_| table.width() > axes && wanted.index.is_none()) {
        return by_points(&table, &columns);
    }
    if source.dataset.is_none() && (fits(&table) || wanted.index.is_some()) {
        return Ok(plain_array(&table, targets[0], wanted));
    }
    if let Some(found) = array_within_labels(&table, source, wanted) {
        return Ok(found);
    }
    let whole = table.plain(Vec::new());
    let is_numbered_line = axes == 1 && targets[0].matches(&table.column(0));
    let is_named_line = axes == 1 && targets[0].is_named(&table.name(0));
    let has_numbering = table.has_numbered_rows() && !is_numbered_line;
    let numbering = (has_numbering && is_named_line).then(|| table.column(0));
    if has_numbering {
        table.drop_first_column();
    }
    let is_on_grid = |target: &Target| {
        target
            .indices(&table.column(target.number))
            .iter()
            .all(Option::is_some)
    };
    let are_coordinates = !keeps_order && table.width() > axes && targets.iter().all(is_on_grid);
    let ascends = table
        .column(0)
        .points
        .windows(2)
        .all(|pair| pair[0] < pair[1]);
    let is_pair = axes == 1
        && table.width() == 2
        && ascends
        && source.dataset.is_none()
        && source.coordinates.is_none();
    if (table.rows.len() >= points && are_coordinates) || (is_pair && table.rows.len() > 2) {
        return by_points(&table, &Vec::from_iter(0..axes));
    }
    let is_in_columns =
        table.names.is_some() || has_numbering || source.dataset.is_some() || keeps_order;
    if axes == 1 && is_in_columns {
        return line_in_column(&table, numbering, source, wanted);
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

/// A table that is the array itself. Where `index` picks one line of it, another may hold the
/// coordinates.
fn plain_array(table: &TextTable, along_x: Target, wanted: &ExpectedArray<'_>) -> Found {
    let header = table
        .header_coordinate(0)
        .filter(|header| !is_numbering(&header.points));
    match (wanted.grid.axes.len(), wanted.index) {
        (1, Some(index)) if wanted.axis == 1 => {
            table.plain(vec![table.likely_coordinates(along_x, Some(index))])
        }
        (1, Some(1..)) => table.plain(vec![along_x.recognise(vec![table.row(0)])]),
        (1, _) => table.plain(vec![Vec::from_iter(header)]),
        (2, None) => table.labelled([None, header], wanted),
        _ => table.plain(Vec::new()),
    }
}

/// A plain array of two axes, if one fits once the numbers of its rows and columns, or its x, are
/// left out.
fn array_within_labels(
    table: &TextTable,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Option<Found> {
    let along_x = source.targets().next()?;
    if wanted.grid.axes.len() == 1 || table.width() == 1 || source.dataset.is_some() {
        return None;
    }
    let mut table = table.clone();
    if table.rows.len() > 1 && is_numbering(&table.row(0).points) {
        table.rows.remove(0);
    }
    if table.has_numbered_rows() || along_x.matches(&table.column(0)) {
        table.drop_first_column();
    }
    wanted
        .fit(&[table.rows.len(), table.width()])
        .is_ok()
        .then(|| plain_array(&table, along_x, wanted))
}

/// One column of a table on a line, in the order of its rows. `numbering` has been left out of the
/// table, but is named as x.
fn line_in_column(
    table: &TextTable,
    numbering: Option<Coordinate>,
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Found> {
    let likely = |taken: Option<usize>| -> Vec<Coordinate> {
        source
            .targets()
            .flat_map(|target| table.likely_coordinates(target, taken))
            .collect()
    };
    let column = value_columns(table, &[], source, wanted).or_else(|cause| {
        let names: Vec<String> = likely(None)
            .into_iter()
            .map(|coordinate| coordinate.name)
            .collect();
        let columns: Vec<usize> = (0..table.width())
            .filter(|&index| names.contains(&table.column(index).name))
            .collect();
        value_columns(table, &columns, source, wanted).map_err(|_| cause)
    })?[0];
    let coordinates = numbering.map_or_else(|| likely(Some(column)), |numbering| vec![numbering]);
    let values = table.rows.iter().map(|row| row[column]).collect();
    Ok(Found {
        shape: vec![table.rows.len()],
        values,
        coordinates: vec![coordinates],
    })
}

/// The column of each component, among those that are no `coordinates`.
fn value_columns(
    table: &TextTable,
    coordinates: &[usize],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Vec<usize>> {
    let has_numbering =
        table.width() > coordinates.len() + wanted.names.len() && table.has_numbered_rows();
    let others: Vec<usize> = (usize::from(has_numbering)..table.width())
        .filter(|index| !coordinates.contains(index))
        .collect();
    if others.is_empty() {
        return Err("has coordinates, and no column of values".into());
    }
    let names: Vec<String> = others.iter().map(|&index| table.name(index)).collect();
    let meant = source
        .dataset
        .as_ref()
        .map_or(wanted.names, std::slice::from_ref);
    let among_others = |name: &String| {
        let exact = names
            .iter()
            .position(|known| known == name)
            .map(|place| others[place]);
        exact.or_else(|| {
            table
                .column_named(name)
                .filter(|index| others.contains(index))
        })
    };
    match meant
        .iter()
        .map(among_others)
        .collect::<Option<Vec<usize>>>()
    {
        Some(columns) if columns.len() == wanted.names.len() => Ok(columns),
        _ if let (Some(name), None) = (&table.missing_name, &source.dataset) => Err(format!(
            "has no values in the column `{}`; name another as the `dataset`",
            name.escape_debug()
        )),
        _ if wanted.names.len() == 1 => Ok(vec![others[source.choose(&names, wanted.names)?]]),
        _ if others.len() == wanted.names.len() => Ok(others),
        _ => Err(format!(
            "needs a column for each of {}",
            wanted.names.join(", ")
        )),
    }
}
