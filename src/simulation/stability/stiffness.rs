//! Tests the scheme on the equation with its coefficients frozen at the extremes of a state.

use num_complex::Complex64;

use super::frozen::{self, FrozenWave, RINGS_AN_OCTAVE};
use super::growth::eigenvalues;
use crate::case::Case;
use crate::magnitude::largest;
use crate::scheme::program::Program;
use crate::scheme::stability::TestProblem;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// Growth by this factor in a step, beyond the equation's own, counts as an instability.
const UNSTABLE: f64 = 1.02;
/// An equation is ill-posed if its shortest waves grow by so many e-foldings, and so many times as
/// fast as waves of twice their length.
const ILL_POSED_E_FOLDINGS: f64 = 10.0;
const ILL_POSED_RATIO: f64 = 3.0;

/// One eigenvalue of a frozen wave, split into the shares of L and N.
#[derive(Clone, Copy)]
struct SplitRate {
    /// The part that the eigenvalue mostly belongs to.
    part: usize,
    linear: Complex64,
    nonlinear: Complex64,
}

/// One frozen wave as a scalar test problem.
struct ScalarWave {
    rate: SplitRate,
    point: usize,
    /// The number of the wave's ray.
    ray: usize,
    /// The wave's place on that ray, counted from the shortest wave.
    ring: usize,
    wavenumber: f64,
}

pub(crate) struct FrozenCoefficients<'a> {
    snapshot: &'a Snapshot,
    program: Program,
    waves: Vec<ScalarWave>,
}

/// How the scheme is unstable at the present step.
pub(crate) struct Stiffness {
    /// A stable step, as a share of the present one.
    pub stable_share: f64,
    /// Whether the mean is stable, so that derivatives are the cause, and no reaction is.
    pub is_of_derivatives: bool,
    pub advice: String,
}

impl ScalarWave {
    fn growth_rate(&self) -> f64 {
        (self.rate.linear + self.rate.nonlinear).re
    }

    fn is_unstable(&self, program: &Program, step: f64) -> bool {
        is_unstable(program, step, self.rate.linear, self.rate.nonlinear)
    }

    fn is_unstable_on_l(&self, program: &Program, step: f64) -> bool {
        is_unstable(program, step, self.rate.linear, Complex64::ZERO)
    }
}

/// Whether a `step` amplifies a wave with these rates by more than the equation does.
fn is_unstable(program: &Program, step: f64, linear: Complex64, nonlinear: Complex64) -> bool {
    let exact_growth = ((linear + nonlinear).re.max(0.0) * step).exp();
    exact_growth.is_finite()
        && !TestProblem::new(program, linear * step)
            .characteristic(nonlinear * step)
            .is_within(UNSTABLE * exact_growth)
}

/// Pairs each eigenvalue of N with the L of the part that it mostly belongs to.
fn split_by_part(wave: &FrozenWave, parts: usize) -> Vec<SplitRate> {
    let diagonal = |matrix: &[Complex64], part: usize| matrix[part * (parts + 1)];
    let split = |nonlinear: Complex64| {
        let distance = |part: &usize| (diagonal(&wave.nonlinear, *part) - nonlinear).norm();
        let part =
            (0..parts).min_by(|first, second| distance(first).total_cmp(&distance(second)))?;
        Some(SplitRate {
            part,
            linear: diagonal(&wave.linear, part),
            nonlinear,
        })
    };
    let eigenvalues_of_n = eigenvalues(parts, wave.nonlinear.iter().copied());
    eigenvalues_of_n.into_iter().filter_map(split).collect()
}

