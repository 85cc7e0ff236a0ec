//! Changes a parameter in the middle of a run. The case is compiled again, and the state is carried
//! over.

use super::control::StepLog;
use super::control::clock::Clock;
use super::definition::Simulation;
use super::warnings::WarningLog;
use crate::backend::select::Selection;
use crate::backend::stepping::StepCount;
use crate::basis::State;
use crate::case::Case;
use crate::case::fields::resolution::NOTABLE_LOSS;
use crate::error::Result;
use crate::model::Model;
use crate::text::{Place, names};
use crate::warning::{MeasuredError, Warning, WarningKind};

impl Simulation {
    /// Gives a parameter another value from the present time on. As after
    /// [`set_field`](Self::set_field), steps are then counted from that time, and a multistep
    /// scheme starts afresh. It costs as much as [`new`](Self::new).
    ///
    /// # Errors
    /// If there is no such parameter, the ensemble lists it, or it changes the grid, the times or
    /// the number of members. The simulation is then as it was.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let place = Place::new("set_parameter");
        if let Some(ensemble) = self.case.ensemble() {
            let listed: Vec<&str> = ensemble.values.iter().map(|(name, _)| &name[..]).collect();
            if names::position(&listed, name).is_some() {
                return Err(place.error(format!(
                    "the ensemble lists the values of `{name}`, so it has no one value to set"
                )));
            }
        }
        if !value.is_finite() {
            return Err(place.error(format!("`{name}` must be finite, not {value}")));
        }
        let key = format!("parameters.{name}");
        let edited = self
            .case
            .edit()
            .set_from(&key, &format!("{value:e}"), &place);
        self.set_case(&edited.build()?)
    }

    /// As [`set_parameter`](Self::set_parameter), for any number of parameters, coefficients and
    /// forcings: it goes on from the present state under another `case`, which is made by
    /// [`Case::edit`].
    ///
    /// # Errors
    /// If that has other fields, grid, times or members, or cannot be set up. The simulation is
    /// then as it was.
    pub fn set_case(&mut self, case: &Case) -> Result<()> {
        if !can_follow(&self.case, case) {
            return Err(Place::new("parameters").error(
                "this sets the grid, the times, the fields or the members, which cannot change in \
                 a run",
            ));
        }
        let mut next = Self::with_zero_fields(case, self.selection_for(case)?)?;
        self.hand_over_members(&mut next)?;
        self.hand_over_counts(&mut next)?;
        // Nothing can fail from here on, so this simulation may give up what it holds.
        self.warnings.add_new(next.typed_warnings().iter().cloned());
        next.warnings = std::mem::take(&mut self.warnings);
        next.watch = self.watch.take();
        if let Some(watch) = &mut next.watch {
            watch.inspector.change_case(case);
        }
        next.audits = self.audits.take();
        if let Some(audits) = &mut next.audits {
            audits.change_case(case);
        }
        *self = next;
        Ok(())
    }

    /// Gives the `next` simulation the state or the failure of each member.
    fn hand_over_members(&mut self, next: &mut Self) -> Result<()> {
        self.check_for_faults()?;
        for (member, snapshot) in self.fetch_snapshots()?.into_iter().enumerate() {
            let Some(slot) = next.slots.get(&member) else {
                continue;
            };
            let stepper = &mut next.steppers[slot.batch];
            let Some(snapshot) = snapshot else {
                // The member has failed, but its batch still needs arrays to step.
                stepper.write_carried(slot.index, Vec::new())?;
                continue;
            };
            let model = next.case.parameter_set_of(member).model();
            let state = on_modes_of(model, snapshot.state, &mut next.warnings);
            stepper.write(slot.index, 0, state, self.time)?;
        }
        for (member, failure) in self.failures.iter().enumerate() {
            if let Some(failure) = failure {
                next.mark_failed(member, failure.clone())?;
            }
        }
        Ok(())
    }

    /// Gives the `next` simulation the time, the size of the step, and every count.
    fn hand_over_counts(&self, next: &mut Self) -> Result<()> {
        next.clock = match &next.controller {
            Some(controller) => controller.clock(&next.case, self.time, self.clock.step()),
            None => Clock::with_fixed_step(self.time, self.clock.step()),
        };
        let count = StepCount {
            step: next.clock.step(),
            steps: self.steps_drawn(),
            levels: 0,
        };
        for stepper in &mut next.steppers {
            stepper.set_count(count)?;
            stepper.evaluations = self.evaluations();
        }
        next.set_noise_generation(self.noise_generation);
        next.step_log = StepLog::new(next.clock.step());
        next.time = self.time;
        next.marked_at = self.time;
        next.steps = self.steps;
        next.rejections = self.rejections;
        next.step_changes = self.step_changes;
        next.can_replay = false;
        Ok(())
    }

    /// The back end is chosen anew only if the `case` needs other kernels.
    fn selection_for(&self, case: &Case) -> Result<Selection> {
        let batch_plans = case.batch_plans();
        let has_same_kernels = batch_plans.len() == self.steppers.len()
            && batch_plans
                .iter()
                .zip(&self.steppers)
                .all(|(new, old)| new.layout.has_stages_of(&old.batch_plan.layout));
        if !has_same_kernels {
            return case.select(&self.choice.options);
        }
        Selection::new(batch_plans, self.choice.clone(), case.size_place())
    }
}

/// Whether a run of the `old` case can go on under the `new` one.
fn can_follow(old: &Case, new: &Case) -> bool {
    old.grid() == new.grid()
        && old.schedule() == new.schedule()
        && old.evolution().control == new.evolution().control
        && old.members() == new.members()
        && old.model().equation.fields.part_names == new.model().equation.fields.part_names
}

/// The `state` on the modes of another `model`. A term that has come or gone may have changed the
/// dealiasing.
fn on_modes_of(model: &Model, state: State, warnings: &mut WarningLog) -> State {
    let (Some(old), Some(modes)) = (state.coefficients(), model.discretisation.fourier_modes())
    else {
        return state;
    };
    if old.modes == *modes {
        return state;
    }
    let new = old.on_modes(modes);
    for field in &model.equation.fields.declared {
        let kept_share =
            new.mean_square(field.parts.clone()) / old.mean_square(field.parts.clone());
        let lost = (1.0 - kept_share).sqrt();
        if lost > NOTABLE_LOSS {
            let text = format!(
                "{:.1}% of `{}` (rms) is dropped, because with the new parameters dealiasing keeps \
                 only {modes}. Raise domain.size",
                100.0 * lost,
                field.name
            );
            let warning = Warning::new(WarningKind::Grid, text);
            warnings.add_new([warning.accounting_for(MeasuredError::OfGrid)]);
        }
    }
    State::Coefficients(new)
}
