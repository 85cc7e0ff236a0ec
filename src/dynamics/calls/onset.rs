//! `onset`.

use super::neutral_point::Search;
use crate::backend::select::Options;
use crate::basis::AXIS_NAMES;
use crate::case::Case;
use crate::dynamics::linear::{Linearised, Sweep, Target, Wavenumbers, Wavevector, label};
use crate::dynamics::system::{Family, NOTABLE, periodic_axis, prepare};
use crate::error::{Error, Result};
use crate::run::observer::Observer;
use crate::scheme::weight::interpolation;
use crate::storage::dataset::{Call, Dataset, Role};
use crate::text::format::rough;

/// The growth rate is differenced over this share of the wavenumber.
const DIFFERENCE: f64 = 2e-4;
/// The critical wavenumber is found to this share.
const TOLERANCE: f64 = 1e-7;
/// A step changes the wavenumber by at most this share.
const LONGEST_STEP: f64 = 0.3;
const MOST_STEPS: usize = 60;
/// A wavenumber that has fallen to this share of the first is on its way to 0, if the parameter
/// has settled meanwhile. At the square of this share it is in any case.
const LONG_WAVE: f64 = 0.05;

/// The value of a `parameter` at which the initial fields lose their stability, sought from the
/// case's own value. With an axis to `vary` the wavenumber along, it finds the critical one too.
///
/// The result has the parameter, `frequency`, `eigenvalue`, the critical mode's fields and any
/// critical wavenumber, such as `kx`. A list of `wavenumbers` gives a neutral curve.
///
/// # Errors
/// As for [`eigenmodes`](crate::eigenmodes), and if no such value is found.
pub fn onset(
    case: &Case,
    parameter: &str,
    wavenumbers: &Wavenumbers,
    vary: Option<&str>,
    options: &Options,
    observer: &dyn Observer,
) -> Result<Dataset> {
    let context = prepare(Call::Onset, case, options, observer)?;
    let sweep = Sweep::new(wavenumbers, case)?;
    let varied = vary
        .map(|name| periodic_axis(case, "vary", name))
        .transpose()?;
    if varied.is_some_and(|axis| sweep.has_list_along(axis)) {
        return Err(Error::input(
            "`vary` takes one wavenumber to start from along its axis, and no list",
        ));
    }
    let wavevectors = sweep.wavevectors();
    context.require_memory(wavevectors.len())?;
    let family = Family::new(&context, parameter, None)?;
    let mut search = Search::new(&family)?;

    let mut found = Vec::new();
    let mut doubts = Vec::new();
    let mut earlier: Vec<Onset> = Vec::new();
    let outcome = wavevectors.iter().try_for_each(|&wavevector| {
        if wavevectors.len() > 1 {
            let share = found.len() as f64 / wavevectors.len() as f64;
            context.report(format!("onset{}", label(wavevector)), share);
        }
        let start = Onset::expected(&earlier, wavevector).unwrap_or(family.own_value);
        let onset = match varied {
            Some(axis) => Onset::critical(&mut search, start, wavevector, axis)?,
            None => Onset::at(&mut search, start, wavevector)?,
        };
        let mut results = onset.describe(&mut search, &mut doubts)?;
        if let Some(axis) = varied {
            let name = format!("k{}", AXIS_NAMES[axis]);
            results.add_number(&name, Role::Result, onset.wavevector[axis].unwrap_or(0.0));
        }
        found.push(results);
        earlier.push(onset);
        Ok(())
    });
    context.warn_of_first(doubts);
    context.conclude(outcome, sweep.join(found, varied))
}

/// A point of the neutral curve.
struct Onset {
    value: f64,
    wavevector: Wavevector,
    /// About how fast the growth rate changes with the parameter.
    slope: f64,
}

impl Onset {
    fn at(search: &mut Search<'_>, start: f64, wavevector: Wavevector) -> Result<Self> {
        let (value, slope) = search.neutral(start, wavevector)?;
        Ok(Self {
            value,
            wavevector,
            slope,
        })
    }

    /// A guess at the value for a `wavevector`, from the `earlier` points of the curve. It is
    /// extrapolated from the last few, if that changes it little.
    fn expected(earlier: &[Self], wavevector: Wavevector) -> Option<f64> {
        const POINTS: usize = 4;
        const LARGEST_CHANGE: f64 = 0.3;
        let last = earlier.last()?;
        let Some(axis) =
            (0..wavevector.len()).rfind(|&axis| wavevector[axis] != last.wavevector[axis])
        else {
            return Some(last.value);
        };
        let recent = &earlier[earlier.len().saturating_sub(POINTS)..];
        let nodes: Vec<f64> = recent
            .iter()
            .filter_map(|onset| onset.wavevector[axis])
            .collect();
        let weights = interpolation(&nodes, wavevector[axis]?);
        let guess: f64 = recent
            .iter()
            .zip(weights)
            .map(|(onset, weight)| weight * onset.value)
            .sum();
        let is_near = (guess - last.value).abs() < LARGEST_CHANGE * last.value.abs();
        Some(if is_near { guess } else { last.value })
    }

