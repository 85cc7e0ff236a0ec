//! The device that steps sparse systems.
//!
//! A register is one vector that holds every part, so passes and exchanges always take a register's
//! arrays together.

use num_complex::Complex64;

use super::engine::{Engine, Reduction};
use super::system::System;
use crate::backend::device::{
    Device, Layout, Pass, PassKind, Passes, PendingArrays, Report, Source, SparseDevice, Traffic,
};
use crate::error::Result;

pub(crate) struct Matrices<E: Engine, S> {
    engine: E,
    /// Each parameter set has one system.
    systems: Vec<S>,
    /// The registers of each member.
    pub registers: Vec<Vec<E::Vector>>,
    seeds: usize,
    parts: usize,
    points: usize,
    blow_up_bound: f64,
}

impl<E: Engine, S: System> Matrices<E, S> {
    /// A state has so many `parts`, each of so many `points`.
    pub fn new(
        layout: &Layout,
        mut engine: E,
        systems: Vec<S>,
        [parts, points]: [usize; 2],
    ) -> Result<Self> {
        let zeros = engine.upload(vec![0.0; parts * points])?;
        Ok(Self {
            engine,
            systems,
            registers: vec![vec![zeros; layout.arrays / parts]; layout.members()],
            seeds: layout.seeds,
            parts,
            points,
            blow_up_bound: layout.precision.blow_up_bound(),
        })
    }

    /// What the matrices show to be worth a warning. Only the first system that has one is heard.
    pub fn warnings(&mut self) -> Vec<String> {
        let first = self.systems.iter_mut().find_map(S::warning);
        first.into_iter().collect()
    }

    /// The vector that holds all products of a `pass`, if it makes any.
    fn products(&mut self, member: usize, pass: &Pass) -> Result<Option<E::Vector>> {
        let engine = &mut self.engine;
        let system = &mut self.systems[member / self.seeds];
        let registers = &self.registers[member];
        match &pass.kind {
            PassKind::Evaluate(evaluation) => {
                let state = &registers[evaluation.source.0];
                let [rate, speed] = system.rate(engine, evaluation.part, state, evaluation.time)?;
                if evaluation.measures_speed {
                    engine.reduce(member, &speed, Reduction::Speed)?;
                }
                Ok(Some(rate))
            }
            PassKind::Combine(chain) => system.weights().apply(engine, chain, registers).map(Some),
            PassKind::Sums | PassKind::Transform(_) => Ok(None),
        }
    }

    fn run_pass(&mut self, member: usize, pass: &Pass, step: u64) -> Result<()> {
        let products = self.products(member, pass)?;
        let parts = self.parts;
        let engine = &mut self.engine;
        let registers = &mut self.registers[member];
        // Each sum is a copy, of the products or of a register.
        for sum in pass.sums.iter().step_by(parts) {
            let value = match (sum.terms[0].source, &products) {
                (Source::Array(array), _) => registers[array / parts].clone(),
                (Source::Product(_), Some(products)) => engine.stored(products.clone()),
                (Source::Product(_), None) => engine.sum(parts * self.points, &[])?,
            };
            let before = &std::mem::replace(&mut registers[sum.target / parts], value.clone());
            if let Some(entry) = sum.measured {
                engine.reduce(
                    member,
                    &value,
                    Reduction::Change {
                        before,
                        entry,
                        parts,
                    },
                )?;
            }
            if sum.checks_blow_up {
                engine.reduce(member, &value, Reduction::BlowUp(step))?;
            }
        }
        Ok(())
    }
}

impl<E: Engine, S: System> Device for Matrices<E, S> {
    fn write(&mut self, member: usize, array: usize, values: &[Complex64]) -> Result<()> {
        let register = &mut self.registers[member][array / self.parts];
        let first = array % self.parts * self.points;
        let mut all_parts = self.engine.download(register)?.to_vec();
        for (stored, value) in all_parts[first..].iter_mut().zip(values) {
            *stored = value.re;
        }
        let vector = self.engine.upload(all_parts)?;
        *register = self.engine.stored(vector);
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let mut members = Vec::new();
        for registers in &self.registers {
            let mut copies: Vec<Vec<Complex64>> = Vec::new();
            for array in arrays.iter().step_by(self.parts) {
                let values = self.engine.download(&registers[array / self.parts])?;
                for part in values.chunks(self.points) {
                    copies.push(part.iter().map(Complex64::from).collect());
                }
            }
            let mut of_first_register = copies[..self.parts].iter().flatten();
            let is_bounded = of_first_register.all(|value| value.re.abs() <= self.blow_up_bound);
            members.push(is_bounded.then_some(copies));
        }
        Ok(Box::new(|| Ok(members)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        // The exchange of the first parts stands for that of the whole registers.
        if first.is_multiple_of(self.parts) {
            for registers in &mut self.registers {
                registers.swap(first / self.parts, second / self.parts);
            }
        }
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        for member in 0..self.registers.len() {
            self.engine.begin(member, step);
            for pass in passes(member / self.seeds) {
                self.run_pass(member, pass, step)?;
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.engine.report(measures, reports)
    }

    fn sparse(&mut self) -> Option<&mut dyn SparseDevice> {
        Some(self)
    }

    fn traffic(&self) -> Option<Traffic> {
        self.engine.traffic()
    }
}

impl<E: Engine, S: System> SparseDevice for Matrices<E, S> {
    fn prepare(&mut self, parameter_set: usize, passes: &[&Pass]) -> Result<()> {
        let system = &mut self.systems[parameter_set];
        if system.is_lagged() {
            return Ok(());
        }
        let chains = passes.iter().filter_map(|pass| match &pass.kind {
            PassKind::Combine(chain) => Some(chain),
            _ => None,
        });
        let prepared = system.weights().prepare(chains);
        prepared.map_err(|error| system.placed(error))
    }

    fn warnings(&mut self) -> Vec<String> {
        Matrices::warnings(self)
    }

    fn describe_matrices(&mut self) -> Vec<String> {
        self.systems[0].weights().describe()
    }
}
