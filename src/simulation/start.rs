//! Sets a simulation up: its back end, and its members' initial fields.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use super::checks::set_up::{examine_case, examine_initial_state};
use super::control::clock::Clock;
use super::control::{Controller, StepLog};
use super::definition::{Simulation, Slot};
use super::warnings::{self, WarningLog};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::select::{Choice, Options, Selection};
use crate::backend::stepping::Stepper;
use crate::basis::State;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::model::band_forcing::BandForcing;
use crate::text::format::number;
use crate::warning::{MeasuredError, Warning, WarningKind};

/// At constant power, a band must start with at least this share of what one step puts in.
const LEAST_IN_BAND: f64 = 1e-3;
/// Each generation of noise has so many draws, which is more than the limit on steps.
const DRAWS_OF_A_GENERATION: u64 = 1 << 40;
const GENERATIONS: u64 = 1 << 22;

/// The devices that a new simulation takes over.
struct Devices {
    steppers: Vec<Stepper>,
    choice: Choice,
    /// The back end in words, with why it was taken.
    description: String,
}

/// The clock that a new simulation starts with, and its step control.
struct Timekeeping {
    clock: Clock,
    controller: Option<Controller>,
}

impl Timekeeping {
    fn of(case: &Case) -> Self {
        let evolution = case.evolution();
        let controller = evolution
            .control
            .map(|control| Controller::new(case, control));
        let clock = match &controller {
            Some(controller) => controller.clock(case, evolution.start, evolution.step),
            None => Clock::with_fixed_step(evolution.start, evolution.step),
        };
        Self { clock, controller }
    }
}

impl Case {
    pub(crate) fn batch_plans(&self) -> Vec<BatchPlan> {
        self.batch_plans_of(self.own_members())
    }

    fn batch_plans_of(&self, members: Range<usize>) -> Vec<BatchPlan> {
        let evolutions = self.parameter_sets().map(|set| set.evolution().clone());
        BatchPlan::batches(evolutions, self.seeds(), members)
    }

    /// A simulation of only these `members`, on the CPU.
    pub(super) fn start_members(
        &self,
        members: Range<usize>,
        options: &Options,
    ) -> Result<Simulation> {
        let batch_plans = self.batch_plans_of(members);
        let selection = Selection::new(batch_plans, Choice::cpu(options), self.size_place())?;
        Simulation::open(self, selection)
    }
}

/// The warnings about every parameter set of a `case`.
fn examine_parameter_sets(case: &Case) -> Result<WarningLog> {
    let mut warnings = WarningLog::default();
    for (number, parameter_set) in case.parameter_sets().enumerate() {
        let first_member = number * case.seeds();
        let found = examine_case(parameter_set)
            .map_err(|error| naming_member(case, first_member, error))?;
        warnings.add_new(found);
    }
    Ok(warnings)
}

/// Adds the member to an error's message, if members have different parameters.
fn naming_member(case: &Case, member: usize, error: Error) -> Error {
    if case.parameter_sets().count() == 1 {
        error
    } else {
        error.with_context(&case.describe_member(member))
    }
}

