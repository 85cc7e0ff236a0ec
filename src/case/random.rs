//! Seeded random fields with a given spectrum.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::fields::values;
use super::section::{Entry, Section};
use crate::basis::{Coefficients, State};
use crate::basis::{Mode, Modes, fourier};
use crate::equation::fields::Unknown;
use crate::equation::graph::NodeId;
use crate::equation::interval::Interval;
use crate::equation::sampler::Functions;
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::model::Model;
use crate::model::band_forcing::BandForcing;
use crate::random::{AMPLITUDE_STREAMS, rayleigh, uniform};
use crate::text::{Place, format::number};

/// The default peak, in units of the lowest wavenumber of the longest axis.
const DEFAULT_PEAK: f64 = 4.0;
/// A quarter of the variance lies above this multiple of the peak, and it must be among the kept
/// wavenumbers.
const PEAK_MARGIN: f64 = 1.25;

#[derive(Clone, Debug)]
enum Shape {
    /// k⁴·exp(−2(k/peak)²), whose maximum is at `peak`.
    Peak(Option<f64>),
    Formula(NodeId),
}

#[derive(Clone, Debug)]
pub(crate) struct Random {
    pub field: Unknown,
    shape: Shape,
    rms: f64,
    /// Whether the amplitudes are random too, so that the spectrum and the rms hold only on
    /// average.
    is_gaussian: bool,
    /// One for each part, or none.
    means: Vec<f64>,
    seed: u64,
    pub place: Place,
}

pub(super) fn refuse_seed(random: &Section<'_>, example: &str) -> Result<()> {
    let misplaced = |seed: Entry<'_>| {
        seed.error(format!(
            "belongs beside `random`, as in `{{ random = {example}, seed = 1 }}`"
        ))
    };
    random
        .get("seed")
        .map_or(Ok(()), |seed| Err(misplaced(seed)))
}

impl Random {
    pub(super) fn read(
        root: &Section<'_>,
        entry: &Entry<'_>,
        field: &Unknown,
        scope: &mut Scope,
    ) -> Result<Self> {
        let table = entry.section()?;
        table.allow(&["random", "seed", "file"])?;
        let random = table
            .require("random", "{ peak = 4, rms = 1 }")?
            .section()?;
        refuse_seed(&random, "{ peak = 4 }")?;
        random.allow(&["peak", "spectrum", "rms", "mean", "amplitudes"])?;
        let shape = match (random.get("peak"), random.get("spectrum")) {
            (Some(_), Some(spectrum)) => {
                return Err(spectrum.error("and `peak` are both given; keep one"));
            }
            (_, Some(spectrum)) => {
                Shape::Formula(scope.function_of_wavenumber(&spectrum.formula()?)?)
            }
            (peak, _) => Shape::Peak(peak.map(|peak| peak.positive(scope)).transpose()?),
        };
        let mut means = Vec::new();
        if let Some(mean) = random.get("mean") {
            for value in values(&mean, field, scope)? {
                means.push(
                    value
                        .whole()
                        .as_constant()
                        .ok_or_else(|| mean.error("must be a constant"))?,
                );
            }
        }
        Ok(Self {
            field: field.clone(),
            shape,
            rms: random
                .get("rms")
                .map_or(Ok(1.0), |rms| rms.positive(scope))?,
            is_gaussian: random.get("amplitudes").map_or(Ok(false), |own| {
                own.choice("amplitudes", &[("fixed", false), ("gaussian", true)])
            })?,
            means,
            seed: super::seeds::read(root, &table, scope)?,
            place: entry.place().clone(),
        })
    }

    /// For a peak that the grid has no modes around.
    pub fn warning(&self, model: &Model) -> Option<String> {
        let Shape::Peak(Some(peak)) = self.shape else {
            return None;
        };
        let modes = model.discretisation.modes_of_random_fields();
        let along = modes.grid.axes.iter().zip(&modes.highest);
        let held = Interval::around(along.flat_map(|(axis, &highest)| {
            [1, highest.max(1)].map(|m| m as f64 * axis.fundamental())
        }));
        Interval::from(peak * PEAK_MARGIN).leaves(held).then(|| {
            format!(
                "{}: `random.peak` is {}, and the grid keeps the wavenumbers from {} to {}, so \
                 `{}` does not get that spectrum. The peak is a wavenumber: 2π/length times a \
                 mode's number",
                self.place,
                number(peak),
                number(held.low),
                number(held.high),
                self.field.name
            )
        })
    }

