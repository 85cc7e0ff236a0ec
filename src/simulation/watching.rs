//! Steps a simulation under the checks that a whole run has.

use super::checks::inspection::Occasion;
use super::checks::{FEWEST_STEPS, Inspector};
use super::definition::{Simulation, Watch};
use super::failure::MOST_EXPLAINED;
use crate::error::Result;
use crate::warning::Warning;

impl Simulation {
    /// As [`advance_to`](Self::advance_to), but on the way it looks for signs that the result is
    /// wrong, as a [`Run`](crate::Run) does. It adds them to the [`warnings`](Self::warnings).
    /// After each step it calls `go_on` with the time, and stops there if the answer is false.
    ///
    /// # Errors
    /// As for `advance_to`.
    pub fn advance_with_checks(
        &mut self,
        time: f64,
        mut go_on: impl FnMut(f64) -> bool,
    ) -> Result<()> {
        if self.watch.is_none() {
            self.begin_watch()?;
        }
        let had_failed: Vec<bool> = self.failures.iter().map(Option::is_some).collect();
        let mut has_arrived = false;
        let mut may_go_on = true;
        while may_go_on && !has_arrived {
            let Some(Watch {
                next_inspection,
                steps_at_last_inspection,
                ..
            }) = self.watch
            else {
                unreachable!("the watch has begun")
            };
            if self.time < time && self.is_audit_due() {
                let warnings = self.audit()?;
                self.warnings.add(warnings);
            }
            let pause = next_inspection.min(self.next_audit());
            has_arrived = self.advance_with(time, pause, &mut |reached| {
                may_go_on = go_on(reached.time);
                may_go_on
            })?;
            // The caller is about to read the state that it asked for. But inspecting each such
            // state would slow a loop of single steps.
            if has_arrived && (self.steps - steps_at_last_inspection) as f64 >= FEWEST_STEPS {
                self.inspect(Occasion::Snapshot)?;
            } else if self.time >= next_inspection {
                self.inspect(Occasion::BetweenSnapshots)?;
            }
        }
        self.check_for_faults()?;
        if has_arrived && self.is_verdict_due() {
            let known = self.typed_warnings().to_vec();
            let warnings = self.final_verdict(&known);
            self.warnings.add(warnings);
        }
        self.warn_of_new_failures(&had_failed);
        Ok(())
    }

    fn begin_watch(&mut self) -> Result<()> {
        let mut inspector = Inspector::new(&self.case);
        let is_at_initial_fields = self.can_replay && self.steps == 0;
        if !is_at_initial_fields {
            inspector.forget_history();
        }
        self.watch = Some(Watch {
            inspector,
            next_inspection: self.time,
            steps_at_last_inspection: self.steps,
        });
        self.inspect(Occasion::Start)
    }

    fn inspect(&mut self, occasion: Occasion) -> Result<()> {
        self.snapshots()?;
        if let Some(watch) = &mut self.watch
            && let Some(snapshots) = &self.snapshots
        {
            self.warnings
                .add_new(watch.inspector.examine(snapshots, occasion));
            watch.next_inspection = watch.inspector.cadence.after(self.time, self.clock.step());
            watch.steps_at_last_inspection = self.steps;
        }
        Ok(())
    }

    /// `had_failed` tells, for each member, whether its failure was known before.
    fn warn_of_new_failures(&mut self, had_failed: &[bool]) {
        let earlier_failures = had_failed.iter().filter(|&&failed| failed).count();
        let warnings: Vec<Warning> = (0..had_failed.len())
            .filter(|&member| !had_failed[member])
            .filter_map(|member| self.failure_warning(member))
            .take(MOST_EXPLAINED.saturating_sub(earlier_failures))
            .collect();
        self.warnings.add(warnings);
    }
}
