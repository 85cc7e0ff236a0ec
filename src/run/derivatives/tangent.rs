//! The change in a run's snapshots, as its inputs change.

use std::collections::BTreeMap;
use std::time::Instant;

use super::changes::{Change, is_complex};
use super::checks::{overflow_warning, require_not_cancelled, warn_of_jumps};
use super::snapshots::{FieldKind, OutputTime, field_names, output_times, snapshots_shape};
use super::tangent_set::TangentSet;
use crate::backend::select::{Choice, Options, Selection};
use crate::backend::stepping::{Entry, Event, Stepper, Tape};
use crate::backend::tiling::Tiling;
use crate::basis::resampling::resample;
use crate::case::Case;
use crate::error::Result;
use crate::field::Field;
use crate::model::Arrays;
use crate::run::observer::Observer;
use crate::run::summary::Summary;
use crate::run::{Run, require_room_for_output};
use crate::simulation::Simulation;
use crate::warning::{Warning, WarningKind};

/// The tangents of a run's snapshots, as they are filled in. What is not filled is NaN.
struct TangentSnapshots<'a> {
    case: &'a Case,
    sets: &'a [TangentSet],
    times: Vec<OutputTime>,
    evolved: Vec<Field>,
    derived: Vec<Field>,
}

impl<'a> TangentSnapshots<'a> {
    fn new(case: &'a Case, sets: &'a [TangentSet]) -> Self {
        let times = output_times(case);
        let unfilled = |kind: FieldKind, width: usize| {
            let shape = snapshots_shape(case, &times, kind);
            let parts = vec![vec![f64::NAN; shape.iter().product()]; width];
            Field::new(shape, parts)
        };
        let scalars = case.model().equation.fields.scalars.iter();
        let evolved = scalars.map(|scalar| unfilled(FieldKind::Evolved, scalar.width()));
        let derived = sets[0]
            .derived_widths()
            .map(|width| unfilled(FieldKind::Derived, width));
        Self {
            case,
            sets,
            evolved: evolved.collect(),
            derived: derived.collect(),
            times,
        }
    }

    /// Fills in a member's tangents at one `snapshot`, from a back end's `arrays`.
    fn add(&mut self, member: usize, snapshot: usize, mut arrays: Arrays) {
        let case = self.case;
        let set = &self.sets[member / case.seeds()];
        let model = &set.evolution.model;
        let output_time = self.times[snapshot];
        let time = output_time.time;
        let output_grid = &case.output().grid;
        let points = output_grid.points();
        arrays.truncate(model.equation.fields.parts());
        let state = model.state_from_arrays(arrays, &model.stored_layout(), time);
        for (kind, fields) in [
            (FieldKind::Evolved, &mut self.evolved),
            (FieldKind::Derived, &mut self.derived),
        ] {
            let Some(row) = output_time.row(kind) else {
                continue;
            };
            let first = (row * case.members() + member) * points;
            for (field, parts) in fields.iter_mut().zip(set.values(case, kind, &state, time)) {
                for (snapshots, values) in field.parts.iter_mut().zip(parts) {
                    let written = resample(case.grid(), output_grid, values);
                    snapshots[first..][..points].copy_from_slice(&written);
                }
            }
        }
    }

    /// Takes a `stepper` through the `entries` of the run's tape, and gives the members that blew
    /// up.
    fn replay(
        &mut self,
        stepper: &mut Stepper,
        entries: &[Entry],
        observer: &dyn Observer,
    ) -> Result<Vec<usize>> {
        let members: Vec<usize> = stepper.batch_plan.members().collect();
        let mut snapshots = 0..self.times.len();
        for entry in entries {
            require_not_cancelled(observer)?;
            stepper.replay(entry.event)?;
            if let Event::Snapshot(_) = entry.event
                && let Some(snapshot) = snapshots.next()
            {
                stepper.synchronise(0)?;
                let states = stepper.copy_out(None)?()?;
                for ((&member, state), fault) in members.iter().zip(states).zip(&stepper.faults) {
                    if let Some(arrays) = state
                        && fault.is_none()
                    {
                        self.add(member, snapshot, arrays);
                    }
                }
            }
        }
        let faults = members.into_iter().zip(&stepper.faults);
        let blown_up = faults.filter(|(_, fault)| fault.is_some());
        Ok(blown_up.map(|(member, _)| member).collect())
    }