/// Where N couples parts, a wave may be half in L and half in N. So each eigenvalue of their sum is
/// split into the nearest one of L and the rest. The part is that of the strongest coupling.
fn split_by_coupling(wave: &FrozenWave, parts: usize) -> Vec<SplitRate> {
    let strength = |entry: &usize| wave.nonlinear[*entry].norm();
    let couplings =
        (0..parts * parts).filter(|entry| entry % (parts + 1) != 0 && strength(entry) > 0.0);
    let Some(strongest) =
        couplings.max_by(|first, second| strength(first).total_cmp(&strength(second)))
    else {
        return Vec::new();
    };
    let eigenvalues_of_l = wave.eigenvalues_of_l();
    let split = |whole: Complex64| {
        let distance = |linear: &Complex64| (linear - whole).norm();
        let candidates = eigenvalues_of_l.iter().copied();
        let linear =
            candidates.min_by(|first, second| distance(first).total_cmp(&distance(second)))?;
        Some(SplitRate {
            part: strongest / parts,
            linear,
            nonlinear: whole - linear,
        })
    };
    wave.eigenvalues().into_iter().filter_map(split).collect()
}

/// About the longest step that N allows at the initial fields, if it sets a limit. Fields that
/// cannot be read yet count as zero.
pub(crate) fn initial_step_limit(case: &Case) -> Option<f64> {
    let evolution = case.evolution();
    let model = case.model();
    let state = case
        .initial()
        .state(evolution, 0, &mut case.initial_data(), &mut Vec::new())
        .unwrap_or_else(|_| model.discretisation.zeros(model.equation.fields.parts()));
    FrozenCoefficients::at(&Snapshot::initial(case, state))?.longest_step()
}

impl<'a> FrozenCoefficients<'a> {
    /// Freezes the coefficients in a `snapshot`, unless the equation or the grid is too large.
    pub fn at(snapshot: &'a Snapshot) -> Option<Self> {
        let parts = snapshot.state.part_count();
        let linearised = snapshot.case.model().equation.linearised()?;
        let mut waves = Vec::new();
        for (number, ray) in frozen::rays(snapshot, &linearised)?.into_iter().enumerate() {
            for (ring, wave) in ray.rings.iter().enumerate() {
                let rates = split_by_part(wave, parts)
                    .into_iter()
                    .chain(split_by_coupling(wave, parts));
                waves.extend(rates.map(|rate| ScalarWave {
                    rate,
                    point: ray.point,
                    ray: number,
                    ring,
                    wavenumber: wave.wavenumber,
                }));
            }
        }
        waves.retain(|wave| wave.growth_rate().is_finite());
        Some(Self {
            snapshot,
            program: snapshot.case.evolution().scheme.program(),
            waves,
        })
    }

    /// The wave of the same part and ray that has half the wavenumber.
    fn twice_as_long(&self, wave: &ScalarWave) -> Option<&ScalarWave> {
        self.waves.iter().find(|other| {
            other.rate.part == wave.rate.part
                && other.ray == wave.ray
                && other.ring == wave.ring + RINGS_AN_OCTAVE
        })
    }

    fn part_name(&self, wave: &ScalarWave) -> &str {
        &self.snapshot.case.model().equation.fields.part_names[wave.rate.part]
    }

    /// Says so if the shortest waves grow fastest, and fast enough to matter within a `duration`.
    pub fn ill_posedness(&self, duration: f64) -> Option<String> {
        let shortest_waves = self.waves.iter().filter(|wave| wave.ring == 0);
        let wave = shortest_waves
            .max_by(|first, second| first.growth_rate().total_cmp(&second.growth_rate()))?;
        let is_ill_posed = wave.growth_rate() * duration > ILL_POSED_E_FOLDINGS
            && wave.growth_rate() > ILL_POSED_RATIO * self.twice_as_long(wave)?.growth_rate();
        if !is_ill_posed {
            return None;
        }
        Some(format!(
            "The equation is ill-posed at t = {}: near {} the shortest waves of `{}` grow \
             fastest, as under a negative diffusivity. No step helps. Check its signs, or add a \
             higher derivative that damps them",
            number(self.snapshot.time),
            self.snapshot.case.grid().position(wave.point),
            self.part_name(wave),
        ))
    }

