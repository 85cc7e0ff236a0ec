//! Adds up the error of central differences across walls, which carry short waves too slowly and
//! damp them too little. A smooth state shows no sign of that error.

use std::collections::BTreeMap;

use num_complex::Complex64;

use super::axial_terms::{AxialTerm, is_differentiated, terms_along};
use super::variation::Variation;
use crate::basis::{AXIS_NAMES, Grid, MAX_AXES};
use crate::case::Case;
use crate::equation::analysis::linearisation::Linearisation;
use crate::magnitude::largest;
use crate::model::{Discretisation, Model};
use crate::simulation::checks::check::Check;
use crate::simulation::checks::inspection::{Inspection, representative_members};
use crate::simulation::snapshot::Snapshot;
use crate::simulation::stability::growth::eigenvalues;
use crate::text::format::number;
use crate::warning::{MeasuredError, Warning, WarningKind};

/// An error of this share of a field is worth a warning.
const NOTABLE: f64 = 0.02;

pub(crate) struct Dispersion {
    members: BTreeMap<usize, AccumulatedError>,
}

impl Dispersion {
    pub fn new(case: &Case) -> Self {
        let watch = |member: usize| {
            let model = case.parameter_set_of(member).model();
            Some((member, AccumulatedError::new(model)?))
        };
        Self {
            members: representative_members(case).filter_map(watch).collect(),
        }
    }
}

impl Check<Inspection<'_>> for Dispersion {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        self.members
            .get_mut(&inspection.member)?
            .advance_to(inspection.snapshot)
    }

    fn change_case(&mut self, case: &Case) {
        *self = Self::new(case);
    }
}

/// The error of one member so far.
struct AccumulatedError {
    linearised: Linearisation,
    last_inspected: Option<f64>,
    /// The error along each axis by then, as a share of the field.
    errors: [f64; MAX_AXES],
    /// The largest variation of any field so far.
    peak: f64,
}

struct ErrorRates {
    /// The rate at which the error grows.
    gain: f64,
    /// The rate at which the error is damped, or carried out of the box.
    loss: f64,
}

/// The waves of one part that the error lies in, which are those that high derivatives pick out.
struct ShortWaves {
    /// The variation of the whole part.
    amplitude: f64,
    /// The angle by which the waves turn over a cell.
    angle: f64,
    /// The waves' share of the part.
    share: f64,
    /// The part with its long waves filtered out.
    high_passed: Vec<f64>,
}

impl ShortWaves {
    /// Differences of two orders give the length of the waves, and then their share.
    fn of(grid: &Grid, values: &[f64], axis: usize, order: usize) -> Self {
        let Variation { amplitude, mean } = Variation::of_values(values);
        let high_passed = grid.high_passed(values, axis, order);
        let filtered_norm = norm(high_passed.iter().copied());
        let sine_of_half_angle = (norm(grid.high_passed(values, axis, order + 2)) / filtered_norm)
            .sqrt()
            .min(1.0);
        let whole_norm = norm(values.iter().map(|value| value - mean));
        let share = filtered_norm / sine_of_half_angle.powi(order as i32) / whole_norm;
        Self {
            amplitude,
            angle: 2.0 * sine_of_half_angle.asin(),
            share: share.min(1.0),
            high_passed,
        }
    }

    /// The eigenvalues of the `terms` on these waves, if derivatives have these `symbols`. Each
    /// coefficient is averaged over where the waves are.
    fn eigenvalues(
        &self,
        terms: &[AxialTerm],
        parts: usize,
        symbols: Symbols,
        spacing: f64,
    ) -> Vec<Complex64> {
        let total_weight = norm(self.high_passed.iter().copied()).powi(2);
        let mut entries = vec![Complex64::ZERO; parts * parts];
        for term in terms.iter().filter(|term| term.order <= 2) {
            let weighted = term
                .coefficient
                .iter()
                .zip(&self.high_passed)
                .map(|(coefficient, wave)| coefficient * wave * wave);
            let mean_coefficient = weighted.sum::<f64>() / total_weight;
            entries[term.row * parts + term.column] +=
                mean_coefficient * symbols[term.order as usize] / spacing.powi(term.order as i32);
        }
        eigenvalues(parts, entries.into_iter())
    }
}

/// The factors of the derivatives of order 0, 1 and 2 on one wave, in units of the cell.
type Symbols = [Complex64; 3];

fn symbols(wavenumber: f64, squared_wavenumber: f64) -> Symbols {
    [
        1.0.into(),
        Complex64::I * wavenumber,
        (-squared_wavenumber).into(),
    ]
}

/// The symbols of central differences of this `order`, on a wave of this `angle` a cell.
fn difference_symbols(angle: f64, order: usize) -> Symbols {
    if order == 2 {
        symbols(angle.sin(), 2.0 - 2.0 * angle.cos())
    } else {
        symbols(
            (8.0 * angle.sin() - (2.0 * angle).sin()) / 6.0,
            (15.0 - 16.0 * angle.cos() + (2.0 * angle).cos()) / 6.0,
        )
    }
}

