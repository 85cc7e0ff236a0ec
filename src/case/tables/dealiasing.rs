//! The keys `domain.dealias` and `domain.truncation`: the solver's grid, and the modes kept on it.

use crate::basis::{Grid, Modes};
use crate::case::domain::size_error;
use crate::case::tree::{Entry, Section, Value};
use crate::equation::{Equation, SpatialForm};
use crate::error::Result;
use crate::model::{DiscretisationKind, Feature};

/// The entry `domain.dealias`, if it asks for the 3/2 rule. Dedalus users may well type that as a
/// number.
fn padding_entry<'a>(domain: &Section<'a>) -> Option<Entry<'a>> {
    let pads =
        |entry: &Entry<'_>| matches!(entry.item.value, Value::Float(1.5)) || entry.is_word("3/2");
    domain.get("dealias").filter(pads)
}

/// The grid that products are made on, for input and output on the `given` one.
pub(crate) fn padded(domain: &Section<'_>, given: &Grid) -> Result<Grid> {
    let mut grid = given.clone();
    let Some(entry) = padding_entry(domain) else {
        return Ok(grid);
    };
    if !DiscretisationKind::of_grid(given).supports(Feature::Dealiasing) {
        return Err(entry.error(
            "is 3/2, which is not offered with walls of finite differences, where nothing is \
             dealiased",
        ));
    }
    for axis in &mut grid.axes {
        let padded_intervals = 3 * axis.intervals().div_ceil(2);
        axis.size += padded_intervals - axis.intervals();
    }
    Ok(grid)
}

/// The highest degree of a product that dropping modes must keep free of aliasing. At degree 1 no
/// mode is dropped, as under the 3/2 rule and with sparse matrices.
fn protected_degree(
    domain: &Section<'_>,
    equation: &Equation,
    kind: DiscretisationKind,
) -> Result<u32> {
    let can_dealias = kind.supports(Feature::Dealiasing);
    if let Some(entry) = padding_entry(domain) {
        if !can_dealias {
            return Err(entry.error("is 3/2, which is not offered where L is a sparse matrix"));
        }
        return Ok(1);
    }
    let rules = [
        ("auto", equation.degree),
        ("2/3", 2),
        ("1/2", 3),
        ("3/2", 2),
        ("none", 1),
    ];
    let degree = match domain.get("dealias") {
        Some(entry) if entry.is_word("phase-shift") => {
            return Err(entry.error(
                "is \"phase-shift\", which is not offered: its second evaluation of N costs more \
                 than its smaller grid saves. Use \"2/3\", perhaps with `domain.truncation = \
                 \"sphere\"`",
            ));
        }
        Some(entry) => entry.choice("dealiasing rule", &rules)?,
        None => equation.degree,
    };
    Ok(if can_dealias { degree } else { 1 })
}

fn is_spherical(domain: &Section<'_>, kind: DiscretisationKind) -> Result<bool> {
    let Some(entry) = domain.get("truncation") else {
        return Ok(false);
    };
    let is_spherical = entry.choice("truncation", &[("box", false), ("sphere", true)])?;
    if is_spherical && !kind.supports(Feature::SphericalTruncation) {
        return Err(entry.error(
            "is \"sphere\", which is not offered with walls, or where L is a sparse matrix",
        ));
    }
    Ok(is_spherical)
}

/// The modes that are kept on the solver's `grid`, which is the `unpadded` one but for the 3/2
/// rule. Across spectral walls the modes are polynomials.
pub(crate) fn kept_modes(
    domain: &Section<'_>,
    unpadded: &Grid,
    grid: &Grid,
    equation: &Equation,
    kind: DiscretisationKind,
) -> Result<Modes> {
    let degree = protected_degree(domain, equation, kind)?;
    let is_spherical = is_spherical(domain, kind)?;
    let dealiased = match kind {
        DiscretisationKind::Fourier | DiscretisationKind::PeriodicDifferences => {
            unpadded.modes(degree)
        }
        DiscretisationKind::Galerkin => unpadded.mixed_modes(degree),
        DiscretisationKind::WallDifferences => unpadded.nodal(),
    };
    let kept = Modes {
        is_spherical,
        ..grid.modes_up_to(dealiased.highest)
    };
    if let SpatialForm::SpectralWalls(walls) = &equation.form {
        let fewest = walls.fewest_terms();
        if kept.wall_terms().iter().any(|&terms| terms < fewest) {
            let needed = ((fewest - 1) * (degree as usize + 1) + 1).div_ceil(2);
            let cause = format!(
                "is too small for the conditions at the walls; use {needed} or more across them"
            );
            return Err(size_error(domain, cause));
        }
    }
    if kept.whole().len() == 1 && degree > 1 {
        let cause = format!(
            "is too small: dealiasing products of degree {degree} leaves only the mean. Use more \
             than {} points, or set domain.dealias",
            u64::from(degree) + 1
        );
        return Err(size_error(domain, cause));
    }
    Ok(kept)
}
