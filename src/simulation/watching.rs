//! Steps a simulation under the checks that a whole run has.

use super::Simulation;
use super::advance::MOST_EXPLAINED;
use super::checks::inspection::{FEWEST_STEPS, Inspector, Occasion, Watch};
use super::start::add_new;
use crate::error::Result;

impl Simulation {
    /// As [`advance_to`](Self::advance_to), but on the way it looks for signs that the result is
    /// wrong, as a [`Run`](crate::Run) does. It adds them to the [`warnings`](Self::warnings).
    /// After each step it asks `go_on`, with the time, and stops there if not.
    ///
    /// # Errors
    /// As for `advance_to`.
    pub fn advance_with_checks(
        &mut self,
        time: f64,
        mut go_on: impl FnMut(f64) -> bool,
    ) -> Result<()> {
        if self.watch.is_none() {
            let mut inspector = Inspector::new(&self.case);
            if !self.can_replay || self.steps > 0 {
                inspector.forget_history();
            }
            self.watch = Some(Watch {
                inspector,
                next: self.time,
                last_step: self.steps,
            });
            self.inspect(Occasion::Start)?;
        }
        let had_failed: Vec<bool> = self.failures.iter().map(Option::is_some).collect();
        let (mut has_arrived, mut may_go_on) = (false, true);
        while may_go_on && !has_arrived {
            let (next, last_step) = self
                .watch
                .as_ref()
                .map_or((time, 0), |watch| (watch.next, watch.last_step));
            if self.time < time && self.is_audit_due() {
                let found = self.audit()?;
                self.warnings.extend(found);
            }
            has_arrived = self.advance_with(time, next.min(self.next_audit()), &mut |reached| {
                may_go_on = go_on(reached.time);
                may_go_on
            })?;
            // The caller is about to read this state. But a loop of single steps would be slowed by
            // a look at each.
            if has_arrived && (self.steps - last_step) as f64 >= FEWEST_STEPS {
                self.inspect(Occasion::Snapshot)?;
            } else if self.time >= next {
                self.inspect(Occasion::SpectralWalls)?;
            }
        }
        self.check_for_faults()?;
        if has_arrived && self.is_verdict_due() {
            let found = self.final_verdict(&self.warnings.clone());
            self.warnings.extend(found);
        }
        let told = had_failed.iter().filter(|&&failed| failed).count();
        let failed = (0..had_failed.len())
            .filter(|&member| !had_failed[member])
            .filter_map(|member| self.failure_warning(member));
        self.warnings.extend(
            failed
                .take(MOST_EXPLAINED.saturating_sub(told))
                .collect::<Vec<_>>(),
        );
        Ok(())
    }

    /// If this member of an ensemble has failed.
    pub(crate) fn failure_warning(&self, member: usize) -> Option<String> {
        let error = &self.failures[member].as_ref()?.error;
        Some(format!(
            "{} is marked as failed, and the rest go on: {error}",
            self.case.describe_member(member)
        ))
    }

    fn inspect(&mut self, occasion: Occasion) -> Result<()> {
        self.snapshots()?;
        if let (Some(watch), Some(snapshots)) = (&mut self.watch, &self.snapshots) {
            add_new(
                &mut self.warnings,
                watch.inspector.inspect(snapshots, occasion),
            );
            (watch.next, watch.last_step) = (
                watch.inspector.cadence.after(self.time, self.clock.step()),
                self.steps,
            );
        }
        Ok(())
    }
}
