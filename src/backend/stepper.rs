//! Takes steps for a batch on a device: starting steps, whole steps, and side steps to times in between.

use std::time::{Duration, Instant};

use super::blueprint::{Blueprint, Form};
use super::compile::Compiled;
use super::device::{Action, Device, Kick, Pass, Report, Stir, Sum, Term};
use super::problem::Problem;
use super::weights::Weights;
use crate::equation::sampler::Functions;
use crate::error::{Error, Result};
use crate::scheme::Variant;
use crate::scheme::program::{Held, Register, STATE};

/// What went wrong for a member, in the step of this number.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub step: u64,
    /// `None` if it blew up.
    pub cause: Option<Error>,
}

/// What an implicit scheme's iteration has learnt.
#[derive(Clone, Debug)]
pub(crate) struct Habit {
    /// How many the last step needed.
    pub iterations: usize,
    /// For each member, the largest mode that one has settled on.
    pub peaks: Vec<f64>,
}

/// How far a run has come. It is the same for every batch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    /// Δt.
    pub step: f64,
    /// Whole steps in all, and since the history began.
    pub steps: u64,
    pub levels: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Which {
    Main,
    Lean,
    Side,
    Rate,
}

/// What a form needs while it runs.
pub(super) struct Running {
    scalars: Vec<Functions>,
    weights: Weights,
    /// The last step that was not the scheme's usual one.
    side: Option<Compiled>,
}

pub(crate) struct Stepper {
    pub blueprint: Blueprint,
    pub device: Box<dyn Device>,
    running: Vec<Running>,
    side: Option<Variant>,
    /// The program of the last attempt, and what its iteration learnt.
    attempted: Which,
    pub(super) learnt: Habit,
    pub habit: Habit,
    pub count: Count,
    /// The counter of the noise at the first step.
    pub first_draw: u64,
    /// What ends a whole step and a side step: the filter, and kicks.
    closing: [Vec<Pass>; 2],
    pub(super) is_aside: bool,
    /// Whether the newest level of the history holds N already.
    pub(super) has_rate: bool,
    /// The components of a solenoidal field may have been written one by one.
    pub(super) needs_projection: bool,
    /// One for each member.
    pub reports: Vec<Report>,
    pub faults: Vec<Option<Fault>>,
    /// Nothing waits for a member that has failed.
    pub retired: Vec<bool>,
    pub evaluations: u64,
    /// Spent on weights since the first were made.
    pub rebuilding: Duration,
}

fn pick<'a>(form: &'a Form, running: &'a Running, which: Which) -> &'a Compiled {
    match (which, &running.side) {
        (Which::Side, Some(side)) => side,
        (Which::Rate, _) => &form.rate,
        (Which::Lean, _) if let Some(lean) = &form.lean => lean,
        _ => &form.main,
    }
}

impl Stepper {
    /// Its steps are of size `step`.
    pub fn new(blueprint: Blueprint, mut device: Box<dyn Device>, step: f64) -> Result<Self> {
        let mut running = Vec::new();
        for (index, Form { problem, .. }) in blueprint.forms.iter().enumerate() {
            blueprint.load(index, device.as_mut())?;
            let equation = &problem.equation;
            let scalars = equation.plan.stages.iter().map(|stage| Functions::new(&equation.graph, &stage.scalars));
            running.push(Running {
                scalars: scalars.collect(),
                weights: Weights::new(problem, blueprint.forms.len()),
                side: None,
            });
        }
        let members = blueprint.layout.members();
        let habit = Habit { iterations: 2, peaks: vec![0.0; members] };
        let mut stepper = Self {
            closing: [true, false].map(|is_whole| closing(&blueprint, is_whole)),
            blueprint,
            device,
            running,
            side: None,
            attempted: Which::Main,
            learnt: habit.clone(),
            habit,
            count: Count { step, steps: 0, levels: 0 },
            first_draw: 0,
            is_aside: false,
            has_rate: false,
            needs_projection: false,
            reports: vec![Report::default(); members],
            faults: vec![None; members],
            retired: vec![false; members],
            evaluations: 0,
            rebuilding: Duration::ZERO,
        };
        stepper.load_main()?;
        stepper.rebuilding = Duration::ZERO;
        Ok(stepper)
    }

