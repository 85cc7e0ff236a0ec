//! What changes a quadratic Q, shell by shell. For the shells up to any one,
//! dQ/dt = injection − dissipation − flux.

use num_complex::Complex64;

use super::snapshot::{Snapshot, Spectra};
use crate::basis::ModeChunk;
use crate::equation::linear::{Atom, Linear};
use crate::equation::quadratic::{Amplitudes, Quadratic};
use crate::model::band_forcing::BandForcing;

impl Snapshot {
    /// The rate of change of `quadratic` when each part changes at its `linear` terms in the
    /// fields, plus each of `others`. An empty spectrum is zero.
    fn change(
        &self,
        quadratic: &Quadratic,
        linear: &[Linear],
        others: &[(f64, &Spectra)],
    ) -> Vec<f64> {
        let kept = &self.coefficients().modes;
        let is_still = linear.iter().all(Linear::is_zero)
            && others
                .iter()
                .all(|(_, spectra)| spectra.iter().all(Vec::is_empty));
        let density = |chunk: &ModeChunk| {
            let state = chunk.cut(&self.coefficients().parts);
            let mut rates: Amplitudes = linear
                .iter()
                .flat_map(|sum| sum.over(chunk, [&state]))
                .collect();
            for &(scale, spectra) in others {
                for (rate, spectrum) in rates.iter_mut().zip(spectra) {
                    rate.iter_mut()
                        .zip(spectrum.iter().skip(chunk.first))
                        .for_each(|(rate, other)| *rate += scale * other);
                }
            }
            quadratic.change(chunk, &state, &rates)
        };
        self.case
            .output()
            .shells
            .sums(kept, kept.chunks().take_while(|_| !is_still), density)
    }

    /// The forcing of each part, but for its terms that are linear in the fields, and for white
    /// noise.
    fn forces(&self) -> Spectra {
        let (evolution, mut sampler) = (self.case.evolution(), self.sampler());
        let sample = |sum: &Linear| match sum.partition(|atom, _| matches!(atom, Atom::Field(_))).1
        {
            rest if rest.is_zero() => Vec::new(),
            rest => self
                .coefficients()
                .modes
                .gather(&evolution.model.grid().modes(1), sampler.spectrum(&rest)),
        };
        let mut forces: Spectra = evolution
            .model
            .equation
            .forcing
            .iter()
            .map(sample)
            .collect();
        for band_forcing in evolution
            .model
            .band_forcings
            .iter()
            .filter(|band_forcing| band_forcing.seed.is_none())
        {
            let gain = band_forcing.gain_at(self.coefficients());
            for part in band_forcing.field.parts.clone() {
                forces[part].resize(self.coefficients().modes.len(), Complex64::ZERO);
                band_forcing
                    .indices(&self.coefficients().modes)
                    .for_each(|index| {
                        forces[part][index] += gain * self.coefficients().parts[part][index]
                    });
            }
        }
        forces
    }

    pub(super) fn dissipation(&self, quadratic: &Quadratic) -> Vec<f64> {
        let losses: Vec<Linear> = self
            .case
            .model()
            .equation
            .damping
            .iter()
            .map(|sum| sum.scaled(-1.0))
            .collect();
        self.change(quadratic, &losses, &[])
    }

    /// White noise has no rate at an instant. It counts with its mean since the mark, or at the
    /// mark with the expected one.
    pub(super) fn injection(&self, quadratic: &Quadratic) -> Vec<f64> {
        let evolution = self.case.evolution();
        let mut shells = self.change(
            quadratic,
            &evolution.model.equation.forcing,
            &[(1.0, &self.forces())],
        );
        for (band_forcing, injection_sums) in evolution
            .model
            .white_forcings()
            .zip(self.injection_sums.chunks(2))
        {
            let rate = |(index, factor): (usize, f64)| match (
                injection_sums[0][index] - injection_sums[1][index],
                self.time - self.marked_at,
            ) {
                (_, 0.0) => factor * factor * BandForcing::freedoms(&band_forcing.field),
                (gain, elapsed) => (gain.re + gain.im) / elapsed,
            };
            let rates: Vec<f64> = band_forcing
                .indices(&self.coefficients().modes)
                .zip(band_forcing.band.iter().map(|own| own.factor))
                .map(rate)
                .collect();
            let density = |chunk: &ModeChunk| {
                let weights =
                    quadratic.weights(chunk, &band_forcing.field, self.coefficients().parts.len());
                weights
                    .iter()
                    .zip(&rates[chunk.first..])
                    .map(|(weight, rate)| weight * rate)
                    .collect()
            };
            let own = self.case.output().shells.sums(
                &self.coefficients().modes,
                self.coefficients()
                    .modes
                    .chunks_of(band_forcing.band.iter().map(|own| own.mode)),
                density,
            );
            shells
                .iter_mut()
                .zip(own)
                .for_each(|(sum, own)| *sum += own);
        }
        shells
    }

    pub(super) fn transfer(&self, quadratic: &Quadratic) -> Vec<f64> {
        let equation = &self.case.model().equation;
        let linear: Vec<Linear> = (0..self.coefficients().parts.len())
            .map(|part| equation.beside_n(part))
            .collect();
        self.change(
            quadratic,
            &linear,
            &[(1.0, &self.rates), (-1.0, &self.forces())],
        )
    }
}