    /// About the step from which a wave is unstable. It is `None` if N has no wave, or if every
    /// step is stable.
    fn longest_step(&self) -> Option<f64> {
        /// Each step that is tried is this much longer than the one before.
        const RATIO: f64 = 1.25;
        let fastest = largest(self.waves.iter().map(|wave| wave.rate.nonlinear.norm()));
        if !fastest.is_normal() {
            return None;
        }
        let is_unstable = |&step: &f64| {
            self.waves
                .iter()
                .any(|wave| wave.is_unstable(&self.program, step))
        };
        let mut steps = (-20..80).map(|power| RATIO.powi(power) / fastest);
        Some(steps.find(is_unstable)? / RATIO)
    }

    /// How the scheme is unstable at the snapshot's step, if it is.
    pub fn stiffness(&self) -> Option<Stiffness> {
        /// Each step that is tried is this share of the one before.
        const RATIO: f64 = 0.8;
        let program = &self.program;
        let step = self.snapshot.step;
        let unstable: Vec<&ScalarWave> = self
            .waves
            .iter()
            .filter(|wave| wave.is_unstable(program, step))
            .collect();
        let strength = |wave: &ScalarWave| wave.rate.nonlinear.norm();
        let worst = *unstable
            .iter()
            .max_by(|first, second| strength(first).total_cmp(&strength(second)))?;
        let is_stable = |share: &f64| {
            !unstable
                .iter()
                .any(|wave| wave.is_unstable(program, share * step))
        };
        let stable_share = (1..200).map(|power| RATIO.powi(power)).find(is_stable)?;
        // Halving the stable step leaves a margin for a state that goes on changing.
        let needed = format!(
            "needs a time.step of {} or less, and it is {}",
            rough(stable_share * step / 2.0),
            number(step)
        );
        let advice = if unstable
            .iter()
            .any(|wave| wave.is_unstable_on_l(program, step))
        {
            format!(
                "{} is unstable on L, which {needed}. A scheme such as sbdf3 or etdrk4 has no \
                 such limit",
                self.snapshot.case.evolution().scheme.name()
            )
        } else {
            format!(
                "At t = {} a term in N of `{}` is stiff: it {needed}{}",
                number(self.snapshot.time),
                self.part_name(worst),
                self.splitting_advice(worst).unwrap_or_default()
            )
        };
        Some(Stiffness {
            stable_share,
            is_of_derivatives: unstable.iter().all(|wave| wave.wavenumber > 0.0),
            advice,
        })
    }

    /// If N damps the `wave` as a diffusion would, this tells how to move that diffusion into L.
    fn splitting_advice(&self, wave: &ScalarWave) -> Option<String> {
        let longer = self.twice_as_long(wave)?;
        let rate = wave.rate.nonlinear;
        let order =
            (rate.re / longer.rate.nonlinear.re).ln() / (wave.wavenumber / longer.wavenumber).ln();
        let is_diffusion = -rate.re > rate.im.abs();
        let scalars = &self.snapshot.case.model().equation.fields.scalars;
        let name = &scalars
            .iter()
            .find(|scalar| scalar.parts.contains(&wave.rate.part))?
            .name;
        let (sign, opposite_sign, operator) = match order.round() {
            2.0 if is_diffusion => ("+", "-", format!("lap({name})")),
            4.0 if is_diffusion => ("-", "+", format!("lap(lap({name}))")),
            _ => return None,
        };
        let diffusivity = -rate.re / wave.wavenumber.powf(order.round());
        let term = format!("{}*{operator}", rough(diffusivity));
        Some(format!(
            ". Or put a constant diffusion in L and take it out of N, which is stable at long \
             steps: add `{sign} {term} {opposite_sign} explicit({term})` on the right, with the \
             equation in the form `dt({name}) = …`"
        ))
    }
}
