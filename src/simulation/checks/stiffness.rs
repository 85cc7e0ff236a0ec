//! Tests the scheme on the equation with its coefficients frozen at the extremes of a state.

use num_complex::Complex64;

use super::growth::eigenvalues;
use crate::case::Case;
use crate::field::largest;
use crate::scheme::program::Program;
use crate::scheme::stability::TestProblem;
use crate::simulation::frozen::{self, FrozenWave, RINGS_AN_OCTAVE};
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// Growth in a step, beyond the equation's own, that counts as an instability.
const UNSTABLE: f64 = 1.02;

/// One frozen wave as a scalar: its rates of change from L and from N.
struct Wave {
    part: usize,
    point: usize,
    /// The number of its ray, and its place there from the shortest wave on.
    ray: usize,
    ring: usize,
    wavenumber: f64,
    linear: Complex64,
    nonlinear: Complex64,
}

pub(crate) struct FrozenCoefficients<'a> {
    snapshot: &'a Snapshot,
    program: Program,
    waves: Vec<Wave>,
}

/// A step that the scheme is unstable at.
pub(crate) struct Stiffness {
    /// A stable step, over the present one.
    pub share: f64,
    /// Whether the long waves are stable.
    pub is_of_derivatives: bool,
    pub advice: String,
}

impl Wave {
    fn rate(&self) -> f64 {
        (self.linear + self.nonlinear).re
    }

    fn is_unstable(&self, program: &Program, step: f64, nonlinear: Complex64) -> bool {
        let own = ((self.linear + nonlinear).re.max(0.0) * step).exp();
        own.is_finite()
            && !TestProblem::new(program, self.linear * step)
                .characteristic(nonlinear * step)
                .is_within(UNSTABLE * own)
    }
}

/// Each eigenvalue of N, after the part that it mostly belongs to and that part's L.
fn by_part(wave: &FrozenWave, parts: usize) -> Vec<(usize, Complex64, Complex64)> {
    let diagonal = |matrix: &[Complex64], part: usize| matrix[part * (parts + 1)];
    let with_part = |value: Complex64| {
        let distance = |part: &usize| (diagonal(&wave.nonlinear, *part) - value).norm();
        let part =
            (0..parts).min_by(|first, second| distance(first).total_cmp(&distance(second)))?;
        Some((part, diagonal(&wave.linear, part), value))
    };
    eigenvalues(parts, wave.nonlinear.iter().copied())
        .into_iter()
        .filter_map(with_part)
        .collect()
}

/// Where N couples parts, a wave may be half in L and half in N. So each eigenvalue of their sum is
/// split into the nearest one of L and the rest. The part is that of the strongest coupling.
fn by_coupling(wave: &FrozenWave, parts: usize) -> Vec<(usize, Complex64, Complex64)> {
    let strength = |entry: &usize| wave.nonlinear[*entry].norm();
    let couplings =
        (0..parts * parts).filter(|entry| entry % (parts + 1) != 0 && strength(entry) > 0.0);
    let Some(strongest) =
        couplings.max_by(|first, second| strength(first).total_cmp(&strength(second)))
    else {
        return Vec::new();
    };
    let of_l = eigenvalues(parts, wave.linear.iter().copied());
    let split = |value: Complex64| {
        let nearest = of_l
            .iter()
            .min_by(|first, second| (*first - value).norm().total_cmp(&(*second - value).norm()))?;
        Some((strongest / parts, *nearest, value - nearest))
    };
    wave.eigenvalues().into_iter().filter_map(split).collect()
}

/// About the longest step that N allows at the initial fields, if it sets a limit. Fields that
/// cannot be read yet count as zero.
pub(crate) fn initial_step_limit(case: &Case) -> Option<f64> {
    let evolution = case.evolution();
    let zero = || {
        evolution
            .model
            .discretisation
            .zeros(evolution.model.equation.fields.parts())
    };
    let state = case
        .initial()
        .state(evolution, 0, &mut case.initial_data(), &mut Vec::new())
        .unwrap_or_else(|_| zero());
    let initial = Snapshot {
        case: case.clone(),
        time: evolution.start,
        step: evolution.step,
        state,
        injection_sums: Vec::new(),
        marked_at: evolution.start,
        rates: Vec::new(),
    };
    FrozenCoefficients::at(&initial)?.longest_step()
}

impl<'a> FrozenCoefficients<'a> {
    /// `None` if the equation or the grid is too large.
    pub fn at(snapshot: &'a Snapshot) -> Option<Self> {
        let evolution = snapshot.case.evolution();
        let parts = snapshot.state.part_count();
        let mut waves = Vec::new();
        for (number, ray) in frozen::rays(snapshot, &evolution.model.equation.linearised()?)?
            .into_iter()
            .enumerate()
        {
            for (ring, wave) in ray.rings.iter().enumerate() {
                for (part, linear, nonlinear) in by_part(wave, parts)
                    .into_iter()
                    .chain(by_coupling(wave, parts))
                {
                    let wavenumber = wave.wavenumber;
                    waves.push(Wave {
                        part,
                        point: ray.point,
                        ray: number,
                        ring,
                        wavenumber,
                        linear,
                        nonlinear,
                    });
                }
            }
        }
        waves.retain(|wave| wave.rate().is_finite());
        Some(Self {
            snapshot,
            program: evolution.scheme.program(),
            waves,
        })
    }

