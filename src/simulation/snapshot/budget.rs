//! What changes a quadratic Q, shell by shell. For the shells up to any one,
//! dQ/dt = injection − dissipation − flux.

use num_complex::Complex64;

use super::definition::{Snapshot, Spectra};
use crate::basis::{Coefficients, ModeChunk};
use crate::equation::algebra::quadratic::{Amplitudes, Quadratic};
use crate::equation::ir::linear::{Atom, Linear};
use crate::model::band_forcing::BandForcing;

impl Snapshot {
    /// The rate of change of a `quadratic` in each shell. Each part changes at its `linear` terms
    /// in the fields, plus each of the `scaled_rates` times its factor. An empty spectrum is zero.
    fn rate_of_change(
        &self,
        quadratic: &Quadratic,
        linear: &[Linear],
        scaled_rates: &[(f64, &Spectra)],
    ) -> Vec<f64> {
        let Coefficients { modes, parts } = self.coefficients();
        let density = |chunk: &ModeChunk| {
            let state = chunk.cut(parts);
            let mut rates: Amplitudes = linear
                .iter()
                .flat_map(|terms| terms.over(chunk, [&state]))
                .collect();
            for &(factor, spectra) in scaled_rates {
                for (rates_of_part, spectrum) in rates.iter_mut().zip(spectra) {
                    let added_rates = spectrum.iter().skip(chunk.first);
                    for (rate, added) in rates_of_part.iter_mut().zip(added_rates) {
                        *rate += factor * added;
                    }
                }
            }
            quadratic.change(chunk, &state, &rates)
        };
        let shells = &self.case.output().shells;
        let is_zero = linear.iter().all(Linear::is_zero)
            && scaled_rates
                .iter()
                .all(|(_, spectra)| spectra.iter().all(Vec::is_empty));
        if is_zero {
            shells.sums(modes, std::iter::empty(), density)
        } else {
            shells.sums(modes, modes.chunks(), density)
        }
    }

    /// The forcing of each part, without white noise and without the terms linear in the fields.
    fn forces(&self) -> Spectra {
        let model = self.case.model();
        let coefficients = self.coefficients();
        let modes = &coefficients.modes;
        let mut sampler = self.sampler();
        let mut forces = Spectra::new();
        for terms in &model.equation.forcing {
            let (_, not_linear) = terms.partition(|atom, _| matches!(atom, Atom::Field(_)));
            forces.push(if not_linear.is_zero() {
                Vec::new()
            } else {
                modes.gather(&model.grid().modes(1), sampler.spectrum(&not_linear))
            });
        }
        let at_constant_power = model
            .band_forcings
            .iter()
            .filter(|forcing| forcing.seed.is_none());
        for forcing in at_constant_power {
            let gain = forcing.gain_at(coefficients);
            for part in forcing.field.parts.clone() {
                forces[part].resize(modes.len(), Complex64::ZERO);
                for index in forcing.indices(modes) {
                    forces[part][index] += gain * coefficients.parts[part][index];
                }
            }
        }
        forces
    }

    pub(super) fn dissipation(&self, quadratic: &Quadratic) -> Vec<f64> {
        let damping = &self.case.model().equation.damping;
        let losses: Vec<Linear> = damping.iter().map(|terms| terms.scaled(-1.0)).collect();
        self.rate_of_change(quadratic, &losses, &[])
    }

    pub(super) fn injection(&self, quadratic: &Quadratic) -> Vec<f64> {
        let model = self.case.model();
        let mut shells =
            self.rate_of_change(quadratic, &model.equation.forcing, &[(1.0, &self.forces())]);
        for (forcing, sums) in model.white_forcings().zip(self.injection_sums.chunks(2)) {
            let of_forcing = self.white_injection(quadratic, forcing, &sums[0], &sums[1]);
            for (total, injection) in shells.iter_mut().zip(of_forcing) {
                *total += injection;
            }
        }
        shells
    }

    /// White noise has no rate at an instant. It counts with its mean rate since the mark, or at
    /// the mark itself with its expected rate.
    fn white_injection(
        &self,
        quadratic: &Quadratic,
        forcing: &BandForcing,
        work_now: &[Complex64],
        work_at_mark: &[Complex64],
    ) -> Vec<f64> {
        let Coefficients { modes, parts } = self.coefficients();
        let elapsed = self.time - self.marked_at;
        let mut rates = Vec::new();
        for (index, forced) in forcing.indices(modes).zip(forcing.band.iter()) {
            rates.push(if elapsed == 0.0 {
                forced.factor * forced.factor * BandForcing::freedoms(&forcing.field)
            } else {
                let work = work_now[index] - work_at_mark[index];
                (work.re + work.im) / elapsed
            });
        }
        let density = |chunk: &ModeChunk| {
            let weights = quadratic.weights(chunk, &forcing.field, parts.len());
            weights
                .iter()
                .zip(&rates[chunk.first..])
                .map(|(weight, rate)| weight * rate)
                .collect()
        };
        let band = modes.chunks_of(forcing.band.iter().map(|forced| forced.mode));
        self.case.output().shells.sums(modes, band, density)
    }

    /// What every term but the forcing and the damping brings into each shell.
    pub(super) fn transfer(&self, quadratic: &Quadratic) -> Vec<f64> {
        let equation = &self.case.model().equation;
        let linear: Vec<Linear> = (0..self.coefficients().parts.len())
            .map(|part| equation.transfer_minus_n(part))
            .collect();
        self.rate_of_change(
            quadratic,
            &linear,
            &[(1.0, &self.rates), (-1.0, &self.forces())],
        )
    }
}
