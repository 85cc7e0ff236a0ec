//! Changes a parameter in the middle of a run. The case is compiled again, and the state is carried
//! over.

use super::Simulation;
use super::checks::inspection::Watch;
use super::clock::Clock;
use super::rerun::StepLog;
use super::start::add_new;
use crate::backend::select::Selection;
use crate::backend::stepper::StepCount;
use crate::basis::State;
use crate::case::Case;
use crate::case::formula::NOTABLE_LOSS;
use crate::error::Result;
use crate::model::Model;
use crate::text::{Place, names};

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
        let listed: Vec<&str> = self
            .case
            .ensemble()
            .into_iter()
            .flat_map(|own| &own.values)
            .map(|(name, _)| &name[..])
            .collect();
        if names::position(&listed, name).is_some() {
            return Err(place.error(format!(
                "the ensemble lists the values of `{name}`, so it has no one value to set"
            )));
        }
        if !value.is_finite() {
            return Err(place.error(format!("`{name}` must be finite, not {value}")));
        }
        self.set_case(
            &self
                .case
                .edit()
                .set_from(&format!("parameters.{name}"), &format!("{value:e}"), &place)
                .build()?,
        )
    }

    /// As [`set_parameter`](Self::set_parameter), for any number of parameters, coefficients and
    /// forcings: it goes on from the present state under another `case`, which is made by
    /// [`Case::edit`].
    ///
    /// # Errors
    /// If that has other fields, grid, times or members, or cannot be set up. The simulation is
    /// then as it was.
    pub fn set_case(&mut self, case: &Case) -> Result<()> {
        let fixed = |own: &Case| {
            let evolution = own.evolution();
            (
                own.grid().clone(),
                own.schedule(),
                evolution.control,
                own.members(),
                evolution.model.equation.fields.part_names.clone(),
            )
        };
        if fixed(case) != fixed(&self.case) {
            return Err(Place::new("parameters").error(
                "this sets the grid, the times, the fields or the members, which cannot change in \
                 a run",
            ));
        }
        let mut next = Self::with_zero_fields(case, self.selection_for(case)?)?;
        self.check_for_faults()?;
        for (member, snapshot) in self.send_snapshots(false)?.wait()?.into_iter().enumerate() {
            let Some(&(batch, own)) = next.places.get(&member) else {
                continue;
            };
            let Some(snapshot) = snapshot else {
                // It has failed, but its batch still needs arrays to step.
                next.steppers[batch].write_carried(own, Vec::new())?;
                continue;
            };
            let kept = carried_over(
                snapshot.state,
                case.parameter_set_of(member).model(),
                &mut next.warnings,
            );
            next.steppers[batch].write(own, 0, kept, self.time)?;
        }
        for (member, failure) in self.failures.iter().enumerate() {
            failure.iter().try_for_each(|failure| {
                next.mark_failed(member, failure.time, failure.error.clone())
            })?;
        }
        let (time, step) = (self.time, self.clock.step());
        next.clock = next
            .controller
            .as_ref()
            .map_or(Clock::new(time, step, step), |own| {
                own.clock(case, time, step)
            });
        let steps = self.steps_drawn();
        for stepper in &mut next.steppers {
            stepper.set_count(StepCount {
                step: next.clock.step(),
                steps,
                levels: 0,
            })?;
            stepper.evaluations = self.evaluations();
        }
        next.set_noise_generation(self.noise_generation);
        let found = std::mem::replace(&mut next.warnings, std::mem::take(&mut self.warnings));
        add_new(&mut next.warnings, found);
        next.watch = self.watch.take().map(|watch| Watch {
            inspector: watch.inspector.continued(case),
            ..watch
        });
        next.step_log = StepLog::new(next.clock.step());
        next.audits = self.audits.take().map(|audits| audits.continued(case));
        let Self {
            steps,
            rejections,
            step_changes,
            ..
        } = *self;
        *self = Self {
            time,
            marked_at: time,
            steps,
            rejections,
            step_changes,
            can_replay: false,
            ..next
        };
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

/// The `state` on the modes of another `model`. A term that has come or gone may have changed the dealiasing.
fn carried_over(state: State, model: &Model, warnings: &mut Vec<String>) -> State {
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
            let warning = format!(
                "{:.1}% of `{}` (rms) is dropped, because with the new parameters dealiasing keeps \
                 only {modes}. Raise domain.size",
                100.0 * lost,
                field.name
            );
            add_new(warnings, vec![warning]);
        }
    }
    State::Coefficients(new)
}
