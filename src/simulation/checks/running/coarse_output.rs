//! Measures what `output.size` cuts from the fields that a run writes.

use std::ops::Range;

use num_complex::Complex64;

use crate::basis::mixed::Horizontal;
use crate::basis::{Coefficients, Grid, Modes, State, mean_square};
use crate::case::Case;
use crate::model::Discretisation;
use crate::simulation::checks::check::{Check, ROUNDINGS};
use crate::simulation::checks::inspection::{Inspection, Occasion};
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};
use crate::warning::{Warning, WarningKind};

/// A cut is notable if its rms is this share of the rms of the field's variation.
const NOTABLE_CUT: f64 = 1e-2;

/// The mean squares of a field about its mean, and of what the output lacks of it.
#[derive(Default)]
struct MeanSquares {
    variation: f64,
    cut: f64,
}

pub(crate) struct CoarseOutput;

impl Check<Inspection<'_>> for CoarseOutput {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        let snapshot = inspection.snapshot;
        let case = &snapshot.case;
        if inspection.occasion != Occasion::Snapshot || !cuts_modes(case) {
            return None;
        }
        let model = case.model();
        let rounding = ROUNDINGS * model.precision.epsilon() * snapshot.largest_entry();
        let mut fields = model.equation.fields.declared.iter();
        let of_state = fields.find_map(|field| {
            judge(
                snapshot,
                &field.name,
                &snapshot.state,
                field.parts.clone(),
                rounding,
            )
        });
        // Derived fields would have to be worked out once more, so only their last values count.
        if of_state.is_some() || snapshot.time < case.end() {
            return of_state;
        }
        let mut sampler = snapshot.sampler();
        case.output().derived.iter().find_map(|field| {
            let values: Vec<_> = field
                .nodes
                .iter()
                .map(|&node| sampler.values(node))
                .collect();
            let state = match snapshot.state {
                // A product has modes that dealiasing would not keep.
                State::Coefficients(_) => {
                    State::Coefficients(Coefficients::analyse(&case.grid().modes(1), &values))
                }
                State::GridValues(_) => model.discretisation.analyse(&values),
            };
            judge(snapshot, &field.name, &state, 0..values.len(), rounding)
        })
    }
}

/// Whether the output drops Fourier modes. Across walls it has the field's own values, at fewer
/// points.
fn cuts_modes(case: &Case) -> bool {
    let output = &case.output().grid;
    let is_coarser = |&axis: &usize| output.axes[axis].size < case.given_grid().axes[axis].size;
    match case.model().discretisation {
        Discretisation::Fourier(_)
        | Discretisation::Galerkin(_)
        | Discretisation::PeriodicDifferences(_) => output.periodic_axes().iter().any(is_coarser),
        Discretisation::WallDifferences(_) => false,
    }
}

/// Warns if much is cut from the field of this `name`, which is these `parts` of a `state`.
fn judge(
    snapshot: &Snapshot,
    name: &str,
    state: &State,
    parts: Range<usize>,
    rounding: f64,
) -> Option<Warning> {
    let output = &snapshot.case.output().grid;
    let MeanSquares { variation, cut } = match state {
        State::Coefficients(series) => measure_series(&series.modes, &series.parts[parts], output),
        State::GridValues(values) => {
            measure_between_walls(&values.grid, &values.parts[parts], output)
        }
    };
    let is_notable = cut.sqrt() > (NOTABLE_CUT * variation.sqrt()).max(rounding);
    if !is_notable {
        return None;
    }
    let text = format!(
        "`output.size` cuts {}% of `{name}` (rms) at t = {}, as its {output} points cannot hold \
         the shorter waves. The run has them, and its file does not. Raise output.size, or leave \
         it out",
        rough(100.0 * (cut / variation).sqrt()),
        number(snapshot.time)
    );
    Some(Warning::new(WarningKind::Output, text))
}

/// The `spectra` are the parts of one field, on these `modes`.
fn measure_series(modes: &Modes, spectra: &[Vec<Complex64>], output: &Grid) -> MeanSquares {
    let written = output.modes(1);
    let mut sums = MeanSquares::default();
    for (index, mode) in modes.iter().enumerate().skip(modes.has_mean().into()) {
        let squared_modulus: f64 = spectra.iter().map(|part| part[index].norm_sqr()).sum();
        let power = mean_square(mode) * squared_modulus;
        let is_written = mode
            .iter()
            .zip(&written.highest)
            .all(|(number, &highest)| number.unsigned_abs() as usize <= highest);
        sums.variation += power;
        if !is_written {
            sums.cut += power;
        }
    }
    MeanSquares {
        variation: modes.grid.slab.total(sums.variation),
        cut: modes.grid.slab.total(sums.cut),
    }
}

fn measure_between_walls(grid: &Grid, parts: &[Vec<f64>], output: &Grid) -> MeanSquares {
    let highest: Vec<usize> = output.axes.iter().map(|axis| (axis.size - 1) / 2).collect();
    let written_modes = Horizontal::new(grid, &highest);
    let mut sums = MeanSquares::default();
    for values in parts {
        let weighted = values.iter().zip(grid.quadrature_weights());
        let mean: f64 = weighted.map(|(value, weight)| value * weight).sum();
        let written = written_modes.synthesise(&written_modes.analyse(values));
        let departures = values.iter().map(|value| value - mean);
        let losses = values
            .iter()
            .zip(written)
            .map(|(value, written)| value - written);
        sums.variation += grid.mean_square(&[departures.collect()]);
        sums.cut += grid.mean_square(&[losses.collect()]);
    }
    sums
}