    /// That of the first form, for what all have in common.
    pub fn problem(&self) -> &Problem {
        &self.blueprint.forms[0].problem
    }

    /// The array of each part.
    pub(super) fn arrays(&self, register: Register) -> impl Iterator<Item = usize> + use<> {
        self.blueprint.forms[0].compiler.arrays(register)
    }

    /// Whether the history is full, so that whole steps are the scheme's own.
    pub fn is_started(&self) -> bool {
        self.count.levels >= self.blueprint.program.starting_steps() as u64
    }

    /// Takes the step between these `times`, for `accept` or `retreat` to follow.
    pub fn attempt(&mut self, times: [f64; 2]) -> Result<()> {
        self.settle()?;
        let averages = self.problem().average_every.is_some_and(|every| self.count.levels.is_multiple_of(every));
        let variant =
            if self.is_started() { averages.then_some(Variant::Averaging) } else { Some(Variant::Starting(1.0)) };
        self.attempted = self.take(variant, times)?;
        Ok(())
    }

    /// Waits for an attempt under step control. Each report then has the member's speed, and with a
    /// tolerance three sizes for each part: of its error, of its new value and of its old one.
    pub fn examine(&mut self) -> Result<()> {
        let is_estimated = self.blueprint.program.error.is_some();
        self.listen(if is_estimated { 3 * self.problem().equation.fields.parts() } else { 0 })
    }

    pub fn accept(&mut self) -> Result<()> {
        let Blueprint { forms, program, .. } = &self.blueprint;
        self.has_rate = forms[0].lean.is_some() && self.attempted != Which::Side;
        let reused = program.ahead.filter(|_| self.has_rate).map(|ahead| (ahead, program.histories[0].registers[0]));
        for (first, second) in program.shifts().chain(reused) {
            let [first, second] = [first, second].map(|register| forms[0].compiler.arrays(register));
            first.zip(second).for_each(|(first, second)| self.device.swap(first, second));
        }
        std::mem::swap(&mut self.habit, &mut self.learnt);
        self.close(None)?;
        self.count = Count { steps: self.count.steps + 1, levels: self.count.levels + 1, ..self.count };
        Ok(())
    }

    /// Takes an attempt back, and forgets what went wrong in it.
    pub fn retreat(&mut self) {
        if let Some(before) = self.compiled(self.attempted).before {
            self.arrays(STATE).zip(self.arrays(before)).for_each(|(first, second)| self.device.swap(first, second));
        }
        self.faults.fill(None);
    }

    /// Makes the steps from `time` on of another size.
    pub fn set_step(&mut self, step: f64, time: f64) -> Result<()> {
        self.settle()?;
        if !self.is_started() {
            self.count.levels = 0;
        } else if self.blueprint.program.starting_steps() > 0 {
            self.take(Some(Variant::Respacing(step / self.count.step)), [time; 2])?;
        }
        self.count.step = step;
        self.load_main()
    }

    /// Shows the state at `fraction` of the step from `time`. Later steps go on from the last whole one,
    /// so asking for a time in between changes neither their order nor their result.
    pub fn step_aside(&mut self, fraction: f64, time: f64) -> Result<()> {
        // Fractions that differ by the rounding of the time can then share their matrices.
        let is_sparse = self.problem().equation.discrete.is_some();
        let grain = (16.0 * f64::EPSILON * (1.0 + (time / self.count.step).abs())).log2().ceil().exp2().min(1e-9);
        let fraction = if is_sparse { (fraction / grain).round().max(1.0) * grain } else { fraction };
        self.settle()?;
        self.run_sums(self.set_aside().map(|[shown, saved]| Sum::new(saved, vec![Term::copy_of(shown)])).collect())?;
        self.is_aside = true;
        self.take(
            Some(if self.is_started() { Variant::Partial(fraction) } else { Variant::Starting(fraction) }),
            [time; 2],
        )?;
        self.close(Some(fraction))
    }

