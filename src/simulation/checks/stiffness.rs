//! Tests the scheme on the equation with its coefficients frozen at the extremes of a state.

use num_complex::Complex64;

use super::growth::{SymbolMatrix, eigenvalues, waves_at};
use crate::basis::{Mode, fourier};
use crate::case::Case;
use crate::equation::graph::NodeId;
use crate::equation::plan::number_in;
use crate::equation::sampler::{Sampler, State};
use crate::field::largest;
use crate::scheme::program::Program;
use crate::scheme::stability::TestProblem;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// The points at which coefficients are frozen, and the values on the grid that may be held to find them.
const MOST_POINTS: usize = 16;
const MOST_VALUES: usize = 1 << 26;
/// Along each direction, so many modes are tried.
const RINGS: i64 = 8;
/// Growth in a step, beyond the equation's own, that counts as an instability.
const UNSTABLE: f64 = 1.02;

/// One eigenvalue of the frozen N, with the L of the part that it mostly belongs to.
struct Wave {
    part: usize,
    point: usize,
    direction: usize,
    ring: i64,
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
            && !TestProblem::new(program, self.linear * step).characteristic(nonlinear * step).is_within(UNSTABLE * own)
    }
}

/// Between spectral walls, about the longest step that the linear terms in N allow, if they set a limit.
pub(crate) fn linear_step_limit(case: &Case) -> Option<f64> {
    let (problem, grid) = (case.problem(), case.grid());
    let mut sampler = Sampler::new(&problem.equation.graph, grid, problem.start, None);
    let lifting = |node: &Option<NodeId>| {
        fourier::analyse(&problem.kept, &node.map_or_else(|| vec![0.0; grid.points()], |node| sampler.values(node)))
    };
    let at_rest = Snapshot {
        case: case.clone(),
        time: problem.start,
        step: problem.step,
        spectra: problem.equation.walls.as_ref()?.liftings.iter().map(lifting).collect(),
        injection_sums: Vec::new(),
        marked_at: problem.start,
        rates: Vec::new(),
    };
    FrozenCoefficients::at(&at_rest)?.longest_step()
}

impl<'a> FrozenCoefficients<'a> {
    /// `None` if the grid is split over ranks, or the equation is too large.
    pub fn at(snapshot: &'a Snapshot) -> Option<Self> {
        let problem = snapshot.case.problem();
        let (grid, parts) = (problem.grid(), snapshot.spectra.len());
        let linearised = grid.slab.is_whole().then(|| problem.equation.linearised())??;
        let mut nodes: Vec<NodeId> = Vec::new();
        let numbers: Vec<usize> = linearised.terms.iter().map(|term| number_in(&mut nodes, term.coefficient)).collect();
        (nodes.len() * grid.points() <= MOST_VALUES).then_some(())?;
        let state = State { modes: &problem.kept, spectra: &snapshot.spectra };
        let mut sampler = Sampler::new(&linearised.graph, grid, snapshot.time, Some(state));
        let values: Vec<Vec<f64>> = nodes.iter().map(|&node| sampler.values(node)).collect();
        let mut points = Vec::new();
        for (values, sign) in values.iter().flat_map(|values| [(values, 1.0), (values, -1.0)]) {
            let finite =
                (0..values.len()).filter(|&point| values[point].is_finite() && grid.dirichlet_wall_at(point).is_none());
            let extreme = finite.max_by(|&a, &b| (sign * values[a]).total_cmp(&(sign * values[b])));
            extreme.into_iter().for_each(|point| _ = number_in(&mut points, point));
        }

        points.truncate(MOST_POINTS);
        // Beside a spectral wall a smaller coefficient may be the stiffer.
        for (axis, point) in grid
            .wall_axes()
            .into_iter()
            .filter(|_| grid.has_spectral_walls())
            .flat_map(|axis| points.clone().into_iter().map(move |own| (axis, own)))
            .collect::<Vec<_>>()
        {
            let offsets = grid.offsets(&[axis]);
            for beside in [offsets[1], offsets[offsets.len() - 2]] {
                number_in(&mut points, point - offsets[grid.index_along(axis, point)] + beside);
            }
        }
        let mut found = Vec::new();
        let directions = [[1, 1, 1], [1, -1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, -1], [1, -1, -1]];
        for point in points {
            let layout = waves_at(problem, Some(point));
            let [of_l, of_n] = [true, false].map(|is_in_l| {
                let terms = linearised.terms.iter().zip(&numbers).filter(|(term, _)| term.is_in_l == is_in_l);
                let frozen =
                    terms.map(|(term, &number)| (term.row, term.column, term.symbol.scaled(values[number][point])));
                SymbolMatrix::new(parts, frozen)
            });
            for (direction, signs) in directions.into_iter().take([1, 4, 7][grid.axes.len() - 1]).enumerate() {
                let mode = |ring: i64| -> Mode {
                    std::array::from_fn(|axis| {
                        signs[axis] * (layout.highest.get(axis).map_or(0, |&own| own as i64) * ring / RINGS)
                    })
                };
                for ring in 0..=RINGS {
                    let chunk = layout.chunks_of([mode(ring)].into_iter()).next()?;
                    let [l, n] = [&of_l, &of_n].map(|matrix| matrix.over(&chunk).remove(0));
                    for nonlinear in eigenvalues(parts, n.iter().copied()) {
                        let distance = |part: &usize| (n[part * (parts + 1)] - nonlinear).norm();
                        let part = (0..parts).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
                        let (linear, wavenumber) = (l[part * (parts + 1)], chunk.squared[0].sqrt());
                        found.push(Wave { part, point, direction, ring, wavenumber, linear, nonlinear });
                    }
                }
            }
        }
        found.retain(|wave| wave.rate().is_finite());
        Some(Self { snapshot, program: problem.scheme.program(), waves: found })
    }

