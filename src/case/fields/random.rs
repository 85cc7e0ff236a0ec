//! Seeded random fields with a given spectrum.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::entries::values;
use crate::basis::{Coefficients, Mode, Modes, State, fourier, resampling};
use crate::case::seeds;
use crate::case::tree::{Entry, Section};
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::NodeId;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::functions::Functions;
use crate::equation::sampling::interval::Interval;
use crate::error::Result;
use crate::model::Model;
use crate::model::band_forcing::BandForcing;
use crate::random::{AMPLITUDE_STREAMS, rayleigh, uniform};
use crate::text::Place;
use crate::text::format::number;

/// The default peak, in units of the lowest wavenumber of the longest axis.
const DEFAULT_PEAK: f64 = 4.0;
/// A quarter of the variance lies above this multiple of the peak, and it must be among the kept
/// wavenumbers.
const PEAK_MARGIN: f64 = 1.25;

/// The shape of the energy spectrum.
#[derive(Clone, Debug)]
enum Shape {
    /// k⁴·exp(−2(k/peak)²), whose maximum is at `peak`.
    Peak(Option<f64>),
    Formula(NodeId),
}

#[derive(Clone, Debug)]
pub(super) struct Random {
    pub field: Unknown,
    shape: Shape,
    rms: f64,
    /// Whether the amplitudes are random too, so that the spectrum and the rms hold only on
    /// average.
    is_gaussian: bool,
    /// The mean of each part. It is empty if the case gives none.
    means: Vec<f64>,
    seed: u64,
    pub place: Place,
}

impl Random {
    pub fn read(
        root: &Section<'_>,
        entry: &Entry<'_>,
        field: &Unknown,
        scope: &mut Scope,
    ) -> Result<Self> {
        let table = entry.section()?;
        table.allow(&["random", "seed", "file"])?;
        let settings = table
            .require("random", "{ peak = 4, rms = 1 }")?
            .section()?;
        seeds::refuse_inside(&settings, "{ peak = 4 }")?;
        settings.allow(&["peak", "spectrum", "rms", "mean", "amplitudes"])?;
        let shape = match settings.get("spectrum") {
            Some(spectrum) if settings.has("peak") => {
                return Err(spectrum.error("and `peak` are both given; keep one"));
            }
            Some(spectrum) => Shape::Formula(scope.function_of_wavenumber(&spectrum.formula()?)?),
            None => Shape::Peak(settings.optional("peak", |peak| peak.positive(scope))?),
        };
        let mut means = Vec::new();
        if let Some(mean) = settings.get("mean") {
            for value in values(&mean, field, scope)? {
                let constant = value.whole().as_constant();
                means.push(constant.ok_or_else(|| mean.error("must be a constant"))?);
            }
        }
        let rms = settings.optional("rms", |rms| rms.positive(scope))?;
        let is_gaussian = settings.optional("amplitudes", |amplitudes| {
            amplitudes.choice("amplitudes", &[("fixed", false), ("gaussian", true)])
        })?;
        Ok(Self {
            field: field.clone(),
            shape,
            rms: rms.unwrap_or(1.0),
            is_gaussian: is_gaussian.unwrap_or(false),
            means,
            seed: seeds::read(root, &table, scope)?,
            place: entry.place().clone(),
        })
    }

    /// A warning if the grid has no modes around the peak.
    pub fn warning(&self, model: &Model) -> Option<String> {
        let Shape::Peak(Some(peak)) = self.shape else {
            return None;
        };
        let modes = model.discretisation.modes_of_random_fields();
        let axes = modes.grid.axes.iter().zip(&modes.highest);
        let wavenumbers = Interval::around(axes.flat_map(|(axis, &highest)| {
            [
                axis.fundamental(),
                highest.max(1) as f64 * axis.fundamental(),
            ]
        }));
        if !Interval::from(peak * PEAK_MARGIN).leaves(wavenumbers) {
            return None;
        }
        Some(format!(
            "{}: `random.peak` is {}, and the grid keeps the wavenumbers from {} to {}, so `{}` \
             does not get that spectrum. The peak is a wavenumber: 2π/length times a mode's number",
            self.place,
            number(peak),
            number(wavenumbers.low),
            number(wavenumbers.high),
            self.field.name
        ))
    }

    /// Draws the field. The spectrum and the rms are those of all its parts together.
    pub fn state(&self, model: &Model, seed_offset: u64) -> Result<State> {
        let modes = model.discretisation.modes_of_random_fields();
        let parts = self.draw(&modes, model, self.seed + seed_offset)?;
        if model.discretisation.fourier_modes() == Some(&modes) {
            return Ok(State::Coefficients(Coefficients { modes, parts }));
        }
        let on_grid = |spectrum: &Vec<Complex64>| {
            let periodic_values = fourier::synthesise(&modes, spectrum);
            resampling::resample(&modes.grid, model.grid(), periodic_values)
        };
        let values: Vec<Vec<f64>> = parts.iter().map(on_grid).collect();
        Ok(model.discretisation.analyse(&values))
    }

