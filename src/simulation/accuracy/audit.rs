//! One audit: it measures the local errors of the step and of the grid, and adds them to the
//! findings.

use super::aliasing;
use super::drift::{Drift, Observation};
use super::findings::{AliasingError, Audits, StepBound};
use super::halving::Halving;
use super::sketch::{Sketch, Sketches};
use super::thresholds::SUSPECT;
use crate::error::Result;
use crate::simulation::checks::running::resolution::coarseness;
use crate::simulation::definition::Simulation;
use crate::simulation::snapshot::Snapshot;
use crate::warning::Warning;

/// A spectrum's tail of this share of the one that is warned of may still mean a notable error.
const SUSPECT_TAIL: f64 = 0.2;
/// The error of finite differences falls far more slowly than their shortest waves do, so a smaller
/// share is suspect there.
const SUSPECT_ROUGHNESS: f64 = 0.05;
/// A large first error is followed over two stretches of so many steps.
const STEPS_AFTER_SHARP_START: u64 = 16;

impl Simulation {
    /// Measures the local errors, and gives any new warning. Every rank calls it, and gets the
    /// same warnings.
    pub(crate) fn audit(&mut self) -> Result<Vec<Warning>> {
        self.check_for_faults()?;
        let mut audits = self
            .audits
            .take()
            .unwrap_or_else(|| Audits::new(&self.case, self.time, self.whole_steps()));
        self.measure_local_errors(&mut audits)?;
        let warnings = self.early_verdict(&mut audits);
        self.audits = Some(audits);
        Ok(warnings)
    }

    fn measure_local_errors(&mut self, audits: &mut Audits) -> Result<()> {
        let snapshots = self.snapshots_as_at(self.time)?;
        let before = Sketch::of_members(&snapshots);
        self.examine_grid(audits, snapshots);
        let halving = self.halve_steps(self.steps_of_a_stretch())?;
        let evaluations = self.case.ranks().largest(halving.evaluations as f64);
        let stretches = self.schedule_next_audit(audits, evaluations);
        self.add_step_errors(audits, &before, &halving, stretches);
        if audits.step_bounds.is_empty() {
            self.follow_first_error(audits, &before)?;
        }
        let bound = audits
            .all_drifts()
            .map(|drift| drift.bound)
            .fold(0.0, f64::max);
        audits.step_bounds.push(StepBound {
            steps: self.whole_steps(),
            share: self.case.ranks().largest(bound),
        });
        Ok(())
    }

    /// Sets the time of the next audit, after one that took so many `evaluations`. It gives the
    /// stretches of the run that the present audit stands for.
    fn schedule_next_audit(&self, audits: &mut Audits, evaluations: f64) -> f64 {
        let end = self.case.end();
        let steps_of_a_stretch = self.steps_of_a_stretch() as f64;
        let stretch = steps_of_a_stretch * self.clock.step();
        audits.next_time = self.time + self.gap_after_audit(audits, evaluations);
        let is_last = self.time < end && end < audits.next_time + 2.0 * stretch;
        let mut covered_time = self.time + 2.0 * stretch;
        if is_last {
            covered_time = end;
            audits.next_time = audits.next_time.max(end + stretch);
        }
        // Under control this step may be far shorter than those that it stands for, and they have
        // had like errors.
        let mean_step =
            (self.time - audits.last_time) / (self.whole_steps() - audits.last_steps) as f64;
        let usual_stretch = stretch.max(steps_of_a_stretch * mean_step);
        let stretches = ((covered_time - audits.covered_time) / usual_stretch).max(0.0);
        audits.last_time = self.time;
        audits.last_steps = self.whole_steps();
        audits.covered_time = covered_time.max(audits.covered_time);
        stretches
    }

