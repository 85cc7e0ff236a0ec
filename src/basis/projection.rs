//! Takes the divergence out of a vector field, one Fourier mode at a time.

use num_complex::Complex64;

use super::axis::MAX_AXES;
use super::modes::{Modes, mean_square};

/// Takes from a vector's `amplitudes` what lies along the unit vector `direction`, and gives the
/// square of what it took. Each component has `width` amplitudes, one for each of its parts.
pub(crate) fn project(
    direction: [f64; MAX_AXES],
    width: usize,
    amplitudes: &mut [Complex64],
) -> f64 {
    let mut removed = 0.0;
    for part in 0..width {
        let components = amplitudes[part..].iter().step_by(width).zip(direction);
        let along: Complex64 = components
            .map(|(amplitude, cosine)| cosine * amplitude)
            .sum();
        for (amplitude, cosine) in amplitudes[part..].iter_mut().step_by(width).zip(direction) {
            *amplitude -= cosine * along;
        }
        removed += along.norm_sqr();
    }
    removed
}

impl Modes {
    /// Takes the divergence out of the vector whose parts have these `spectra`, and gives the mean
    /// square of what it took.
    pub fn project(&self, spectra: &mut [Vec<Complex64>]) -> f64 {
        let width = spectra.len() / self.highest.len();
        let mut removed = 0.0;
        let mut amplitudes = vec![Complex64::ZERO; spectra.len()];
        for (index, mode) in self.iter().enumerate().skip(self.has_mean().into()) {
            let wavenumber = self.wavenumber(mode);
            let direction = self.wavevector(mode).map(|along| along / wavenumber);
            for (amplitude, spectrum) in amplitudes.iter_mut().zip(&*spectra) {
                *amplitude = spectrum[index];
            }
            removed += mean_square(mode) * project(direction, width, &mut amplitudes);
            for (spectrum, amplitude) in spectra.iter_mut().zip(&amplitudes) {
                spectrum[index] = *amplitude;
            }
        }
        self.grid.slab.total(removed)
    }
}