fn norm(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .map(|value| value * value)
        .sum::<f64>()
        .sqrt()
}

/// The eigenvalue of the highest frequency, or among equals the least damped.
fn fastest(eigenvalues: &[Complex64]) -> Option<Complex64> {
    eigenvalues.iter().copied().max_by(|first, second| {
        let by_frequency = first.im.abs().total_cmp(&second.im.abs());
        by_frequency.then(first.re.total_cmp(&second.re))
    })
}

impl AccumulatedError {
    /// Begins at zero, unless the `model` makes no error of this kind.
    fn new(model: &Model) -> Option<Self> {
        let has_low_order = match model.discretisation {
            Discretisation::WallDifferences(_) => true,
            Discretisation::Fourier(_)
            | Discretisation::Galerkin(_)
            | Discretisation::PeriodicDifferences(_) => false,
        };
        if !has_low_order || model.equation.has_subgrid_model() {
            return None;
        }
        Some(Self {
            linearised: model.equation.linearised()?,
            last_inspected: None,
            errors: [0.0; MAX_AXES],
            peak: 0.0,
        })
    }

    /// The rates along one `axis`. The `values` are those of each part of the snapshot.
    fn rates(&self, snapshot: &Snapshot, values: &[Vec<f64>], axis: usize) -> Option<ErrorRates> {
        let model = snapshot.case.model();
        let grid = model.grid();
        let order = grid.axes[axis].walls()?.order;
        let spacing = grid.axes[axis].spacing();
        let parts = values.len();
        let terms = terms_along(snapshot, &self.linearised, axis);
        let waves = (0..parts)
            .filter(|&part| is_differentiated(&terms, part))
            .map(|part| ShortWaves::of(grid, &values[part], axis, order))
            .max_by(|first, second| first.amplitude.total_cmp(&second.amplitude))?;
        let means = values
            .iter()
            .map(|part| Variation::of_values(part).mean.abs());
        let is_above_rounding = waves.amplitude > model.negligible() * means.sum::<f64>();
        if !is_above_rounding {
            return None;
        }
        let angle = waves.angle;
        let exact = waves.eigenvalues(&terms, parts, symbols(angle, angle * angle), spacing);
        let discrete = waves.eigenvalues(&terms, parts, difference_symbols(angle, order), spacing);
        // Waves that come in opposite pairs are reflected, and others leave the box.
        let net_frequency: f64 = exact.iter().map(|value| value.im).sum();
        let speed = net_frequency.abs() * spacing / angle;
        let exact = fastest(&exact)?;
        let discrete = fastest(&discrete)?;
        // Products may saturate a wave that grows, and then its rate of growth does not matter.
        let growth_error = if model.equation.degree < 2 {
            exact.re - discrete.re
        } else {
            0.0
        };
        let phase_error = exact.im.abs() - discrete.im.abs();
        Some(ErrorRates {
            gain: waves.share * growth_error.hypot(phase_error),
            loss: (-exact.re).max(0.0) + speed / grid.axes[axis].length,
        })
    }

    /// Adds the error since the last inspection, and warns if the sum is notable.
    fn advance_to(&mut self, snapshot: &Snapshot) -> Option<Warning> {
        let interval = snapshot.time - self.last_inspected.replace(snapshot.time)?;
        if interval <= 0.0 {
            return None;
        }
        let grid = snapshot.case.grid();
        let values = snapshot.state.all_values();
        let size = largest(
            values
                .iter()
                .map(|part| Variation::of_values(part).amplitude),
        );
        self.peak = self.peak.max(size);
        for axis in 0..grid.axes.len() {
            let Some(ErrorRates { gain, loss }) = self.rates(snapshot, &values, axis) else {
                continue;
            };
            if !gain.is_finite() || !loss.is_finite() {
                continue;
            }
            let error = (self.errors[axis] + gain * interval) / (1.0 + loss * interval);
            self.errors[axis] = error;
            // The error of what is left of an absorbed wave does not matter.
            if error * size / self.peak > NOTABLE {
                return Some(warning(snapshot, axis, error));
            }
        }
        None
    }
}

fn warning(snapshot: &Snapshot, axis: usize, error: f64) -> Warning {
    let is_second_order = snapshot.case.grid().axes[axis].ghosts() == 1;
    let other_remedy = if is_second_order {
        ", or set operator.order = 4"
    } else {
        ""
    };
    let text = format!(
        "the grid looks too coarse: its differences along {} make waves move or decay too slowly, \
         which by t = {} has made an error of about {:.0}%. Raise domain.size{other_remedy}; \
         `duhamel converge --grid` measures the error",
        AXIS_NAMES[axis],
        number(snapshot.time),
        100.0 * error,
    );
    Warning::new(WarningKind::Grid, text).accounting_for(MeasuredError::OfGrid)
}
