//! Takes steps for a batch on a device: starting steps, whole steps, and partial steps to times in
//! between.

use std::time::{Duration, Instant};

use super::batch_plan::{BatchPlan, ParameterSet};
use super::compile::Compiled;
use super::device::{
    AnyDevice, BandUpdate, Change, Device, Kick, Pass, PassKind, Reductions, Report, Sum, Term,
};
use super::evolution::Evolution;
use super::tape::{Event, Tape};
use super::weights::Weights;
use crate::equation::sampler::Functions;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::scheme::Variant;
use crate::scheme::program::{Held, Register, STATE};

/// What went wrong for a member, in the step of this number.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub step: u64,
    /// `None` if it blew up.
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
    /// How many the last step needed.
    pub iterations: usize,
    /// For each member, the largest mode that one has settled on.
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

/// How far a run has come. It is the same for every batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StepCount {
    /// Δt.
    pub step: f64,
    /// Whole steps in all, and since the history began.
    pub steps: u64,
    pub levels: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ProgramKind {
    Main,
    Lean,
    /// Any step that is not the scheme's usual one.
    Variant,
    Rate,
    /// The adjoint of the usual step, which is 0, or of another.
    Adjoint(usize),
}

/// What a parameter set needs while it runs.
pub(super) struct SetState {
    scalars: Vec<Functions>,
    pub weights: Weights,
    /// The last step that was not the scheme's usual one.
    side: Option<Compiled>,
    pub adjoints: [Option<Compiled>; 2],
}

pub(crate) struct Stepper<D: ?Sized = AnyDevice> {
    pub batch_plan: BatchPlan,
    pub device: Box<D>,
    /// Which reductions the device supports.
    pub(super) reductions: Reductions,
    pub(super) running: Vec<SetState>,
    side: Option<Variant>,
    /// The program of the last attempt, and what its iteration learnt.
    attempted: ProgramKind,
    pub(super) attempted_history: IterationHistory,
    pub iteration_history: IterationHistory,
    pub count: StepCount,
    /// The counter of the noise at the first step.
    pub first_draw: u64,
    /// What ends a whole step and a partial step: the filter, and kicks.
    closing: [Vec<Pass>; 2],
    noise_draws: Vec<Pass>,
    /// The last attempt or partial step.
    pub(super) latest: Event,
    /// What it has done since the start, if that is to be differentiated.
    pub tape: Option<Tape>,
    pub shows_partial_step: bool,
    /// Whether the newest level of the history holds N already.
    pub(super) has_rate: bool,
    /// The components of a solenoidal field may have been written one by one.
    pub(super) needs_projection: bool,
    /// One for each member.
    pub reports: Vec<Report>,
    pub faults: Vec<Option<Fault>>,
    /// Nothing waits for a member that has failed.
    pub has_failed: Vec<bool>,
    pub evaluations: u64,
    /// Spent on weights since the first were made.
    pub rebuilding: Duration,
}

fn pick<'a>(
    parameter_set: &'a ParameterSet,
    running: &'a SetState,
    which: ProgramKind,
) -> &'a Compiled {
    match (which, &running.side) {
        (ProgramKind::Variant, Some(side)) => side,
        (ProgramKind::Rate, _) => &parameter_set.rate,
        (ProgramKind::Adjoint(kind), _) if let Some(adjoint) = &running.adjoints[kind] => adjoint,
        (ProgramKind::Lean, _) if let Some(lean) = &parameter_set.lean => lean,
        _ => &parameter_set.main,
    }
}