    /// The tip of the neutral curve along an `axis`. It takes turns to move the wavenumber towards
    /// the fastest growth, and the parameter back to no growth.
    fn critical(
        search: &mut Search<'_>,
        start: f64,
        mut wavevector: Wavevector,
        axis: usize,
    ) -> Result<Self> {
        let first = match wavevector[axis] {
            Some(0.0) => return Err(Error::input("`vary` cannot start from a wavenumber of 0")),
            Some(given) => given,
            None => first_wavenumber(search, start, wavevector, axis)?,
        };
        wavevector[axis] = Some(first);
        let mut onset = Self::at(search, start, wavevector)?;
        for _ in 0..MOST_STEPS {
            let wavenumber = onset.wavevector[axis].unwrap_or(first);
            let better = onset.faster_wavenumber(search, axis, wavenumber)?;
            wavevector[axis] = Some(better);
            let last_value = onset.value;
            onset = Self::at(search, last_value, wavevector)?;
            if (better / wavenumber - 1.0).abs() < TOLERANCE {
                return Ok(onset);
            }
            let has_settled = (onset.value - last_value).abs() <= NOTABLE * last_value.abs();
            let still_falls = better / wavenumber < 1.0 - LONGEST_STEP / 10.0;
            let fall = better / first;
            if still_falls && (fall < LONG_WAVE.powi(2) || (fall < LONG_WAVE && has_settled)) {
                search.family.context.warn(format!(
                    "the longest waves are the first to grow, so the critical wavenumber is 0; \
                     these results are{}",
                    label(wavevector)
                ));
                return Ok(onset);
            }
        }
        Err(Error::run(format!(
            "no critical wavenumber was found; the search ended{}. Give `onset` a list of \
             wavenumbers to see the neutral curve",
            label(wavevector)
        )))
    }

    /// A step of Newton's method towards the largest growth rate, from this `wavenumber`.
    fn faster_wavenumber(
        &self,
        search: &mut Search<'_>,
        axis: usize,
        wavenumber: f64,
    ) -> Result<f64> {
        let base = search.base_at(self.value)?;
        let threshold = search.threshold;
        let mut rate_at = |change: f64| {
            let mut wavevector = self.wavevector;
            wavevector[axis] = Some(wavenumber * (1.0 + change));
            search.growth_rate(&base, wavevector)
        };
        let [below, here, above] = [rate_at(-DIFFERENCE)?, rate_at(0.0)?, rate_at(DIFFERENCE)?];
        let slope = (above - below) / (2.0 * DIFFERENCE);
        let curvature = (above - 2.0 * here + below) / DIFFERENCE.powi(2);
        let wanted = if curvature < 0.0 {
            -slope / curvature
        } else {
            LONGEST_STEP.copysign(slope)
        };
        let mut change = wanted.clamp(-LONGEST_STEP, LONGEST_STEP);
        while change.abs() > DIFFERENCE && rate_at(change)? < here - threshold / 1e3 {
            change /= 2.0;
        }
        Ok(wavenumber * (1.0 + change))
    }

    /// The results at this point. It adds any doubt about them to the `doubts`.
    fn describe(&self, search: &mut Search<'_>, doubts: &mut Vec<String>) -> Result<Dataset> {
        let family = search.family;
        let base = search.base_at(self.value)?;
        let mut linearised = Linearised::new(search.family.context, &base, self.wavevector)?
            .without(&search.symmetries);
        let mut modes = linearised.modes(1, Target::Leading)?;
        let eigenvalue = modes[0].eigenvalue;
        let place = format!("{}{}", family.label(self.value), label(self.wavevector));
        if eigenvalue.re.abs() > NOTABLE * base.rates.slow.max(eigenvalue.norm()) {
            return Err(Error::run(format!(
                "the growth rate jumps across 0 at {place}, so the equation or its base state is \
                 singular there; start from another value"
            )));
        }
        let drifts = linearised.drifts(&modes)?;
        let drift = drifts[0] / self.slope.abs();
        let size = self.value.abs().max(family.own_value.abs() / 10.0);
        if size > 0.0 && drift > NOTABLE * size {
            doubts.push(format!(
                "the onset at {place} may move by {} on a finer grid; use a larger domain.size",
                rough(drift)
            ));
        } else {
            doubts.extend(linearised.doubt(&modes, &drifts, Target::Leading));
        }
        linearised.complete(&mut modes[0])?;
        let mut results = linearised.describe(&modes[0], Some((&family.name, self.value)));
        results.add_number("frequency", Role::Result, eigenvalue.im.abs());
        results.add_number("drift", Role::Result, drift);
        Ok(results)
    }
}

/// The wavenumber along an `axis` of the first of the box's own modes to grow. If that tells
/// nothing, as for a Bloch wave, it is a quarter of the box's lowest.
fn first_wavenumber(
    search: &mut Search<'_>,
    start: f64,
    wavevector: Wavevector,
    axis: usize,
) -> Result<f64> {
    let base = search.base_at(start)?;
    let lowest = base.case.grid().axes[axis].fundamental();
    if !base.is_uniform[axis] {
        return Ok(lowest / 4.0);
    }
    let (value, _) = search.neutral(start, wavevector)?;
    let base = search.base_at(value)?;
    let mut linearised =
        Linearised::new(search.family.context, &base, wavevector)?.without(&search.symmetries);
    let mode = linearised.modes(1, Target::Leading)?.remove(0);
    Ok(lowest * (mode.number_along(axis) as f64).max(0.25))
}
