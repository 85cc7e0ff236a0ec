//! The state at one time, on the host. It needs no simulation, so another thread can write it out.

use num_complex::Complex64;

use crate::backend::device::PendingArrays;
use crate::backend::diagnostics::Reading;
use crate::backend::problem::Problem;
use crate::basis::mixed::Horizontal;
use crate::basis::{Grid, Modes, fourier, mean_square};
use crate::case::Case;
use crate::equation::diagnostic::{Derived, Measure};
use crate::equation::fields::Unknown;
use crate::equation::graph::NodeId;
use crate::equation::quadratic::Quadratic;
use crate::equation::sampler::{Sampler, State};
use crate::error::Result;
use crate::field::{Field, largest};

pub(crate) type Spectra = Vec<Vec<Complex64>>;

/// That of one member.
pub(crate) struct Snapshot {
    /// The case at the member's parameter set.
    pub case: Case,
    pub time: f64,
    pub(crate) step: f64,
    /// The kept modes of each part.
    pub(crate) spectra: Spectra,
    /// For each white forcing, its sum of injected work now and at the time `marked_at`.
    pub(super) injection_sums: Spectra,
    pub(super) marked_at: f64,
    /// Each part of N, if it was asked for.
    pub rates: Spectra,
}

/// Arrays of each member on their way from the back end, which goes on stepping meanwhile.
pub(super) struct PendingSpectra {
    pub case: Case,
    /// For each batch, with the numbers of its members.
    pub pending_batches: Vec<(Vec<usize>, PendingArrays)>,
    pub failed_at: Vec<Option<f64>>,
}

impl PendingSpectra {
    /// In the `layout` that each member's problem gives. A member that has failed has none, nor has
    /// one of another rank.
    pub fn wait(self, layout: fn(&Problem) -> Modes) -> Result<Vec<Option<Spectra>>> {
        let mut members = vec![None; self.failed_at.len()];
        for (numbers, pending_arrays) in self.pending_batches {
            // The members of a batch have the same modes.
            let problem = self.case.parameter_set_of(numbers[0]).problem();
            let (stored, wanted) = (problem.stored(), layout(problem));
            for (member, arrays) in numbers
                .into_iter()
                .zip(pending_arrays()?)
                .filter(|&(member, _)| self.failed_at[member].is_none())
            {
                let is_sound = problem.grid().slab.largest(f64::from(arrays.is_none())) == 0.0;
                members[member] = arrays.filter(|_| is_sound).map(|arrays| {
                    arrays
                        .into_iter()
                        .map(|array| fourier::convert(&stored, &wanted, array))
                        .collect()
                });
            }
        }
        Ok(members)
    }
}

/// The snapshots of all members, on their way.
pub(crate) struct PendingSnapshots {
    pub(super) pending_spectra: PendingSpectra,
    pub(super) time: f64,
    pub(crate) step: f64,
    pub(super) marked_at: f64,
}

impl PendingSnapshots {
    /// A member that has failed has none.
    pub fn wait(self) -> Result<Vec<Option<Snapshot>>> {
        let Self {
            pending_spectra,
            time,
            step,
            marked_at,
        } = self;
        let whole = pending_spectra.case.clone();
        let snapshot = |member: usize, mut spectra: Spectra| {
            let case = whole.parameter_set_of(member).clone();
            let problem = case.problem();
            spectra = problem.shown(spectra, problem.dealiased(), time);
            problem
                .equation
                .fill_walls(problem.grid(), time, |part, point, value| {
                    spectra[part][point] = value.into()
                });
            let mut injection_sums = spectra.split_off(case.problem().equation.fields.parts());
            let rates = injection_sums.split_off(2 * case.problem().white().count());
            Snapshot {
                case,
                time,
                step,
                spectra,
                injection_sums,
                marked_at,
                rates,
            }
        };
        Ok(pending_spectra
            .wait(|problem| problem.dealiased().clone())?
            .into_iter()
            .enumerate()
            .map(|(member, spectra)| Some(snapshot(member, spectra?)))
            .collect())
    }
}

impl Snapshot {
    /// On the grid that the solver works on.
    pub fn values(&self, scalar: &Unknown) -> Field {
        self.values_on(scalar, self.case.grid())
    }

