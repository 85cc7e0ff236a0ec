//! Chooses the planes on which a 3D field is drawn.

use crate::basis::{AXIS_NAMES, MAX_AXES, position_among};
use crate::error::{Error, Result};
use crate::storage::reader::Recording;
use crate::storage::values::Cut;
use crate::text::format::number;

/// The cut of each panel, given what was typed for `--slice`. A 1D or 2D field is not cut.
pub(super) fn choose(
    slice: Option<&str>,
    run: &Recording,
    field: &str,
    snapshot: usize,
) -> Result<Vec<Option<Cut>>> {
    match (slice, run.coordinates.len()) {
        (None, MAX_AXES) => {
            let cuts = through_peak(run, field, snapshot)?;
            Ok(cuts.into_iter().rev().map(Some).collect())
        }
        (None, _) => Ok(vec![None]),
        (Some(typed), MAX_AXES) => Ok(vec![Some(parse(typed, run, field, snapshot)?)]),
        (Some(_), axes) => Err(run
            .place
            .error(format!("--slice is for 3D runs, and this one is {axes}D"))),
    }
}

/// The cut at `AXIS=VALUE`, or through the field's peak if only the axis is typed.
fn parse(typed: &str, run: &Recording, field: &str, snapshot: usize) -> Result<Cut> {
    let malformed = || {
        Error::input(format!(
            "--slice must be x, y or z, or such as z=1.5, not `{}`",
            typed.escape_debug()
        ))
    };
    let axis_named = |typed_name: &str| {
        let axis = AXIS_NAMES
            .iter()
            .position(|&name| name == typed_name.trim());
        axis.ok_or_else(malformed)
    };
    let Some((name, position)) = typed.split_once('=') else {
        let axis = axis_named(typed)?;
        return Ok(through_peak(run, field, snapshot)?[axis]);
    };
    let axis = axis_named(name)?;
    let position: f64 = position.trim().parse().map_err(|_| malformed())?;
    let points = &run.coordinates[axis];
    let intervals = run.intervals[axis];
    let index = position_among(points, position).round();
    if !(0.0..=intervals as f64).contains(&index) {
        let spacing = points[1] - points[0];
        return Err(run.place.error(format!(
            "--slice {typed} is outside the domain, from {} to {}",
            number(points[0]),
            number(points[intervals - 1] + spacing)
        )));
    }
    Ok(Cut {
        axis,
        index: index as usize % points.len(),
    })
}

/// A cut across each axis, through the field's largest value. The middle of a box would not do, as
/// it is often a plane of symmetry on which a field is zero.
fn through_peak(run: &Recording, field: &str, snapshot: usize) -> Result<[Cut; MAX_AXES]> {
    let field = run.slice(field, snapshot, None)?;
    let magnitude = |point: usize| {
        field
            .parts
            .iter()
            .map(|part| part[point].abs())
            .sum::<f64>()
    };
    let peak = (0..field.values().len())
        .max_by(|&a, &b| magnitude(a).total_cmp(&magnitude(b)))
        .unwrap_or(0);
    Ok(std::array::from_fn(|axis| {
        let stride: usize = run.coordinates[axis + 1..].iter().map(Vec::len).product();
        Cut {
            axis,
            index: peak / stride % run.coordinates[axis].len(),
        }
    }))
}
