//! Measures the local error of the step, by taking a few steps again in halves.

use super::sketch::Sketch;
use crate::backend::stepper::Stepper;
use crate::error::Result;
use crate::simulation::Simulation;

/// By member and field. A member that has failed has none, nor has one of another rank.
type Sketches = Vec<Option<Vec<Sketch>>>;

/// Two stretches of steps, taken whole and taken in halves. The sketches are those at the end of
/// each stretch.
pub(super) struct Halving {
    pub whole: [Sketches; 2],
    pub halved: [Sketches; 2],
    /// The evaluations of N that it took.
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
        self.keeping_failure(|simulation| {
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

    /// `take` goes on from a time by one of so many `pieces` of a step.
    fn take_stretches(
        &mut self,
        steps: u64,
        pieces: u64,
        take: fn(&mut Stepper, f64) -> Result<()>,
    ) -> Result<[Sketches; 2]> {
        let piece = self.clock.step() / pieces as f64;
        let mut time = self.time;
        let mut stretch = || {
            for _ in 0..steps * pieces {
                self.steppers
                    .iter_mut()
                    .try_for_each(|stepper| take(stepper, time))?;
                time += piece;
            }
            let members = self.snapshots_as_at(time)?;
            Ok(members
                .iter()
                .map(|member| member.as_ref().map(Sketch::of_fields))
                .collect())
        };
        Ok([stretch()?, stretch()?])
    }
}
