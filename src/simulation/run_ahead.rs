//! Lets a GPU take several steps between two waits, while step control keeps the step as it is.
//!
//! The controller still judges every step, in order, so the run takes the very steps that it would
//! take one by one.

use std::time::Instant;

use super::control::clock::Clock;
use super::control::wave_limit::is_renewed_at;
use super::definition::Simulation;
use crate::backend::stepping::{Origin, Stepper};
use crate::error::Result;

/// What a caller is told after a whole step.
#[derive(Clone, Copy)]
pub(crate) struct Reached {
    pub time: f64,
    /// Whether the GPU has taken further steps already, which stopping here would throw away.
    pub has_steps_in_hand: bool,
}

/// A caller's answer, after each whole step, to whether it wants another.
pub(crate) type GoOn<'a> = &'a mut dyn FnMut(Reached) -> bool;

/// What stopped the judging of the steps that were run ahead.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// The steps so far have passed, and the run may go on.
    Passed,
    /// The caller wants no more steps.
    Stopped,
    /// The next step has broken a bound.
    Refused,
}

impl Simulation {
    /// Takes one whole step, and perhaps more. `is_wanted` says whether a step may be run ahead,
    /// from the count of those before it and the clock at its start. After each step it asks
    /// `go_on`, and it gives the last answer.
    pub(super) fn take_whole_steps(
        &mut self,
        is_wanted: &dyn Fn(usize, Clock) -> bool,
        go_on: GoOn<'_>,
    ) -> Result<bool> {
        let steps = self.steps_to_run_ahead(is_wanted);
        if steps.len() > 1 {
            match self.with_fatal_errors(|simulation| simulation.run_ahead(&steps, go_on))? {
                Ending::Passed => return Ok(true),
                Ending::Stopped => return Ok(false),
                Ending::Refused => {}
            }
        }
        self.step()?;
        Ok(go_on(Reached {
            time: self.time,
            has_steps_in_hand: false,
        }))
    }

    /// The start and the end of each step that is worth running ahead.
    fn steps_to_run_ahead(&mut self, is_wanted: &dyn Fn(usize, Clock) -> bool) -> Vec<[f64; 2]> {
        let mut most = self
            .steppers
            .iter()
            .map(|stepper| stepper.most_steps_ahead())
            .min()
            .unwrap_or(1);
        let taken = self.whole_steps();
        let Some(controller) = &mut self.controller else {
            return Vec::new();
        };
        if most < 2 || controller.lacks_wave_limit() {
            return Vec::new();
        }
        if controller.control.cfl.is_some() {
            // The step that ends where the wave limit is found anew is taken alone.
            let renewal = (0..most).find(|&count| is_renewed_at(taken + count as u64 + 1));
            most = renewal.unwrap_or(most);
        }
        let mut steps = Vec::new();
        let mut clock = self.clock;
        for count in 0..controller.steps_likely_to_keep_their_size(clock, most) {
            if !is_wanted(count, clock) || !controller.follows_time_terms(clock) {
                break;
            }
            steps.push([clock.now(), clock.next().now()]);
            clock = clock.next();
        }
        steps
    }

