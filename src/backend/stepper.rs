//! Takes steps on a device: starting steps, whole steps, and side steps to times in between.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::compile::{Compiled, Compiler, Quadratics, coefficient_grid};
use super::device::{Device, KernelTime, Layout, Parcel, Pass, Sum, Term, Traffic};
use super::iteration::iterate;
use super::problem::Problem;
use super::symbols::SymbolTable;
use super::weights::weight_values;
use crate::equation::sampler::{Functions, Sampler};
use crate::error::Result;
use crate::scheme::Variant;
use crate::scheme::program::{Program, Register, STATE};

/// A problem's programs and the room they need, before anything the size of the grid exists.
pub(crate) struct Blueprint {
    pub layout: Layout,
    problem: Arc<Problem>,
    compiler: Compiler,
    program: Program,
    main: Compiled,
    quadratics: Quadratics,
    /// Holds the last whole step while the state shows a side step.
    saved: Register,
}

impl Blueprint {
    pub fn new(problem: Arc<Problem>) -> Self {
        let mut compiler = Compiler::new(&problem);
        let program = problem.scheme.program();
        let main = compiler.compile(&problem, &program, problem.step, compiler.symbols.len());
        let (mut registers, mut side_tables) = (program.registers, 0);
        // No two weights coincide at an irrational fraction, so no side step needs more tables.
        let fractional = [Variant::Starting, Variant::Partial].map(|variant| variant(std::f64::consts::FRAC_1_PI));
        for variant in fractional.into_iter().chain(problem.average_every.map(|_| Variant::Averaging)) {
            let side = problem.scheme.stride(variant).program;
            registers = registers.max(side.registers);
            side_tables = side_tables.max(compiler.compile(&problem, &side, problem.step, 0).tables());
        }
        let mut layout = compiler.layout(&problem, registers + 1, main.first_table + main.tables() + side_tables);
        let quadratics = compiler.quadratics(&problem, layout.tables.len());
        layout.tables.extend(quadratics.unloaded.iter().map(SymbolTable::kind));
        Self { layout, problem, compiler, program, main, quadratics, saved: Register(registers) }
    }

    fn swap(&self, device: &mut dyn Device, first: Register, second: Register) {
        for part in 0..self.problem.equation.fields.parts() {
            device.swap(self.compiler.array(first, part), self.compiler.array(second, part));
        }
    }

    /// The most bytes of weight tables that the host holds while it makes them.
    pub fn host_table_bytes(&self) -> f64 {
        let weights = &self.layout.tables[self.main.first_table..self.quadratics.first_table];
        let (main, side) = weights.split_at(self.main.tables());
        let reals = [main, side].map(|kinds| kinds.iter().map(|kind| kind.reals_per_mode()).sum::<usize>());
        8.0 * self.layout.modes.len() as f64 * reals[0].max(reals[1]) as f64
    }
}

/// The last step that was not the scheme's usual one.
struct Side {
    variant: Variant,
    compiled: Compiled,
}

pub(crate) struct Stepper {
    blueprint: Blueprint,
    device: Box<dyn Device>,
    scalars: Vec<Functions>,
    side: Option<Side>,
    /// The time that whole steps are counted from.
    origin: f64,
    whole_steps: u64,
    is_aside: bool,
    /// The largest mode that an iteration has settled on.
    peak: f64,
    pub evaluations: u64,
}

impl Stepper {
    pub fn new(blueprint: Blueprint, device: Box<dyn Device>) -> Result<Self> {
        let problem = blueprint.problem.clone();
        let equation = &problem.equation;
        let scalars =
            equation.plan.stages.iter().map(|stage| Functions::new(&equation.graph, &stage.scalars)).collect();
        let mut stepper = Self {
            blueprint,
            device,
            scalars,
            side: None,
            origin: problem.start,
            whole_steps: 0,
            is_aside: false,
            peak: 0.0,
            evaluations: 0,
        };
        stepper.load_fixed_parts(&problem)?;
        load_weights(&problem, stepper.device.as_mut(), &stepper.blueprint.main)?;
        Ok(stepper)
    }

