//! Spectra that never change, and that a diagnostic multiplies the state by.

use num_complex::Complex64;

use crate::basis::{MAX_AXES, Mode, Modes, mean_square};
use crate::equation::algebra::quadratic::Quadratic;
use crate::equation::ir::linear::Linear;
use crate::equation::sampling::sampler::Sampler;
use crate::model::Model;

#[derive(Clone, PartialEq)]
pub(super) enum FixedSpectrum {
    /// The spectrum of a function of position.
    Function(Linear),
    /// The spectrum of Dirac's delta at a point, times the volume.
    Delta([f64; MAX_AXES]),
    /// What turns the work of the white forcing on this band into a gain of the quadratic.
    Gain(usize, Quadratic),
}

impl FixedSpectrum {
    /// The spectrum on the stored modes, for a run that begins at the time `start`.
    pub fn values(&self, model: &Model, start: f64) -> Vec<Complex64> {
        let kept = model.discretisation.kept_modes();
        let spectrum = match self {
            Self::Function(function) => of_function(model, &kept, function, start),
            Self::Delta(point) => of_delta(&kept, point),
            Self::Gain(band, quadratic) => of_gain(model, &kept, *band, quadratic),
        };
        model.stored_layout().gather(&kept, spectrum)
    }
}

fn of_function(model: &Model, kept: &Modes, function: &Linear, start: f64) -> Vec<Complex64> {
    if let Some(constant) = function.as_constant() {
        let mut spectrum = vec![Complex64::ZERO; kept.len()];
        spectrum[0] = constant.into();
        return spectrum;
    }
    let mut sampler = Sampler::new(&model.equation.graph, model.grid(), start, None);
    let whole = sampler.spectrum(function);
    kept.gather(&sampler.modes, whole)
}

fn of_delta(kept: &Modes, point: &[f64; MAX_AXES]) -> Vec<Complex64> {
    let phase = |mode: Mode| -> f64 {
        let wavevector = kept.wavevector(mode).into_iter();
        let axes = wavevector.zip(point).zip(&kept.grid.axes);
        axes.map(|((k, x), axis)| k * (x - axis.origin)).sum()
    };
    let mut spectrum = vec![Complex64::ZERO; kept.len()];
    for (amplitude, mode) in spectrum.iter_mut().zip(kept.iter()) {
        if kept.holds(mode) {
            *amplitude = Complex64::from_polar(1.0 / mean_square(mode), -phase(mode));
        }
    }
    spectrum
}

fn of_gain(model: &Model, kept: &Modes, band: usize, quadratic: &Quadratic) -> Vec<Complex64> {
    let forcing = &model.band_forcings[band];
    let parts = model.equation.fields.parts();
    let modes = || forcing.band.iter().map(|band_mode| band_mode.mode);
    let weights = kept
        .chunks_of(modes())
        .flat_map(|chunk| quadratic.weights(&chunk, &forcing.field, parts));
    let mut spectrum = vec![Complex64::ZERO; kept.len()];
    for ((index, mode), weight) in forcing.indices(kept).zip(modes()).zip(weights) {
        // The work is the sum of an amplitude's two parts.
        spectrum[index] = Complex64::new(weight, weight) / mean_square(mode);
    }
    spectrum
}
