//! `optimal_growth`.

use crate::backend::select::Options;
use crate::case::Case;
use crate::dynamics::linear::{Base, Linearised, Sweep, Wavenumbers, label};
use crate::dynamics::system::{NOTABLE, prepare};
use crate::error::{Error, Result};
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset, Role};
use crate::text::format::number;

/// The small perturbation of the initial fields whose Σ∫|field|² grows most in a `time`.
///
/// The result has that `gain`, and the fields of the perturbation at the start.
///
/// # Errors
/// As for [`eigenmodes`](crate::eigenmodes).
pub fn optimal_growth(
    case: &Case,
    time: f64,
    wavenumbers: &Wavenumbers,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Dataset> {
    if !(time > 0.0 && time.is_finite()) {
        return Err(Error::input(format!(
            "`time` must be positive and finite, not {time}"
        )));
    }
    let context = prepare(Call::OptimalGrowth, case, options, observer)?;
    let sweep = Sweep::new(wavenumbers, case)?;
    let wavevectors = sweep.wavevectors();
    context.require_memory(wavevectors.len())?;
    let (base, _) = Base::initial(&context, context.case.clone())?;

    let mut found = Vec::new();
    let mut doubts = Vec::new();
    let outcome = wavevectors.iter().try_for_each(|&wavevector| {
        let place = label(wavevector);
        if wavevectors.len() > 1 {
            let share = found.len() as f64 / wavevectors.len() as f64;
            context.report(format!("growth{place}"), share);
        }
        let mut linearised = Linearised::new(&context, &base, wavevector)?;
        let optimum = linearised.optimum(time)?;
        let finer = linearised
            .gain_on_finer_grid(&optimum, time)?
            .unwrap_or(f64::NAN);
        let drift = (finer - optimum.gain).abs();
        if drift > NOTABLE * optimum.gain {
            doubts.push(format!(
                "the gain{place} goes from {} to {} on a finer grid; use a larger domain.size",
                number(optimum.gain),
                number(finer)
            ));
        }
        let mut results = linearised.fields_of_optimum(&optimum);
        results.add_number("gain", Role::Result, optimum.gain);
        results.add_number("drift", Role::Result, drift);
        found.push(results);
        Ok(())
    });
    context.warn_of_first(doubts);
    context.conclude(outcome, sweep.join(found, None))
}
