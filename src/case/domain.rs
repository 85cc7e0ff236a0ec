//! The grid, and the modes that dealiasing keeps on it.

use std::f64::consts::TAU;

use super::section::{Entry, Section};
use super::tree::Value;
use crate::basis::{Axis, Basis, Grid, MAX_AXES, Modes, Wall, Walls};
use crate::equation::Equation;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::ranks::slab::Slab;

/// Wavenumbers, and their squares, stay far inside the range of f64 between these lengths.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

pub(super) fn dimensions(domain: &Section<'_>) -> Result<usize> {
    let size = domain.require("size", "[256]")?;
    match size.items().len() {
        axes @ 1..=MAX_AXES => Ok(axes),
        axes => Err(size.error(format!("has {axes} axes; a grid has 1 to the limit of {MAX_AXES}"))),
    }
}

pub(super) fn grid(domain: &Section<'_>, operator: &Section<'_>, scope: &mut Scope) -> Result<Grid> {
    let count = dimensions(domain)?;
    let per_axis = |key: &str| match domain.get(key) {
        // On a line, a pair can only be its two ends.
        Some(entry) if key == "boundary" && count == 1 && entry.items().len() == 2 => Ok(vec![entry]),
        entry => entry.map_or(Ok(Vec::new()), |entry| entry.per_axis(count)),
    };
    let mut axes = vec![Axis { size: 0, length: TAU, origin: 0.0, basis: Basis::Fourier }; count];
    for (axis, entry) in axes.iter_mut().zip(per_axis("size")?) {
        axis.size = entry.whole(scope, 2..=limits::AXIS_POINTS as u64)? as usize;
    }
    let points: f64 = axes.iter().map(|axis| axis.size as f64).product();
    if points > limits::POINTS {
        let cause = format!("makes {points:.1e} points, past the limit of {:.1e} and any memory", limits::POINTS);
        return Err(domain.require("size", "")?.error(cause));
    }
    for (axis, entry) in axes.iter_mut().zip(per_axis("length")?) {
        axis.length = entry.positive(scope)?;
        if !LENGTHS.contains(&axis.length) {
            return Err(entry.error(format!(
                "must be within the limits of {:e} and {:e}",
                LENGTHS.start(),
                LENGTHS.end()
            )));
        }
    }
    for (axis, entry) in axes.iter_mut().zip(per_axis("origin")?) {
        axis.origin = entry.real(scope)?;
        if axis.length / (axis.size as f64) < 1e-14 * axis.origin.abs() {
            return Err(entry.error("is so large that neighbouring grid points round to one"));
        }
    }
    let order = operator.get("order").map_or(Ok(2), |entry| match entry.real(scope)? {
        order @ (2.0 | 4.0) => Ok(order as usize),
        _ => Err(entry.error("is that of the differences across walls, and must be 2 or 4")),
    })?;
    for (axis, entry) in axes.iter_mut().zip(per_axis("boundary")?) {
        axis.basis = wall_kinds(&entry)?.map_or(Basis::Fourier, |kinds| Basis::Differences(Walls { kinds, order }));
        axis.size += usize::from(axis.walls().is_some());
        if axis.walls().is_some() && count > 2 {
            return Err(entry.error("asks for walls, which are offered in 1D and 2D, and not in 3D"));
        }
    }
    Ok(Grid { axes, slab: Slab::WHOLE })
}

/// Those at the two ends of an axis, unless it is periodic.
fn wall_kinds(entry: &Entry<'_>) -> Result<Option<[Wall; 2]>> {
    let kinds = [("periodic", None), ("dirichlet", Some(Wall::Dirichlet)), ("neumann", Some(Wall::Neumann))];
    match entry.items().iter().map(|end| end.choice("boundary", &kinds)).collect::<Result<Vec<_>>>()?[..] {
        [both] => Ok(both.map(|kind| [kind; 2])),
        [first, last] if first.is_some() == last.is_some() => Ok(first.zip(last).map(Into::into)),
        _ => Err(entry.error("gives an axis one kind, or a wall for each end, as in [[\"dirichlet\", \"neumann\"]]")),
    }
}

/// Whether the case asks for the 3/2 rule, which Dedalus users may well type as a number.
fn pads(domain: &Section<'_>) -> bool {
    domain
        .get("dealias")
        .is_some_and(|entry| matches!(entry.item.value, Value::Float(1.5)) || entry.choice("", &[("3/2", ())]).is_ok())
}

/// The grid that products are made on, for input and output on the `given` one.
pub(super) fn padded(domain: &Section<'_>, given: &Grid) -> Result<Grid> {
    let mut grid = given.clone();
    if pads(domain) && given.has_walls() {
        return Err(domain
            .require("dealias", "")?
            .error("is 3/2, which is not offered with walls, where nothing is dealiased"));
    }
    grid.axes.iter_mut().filter(|_| pads(domain)).for_each(|axis| axis.size = 3 * axis.size.div_ceil(2));
    Ok(grid)
}

/// Sparse matrices are not dealiased.
pub(super) fn kept_modes(domain: &Section<'_>, [given, grid]: [&Grid; 2], equation: &Equation) -> Result<Modes> {
    if pads(domain) {
        let refusal = |entry: Entry<'_>| Err(entry.error("is 3/2, which is not offered where L is a sparse matrix"));
        let kept = Modes { grid: grid.clone(), highest: given.modes(1).highest };
        return domain.get("dealias").filter(|_| equation.discrete.is_some()).map_or(Ok(kept), refusal);
    }
    let automatic = equation.degree;
    let rules = [("auto", automatic), ("2/3", 2), ("1/2", 3), ("3/2", 2), ("none", 1)];
    let degree = domain.get("dealias").map_or(Ok(automatic), |entry| entry.choice("dealiasing rule", &rules))?;
    let degree = if equation.discrete.is_some() { 1 } else { degree };
    let kept = grid.modes(degree);
    if kept.whole().len() == 1 && degree > 1 {
        return Err(domain.require("size", "")?.error(format!(
            "is too small: dealiasing products of degree {degree} leaves only the mean. Use more than {} points, or set domain.dealias",
            u64::from(degree) + 1
        )));
    }
    Ok(kept)
}