    fn load_fixed_parts(&mut self, problem: &Problem) -> Result<()> {
        let (equation, precision) = (&problem.equation, problem.precision);
        let require_finite = |values: &[f64], name: &dyn Fn() -> String| {
            let finite = values.iter().all(|value| value.abs() <= precision.largest());
            finite
                .then_some(())
                .ok_or_else(|| equation.place.error(format!("{} is not finite in {precision} at the start", name())))
        };
        let formula = |node| format!("`{}`", equation.formula(node, &HashMap::new()));
        let mut sampler = Sampler::new(&equation.graph, problem.grid(), problem.start, None);
        for (index, source) in equation.plan.sources.iter().enumerate() {
            let whole = sampler.spectrum(source);
            let kept = problem.kept.gather(&sampler.modes, whole);
            require_finite(bytemuck::cast_slice(&kept), &|| "a term that depends on position alone".into())?;
            self.device.write(index, &self.blueprint.layout.modes.gather(&problem.kept, kept))?;
        }
        for (number, stage) in equation.plan.stages.iter().enumerate() {
            for (index, &node) in stage.coefficients.iter().enumerate() {
                let values = sampler.values_on(node, &coefficient_grid(problem, node));
                require_finite(&values, &|| formula(node))?;
                self.device.set_coefficient(number, index, &values)?;
            }
            for (&value, &node) in self.scalars[number].at(problem.start).iter().zip(&stage.scalars) {
                require_finite(&[value], &|| formula(node))?;
            }
        }
        if let Some(constant) = equation.constants().find(|&constant| !precision.holds(constant)) {
            return Err(equation.place.error(format!(
                "N has a constant of {constant:.1e}, outside the range of {precision}; rescale the units, or use f64"
            )));
        }
        for (index, table) in self.blueprint.compiler.symbols.iter().enumerate() {
            self.device.set_table(index, &table.values(problem)?)?;
        }
        Ok(())
    }

    /// The time after `steps` whole steps. Counting them keeps rounding from adding up.
    pub fn time_after(&self, steps: u64) -> f64 {
        self.origin + steps as f64 * self.blueprint.problem.step
    }

    pub fn whole_steps(&self) -> u64 {
        self.whole_steps
    }

    /// Whether the history is full, so that whole steps are the scheme's own.
    pub fn is_started(&self) -> bool {
        self.whole_steps >= self.blueprint.program.starting_steps() as u64
    }

    pub fn traffic(&self) -> Option<Traffic> {
        self.device.traffic()
    }

    #[cfg(test)]
    pub fn lose_device(&self) {
        self.device.lose();
    }

