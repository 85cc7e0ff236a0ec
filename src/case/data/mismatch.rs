//! Says how a file's coordinates miss the grid, and what to do about it.

use super::axis_map::covers;
use super::coordinates::{Coordinate, SLACK, Target};
use super::shape::Fault;
use super::source::Source;
use crate::text::format::number;

const INTERPOLATE: &str = "Add `interpolate = true` to take the values from the file's coordinates";

/// What to do about a `coordinate` that does not have the points of the `target`.
pub(super) fn remedy(target: &Target, coordinate: &Coordinate) -> String {
    if coordinate.is_constant() && target.dimensions > 1 {
        return "It varies along another axis of the array, so change `transpose`".into();
    }
    let points = coordinate.sorted();
    let first = points[0];
    let span = points[points.len() - 1] - first;
    let is_covered = covers(target, coordinate);
    if target.is_by_mode {
        let extend = "Give a table that reaches all of them, the negative ones too, and \
                      `interpolate = true`";
        return if is_covered { INTERPOLATE } else { extend }.into();
    }
    let axis = &target.axis;
    let is_as_long = (span - axis.length).abs() <= SLACK * axis.spacing();
    if axis.is_periodic() && is_as_long {
        return format!("It repeats the periodic end point. {INTERPOLATE}");
    }
    let file_box = match coordinate.even_spacing() {
        Some(spacing) if axis.is_periodic() => format!(
            "{} (less one spacing, if its last point repeats its first)",
            keys_of_box(target, first, span + spacing)
        ),
        _ => keys_of_box(target, first, span),
    };
    if !is_covered {
        format!("To run in the file's box, set {file_box}, with `interpolate = true`")
    } else if is_as_long {
        INTERPOLATE.into()
    } else {
        format!("{INTERPOLATE}. For the whole of the file, also set {file_box}")
    }
}

fn keys_of_box(target: &Target, origin: f64, length: f64) -> String {
    let to_twelve_digits = |value: f64| format!("{value:.11e}").parse().unwrap_or(value);
    format!(
        "domain.origin = {} and domain.length = {} along {}",
        to_twelve_digits(origin),
        to_twelve_digits(length),
        target.name()
    )
}

/// A warning if the first of the `likely` coordinates of an axis is not the grid's. That is an
/// error if the case has named the coordinate.
pub(super) fn check_coordinates(
    source: &Source,
    likely: &[Vec<Coordinate>],
) -> Fault<Option<String>> {
    for (target, candidates) in source.targets().zip(likely) {
        let Some(coordinate) = candidates.first() else {
            continue;
        };
        if target.matches(coordinate) {
            continue;
        }
        let name = coordinate.name.escape_debug();
        let first = number(coordinate.points[0]);
        let last = number(coordinate.points[coordinate.points.len() - 1]);
        let order = if source.is_by_mode {
            ", in the order of `numpy.fft.fftfreq`"
        } else {
            ""
        };
        let grid = target.describe(coordinate);
        let mismatch =
            format!("has `{name}` from {first} to {last}, and those are not {grid}{order}");
        let remedy = remedy(&target, coordinate);
        if source.coordinates.is_some() {
            return Err(format!("{mismatch}. {remedy}"));
        }
        return Ok(Some(format!(
            "{mismatch}. The values are put on the grid as they stand. {remedy}. If `{name}` is \
             to be ignored, add `coordinates = []`"
        )));
    }
    Ok(None)
}

/// The one coordinate of each axis, among those that are `likely`, that interpolation needs.
pub(super) fn require_coordinates(
    source: &Source,
    mut likely: Vec<Vec<Coordinate>>,
) -> Fault<Vec<Coordinate>> {
    likely.resize(source.grid.axes.len(), Vec::new());
    source
        .targets()
        .zip(&likely)
        .map(|(target, candidates)| only_coordinate(&target, candidates))
        .collect()
}

fn only_coordinate(target: &Target, candidates: &[Coordinate]) -> Fault<Coordinate> {
    let Some((first, others)) = candidates.split_first() else {
        return Err(format!(
            "has no coordinates that fit its axis along {}, and `interpolate` needs them. If they \
             have other names, list those in `coordinates`. If the axes are in the opposite \
             order, add `transpose = true`",
            target.name()
        ));
    };
    // A list and a mesh of the same points may both be there.
    if others.iter().all(|other| other.points == first.points) {
        return Ok(first.clone());
    }
    Err(format!(
        "has both `{}` and `{}` that may be its {}; name one for each axis in `coordinates`",
        first.name.escape_debug(),
        others[0].name.escape_debug(),
        target.name()
    ))
}

/// What to add to the refusal of an array's shape, given its `likely` coordinates.
pub(super) fn interpolation_hint(source: &Source, likely: &[Vec<Coordinate>]) -> &'static str {
    let mut has_other_size = false;
    for (target, candidates) in source.targets().zip(likely) {
        match candidates.first() {
            Some(coordinate) if covers(&target, coordinate) => {
                has_other_size |= coordinate.points.len() != target.axis.size;
            }
            _ => return "",
        }
    }
    if has_other_size {
        ". The file has coordinates, so `interpolate = true` takes its values to the grid"
    } else {
        ""
    }
}
