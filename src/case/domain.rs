//! The table [domain], as a grid.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use super::tree::{Entry, Section};
use crate::basis::{Axis, Basis, Grid, MAX_AXES, Wall, Walls};
use crate::equation::lowering::scope::Scope;
use crate::error::{Error, Result};
use crate::limits;

/// Wavenumbers, and their squares, stay far inside the range of f64 between these lengths.
const LENGTHS: RangeInclusive<f64> = 1e-100..=1e100;
/// An axis between spectral walls has at least so many intervals.
const FEWEST_INTERVALS: usize = 4;
/// Neighbouring points round to one if their spacing is below this share of the origin.
const FINEST_RELATIVE_SPACING: f64 = 1e-14;
const DEFAULT_DIFFERENCE_ORDER: usize = 2;

pub(super) fn dimensions(domain: &Section<'_>) -> Result<usize> {
    let size = domain.require("size", "[256]")?;
    let axes = size.items().len();
    if !(1..=MAX_AXES).contains(&axes) {
        return Err(size.error(format!(
            "has {axes} axes; a grid has 1 to the limit of {MAX_AXES}"
        )));
    }
    Ok(axes)
}

/// The error "`domain.size` CAUSE".
pub(super) fn size_error(domain: &Section<'_>, cause: impl std::fmt::Display) -> Error {
    match domain.require("size", "") {
        Ok(size) => size.error(cause),
        Err(missing) => missing,
    }
}

/// The grid that the case asks for. The table [operator] has the order of any finite differences.
pub(super) fn grid(
    domain: &Section<'_>,
    operator: &Section<'_>,
    scope: &mut Scope,
) -> Result<Grid> {
    let default_axis = Axis {
        size: 0,
        length: TAU,
        origin: 0.0,
        basis: Basis::Fourier,
        bloch: None,
    };
    let mut axes = vec![default_axis; dimensions(domain)?];
    read_sizes(domain, &mut axes, scope)?;
    read_extents(domain, &mut axes, scope)?;
    let order = difference_order(operator, scope)?;
    read_boundaries(domain, &mut axes, order)?;
    Ok(Grid::of(axes))
}

/// The entry of `key` for each of so many `axes`. There are none if the key is left out.
fn per_axis<'a>(domain: &Section<'a>, key: &str, axes: usize) -> Result<Vec<Entry<'a>>> {
    match domain.get(key) {
        // On a line, a pair of boundaries can only be its two ends.
        Some(entry) if key == "boundary" && axes == 1 && entry.items().len() == 2 => {
            Ok(vec![entry])
        }
        Some(entry) => entry.per_axis(axes),
        None => Ok(Vec::new()),
    }
}

fn read_sizes(domain: &Section<'_>, axes: &mut [Axis], scope: &mut Scope) -> Result<()> {
    let sizes = per_axis(domain, "size", axes.len())?;
    for (axis, entry) in axes.iter_mut().zip(sizes) {
        axis.size = entry.whole(scope, 2..=limits::AXIS_POINTS as u64)? as usize;
    }
    let points: f64 = axes.iter().map(|axis| axis.size as f64).product();
    if points > limits::POINTS {
        let cause = format!(
            "makes {points:.1e} points, past the limit of {:.1e} and any memory",
            limits::POINTS
        );
        return Err(size_error(domain, cause));
    }
    Ok(())
}

/// Reads the length and the origin of each axis.
fn read_extents(domain: &Section<'_>, axes: &mut [Axis], scope: &mut Scope) -> Result<()> {
    let lengths = per_axis(domain, "length", axes.len())?;
    for (axis, entry) in axes.iter_mut().zip(lengths) {
        axis.length = entry.positive(scope)?;
        if !LENGTHS.contains(&axis.length) {
            return Err(entry.error(format!(
                "must be within the limits of {:e} and {:e}",
                LENGTHS.start(),
                LENGTHS.end()
            )));
        }
    }
    let origins = per_axis(domain, "origin", axes.len())?;
    for (axis, entry) in axes.iter_mut().zip(origins) {
        axis.origin = entry.real(scope)?;
        let spacing = axis.length / axis.size as f64;
        if spacing < FINEST_RELATIVE_SPACING * axis.origin.abs() {
            return Err(entry.error("is so large that neighbouring grid points round to one"));
        }
    }
    Ok(())
}