    /// With the modes that `grid` has.
    pub fn values_on(&self, scalar: &Unknown, grid: &Grid) -> Field {
        let kept = &self.case.problem().kept;
        let part = |spectrum: &Vec<Complex64>| match *grid == kept.grid {
            true => fourier::synthesise(kept, spectrum),
            false if kept.is_nodal() => {
                fourier::resample(&kept.grid, grid, fourier::synthesise(kept, spectrum))
            }
            false => {
                let coarse = grid.modes(1);
                fourier::synthesise(&coarse, &coarse.gather(kept, spectrum.clone()))
            }
        };
        Field::new(
            grid.shape(),
            self.spectra[scalar.parts.clone()]
                .iter()
                .map(part)
                .collect(),
        )
    }

    pub fn derived(&self, derived: &Derived, grid: &Grid) -> Field {
        let mut sampler = self.sampler();
        let part = |&node: &NodeId| fourier::resample(self.case.grid(), grid, sampler.values(node));
        Field::new(grid.shape(), derived.nodes.iter().map(part).collect())
    }

    pub(crate) fn sampler(&self) -> Sampler<'_> {
        let problem = self.case.problem();
        let state = State {
            modes: &problem.kept,
            spectra: &self.spectra,
        };
        Sampler::new(
            &problem.equation.graph,
            problem.grid(),
            self.time,
            Some(state),
        )
    }

    /// The largest real or imaginary part of any mode.
    pub fn amplitude(&self) -> f64 {
        largest(
            self.spectra
                .iter()
                .flat_map(|spectrum| bytemuck::cast_slice(spectrum))
                .copied(),
        )
    }

    /// The shells of the periodic axes, with the mean across the walls.
    fn spectrum_along_walls(&self, quadratic: &Quadratic, horizontal: &Horizontal) -> Vec<f64> {
        let (mut sampler, weights, mut density) = (
            self.sampler(),
            self.case.grid().wall_weights(),
            vec![0.0; horizontal.len()],
        );
        for (factor, [left, right]) in quadratic.terms() {
            let a = horizontal.analyse(&sampler.sum(left));
            let b = (left != right).then(|| horizontal.analyse(&sampler.sum(right)));
            for (index, (a, b)) in a.iter().zip(b.as_ref().unwrap_or(&a)).enumerate() {
                density[index % horizontal.len()] +=
                    factor * weights[index / horizontal.len()] * (a * b.conj()).re;
            }
        }
        self.case
            .output()
            .shells
            .sums(&horizontal.modes, horizontal.modes.chunks(), |chunk| {
                chunk
                    .modes
                    .iter()
                    .zip(&density[chunk.first..])
                    .map(|(&mode, own)| mean_square(mode) * own)
                    .collect()
            })
    }

    /// A flux needs the `rates`.
    pub fn reading(&self, measure: &Measure) -> Reading {
        let (kept, values) = (&self.case.problem().kept, |node: NodeId| {
            self.sampler().values(node).into_iter()
        });
        let (single, summed) = (Reading::single, Reading::summed);
        match measure {
            Measure::Step => single(self.step),
            Measure::Mean(node) if kept.is_nodal() => single(
                values(*node)
                    .zip(kept.grid.quadrature_weights())
                    .map(|(value, share)| value * share)
                    .sum(),
            ),
            Measure::Mean(node) => {
                single(kept.grid.slab.total(values(*node).sum()) / kept.grid.points() as f64)
            }
            Measure::Extreme(operation, node) => single(
                kept.grid
                    .fold(values(*node).as_slice(), |a, b| operation.apply(a, b)),
            ),
            Measure::Formula {
                node,
                axes,
                budgets,
            } => {
                let (mut sampler, grid) = (
                    self.sampler(),
                    if *axes == 0 {
                        &kept.grid
                    } else {
                        &self.case.output().grid
                    },
                );
                budgets
                    .iter()
                    .for_each(|(node, budget)| sampler.set(*node, self.reading(budget).value));
                let profile = grid.first_along(
                    !axes,
                    &fourier::resample(&kept.grid, grid, sampler.values(*node)),
                );
                if *axes == 0 {
                    single(profile[0])
                } else {
                    Reading::profile(profile)
                }
            }
            Measure::Quadratic(own) if let Some(between) = self.case.problem().between_walls() => {
                summed(self.spectrum_along_walls(own, &between.modes.horizontal()))
            }
            Measure::Quadratic(own) => summed(self.case.output().shells.sums(
                kept,
                kept.chunks(),
                |chunk| own.density(chunk, &chunk.cut(&self.spectra)),
            )),
            Measure::Dissipation(own) => summed(self.dissipation(own)),
            Measure::Injection(own) => summed(self.injection(own)),
            Measure::Flux(own) => Reading::flux(self.transfer(own)),
        }
    }
}
