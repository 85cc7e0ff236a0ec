//! Shares what a reverse sweep has copied from a device out among the parameter sets of its batch.

use std::sync::Arc;

use super::linear::{LinearSensitivity, Operands};
use super::rates::RateSensitivity;
use super::sums::Sums;
use crate::backend::device::MemberArrays;
use crate::backend::evolution::Evolution;
use crate::backend::stepping::Stepper;
use crate::basis::Modes;
use crate::scheme::program::{Part, Register};
use crate::scheme::weight::Weight;

/// The sensitivities of one parameter set.
struct SetSensitivities {
    nonlinear: Option<RateSensitivity>,
    /// The sensitivity of the terms in the noises.
    noise: Option<RateSensitivity>,
    linear: LinearSensitivity,
}

impl SetSensitivities {
    /// The sensitivity that reads the evaluations of an `adjoint`, if there is one.
    fn of_adjoint(&mut self, adjoint: Part) -> Option<&mut RateSensitivity> {
        if adjoint == Part::NoiseAdjoint {
            self.noise.as_mut()
        } else {
            self.nonlinear.as_mut()
        }
    }
}

/// The sensitivities of one batch.
pub(crate) struct Sensitivities {
    /// The layout of the device's arrays.
    stored: Modes,
    parts: usize,
    seeds: usize,
    sets: Vec<SetSensitivities>,
    members: Vec<Sums>,
}

impl Sensitivities {
    /// Each of the batch's parameter sets has one of the `evolutions`. Its equation has increments,
    /// and a plan for their sensitivities.
    pub fn new(stepper: &Stepper, evolutions: impl Iterator<Item = Arc<Evolution>>) -> Self {
        let layout = &stepper.batch_plan.layout;
        let of_set = |evolution: Arc<Evolution>| {
            let model = &evolution.model;
            SetSensitivities {
                nonlinear: RateSensitivity::new(model, Part::Whole, evolution.start),
                noise: RateSensitivity::new(model, Part::Noise, evolution.start),
                linear: LinearSensitivity::new(model, layout.seeds),
            }
        };
        Self {
            stored: layout.modes.clone(),
            parts: stepper.model().equation.fields.parts(),
            seeds: layout.seeds,
            sets: evolutions.map(of_set).collect(),
            members: vec![Sums::default(); layout.members()],
        }
    }

    /// Whether any parameter set wants to see the evaluations of this `adjoint`.
    pub(in crate::backend) fn reads(&mut self, adjoint: Part) -> bool {
        self.sets
            .iter_mut()
            .any(|set| set.of_adjoint(adjoint).is_some())
    }

    /// Adds one evaluation of an `adjoint`. Each member's arrays are the state, the cotangent of
    /// the result, and any noises.
    pub(in crate::backend) fn add_evaluation(
        &mut self,
        adjoint: Part,
        time: f64,
        members: MemberArrays,
    ) {
        for (member, (arrays, sums)) in members.into_iter().zip(&mut self.members).enumerate() {
            let set = &mut self.sets[member / self.seeds];
            if let Some(arrays) = arrays
                && let Some(sensitivity) = set.of_adjoint(adjoint)
            {
                sensitivity.add(time, arrays, &self.stored, &mut sums.leaves);
            }
        }
    }

    /// Adds the `terms` of an `Adjoint`, at this `step`. Each member's arrays are the parts of the
    /// `registers` that the terms name, in order.
    pub(in crate::backend) fn add_terms(
        &mut self,
        terms: &[(Weight, [Register; 2])],
        step: f64,
        registers: &[Register],
        members: MemberArrays,
    ) {
        let first_array = |register: Register| {
            self.parts * registers.partition_point(|other| other.0 < register.0)
        };
        let sets = self.sets.iter_mut().zip(members.chunks(self.seeds));
        for ((set, members), sums) in sets.zip(self.members.chunks_mut(self.seeds)) {
            for (weight, pair) in terms {
                let [first_cotangent, first_value] = pair.map(first_array);
                let operands = members.iter().map(|arrays| {
                    let arrays = arrays.as_ref()?;
                    Some(Operands {
                        cotangents: &arrays[first_cotangent..],
                        values: &arrays[first_value..],
                    })
                });
                set.linear.add(weight, step, operands, &self.stored);
            }
            if set.linear.is_full() {
                set.linear.flush(&self.stored, sums);
            }
        }
    }

    /// The sums of each member, at the end of the sweep.
    pub fn finish(mut self) -> Vec<Sums> {
        for (set, sums) in self
            .sets
            .iter_mut()
            .zip(self.members.chunks_mut(self.seeds))
        {
            set.linear.flush(&self.stored, sums);
        }
        self.members
    }
}
