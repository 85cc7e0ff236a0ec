//! Lets a GPU take several steps between two waits, while step control keeps the step as it is.
//!
//! The controller still judges every step, in order, so the run takes the very steps that it would
//! take one by one.

use std::time::Instant;

use super::Simulation;
use super::clock::Clock;
use super::wave_limit::is_renewed_at;
use crate::backend::run_ahead::Origin;
use crate::backend::stepper::Stepper;
use crate::error::Result;

/// What a caller is told after a whole step.
#[derive(Clone, Copy)]
pub(crate) struct Reached {
    pub time: f64,
    /// Whether the GPU has taken further steps already, which stopping here would throw away.
    pub has_steps_in_hand: bool,
}

/// Whether to take another step.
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
    /// Takes one whole step, and further ones while `is_wanted` holds of their count so far and of
    /// the clock before them. After each it asks `go_on`, and it gives the last answer.
    pub(super) fn take_whole_steps(
        &mut self,
        is_wanted: &dyn Fn(usize, Clock) -> bool,
        go_on: GoOn<'_>,
    ) -> Result<bool> {
        let times = self.steady_steps(is_wanted);
        if times.len() > 1 {
            let ending = self.keeping_failure(|simulation| simulation.run_ahead(&times, go_on))?;
            if ending != Ending::Refused {
                return Ok(ending == Ending::Passed);
            }
        }
        self.step()?;
        Ok(go_on(Reached {
            time: self.time,
            has_steps_in_hand: false,
        }))
    }

    /// The start and the end of each step that is worth running ahead.
    fn steady_steps(&mut self, is_wanted: &dyn Fn(usize, Clock) -> bool) -> Vec<[f64; 2]> {
        let most = self
            .steppers
            .iter()
            .map(|stepper| stepper.most_steps_ahead())
            .min()
            .unwrap_or(1);
        let taken = self.whole_steps();
        let (Some(controller), 2..) = (&mut self.controller, most) else {
            return Vec::new();
        };
        if controller.lacks_wave_limit() {
            return Vec::new();
        }
        // The step that ends where the limit of the waves is found anew is taken alone.
        let has_cfl = controller.control.cfl.is_some();
        let most = (0..most)
            .find(|&count| has_cfl && is_renewed_at(taken + count as u64 + 1))
            .unwrap_or(most);
        let clocks = std::iter::successors(Some(self.clock), |clock| Some(clock.next()));
        let steady = clocks
            .take(controller.steps_likely_to_keep_their_size(self.clock, most))
            .enumerate();
        let wanted = steady.take_while(|&(count, clock)| {
            is_wanted(count, clock) && controller.follows_time_terms(clock)
        });
        wanted
            .map(|(_, clock)| [clock.now(), clock.next().now()])
            .collect()
    }

    fn run_ahead(&mut self, times: &[[f64; 2]], go_on: GoOn<'_>) -> Result<Ending> {
        let origins: Vec<Origin> = self
            .steppers
            .iter_mut()
            .map(|stepper| stepper.run_ahead(times))
            .collect::<Result<_>>()?;
        self.steppers
            .iter_mut()
            .try_for_each(|stepper| stepper.examine_ahead(times.len()))?;
        self.last_checked = Instant::now();

        let (mut passed, mut ending, mut changed_clock) = (0, Ending::Passed, None);
        while passed < times.len() && ending == Ending::Passed && changed_clock.is_none() {
            let own_requests = self.step_requests(|batch, stepper: &Stepper, member| {
                stepper.outcome_ahead(member, origins[batch], passed)
            });
            let step_requests = self.everyones_requests(&own_requests);
            if !self
                .controller
                .as_ref()
                .is_some_and(|controller| controller.passes(&step_requests, &self.clock))
            {
                ending = Ending::Refused;
                break;
            }
            passed += 1;
            changed_clock = self.count_step(&step_requests);
            let has_steps_in_hand = passed < times.len() && changed_clock.is_none();
            if !go_on(Reached {
                time: self.time,
                has_steps_in_hand,
            }) {
                ending = Ending::Stopped;
            }
        }
        if passed < times.len() {
            for (stepper, origin) in self.steppers.iter_mut().zip(origins) {
                stepper.take_back(origin, &times[..passed])?;
            }
        }
        if let Some(clock) = changed_clock {
            self.change_step(clock)?;
        }
        self.note_faults().map(|()| ending)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::{Backend, Case, CaseBuilder, Field, Options, Simulation};

    fn on_gpu(case: &Case) -> Simulation {
        Simulation::new(case, &Options::default().backend(Backend::Gpu)).unwrap()
    }

    /// Its speed rises and falls, so the step does too.
    fn burgers() -> CaseBuilder {
        let case = Case::builder()
            .size(&[32])
            .system("dt(u) = lap(u)/5 - dx(u^2)/2 + 2*cos(t)*sin(x)");
        case.initial("u", "sin(x)/2")
            .set("equation.velocity", "u")
            .step(0.01)
            .end(4.0)
    }

    /// All that a run has to show, for each member that has not failed.
    fn outcome(simulation: &mut Simulation) -> (Vec<Option<Vec<Field>>>, [u64; 3], f64) {
        let members = 0..simulation.case().members();
        let fields = members
            .map(|member| simulation.member(member).unwrap().all_values().ok())
            .collect();
        (
            fields,
            [
                simulation.steps,
                simulation.rejections,
                simulation.step_changes,
            ],
            simulation.step_size(),
        )
    }

    /// Runs the `case` ahead and step by step, and gives the first.
    fn assert_same_as_step_by_step(case: CaseBuilder) -> Simulation {
        let case = case.build().unwrap();
        let (mut ahead, mut single) = (on_gpu(&case), on_gpu(&case));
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
            let [mut gpu, mut cpu] = [
                on_gpu(&case),
                Simulation::new(&case, &Options::default().backend(Backend::Cpu)).unwrap(),
            ];
            [&mut gpu, &mut cpu]
                .into_iter()
                .for_each(|simulation| simulation.advance_to(4.0).unwrap());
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
            let (mut ahead, mut single) = (on_gpu(&case), on_gpu(&case));
            for stretch in stretches {
                let mut asked = 0;
                ahead.advance_with(4.0, f64::INFINITY, &mut |_| { asked += 1; asked < stretch }).unwrap();
                (0..stretch).for_each(|_| single.step().unwrap());
                prop_assert!(ahead.time() == single.time() && outcome(&mut ahead) == outcome(&mut single));
            }
        }
    }
}
