//! Has a device add up the gradients of parameters and coefficients during a reverse sweep, and
//! collects its sums from time to time.

use std::ops::Range;

use super::stepper::Stepper;
use crate::backend::device::{Correlation, GradientDevice, Sum};
use crate::backend::sensitivity::{LinearSensitivity, Sums};
use crate::equation::derivative::pullback::accumulate;
use crate::error::Result;
use crate::scheme::adjoint::Adjoint;
use crate::scheme::program::Register;
use crate::scheme::weight::Weight;

/// The host takes a device's sums over after so many steps, as longer ones would lose digits in f32.
pub(super) const STEPS_PER_COLLECTION: usize = 256;

/// The correlations of one adjoint program at one step size.
pub(super) struct Correlations {
    step: f64,
    weights: Vec<Weight>,
    /// The arrays that hold them, by weight and then by pair of parts.
    arrays: Range<usize>,
    /// What each run of the program adds to them.
    updates: Vec<Correlation>,
}

impl Correlations {
    /// The correlations of an `adjoint` at this `step`. They begin as zero, in these `registers`.
    pub fn new(
        stepper: &mut Stepper,
        adjoint: &Adjoint,
        step: f64,
        registers: Range<usize>,
    ) -> Result<Self> {
        let map = stepper.batch_plan.map();
        let pairs = stepper.batch_plan.correlated_parts();
        let weights = if pairs.is_empty() {
            Vec::new()
        } else {
            adjoint.distinct_weights()
        };
        let first = map.array(Register(registers.start), 0);
        let arrays = first..first + weights.len() * pairs.len();
        assert!(
            arrays.end <= map.array(Register(registers.end), 0),
            "no adjoint has more weights than there is room for"
        );

        let mut updates = Vec::new();
        for (weight, [cotangent, value]) in &adjoint.terms {
            let (scale, weight) = weight.normalised();
            let number = weights.iter().take_while(|known| **known != weight).count();
            for (target, &[row, column]) in (first + number * pairs.len()..).zip(pairs) {
                updates.push(Correlation {
                    target,
                    scale,
                    left: map.array(*cotangent, row),
                    right: map.array(*value, column),
                });
            }
        }
        let correlations = Self {
            step,
            weights,
            arrays,
            updates,
        };
        correlations.clear(stepper)?;
        Ok(correlations)
    }

    fn clear(&self, stepper: &mut Stepper) -> Result<()> {
        if self.arrays.is_empty() {
            return Ok(());
        }
        stepper.run_sums(self.arrays.clone().map(Sum::zero).collect())
    }

    /// Adds what the adjoint has just left in its registers.
    pub fn update(&self, stepper: &mut Stepper) -> Result<()> {
        if self.updates.is_empty() {
            return Ok(());
        }
        gradient_device(stepper).correlate(&self.updates)
    }
}

fn gradient_device(stepper: &mut Stepper) -> &mut dyn GradientDevice {
    stepper
        .device
        .gradients()
        .expect("every device that takes an adjoint sums its gradients")
}

/// What the host has collected for a batch.
pub(super) struct GradientSums {
    /// Each parameter set has one.
    linear: Vec<LinearSensitivity>,
    members: Vec<Sums>,
}

impl GradientSums {
    /// Starts from zero, whatever an earlier sweep has left on the device.
    pub fn new(stepper: &mut Stepper) -> Result<Self> {
        let layout = &stepper.batch_plan.layout;
        let sets = stepper.batch_plan.parameter_sets.iter();
        let mut sums = Self {
            linear: sets
                .map(|set| LinearSensitivity::new(&set.evolution.model, layout.seeds))
                .collect(),
            members: vec![Sums::default(); layout.members()],
        };
        sums.collect_grid_sums(stepper)?;
        sums.members.fill(Sums::default());
        Ok(sums)
    }

    /// Takes over the sum of the cotangents of N, which is in this `register`.
    pub fn collect_rates(&mut self, stepper: &mut Stepper, register: Register) -> Result<()> {
        if !stepper
            .evolution()
            .adjoint
            .is_some_and(|needs| needs.sources)
        {
            return Ok(());
        }
        let arrays: Vec<usize> = stepper.arrays(register).collect();
        let wait_for_copy = stepper.device.copy_out(&arrays)?;
        for (copies, sums) in wait_for_copy()?.into_iter().zip(&mut self.members) {
            sums.add_rates(copies.unwrap_or_default());
        }
        stepper.run_sums(arrays.into_iter().map(Sum::zero).collect())
    }

    pub fn collect_grid_sums(&mut self, stepper: &mut Stepper) -> Result<()> {
        for stage in 0..stepper.batch_plan.layout.stages.len() {
            if stepper.batch_plan.layout.stages[stage]
                .plan
                .grid_sums
                .is_empty()
            {
                continue;
            }
            let members = gradient_device(stepper).take_grid_sums(stage)?;
            for (member, (grid_sums, sums)) in
                members.into_iter().zip(&mut self.members).enumerate()
            {
                // Each parameter set has a graph of its own, and so its own numbers for the leaves.
                let stages = stepper.evolution_of(member).model.equation.stages();
                let leaves = stages
                    .skip(stage)
                    .take(1)
                    .flat_map(|(stage, _)| &stage.grid_sums);
                for (&leaf, values) in leaves.zip(grid_sums) {
                    accumulate(&mut sums.leaves, leaf, values);
                }
            }
        }
        Ok(())
    }

    pub fn collect_correlations(
        &mut self,
        stepper: &mut Stepper,
        correlations: &Correlations,
    ) -> Result<()> {
        if correlations.arrays.is_empty() {
            return Ok(());
        }
        let arrays: Vec<usize> = correlations.arrays.clone().collect();
        let wait_for_copy = stepper.device.copy_out(&arrays)?;
        let copies = wait_for_copy()?;
        correlations.clear(stepper)?;

        let pairs = stepper.batch_plan.correlated_parts().len();
        let seeds = stepper.batch_plan.layout.seeds;
        let sets = self.linear.iter_mut().zip(copies.chunks(seeds));
        for ((linear, copies), sums) in sets.zip(self.members.chunks_mut(seeds)) {
            for (number, weight) in correlations.weights.iter().enumerate() {
                let of_weight = copies
                    .iter()
                    .map(|arrays| Some(&arrays.as_ref()?[number * pairs..][..pairs]));
                linear.add(weight, correlations.step, of_weight);
            }
            if linear.is_full() {
                linear.flush(sums);
            }
        }
        Ok(())
    }

    /// The sums of each member, once all have been collected.
    pub fn finish(mut self) -> Vec<Sums> {
        let seeds = self.members.len() / self.linear.len();
        for (linear, sums) in self.linear.iter_mut().zip(self.members.chunks_mut(seeds)) {
            linear.flush(sums);
        }
        self.members
    }
}
