//! Initial fields: formulas, and seeded random spectra.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::section::Entry;
use super::tree::Value;
use crate::backend::problem::Problem;
use crate::equation::graph::NodeId;
use crate::equation::sampler::{Functions, Sampler};
use crate::equation::scope::Scope;
use crate::error::Result;
use crate::fourier;
use crate::grid::{AXIS_NAMES, Mode, Modes, mean_square};
use crate::text::{Place, format::number};

/// A formula that has more than this share of its rms in dropped modes gets a warning.
const NOTABLE_LOSS: f64 = 1e-3;

/// A function of position and time that a case gives for one field.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    node: NodeId,
    key: String,
    place: Place,
}

impl Formula {
    pub(super) fn read(entry: &Entry<'_>, scope: &mut Scope) -> Result<Self> {
        Ok(Self {
            node: scope.known_function(&entry.formula()?)?,
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// The kept modes, and a warning if much lay in the others.
    pub fn spectrum(&self, problem: &Problem, time: f64) -> Result<(Vec<Complex64>, Option<String>)> {
        let values = self.values(problem, time)?;
        let spectrum = fourier::analyse(&problem.kept, &values);
        let whole = values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64;
        let lost = (1.0 - variance(&problem.kept, &spectrum) / whole).max(0.0).sqrt();
        let warning = format!(
            "{}: {:.1}% of `{}` (rms) is dropped, because the grid and its dealiasing keep only {}. \
             It is not periodic, or it needs a larger domain.size",
            self.place,
            100.0 * lost,
            self.key,
            problem.kept,
        );
        Ok((spectrum, (lost > NOTABLE_LOSS).then_some(warning)))
    }

    /// The values on the grid, which are all finite.
    pub fn values(&self, problem: &Problem, time: f64) -> Result<Vec<f64>> {
        let grid = problem.grid();
        let values = Sampler::new(&problem.equation.graph, grid, time, None).values(self.node);
        let Some(point) = values.iter().position(|value| !value.is_finite()) else { return Ok(values) };
        let along = |(index, axis): (usize, &crate::grid::Axis)| {
            format!("{} = {}, ", AXIS_NAMES[index], number(axis.coordinate(grid.index_along(index, point))))
        };
        let position: String = grid.axes.iter().enumerate().map(along).collect();
        Err(self.place.error(format!(
            "`{}` is not finite: it is {} at {position}t = {}",
            self.key,
            values[point],
            number(time)
        )))
    }
}

#[derive(Clone, Debug)]
enum Shape {
    /// k⁴·exp(−2(k/peak)²), whose maximum is at `peak`.
    Peak(Option<f64>),
    Formula(NodeId),
}

#[derive(Clone, Debug)]
pub(crate) struct Random {
    shape: Shape,
    rms: f64,
    mean: f64,
    seed: u64,
    place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Initial {
    Formula(Formula),
    Random(Random),
}

/// The default peak, in units of the lowest wavenumber of the longest axis.
const DEFAULT_PEAK: f64 = 4.0;

impl Initial {
    pub(super) fn read(entry: &Entry<'_>, scope: &mut Scope) -> Result<Self> {
        if !matches!(entry.item.value, Value::Table(_)) {
            return Formula::read(entry, scope).map(Self::Formula);
        }
        let table = entry.section()?;
        if let Some(file) = table.get("file") {
            return Err(file.error("is not supported: give a formula or a random spectrum"));
        }
        table.allow(&["random", "seed"])?;
        let random = table.require("random", "{ peak = 4, rms = 1 }")?.section()?;
        if let Some(seed) = random.get("seed") {
            return Err(seed.error("belongs beside `random`, as in `{ random = { peak = 4 }, seed = 1 }`"));
        }
        random.allow(&["peak", "spectrum", "rms", "mean"])?;
        let shape = match (random.get("peak"), random.get("spectrum")) {
            (Some(_), Some(spectrum)) => return Err(spectrum.error("and `peak` are both given; keep one")),
            (_, Some(spectrum)) => Shape::Formula(scope.function_of_wavenumber(&spectrum.formula()?)?),
            (peak, _) => Shape::Peak(peak.map(|peak| peak.positive(scope)).transpose()?),
        };
        Ok(Self::Random(Random {
            shape,
            rms: random.get("rms").map_or(Ok(1.0), |rms| rms.positive(scope))?,
            mean: random.get("mean").map_or(Ok(0.0), |mean| mean.real(scope))?,
            seed: table.get("seed").map_or(Ok(0), |seed| seed.whole(scope, 0..=i64::MAX as u64))?,
            place: entry.place().clone(),
        }))
    }

    pub fn place(&self) -> &Place {
        match self {
            Self::Formula(Formula { place, .. }) | Self::Random(Random { place, .. }) => place,
        }
    }

    /// The kept modes of field number `field`, and a warning if much lay in the others.
    pub fn spectrum(&self, problem: &Problem, field: usize) -> Result<(Vec<Complex64>, Option<String>)> {
        match self {
            Self::Random(random) => Ok((random.spectrum(problem, field)?, None)),
            Self::Formula(formula) => formula.spectrum(problem, problem.start),
        }
    }
}

fn variance(modes: &Modes, spectrum: &[Complex64]) -> f64 {
    modes.iter().zip(spectrum).map(|(mode, amplitude)| mean_square(mode) * amplitude.norm_sqr()).sum()
}

impl Random {
    fn spectrum(&self, problem: &Problem, field: usize) -> Result<Vec<Complex64>> {
        let (modes, axes) = (&problem.kept, &problem.grid().axes);
        let mut density: Box<dyn FnMut(f64) -> f64> = match self.shape {
            Shape::Formula(node) => {
                let mut function = Functions::new(&problem.equation.graph, &[node]);
                Box::new(move |k| function.at(k)[0])
            }
            Shape::Peak(peak) => {
                let peak = peak
                    .unwrap_or(DEFAULT_PEAK * axes.iter().map(|axis| axis.fundamental()).fold(f64::INFINITY, f64::min));
                Box::new(move |k| (4.0 * (k / peak).ln() - 2.0 * (k / peak).powi(2)).exp())
            }
        };
        let mut spectrum = vec![Complex64::ZERO; modes.len()];
        for (mode, amplitude) in
            modes.iter().zip(&mut spectrum).skip(1).filter(|(mode, _)| modes.index(*mode).is_some())
        {
            let k = modes.wavenumber(mode);
            let value = density(k);
            if !(value.is_finite() && value >= 0.0) {
                return Err(self.place.error(format!(
                    "a spectrum must be finite and not negative, and this is {} at k = {}",
                    number(value),
                    number(k)
                )));
            }
            // A shell holds modes in proportion to its area.
            *amplitude = Complex64::from_polar(
                (value / k.powi(axes.len() as i32 - 1)).sqrt(),
                TAU * uniform(self.seed, field, mode),
            );
        }
        let scale = self.rms / variance(modes, &spectrum).sqrt();
        if !scale.is_normal() {
            return Err(self
                .place
                .error("this spectrum is zero, or overflows, on the wavenumbers that the grid keeps"));
        }
        spectrum.iter_mut().for_each(|amplitude| *amplitude *= scale);
        spectrum[0] = self.mean.into();
        Ok(spectrum)
    }
}

/// A number in [0, 1) that depends on its arguments alone, so a mode has one phase on every grid.
/// The mixer is that of SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's constants.
fn uniform(seed: u64, field: usize, mode: Mode) -> f64 {
    let absorb = |state: u64, word: u64| {
        let mut bits = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb), (31, 1)] {
            bits = (bits ^ (bits >> shift)).wrapping_mul(factor);
        }
        bits
    };
    let bits = [seed, field as u64].into_iter().chain(mode.map(i64::cast_unsigned)).fold(0, absorb);
    (bits >> 11) as f64 / (1u64 << 53) as f64
}
