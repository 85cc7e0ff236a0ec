//! What a step costs, measured on a running simulation.

use std::time::Instant;

use super::definition::Simulation;
use crate::backend::device::Traffic;
use crate::backend::tiling::Tiling;
use crate::error::Result;
use crate::ranks::slab::Slab;

/// A GPU fills a submit within so many steps, and a case has had little time to blow up.
const LONGEST_STRETCH: u64 = 128;
/// A stretch in which the step changes is mostly the making of weights, so up to so many such
/// stretches do not count.
const MOST_RETRIES: usize = 8;

/// The mean cost of some steps. Only a GPU has the dispatches, the bytes and the read-backs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepCost {
    /// The time on the slowest rank.
    pub seconds: f64,
    pub evaluations: f64,
    pub dispatches: f64,
    pub bytes: f64,
    pub read_backs: f64,
    pub bytes_between_ranks: f64,
}

impl Simulation {
    /// Takes so many whole steps, as a run would.
    pub(crate) fn take_steps(&mut self, count: u64) -> Result<()> {
        let end = self.steps + count;
        while self.steps < end {
            let left = end - self.steps;
            self.take_whole_steps(&|taken, _| (taken as u64) < left, &mut |_| true)?;
        }
        Ok(())
    }

    /// Takes the steps that fill a multistep scheme's history.
    fn take_starting_steps(&mut self) -> Result<()> {
        while !self.steppers[0].is_started() {
            self.step()?;
        }
        Ok(())
    }

    /// Takes the starting steps, and one of the scheme's own to warm the caches.
    pub(crate) fn warm_up(&mut self) -> Result<()> {
        self.take_starting_steps()?;
        self.step()
    }

    /// The work that all batches have given to a GPU so far.
    pub(crate) fn traffic(&self) -> Traffic {
        let of_batches = self
            .steppers
            .iter()
            .filter_map(|stepper| stepper.device.traffic());
        of_batches.fold(Traffic::default(), |total, batch| Traffic {
            dispatches: total.dispatches + batch.dispatches,
            bytes: total.bytes + batch.bytes,
            read_backs: total.read_backs + batch.read_backs,
        })
    }

    /// Gives the GPU another `tiling`, and tells the workgroups and the threads of each kernel
    /// under it.
    pub(crate) fn retile(&mut self, tiling: Tiling) -> Result<Vec<[usize; 2]>> {
        let mut kernels = Vec::new();
        for stepper in &mut self.steppers {
            kernels.extend(stepper.device.retile(tiling)?);
        }
        Ok(kernels)
    }

    /// Takes so many `steps`, and waits for them.
    pub(crate) fn measure_steps(&mut self, steps: u64) -> Result<StepCost> {
        let ranks = self.case.ranks();
        self.check_for_faults()?;
        let evaluations_before = self.evaluations();
        let traffic_before = self.traffic();
        let sent_before = ranks.bytes_sent();
        let began = Instant::now();
        self.take_steps(steps)?;
        self.check_for_faults()?;
        let seconds = ranks.largest(began.elapsed().as_secs_f64());
        let traffic = self.traffic();
        let sent_by_all = Slab::of(ranks).total((ranks.bytes_sent() - sent_before) as f64);
        let per_step = |total: u64| total as f64 / steps as f64;
        Ok(StepCost {
            seconds: seconds / steps as f64,
            evaluations: per_step(self.evaluations() - evaluations_before),
            dispatches: per_step(traffic.dispatches - traffic_before.dispatches),
            bytes: per_step(traffic.bytes - traffic_before.bytes),
            read_backs: per_step(traffic.read_backs - traffic_before.read_backs),
            bytes_between_ranks: sent_by_all / steps as f64,
        })
    }

    /// Times the steps from the present state for about so many `seconds`, and not past the time
    /// `until`. It gives the best of a few stretches, because other programs and a GPU's idle clock
    /// can only slow one. A slow back end takes a single step.
    pub(crate) fn time_steps(&mut self, seconds: f64, until: f64) -> Result<StepCost> {
        self.take_starting_steps()?;
        let mut costs = Vec::new();
        let mut steps = 1;
        let mut seconds_spent = 0.0;
        let mut retries = 0;
        loop {
            let changes_before = self.step_changes;
            let cost = self.measure_steps(steps)?;
            costs.push(cost);
            if self.step_changes != changes_before && retries < MOST_RETRIES {
                retries += 1;
            } else {
                seconds_spent += cost.seconds * steps as f64;
                steps *= 2;
            }
            let would_pass_end = self.time + steps as f64 * self.step_size() > until;
            if seconds_spent >= seconds || steps > LONGEST_STRETCH || would_pass_end {
                let best = costs
                    .into_iter()
                    .min_by(|first, second| first.seconds.total_cmp(&second.seconds));
                return Ok(best.unwrap_or(cost));
            }
        }
    }
}
