//! Measures what N gets wrong between the points of a periodic grid, by evaluating it again on a
//! shifted one.

use num_complex::Complex64;

use crate::backend::evolution::Evolution;
use crate::basis::{Coefficients, State};
use crate::equation::linear::{Atom, Linear};
use crate::equation::sampler::Sampler;
use crate::model::Feature;
use crate::simulation::snapshot::Snapshot;

/// The share of a cell by which the grid is shifted. The golden section is special for no harmonic
/// and no jump.
const SHIFT: f64 = 0.381_966;

/// On a larger grid the samples would take more memory than the steps do.
const MOST_VALUES: usize = 1 << 21;

/// The rms sizes of one field and of its rates of change.
pub(super) struct Aliasing {
    /// The difference between the two grids, in the kept modes.
    pub error: f64,
    /// The larger of N and of the whole right-hand side.
    pub rate: f64,
    pub variation: f64,
}

/// The terms of each part that go through the grid.
fn products(evolution: &Evolution) -> Vec<Linear> {
    let of_side = |whole: Linear| whole.partition(|atom, _| matches!(atom, Atom::Node(_))).0;
    evolution
        .model
        .equation
        .sides
        .iter()
        .map(|side| of_side(side.whole()))
        .collect()
}

/// False where dealiasing makes N exact, and where N cannot be sampled off the grid.
pub(super) fn is_measurable(evolution: &Evolution) -> bool {
    let values = evolution.model.grid().points() * evolution.model.equation.fields.parts();
    if !evolution
        .model
        .discretisation
        .supports(Feature::ShiftedGrid)
        || values > MOST_VALUES
    {
        return false;
    }
    let traits: Vec<_> = products(evolution)
        .iter()
        .map(|sum| evolution.model.equation.graph.sum_traits(sum))
        .collect();
    let dealiased = evolution
        .model
        .grid()
        .modes(evolution.model.equation.degree);
    let keeps_more = evolution
        .model
        .discretisation
        .kept_modes()
        .highest
        .iter()
        .zip(&dealiased.highest)
        .any(|(kept, exact)| kept > exact);
    let may_alias = traits
        .iter()
        .any(|traits| traits.on_fields && (keeps_more || !traits.is_uniform_polynomial()));
    may_alias && !traits.iter().any(|traits| traits.on_data)
}

/// One for each declared field.
pub(super) fn measure(snapshot: &Snapshot) -> Vec<Aliasing> {
    let evolution = snapshot.case.evolution();
    let Coefficients {
        modes: kept,
        parts: spectra,
    } = snapshot.coefficients();
    let mut shifted = kept.clone();
    for axis in &mut shifted.grid.axes {
        axis.origin += SHIFT * axis.spacing();
    }
    // An amplitude has its phase at the origin of its grid.
    let phase = |mode| {
        let along = kept.wavevector(mode).into_iter().zip(&kept.grid.axes);
        Complex64::cis(
            along
                .map(|(wavenumber, axis)| wavenumber * SHIFT * axis.spacing())
                .sum(),
        )
    };
    let phases: Vec<Complex64> = kept.iter().map(phase).collect();
    let turned = |part: &Vec<Complex64>| {
        part.iter()
            .zip(&phases)
            .map(|(amplitude, phase)| amplitude * phase)
            .collect()
    };
    let shifted_spectra: Vec<Vec<Complex64>> = spectra.iter().map(turned).collect();
    let shifted_state = State::Coefficients(Coefficients {
        modes: shifted,
        parts: shifted_spectra,
    });

    let mut here = snapshot.sampler();
    let mut there = Sampler::new(
        &evolution.model.equation.graph,
        shifted_state.grid(),
        snapshot.time,
        Some(&shifted_state),
    );
    let spectrum_of = |sampler: &mut Sampler<'_>, sum: &Linear| {
        let whole = sampler.spectrum(sum);
        kept.gather(&sampler.modes, whole)
    };
    let products = products(evolution);
    let mut fields = Vec::new();
    for field in &evolution.model.equation.fields.declared {
        let mut squares = [0.0; 4];
        for part in field.parts.clone() {
            let linear_terms = evolution.model.equation.sides[part]
                .whole()
                .partition(|atom, _| matches!(atom, Atom::Field(_)))
                .0;
            let linear = spectrum_of(&mut here, &linear_terms);
            let nonlinear = spectrum_of(&mut here, &products[part]);
            let again = spectrum_of(&mut there, &products[part]);
            for index in 0..kept.len() {
                squares[0] += (nonlinear[index] * phases[index] - again[index]).norm_sqr();
                squares[1] += nonlinear[index].norm_sqr();
                squares[2] += (nonlinear[index] + linear[index]).norm_sqr();
            }
            squares[3] += spectra[part]
                .iter()
                .skip(kept.has_mean().into())
                .map(Complex64::norm_sqr)
                .sum::<f64>();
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
