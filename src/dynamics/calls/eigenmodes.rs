//! `eigenmodes`.

use num_complex::Complex64;

use crate::backend::select::Options;
use crate::case::Case;
use crate::dynamics::linear::{Base, Linearised, Sweep, Target, Wavenumbers, label};
use crate::dynamics::system::prepare;
use crate::error::{Error, Result};
use crate::run::observer::Observer;
use crate::storage::dataset::{Call, Dataset, Role};

/// The `count` leading modes of the equation linearised about the initial fields, or those whose
/// eigenvalues are nearest to a point. A mode goes as exp(λt).
///
/// The result has `eigenvalue`, `residual`, `drift` and the complex fields, on the axis `mode`.
///
/// ```
/// use duhamel::{Case, Options, Wavenumbers};
///
/// let case = Case::builder().size(&[32]).system("dt(u) = u + lap(u) - u^3");
/// let case = case.initial("u", "0").build()?;
/// let wavenumber = Wavenumbers::default().at("x", 0.5);
/// let modes = duhamel::eigenmodes(&case, 1, &wavenumber, None, &Options::default(), &())?;
/// assert!((modes.get("eigenvalue")?.values()[0] - 0.75).abs() < 1e-14);
/// # Ok::<(), duhamel::Error>(())
/// ```
///
/// # Errors
/// If the case has something that cannot be linearised, such as noise, if an iteration fails, or if
/// the `observer` cancels.
pub fn eigenmodes(
    case: &Case,
    count: usize,
    wavenumbers: &Wavenumbers,
    near: Option<Complex64>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Dataset> {
    if count == 0 {
        return Err(Error::input("`count` must be at least 1"));
    }
    if near.is_some_and(|point| !point.is_finite()) {
        return Err(Error::input("`near` must be finite"));
    }
    let target = near.map_or(Target::Leading, Target::Near);
    let context = prepare(Call::Eigenmodes, case, options, observer)?;
    let sweep = Sweep::new(wavenumbers, case)?;
    let (base, is_steady) = Base::initial(&context, context.case.clone())?;
    let wavevectors = sweep.wavevectors();

    let mut found: Vec<Vec<Dataset>> = Vec::new();
    let mut doubts = Vec::new();
    let outcome = wavevectors.iter().try_for_each(|&wavevector| {
        if wavevectors.len() > 1 {
            let share = found.len() as f64 / wavevectors.len() as f64;
            context.report(format!("modes{}", label(wavevector)), share);
        }
        let mut linearised = Linearised::new(&context, &base, wavevector)?;
        let modes_to_come = (wavevectors.len() - found.len()) * count.min(linearised.dimension());
        context.require_memory(modes_to_come)?;
        let mut modes = linearised.modes(count, target)?;
        if is_steady {
            linearised.mark_neutral(&mut modes, target)?;
        }
        let drifts = linearised.drifts(&modes)?;
        doubts.extend(linearised.doubt(&modes, &drifts, target));
        let describe = |(mode, drift)| {
            let mut results = linearised.describe(mode, None);
            results.add_number("drift", Role::Result, drift);
            results
        };
        found.push(modes.iter().zip(drifts).map(describe).collect());
        Ok(())
    });
    context.warn_of_first(doubts);

    // Some wavenumbers may have fewer modes than others.
    let fewest = found.iter().map(Vec::len).min().unwrap_or(0);
    let numbered = |mut modes: Vec<Dataset>| {
        modes.truncate(fewest);
        Dataset::numbered("mode", modes)
    };
    let results = sweep.join(found.into_iter().map(numbered).collect(), None);
    context.conclude(outcome, results)
}
