//! Loads a stepper's programs on its device, and runs them.

use std::time::Instant;

use super::programs::{self, ProgramKind};
use super::stepper::Stepper;
use super::tape::Tape;
use crate::backend::compile::Compiled;
use crate::backend::device::{Device, Pass, Sum};
use crate::equation::sampling::functions::Functions;
use crate::error::Result;
use crate::scheme::Variant;

impl<D: Device + ?Sized> Stepper<D> {
    /// Compiles the usual step for the present Δt, and gives the device its weights.
    pub(super) fn load_main(&mut self) -> Result<()> {
        let began = Instant::now();
        let step = self.count.step;
        let program = &self.batch_plan.program;
        for (index, set) in self.batch_plan.parameter_sets.iter_mut().enumerate() {
            let model = &*set.evolution.model;
            let first_table = set.main.first_table;
            set.main = set.compiler.compile(model, program, step, first_table);
            let fsal = set.evolution.fsal_step(program);
            set.fsal = fsal.map(|fsal| set.compiler.compile(model, &fsal, step, first_table));
            self.running[index].load_weights(model, &set.main, index, self.device.as_mut())?;
            if let Some(device) = self.device.sparse() {
                let passes: Vec<&Pass> = set.main.all_passes().collect();
                device.prepare(index, &passes)?;
            }
        }
        self.loaded_variant = None;
        self.rebuilding += began.elapsed();
        Ok(())
    }

    /// Compiles a `variant` of the step, and gives the device its weights. Their tables follow
    /// those of the usual step.
    fn load_variant(&mut self, variant: Variant) -> Result<()> {
        let began = Instant::now();
        let scaled = self
            .evolution()
            .variant_program(&self.batch_plan.scheme_program, variant);
        let step = scaled.stretch * self.count.step;
        for (index, set) in self.batch_plan.parameter_sets.iter_mut().enumerate() {
            let model = &*set.evolution.model;
            let first_table = set.main.first_table + set.main.tables();
            let compiled = set
                .compiler
                .compile(model, &scaled.program, step, first_table);
            let running = &mut self.running[index];
            running.load_weights(model, &compiled, index, self.device.as_mut())?;
            running.variant = Some(compiled);
        }
        self.loaded_variant = Some(variant);
        self.rebuilding += began.elapsed();
        Ok(())
    }

    /// The first parameter set's program of this `kind`, for what all have in common.
    pub(super) fn compiled(&self, kind: ProgramKind) -> &Compiled {
        self.running[0].program(&self.batch_plan.parameter_sets[0], kind)
    }

    /// Each parameter set's program of this `kind`, with the functions of time of its stages.
    pub(super) fn programs_mut(
        &mut self,
        kind: ProgramKind,
    ) -> impl Iterator<Item = (&mut Compiled, &mut [Functions])> {
        let sets = self
            .running
            .iter_mut()
            .zip(&mut self.batch_plan.parameter_sets);
        sets.map(move |(running, set)| running.program_mut(set, kind))
    }

    /// Works out the functions of time in each program of this `kind`, for a step between `times`.
    pub(super) fn set_times(&mut self, kind: ProgramKind, times: [f64; 2]) {
        for (compiled, scalars) in self.programs_mut(kind) {
            programs::set_times(compiled, scalars, times);
        }
    }

    /// Runs one `list` of passes from each parameter set's program of this `kind`.
    pub(super) fn run_passes(
        &mut self,
        kind: ProgramKind,
        list: fn(&Compiled) -> &[Pass],
    ) -> Result<()> {
        if list(self.compiled(kind)).is_empty() {
            return Ok(());
        }
        let sets = &self.batch_plan.parameter_sets;
        let running = &self.running;
        let passes_of_set = |index: usize| list(running[index].program(&sets[index], kind));
        self.device.run(&passes_of_set, self.count.steps)
    }

    /// Runs the same `sums` for every member.
    pub(super) fn run_sums(&mut self, sums: Vec<Sum>) -> Result<()> {
        let passes = [Pass::of_sums(sums)];
        self.device.run(&|_| &passes, self.count.steps)
    }

    /// Runs a `variant` of the step between these `times`, or else the usual step. It gives the
    /// kind of program that ran.
    pub(super) fn run_step(
        &mut self,
        variant: Option<Variant>,
        times: [f64; 2],
    ) -> Result<ProgramKind> {
        let kind = match variant {
            Some(variant) => {
                if self.loaded_variant != Some(variant) {
                    self.load_variant(variant)?;
                }
                ProgramKind::Variant
            }
            None if self.has_rate => ProgramKind::Fsal,
            None => ProgramKind::Main,
        };
        self.set_times(kind, times);
        let accepted = &self.iteration_history;
        self.attempted_history.iterations = accepted.iterations;
        self.attempted_history
            .peaks
            .copy_from_slice(&accepted.peaks);
        for report in &mut self.reports {
            report.speed = 0.0;
        }

        self.evaluations += self.compiled(kind).evaluations as u64;
        self.run_passes(kind, |compiled| &compiled.passes)?;
        if !self.compiled(kind).repeated.is_empty() {
            self.evaluations += self.iterate(kind, times[0])? as u64;
            self.project()?;
        }
        if !self.tape.as_ref().is_some_and(Tape::is_replaying) {
            self.run_passes(kind, |compiled| &compiled.estimate)?;
        }
        self.store_taped(kind);
        Ok(kind)
    }

    /// Leaves N of the state in the register `BatchPlan::rate`.
    pub(in crate::backend) fn evaluate_rate(&mut self, time: f64) -> Result<()> {
        self.set_times(ProgramKind::Rate, [time; 2]);
        self.run_passes(ProgramKind::Rate, |compiled| &compiled.passes)
    }

    /// Takes the divergence out of the state's solenoidal fields.
    pub(super) fn project(&mut self) -> Result<()> {
        let passes = &self.batch_plan.parameter_sets[0].compiler.projection;
        if passes.is_empty() {
            return Ok(());
        }
        self.device.run(&|_| passes, self.count.steps)
    }
}