    /// The spectrum of each part on these `modes`.
    fn draw(&self, modes: &Modes, model: &Model, seed: u64) -> Result<Vec<Vec<Complex64>>> {
        let phases = |part: usize| {
            let phase = |mode| Complex64::cis(TAU * uniform(seed, part, mode));
            modes.iter().map(phase).collect()
        };
        let mut spectra: Vec<Vec<Complex64>> = self.field.parts.clone().map(phases).collect();
        if self.field.kind.is_solenoidal {
            modes.project(&mut spectra[..self.field.parts_in_box().len()]);
        }
        self.impose_shape(modes, model, &mut spectra)?;
        self.impose_rms(modes, &mut spectra)?;
        if self.is_gaussian {
            self.make_gaussian(modes, &mut spectra, seed);
        }
        if modes.has_mean() {
            for (spectrum, mean) in spectra.iter_mut().zip(&self.means) {
                spectrum[0] = mean.into();
            }
        }
        Ok(spectra)
    }

    /// The energy spectrum as a function of the wavenumber, up to a factor.
    fn density(&self, model: &Model) -> Box<dyn FnMut(f64) -> f64> {
        match self.shape {
            Shape::Formula(node) => {
                let mut function = Functions::new(&model.equation.graph, &[node]);
                Box::new(move |k| function.at(k)[0])
            }
            Shape::Peak(peak) => {
                let fundamentals = model.grid().axes.iter().map(|axis| axis.fundamental());
                let lowest = fundamentals.fold(f64::INFINITY, f64::min);
                let peak = peak.unwrap_or(DEFAULT_PEAK * lowest);
                Box::new(move |k| (4.0 * (k / peak).ln() - 2.0 * (k / peak).powi(2)).exp())
            }
        }
    }

    /// Scales each mode, so that the energy spectrum has the wanted shape.
    fn impose_shape(
        &self,
        modes: &Modes,
        model: &Model,
        spectra: &mut [Vec<Complex64>],
    ) -> Result<()> {
        let mut density_at = self.density(model);
        let dimensions = modes.highest.len() as i32;
        for (index, mode) in modes.iter().enumerate() {
            let k = modes.wavenumber(mode);
            let is_wave = mode != Mode::default() && modes.holds(mode);
            let wanted = if is_wave { density_at(k) } else { 0.0 };
            if !(wanted.is_finite() && wanted >= 0.0) {
                return Err(self.place.error(format!(
                    "a spectrum must be finite and not negative, and this is {} at k = {}",
                    number(wanted),
                    number(k)
                )));
            }
            // A shell holds modes in proportion to its area.
            let present = k.powi(dimensions - 1) * squared_amplitude(spectra, index);
            let scale = if present > 0.0 {
                (wanted / present).sqrt()
            } else {
                0.0
            };
            for spectrum in spectra.iter_mut() {
                spectrum[index] *= scale;
            }
        }
        Ok(())
    }

    fn impose_rms(&self, modes: &Modes, spectra: &mut [Vec<Complex64>]) -> Result<()> {
        let scale = self.rms / modes.mean_square(spectra).sqrt();
        if !scale.is_normal() {
            return Err(self.place.error(
                "this spectrum is zero, or overflows, on the wavenumbers that the grid keeps",
            ));
        }
        for amplitude in spectra.iter_mut().flatten() {
            *amplitude *= scale;
        }
        Ok(())
    }

    /// Draws each mode anew as a Gaussian, with the mean square that it has.
    fn make_gaussian(&self, modes: &Modes, spectra: &mut [Vec<Complex64>], seed: u64) {
        let freedoms = BandForcing::freedoms(&self.field).max(1.0);
        for (index, mode) in modes.iter().enumerate() {
            let rms = (squared_amplitude(spectra, index) / freedoms).sqrt();
            for (spectrum, part) in spectra.iter_mut().zip(self.field.parts.clone()) {
                let amplitude = rms * rayleigh(seed, AMPLITUDE_STREAMS + part, mode);
                let phase = TAU * uniform(seed, part, mode);
                spectrum[index] = Complex64::from_polar(amplitude, phase);
            }
        }
        if self.field.kind.is_solenoidal {
            modes.project(&mut spectra[..self.field.parts_in_box().len()]);
        }
    }
}

/// The sum over all parts of the squared amplitude of the mode at `index`.
fn squared_amplitude(spectra: &[Vec<Complex64>], index: usize) -> f64 {
    spectra
        .iter()
        .map(|spectrum| spectrum[index].norm_sqr())
        .sum()
}
