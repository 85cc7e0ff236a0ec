//! Takes steps for a batch on a device: starting steps, whole steps, and partial steps to times in
//! between.

use std::ops::Range;
use std::time::Duration;

use super::closing::{ClosingPasses, set_kick};
use super::event::{Event, PartialStep, StepCount};
use super::programs::{ProgramKind, RunningSet};
use super::tape::Tape;
use crate::backend::batch_plan::BatchPlan;
use crate::backend::device::{AnyDevice, Change, Device, Kick, Pass, Reductions, Report, Sum};
use crate::backend::evolution::Evolution;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::scheme::Variant;
use crate::scheme::program::{Register, STATE};

/// What went wrong for a member, in the step of this number.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub step: u64,
    /// The cause is `None` if the member blew up.
    pub cause: Option<Error>,
}

/// What an attempt has shown of one member.
#[derive(Clone, Copy)]
pub(crate) struct StepOutcome<'a> {
    pub speed: f64,
    /// With a tolerance, three sizes for each part: of its error, of its new value and of its old
    /// one.
    pub changes: &'a [Change],
}

/// What an implicit scheme's iteration has learnt.
#[derive(Clone, Debug)]
pub(crate) struct IterationHistory {
    /// How many iterations the last step needed.
    pub iterations: usize,
    /// For each member, the largest mode that an iteration has settled on.
    pub peaks: Vec<f64>,
}

impl IterationHistory {
    pub(super) fn new(members: usize) -> Self {
        Self {
            iterations: 2,
            peaks: vec![0.0; members],
        }
    }
}

/// An array that a partial step changes, with the one that holds its value meanwhile.
pub(super) struct SavedArray {
    pub shown: usize,
    pub saved: usize,
}

/// A batch of members on a device, and how far it has come.
pub(crate) struct Stepper<D: ?Sized = AnyDevice> {
    pub batch_plan: BatchPlan,
    pub device: Box<D>,
    /// Which reductions the device supports.
    pub(in crate::backend) reductions: Reductions,
    /// Each parameter set has one.
    pub(super) running: Vec<RunningSet>,
    /// The variant whose program and tables are loaded.
    pub(super) loaded_variant: Option<Variant>,
    /// The program of the last attempt.
    attempted: ProgramKind,
    /// What the iteration has learnt, with the last attempt.
    pub(super) attempted_history: IterationHistory,
    /// What the iteration has learnt from the accepted steps.
    pub iteration_history: IterationHistory,
    pub count: StepCount,
    /// The counter of the noise at the first step.
    pub first_draw: u64,
    closing: ClosingPasses,
    noise_draws: Vec<Pass>,
    /// The last attempt or partial step.
    pub(super) latest: Event,
    /// What the stepper has done since the start, if that is to be differentiated.
    pub tape: Option<Tape>,
    pub shows_partial_step: bool,
    /// Whether the newest level of the history holds N already, so that the next step can be
    /// first-same-as-last.
    pub(super) has_rate: bool,
    /// Whether the components of a solenoidal field may have been written one by one.
    pub(in crate::backend) needs_projection: bool,
    /// Each member has a report, a place for a fault, and an entry in `has_failed`.
    pub reports: Vec<Report>,
    pub faults: Vec<Option<Fault>>,
    /// Nothing waits for a member that has failed.
    pub has_failed: Vec<bool>,
    /// The evaluations of N so far.
    pub evaluations: u64,
    /// The time spent on weights since the first were made.
    pub rebuilding: Duration,
}

impl<D: Device + ?Sized> Stepper<D> {
    /// Loads a batch on its `device`, for steps of size `step`.
    pub fn new(batch_plan: BatchPlan, mut device: Box<D>, step: f64) -> Result<Self> {
        let mut running = Vec::new();
        for (index, set) in batch_plan.parameter_sets.iter().enumerate() {
            batch_plan.load(index, device.as_mut())?;
            running.push(RunningSet::new(set, batch_plan.parameter_sets.len()));
        }
        let members = batch_plan.layout.members();
        let mut stepper = Self {
            closing: ClosingPasses::new(&batch_plan),
            noise_draws: batch_plan.map().noise_draws(),
            latest: Event::Snapshot(None),
            tape: None,
            batch_plan,
            reductions: Reductions::of(device.as_mut()),
            device,
            running,
            loaded_variant: None,
            attempted: ProgramKind::Main,
            attempted_history: IterationHistory::new(members),
            iteration_history: IterationHistory::new(members),
            count: StepCount::at_start(step),
            first_draw: 0,
            shows_partial_step: false,
            has_rate: false,
            needs_projection: false,
            reports: vec![Report::default(); members],
            faults: vec![None; members],
            has_failed: vec![false; members],
            evaluations: 0,
            rebuilding: Duration::ZERO,
        };
        stepper.load_main()?;
        stepper.rebuilding = Duration::ZERO;
        Ok(stepper)
    }