fn difference_order(operator: &Section<'_>, scope: &mut Scope) -> Result<usize> {
    let Some(entry) = operator.get("order") else {
        return Ok(DEFAULT_DIFFERENCE_ORDER);
    };
    match entry.real(scope)? {
        order @ (2.0 | 4.0) => Ok(order as usize),
        _ => Err(entry.error("is that of the differences across walls, and must be 2 or 4")),
    }
}

/// Gives each axis its basis. Any finite differences are of this `order`.
fn read_boundaries(domain: &Section<'_>, axes: &mut [Axis], order: usize) -> Result<()> {
    let dimensions = axes.len();
    for (axis, entry) in axes
        .iter_mut()
        .zip(per_axis(domain, "boundary", dimensions)?)
    {
        axis.basis = basis(&entry, order)?;
        if axis.basis == Basis::Legendre
            && !(FEWEST_INTERVALS..=limits::WALL_INTERVALS).contains(&axis.size)
        {
            let cause = format!(
                "must be from {FEWEST_INTERVALS} to the limit of {} between walls, not {}",
                limits::WALL_INTERVALS,
                axis.size
            );
            return Err(size_error(domain, cause));
        }
        // Between walls, `domain.size` counts the intervals, and both ends are points.
        if !axis.is_periodic() {
            axis.size += 1;
        }
        if axis.walls().is_some() && dimensions > 2 {
            return Err(entry.error(
                "asks for finite differences, which are offered in 1D and 2D, and not in 3D; use \
                 \"walls\"",
            ));
        }
    }
    let has_polynomials = axes.iter().any(|axis| axis.basis == Basis::Legendre);
    let has_differences = axes.iter().any(|axis| axis.walls().is_some());
    if has_polynomials && has_differences {
        return Err(domain.require("boundary", "")?.error(
            "mixes \"walls\" with finite differences; use \"walls\" on each axis that has them",
        ));
    }
    Ok(())
}

/// The basis of one axis, from one kind of boundary or from one for each end.
fn basis(entry: &Entry<'_>, order: usize) -> Result<Basis> {
    let differences = |kinds: [Wall; 2]| Basis::Differences(Walls { kinds, order });
    let options = [
        ("periodic", Basis::Fourier),
        ("walls", Basis::Legendre),
        ("dirichlet", differences([Wall::Dirichlet; 2])),
        ("neumann", differences([Wall::Neumann; 2])),
    ];
    let mut ends = Vec::new();
    for end in entry.items() {
        ends.push(end.choice("boundary", &options)?);
    }
    match ends[..] {
        [both] => Ok(both),
        [first, last] if first == last => Ok(first),
        [Basis::Differences(first), Basis::Differences(last)] => {
            Ok(differences([first.kinds[0], last.kinds[1]]))
        }
        _ => Err(entry.error(
            "gives an axis one kind, or a wall for each end, as in [[\"dirichlet\", \"neumann\"]]",
        )),
    }
}

/// Gives `grid` equally spaced points between its spectral walls, if the key `grid` of `table` asks
/// for them.
pub(super) fn space_evenly(table: &Section<'_>, grid: &mut Grid) -> Result<()> {
    let Some(entry) = table.get("grid") else {
        return Ok(());
    };
    let options = [("native", Basis::Legendre), ("uniform", Basis::Uniform)];
    let basis = entry.choice("grid", &options)?;
    for axis in &mut grid.axes {
        if axis.basis == Basis::Legendre {
            axis.basis = basis;
        }
    }
    Ok(())
}
