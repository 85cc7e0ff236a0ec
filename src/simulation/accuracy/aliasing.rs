//! Measures what N gets wrong between the points of a periodic grid, by evaluating it again on a
//! shifted one.

use num_complex::Complex64;

use crate::basis::{Coefficients, Modes, State};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::sampling::sampler::Sampler;
use crate::model::{Feature, Model};
use crate::simulation::snapshot::Snapshot;

/// The share of a cell by which the grid is shifted. The golden section is special for no harmonic
/// and no jump.
const SHIFT: f64 = 0.381_966;
/// On a larger grid the samples would take more memory than the steps do.
const MOST_VALUES: usize = 1 << 21;

/// The rms sizes of one field and of its rates of change.
pub(super) struct Aliasing {
    /// The difference between N on the two grids, in the kept modes.
    pub error: f64,
    /// The larger of N and of the whole right-hand side.
    pub rate: f64,
    pub variation: f64,
}

/// The terms of each part that are evaluated on the grid.
fn terms_on_grid(model: &Model) -> Vec<Linear> {
    let mut terms = Vec::new();
    for side in &model.equation.sides {
        let (on_grid, _) = side
            .whole()
            .partition(|atom, _| matches!(atom, Atom::Node(_)));
        terms.push(on_grid);
    }
    terms
}

/// Whether there is aliasing to measure. There is none where dealiasing makes N exact, and it
/// cannot be measured where N cannot be sampled off the grid.
pub(super) fn is_measurable(model: &Model) -> bool {
    let equation = &model.equation;
    let values = model.grid().points() * equation.fields.parts();
    if !model.discretisation.supports(Feature::ShiftedGrid) || values > MOST_VALUES {
        return false;
    }
    let traits: Vec<_> = terms_on_grid(model)
        .iter()
        .map(|terms| equation.graph.sum_traits(terms))
        .collect();
    let kept = model.discretisation.kept_modes();
    let dealiased = model.grid().modes(equation.degree);
    let keeps_aliased_modes = kept
        .highest
        .iter()
        .zip(&dealiased.highest)
        .any(|(kept, exact)| kept > exact);
    let may_alias = traits
        .iter()
        .any(|traits| traits.on_fields && (keeps_aliased_modes || !traits.is_uniform_polynomial()));
    may_alias && !traits.iter().any(|traits| traits.on_data)
}

/// A coefficient has its phase at the origin of its grid, so the shift turns each one by a factor.
fn phase_factors(modes: &Modes) -> Vec<Complex64> {
    let factor = |mode| {
        let along_axes = modes.wavevector(mode).into_iter().zip(&modes.grid.axes);
        let angles = along_axes.map(|(wavenumber, axis)| wavenumber * SHIFT * axis.spacing());
        Complex64::cis(angles.sum())
    };
    modes.iter().map(factor).collect()
}

fn on_shifted_grid(coefficients: &Coefficients, phases: &[Complex64]) -> State {
    let mut shifted = coefficients.clone();
    for axis in &mut shifted.modes.grid.axes {
        axis.origin += SHIFT * axis.spacing();
    }
    for part in &mut shifted.parts {
        for (coefficient, phase) in part.iter_mut().zip(phases) {
            *coefficient *= phase;
        }
    }
    State::Coefficients(shifted)
}

/// The aliasing of each declared field.
pub(super) fn measure(snapshot: &Snapshot) -> Vec<Aliasing> {
    let model = snapshot.case.model();
    let equation = &model.equation;
    let coefficients = snapshot.coefficients();
    let kept = &coefficients.modes;
    let phases = phase_factors(kept);
    let shifted_state = on_shifted_grid(coefficients, &phases);
    let mut sampler = snapshot.sampler();
    let mut shifted_sampler = Sampler::new(
        &equation.graph,
        shifted_state.grid(),
        snapshot.time,
        Some(&shifted_state),
    );
    let spectrum_of = |sampler: &mut Sampler<'_>, terms: &Linear| {
        let on_all_modes = sampler.spectrum(terms);
        kept.gather(&sampler.modes, on_all_modes)
    };
    let terms_on_grid = terms_on_grid(model);
    let mut fields = Vec::new();
    for field in &equation.fields.declared {
        let mut squares = [0.0; 4];
        let [of_error, of_nonlinear, of_whole, of_variation] = &mut squares;
        for part in field.parts.clone() {
            let (linear_terms, _) = equation.sides[part]
                .whole()
                .partition(|atom, _| matches!(atom, Atom::Field(_)));
            let linear = spectrum_of(&mut sampler, &linear_terms);
            let nonlinear = spectrum_of(&mut sampler, &terms_on_grid[part]);
            let shifted = spectrum_of(&mut shifted_sampler, &terms_on_grid[part]);
            for index in 0..kept.len() {
                *of_error += (nonlinear[index] * phases[index] - shifted[index]).norm_sqr();
                *of_nonlinear += nonlinear[index].norm_sqr();
                *of_whole += (nonlinear[index] + linear[index]).norm_sqr();
            }
            let waves = coefficients.parts[part].iter().skip(kept.has_mean().into());
            *of_variation += waves.map(Complex64::norm_sqr).sum::<f64>();
        }
        kept.grid.slab.all_reduce_sum(&mut squares);
        let [error, nonlinear, whole, variation] = squares.map(f64::sqrt);
        fields.push(Aliasing {
            error,
            rate: nonlinear.max(whole),
            variation,
        });
    }
    fields
}