/// A `forcing` at constant power amplifies what is in its band. This refuses an initial `state`
/// that has next to nothing there, and warns of one that has less than the first `step` adds.
fn require_energy_in_band(
    forcing: &BandForcing,
    state: &State,
    step: f64,
) -> Result<Option<Warning>> {
    let gain = state
        .coefficients()
        .map_or(0.0, |coefficients| forcing.gain_at(coefficients));
    let relative_input = 2.0 * gain * step;
    if gain == 0.0 || relative_input * LEAST_IN_BAND > 1.0 {
        return Err(forcing.place.error(format!(
            "forcing at constant power amplifies what is in its band, and the initial `{}` has \
             next to nothing there; start from a field that has, or force with `random`",
            forcing.field.name
        )));
    }
    let is_weak = relative_input > 1.0;
    if !is_weak {
        return Ok(None);
    }
    let text = format!(
        "{}: the first step puts more into the band than the initial `{}` has there, and so will \
         put in more than `rate` says; start from a stronger field, or with a time.step below {}",
        forcing.place,
        forcing.field.name,
        number(0.5 / gain)
    );
    Ok(Some(
        Warning::new(WarningKind::Step, text).accounting_for(MeasuredError::OfStep),
    ))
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
        simulation.start()?;
        Ok(simulation)
    }

    /// Sets up the back end, and leaves every field zero.
    pub(crate) fn with_zero_fields(case: &Case, mut selection: Selection) -> Result<Self> {
        case.require_runnable()?;
        selection.check_memory(case.host_grids(), case.size_place())?;
        let mut warnings = examine_parameter_sets(case)?;
        let timekeeping = Timekeeping::of(case);
        let of_choice = selection.choice.warnings.drain(..);
        warnings.add(of_choice.map(|text| Warning::new(WarningKind::BackEnd, text)));
        let first_step = timekeeping.clock.step();
        let devices = Devices {
            steppers: selection.open(first_step, case.host_grids(), case.size_place())?,
            choice: selection.choice.clone(),
            description: selection.to_string(),
        };
        Ok(Self::assemble(case, devices, timekeeping, warnings))
    }

    /// Starts another `case` on the same devices. It has the same evolutions, or else `batch_plans`
    /// that fit those devices.
    pub(crate) fn reopen(self, case: &Case, batch_plans: Option<Vec<BatchPlan>>) -> Result<Self> {
        case.require_runnable()?;
        // The braces drop the rest of the old simulation at once, which frees its memory.
        let Self {
            mut steppers,
            choice,
            back_end,
            ..
        } = { self };
        let timekeeping = Timekeeping::of(case);
        let first_step = timekeeping.clock.step();
        for stepper in &mut steppers {
            stepper.reset(first_step)?;
        }
        let mut warnings = WarningLog::default();
        if let Some(batch_plans) = batch_plans {
            warnings = examine_parameter_sets(case)?;
            steppers = batch_plans
                .into_iter()
                .zip(steppers)
                .map(|(batch_plan, old)| Stepper::new(batch_plan, old.device, first_step))
                .collect::<Result<_>>()?;
        }
        let devices = Devices {
            steppers,
            choice,
            description: back_end,
        };
        let mut simulation = Self::assemble(case, devices, timekeeping, warnings);
        simulation.start()?;
        Ok(simulation)
    }

    fn assemble(
        case: &Case,
        mut devices: Devices,
        timekeeping: Timekeeping,
        mut warnings: WarningLog,
    ) -> Self {
        let mut slots = BTreeMap::new();
        for (batch, stepper) in devices.steppers.iter_mut().enumerate() {
            // A device warns only of sparse matrices that void a proof of stability.
            let of_device = stepper.device.warnings().into_iter();
            warnings.add_new(
                of_device.map(|text| Warning::from_bare_text(WarningKind::Stability, text)),
            );
            for (index, member) in stepper.batch_plan.members().enumerate() {
                slots.insert(member, Slot { batch, index });
            }
        }
        let start = case.evolution().start;
        Self {
            case: case.clone(),
            steppers: devices.steppers,
            slots,
            adapter: devices.choice.adapter.as_ref().map(ToString::to_string),
            choice: devices.choice,
            back_end: devices.description,
            clock: timekeeping.clock,
            time: start,
            marked_at: start,
            controller: timekeeping.controller,
            is_next_step_verified: false,
            steps: 0,
            rejections: 0,
            step_changes: 0,
            step_log: StepLog::new(timekeeping.clock.step()),
            has_whole_log: true,
            can_replay: true,
            snapshots: None,
            unprojected: BTreeMap::new(),
            data_checksum: case.data_checksum(),
            initial_checksum: None,
            noise_generation: None,
            last_fault_check: Instant::now(),
            failures: vec![None; case.members()],
            fatal_error: None,
            warnings,
            watch: None,
            audits: None,
        }
    }

    /// Gives each member its initial fields.
    pub(crate) fn start(&mut self) -> Result<()> {
        let mut initial_data = self.case.initial_data();
        for (&member, slot) in &self.slots {
            let parameter_set = self.case.parameter_set_of(member);
            let evolution = parameter_set.evolution();
            let mut texts = Vec::new();
            let state = parameter_set
                .initial()
                .state(evolution, member, &mut initial_data, &mut texts)
                .map_err(|error| naming_member(&self.case, member, error))?;
            let about_input = |text: String| Warning::from_bare_text(WarningKind::Input, text);
            let mut found: Vec<Warning> = texts.into_iter().map(about_input).collect();
            if member.is_multiple_of(self.case.seeds()) {
                found.extend(examine_initial_state(parameter_set, &state));
            }
            self.warnings.add_new(found);
            for forcing in &evolution.model.band_forcings {
                let has_constant_power = forcing.seed.is_none();
                if has_constant_power {
                    let warning = require_energy_in_band(forcing, &state, self.clock.step())?;
                    self.warnings.add_new(warning);
                }
            }
            self.steppers[slot.batch].write(slot.index, 0, state, evolution.start)?;
        }
        self.initial_checksum = initial_data.checksum(self.case.grid());
        self.set_noise_generation(self.case.noise_generation());
        for warning in warnings::gather(self.case.ranks(), self.typed_warnings()) {
            self.warnings.add_new([warning]);
        }
        Ok(())
    }

    pub(crate) fn set_noise_generation(&mut self, generation: Option<u64>) {
        let first_draw = (generation.unwrap_or(0) % GENERATIONS) * DRAWS_OF_A_GENERATION;
        for stepper in &mut self.steppers {
            stepper.first_draw = first_draw;
        }
        self.noise_generation = generation;
    }

    /// Goes back to the initial fields.
    pub(crate) fn rewind(&mut self) -> Result<()> {
        self.check_for_faults()?;
        self.time = self.case.schedule().start;
        self.restart_clock();
        self.unprojected.clear();
        self.audits = None;
        self.start()
    }

    /// Counts steps from the present time on, and drops what was known of the old state.
    pub(super) fn restart_clock(&mut self) {
        self.snapshots = None;
        self.is_next_step_verified = false;
        self.clock = Clock {
            origin: self.time,
            units: 0,
            ticks: 0,
            ..self.clock
        };
        if let Some(controller) = &mut self.controller {
            controller.state.peaks.fill(0.0);
            controller.state.wave_limit = None;
        }
    }
}