    pub fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        self.device.time_kernels()
    }

    /// The spectrum of each part, on the stored modes.
    pub fn copy_out(&mut self) -> Result<Parcel> {
        let parts = 0..self.blueprint.problem.equation.fields.parts();
        self.device.copy_out(&parts.map(|part| self.blueprint.compiler.array(STATE, part)).collect::<Vec<_>>())
    }

    /// The value of diagnostic `number`, if the device can spare the host a copy of the state.
    pub fn reduce(&mut self, number: usize) -> Result<Option<f64>> {
        let Quadratics { pairs, unloaded, first_table } = &mut self.blueprint.quadratics;
        let Some(pairs) = pairs[number].as_ref().filter(|_| self.device.is_remote()) else { return Ok(None) };
        for (index, table) in unloaded.iter().enumerate() {
            let Ok(values) = table.values(&self.blueprint.problem) else { return Ok(None) };
            self.device.set_table(*first_table + index, &values)?;
        }
        unloaded.clear();
        // Squares leave the range of f32 long before the state does.
        Ok(self.device.mean_of_products(pairs)?.filter(|mean| mean.is_finite() && mean.abs() > 1e-25))
    }

    /// Sets a part's kept modes, and starts afresh from the present state, which is that of `time`.
    pub fn write(&mut self, part: usize, spectrum: Vec<Complex64>, time: f64) -> Result<()> {
        (self.origin, self.whole_steps, self.is_aside, self.peak) = (time, 0, false, 0.0);
        let stored = self.blueprint.layout.modes.gather(&self.blueprint.problem.kept, spectrum);
        self.device.write(self.blueprint.compiler.array(STATE, part), &stored)
    }

    pub fn step(&mut self) -> Result<()> {
        self.leave_side_step();
        let averages = self.blueprint.problem.average_every.is_some_and(|every| self.whole_steps.is_multiple_of(every));
        self.run(if self.is_started() {
            averages.then_some(Variant::Averaging)
        } else {
            Some(Variant::Starting(1.0))
        })?;
        for (first, second) in self.blueprint.program.shifts() {
            self.blueprint.swap(self.device.as_mut(), first, second);
        }
        self.whole_steps += 1;
        Ok(())
    }

    /// Shows the state at `fraction` of the next step. Later steps go on from the last whole one, so
    /// asking for a time in between changes neither their order nor their result.
    pub fn step_aside(&mut self, fraction: f64) -> Result<()> {
        self.leave_side_step();
        let Blueprint { compiler, problem, saved, .. } = &self.blueprint;
        let copy =
            |part: usize| Sum::new(compiler.array(*saved, part), vec![Term::copy_of(compiler.array(STATE, part))]);
        let save = Pass { transform: None, sums: (0..problem.equation.fields.parts()).map(copy).collect() };
        self.device.run(&[save], self.whole_steps)?;
        self.is_aside = true;
        self.run(Some(if self.is_started() { Variant::Partial(fraction) } else { Variant::Starting(fraction) }))
    }

    /// Waits for the device, and gives the time at which the first step that blew up began.
    pub fn finish(&mut self) -> Result<Option<f64>> {
        Ok(self.device.finish()?.map(|step| self.time_after(step)))
    }

    fn leave_side_step(&mut self) {
        if std::mem::take(&mut self.is_aside) {
            self.blueprint.swap(self.device.as_mut(), STATE, self.blueprint.saved);
        }
    }

    fn prepare_side(&mut self, variant: Variant) -> Result<()> {
        if self.side.as_ref().is_none_or(|side| side.variant != variant) {
            let Blueprint { compiler, problem, main, .. } = &mut self.blueprint;
            let stride = problem.scheme.stride(variant);
            let compiled = compiler.compile(
                problem,
                &stride.program,
                stride.stretch * problem.step,
                main.first_table + main.tables(),
            );
            load_weights(problem, self.device.as_mut(), &compiled)?;
            self.side = Some(Side { variant, compiled });
        }
        Ok(())
    }

    fn run(&mut self, variant: Option<Variant>) -> Result<()> {
        variant.into_iter().try_for_each(|variant| self.prepare_side(variant))?;
        if self.whole_steps == 0 {
            // The components of a solenoidal field may have been written one by one.
            self.project()?;
        }
        let time = self.time_after(self.whole_steps);
        let compiled = match &mut self.side {
            Some(side) if variant.is_some() => &mut side.compiled,
            _ => &mut self.blueprint.main,
        };
        for transform in
            compiled.passes.iter_mut().chain(&mut compiled.repeated).filter_map(|pass| pass.transform.as_mut())
        {
            transform.scalars.copy_from_slice(self.scalars[transform.stage].at(time + transform.time * compiled.step));
        }
        self.evaluations += compiled.evaluations as u64;
        self.device.run(&compiled.passes, self.whole_steps)?;
        if !compiled.repeated.is_empty() {
            let (problem, device) = (&self.blueprint.problem, self.device.as_mut());
            self.evaluations += iterate(problem, device, compiled, self.whole_steps, time, &mut self.peak)? as u64;
            self.project()?;
        }
        Ok(())
    }

    fn project(&mut self) -> Result<()> {
        match &self.blueprint.compiler.projection[..] {
            [] => Ok(()),
            sums => self.device.run(&[Pass { transform: None, sums: sums.to_vec() }], self.whole_steps),
        }
    }
}

fn load_weights(problem: &Problem, device: &mut dyn Device, compiled: &Compiled) -> Result<()> {
    let tables = weight_values(problem, &compiled.weights, compiled.step)?;
    tables
        .into_iter()
        .enumerate()
        .try_for_each(|(index, values)| device.set_table(compiled.first_table + index, &values))
}