    /// Each array that a side step changes, with the one that holds its value meanwhile.
    pub(super) fn set_aside(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let ledgers: Vec<_> =
            self.blueprint.forms[0].compiler.ledgers().map(|ledger| [ledger.sums, ledger.saved]).collect();
        self.arrays(STATE).zip(self.arrays(self.blueprint.saved)).map(Into::into).chain(ledgers)
    }

    /// Goes back to the last whole step.
    pub(super) fn settle(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_aside) {
            self.set_aside().for_each(|[shown, saved]| self.device.swap(shown, saved));
        }
        if std::mem::take(&mut self.needs_projection) { self.project() } else { Ok(()) }
    }

    /// Waits for the device, and notes any fault. The reports get the first `measures` changes.
    pub fn listen(&mut self, measures: usize) -> Result<()> {
        self.device.report(measures, &mut self.reports)?;
        let slab = self.problem().grid().slab;
        if !slab.is_whole() {
            self.reports.iter_mut().for_each(|report| report.merge_slabs(slab));
        }
        self.problem().ranks.status()?;
        for (fault, report) in self.faults.iter_mut().zip(&mut self.reports) {
            if let Some(step) = report.blow_up.take() {
                fault.get_or_insert(Fault { step, cause: None });
            }
        }
        Ok(())
    }

    pub(super) fn load_main(&mut self) -> Result<()> {
        let (began, Blueprint { forms, program, .. }) = (Instant::now(), &mut self.blueprint);
        for (index, (form, running)) in forms.iter_mut().zip(&mut self.running).enumerate() {
            form.main = form.compiler.compile(&form.problem, program, self.count.step, form.main.first_table);
            let lean = form.problem.lean_step(program);
            form.lean =
                lean.map(|lean| form.compiler.compile(&form.problem, &lean, self.count.step, form.main.first_table));
            running
                .weights
                .load(&form.problem, &form.main, &mut |table, values| self.device.set_table(index, table, values))?;
            let Compiled { passes, repeated, estimate, .. } = &form.main;
            self.device.prepare(index, &[passes, repeated, estimate].into_iter().flatten().collect::<Vec<_>>())?;
        }
        self.side = None;
        self.rebuilding += began.elapsed();
        Ok(())
    }

    fn load_side(&mut self, variant: Variant) -> Result<()> {
        let (began, stride) = (Instant::now(), self.problem().stride(&self.blueprint.plain, variant));
        for (index, (form, running)) in self.blueprint.forms.iter_mut().zip(&mut self.running).enumerate() {
            let (step, first_table) = (stride.stretch * self.count.step, form.main.first_table + form.main.tables());
            let side = running.side.insert(form.compiler.compile(&form.problem, &stride.program, step, first_table));
            running
                .weights
                .load(&form.problem, side, &mut |table, values| self.device.set_table(index, table, values))?;
        }
        self.side = Some(variant);
        self.rebuilding += began.elapsed();
        Ok(())
    }

    pub(super) fn compiled(&self, which: Which) -> &Compiled {
        pick(&self.blueprint.forms[0], &self.running[0], which)
    }

    /// Each form's program of this kind, with what works out its scalars.
    pub(super) fn each(&mut self, which: Which) -> impl Iterator<Item = (&mut Compiled, &mut Vec<Functions>)> {
        self.blueprint.forms.iter_mut().zip(&mut self.running).map(move |(form, Running { scalars, side, .. })| match (
            which, side,
        ) {
            (Which::Side, Some(side)) => (side, scalars),
            (Which::Rate, _) => (&mut form.rate, scalars),
            _ => (form.lean.as_mut().filter(|_| which == Which::Lean).unwrap_or(&mut form.main), scalars),
        })
    }

    /// Runs one of the lists of passes that each form has.
    pub(super) fn run(&mut self, which: Which, list: fn(&Compiled) -> &[Pass]) -> Result<()> {
        if list(self.compiled(which)).is_empty() {
            return Ok(());
        }
        let (forms, running) = (&self.blueprint.forms, &self.running);
        self.device.run(&|form| list(pick(&forms[form], &running[form], which)), self.count.steps)
    }

    pub(super) fn run_sums(&mut self, sums: Vec<Sum>) -> Result<()> {
        let passes = [Pass { sums, ..Pass::default() }];
        self.device.run(&|_| &passes, self.count.steps)
    }

    /// Works out the functions of time. An estimate's N at the `end` must be the very one that a restart would find.
    pub(super) fn stamp(&mut self, which: Which, [time, end]: [f64; 2]) {
        for (Compiled { passes, repeated, estimate, step, .. }, scalars) in self.each(which) {
            for (list, last) in [(passes, time + *step), (repeated, time + *step), (estimate, end)] {
                let time_at = |within: f64| if within == 1.0 { last } else { time + within * *step };
                for Pass { transform, action, .. } in list {
                    if let Some(transform) = transform {
                        transform.scalars.copy_from_slice(scalars[transform.stage].at(time_at(transform.time)));
                    } else if let Some(Action::Evaluate { within, time, .. }) = action {
                        *time = time_at(*within);
                    }
                }
            }
        }
    }

    fn take(&mut self, variant: Option<Variant>, [time, end]: [f64; 2]) -> Result<Which> {
        if let Some(variant) = variant.filter(|&variant| self.side != Some(variant)) {
            self.load_side(variant)?;
        }
        let which = if variant.is_some() {
            Which::Side
        } else if self.has_rate {
            Which::Lean
        } else {
            Which::Main
        };
        self.stamp(which, [time, end]);
        self.learnt.iterations = self.habit.iterations;
        self.learnt.peaks.copy_from_slice(&self.habit.peaks);
        self.reports.iter_mut().for_each(|report| report.speed = 0.0);
        self.evaluations += self.compiled(which).evaluations as u64;
        self.run(which, |compiled| &compiled.passes)?;
        if !self.compiled(which).repeated.is_empty() {
            self.evaluations += self.iterate(which, time)? as u64;
            self.project()?;
        }
        self.run(which, |compiled| &compiled.estimate).map(|()| which)
    }

    /// Ends a whole step, or a side step over this `fraction` of one.
    fn close(&mut self, fraction: Option<f64>) -> Result<()> {
        let Count { step, steps, .. } = self.count;
        let passes = &mut self.closing[usize::from(fraction.is_some())];
        for stir in passes.iter_mut().flat_map(|pass| &mut pass.stirs) {
            stir.kick = Some(Kick { scale: (fraction.unwrap_or(1.0) * step).sqrt(), step: self.first_draw + steps });
        }
        if passes.is_empty() { Ok(()) } else { self.device.run(&|_| passes, steps) }
    }

    fn project(&mut self) -> Result<()> {
        let passes = &self.blueprint.forms[0].compiler.projection;
        if passes.is_empty() { Ok(()) } else { self.device.run(&|_| passes, self.count.steps) }
    }
}

fn closing(Blueprint { forms, program, filter_table, .. }: &Blueprint, is_whole: bool) -> Vec<Pass> {
    let Form { problem, compiler, .. } = &forms[0];
    let filtered = |array: usize| Sum::new(array, vec![Term { table: Some(*filter_table), ..Term::copy_of(array) }]);
    let sums = compiler.arrays(STATE).filter(|_| is_whole && problem.filter.is_some()).map(filtered).collect();
    // Past states get the kick too. Else a scheme would take it for a slope, and carry it on.
    let past = program.past().filter(|&(held, _)| is_whole && held == Held::State).map(|(_, register)| register);
    let states: Vec<Register> = [STATE].into_iter().chain(past).collect();
    let stirs = compiler.ledgers().map(|ledger| {
        let parts = &problem.stirrings[ledger.band].field.parts;
        let kicked = states.iter().flat_map(|&state| parts.clone().map(move |part| compiler.array(state, part)));
        Stir { band: ledger.band, arrays: [ledger.sums].into_iter().chain(kicked).collect(), kick: None }
    });
    let passes = [Pass { sums, ..Pass::default() }, Pass { stirs: stirs.collect(), ..Pass::default() }];
    passes.into_iter().filter(|pass| *pass != Pass::default()).collect()
}
