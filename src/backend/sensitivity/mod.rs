//! What a reverse sweep adds to the gradients of parameters and of coefficients. The host works
//! that out in f64, from the state and its cotangent. A coefficient's gradient has every mode of
//! the grid, which a device does not keep.

mod linear;
mod rates;

use std::sync::Arc;

use super::evolution::Evolution;
use super::reverse::Arrays;
use super::stepper::Stepper;
use crate::basis::Modes;
use crate::equation::derivative::pullback::{Cotangents, Gradients};
use crate::equation::graph::NodeId;
use crate::scheme::program::{Part, Register};
use crate::scheme::weight::Weight;
use linear::LinearSensitivity;
use rates::RateSensitivity;

/// One member's sums so far.
#[derive(Clone, Default)]
pub(crate) struct Sums {
    /// Of the coefficients and the increments in N.
    pub leaves: Cotangents<NodeId>,
    /// Of the increments in L.
    pub gradients: Gradients,
}

struct OfSet {
    /// Of N, and of the terms in the noises.
    rates: [Option<RateSensitivity>; 2],
    linear: LinearSensitivity,
}

/// Those of one batch.
pub(crate) struct Sensitivities {
    /// The layout of the device's arrays.
    stored: Modes,
    parts: usize,
    seeds: usize,
    sets: Vec<OfSet>,
    members: Vec<Sums>,
}

impl Sensitivities {
    /// `problems` has that of each of the batch's parameter sets, with increments and a plan for
    /// its sensitivities.
    pub fn new(stepper: &Stepper, evolutions: impl Iterator<Item = Arc<Evolution>>) -> Self {
        let (layout, parts) = (
            &stepper.batch_plan.layout,
            stepper.model().equation.fields.parts(),
        );
        let of_set = |evolution: Arc<Evolution>| OfSet {
            rates: [Part::Whole, Part::Noise].map(|part| RateSensitivity::new(&evolution, part)),
            linear: LinearSensitivity::new(evolution, layout.seeds),
        };
        let (sets, members) = (
            evolutions.map(of_set).collect(),
            vec![Sums::default(); layout.members()],
        );
        Self {
            stored: layout.modes.clone(),
            parts,
            seeds: layout.seeds,
            sets,
            members,
        }
    }

    /// Whether it wants to see the evaluations of this adjoint.
    pub(super) fn reads(&self, part: Part) -> bool {
        self.sets
            .iter()
            .any(|set| set.rates[usize::from(part == Part::NoiseAdjoint)].is_some())
    }

    /// The `arrays` are the state, the cotangent of the result, and any noises.
    pub(super) fn add_evaluation(&mut self, part: Part, time: f64, arrays: Arrays) {
        for (member, (arrays, sums)) in arrays.into_iter().zip(&mut self.members).enumerate() {
            if let (Some(arrays), Some(rates)) = (
                arrays,
                &mut self.sets[member / self.seeds].rates[usize::from(part == Part::NoiseAdjoint)],
            ) {
                rates.add(time, (arrays, &self.stored), &mut sums.leaves);
            }
        }
    }

    /// The `terms` are those of `Adjoint`, at this `step`. The `arrays` are the parts of the
    /// `registers` that they name.
    pub(super) fn add_terms(
        &mut self,
        terms: &[(Weight, [Register; 2])],
        step: f64,
        registers: &[Register],
        arrays: Arrays,
    ) {
        for ((set, members), sums) in self
            .sets
            .iter_mut()
            .zip(arrays.chunks(self.seeds))
            .zip(self.members.chunks_mut(self.seeds))
        {
            for (weight, pair) in terms {
                let firsts =
                    pair.map(|own| self.parts * registers.partition_point(|other| other.0 < own.0));
                let pairs = members.iter().map(|arrays| {
                    arrays
                        .as_ref()
                        .map(|arrays| firsts.map(|first| &arrays[first..]))
                });
                set.linear.add((weight, step), pairs, &self.stored);
            }
            if set.linear.is_full() {
                set.linear.settle(&self.stored, sums);
            }
        }
    }

    pub fn finish(mut self) -> Vec<Sums> {
        for (set, sums) in self
            .sets
            .iter_mut()
            .zip(self.members.chunks_mut(self.seeds))
        {
            set.linear.settle(&self.stored, sums);
        }
        self.members
    }
}
