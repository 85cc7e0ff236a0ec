//! Spectra that never change, and that a diagnostic multiplies the state by.

use num_complex::Complex64;

use crate::backend::evolution::Evolution;
use crate::basis::{MAX_AXES, Mode, mean_square};
use crate::equation::linear::Linear;
use crate::equation::quadratic::Quadratic;
use crate::equation::sampler::Sampler;

#[derive(Clone, PartialEq)]
pub(super) enum FixedSpectrum {
    /// That of a function of position.
    Of(Linear),
    /// That of Dirac's delta at a point, times the volume.
    Delta([f64; MAX_AXES]),
    /// What turns the work of the white forcing on this band into a gain of the quadratic.
    Gain(usize, Quadratic),
}

impl FixedSpectrum {
    /// On the stored modes.
    pub fn values(&self, evolution: &Evolution) -> Vec<Complex64> {
        let kept = &evolution.model.discretisation.kept_modes();
        let mut spectrum = vec![Complex64::ZERO; kept.len()];
        match self {
            Self::Of(sum) if let Some(constant) = sum.as_constant() => {
                spectrum[0] = constant.into()
            }
            Self::Of(sum) => {
                let mut sampler = Sampler::new(
                    &evolution.model.equation.graph,
                    evolution.model.grid(),
                    evolution.start,
                    None,
                );
                let whole = sampler.spectrum(sum);
                spectrum = kept.gather(&sampler.modes, whole);
            }
            Self::Delta(point) => {
                let phase = |mode: Mode| -> f64 {
                    let along = kept
                        .wavevector(mode)
                        .into_iter()
                        .zip(point)
                        .zip(&kept.grid.axes);
                    along.map(|((k, at), axis)| k * (at - axis.origin)).sum()
                };
                for (own, mode) in spectrum
                    .iter_mut()
                    .zip(kept.iter())
                    .filter(|(_, mode)| kept.holds(*mode))
                {
                    *own = Complex64::from_polar(1.0 / mean_square(mode), -phase(mode));
                }
            }
            Self::Gain(band, quadratic) => {
                let (forcing, parts) = (
                    &evolution.model.band_forcings[*band],
                    evolution.model.equation.fields.parts(),
                );
                let weights = (kept.chunks_of(forcing.band.iter().map(|own| own.mode)))
                    .flat_map(|chunk| quadratic.weights(&chunk, &forcing.field, parts));
                for ((index, own), weight) in
                    forcing.indices(kept).zip(forcing.band.iter()).zip(weights)
                {
                    // The work is the sum of an amplitude's two parts.
                    spectrum[index] = Complex64::new(weight, weight) / mean_square(own.mode);
                }
            }
        }
        evolution.model.stored_layout().gather(kept, spectrum)
    }
}
