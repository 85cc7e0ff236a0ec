//! Runs a case on the steps that another run has taken, or on pieces of them. Two runs on the same
//! steps differ by their grids alone, and two on the same grid by their steps alone, even under
//! step control.

use super::control::clock::Clock;
use super::control::{self};
use super::definition::Simulation;
use crate::backend::select::Options;
use crate::case::Case;
use crate::error::Result;
use crate::random;

/// Half a step may misplace a jump in time as far as a whole one does, so a run with a jump is
/// compared with one that takes each step in so many pieces.
pub(crate) const PIECES_AT_JUMPS: u64 = 16;

/// A simulation that takes its steps from a log.
pub(crate) struct Rerun<'a> {
    pub simulation: Simulation,
    log: &'a control::StepLog,
    /// Each logged step is taken in so many equal pieces.
    pieces: u64,
}

impl<'a> Rerun<'a> {
    pub fn new(
        case: &Case,
        options: &Options,
        log: &'a control::StepLog,
        pieces: u64,
    ) -> Result<Self> {
        Self::of(Simulation::new(case, options)?, log, pieces)
    }

    /// The `simulation` must be at its start.
    pub fn of(mut simulation: Simulation, log: &'a control::StepLog, pieces: u64) -> Result<Self> {
        simulation.controller = None;
        // Looking for the cause of a blow-up would run the case yet again, and on other steps.
        simulation.can_replay = false;
        let mut rerun = Self {
            simulation,
            log,
            pieces,
        };
        rerun.set_step(rerun.next_piece())?;
        Ok(rerun)
    }

    /// Changes each value at random, by up to this `share` of itself.
    pub fn perturb(&mut self, share: f64) -> Result<()> {
        let simulation = &mut self.simulation;
        for (member, snapshot) in simulation.fetch_snapshots()?.into_iter().enumerate() {
            let Some(snapshot) = snapshot else { continue };
            let mut parts = snapshot.state.all_values();
            for (part, values) in parts.iter_mut().enumerate() {
                for (point, value) in (0..).zip(values) {
                    let draw = random::uniform(0, part, [point, member as i64, 0]);
                    *value *= 1.0 + share * (2.0 * draw - 1.0);
                }
            }
            let perturbed = snapshot.case.model().discretisation.analyse(&parts);
            let slot = simulation.slots[&member];
            simulation.steppers[slot.batch].write(slot.index, 0, perturbed, snapshot.time)?;
        }
        Ok(())
    }

    /// The size of the next piece of a logged step.
    fn next_piece(&self) -> f64 {
        let logged_steps = self.simulation.whole_steps() / self.pieces;
        self.log.size_of(logged_steps) / self.pieces as f64
    }

    fn set_step(&mut self, step: f64) -> Result<()> {
        let clock = Clock::with_fixed_step(self.simulation.clock.now(), step);
        self.simulation.change_step(clock)
    }

    fn take_piece(&mut self) -> Result<()> {
        self.simulation.step()?;
        let next = self.next_piece();
        if next != self.simulation.clock.step() {
            self.set_step(next)?;
        }
        Ok(())
    }

    /// Goes on until so many logged `steps` have been taken in all.
    pub fn advance_to_step(&mut self, steps: u64) -> Result<()> {
        while self.simulation.whole_steps() < steps * self.pieces {
            self.take_piece()?;
        }
        self.simulation.check_for_faults()
    }

    /// Goes on to `time`, and asks `go_on` with the time after each step. It tells whether it has
    /// arrived.
    pub fn advance_to(&mut self, time: f64, go_on: &mut dyn FnMut(f64) -> bool) -> Result<bool> {
        // The logged run has counted its time in another way, and so has rounded it differently.
        let slack = 1e-9 * self.simulation.clock.step();
        while self.simulation.clock.next().now() <= time + slack {
            self.take_piece()?;
            if !go_on(self.simulation.time) {
                return Ok(false);
            }
        }
        if self.simulation.time + slack < time {
            self.simulation.advance_to(time)?;
        }
        self.simulation.check_for_faults()?;
        Ok(true)
    }
}
