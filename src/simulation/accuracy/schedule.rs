//! Times the audits. It counts work and not seconds, so a run gives the same warnings each time.

use super::findings::Audits;
use crate::backend::select::Backend;
use crate::equation::sampling::interval::Interval;
use crate::simulation::definition::Simulation;

/// The audits begin close together, and end up this share of the run apart.
const WIDEST_GAP: f64 = 1.0 / 16.0;
/// Audits take about this share of a long run, but any run gets the `FEWEST_AUDITS`.
const SHARE_OF_RUN: f64 = 0.015;
const FEWEST_AUDITS: f64 = 3.0;
/// So much work takes some hundredths of a second, and is free. Work is the evaluations of N times
/// the values on the grid.
const FREE_WORK: f64 = 3e6;
/// The copies and the sketches of an audit cost as much as so many evaluations of N.
const CPU_OVERHEAD: f64 = 20.0;
const GPU_OVERHEAD: f64 = 400.0;
/// Measuring the aliasing on the host multiplies that overhead by this.
const ALIASING_OVERHEAD: f64 = 2.5;
/// Factoring a sparse L for half a step costs as much as so many evaluations, on two axes or more.
const FACTORING_OVERHEAD: f64 = 400.0;
/// An evaluation has a fixed cost, which is that of so many more values.
const FIXED_VALUES: f64 = 200.0;
/// An implicit scheme takes about so many iterations in a step.
const ITERATIONS: usize = 6;

impl Simulation {
    /// The time at which stepping should pause for an audit.
    pub(crate) fn next_audit(&self) -> f64 {
        self.audits
            .as_ref()
            .map_or(self.time, |audits| audits.next_time)
    }

    pub(crate) fn is_audit_due(&mut self) -> bool {
        self.time >= self.next_audit() && self.can_be_audited()
    }

    /// Whether the next steps are whole ones of a known size, and are typical of the others.
    fn can_be_audited(&mut self) -> bool {
        if self.steppers[0].shows_partial_step {
            return false;
        }
        let steps = 2 * self.steps_of_a_stretch() as usize;
        let past_levels = self.case.evolution().scheme.program().starting_steps();
        let sampled_times = Interval {
            low: self.time - self.clock.step() * (1 + past_levels) as f64,
            high: self.time + self.clock.step() * (1 + steps) as f64,
        };
        if let Some(audits) = &mut self.audits
            && let Some(terms) = &mut audits.traits.jumps
            && terms.jumps_within(sampled_times)
        {
            return false;
        }
        let has_taken_this_size = self.step_log.last_change() < self.whole_steps();
        let Some(controller) = &mut self.controller else {
            return true;
        };
        let clocks = std::iter::successors(Some(self.clock), |clock| Some(clock.next()));
        has_taken_this_size
            && clocks
                .take(steps)
                .all(|clock| controller.follows_time_terms(clock))
    }

    /// Counts the work of an audit that took so many `evaluations`, and gives the time to the next.
    pub(super) fn gap_after_audit(&self, audits: &mut Audits, evaluations: f64) -> f64 {
        let schedule = self.case.schedule();
        let steps_of_run = (schedule.end.max(self.time) - schedule.start) / self.clock.step();
        let steps_so_far = (self.whole_steps() - audits.first_steps) as f64;
        let mut steps = (3.0 * steps_so_far)
            .min(WIDEST_GAP * steps_of_run)
            .max(4.0 * self.steps_of_a_stretch() as f64);

        let cost = self.cost_of_audit(audits, evaluations);
        audits.work += cost * self.work_of_an_evaluation(self.case.members());
        if audits.work >= FREE_WORK {
            let steps_that_pay_for_it = cost / SHARE_OF_RUN / self.evaluations_of_a_step();
            steps = steps.max(steps_that_pay_for_it.min(steps_of_run / FEWEST_AUDITS));
        }
        self.clock.step() * steps
    }

    /// The `evaluations` of an audit, with its other costs in the same unit.
    fn cost_of_audit(&self, audits: &Audits, evaluations: f64) -> f64 {
        let model = self.case.model();
        let must_factor = model.discretisation.is_sparse() && model.grid().axes.len() > 1;
        let factoring = if must_factor { FACTORING_OVERHEAD } else { 0.0 };
        let mut overhead = if self.backend() == Backend::Gpu {
            GPU_OVERHEAD
        } else {
            CPU_OVERHEAD
        };
        if audits.traits.measures_aliasing {
            overhead *= ALIASING_OVERHEAD;
        }
        evaluations + factoring + overhead
    }

    /// The values that an evaluation of N works on for so many `members`, on all ranks together.
    pub(super) fn work_of_an_evaluation(&self, members: usize) -> f64 {
        let model = self.case.model();
        let values = model.grid().points() as f64 * model.equation.fields.parts() as f64;
        (values + FIXED_VALUES) * members as f64
    }

    pub(super) fn evaluations_of_a_step(&self) -> f64 {
        let program = self.case.evolution().scheme.program();
        let iterations = if program.repeated.is_empty() {
            0
        } else {
            ITERATIONS
        };
        (program.evaluations() + iterations).max(1) as f64
    }
}
