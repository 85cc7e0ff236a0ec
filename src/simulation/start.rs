//! Sets a simulation up: its back end, and its members' initial fields.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use super::Simulation;
use super::checks::{growth, step_limit, white_noise};
use super::clock::Clock;
use super::control::Controller;
use super::rerun::StepLog;
use crate::backend::batch_plan::BatchPlan;
use crate::backend::evolution::Evolution;
use crate::backend::select::{Choice, Options, Selection};
use crate::backend::stepper::Stepper;
use crate::case::Case;
use crate::case::formula::{coefficient_warning, finite};
use crate::case::initial_fit::WallFit;
use crate::equation::sampler::Sampler;
use crate::error::{Error, Result};
use crate::text::format::number;

/// At constant power, a band must start with at least this share of what one step puts in.
const LEAST_IN_BAND: f64 = 1e-3;

impl Case {
    pub(crate) fn batch_plans(&self) -> Vec<BatchPlan> {
        BatchPlan::batches(
            self.parameter_sets()
                .map(|parameter_set| parameter_set.evolution().clone()),
            self.seeds(),
            self.own_members(),
        )
    }

    /// Only these `members`, on the CPU.
    pub(super) fn start_members(
        &self,
        members: Range<usize>,
        options: &Options,
    ) -> Result<Simulation> {
        let evolutions = self
            .parameter_sets()
            .map(|parameter_set| parameter_set.evolution().clone());
        let batch_plans = BatchPlan::batches(evolutions, self.seeds(), members);
        Simulation::open(
            self,
            Selection::new(batch_plans, Choice::cpu(options), self.size_place())?,
        )
    }

    /// Tries the formulas that the run will need, and gives what is worth a warning.
    fn try_formulas(&self) -> Result<Vec<String>> {
        let (evolution, schedule) = (self.evolution(), self.schedule());
        let mut warnings = self.warnings().to_vec();
        warnings.extend(step_limit::warning(self));
        warnings.extend(step_limit::indefinite(evolution));
        warnings.extend(white_noise::band_warning(evolution));
        warnings.extend(white_noise::equation_warning(evolution));
        evolution
            .model
            .equation
            .multipliers
            .iter()
            .try_for_each(|symbol| symbol.verify(&evolution.model.grid().multiplier_modes()))?;
        for forcing in self.forcing() {
            // A forcing may well be zero at the start, so a later time is tried too.
            let (_, warning) = forcing.state(&evolution.model, schedule.start, 0)?;
            warnings.extend(
                warning.or_else(|| forcing.state(&evolution.model, schedule.later(), 0).ok()?.1),
            );
        }
        warnings.extend(coefficient_warning(
            evolution,
            self.forcing(),
            schedule.later(),
        ));
        if let Some(between) = WallFit::of(evolution) {
            warnings.extend(between.examine_wall_values([schedule.start, schedule.later()])?);
            warnings.extend(evolution.model.equation.feeding_wall(
                evolution.model.grid(),
                schedule.end - schedule.start,
                false,
            ));
        }
        for wall in evolution
            .model
            .equation
            .discrete
            .iter()
            .flat_map(|discrete| &discrete.operator.walls)
        {
            let (grid, own) = (evolution.model.grid(), [wall.axis, wall.side]);
            let is_used = |point: usize| {
                grid.dirichlet_wall_at(point).map_or(
                    grid.walls_at(point)
                        .any(|(axis, side, _)| [axis, side] == own),
                    |dirichlet_wall_at| dirichlet_wall_at == own,
                )
            };
            let values = Sampler::new(&evolution.model.equation.graph, grid, schedule.start, None)
                .values(wall.node);
            finite(
                grid,
                values,
                is_used,
                schedule.start,
                &wall.key,
                &wall.place,
            )?;
        }
        self.exact()
            .iter()
            .try_for_each(|exact| exact.values(&evolution.model, schedule.end, 0).map(drop))?;
        Ok(warnings)
    }

    /// The same for every parameter set.
    fn try_all_formulas(&self) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for (number, parameter_set) in self.parameter_sets().enumerate() {
            add_new(
                &mut warnings,
                parameter_set
                    .try_formulas()
                    .map_err(|error| self.naming_member(number * self.seeds(), error))?,
            );
        }
        Ok(warnings)
    }

    fn first_clock(&self) -> (Option<Controller>, Clock) {
        let Evolution {
            start,
            step,
            control,
            ..
        } = **self.evolution();
        let controller = control.map(|control| Controller::new(self, control));
        let clock = controller
            .as_ref()
            .map_or(Clock::new(start, step, step), |controller| {
                controller.clock(self, start, step)
            });
        (controller, clock)
    }

    /// Adds the member to an error's message, where members have different parameters.
    fn naming_member(&self, member: usize, error: Error) -> Error {
        if self.parameter_sets().count() == 1 {
            error
        } else {
            error.within(&self.describe_member(member))
        }
    }
}

impl Simulation {
    /// Sets up `case` at its start time.
    ///
    /// # Errors
    /// If the back end cannot take the case, memory is short, or an initial field is not finite or
    /// cannot be read.
    pub fn new(case: &Case, options: &Options) -> Result<Self> {
        Self::open(case, case.select(options)?)
    }

    pub(crate) fn open(case: &Case, selection: Selection) -> Result<Self> {
        let mut simulation = Self::with_zero_fields(case, selection)?;
        simulation.start().map(|()| simulation)
    }