    /// The evolution of the first parameter set, for what all have in common.
    pub fn evolution(&self) -> &Evolution {
        self.batch_plan.evolution()
    }

    /// The model of the first parameter set, for what all have in common.
    pub fn model(&self) -> &Model {
        self.batch_plan.model()
    }

    /// The array of each part of a `register`.
    pub(in crate::backend) fn arrays(&self, register: Register) -> Range<usize> {
        self.batch_plan.map().arrays(register)
    }

    /// Exchanges two registers without moving their data.
    pub(super) fn swap_registers(&mut self, first: Register, second: Register) {
        for (first, second) in self.arrays(first).zip(self.arrays(second)) {
            self.device.swap(first, second);
        }
    }

    /// Whether the history is full, so that whole steps are the scheme's own.
    pub fn is_started(&self) -> bool {
        self.is_started_at(self.count)
    }

    pub(super) fn is_started_at(&self, count: StepCount) -> bool {
        count.levels >= self.batch_plan.program.starting_steps() as u64
    }

    /// The program of an `event` at this `count`, unless it is the usual one.
    pub(super) fn variant_of(&self, event: Event, count: StepCount) -> Option<Variant> {
        if let Event::Resize { step, .. } = event {
            return Some(Variant::Respacing(step / count.step));
        }
        if !self.is_started_at(count) {
            return Some(Variant::Starting(event.fraction().unwrap_or(1.0)));
        }
        if let Some(fraction) = event.fraction() {
            return Some(Variant::Partial(fraction));
        }
        match self.evolution().average_every {
            Some(every) if count.levels.is_multiple_of(every) => Some(Variant::Averaging),
            _ => None,
        }
    }

    /// Takes the step between these `times`, for `accept` or `reject_step` to follow.
    pub fn attempt(&mut self, times: [f64; 2]) -> Result<()> {
        self.begin_event()?;
        self.latest = Event::Step(times);
        self.attempted = self.run_step(self.variant_of(self.latest, self.count), times)?;
        Ok(())
    }

    /// Waits for an attempt under step control.
    pub fn examine(&mut self) -> Result<()> {
        self.synchronise(self.batch_plan.measures_of_estimate())
    }

