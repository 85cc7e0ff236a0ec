//! Tests that the Jacobian tells how the right-hand side changes, as it does not at a kink or a jump.

use super::definition::System;
use crate::error::Result;
use crate::krylov::vectors::{add, moved, norm};

/// A mismatch of this share of a perturbation, once preconditioned, is no error of differencing.
const MISMATCH: f64 = 0.02;
/// A difference is taken over each of these shares of the state's size. Some suffer from rounding
/// and some from curvature, but at a kink all of them are wrong.
const DISTANCES: [f64; 3] = [1e-5, 1e-9, 1e-15];
/// To cross a jump, a path is this share of the size long. It has so many pieces.
const PATH: f64 = 0.2;
const PIECES: u32 = 32;

/// Warns if the `system` has no derivative at `u`.
pub(crate) fn check_smoothness(system: &mut System<'_>, u: &[f64]) -> Result<()> {
    let size = Some(system.size(u))
        .filter(|&size| size > 0.0)
        .unwrap_or(1.0);
    let mut has_kink = true;
    for distance in DISTANCES {
        let mismatch = mismatch(system, u, distance * size, 1)?;
        has_kink = mismatch > MISMATCH || mismatch.is_nan();
        if !has_kink {
            break;
        }
    }
    // A jump may lie between two points of the grid, where no small perturbation moves it.
    let may_jump = system.model().equation.may_jump_with_fields();
    if has_kink || (may_jump && mismatch(system, u, PATH * size, PIECES)? > MISMATCH) {
        system.context.warn(
            "the right-hand side has a kink or a jump at this state or near it, as `abs`, `max` \
             and `sign` have at 0. Its Jacobian leaves that out, so the stability may be wrong; \
             smooth the term, as with `tanh`"
                .to_owned(),
        );
    }
    Ok(())
}

/// How far the mean slope of F along a path of this `length` is from the mean of J over its `pieces`.
fn mismatch(system: &mut System<'_>, u: &[f64], length: f64, pieces: u32) -> Result<f64> {
    let direction = system.large_scale_random();
    let end = system.rate(&moved(u, length, &direction))?;
    let mut change = moved(&end, -1.0, &system.rate(u)?);
    let piece = length / f64::from(pieces);
    for number in 0..pieces {
        // A single piece takes the Jacobian at the state itself.
        let distance = if pieces == 1 {
            0.0
        } else {
            (f64::from(number) + 0.5) * piece
        };
        let slope = system.jacobian_times(&moved(u, distance, &direction), &direction)?;
        add(&mut change, -piece, &slope);
    }
    Ok(norm(&system.precondition(&change)?) / length)
}