    fn density(&self, model: &Model) -> Box<dyn FnMut(f64) -> f64> {
        match self.shape {
            Shape::Formula(node) => {
                let mut function = Functions::new(&model.equation.graph, &[node]);
                Box::new(move |k| function.at(k)[0])
            }
            Shape::Peak(peak) => {
                let lowest = model
                    .grid()
                    .axes
                    .iter()
                    .map(|axis| axis.fundamental())
                    .fold(f64::INFINITY, f64::min);
                let peak = peak.unwrap_or(DEFAULT_PEAK * lowest);
                Box::new(move |k| (4.0 * (k / peak).ln() - 2.0 * (k / peak).powi(2)).exp())
            }
        }
    }

    /// Draws the field. The spectrum and the rms are those of all its parts together.
    pub fn state(&self, model: &Model, seed_offset: u64) -> Result<State> {
        let modes = model.discretisation.modes_of_random_fields();
        let parts = self.spectra_on(&modes, model, seed_offset)?;
        if model.discretisation.fourier_modes() == Some(&modes) {
            return Ok(State::Coefficients(Coefficients { modes, parts }));
        }
        let on_grid = |spectrum: &Vec<Complex64>| {
            fourier::resample(
                &modes.grid,
                model.grid(),
                fourier::synthesise(&modes, spectrum),
            )
        };
        let values: Vec<Vec<f64>> = parts.iter().map(on_grid).collect();
        Ok(model.discretisation.analyse(&values))
    }

    /// Draws each mode anew as a Gaussian, with the mean square that it has.
    fn make_gaussian(&self, modes: &Modes, spectra: &mut [Vec<Complex64>], seed: u64) {
        for (index, mode) in modes.iter().enumerate() {
            let rms = (spectra
                .iter()
                .map(|part| part[index].norm_sqr())
                .sum::<f64>()
                / BandForcing::freedoms(&self.field).max(1.0))
            .sqrt();
            for (spectrum, part) in spectra.iter_mut().zip(self.field.parts.clone()) {
                spectrum[index] = Complex64::from_polar(
                    rms * rayleigh(seed, AMPLITUDE_STREAMS + part, mode),
                    TAU * uniform(seed, part, mode),
                );
            }
        }
        if self.field.kind.is_solenoidal {
            modes.project(spectra);
        }
    }

    fn spectra_on(
        &self,
        modes: &Modes,
        model: &Model,
        seed_offset: u64,
    ) -> Result<Vec<Vec<Complex64>>> {
        let mut density = self.density(model);
        let phases = |part: usize| {
            modes
                .iter()
                .map(|mode| Complex64::cis(TAU * uniform(self.seed + seed_offset, part, mode)))
                .collect()
        };
        let mut spectra: Vec<Vec<Complex64>> = self.field.parts.clone().map(phases).collect();
        if self.field.kind.is_solenoidal {
            modes.project(&mut spectra);
        }
        for (index, mode) in modes.iter().enumerate() {
            let (k, is_wave) = (
                modes.wavenumber(mode),
                mode != Mode::default() && modes.holds(mode),
            );
            let value = if is_wave { density(k) } else { 0.0 };
            if !(value.is_finite() && value >= 0.0) {
                return Err(self.place.error(format!(
                    "a spectrum must be finite and not negative, and this is {} at k = {}",
                    number(value),
                    number(k)
                )));
            }
            // A shell holds modes in proportion to its area.
            let share = k.powi(modes.highest.len() as i32 - 1)
                * spectra
                    .iter()
                    .map(|part| part[index].norm_sqr())
                    .sum::<f64>();
            let scale = if share > 0.0 {
                (value / share).sqrt()
            } else {
                0.0
            };
            spectra.iter_mut().for_each(|part| part[index] *= scale);
        }
        let scale = self.rms / modes.mean_square(&spectra).sqrt();
        if !scale.is_normal() {
            return Err(self.place.error(
                "this spectrum is zero, or overflows, on the wavenumbers that the grid keeps",
            ));
        }
        spectra
            .iter_mut()
            .flatten()
            .for_each(|amplitude| *amplitude *= scale);
        if self.is_gaussian {
            self.make_gaussian(modes, &mut spectra, self.seed + seed_offset);
        }
        spectra
            .iter_mut()
            .zip(&self.means)
            .filter(|_| modes.has_mean())
            .for_each(|(part, mean)| part[0] = mean.into());
        Ok(spectra)
    }
}
