//! The state at one time, on the host. It needs no simulation, so another thread can write it out.

use num_complex::Complex64;

use crate::backend::device::PendingArrays;
use crate::backend::diagnostics::Reading;
use crate::basis::mixed::Horizontal;
use crate::basis::{Coefficients, State};
use crate::basis::{Grid, Modes, fourier, mean_square};
use crate::case::Case;
use crate::equation::diagnostic::{Derived, Measure};
use crate::equation::fields::Unknown;
use crate::equation::graph::NodeId;
use crate::equation::quadratic::Quadratic;
use crate::equation::sampler::Sampler;
use crate::error::Result;
use crate::field::Field;
use crate::model::Model;

pub(crate) type Spectra = Vec<Vec<Complex64>>;

/// That of one member.
pub(crate) struct Snapshot {
    /// The case at the member's parameter set.
    pub case: Case,
    pub time: f64,
    pub(crate) step: f64,
    pub(crate) state: State,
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
    pub fn wait(self, layout: fn(&Model) -> Modes) -> Result<Vec<Option<Spectra>>> {
        let mut members = vec![None; self.failed_at.len()];
        for (numbers, pending_arrays) in self.pending_batches {
            // The members of a batch have the same modes.
            let model = self.case.parameter_set_of(numbers[0]).model();
            let (stored, wanted) = (model.stored_layout(), layout(model));
            for (member, arrays) in numbers
                .into_iter()
                .zip(pending_arrays()?)
                .filter(|&(member, _)| self.failed_at[member].is_none())
            {
                let is_sound = model.grid().slab.largest(f64::from(arrays.is_none())) == 0.0;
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
        let snapshot = |member: usize, mut arrays: Spectra| {
            let case = whole.parameter_set_of(member).clone();
            let model = case.model();
            let mut injection_sums = arrays.split_off(model.equation.fields.parts());
            let rates = injection_sums.split_off(2 * model.white_forcings().count());
            let state = model.state_from_arrays(arrays, &model.discretisation.kept_modes(), time);
            Snapshot {
                case,
                time,
                step,
                state,
                injection_sums,
                marked_at,
                rates,
            }
        };
        let members = pending_spectra.wait(|model| model.discretisation.kept_modes())?;
        let numbered = members.into_iter().enumerate();
        Ok(numbered
            .map(|(member, arrays)| Some(snapshot(member, arrays?)))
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
        let parts = scalar
            .parts
            .clone()
            .map(|part| self.state.values_on(part, grid));
        Field::new(grid.shape(), parts.collect())
    }

    pub fn derived(&self, derived: &Derived, grid: &Grid) -> Field {
        let mut sampler = self.sampler();
        let part = |&node: &NodeId| fourier::resample(self.case.grid(), grid, sampler.values(node));
        Field::new(grid.shape(), derived.nodes.iter().map(part).collect())
    }

    pub(crate) fn sampler(&self) -> Sampler<'_> {
        let model = self.case.model();
        Sampler::new(
            &model.equation.graph,
            model.grid(),
            self.time,
            Some(&self.state),
        )
    }

    /// The state's coefficients, for a measure that a case allows only on a periodic grid.
    pub(super) fn coefficients(&self) -> &Coefficients {
        let Some(coefficients) = self.state.coefficients() else {
            unreachable!("a case with walls has no budgets, and no spectra across them")
        };
        coefficients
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
        let model = self.case.model();
        let values = |node: NodeId| self.sampler().values(node);
        let (single, summed) = (Reading::single, Reading::summed);
        match measure {
            Measure::Step => single(self.step),
            Measure::Mean(node) => single(model.discretisation.mean(&values(*node))),
            Measure::Extreme(operation, node) => single(
                model
                    .grid()
                    .fold(&values(*node), |a, b| operation.apply(a, b)),
            ),
            Measure::Formula {
                node,
                axes,
                budgets,
            } => {
                let (mut sampler, grid) = (
                    self.sampler(),
                    if *axes == 0 {
                        model.grid()
                    } else {
                        &self.case.output().grid
                    },
                );
                budgets
                    .iter()
                    .for_each(|(node, budget)| sampler.set(*node, self.reading(budget).value));
                let profile = grid.first_along(
                    !axes,
                    &fourier::resample(model.grid(), grid, sampler.values(*node)),
                );
                if *axes == 0 {
                    single(profile[0])
                } else {
                    Reading::profile(profile)
                }
            }
            Measure::Quadratic(own) if let Some(between) = self.case.model().spectral_walls() => {
                summed(self.spectrum_along_walls(own, &between.modes.horizontal()))
            }
            Measure::Quadratic(quadratic) => {
                let Coefficients { modes, parts } = self.coefficients();
                summed(
                    self.case
                        .output()
                        .shells
                        .sums(modes, modes.chunks(), |chunk| {
                            quadratic.density(chunk, &chunk.cut(parts))
                        }),
                )
            }
            Measure::Dissipation(own) => summed(self.dissipation(own)),
            Measure::Injection(own) => summed(self.injection(own)),
            Measure::Flux(own) => Reading::flux(self.transfer(own)),
        }
    }
}
