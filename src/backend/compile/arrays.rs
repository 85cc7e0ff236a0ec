//! Numbers a member's arrays: sources, intermediates, spares, those of forcing and of noise, and
//! then the registers.

use std::ops::Range;

use crate::backend::device::{BandUpdate, Pass, Source, Sum};
use crate::equation::ir::linear::FIRST_NOISE;
use crate::equation::planning::plan::Spectrum;
use crate::model::DiscretisationKind::{Fourier, Galerkin, PeriodicDifferences, WallDifferences};
use crate::model::Model;
use crate::scheme::program::Register;

/// The three arrays that account for the work of one white forcing.
#[derive(Clone, Copy)]
pub(crate) struct InjectedWork {
    pub band: usize,
    /// This array adds up what the kicks have given to |u|².
    pub total: usize,
    /// A copy of the total from when the diagnostics were last taken.
    pub mark: usize,
    /// A copy of the total from before a partial step.
    pub saved: usize,
}

/// A force at constant power. It has an array for each of its field's `parts`.
struct ConstantPowerForce {
    band: usize,
    parts: Range<usize>,
    first_array: usize,
}

/// The number of each array of a member.
pub(crate) struct ArrayMap {
    /// The number of arrays in a register.
    pub parts: usize,
    pub injected_work: Vec<InjectedWork>,
    forces: Vec<ConstantPowerForce>,
    first_intermediate: usize,
    pub first_spare: usize,
    /// The array of each noise. One more follows them, for the work that every kick adds up.
    pub noises: Range<usize>,
    first_register: usize,
}

impl ArrayMap {
    pub fn new(model: &Model) -> Self {
        let plan = &model.equation.plan;
        let fields = &model.equation.fields;
        let (sources, intermediates) = match model.discretisation.kind() {
            Fourier | PeriodicDifferences | WallDifferences => {
                (plan.sources.len(), plan.intermediates)
            }
            // A chain's sources are one array for each part, and the steps of an evaluation keep
            // their own intermediates.
            Galerkin => {
                let chains = plan.chains.iter().filter(|chain| chain.has_sources());
                (chains.count() * fields.parts(), 0)
            }
        };
        let first_spare = sources + intermediates;

        let mut next = first_spare + spare_arrays(model);
        let mut injected_work = Vec::new();
        let mut forces = Vec::new();
        for (band, forcing) in model.band_forcings.iter().enumerate() {
            if forcing.seed.is_some() {
                injected_work.push(InjectedWork {
                    band,
                    total: next,
                    mark: next + 1,
                    saved: next + 2,
                });
                next += 3;
            } else {
                forces.push(ConstantPowerForce {
                    band,
                    parts: forcing.field.parts.clone(),
                    first_array: next,
                });
                next += forcing.field.parts.len();
            }
        }

        let mut noises = next..next;
        if plan.noise.is_some() {
            noises.end += model.noises.len();
            next = noises.end + 1;
        }
        Self {
            parts: fields.parts(),
            injected_work,
            forces,
            first_intermediate: sources,
            first_spare,
            noises,
            first_register: next,
        }
    }

    pub fn array(&self, register: Register, part: usize) -> usize {
        self.first_register + register.0 * self.parts + part
    }

    /// The array of each part of a `register`.
    pub fn arrays(&self, register: Register) -> Range<usize> {
        self.array(register, 0)..self.array(register, self.parts)
    }

    pub fn intermediate(&self, number: usize) -> usize {
        self.first_intermediate + number
    }

    /// Where a term of the plan finds its `spectrum`, if the fields are in the register `state`.
    pub fn source(&self, spectrum: Spectrum, state: Register) -> Source {
        match spectrum {
            Spectrum::Field(part @ FIRST_NOISE..) => {
                Source::Array(self.noises.start + part - FIRST_NOISE)
            }
            Spectrum::Field(part) => Source::Array(self.array(state, part)),
            Spectrum::Product(index) => Source::Product(index),
            Spectrum::Intermediate(number) => Source::Array(self.intermediate(number)),
            Spectrum::Source(index) => Source::Array(index),
        }
    }

    /// The total of each white forcing's work, and then its mark.
    pub fn work_totals_and_marks(&self) -> impl Iterator<Item = usize> {
        self.injected_work
            .iter()
            .flat_map(|work| [work.total, work.mark])
    }

    /// The array of a part's force at constant power, if it has one.
    pub fn force(&self, part: usize) -> Option<usize> {
        let force = self
            .forces
            .iter()
            .find(|force| force.parts.contains(&part))?;
        Some(force.first_array + part - force.parts.start)
    }

    /// The updates that work out the forces at constant power, for the fields in `state`.
    pub fn force_updates(&self, state: Register) -> Vec<BandUpdate> {
        let update = |force: &ConstantPowerForce| {
            let of_state = force.parts.clone().map(|part| self.array(state, part));
            let of_force = force.first_array..force.first_array + force.parts.len();
            BandUpdate {
                band: force.band,
                arrays: of_state.chain(of_force).collect(),
                kick: None,
            }
        };
        self.forces.iter().map(update).collect()
    }

    /// The passes that fill the array of each noise with new values: they clear it, and kick it.
    pub fn noise_draws(&self) -> Vec<Pass> {
        // The bands of the noises follow those of the forcings.
        let first_band = self.injected_work.len() + self.forces.len();
        let draw = |(band, array)| BandUpdate {
            band,
            arrays: vec![self.noises.end, array],
            kick: None,
        };
        let draws = (first_band..).zip(self.noises.clone()).map(draw);
        let clears = (self.noises.start..self.first_register).map(Sum::zero);
        vec![
            Pass::of_sums(clears.collect()),
            Pass::of_band_updates(draws.collect()),
        ]
    }
}

/// A projection needs one spare array, and a group of L needs one for each row but its last.
fn spare_arrays(model: &Model) -> usize {
    let has_solenoidal_field = !model.equation.fields.solenoidal().is_empty();
    let is_projected = has_solenoidal_field && !model.discretisation.has_solenoidal_basis();
    let of_groups = model.equation.linear.iter().map(|group| group.size() - 1);
    of_groups.fold(usize::from(is_projected), usize::max)
}
