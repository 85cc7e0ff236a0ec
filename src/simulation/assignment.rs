//! Gives a simulation's fields new values in the middle of a run.

use std::ops::Range;

use num_complex::Complex64;

use super::Simulation;
use super::start::add_new;
use crate::basis::State;
use crate::basis::{Grid, fourier};
use crate::case::data::Source;
use crate::case::schedule::is_same_time;
use crate::equation::fields::Unknown;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::text::Place;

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
        self.set_parts(name, &[values], &self.case.given_grid().clone())
    }

    /// As [`set_field`](Self::set_field), for a complex field.
    ///
    /// # Errors
    /// If `set_field` would fail, or the field is real.
    pub fn set_complex_field(&mut self, name: &str, values: &[Complex64]) -> Result<()> {
        let (re, im): (Vec<f64>, Vec<f64>) =
            values.iter().map(|value| (value.re, value.im)).unzip();
        self.set_parts(name, &[re, im], &self.case.given_grid().clone())
    }

    pub(super) fn set_parts(
        &mut self,
        name: &str,
        parts: &[impl AsRef<[f64]>],
        grid: &Grid,
    ) -> Result<()> {
        self.check_for_faults()?;
        let (field, place, given) = (
            self.scalar_named(name)?,
            Place::new("set_field"),
            parts[0].as_ref().len(),
        );
        if given != grid.own_points() {
            return Err(place.error(format!(
                "a {grid} grid takes {} values, not {given}",
                grid.points()
            )));
        }
        if parts.len() > field.width() {
            return Err(place.error(format!("`{name}` is real, and these values are complex")));
        }
        let mut members = Vec::new();
        for &member in self.places.keys() {
            let model = self.case.parameter_set_of(member).model();
            let on_solver_grid =
                |values: &[f64]| fourier::resample(grid, model.grid(), values.to_vec());
            let values: Vec<_> = parts
                .iter()
                .map(|part| on_solver_grid(part.as_ref()))
                .collect();
            let mut state = model.discretisation.analyse(&values);
            model.check_range(name, &state, &place)?;
            state.append(model.discretisation.zeros(field.width() - parts.len()));
            members.push(state);
        }
        self.write(&field, members)
    }

    /// Gives `field` its state, for each of this rank's `members`.
    fn write(&mut self, field: &Unknown, members: Vec<State>) -> Result<()> {
        let written = self.parts_written_together(field);
        if written != field.parts && self.unprojected.is_empty() {
            let snapshots = self.send_snapshots(false)?.wait()?.into_iter().enumerate();
            self.unprojected = snapshots
                .filter_map(|(member, snapshot)| Some((member, snapshot?.state)))
                .collect();
        }
        for ((member, &(batch, place)), mut state) in self.places.iter().zip(members) {
            if let Some(unprojected) = self.unprojected.get_mut(member) {
                unprojected.replace(field.parts.clone(), state);
                state = unprojected.select(written.clone());
            }
            // A member that has failed has no other components.
            if state.part_count() == written.len() {
                self.steppers[batch].write(place, written.start, state, self.time)?;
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
        let (case, mut warnings) = (self.case.clone(), Vec::new());
        let field = case
            .model()
            .equation
            .fields
            .find("field", name)
            .map_err(Error::input)?;
        // A member that has failed reads as NaN, which may well be handed back.
        let of_member = field.components().len() * case.given_grid().points();
        for part in array
            .parts
            .iter_mut()
            .filter(|part| part.len() == of_member * case.members())
        {
            let failed = part
                .chunks_mut(of_member)
                .zip(&self.failures)
                .filter(|(_, failure)| failure.is_some());
            failed.for_each(|(values, _)| values.fill(0.0));
        }
        let members = self
            .places
            .keys()
            .map(|&member| (member, &**case.parameter_set_of(member).evolution()));
        let spectra = case.initial_data().assigned(
            field,
            (Source::assigned(name, array, case.given_grid()), self.time),
            members,
            &mut warnings,
        )?;
        add_new(&mut self.warnings, warnings);
        self.write(field, spectra)
    }

    /// The whole steps whose noise has been used. A partial step uses that of the step that it lies
    /// in.
    pub(super) fn steps_drawn(&self) -> u64 {
        self.steppers[0].count.steps
            + u64::from(
                self.steps > 0 && !is_same_time(self.time, self.clock.now(), self.clock.origin),
            )
    }

    fn note_assignment(&mut self) {
        let steps = self.steps_drawn();
        self.steppers
            .iter_mut()
            .for_each(|stepper| stepper.count.steps = steps);
        self.watch
            .iter_mut()
            .for_each(|watch| watch.inspector.forget_history());
        self.audits
            .iter_mut()
            .for_each(|audits| audits.forget_history(self.time));
        self.can_replay = false;
        self.begin_afresh();
    }
}