    /// A sharp start may make a large error that soon heals. If no rerun will tell whether it does,
    /// a longer detour replaces the first measurement.
    fn follow_first_error(&mut self, audits: &mut Audits, before: &Sketches) -> Result<()> {
        let end = self.time + 2.0 * STEPS_AFTER_SHARP_START as f64 * self.clock.step();
        let is_suspect = self.case.ranks().largest(audits.likely_step_error()) > SUSPECT;
        if is_suspect
            && self.controller.is_none()
            && end <= self.case.end()
            && !self.can_compare_steps()
        {
            let halving = self.halve_steps(STEPS_AFTER_SHARP_START)?;
            audits.drifts.clear();
            audits.covered_time = end;
            audits.next_time = audits.next_time.max(end);
            self.add_step_errors(audits, before, &halving, 2.0);
        }
        Ok(())
    }

    /// Adds what a `halving` has shown to each field's drift, for so many `stretches` of the run.
    fn add_step_errors(
        &self,
        audits: &mut Audits,
        before: &Sketches,
        halving: &Halving,
        stretches: f64,
    ) {
        let model = self.case.model();
        let slab = model.grid().slab;
        let gain = self.case.evolution().scheme.richardson_factor();
        for (member, before) in before.iter().enumerate() {
            let Some(before) = before else { continue };
            let (Some(whole), Some(halved)) = (halving.whole.of(member), halving.halved.of(member))
            else {
                audits.has_lost_member = true;
                continue;
            };
            let squared_sizes = halved[1]
                .iter()
                .map(|field| slab.total(field.squared_size()));
            let largest_size = squared_sizes.fold(0.0, f64::max).sqrt();
            let drifts = audits
                .drifts
                .entry(member)
                .or_insert_with(|| before.iter().map(Drift::new).collect());
            for (field, drift) in drifts.iter_mut().enumerate() {
                let observation = Observation {
                    before: &before[field],
                    whole: whole.map(|fields| &fields[field]),
                    halved: halved.map(|fields| &fields[field]),
                    stretches,
                    floor: model.negligible() * largest_size,
                    rounding: model.precision.epsilon() * largest_size,
                    may_forget: audits.traits.may_forget,
                    slab,
                };
                drift.add(&observation, gain);
            }
        }
    }

    /// Looks for signs of a coarse grid. It drops the `snapshots`, which frees their memory for the
    /// halving.
    fn examine_grid(&self, audits: &mut Audits, snapshots: Vec<Option<Snapshot>>) {
        let has_differences = self.case.model().discretisation.is_sparse();
        let leniency = if has_differences {
            SUSPECT_ROUGHNESS
        } else {
            SUSPECT_TAIL
        };
        let may_rerun = self.can_compare_grids()
            || (audits.traits.grid_error_adds_up && self.affordable_steps(1.0, 1) > 0.0);
        // What a spectral grid drops of the initial fields has a warning of its own.
        let judges_short_waves = may_rerun && (has_differences || self.whole_steps() > 0);
        // Members that differ by their seed alone need the same grid.
        for (member, snapshot) in snapshots.iter().enumerate().step_by(self.case.seeds()) {
            let Some(snapshot) = snapshot else { continue };
            if judges_short_waves && !audits.is_grid_suspect {
                audits.is_grid_suspect = coarseness(snapshot, leniency, &mut []).is_some();
            }
            if audits.traits.measures_aliasing {
                self.add_aliasing(audits, member, snapshot);
            }
        }
    }

    fn add_aliasing(&self, audits: &mut Audits, member: usize, snapshot: &Snapshot) {
        let duration = self.case.end().max(self.time) - self.case.schedule().start;
        let floor = snapshot.case.model().negligible() * snapshot.largest_entry();
        for (field, measured) in aliasing::measure(snapshot).into_iter().enumerate() {
            if measured.variation <= floor {
                continue;
            }
            audits.is_grid_suspect |= measured.error * duration > SUSPECT * measured.variation;
            let share = measured.error / measured.rate.max(measured.variation / duration);
            if audits
                .worst_aliasing
                .is_none_or(|worst| share > worst.share)
            {
                audits.worst_aliasing = Some(AliasingError {
                    share,
                    member,
                    field,
                });
            }
        }
    }
}
