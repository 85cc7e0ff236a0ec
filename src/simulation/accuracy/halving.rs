//! Measures the local error of the step, by taking a few steps again in halves.

use super::sketch::{Sketch, Sketches};
use crate::backend::stepping::Stepper;
use crate::error::Result;
use crate::simulation::definition::Simulation;

/// The sketches at the ends of two stretches of steps, one after the other.
pub(super) struct TwoStretches([Sketches; 2]);

impl TwoStretches {
    /// The fields of a `member` at the end of each stretch, unless it has failed on the way.
    pub fn of(&self, member: usize) -> Option<[&[Sketch]; 2]> {
        let [first, second] = &self.0;
        Some([first[member].as_ref()?, second[member].as_ref()?])
    }
}

/// The same two stretches, taken in whole steps and in half steps.
pub(super) struct Halving {
    pub whole: TwoStretches,
    pub halved: TwoStretches,
    /// The evaluations of N that both took.
    pub evaluations: u64,
}

impl Simulation {
    /// The steps in one stretch. A scheme that leaps over a level shows its error only in every
    /// other step.
    pub(super) fn steps_of_a_stretch(&self) -> u64 {
        if self.case.evolution().scheme.can_vary() {
            1
        } else {
            2
        }
    }

    /// Each stretch has so many `steps`. The simulation must be at a whole step, and is left as it
    /// was.
    pub(super) fn halve_steps(&mut self, steps: u64) -> Result<Halving> {
        self.with_fatal_errors(|simulation| {
            let bookmarks: Vec<_> = simulation
                .steppers
                .iter_mut()
                .map(Stepper::begin_detour)
                .collect::<Result<_>>()?;
            let halved = simulation.take_stretches(steps, 2, Stepper::take_half_step)?;
            for (stepper, bookmark) in simulation.steppers.iter_mut().zip(&bookmarks) {
                stepper.return_to(bookmark)?;
            }
            let whole = simulation.take_stretches(steps, 1, Stepper::take_bare_step)?;
            let mut evaluations = 0;
            for (stepper, bookmark) in simulation.steppers.iter_mut().zip(bookmarks) {
                evaluations = evaluations.max(stepper.end_detour(bookmark)?);
            }
            Ok(Halving {
                whole,
                halved,
                evaluations,
            })
        })
    }

    /// Takes each step in so many `pieces`. `take_piece` goes on by one piece from the given time.
    fn take_stretches(
        &mut self,
        steps: u64,
        pieces: u64,
        take_piece: fn(&mut Stepper, f64) -> Result<()>,
    ) -> Result<TwoStretches> {
        let piece = self.clock.step() / pieces as f64;
        let mut time = self.time;
        let mut take_stretch = || -> Result<Sketches> {
            for _ in 0..steps * pieces {
                for stepper in &mut self.steppers {
                    take_piece(stepper, time)?;
                }
                time += piece;
            }
            Ok(Sketch::of_members(&self.snapshots_as_at(time)?))
        };
        Ok(TwoStretches([take_stretch()?, take_stretch()?]))
    }
}
