//! Searches along a parameter for the value at which a base state loses its stability.

use crate::basis::State;
use crate::dynamics::branch::SteadyState;
use crate::dynamics::linear::{Base, Linearised, Wavevector, label};
use crate::dynamics::roots::{self, Sample};
use crate::dynamics::system::{Family, Rates, Symmetries, System, unless_refused};
use crate::error::{Error, Result};
use crate::text::format::{number, rough};

/// The parameter is found to this share of its size.
const TOLERANCE: f64 = 1e-11;
/// The first trial is this share of the parameter's size away.
const FIRST_STEP: f64 = 0.01;
const MOST_TRIALS: usize = 40;
/// A search ends at this multiple of its start. A secant leads astray sooner.
const FARTHEST: f64 = 1e9;
const FARTHEST_BY_SECANT: f64 = 1e3;
/// A trial aims this far past where the root is expected, so as to bracket it.
const OVERSHOOT: f64 = 1.02;
/// It aims further if the slope is that of an earlier search.
const WARM_OVERSHOOT: f64 = 1.3;
/// An imbalance below this is rounding.
const EXACTLY_STEADY: f64 = 1e-10;

/// How the base state depends on the parameter.
enum Dependence {
    /// It is the initial fields at each value.
    AsGiven,
    /// It is the steady state that Newton's method finds from this last one.
    Followed(State),
}

pub(super) struct Search<'a> {
    pub family: &'a Family<'a>,
    pub symmetries: Symmetries,
    dependence: Dependence,
    rates: Rates,
    /// A mode is unstable if it grows faster than this.
    pub threshold: f64,
    /// The slope of the growth rate at the last root, which a search nearby starts from.
    last_slope: Option<f64>,
}

impl<'a> Search<'a> {
    pub fn new(family: &'a Family<'a>) -> Result<Self> {
        let context = family.context;
        let (base, is_steady) = Base::initial(context, family.case_at(family.own_value)?)?;
        let mut beside = System::new(context, family.case_at(family.generic_value)?)?;
        let given = beside.vector_of(beside.case.initial_state(&mut Vec::new())?);
        let rate = beside.rate(&given)?;
        let stays_steady = beside.imbalance(&given, &rate, 0.0)? <= EXACTLY_STEADY;
        Ok(Self {
            family,
            symmetries: family.symmetries(&base.state)?,
            rates: base.rates,
            threshold: 0.0,
            last_slope: None,
            dependence: if is_steady && !stays_steady {
                Dependence::Followed(base.state)
            } else {
                Dependence::AsGiven
            },
        })
    }

    pub fn base_at(&mut self, value: f64) -> Result<Base> {
        let context = self.family.context;
        let case = self.family.case_at(value)?;
        let Dependence::Followed(last) = &mut self.dependence else {
            let state = case.initial_state(&mut Vec::new())?;
            return Ok(Base::new(case, state, self.rates));
        };
        let mut system = System::new(context, case)?;
        let guess = system.vector_of(last.clone());
        let mut found = SteadyState::find(&mut system, &self.symmetries, guess.clone(), None)
            .map_err(|error| {
                error.with_context(&format!(
                    "following the base state to {}",
                    self.family.label(value)
                ))
            })?;
        found.check_for_trivial(&system, &guess);
        *last = system.state_of(&found.vector);
        Ok(Base::new(system.case, last.clone(), self.rates))
    }

    /// The leading growth rate about a `base`, apart from the modes of the symmetries.
    pub fn growth_rate(&mut self, base: &Base, wavevector: Wavevector) -> Result<f64> {
        let mut linearised =
            Linearised::new(self.family.context, base, wavevector)?.without(&self.symmetries);
        self.threshold = linearised.threshold();
        let leading = linearised.leading(1, false)?;
        let rate = leading.first().map(|value| value.re);
        rate.ok_or_else(|| {
            Error::input(format!(
                "every mode{} is that of a symmetry",
                label(wavevector)
            ))
        })
    }

    fn sample(&mut self, value: f64, wavevector: Wavevector) -> Result<Sample> {
        let base = self.base_at(value)?;
        let rate = self.growth_rate(&base, wavevector)?;
        let status = format!("{}, growth rate {}", self.family.label(value), rough(rate));
        self.family.context.detail(&status, 0.5);
        Ok(Sample {
            at: value,
            value: rate,
        })
    }