    /// What a member showed in the attempt that was examined, unless something went wrong in it.
    pub fn outcome(&self, member: usize) -> Option<StepOutcome<'_>> {
        if self.faults[member].is_some() {
            return None;
        }
        let report = &self.reports[member];
        Some(StepOutcome {
            speed: report.speed,
            changes: &report.changes,
        })
    }

    /// Makes the last attempt a step of the run.
    pub fn accept(&mut self) -> Result<()> {
        self.shift_histories();
        self.close()?;
        self.end_event(self.latest);
        self.count.steps += 1;
        self.count.levels += 1;
        Ok(())
    }

    /// Makes the last attempt the newest level of the history.
    pub(super) fn shift_histories(&mut self) {
        let map = self.batch_plan.map();
        let program = &self.batch_plan.program;
        let mut swap = |first: Register, second: Register| {
            for (first, second) in map.arrays(first).zip(map.arrays(second)) {
                self.device.swap(first, second);
            }
        };
        for (first, second) in program.shifts() {
            swap(first, second);
        }
        let has_fsal = self.batch_plan.parameter_sets[0].fsal.is_some();
        self.has_rate = has_fsal && self.attempted != ProgramKind::Variant;
        if self.has_rate
            && let Some(last_rate) = program.ahead
        {
            swap(last_rate, program.histories[0].registers[0]);
        }
        std::mem::swap(&mut self.iteration_history, &mut self.attempted_history);
    }

    /// Takes an attempt back, and forgets what went wrong in it.
    pub fn reject_step(&mut self) {
        if let Some(before) = self.compiled(self.attempted).before {
            self.swap_registers(STATE, before);
        }
        self.faults.fill(None);
    }

    /// Makes the steps from `time` on of another size.
    pub fn set_step(&mut self, step: f64, time: f64) -> Result<()> {
        self.begin_event()?;
        let event = Event::Resize { step, time };
        let is_started = self.is_started();
        if is_started && self.batch_plan.program.starting_steps() > 0 {
            self.run_step(self.variant_of(event, self.count), [time; 2])?;
        }
        self.end_event(event);
        self.count.step = step;
        if !is_started {
            self.count.levels = 0;
        }
        self.load_main()
    }

    /// Shows the state at `fraction` of the step from `time`. Later steps go on from the last whole
    /// one, so asking for a time in between changes neither their order nor their result.
    pub fn partial_step(&mut self, mut fraction: f64, time: f64) -> Result<()> {
        if self.model().discretisation.is_sparse() {
            fraction = rounded_fraction(fraction, time / self.count.step);
        }
        self.begin_event()?;
        let copies = self
            .saved_arrays()
            .map(|array| Sum::copy(array.saved, array.shown));
        self.run_sums(copies.collect())?;
        self.shows_partial_step = true;
        self.latest = Event::Snapshot(Some(PartialStep { fraction, time }));
        self.run_step(self.variant_of(self.latest, self.count), [time; 2])?;
        self.close()
    }

    /// The arrays that a partial step changes: the state, and the totals of injected work.
    pub(super) fn saved_arrays(&self) -> impl Iterator<Item = SavedArray> + use<D> {
        let works = self.batch_plan.map().injected_work.iter();
        let of_work: Vec<_> = works.map(|work| (work.total, work.saved)).collect();
        let of_state = self.arrays(STATE).zip(self.arrays(self.batch_plan.saved));
        of_state
            .chain(of_work)
            .map(|(shown, saved)| SavedArray { shown, saved })
    }

    /// Goes back to the last whole step.
    pub(super) fn restore_whole_step(&mut self) -> Result<()> {
        if std::mem::take(&mut self.shows_partial_step) {
            for array in self.saved_arrays() {
                self.device.swap(array.shown, array.saved);
            }
        }
        if std::mem::take(&mut self.needs_projection) {
            self.project()?;
        }
        Ok(())
    }

    /// Waits for the device, and notes any fault. The reports get the first `measures` changes.
    pub fn synchronise(&mut self, measures: usize) -> Result<()> {
        self.device.report(measures, &mut self.reports)?;
        let slab = self.model().grid().slab;
        if !slab.is_whole() {
            for report in &mut self.reports {
                report.merge_slabs(slab);
            }
        }
        self.model().ranks.status()?;
        for (fault, report) in self.faults.iter_mut().zip(&mut self.reports) {
            if let Some(step) = report.blow_up.take() {
                fault.get_or_insert(Fault { step, cause: None });
            }
        }
        Ok(())
    }

    /// Fills the arrays of the noises, for the step that follows so many `steps`.
    pub(super) fn draw_noises(&mut self, steps: u64) -> Result<()> {
        let kick = Kick {
            scale: 1.0,
            step: self.first_draw + steps,
        };
        set_kick(&mut self.noise_draws, kick);
        let passes = &self.noise_draws;
        self.device.run(&|_| passes, self.count.steps)
    }

    /// Ends the latest step, whole or partial, with its noise, its filter and its kicks.
    fn close(&mut self) -> Result<()> {
        let StepCount { step, steps, .. } = self.count;
        let fraction = self.latest.fraction().unwrap_or(1.0);
        if !self.model().noises.is_empty() {
            self.draw_noises(steps)?;
            let middle = self.latest.middle(step);
            self.run_step(Some(Variant::Noise(fraction)), [middle; 2])?;
        }
        let passes = match self.latest.fraction() {
            Some(_) => &mut self.closing.of_partial_step,
            None => &mut self.closing.of_whole_step,
        };
        if passes.is_empty() {
            return Ok(());
        }
        let kick = Kick {
            scale: (fraction * step).sqrt(),
            step: self.first_draw + steps,
        };
        set_kick(passes, kick);
        self.device.run(&|_| passes, steps)
    }
}

/// Rounds the `fraction` of a partial step to a multiple of a power of two that is above the
/// rounding of the time. Fractions that differ only by that rounding can then share their sparse
/// matrices.
fn rounded_fraction(fraction: f64, time_in_steps: f64) -> f64 {
    const COARSEST_GRAIN: f64 = 1e-9;
    let rounding = 16.0 * f64::EPSILON * (1.0 + time_in_steps.abs());
    let grain = rounding.log2().ceil().exp2().min(COARSEST_GRAIN);
    (fraction / grain).round().max(1.0) * grain
}