    fn into_map(self) -> BTreeMap<String, Field> {
        let names = field_names(self.case).map(str::to_owned);
        names
            .zip(self.evolved.into_iter().chain(self.derived))
            .collect()
    }
}

impl Case {
    /// Runs the case as [`Run::execute`] does, with its output in memory. It also gives the
    /// derivative of each field's snapshots, on `(t, [member,] x, …)`, along these `changes` in
    /// the inputs. Those are named as for [`Adjoint::new`](crate::Adjoint::new).
    ///
    /// # Errors
    /// If an input is unknown, a change has another shape, the case has no such derivative, or the
    /// run fails or is cancelled.
    pub fn tangent(
        &self,
        changes: &BTreeMap<String, Field>,
        options: &Options,
        observer: &dyn Observer,
    ) -> Result<(Summary, BTreeMap<String, Field>)> {
        let began = Instant::now();
        let names: Vec<_> = changes
            .iter()
            .map(|(name, array)| (name.clone(), is_complex(array)))
            .collect();
        let (inputs, varied) = self.inputs(&names)?;
        let changes: Vec<_> = inputs
            .iter()
            .zip(changes.values())
            .map(|(input, array)| Change::new(self, input, array))
            .collect::<Result<_>>()?;
        let sets: Vec<_> = (0..self.members())
            .step_by(self.seeds())
            .map(|member| TangentSet::new(self, &varied, member, &changes))
            .collect();
        let evolutions: Vec<_> = sets.iter().map(|set| set.evolution.clone()).collect();
        let with_tangents = varied.with_evolutions(&evolutions);

        let run_selection = self.select(options)?;
        // The run's tiling was found for other kernels than the tangent's.
        let choice = Choice {
            tiling: Tiling::USUAL,
            ..run_selection.choice.clone()
        };
        let mut selection = Selection::new(with_tangents.batch_plans(), choice, self.size_place())?;
        require_room_for_output(self, &selection)?;

        // The run itself comes first, and leaves a tape of its steps.
        let mut simulation = Simulation::open(self, run_selection)?;
        let mut summary = Run::record(&mut simulation, observer, began)?;
        require_not_cancelled(observer)?;
        warn_of_jumps(&inputs, &varied, observer, &mut summary);
        let failed_at = simulation.failed_at();
        let first_draw = simulation.steppers[0].first_draw;
        let tape = simulation.steppers[0].tape.take();
        let entries = tape.unwrap_or_default().entries;
        drop(simulation);

        // The fields then take the same steps again, with their tangents beside them.
        let mut initial_data = self.initial_data();
        let mut snapshots = TangentSnapshots::new(self, &sets);
        let mut blown_up = Vec::new();
        let first_step = entries[0].count.step;
        let steppers = selection.open(first_step, with_tangents.host_grids(), self.size_place())?;
        for mut stepper in steppers {
            stepper.first_draw = first_draw;
            stepper.tape = Some(Tape::for_replay());
            let members: Vec<usize> = stepper.batch_plan.members().collect();
            for (place_in_batch, member) in members.into_iter().enumerate() {
                let set = self.parameter_set_of(member);
                let evolution = set.evolution();
                let mut state =
                    set.initial()
                        .state(evolution, member, &mut initial_data, &mut Vec::new())?;
                state.append(sets[member / self.seeds()].initial(self, member, &changes));
                stepper.write(place_in_batch, 0, state, evolution.start)?;
            }
            blown_up.extend(snapshots.replay(&mut stepper, &entries, observer)?);
        }
        if let Some(&member) = blown_up.iter().find(|&&member| failed_at[member].is_none()) {
            let warning = overflow_warning(self, member);
            observer.warning(&warning);
            summary.add_warning(Warning::new(WarningKind::Stability, warning));
        }
        Ok((summary, snapshots.into_map()))
    }
}