    /// The wave like this one of half the wavenumber.
    fn halved(&self, wave: &Wave) -> Option<&Wave> {
        let key = (wave.part, wave.point, wave.direction, wave.ring / 2);
        self.waves.iter().find(|own| (own.part, own.point, own.direction, own.ring) == key)
    }

    fn name(&self, wave: &Wave) -> &str {
        &self.snapshot.case.problem().equation.fields.part_names[wave.part]
    }

    /// If the shortest waves grow fastest, and fast enough to matter within this `duration`.
    pub fn ill_posedness(&self, duration: f64) -> Option<String> {
        let wave = self.waves.iter().filter(|wave| wave.ring == RINGS).max_by(|a, b| a.rate().total_cmp(&b.rate()))?;
        (wave.rate() * duration > 10.0 && wave.rate() > 3.0 * self.halved(wave)?.rate()).then(|| {
            format!(
                "The equation is ill-posed at t = {}: near {} the shortest waves of `{}` grow fastest, as under a negative \
                 diffusivity. No step helps. Check its signs, or add a higher derivative that damps them",
                number(self.snapshot.time),
                self.snapshot.case.grid().position(wave.point),
                self.name(wave),
            )
        })
    }

    /// About the step from which a wave is unstable. `None` if N has no wave, or no step is.
    fn longest_step(&self) -> Option<f64> {
        let fastest =
            Some(largest(self.waves.iter().map(|wave| wave.nonlinear.norm()))).filter(|rate| rate.is_normal())?;
        let is_unstable =
            |step: &f64| self.waves.iter().any(|wave| wave.is_unstable(&self.program, *step, wave.nonlinear));
        (-20..80).map(|count| 1.25f64.powi(count) / fastest).find(is_unstable).map(|step| step / 1.25)
    }

    pub fn stiffness(&self) -> Option<Stiffness> {
        let (step, name) = (self.snapshot.step, self.snapshot.case.problem().scheme.name());
        let unstable: Vec<&Wave> =
            self.waves.iter().filter(|wave| wave.is_unstable(&self.program, step, wave.nonlinear)).collect();
        let worst = *unstable.iter().max_by(|a, b| a.nonlinear.norm().total_cmp(&b.nonlinear.norm()))?;
        let is_stable =
            |share: &f64| !unstable.iter().any(|wave| wave.is_unstable(&self.program, share * step, wave.nonlinear));
        let share = (1..200).map(|count| 0.8f64.powi(count)).find(is_stable)?;
        // The margin is for a state that goes on changing.
        let needed = format!("needs a time.step of {} or less, and it is {}", rough(share * step / 2.0), number(step));
        let advice = match self.splitting(worst) {
            _ if unstable.iter().any(|wave| wave.is_unstable(&self.program, step, Complex64::ZERO)) => {
                format!("{name} is unstable on L, which {needed}. A scheme such as sbdf3 or etdrk4 has no such limit")
            }
            splitting => {
                let (field, time) = (self.name(worst), number(self.snapshot.time));
                format!("At t = {time} a term in N of `{field}` is stiff: it {needed}{}", splitting.unwrap_or_default())
            }
        };
        Some(Stiffness { share, is_of_derivatives: unstable.iter().all(|wave| wave.ring > 0), advice })
    }

    /// If the wave is damped as by a diffusion, the terms that move that into L.
    fn splitting(&self, wave: &Wave) -> Option<String> {
        let (half, problem) = (self.halved(wave)?, self.snapshot.case.problem());
        let order = (wave.nonlinear.re / half.nonlinear.re).ln() / (wave.wavenumber / half.wavenumber).ln();
        let is_diffusion = -wave.nonlinear.re > wave.nonlinear.im.abs();
        let field = problem.equation.fields.scalars.iter().find(|own| own.parts.contains(&wave.part))?;
        let (signs, operator) = match order.round() {
            2.0 if is_diffusion => (["+", "-"], format!("lap({})", field.name)),
            4.0 if is_diffusion => (["-", "+"], format!("lap(lap({}))", field.name)),
            _ => return None,
        };
        let term = format!("{}*{operator}", rough(-wave.nonlinear.re / wave.wavenumber.powf(order.round())));
        Some(format!(
            ". Or put a constant diffusion in L and take it out of N, which is stable at long steps: add `{} {term} {} explicit({term})` \
             on the right, with the equation in the form `dt({}) = …`",
            signs[0], signs[1], field.name
        ))
    }
}