    /// The value near the `start` at which the leading growth rate is 0, and the slope of that rate.
    pub fn neutral(&mut self, start: f64, wavevector: Wavevector) -> Result<(f64, f64)> {
        let first = self.sample(start, wavevector)?;
        // The slope may be flat, or be that of a mode that never grows. Most parameters drive an
        // instability as they grow, so without it that way is tried first.
        let outwards = if start < 0.0 { -1.0 } else { 1.0 };
        let likelier = if first.value <= self.threshold {
            outwards
        } else {
            -outwards
        };
        let mut seen = vec![first];
        let mut ends = None;
        for direction in [None, Some(likelier), Some(-likelier)] {
            if ends.is_none() {
                ends = self.bracket(first, direction, wavevector, &mut seen)?;
            }
        }
        let ends = ends.ok_or_else(|| self.not_found(&seen, wavevector))?;
        let slope = (ends[1].value - ends[0].value) / (ends[1].at - ends[0].at);
        self.last_slope = Some(slope);
        let tolerance = TOLERANCE * ends[0].at.abs().max(ends[1].at.abs());
        let threshold = self.threshold;
        let mut rate = |value: f64| Ok(self.sample(value, wavevector)?.value);
        let root = roots::loss_of_stability(&mut rate, ends, threshold, tolerance)?;
        Ok((root, slope))
    }

    /// A stable and an unstable sample, by steps of limited length in one `direction`, or else
    /// along the secant.
    fn bracket(
        &mut self,
        first: Sample,
        direction: Option<f64>,
        wavevector: Wavevector,
        seen: &mut Vec<Sample>,
    ) -> Result<Option<[Sample; 2]>> {
        let size = if first.at == 0.0 { 1.0 } else { first.at.abs() };
        let farthest = size
            * if direction.is_some() {
                FARTHEST
            } else {
                FARTHEST_BY_SECANT
            };
        let mut step = direction.unwrap_or(1.0) * FIRST_STEP * size;
        if let Some(slope) = self.last_slope.take() {
            let expected = WARM_OVERSHOOT * self.way_to_root(first, slope);
            if expected.abs() < first.at.abs() / 2.0 {
                step = expected;
            }
        }
        let mut last = first;
        let mut last_slope = f64::NAN;
        for _ in 0..MOST_TRIALS {
            let Some(next) = unless_refused(self.sample(last.at + step, wavevector))? else {
                step /= 2.0;
                continue;
            };
            if (next.value > self.threshold) != (last.value > self.threshold) {
                return Ok(Some([next, last]));
            }
            seen.push(next);
            let is_flat = (next.value - last.value).abs() <= self.threshold;
            let slope = (next.value - last.value) / step;
            if next.at.abs() > farthest || (is_flat && direction.is_none()) {
                break;
            }
            let wanted = match direction {
                Some(direction) => direction * f64::INFINITY,
                None => OVERSHOOT * self.way_to_root(next, slope),
            };
            // A parameter such as a Reynolds number must keep its sign, so the search crosses 0
            // only where the rate has proved straight.
            let is_straight = !is_flat && (slope / last_slope - 1.0).abs() < 0.05;
            let may_cross_zero = is_straight || next.at.abs() < FIRST_STEP * first.at.abs();
            let reach = if wanted * next.at < 0.0 && !may_cross_zero {
                next.at.abs() / 2.0
            } else {
                next.at.abs().max(4.0 * step.abs())
            };
            step = wanted.clamp(-reach, reach);
            last = next;
            last_slope = slope;
        }
        Ok(None)
    }

    /// The step from a `sample` along this `slope` that takes the rate just across the threshold.
    fn way_to_root(&self, sample: Sample, slope: f64) -> f64 {
        let goal = 2.0 * self.threshold.copysign(self.threshold - sample.value);
        (goal - sample.value) / slope
    }

    fn not_found(&self, seen: &[Sample], wavevector: Wavevector) -> Error {
        let values = seen.iter().map(|sample| sample.at);
        let state = if seen[0].value > self.threshold {
            "unstable"
        } else {
            "stable"
        };
        Error::run(format!(
            "the base state is {state}{} at each `{}` that was tried, from {} to {}. Start from \
             another value or at another wavenumber; `eigenmodes` shows how the growth rate varies",
            label(wavevector),
            self.family.name,
            number(values.clone().fold(f64::INFINITY, f64::min)),
            number(values.fold(f64::NEG_INFINITY, f64::max))
        ))
    }
}
