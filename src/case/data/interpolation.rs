//! Takes values from a file's own coordinates to the grid, one axis after another.

use ndarray::{ArrayView3, Axis as ArrayAxis};

use super::axis_map::{AxisMap, Misfit};
use super::coordinates::Coordinate;
use super::mismatch::remedy;
use super::shape::{ExpectedArray, Fault, Loaded, Parts, require_room};
use super::source::Source;
use crate::basis::{Axis, Basis, Grid};

/// About this many lines along an axis are used to choose its method and estimate the error.
const SAMPLED_LINES: usize = 64;

/// A grid that has the shape of a file's array, and is whole on every rank.
pub(super) fn grid_of(coordinates: &[Coordinate]) -> Grid {
    let axis = |coordinate: &Coordinate| Axis {
        size: coordinate.points.len(),
        length: 1.0,
        origin: 0.0,
        basis: Basis::Fourier,
        bloch: None,
    };
    Grid::of(coordinates.iter().map(axis).collect())
}

/// The `parts` are whole fields on these `coordinates`. The result is this rank's part of the grid.
pub(super) fn to_grid(
    mut parts: Parts,
    coordinates: &[Coordinate],
    source: &Source,
    wanted: &ExpectedArray<'_>,
) -> Fault<Loaded> {
    let file_grid = grid_of(coordinates);
    wanted.on(&file_grid).require_finite(&parts)?;
    let mut shape = file_grid.shape();
    let mut maps = Vec::new();
    let mut warning = None;
    // Methods are chosen from the file's own values, which all ranks have alike.
    for (target, coordinate) in source.targets().zip(coordinates) {
        let mut map = AxisMap::new(&target, coordinate).map_err(|cause| match cause {
            Misfit::Short(range) => format!("{range}. {}", remedy(&target, coordinate)),
            Misfit::Faulty(cause) => cause,
        })?;
        let lines = sampled_lines(&parts, &shape, target.number);
        if let Some(doubt) = map.choose_method(&lines) {
            warning.get_or_insert(format!(
                "{doubt} along `{}`",
                coordinate.name.escape_debug()
            ));
        }
        maps.push(map);
    }
    for (axis, map) in maps.iter().enumerate() {
        let kept = if axis == 0 {
            wanted.grid.own_planes()
        } else {
            0..map.wanted.len()
        };
        require_room((parts[0].len() / shape[axis]) as f64 * kept.len() as f64)?;
        parts = parts
            .iter()
            .map(|values| map.apply(lines_along(values, &shape, axis), kept.clone()))
            .collect();
        shape[axis] = kept.len();
    }
    Ok(Loaded { parts, warning })
}

/// Fields of this `shape`, as an array whose middle axis is this `axis` of theirs.
fn lines_along<'a>(values: &'a [f64], shape: &[usize], axis: usize) -> ArrayView3<'a, f64> {
    let inner: usize = shape[axis + 1..].iter().product();
    let outer = values.len() / (shape[axis] * inner);
    ArrayView3::from_shape([outer, shape[axis], inner], values)
        .expect("the values are whole fields")
}

fn sampled_lines(parts: &Parts, shape: &[usize], axis: usize) -> Vec<Vec<f64>> {
    // An odd stride does not fall in step with a size that is a power of two.
    let stride = (parts[0].len() / shape[axis] / SAMPLED_LINES) | 1;
    let mut lines = Vec::new();
    for values in parts {
        let array = lines_along(values, shape, axis);
        let sampled = array.lanes(ArrayAxis(1)).into_iter().step_by(stride);
        lines.extend(sampled.map(|line| line.to_vec()));
    }
    lines
}
