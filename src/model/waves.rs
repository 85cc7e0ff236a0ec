//! The plane waves that a basis other than Fourier's can represent.

use std::f64::consts::PI;

use crate::basis::{Grid, Modes};

/// A polynomial needs more than π degrees for each wave.
const DEGREES_PER_WAVE: usize = 4;

/// Finite differences reach only a share of the grid's highest wavenumber.
pub(super) fn of_differences(grid: &Grid) -> Modes {
    let mut waves = grid.periodic().modes(1);
    for (highest, axis) in waves.highest.iter_mut().zip(&grid.axes) {
        *highest = (*highest as f64 * axis.highest_wavenumber_share()).ceil() as usize;
    }
    waves
}

/// The waves that the `kept` polynomials have at one `point`, or else midway between the walls.
/// They are shorter towards a wall.
pub(super) fn of_polynomials(kept: &Modes, point: Option<usize>) -> Modes {
    let grid = &kept.grid;
    let mut waves = Modes {
        highest: kept.highest.clone(),
        ..grid.multiplier_modes()
    };
    for axis in grid.wall_axes() {
        let degree = kept.highest[axis] as f64;
        let share_of_gap = match point {
            Some(point) => {
                grid.index_along(axis, point) as f64 / grid.axes[axis].intervals() as f64
            }
            None => 0.5,
        };
        let relative_spacing = (PI * share_of_gap).sin().max(PI / degree);
        waves.highest[axis] = (2.0 * degree / PI / relative_spacing).ceil() as usize;
        // Half a wave fits between the walls.
        waves.grid.axes[axis].length *= 2.0;
    }
    waves
}

/// The periodic waves that the `kept` polynomials represent accurately everywhere.
pub(super) fn well_resolved_by_polynomials(kept: &Modes) -> Modes {
    let mut highest = kept.highest.clone();
    for axis in kept.grid.wall_axes() {
        highest[axis] = (highest[axis] / DEGREES_PER_WAVE).max(1);
    }
    Modes {
        highest,
        ..kept.grid.multiplier_modes()
    }
}
