//! Runs a case on the steps that another run has taken, or on pieces of them. Two runs on the same
//! steps differ by their grids alone, and two on the same grid by their steps alone, even under
//! step control.

use std::collections::BTreeSet;

use super::Simulation;
use super::clock::Clock;
use crate::backend::select::Options;
use crate::case::Case;
use crate::error::Result;
use crate::random;

/// Half a step may misplace a jump in time as far as a whole one does, so such a run is compared
/// with steps in so many pieces.
pub(crate) const PIECES_AT_JUMPS: u64 = 16;

/// The size of every step of a run.
#[derive(Clone, Debug)]
pub(crate) struct StepLog {
    /// Each size, after the number of the first step that has it.
    changes: Vec<(u64, f64)>,
}

impl StepLog {
    pub fn new(step: f64) -> Self {
        Self {
            changes: vec![(0, step)],
        }
    }

    /// The steps from the one of this `number` on have the size `step`.
    pub fn note(&mut self, number: u64, step: f64) {
        self.changes.pop_if(|change| change.0 == number);
        self.changes.push((number, step));
    }

    pub fn last_change(&self) -> u64 {
        self.changes.last().map_or(0, |change| change.0)
    }

    pub fn size_of(&self, number: u64) -> f64 {
        let later = self.changes.partition_point(|change| change.0 <= number);
        self.changes[later.saturating_sub(1)].1
    }

    /// The same steps but for their last bits, so that every weight rounds differently.
    pub fn with_other_rounding(&self) -> Self {
        Self {
            changes: self
                .changes
                .iter()
                .map(|&(number, step)| (number, step.next_up().next_up()))
                .collect(),
        }
    }

    pub fn distinct_sizes(&self) -> usize {
        self.changes
            .iter()
            .map(|change| change.1.to_bits())
            .collect::<BTreeSet<_>>()
            .len()
    }

    pub fn longest(&self) -> f64 {
        self.changes
            .iter()
            .map(|change| change.1)
            .fold(0.0, f64::max)
    }
}

/// A simulation that takes its steps from a log.
pub(crate) struct Rerun<'a> {
    pub simulation: Simulation,
    log: &'a StepLog,
    /// Each logged step is taken in so many equal pieces.
    pieces: u64,
}

impl<'a> Rerun<'a> {
    pub fn new(case: &Case, options: &Options, log: &'a StepLog, pieces: u64) -> Result<Self> {
        Self::of(Simulation::new(case, options)?, log, pieces)
    }

    /// The `simulation` is at its start.
    pub fn of(mut simulation: Simulation, log: &'a StepLog, pieces: u64) -> Result<Self> {
        simulation.controller = None;
        // Looking for the cause of a blow-up would run the case yet again, and on other steps.
        simulation.can_replay = false;
        let mut rerun = Self {
            simulation,
            log,
            pieces,
        };
        rerun.set_step(rerun.logged_step()).map(|()| rerun)
    }

    /// Changes each value at random, by up to this `share` of itself.
    pub fn perturb(&mut self, share: f64) -> Result<()> {
        let simulation = &mut self.simulation;
        for (member, state) in simulation
            .send_snapshots(false)?
            .wait()?
            .into_iter()
            .enumerate()
        {
            let Some(state) = state else { continue };
            let mut parts = state.state.all_values();
            for (part, values) in parts.iter_mut().enumerate() {
                for (point, value) in (0..).zip(values) {
                    *value *= 1.0
                        + share * (2.0 * random::uniform(0, part, [point, member as i64, 0]) - 1.0);
                }
            }
            let perturbed = state.case.model().discretisation.analyse(&parts);
            let (batch, place) = simulation.places[&member];
            simulation.steppers[batch].write(place, 0, perturbed, state.time)?;
        }
        Ok(())
    }

    fn logged_step(&self) -> f64 {
        self.log
            .size_of(self.simulation.whole_steps() / self.pieces)
            / self.pieces as f64
    }

    fn set_step(&mut self, step: f64) -> Result<()> {
        self.simulation
            .change_step(Clock::new(self.simulation.clock.now(), step, step))
    }

    /// Takes one piece of a logged step.
    fn step(&mut self) -> Result<()> {
        self.simulation.step()?;
        let next = self.logged_step();
        if next == self.simulation.clock.step() {
            Ok(())
        } else {
            self.set_step(next)
        }
    }

    /// Goes on until so many logged `steps` have been taken in all.
    pub fn advance_to_step(&mut self, steps: u64) -> Result<()> {
        while self.simulation.whole_steps() < steps * self.pieces {
            self.step()?;
        }
        self.simulation.check_for_faults()
    }

    /// Goes on to `time`, and asks `go_on` with the time after each step. It tells whether it has
    /// arrived.
    pub fn advance_to(&mut self, time: f64, go_on: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
        // The logged run has counted its time in another way, and so has rounded it differently.
        let slack = 1e-9 * self.simulation.clock.step();
        while self.simulation.clock.next().now() <= time + slack {
            self.step()?;
            if !go_on(self.simulation.time) {
                return Ok(false);
            }
        }
        if self.simulation.time + slack < time {
            self.simulation.advance_to(time)?;
        }
        self.simulation.check_for_faults().map(|()| true)
    }
}
