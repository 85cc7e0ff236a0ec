//! `steady`.

use crate::backend::select::Options;
use crate::case::Case;
use crate::dynamics::branch::SteadyState;
use crate::dynamics::system::{NOTABLE, Symmetries, System, describe, periodic_axis, prepare};
use crate::error::{Error, Result};
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset, Role};
use crate::text::format::rough;

/// The steady state near the initial fields, be it stable or not. It also solves a system that has
/// no time derivative. With an axis to be `travelling` along, it finds a wave u(x − speed·t).
///
/// The result has the fields, the diagnostics, `residual`, `grid_error` and any `speed`.
///
/// ```
/// use duhamel::{Case, Options};
///
/// let case = Case::builder().size(&[32]).system("lap(u) - u = -2*cos(x)");
/// let state = duhamel::steady(&case.initial("u", "0").build()?, None, &Options::default(), &())?;
/// assert!((state.get("u")?.values()[0] - 1.0).abs() < 1e-13);
/// # Ok::<(), duhamel::Error>(())
/// ```
///
/// # Errors
/// If the case has something that no steady state can have, such as noise, if Newton's method
/// fails, or if the `observer` cancels.
pub fn steady(
    case: &Case,
    travelling: Option<&str>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Dataset> {
    let context = prepare(Call::Steady, case, options, observer)?;
    let axis = travelling
        .map(|name| periodic_axis(case, "travelling", name))
        .transpose()?;
    let mut system = System::new(&context, context.case.clone())?;
    let guess = system.vector_of(system.case.first_guess()?);
    let mut symmetries = Symmetries::of(&mut system, &guess)?;
    if let Some(axis) = axis {
        if case.lacks().time_derivative.is_some() {
            return Err(Error::input(
                "`travelling` is not offered with a system that has no time derivative",
            ));
        }
        symmetries = symmetries.travelling(axis).ok_or_else(|| {
            Error::input(
                "no wave can travel unchanged along an axis that the equation varies along",
            )
        })?;
    }
    let mut found = SteadyState::find(&mut system, &symmetries, guess.clone(), axis)?;
    found.check_for_trivial(&system, &guess);

    let grid_error = found.grid_error(&system, 0.0)?;
    if grid_error > NOTABLE {
        context.warn(format!(
            "the grid is too coarse for this state: a finer one would move it by about {} of its \
             size; use a larger domain.size",
            rough(grid_error)
        ));
    }
    let mut results = describe(&system.case, system.state_of(&found.vector), 0.0);
    if let Some((_, speed)) = found.travel {
        results.add_number("speed", Role::Result, speed);
    }
    results.add_number("residual", Role::Result, found.residual(&mut system)?);
    results.add_number("grid_error", Role::Result, grid_error);
    Ok(context.finish(results))
}