    /// With every field zero.
    pub(crate) fn with_zero_fields(case: &Case, mut selection: Selection) -> Result<Self> {
        selection.check_memory(case.host_grids(), case.size_place())?;
        let (mut warnings, clock) = (case.try_all_formulas()?, case.first_clock());
        warnings.append(&mut selection.choice.warnings);
        let steppers = selection.open(clock.1.step(), case.host_grids(), case.size_place())?;
        Ok(Self::on(
            case,
            (steppers, clock),
            (selection.choice.clone(), selection.to_string()),
            warnings,
        ))
    }

    /// Starts another `case` on the same devices. It has the same problems, or else `batch_plans`
    /// that fit those devices.
    pub(crate) fn reopen(self, case: &Case, batch_plans: Option<Vec<BatchPlan>>) -> Result<Self> {
        let (
            Self {
                mut steppers,
                choice,
                back_end,
                ..
            },
            clock,
        ) = (self, case.first_clock());
        steppers
            .iter_mut()
            .try_for_each(|stepper| stepper.reset(clock.1.step()))?;
        let mut warnings = Vec::new();
        if let Some(batch_plans) = batch_plans {
            warnings = case.try_all_formulas()?;
            let reloaded = |(batch_plan, old): (BatchPlan, Stepper)| {
                Stepper::new(batch_plan, old.device, clock.1.step())
            };
            steppers = batch_plans
                .into_iter()
                .zip(steppers)
                .map(reloaded)
                .collect::<Result<_>>()?;
        }
        let mut simulation = Self::on(case, (steppers, clock), (choice, back_end), warnings);
        simulation.start().map(|()| simulation)
    }

    fn on(
        case: &Case,
        (mut steppers, (controller, clock)): (Vec<Stepper>, (Option<Controller>, Clock)),
        (choice, back_end): (Choice, String),
        mut warnings: Vec<String>,
    ) -> Self {
        let (start, mut places) = (case.evolution().start, BTreeMap::new());
        for (batch, stepper) in steppers.iter_mut().enumerate() {
            add_new(&mut warnings, stepper.device.warnings());
            places.extend(
                stepper
                    .batch_plan
                    .members()
                    .enumerate()
                    .map(|(own, member)| (member, (batch, own))),
            );
        }
        Self {
            case: case.clone(),
            steppers,
            failures: vec![None; case.members()],
            places,
            adapter: choice.adapter.as_ref().map(ToString::to_string),
            choice,
            clock,
            controller,
            is_verified: false,
            time: start,
            marked_at: start,
            steps: 0,
            rejections: 0,
            step_changes: 0,
            snapshots: None,
            unprojected: BTreeMap::new(),
            last_checked: Instant::now(),
            failure: None,
            data_checksum: case.data_checksum(),
            initial_checksum: None,
            noise_generation: None,
            can_replay: true,
            back_end,
            warnings,
            watch: None,
            audits: None,
            step_log: StepLog::new(clock.step()),
            has_whole_log: true,
        }
    }

    /// Gives each member its initial fields.
    pub(crate) fn start(&mut self) -> Result<()> {
        let mut initial_data = self.case.initial_data();
        for (&member, &(batch, own)) in &self.places {
            let (parameter_set, mut warnings) = (self.case.parameter_set_of(member), Vec::new());
            let state = parameter_set.initial().state(
                parameter_set.evolution(),
                member,
                &mut initial_data,
                &mut warnings,
            );
            let state = state.map_err(|error| self.case.naming_member(member, error))?;
            if member.is_multiple_of(self.case.seeds())
                && !parameter_set.model().equation.has_noise()
            {
                warnings.extend(growth::rounding_warning(
                    parameter_set.evolution(),
                    &state,
                    parameter_set.schedule().end - parameter_set.schedule().start,
                ));
            }
            add_new(&mut self.warnings, warnings);
            for band_forcing in parameter_set
                .model()
                .band_forcings
                .iter()
                .filter(|band_forcing| band_forcing.seed.is_none())
            {
                let gain = state
                    .coefficients()
                    .map_or(0.0, |coefficients| band_forcing.gain_at(coefficients));
                if gain == 0.0 || 2.0 * gain * self.clock.step() * LEAST_IN_BAND > 1.0 {
                    return Err(band_forcing.place.error(format!(
                        "forcing at constant power amplifies what is in its band, and the initial \
                         `{}` has next to nothing there; start from a field that has, or force \
                         with `random`",
                        band_forcing.field.name
                    )));
                }
                let weak = format!(
                    "{}: the first step puts more into the band than the initial `{}` has there, \
                     and so will put in more than `rate` says; start from a stronger field, or \
                     with a time.step below {}",
                    band_forcing.place,
                    band_forcing.field.name,
                    number(0.5 / gain)
                );
                add_new(
                    &mut self.warnings,
                    Vec::from_iter((2.0 * gain * self.clock.step() > 1.0).then_some(weak)),
                );
            }
            self.steppers[batch].write(own, 0, state, parameter_set.evolution().start)?;
        }
        self.initial_checksum = initial_data.checksum(self.case.grid());
        self.set_noise_generation(self.case.noise_generation());
        let everyones = self.case.ranks().gather_texts(self.warnings.clone());
        everyones
            .into_iter()
            .for_each(|warning| add_new(&mut self.warnings, vec![warning]));
        Ok(())
    }
}

/// Members would else repeat a warning, each with its own figures.
pub(super) fn add_new(known: &mut Vec<String>, warnings: Vec<String>) {
    let words = |warning: &String| -> String {
        warning
            .chars()
            .filter(|c| c.is_alphabetic() && *c != 'e')
            .collect()
    };
    let earlier: Vec<String> = known.iter().map(words).collect();
    known.extend(
        warnings
            .into_iter()
            .filter(|warning| !earlier.contains(&words(warning))),
    );
}