    /// Takes all the `steps`, judges them in order, and takes back those that do not count.
    fn run_ahead(&mut self, steps: &[[f64; 2]], go_on: GoOn<'_>) -> Result<Ending> {
        let origins: Vec<Origin> = self
            .steppers
            .iter_mut()
            .map(|stepper| stepper.run_ahead(steps))
            .collect::<Result<_>>()?;
        for stepper in &mut self.steppers {
            stepper.examine_ahead(steps.len())?;
        }
        self.last_fault_check = Instant::now();

        let mut passed = 0;
        let mut ending = Ending::Passed;
        let mut changed_clock = None;
        while passed < steps.len() && ending == Ending::Passed && changed_clock.is_none() {
            let local_requests = self.local_requests(|batch, stepper: &Stepper, index| {
                stepper.outcome_ahead(index, origins[batch], passed)
            });
            let requests = self.gather_requests(&local_requests);
            let passes = self
                .controller
                .as_ref()
                .is_some_and(|controller| controller.passes(&requests, &self.clock));
            if !passes {
                ending = Ending::Refused;
                break;
            }
            passed += 1;
            changed_clock = self.count_step(&requests);
            let reached = Reached {
                time: self.time,
                has_steps_in_hand: passed < steps.len() && changed_clock.is_none(),
            };
            if !go_on(reached) {
                ending = Ending::Stopped;
            }
        }
        if passed < steps.len() {
            for (stepper, origin) in self.steppers.iter_mut().zip(origins) {
                stepper.take_back(origin, &steps[..passed])?;
            }
        }
        if let Some(clock) = changed_clock {
            self.change_step(clock)?;
        }
        self.note_faults()?;
        Ok(ending)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::{Backend, Case, CaseBuilder, Field, Options, Simulation};

    fn on_gpu(case: &Case) -> Simulation {
        Simulation::new(case, &Options::default().backend(Backend::Gpu)).unwrap()
    }

    /// The speed of this flow rises and falls, so the step does too.
    fn burgers() -> CaseBuilder {
        let case = Case::builder()
            .size(&[32])
            .system("dt(u) = lap(u)/5 - dx(u^2)/2 + 2*cos(t)*sin(x)");
        case.initial("u", "sin(x)/2")
            .set("equation.velocity", "u")
            .step(0.01)
            .end(4.0)
    }

    /// All that a run has to show.
    #[derive(PartialEq)]
    struct Outcome {
        /// The fields of each member that has not failed.
        fields: Vec<Option<Vec<Field>>>,
        steps: u64,
        rejections: u64,
        step_changes: u64,
        step_size: f64,
    }

    fn outcome(simulation: &mut Simulation) -> Outcome {
        let members = 0..simulation.case().members();
        Outcome {
            fields: members
                .map(|member| simulation.member(member).unwrap().all_values().ok())
                .collect(),
            steps: simulation.steps,
            rejections: simulation.rejections,
            step_changes: simulation.step_changes,
            step_size: simulation.step_size(),
        }
    }

    /// Runs the `case` ahead and step by step, and gives the simulation that ran ahead.
    fn assert_same_as_step_by_step(case: CaseBuilder) -> Simulation {
        let case = case.build().unwrap();
        let mut ahead = on_gpu(&case);
        let mut single = on_gpu(&case);
        ahead.advance_to(case.end()).unwrap();
        while single.time() + single.step_size() < case.end() {
            single.step().unwrap();
        }
        single.advance_to(case.end()).unwrap();
        assert!(
            outcome(&mut ahead) == outcome(&mut single) && ahead.failed_at() == single.failed_at(),
            "{case}"
        );
        assert!(
            ahead.traffic().read_backs < single.traffic().read_backs,
            "{case}"
        );
        ahead
    }

    #[test]
    fn it_takes_the_steps_of_a_run_that_waits_for_each() {
        let by_speed = burgers().set("time.cfl", "0.1");
        let by_error = burgers().set("time.tolerance", "1e-6");
        let walls = by_speed
            .clone()
            .set("domain.boundary", "walls")
            .set("boundary.x", "u = 0")
            .end(1.0);
        for case in [
            by_speed.clone().scheme("elp3"),
            by_error.clone().scheme("elp3"),
            by_error
                .clone()
                .set("time.cfl", "0.3")
                .set("filter.order", "8"),
            by_speed
                .clone()
                .set("forcing.u", "{ random = { band = [1, 3], rate = 0.5 } }")
                .scheme("elp2"),
            by_speed
                .clone()
                .forcing("u", "noise()/10")
                .set("time.max_step", "0.1"),
            by_speed
                .clone()
                .size(&[96, 64])
                .set("equation.velocity", "[u, 0]")
                .end(1.0),
            by_error
                .clone()
                .set("operator.basis", "wavelet")
                .scheme("etdrk3")
                .end(0.5),
            walls.clone().size(&[16]),
            walls
                .size(&[16])
                .set("time.tolerance", "1e-6")
                .set("ensemble.members", "2"),
        ] {
            assert!(assert_same_as_step_by_step(case).step_changes > 0);
        }
    }

    /// No trend foretells the leap of this speed.
    #[test]
    fn a_step_that_breaks_its_bound_far_ahead_is_taken_back() {
        let case = Case::builder()
            .size(&[16])
            .system("dt(u) = 1")
            .initial("u", "0")
            .step(0.01)
            .end(2.0);
        let case = case
            .set("equation.velocity", "1 + 20*(u > 1.03)")
            .set("time.cfl", "0.05");
        let simulation = assert_same_as_step_by_step(case);
        assert!(simulation.rejections > 0);
        assert!(simulation.step_size() * 21.0 * 16.0 / std::f64::consts::TAU <= 0.05);
    }

    #[test]
    fn a_member_that_blows_up_far_ahead_fails_at_its_own_step() {
        let case = Case::builder()
            .size(&[16])
            .system("dt(u) = -1 + 1e-9*sqrt(u + a)")
            .parameter("a", 0.0);
        let case = case
            .initial("u", "0.55")
            .set("ensemble.parameters.a", "[9, 0.1]")
            .set("time.tolerance", "1e-6");
        let simulation =
            assert_same_as_step_by_step(case.set("time.max_step", "0.01").step(0.01).end(1.0));
        assert!(
            matches!(simulation.failed_at()[..], [None, Some(time)] if (time - 0.65).abs() < 1e-6)
        );
    }

    #[test]
    fn a_steady_step_waits_less_than_once_in_four() {
        for (key, bound) in [("time.cfl", "0.02"), ("time.tolerance", "1e-10")] {
            let case = burgers().set(key, bound).build().unwrap();
            let mut gpu = on_gpu(&case);
            let mut cpu =
                Simulation::new(&case, &Options::default().backend(Backend::Cpu)).unwrap();
            gpu.advance_to(4.0).unwrap();
            cpu.advance_to(4.0).unwrap();
            assert_eq!(gpu.steps, cpu.steps);
            assert!(
                4 * gpu.traffic().read_backs < gpu.steps,
                "{key}: {:?} in {}",
                gpu.traffic(),
                gpu.steps
            );
            // Few steps are taken in vain.
            assert!(
                (gpu.evaluations() as f64) < 1.15 * cpu.evaluations() as f64,
                "{key}: {}",
                gpu.evaluations()
            );
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(4))]

        #[test]
        fn a_caller_may_stop_it_after_any_step(stretches in prop::collection::vec(1..40u64, 5)) {
            let case = burgers().scheme("elp3").set("time.tolerance", "1e-7").build().unwrap();
            let mut ahead = on_gpu(&case);
            let mut single = on_gpu(&case);
            for stretch in stretches {
                let mut asked = 0;
                let mut go_on = |_| {
                    asked += 1;
                    asked < stretch
                };
                ahead.advance_with(4.0, f64::INFINITY, &mut go_on).unwrap();
                for _ in 0..stretch {
                    single.step().unwrap();
                }
                prop_assert!(ahead.time() == single.time());
                prop_assert!(outcome(&mut ahead) == outcome(&mut single));
            }
        }
    }
}