impl<D: Device + ?Sized> Stepper<D> {
    /// Its steps are of size `step`.
    pub fn new(batch_plan: BatchPlan, mut device: Box<D>, step: f64) -> Result<Self> {
        let mut running = Vec::new();
        for (index, ParameterSet { evolution, .. }) in batch_plan.parameter_sets.iter().enumerate()
        {
            batch_plan.load(index, device.as_mut())?;
            let equation = &evolution.model.equation;
            let scalars = equation
                .plan
                .stages
                .iter()
                .map(|stage| Functions::new(&equation.graph, &stage.scalars));
            running.push(SetState {
                scalars: scalars.collect(),
                weights: Weights::new(evolution, batch_plan.parameter_sets.len()),
                side: None,
                adjoints: [None, None],
            });
        }
        let members = batch_plan.layout.members();
        let iteration_history = IterationHistory::new(members);
        let mut stepper = Self {
            closing: [true, false].map(|is_whole| closing(&batch_plan, is_whole)),
            noise_draws: batch_plan.map().noise_draws(),
            latest: Event::Snapshot(None),
            tape: None,
            batch_plan,
            reductions: Reductions::of(device.as_mut()),
            device,
            running,
            side: None,
            attempted: ProgramKind::Main,
            attempted_history: iteration_history.clone(),
            iteration_history,
            count: StepCount {
                step,
                steps: 0,
                levels: 0,
            },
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

    /// That of the first parameter set, for what all have in common.
    pub fn evolution(&self) -> &Evolution {
        &self.batch_plan.parameter_sets[0].evolution
    }

    /// The model of the first parameter set, for what all have in common.
    pub fn model(&self) -> &Model {
        &self.evolution().model
    }

    /// The array of each part.
    pub(super) fn arrays(&self, register: Register) -> impl Iterator<Item = usize> + use<D> {
        self.batch_plan.map().arrays(register)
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
        let averages = self
            .evolution()
            .average_every
            .is_some_and(|every| count.levels.is_multiple_of(every));
        match event {
            Event::Resize { step, .. } => Some(Variant::Respacing(step / count.step)),
            _ if !self.is_started_at(count) => {
                Some(Variant::Starting(event.fraction().unwrap_or(1.0)))
            }
            _ => event
                .fraction()
                .map(Variant::Partial)
                .or(averages.then_some(Variant::Averaging)),
        }
    }

    /// Takes the step between these `times`, for `accept` or `reject_step` to follow.
    pub fn attempt(&mut self, times: [f64; 2]) -> Result<()> {
        self.begin_event()?;
        self.latest = Event::Step(times);
        self.attempted = self.take(self.variant_of(self.latest, self.count), times)?;
        Ok(())
    }

    /// Waits for an attempt under step control.
    pub fn examine(&mut self) -> Result<()> {
        self.synchronise(self.batch_plan.measures_of_estimate())
    }

    /// What a member showed in the attempt that was examined, unless something went wrong in it.
    pub fn outcome(&self, member: usize) -> Option<StepOutcome<'_>> {
        let Report { speed, changes, .. } = &self.reports[member];
        self.faults[member].is_none().then_some(StepOutcome {
            speed: *speed,
            changes,
        })
    }

    pub fn accept(&mut self) -> Result<()> {
        self.shift_histories();
        self.close()?;
        self.end_event(self.latest);
        self.count = StepCount {
            steps: self.count.steps + 1,
            levels: self.count.levels + 1,
            ..self.count
        };
        Ok(())
    }

    /// Makes the last attempt the newest level of the history.
    pub(super) fn shift_histories(&mut self) {
        let BatchPlan {
            parameter_sets,
            program,
            ..
        } = &self.batch_plan;
        self.has_rate = parameter_sets[0].lean.is_some() && self.attempted != ProgramKind::Variant;
        let reused = program
            .ahead
            .filter(|_| self.has_rate)
            .map(|ahead| (ahead, program.histories[0].registers[0]));
        for (first, second) in program.shifts().chain(reused) {
            let [first, second] =
                [first, second].map(|register| self.batch_plan.map().arrays(register));
            first
                .zip(second)
                .for_each(|(first, second)| self.device.swap(first, second));
        }
        std::mem::swap(&mut self.iteration_history, &mut self.attempted_history);
    }

    /// Takes an attempt back, and forgets what went wrong in it.
    pub fn reject_step(&mut self) {
        if let Some(before) = self.compiled(self.attempted).before {
            self.arrays(STATE)
                .zip(self.arrays(before))
                .for_each(|(first, second)| self.device.swap(first, second));
        }
        self.faults.fill(None);
    }

    /// Makes the steps from `time` on of another size.
    pub fn set_step(&mut self, step: f64, time: f64) -> Result<()> {
        self.begin_event()?;
        let (event, is_started) = (Event::Resize { step, time }, self.is_started());
        if is_started && self.batch_plan.program.starting_steps() > 0 {
            self.take(self.variant_of(event, self.count), [time; 2])?;
        }
        self.end_event(event);
        self.count = StepCount {
            step,
            levels: if is_started { self.count.levels } else { 0 },
            ..self.count
        };
        self.load_main()
    }

    /// Shows the state at `fraction` of the step from `time`. Later steps go on from the last whole
    /// one, so asking for a time in between changes neither their order nor their result.
    pub fn partial_step(&mut self, fraction: f64, time: f64) -> Result<()> {
        // Fractions that differ by the rounding of the time can then share their matrices.
        let is_sparse = self.model().discretisation.is_sparse();
        let grain = (16.0 * f64::EPSILON * (1.0 + (time / self.count.step).abs()))
            .log2()
            .ceil()
            .exp2()
            .min(1e-9);
        let fraction = if is_sparse {
            (fraction / grain).round().max(1.0) * grain
        } else {
            fraction
        };
        self.begin_event()?;
        self.run_sums(
            self.saved_arrays()
                .map(|[shown, saved]| Sum::new(saved, vec![Term::copy_of(shown)]))
                .collect(),
        )?;
        (self.shows_partial_step, self.latest) = (true, Event::Snapshot(Some([fraction, time])));
        self.take(self.variant_of(self.latest, self.count), [time; 2])?;
        self.close()
    }

    /// Each array that a partial step changes, with the one that holds its value meanwhile.
    pub(super) fn saved_arrays(&self) -> impl Iterator<Item = [usize; 2]> + use<D> {
        let injection_sums: Vec<_> = self
            .batch_plan
            .map()
            .injection_sums
            .iter()
            .map(|own| [own.sums, own.saved])
            .collect();
        self.arrays(STATE)
            .zip(self.arrays(self.batch_plan.saved))
            .map(Into::into)
            .chain(injection_sums)
    }

    /// Goes back to the last whole step.
    pub(super) fn restore_whole_step(&mut self) -> Result<()> {
        if std::mem::take(&mut self.shows_partial_step) {
            self.saved_arrays()
                .for_each(|[shown, saved]| self.device.swap(shown, saved));
        }
        if std::mem::take(&mut self.needs_projection) {
            self.project()
        } else {
            Ok(())
        }
    }

    /// Waits for the device, and notes any fault. The reports get the first `measures` changes.
    pub fn synchronise(&mut self, measures: usize) -> Result<()> {
        self.device.report(measures, &mut self.reports)?;
        let slab = self.model().grid().slab;
        if !slab.is_whole() {
            self.reports
                .iter_mut()
                .for_each(|report| report.merge_slabs(slab));
        }
        self.model().ranks.status()?;
        for (fault, report) in self.faults.iter_mut().zip(&mut self.reports) {
            if let Some(step) = report.blow_up.take() {
                fault.get_or_insert(Fault { step, cause: None });
            }
        }
        Ok(())
    }

    pub(super) fn load_main(&mut self) -> Result<()> {
        let (
            began,
            BatchPlan {
                parameter_sets,
                program,
                ..
            },
        ) = (Instant::now(), &mut self.batch_plan);
        for (index, (parameter_set, running)) in
            parameter_sets.iter_mut().zip(&mut self.running).enumerate()
        {
            parameter_set.main = parameter_set.compiler.compile(
                &parameter_set.evolution,
                program,
                self.count.step,
                parameter_set.main.first_table,
            );
            let lean = parameter_set.evolution.lean_step(program);
            parameter_set.lean = lean.map(|lean| {
                parameter_set.compiler.compile(
                    &parameter_set.evolution,
                    &lean,
                    self.count.step,
                    parameter_set.main.first_table,
                )
            });
            if let Some(device) = self.device.spectral() {
                running.weights.load(
                    &parameter_set.evolution,
                    &parameter_set.main,
                    &mut |table, values| device.set_table(index, table, values),
                )?;
            }
            if let Some(device) = self.device.sparse() {
                let main = &parameter_set.main;
                let lists = [&main.passes, &main.repeated, &main.estimate];
                let passes: Vec<&Pass> = lists.into_iter().flatten().collect();
                device.prepare(index, &passes)?;
            }
        }
        self.side = None;
        self.rebuilding += began.elapsed();
        Ok(())
    }

    fn load_variant(&mut self, variant: Variant) -> Result<()> {
        let (began, stride) = (
            Instant::now(),
            self.evolution().stride(&self.batch_plan.plain, variant),
        );
        for (index, (parameter_set, running)) in self
            .batch_plan
            .parameter_sets
            .iter_mut()
            .zip(&mut self.running)
            .enumerate()
        {
            let (step, first_table) = (
                stride.stretch * self.count.step,
                parameter_set.main.first_table + parameter_set.main.tables(),
            );
            let side = running.side.insert(parameter_set.compiler.compile(
                &parameter_set.evolution,
                &stride.program,
                step,
                first_table,
            ));
            if let Some(device) = self.device.spectral() {
                running
                    .weights
                    .load(&parameter_set.evolution, side, &mut |table, values| {
                        device.set_table(index, table, values)
                    })?;
            }
        }
        self.side = Some(variant);
        self.rebuilding += began.elapsed();
        Ok(())
    }

    pub(super) fn compiled(&self, which: ProgramKind) -> &Compiled {
        pick(&self.batch_plan.parameter_sets[0], &self.running[0], which)
    }

    /// Each parameter set's program of this kind, with what works out its scalars.
    pub(super) fn each(
        &mut self,
        which: ProgramKind,
    ) -> impl Iterator<Item = (&mut Compiled, &mut Vec<Functions>)> {
        self.batch_plan
            .parameter_sets
            .iter_mut()
            .zip(&mut self.running)
            .map(
                move |(
                    parameter_set,
                    SetState {
                        scalars,
                        side,
                        adjoints,
                        ..
                    },
                )| match (which, side) {
                    (ProgramKind::Variant, Some(side)) => (side, scalars),
                    (ProgramKind::Rate, _) => (&mut parameter_set.rate, scalars),
                    (ProgramKind::Adjoint(kind), _) => (
                        adjoints[kind].as_mut().unwrap_or(&mut parameter_set.main),
                        scalars,
                    ),
                    _ => (
                        parameter_set
                            .lean
                            .as_mut()
                            .filter(|_| which == ProgramKind::Lean)
                            .unwrap_or(&mut parameter_set.main),
                        scalars,
                    ),
                },
            )
    }

    /// Runs one of the lists of passes that each parameter set has.
    pub(super) fn run(&mut self, which: ProgramKind, list: fn(&Compiled) -> &[Pass]) -> Result<()> {
        if list(self.compiled(which)).is_empty() {
            return Ok(());
        }
        let (parameter_sets, running) = (&self.batch_plan.parameter_sets, &self.running);
        self.device.run(
            &|parameter_set| {
                list(pick(
                    &parameter_sets[parameter_set],
                    &running[parameter_set],
                    which,
                ))
            },
            self.count.steps,
        )
    }

    pub(super) fn run_sums(&mut self, sums: Vec<Sum>) -> Result<()> {
        let passes = [Pass::of_sums(sums)];
        self.device.run(&|_| &passes, self.count.steps)
    }

    /// Works out the functions of time. An estimate's N at the `end` must be the very one that a
    /// restart would find.
    pub(super) fn set_times(&mut self, which: ProgramKind, [time, end]: [f64; 2]) {
        for (
            Compiled {
                passes,
                repeated,
                estimate,
                step,
                ..
            },
            scalars,
        ) in self.each(which)
        {
            for (list, last) in [
                (passes, time + *step),
                (repeated, time + *step),
                (estimate, end),
            ] {
                let time_at = |within: f64| {
                    if within == 1.0 {
                        last
                    } else {
                        time + within * *step
                    }
                };
                for pass in list {
                    match &mut pass.kind {
                        PassKind::Transform(transform) => {
                            let values = scalars[transform.stage].at(time_at(transform.time));
                            transform.scalars.copy_from_slice(values);
                        }
                        PassKind::Evaluate(evaluation) => {
                            evaluation.time = time_at(evaluation.within)
                        }
                        PassKind::Sums | PassKind::Combine(_) => {}
                    }
                }
            }
        }
    }

    pub(super) fn take(
        &mut self,
        variant: Option<Variant>,
        [time, end]: [f64; 2],
    ) -> Result<ProgramKind> {
        if let Some(variant) = variant.filter(|&variant| self.side != Some(variant)) {
            self.load_variant(variant)?;
        }
        let which = if variant.is_some() {
            ProgramKind::Variant
        } else if self.has_rate {
            ProgramKind::Lean
        } else {
            ProgramKind::Main
        };
        self.set_times(which, [time, end]);
        self.attempted_history.iterations = self.iteration_history.iterations;
        self.attempted_history
            .peaks
            .copy_from_slice(&self.iteration_history.peaks);
        self.reports
            .iter_mut()
            .for_each(|report| report.speed = 0.0);
        self.evaluations += self.compiled(which).evaluations as u64;
        self.run(which, |compiled| &compiled.passes)?;
        if !self.compiled(which).repeated.is_empty() {
            self.evaluations += self.iterate(which, time)? as u64;
            self.project()?;
        }
        if !self.tape.as_ref().is_some_and(Tape::is_replaying) {
            self.run(which, |compiled| &compiled.estimate)?;
        }
        self.store_taped(which);
        Ok(which)
    }

    /// Fills the arrays of the noises, for the step that follows so many `steps`.
    pub(super) fn draw_noises(&mut self, steps: u64) -> Result<()> {
        let (kick, draws) = (
            Kick {
                scale: 1.0,
                step: self.first_draw + steps,
            },
            &mut self.noise_draws,
        );
        draws
            .iter_mut()
            .flat_map(|pass| &mut pass.band_updates)
            .for_each(|draw| draw.kick = Some(kick));
        self.device.run(&|_| draws, self.count.steps)
    }

    /// Ends the latest step, whole or partial.
    fn close(&mut self) -> Result<()> {
        let (StepCount { step, steps, .. }, fraction) = (self.count, self.latest.fraction());
        if !self.model().noises.is_empty() {
            self.draw_noises(steps)?;
            self.take(
                Some(Variant::Noise(fraction.unwrap_or(1.0))),
                [self.latest.middle(step); 2],
            )?;
        }
        let passes = &mut self.closing[usize::from(fraction.is_some())];
        for band_update in passes.iter_mut().flat_map(|pass| &mut pass.band_updates) {
            band_update.kick = Some(Kick {
                scale: (fraction.unwrap_or(1.0) * step).sqrt(),
                step: self.first_draw + steps,
            });
        }
        if passes.is_empty() {
            Ok(())
        } else {
            self.device.run(&|_| passes, steps)
        }
    }

    fn project(&mut self) -> Result<()> {
        let passes = &self.batch_plan.parameter_sets[0].compiler.projection;
        if passes.is_empty() {
            Ok(())
        } else {
            self.device.run(&|_| passes, self.count.steps)
        }
    }
}

fn closing(
    batch_plan @ BatchPlan {
        parameter_sets,
        program,
        ..
    }: &BatchPlan,
    is_whole: bool,
) -> Vec<Pass> {
    let (evolution, map) = (&parameter_sets[0].evolution, batch_plan.map());
    let sums = if is_whole {
        batch_plan.filtering(STATE)
    } else {
        Vec::new()
    };
    // Past states get the kick too. Else a scheme would take it for a slope, and carry it on.
    let past = program
        .past()
        .filter(|&(held, _)| is_whole && held == Held::State)
        .map(|(_, register)| register);
    let states: Vec<Register> = [STATE].into_iter().chain(past).collect();
    let band_updates = map.injection_sums.iter().map(|injection_sum| {
        let parts = &evolution.model.band_forcings[injection_sum.band]
            .field
            .parts;
        let kicked = states
            .iter()
            .flat_map(|&state| parts.clone().map(move |part| map.array(state, part)));
        BandUpdate {
            band: injection_sum.band,
            arrays: [injection_sum.sums].into_iter().chain(kicked).collect(),
            kick: None,
        }
    });
    let passes = [
        Pass::of_sums(sums),
        Pass::of_band_updates(band_updates.collect()),
    ];
    passes
        .into_iter()
        .filter(|pass| *pass != Pass::default())
        .collect()
}
