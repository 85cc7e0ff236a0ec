//! The error that central differences make in smooth waves, which shows only as it adds up.

use num_complex::Complex64;

use super::growth::eigenvalues;
use super::roughness::{AxialTerm, departure, is_differentiated};
use crate::backend::evolution::Evolution;
use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::equation::linearisation::Linearisation;
use crate::field::largest;
use crate::model::DiscretisationKind;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// An error of this share of a field is worth a warning.
const NOTABLE: f64 = 0.02;

/// Adds up the error of the differences across walls, which carry short waves too slowly, and damp
/// them too little.
pub(crate) struct Dispersion {
    linearised: Linearisation,
    /// The time of the last look, and the error along each axis by then.
    time: f64,
    errors: [f64; MAX_AXES],
    /// The largest variation of any field so far.
    peak: f64,
}

/// The factors of the derivatives of order 0, 1 and 2 on a wave of this `angle` a cell, in units of
/// the cell: the exact ones, and those of central differences of this `order`.
fn symbols(angle: f64, order: usize) -> [[Complex64; 3]; 2] {
    let [first, second] = match order {
        2 => [angle.sin(), 2.0 - 2.0 * angle.cos()],
        _ => [
            (8.0 * angle.sin() - (2.0 * angle).sin()) / 6.0,
            (15.0 - 16.0 * angle.cos() + (2.0 * angle).cos()) / 6.0,
        ],
    };
    [[angle, angle * angle], [first, second]]
        .map(|[first, second]| [1.0.into(), Complex64::I * first, (-second).into()])
}

fn norm(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .map(|value| value * value)
        .sum::<f64>()
        .sqrt()
}

impl Dispersion {
    pub fn of(evolution: &Evolution) -> Option<Self> {
        let is_watched = evolution.model.discretisation.kind()
            == DiscretisationKind::WallDifferences
            && !evolution.model.equation.has_subgrid_model();
        let linearised = is_watched.then(|| evolution.model.equation.linearised())??;
        Some(Self {
            linearised,
            time: f64::NAN,
            errors: [0.0; MAX_AXES],
            peak: 0.0,
        })
    }

    /// The rate at which the error along an axis grows, and that at which it is damped or carried
    /// out.
    fn rates(&self, snapshot: &Snapshot, values: &[Vec<f64>], index: usize) -> Option<[f64; 2]> {
        let grid = snapshot.case.grid();
        let (axis, order, parts) = (
            &grid.axes[index],
            grid.axes[index].walls()?.order,
            values.len(),
        );
        // The error lies in the waves that high derivatives pick out, and two of those give their
        // length and their share.
        let wave = |values: &Vec<f64>| {
            let ([size, mean], short) = (departure(values), grid.high_passed(values, index, order));
            let sine = (norm(grid.high_passed(values, index, order + 2))
                / norm(short.iter().copied()))
            .sqrt()
            .min(1.0);
            let share = norm(short.iter().copied())
                / sine.powi(order as i32)
                / norm(values.iter().map(|own| own - mean));
            (size, 2.0 * sine.asin(), share.min(1.0), short)
        };
        let terms = snapshot.terms_along(&self.linearised, index);
        let differentiated = (0..parts)
            .filter(|&part| is_differentiated(&terms, part))
            .map(|part| &values[part]);
        let (size, angle, share, short) = differentiated
            .map(wave)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        (size
            > snapshot.case.model().negligible()
                * values
                    .iter()
                    .map(|own| departure(own)[1].abs())
                    .sum::<f64>())
        .then_some(())?;
        let weight = norm(short.iter().copied()).powi(2);
        let [exact, discrete] = symbols(angle, order).map(|symbols| {
            let mut entries = vec![Complex64::ZERO; parts * parts];
            for AxialTerm {
                row,
                column,
                order,
                coefficient,
            } in terms.iter().filter(|term| term.order <= 2)
            {
                let mean = coefficient
                    .iter()
                    .zip(&short)
                    .map(|(own, at)| own * at * at)
                    .sum::<f64>()
                    / weight;
                entries[row * parts + column] +=
                    mean * symbols[*order as usize] / axis.spacing().powi(*order as i32);
            }
            eigenvalues(parts, entries.into_iter())
        });
        let fastest = |values: &[Complex64]| {
            values.iter().copied().max_by(|a, b| {
                a.im.abs()
                    .total_cmp(&b.im.abs())
                    .then(a.re.total_cmp(&b.re))
            })
        };
        // Waves that come in opposite pairs are reflected, and others leave the box.
        let speed = exact.iter().map(|value| value.im).sum::<f64>().abs() * axis.spacing() / angle;
        let [exact, discrete] = [fastest(&exact)?, fastest(&discrete)?];
        // Products may saturate a wave that grows, and then its rate of growth does not matter.
        let of_growth = if snapshot.case.model().equation.degree < 2 {
            exact.re - discrete.re
        } else {
            0.0
        };
        let of_phase = exact.im.abs() - discrete.im.abs();
        Some([
            share * of_growth.hypot(of_phase),
            (-exact.re).max(0.0) + speed / axis.length,
        ])
    }

    pub fn warning(&mut self, snapshot: &Snapshot) -> Option<String> {
        let interval = Some(snapshot.time - std::mem::replace(&mut self.time, snapshot.time))
            .filter(|&own| own > 0.0)?;
        let (grid, values) = (snapshot.case.grid(), snapshot.state.all_values());
        let size = largest(values.iter().map(|values| departure(values)[0]));
        self.peak = self.peak.max(size);
        (0..grid.axes.len()).find_map(|axis| {
            let [gain, loss] = self
                .rates(snapshot, &values, axis)
                .filter(|rates| rates.iter().all(|own| own.is_finite()))?;
            self.errors[axis] = (self.errors[axis] + gain * interval) / (1.0 + loss * interval);
            // The error of what is left of an absorbed wave does not matter.
            (self.errors[axis] * size / self.peak > NOTABLE).then(|| {
                format!(
                    "the grid looks too coarse: its differences along {} make waves move or decay \
                     too slowly, which by t = {} has made an error of about {:.0}%. Raise \
                     domain.size{}; `duhamel converge --grid` measures the error",
                    AXIS_NAMES[axis],
                    number(snapshot.time),
                    100.0 * self.errors[axis],
                    if grid.axes[axis].ghosts() == 1 {
                        ", or set operator.order = 4"
                    } else {
                        ""
                    },
                )
            })
        })
    }
}
