//! Numbers a member's arrays: sources, intermediates, spares, those of forcing and of noise, and
//! then the registers.

use std::ops::Range;

use super::device::{BandUpdate, Pass, Source, Sum};
use super::evolution::Evolution;
use crate::equation::linear::FIRST_NOISE;
use crate::equation::plan::Spectrum;
use crate::model::band_forcing::BandForcing;
use crate::scheme::program::Register;

/// The arrays of white forcing. `sums` adds up what its kicks give to |u|², and the others are
/// copies of it: from when the diagnostics were last taken, and from before a partial step.
#[derive(Clone, Copy)]
pub(super) struct InjectionSum {
    pub band: usize,
    pub sums: usize,
    pub mark: usize,
    pub saved: usize,
}

/// A force at constant power, with an array for each of its field's `parts` from the `first` on.
struct BandForce {
    band: usize,
    parts: Range<usize>,
    first: usize,
}

pub(super) struct ArrayMap {
    pub parts: usize,
    pub injection_sums: Vec<InjectionSum>,
    forces: Vec<BandForce>,
    first_intermediate: usize,
    pub first_spare: usize,
    /// That of each noise. One more follows them, for the sums that a kick keeps.
    pub noises: Range<usize>,
    first_register: usize,
}

impl ArrayMap {
    pub fn new(evolution: &Evolution) -> Self {
        let (plan, fields) = (
            &evolution.model.equation.plan,
            &evolution.model.equation.fields,
        );
        // Between walls the functions have no divergence, the steps of an evaluation keep their own
        // intermediates, and a chain's sources are one array for each part.
        let (is_projected, sources, intermediates) = match evolution.model.spectral_walls() {
            Some(_) => (
                false,
                plan.chains.iter().filter(|own| own.has_sources()).count() * fields.parts(),
                0,
            ),
            None => (
                !fields.solenoidal().is_empty(),
                plan.sources.len(),
                plan.intermediates,
            ),
        };
        let spares = evolution
            .model
            .equation
            .linear
            .iter()
            .map(|group| group.size() - 1)
            .fold(is_projected.into(), usize::max);
        let (mut injection_sums, mut forces, mut next) =
            (Vec::new(), Vec::new(), sources + intermediates + spares);
        for (band, BandForcing { seed, field, .. }) in
            evolution.model.band_forcings.iter().enumerate()
        {
            match seed {
                Some(_) => injection_sums.push(InjectionSum {
                    band,
                    sums: next,
                    mark: next + 1,
                    saved: next + 2,
                }),
                None => forces.push(BandForce {
                    band,
                    parts: field.parts.clone(),
                    first: next,
                }),
            }
            next += if seed.is_some() { 3 } else { field.parts.len() };
        }
        let noises = next..next
            + plan
                .noise
                .as_ref()
                .map_or(0, |_| evolution.model.noises.len());
        Self {
            parts: fields.parts(),
            injection_sums,
            forces,
            first_intermediate: sources,
            first_spare: sources + intermediates,
            first_register: noises.end + usize::from(plan.noise.is_some()),
            noises,
        }
    }

    pub fn array(&self, register: Register, part: usize) -> usize {
        self.first_register + register.0 * self.parts + part
    }

    /// That of each part.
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

    /// Each sum of injected work, and its mark.
    pub fn injected_work(&self) -> impl Iterator<Item = usize> {
        self.injection_sums
            .iter()
            .flat_map(|own| [own.sums, own.mark])
    }

    /// That of a part's force at constant power, if it has one.
    pub fn force(&self, part: usize) -> Option<usize> {
        self.forces
            .iter()
            .find(|own| own.parts.contains(&part))
            .map(|own| own.first + part - own.parts.start)
    }

    /// Works out those forces, for the fields in the register `state`.
    pub fn force_updates(&self, state: Register) -> Vec<BandUpdate> {
        let update = |BandForce { band, parts, first }: &BandForce| {
            let arrays = parts
                .clone()
                .map(|part| self.array(state, part))
                .chain(*first..first + parts.len());
            BandUpdate {
                band: *band,
                arrays: arrays.collect(),
                kick: None,
            }
        };
        self.forces.iter().map(update).collect()
    }

    /// Fills the array of each noise with new values. Their bands follow those of the forcings.
    pub fn noise_draws(&self) -> Vec<Pass> {
        let draw = |(band, array)| BandUpdate {
            band,
            arrays: vec![self.noises.end, array],
            kick: None,
        };
        let band_updates = (self.injection_sums.len() + self.forces.len()..)
            .zip(self.noises.clone())
            .map(draw)
            .collect();
        let sums = (self.noises.start..self.first_register)
            .map(|array| Sum::new(array, Vec::new()))
            .collect();
        vec![Pass::of_sums(sums), Pass::of_band_updates(band_updates)]
    }
}
