//! The grid, and the modes that dealiasing keeps on it.

use std::f64::consts::TAU;

use super::section::{Entry, Section};
use super::tree::Value;
use crate::basis::{Axis, Basis, Grid, MAX_AXES, Modes, Wall, Walls};
use crate::equation::Equation;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::limits;
use crate::model::{DiscretisationKind, Feature};

/// Wavenumbers, and their squares, stay far inside the range of f64 between these lengths.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;
/// Between spectral walls.
const FEWEST_INTERVALS: usize = 4;

pub(super) fn dimensions(domain: &Section<'_>) -> Result<usize> {
    let size = domain.require("size", "[256]")?;
    match size.items().len() {
        axes @ 1..=MAX_AXES => Ok(axes),
        axes => Err(size.error(format!(
            "has {axes} axes; a grid has 1 to the limit of {MAX_AXES}"
        ))),
    }
}

pub(super) fn grid(
    domain: &Section<'_>,
    operator: &Section<'_>,
    scope: &mut Scope,
) -> Result<Grid> {
    let count = dimensions(domain)?;
    let per_axis = |key: &str| match domain.get(key) {
        // On a line, a pair can only be its two ends.
        Some(entry) if key == "boundary" && count == 1 && entry.items().len() == 2 => {
            Ok(vec![entry])
        }
        entry => entry.map_or(Ok(Vec::new()), |entry| entry.per_axis(count)),
    };
    let mut axes = vec![
        Axis {
            size: 0,
            length: TAU,
            origin: 0.0,
            basis: Basis::Fourier
        };
        count
    ];
    for (axis, entry) in axes.iter_mut().zip(per_axis("size")?) {
        axis.size = entry.whole(scope, 2..=limits::AXIS_POINTS as u64)? as usize;
    }
    let points: f64 = axes.iter().map(|axis| axis.size as f64).product();
    if points > limits::POINTS {
        let cause = format!(
            "makes {points:.1e} points, past the limit of {:.1e} and any memory",
            limits::POINTS
        );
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
    let order = operator
        .get("order")
        .map_or(Ok(2), |entry| match entry.real(scope)? {
            order @ (2.0 | 4.0) => Ok(order as usize),
            _ => Err(entry.error("is that of the differences across walls, and must be 2 or 4")),
        })?;
    for (axis, entry) in axes.iter_mut().zip(per_axis("boundary")?) {
        axis.basis = basis(&entry, order)?;
        if axis.basis == Basis::Legendre
            && !(FEWEST_INTERVALS..=limits::WALL_INTERVALS).contains(&axis.size)
        {
            return Err(domain.require("size", "")?.error(format!(
                "must be from {FEWEST_INTERVALS} to the limit of {} between walls, not {}",
                limits::WALL_INTERVALS,
                axis.size
            )));
        }
        axis.size += usize::from(!axis.is_periodic());
        if axis.walls().is_some() && count > 2 {
            return Err(entry.error(
                "asks for finite differences, which are offered in 1D and 2D, and not in 3D; use \
                 \"walls\"",
            ));
        }
    }
    let grid = Grid::of(axes);
    if grid.has_spectral_walls() && grid.axes.iter().any(|axis| axis.walls().is_some()) {
        return Err(domain.require("boundary", "")?.error(
            "mixes \"walls\" with finite differences; use \"walls\" on each axis that has them",
        ));
    }
    Ok(grid)
}

/// That of one axis. Any differences are of this `order`.
fn basis(entry: &Entry<'_>, order: usize) -> Result<Basis> {
    let differences = |kind: Wall| {
        Basis::Differences(Walls {
            kinds: [kind; 2],
            order,
        })
    };
    let kinds = [
        ("periodic", Basis::Fourier),
        ("walls", Basis::Legendre),
        ("dirichlet", differences(Wall::Dirichlet)),
        ("neumann", differences(Wall::Neumann)),
    ];
    match entry
        .items()
        .iter()
        .map(|end| end.choice("boundary", &kinds))
        .collect::<Result<Vec<_>>>()?[..]
    {
        [both] => Ok(both),
        [first, last] if first == last => Ok(first),
        [Basis::Differences(first), Basis::Differences(last)] => Ok(Basis::Differences(Walls {
            kinds: [first.kinds[0], last.kinds[1]],
            order,
        })),
        _ => Err(entry.error(
            "gives an axis one kind, or a wall for each end, as in [[\"dirichlet\", \"neumann\"]]",
        )),
    }
}

/// Gives `grid` equally spaced points between its spectral walls, if the key `grid` of `table` asks
/// for them.
pub(super) fn space_evenly(table: &Section<'_>, grid: &mut Grid) -> Result<()> {
    let kinds = [("native", Basis::Legendre), ("uniform", Basis::Uniform)];
    let basis = table
        .get("grid")
        .map_or(Ok(Basis::Legendre), |entry| entry.choice("grid", &kinds))?;
    grid.axes
        .iter_mut()
        .filter(|axis| axis.basis == Basis::Legendre)
        .for_each(|axis| axis.basis = basis);
    Ok(())
}

/// Whether the case asks for the 3/2 rule, which Dedalus users may well type as a number.
fn pads(domain: &Section<'_>) -> bool {
    domain.get("dealias").is_some_and(|entry| {
        matches!(entry.item.value, Value::Float(1.5)) || entry.choice("", &[("3/2", ())]).is_ok()
    })
}

/// The grid that products are made on, for input and output on the `given` one.
pub(super) fn padded(domain: &Section<'_>, given: &Grid) -> Result<Grid> {
    let mut grid = given.clone();
    if pads(domain) && given.has_walls() && !given.has_spectral_walls() {
        return Err(domain.require("dealias", "")?.error(
            "is 3/2, which is not offered with walls of finite differences, where nothing is \
             dealiased",
        ));
    }
    for axis in grid.axes.iter_mut().filter(|_| pads(domain)) {
        axis.size += 3 * axis.intervals().div_ceil(2) - axis.intervals();
    }
    Ok(grid)
}

fn is_spherical(domain: &Section<'_>, kind: DiscretisationKind) -> Result<bool> {
    let Some(entry) = domain.get("truncation") else {
        return Ok(false);
    };
    match entry.choice("truncation", &[("box", false), ("sphere", true)])? {
        true if !kind.supports(Feature::SphericalTruncation) => Err(entry.error(
            "is \"sphere\", which is not offered with walls, or where L is a sparse matrix",
        )),
        is_spherical => Ok(is_spherical),
    }
}

/// Sparse matrices are not dealiased. Across spectral walls the modes are polynomials.
pub(super) fn kept_modes(
    domain: &Section<'_>,
    [given, grid]: [&Grid; 2],
    equation: &Equation,
    kind: DiscretisationKind,
) -> Result<Modes> {
    let modes = |grid: &Grid, degree| match kind {
        DiscretisationKind::Galerkin => grid.mixed_modes(degree),
        DiscretisationKind::Fourier | DiscretisationKind::PeriodicDifferences => grid.modes(degree),
        DiscretisationKind::WallDifferences => grid.nodal(),
    };
    if let Some(entry) = domain
        .get("dealias")
        .filter(|_| pads(domain) && !kind.supports(Feature::Dealiasing))
    {
        return Err(entry.error("is 3/2, which is not offered where L is a sparse matrix"));
    }
    let automatic = equation.degree;
    let rules = [
        ("auto", automatic),
        ("2/3", 2),
        ("1/2", 3),
        ("3/2", 2),
        ("none", 1),
    ];
    let rule = domain.get("dealias").filter(|_| !pads(domain));
    if let Some(entry) = rule
        .as_ref()
        .filter(|entry| entry.choice("", &[("phase-shift", ())]).is_ok())
    {
        return Err(entry.error(
            "is \"phase-shift\", which is not offered: its second evaluation of N costs more than \
             its smaller grid saves. Use \"2/3\", perhaps with `domain.truncation = \"sphere\"`",
        ));
    }
    let degree = rule.map_or(Ok(automatic), |entry| {
        entry.choice("dealiasing rule", &rules)
    })?;
    let degree = if !kind.supports(Feature::Dealiasing) || pads(domain) {
        1
    } else {
        degree
    };
    let kept = Modes {
        is_spherical: is_spherical(domain, kind)?,
        ..grid.modes_up_to(modes(given, degree).highest)
    };
    if let Some(fewest) = equation.walls.as_ref().map(|walls| walls.fewest_terms())
        && kept.wall_terms().iter().any(|&terms| terms < fewest)
    {
        let needed = ((fewest - 1) * (degree as usize + 1) + 1).div_ceil(2);
        let cause = format!(
            "is too small for the conditions at the walls; use {needed} or more across them"
        );
        return Err(domain.require("size", "")?.error(cause));
    }
    if kept.whole().len() == 1 && degree > 1 {
        return Err(domain.require("size", "")?.error(format!(
            "is too small: dealiasing products of degree {degree} leaves only the mean. Use more \
             than {} points, or set domain.dealias",
            u64::from(degree) + 1
        )));
    }
    Ok(kept)
}
