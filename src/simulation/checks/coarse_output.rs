//! Measures what `output.size` cuts from the fields that a run writes.

use std::ops::Range;

use num_complex::Complex64;

use super::inspection::Occasion;
use crate::basis::mixed::Horizontal;
use crate::basis::{Coefficients, State};
use crate::basis::{Grid, Modes, mean_square};
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// A cut of this share of a field's variation, both as an rms, is notable.
const NOTABLE_CUT: f64 = 1e-2;
/// A cut below this many roundings of the state is only rounding.
const ROUNDINGS: f64 = 100.0;

/// The mean squares of a field about its mean, and of what the output lacks of it.
#[derive(Default)]
struct MeanSquares {
    variation: f64,
    cut: f64,
}

pub(super) fn warning(snapshot: &Snapshot, occasion: Occasion) -> Option<String> {
    let case = &snapshot.case;
    let evolution = case.evolution();
    let output = &case.output().grid;
    // Across walls the output has the field's own values, at fewer points.
    let is_coarser = |&axis: &usize| output.axes[axis].size < case.given_grid().axes[axis].size;
    let is_cut = output.periodic_axes().iter().any(is_coarser)
        && (output.has_spectral_walls() || !output.has_walls());
    if occasion != Occasion::Snapshot || !is_cut {
        return None;
    }
    let rounding = ROUNDINGS
        * evolution.model.precision.epsilon()
        * case.grid().slab.largest(snapshot.state.largest_entry());
    let judge = |name: &str, state: &State, parts: Range<usize>| {
        let MeanSquares { variation, cut } = match state {
            State::Coefficients(series) => measure(&series.modes, &series.parts[parts], output),
            State::GridValues(values) => {
                measure_between_walls(&values.grid, &values.parts[parts], output)
            }
        };
        (cut.sqrt() > (NOTABLE_CUT * variation.sqrt()).max(rounding)).then(|| {
            format!(
                "`output.size` cuts {}% of `{name}` (rms) at t = {}, as its {output} points \
                 cannot hold the shorter waves. The run has them, and its file does not. Raise \
                 output.size, or leave it out",
                rough(100.0 * (cut / variation).sqrt()),
                number(snapshot.time)
            )
        })
    };
    let mut fields = evolution.model.equation.fields.declared.iter();
    let of_state =
        fields.find_map(|field| judge(&field.name, &snapshot.state, field.parts.clone()));
    // Further fields would have to be worked out once more, so only their last values are measured.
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
        // A product has modes that dealiasing would not keep.
        let state = match snapshot.state {
            State::Coefficients(_) => {
                State::Coefficients(Coefficients::analyse(&case.grid().modes(1), &values))
            }
            State::GridValues(_) => evolution.model.discretisation.analyse(&values),
        };
        judge(&field.name, &state, 0..values.len())
    })
}

/// `spectra` are the parts of one field, on these `modes`.
fn measure(modes: &Modes, spectra: &[Vec<Complex64>], output: &Grid) -> MeanSquares {
    let written = output.modes(1);
    let mut sums = MeanSquares::default();
    for (index, mode) in modes.iter().enumerate().skip(modes.has_mean().into()) {
        let power = mean_square(mode)
            * spectra
                .iter()
                .map(|part| part[index].norm_sqr())
                .sum::<f64>();
        let is_written = mode
            .iter()
            .zip(&written.highest)
            .all(|(m, &highest)| m.unsigned_abs() as usize <= highest);
        sums.variation += power;
        sums.cut += if is_written { 0.0 } else { power };
    }
    MeanSquares {
        variation: modes.grid.slab.total(sums.variation),
        cut: modes.grid.slab.total(sums.cut),
    }
}

fn measure_between_walls(grid: &Grid, parts: &[Vec<f64>], output: &Grid) -> MeanSquares {
    let highest: Vec<usize> = output.axes.iter().map(|axis| (axis.size - 1) / 2).collect();
    let written = Horizontal::new(grid, &highest);
    let mut sums = MeanSquares::default();
    for values in parts {
        let mean: f64 = values
            .iter()
            .zip(grid.quadrature_weights())
            .map(|(value, weight)| value * weight)
            .sum();
        let kept = written.synthesise(&written.analyse(values));
        sums.variation += grid.mean_square(&[values.iter().map(|value| value - mean).collect()]);
        sums.cut += grid.mean_square(&[values
            .iter()
            .zip(kept)
            .map(|(value, kept)| value - kept)
            .collect()]);
    }
    sums
}
