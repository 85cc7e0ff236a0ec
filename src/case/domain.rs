//! The grid, and the modes that dealiasing keeps on it.

use std::f64::consts::TAU;

use super::section::Section;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::grid::{Axis, Grid, MAX_AXES, Modes};
use crate::limits;

/// Wavenumbers, and their squares, stay far inside the range of f64 between these lengths.
const LENGTHS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

pub(super) fn dimensions(domain: &Section<'_>) -> Result<usize> {
    let size = domain.require("size", "[256]")?;
    match size.items().len() {
        axes @ 1..=MAX_AXES => Ok(axes),
        axes => Err(size.error(format!("has {axes} axes; a grid has 1 to the limit of {MAX_AXES}"))),
    }
}

pub(super) fn grid(domain: &Section<'_>, scope: &mut Scope) -> Result<Grid> {
    let count = dimensions(domain)?;
    let per_axis = |key: &str| domain.get(key).map_or(Ok(Vec::new()), |entry| entry.per_axis(count));
    let mut axes = vec![Axis { size: 0, length: TAU, origin: 0.0 }; count];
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
    for entry in per_axis("boundary")? {
        if !entry.choice("boundary", &[("periodic", true), ("dirichlet", false), ("neumann", false)])? {
            return Err(entry.error("must be \"periodic\"; walls are not supported"));
        }
    }
    Ok(Grid { axes })
}

/// `automatic` is the degree of the equation's products.
pub(super) fn kept_modes(domain: &Section<'_>, grid: &Grid, automatic: u32) -> Result<Modes> {
    let rules = [("auto", automatic), ("2/3", 2), ("1/2", 3), ("none", 1)];
    let degree = domain.get("dealias").map_or(Ok(automatic), |entry| entry.choice("dealiasing rule", &rules))?;
    let kept = grid.modes(degree);
    if kept.len() == 1 && degree > 1 {
        return Err(domain.require("size", "")?.error(format!(
            "is too small: dealiasing products of degree {degree} leaves only the mean. Use more than {} points, or set domain.dealias",
            u64::from(degree) + 1
        )));
    }
    Ok(kept)
}
