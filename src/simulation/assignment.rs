//! Gives a simulation's fields new values in the middle of a run.

use std::ops::Range;

use num_complex::Complex64;

use super::definition::Simulation;
use crate::basis::{State, resampling};
use crate::case::data::Source;
use crate::case::tables::schedule::is_same_time;
use crate::equation::ir::fields::Unknown;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::text::Place;
use crate::warning::{Warning, WarningKind};

impl Simulation {
    /// Replaces a field by the kept modes of `values`, which are laid out as [`Field::values`]
    /// gives them. Steps are then counted from the present time, and a multistep scheme starts
    /// afresh. Every member of an ensemble gets the same values.
    ///
    /// A vector is set component by component. A solenoidal one is projected when stepping goes on.
    ///
    /// [`Field::values`]: crate::Field::values
    ///
    /// # Errors
    /// If there is no such field, or the values are not finite or not one for each grid point.
    pub fn set_field(&mut self, name: &str, values: &[f64]) -> Result<()> {
        self.set_parts(name, &[values])
    }

    /// As [`set_field`](Self::set_field), for a complex field.
    ///
    /// # Errors
    /// If `set_field` would fail, or the field is real.
    pub fn set_complex_field(&mut self, name: &str, values: &[Complex64]) -> Result<()> {
        let real: Vec<f64> = values.iter().map(|value| value.re).collect();
        let imaginary: Vec<f64> = values.iter().map(|value| value.im).collect();
        self.set_parts(name, &[real, imaginary])
    }

    /// Goes to a state that was reached before. The `fields` are in the order of `Case::fields`.
    pub(crate) fn restore(&mut self, time: f64, fields: &[Field]) -> Result<()> {
        self.time = time;
        self.marked_at = time;
        let case = self.case.clone();
        for (name, field) in case.fields().iter().zip(fields) {
            self.set_parts(name, &field.parts)?;
        }
        Ok(())
    }

    /// Sets a scalar from the values of its `parts` on the grid that the case gives.
    fn set_parts(&mut self, name: &str, parts: &[impl AsRef<[f64]>]) -> Result<()> {
        self.check_for_faults()?;
        let field = self.scalar_named(name)?;
        let grid = self.case.given_grid();
        let place = Place::new("set_field");
        let count = parts[0].as_ref().len();
        if count != grid.own_points() {
            return Err(place.error(format!(
                "a {grid} grid takes {} values, not {count}",
                grid.points()
            )));
        }
        if parts.len() > field.width() {
            return Err(place.error(format!("`{name}` is real, and these values are complex")));
        }
        let mut states = Vec::new();
        for &member in self.slots.keys() {
            let model = self.case.parameter_set_of(member).model();
            let on_solver_grid: Vec<_> = parts
                .iter()
                .map(|part| resampling::resample(grid, model.grid(), part.as_ref().to_vec()))
                .collect();
            let mut state = model.discretisation.analyse(&on_solver_grid);
            model.check_range(name, &state, &place)?;
            state.append(model.discretisation.zeros(field.width() - parts.len()));
            states.push(state);
        }
        self.write_field(&field, states)
    }

    /// Gives a `field` one of the `states` in each of this rank's members.
    fn write_field(&mut self, field: &Unknown, states: Vec<State>) -> Result<()> {
        let written = self.parts_written_together(field);
        if written != field.parts && self.unprojected.is_empty() {
            let snapshots = self.fetch_snapshots()?.into_iter().enumerate();
            self.unprojected = snapshots
                .filter_map(|(member, snapshot)| Some((member, snapshot?.state)))
                .collect();
        }
        for ((member, slot), mut state) in self.slots.iter().zip(states) {
            if let Some(unprojected) = self.unprojected.get_mut(member) {
                unprojected.replace(field.parts.clone(), state);
                state = unprojected.select(written.clone());
            }
            // A member that has failed lacks the other components, and is left as it is.
            if state.part_count() == written.len() {
                self.steppers[slot.batch].write(slot.index, written.start, state, self.time)?;
            }
        }
        self.note_assignment();
        Ok(())
    }

    /// The parts of `field`, or of the whole vector if the basis ties its components together.
    fn parts_written_together(&self, field: &Unknown) -> Range<usize> {
        let model = self.case.model();
        if model.discretisation.has_solenoidal_basis() {
            for vector in &model.equation.fields.declared {
                if vector.kind.is_solenoidal && vector.parts.contains(&field.parts.start) {
                    return vector.parts.clone();
                }
            }
        }
        field.parts.clone()
    }

    /// As [`set_field`](Self::set_field), with any `shape` that
    /// [`CaseBuilder::array`](crate::CaseBuilder::array) takes for an initial field. So it can
    /// set a whole vector, and give each member its own values. A member that has failed stays so.
    /// If the grid does not keep much of the array, that is added to the
    /// [`warnings`](Self::warnings).
    ///
    /// # Errors
    /// If there is no such field, the shape does not fit, or a value is not finite. The simulation
    /// is then as it was.
    pub fn set_array(&mut self, name: &str, shape: &[usize], values: &[f64]) -> Result<()> {
        self.assign(name, Field::real(shape, values.to_vec()))
    }

    /// As [`set_array`](Self::set_array), with complex values.
    ///
    /// # Errors
    /// If `set_array` would fail, or the field is real.
    pub fn set_complex_array(
        &mut self,
        name: &str,
        shape: &[usize],
        values: &[Complex64],
    ) -> Result<()> {
        self.assign(name, Field::complex(shape, values))
    }

    fn assign(&mut self, name: &str, mut array: Field) -> Result<()> {
        self.check_for_faults()?;
        let case = self.case.clone();
        let fields = &case.model().equation.fields;
        let field = fields.find("field", name).map_err(Error::input)?;
        self.zero_failed_members(field, &mut array);
        let source = Source::assigned(name, array, case.given_grid());
        let evolution_of = |&member: &usize| (member, &**case.parameter_set_of(member).evolution());
        let members = self.slots.keys().map(evolution_of);
        let mut texts = Vec::new();
        let states =
            case.initial_data()
                .assigned(field, (source, self.time), members, &mut texts)?;
        let about_input = |text: String| Warning::from_bare_text(WarningKind::Input, text);
        self.warnings.add_new(texts.into_iter().map(about_input));
        self.write_field(field, states)
    }

    /// A member that has failed reads as NaN, which a caller may well hand back in an `array` with
    /// values for each member.
    fn zero_failed_members(&self, field: &Unknown, array: &mut Field) {
        let values_of_a_member = field.components().len() * self.case.given_grid().points();
        for part in &mut array.parts {
            if part.len() != values_of_a_member * self.case.members() {
                continue;
            }
            for (values, failure) in part.chunks_mut(values_of_a_member).zip(&self.failures) {
                if failure.is_some() {
                    values.fill(0.0);
                }
            }
        }
    }

    /// The whole steps whose noise has been used. A partial step uses the noise of the step that it
    /// lies in.
    pub(super) fn steps_drawn(&self) -> u64 {
        let is_within_step =
            self.steps > 0 && !is_same_time(self.time, self.clock.now(), self.clock.origin);
        self.whole_steps() + u64::from(is_within_step)
    }

    fn note_assignment(&mut self) {
        let steps = self.steps_drawn();
        for stepper in &mut self.steppers {
            stepper.count.steps = steps;
        }
        if let Some(watch) = &mut self.watch {
            watch.inspector.forget_history();
        }
        if let Some(audits) = &mut self.audits {
            audits.forget_history(self.time);
        }
        self.can_replay = false;
        self.restart_clock();
    }
}