    /// The wave like this one of half the wavenumber.
    fn halved(&self, wave: &Wave) -> Option<&Wave> {
        let key = (wave.part, wave.ray, wave.ring + RINGS_AN_OCTAVE);
        self.waves
            .iter()
            .find(|other| (other.part, other.ray, other.ring) == key)
    }

    fn name(&self, wave: &Wave) -> &str {
        &self.snapshot.case.model().equation.fields.part_names[wave.part]
    }

    /// If the shortest waves grow fastest, and fast enough to matter within this `duration`.
    pub fn ill_posedness(&self, duration: f64) -> Option<String> {
        let wave = self
            .waves
            .iter()
            .filter(|wave| wave.ring == 0)
            .max_by(|a, b| a.rate().total_cmp(&b.rate()))?;
        (wave.rate() * duration > 10.0 && wave.rate() > 3.0 * self.halved(wave)?.rate()).then(
            || {
                format!(
                    "The equation is ill-posed at t = {}: near {} the shortest waves of `{}` grow \
                     fastest, as under a negative diffusivity. No step helps. Check its signs, or \
                     add a higher derivative that damps them",
                    number(self.snapshot.time),
                    self.snapshot.case.grid().position(wave.point),
                    self.name(wave),
                )
            },
        )
    }

    /// About the step from which a wave is unstable. `None` if N has no wave, or no step is.
    fn longest_step(&self) -> Option<f64> {
        let fastest = Some(largest(self.waves.iter().map(|wave| wave.nonlinear.norm())))
            .filter(|rate| rate.is_normal())?;
        let is_unstable = |step: &f64| {
            self.waves
                .iter()
                .any(|wave| wave.is_unstable(&self.program, *step, wave.nonlinear))
        };
        (-20..80)
            .map(|count| 1.25f64.powi(count) / fastest)
            .find(is_unstable)
            .map(|step| step / 1.25)
    }

    pub fn stiffness(&self) -> Option<Stiffness> {
        let (step, name) = (
            self.snapshot.step,
            self.snapshot.case.evolution().scheme.name(),
        );
        let unstable: Vec<&Wave> = self
            .waves
            .iter()
            .filter(|wave| wave.is_unstable(&self.program, step, wave.nonlinear))
            .collect();
        let worst = *unstable
            .iter()
            .max_by(|a, b| a.nonlinear.norm().total_cmp(&b.nonlinear.norm()))?;
        let is_stable = |share: &f64| {
            !unstable
                .iter()
                .any(|wave| wave.is_unstable(&self.program, share * step, wave.nonlinear))
        };
        let share = (1..200).map(|count| 0.8f64.powi(count)).find(is_stable)?;
        // The margin is for a state that goes on changing.
        let needed = format!(
            "needs a time.step of {} or less, and it is {}",
            rough(share * step / 2.0),
            number(step)
        );
        let advice = match self.splitting(worst) {
            _ if unstable
                .iter()
                .any(|wave| wave.is_unstable(&self.program, step, Complex64::ZERO)) =>
            {
                format!(
                    "{name} is unstable on L, which {needed}. A scheme such as sbdf3 or etdrk4 \
                     has no such limit"
                )
            }
            splitting => {
                let (field, time) = (self.name(worst), number(self.snapshot.time));
                format!(
                    "At t = {time} a term in N of `{field}` is stiff: it {needed}{}",
                    splitting.unwrap_or_default()
                )
            }
        };
        Some(Stiffness {
            share,
            is_of_derivatives: unstable.iter().all(|wave| wave.wavenumber > 0.0),
            advice,
        })
    }

    /// If the wave is damped as by a diffusion, the terms that move that into L.
    fn splitting(&self, wave: &Wave) -> Option<String> {
        let (half, evolution) = (self.halved(wave)?, self.snapshot.case.evolution());
        let order =
            (wave.nonlinear.re / half.nonlinear.re).ln() / (wave.wavenumber / half.wavenumber).ln();
        let is_diffusion = -wave.nonlinear.re > wave.nonlinear.im.abs();
        let field = evolution
            .model
            .equation
            .fields
            .scalars
            .iter()
            .find(|own| own.parts.contains(&wave.part))?;
        let (signs, operator) = match order.round() {
            2.0 if is_diffusion => (["+", "-"], format!("lap({})", field.name)),
            4.0 if is_diffusion => (["-", "+"], format!("lap(lap({}))", field.name)),
            _ => return None,
        };
        let term = format!(
            "{}*{operator}",
            rough(-wave.nonlinear.re / wave.wavenumber.powf(order.round()))
        );
        Some(format!(
            ". Or put a constant diffusion in L and take it out of N, which is stable at long \
             steps: add `{} {term} {} explicit({term})` on the right, with the equation in the \
             form `dt({}) = …`",
            signs[0], signs[1], field.name
        ))
    }
}
