//! The sparse back end. It runs the same step programs, with matrices as weights and grid values as
//! the state.
//!
//! A register is one vector that holds every part, so passes and exchanges always take a register's
//! arrays together.

pub(crate) mod engine;
pub(crate) mod system;
#[cfg(test)]
mod tests;
pub(crate) mod weights;

use num_complex::Complex64;

use super::batch_plan::BatchPlan;
use super::device::{
    AnyDevice, Device, Evaluation, Layout, Pass, PassKind, Passes, PendingArrays, Report, Source,
    SparseDevice, Traffic,
};
use super::evolution::Evolution;
use crate::error::{Error, Result};
use engine::{Engine, Reduction};
use system::{DiscretisedSystem, System};

/// What the stencils, N and a factorisation take for each row, in 1D and in 2D. These are upper
/// estimates.
const ROW_BYTES: [f64; 2] = [2e3, 12e3];

/// An upper estimate of the memory of a batch.
pub(super) fn bytes(layout: &Layout, evolution: &Evolution) -> f64 {
    let rows = (evolution.model.equation.fields.parts() * evolution.model.grid().points()) as f64;
    let discrete = evolution
        .model
        .equation
        .discrete
        .as_ref()
        .filter(|_| evolution.has_exponentials());
    let fill = discrete.map_or(0.0, |discrete| {
        discrete.operator.accuracy.most_fill.min(rows)
    });
    let of_row = ROW_BYTES[evolution.model.grid().axes.len() - 1]
        + 12.0 * fill * (2 * evolution.highest_q() + 3) as f64;
    layout.parameter_sets as f64 * rows * of_row
        + 8.0 * (layout.members() * layout.arrays) as f64 * evolution.model.grid().points() as f64
}

/// Refuses what no GPU is offered for.
pub(super) fn check_for_gpu(evolution: &Evolution) -> Result<()> {
    let equation = &evolution.model.equation;
    let what = match &equation.discrete {
        _ if evolution.model.grid().has_walls() => "walls".to_owned(),
        _ if evolution.scheme.program().solves() => {
            format!("the sparse solves of {}", evolution.scheme.name())
        }
        Some(discrete) if equation.takes_transforms(discrete) => {
            "Fourier operators, such as `invlap`, beside sparse matrices".to_owned()
        }
        Some(_)
            if equation
                .nodes_in_branches()
                .into_iter()
                .any(|id| !equation.graph.traits(id).is_fixed()) =>
        {
            "`where` beside sparse matrices".to_owned()
        }
        _ => return Ok(()),
    };
    Err(Error::input(format!(
        "the GPU back end does not offer {what}; use --backend cpu"
    )))
}

/// The device that steps sparse systems.
pub(crate) struct Matrices<E: Engine, S> {
    engine: E,
    /// One for each parameter set.
    systems: Vec<S>,
    /// Each member's.
    pub registers: Vec<Vec<E::Vector>>,
    seeds: usize,
    parts: usize,
    points: usize,
    bound: f64,
}

pub(super) fn open<E: Engine + 'static>(
    BatchPlan {
        layout,
        parameter_sets,
        ..
    }: &BatchPlan,
    engine: E,
) -> Result<Box<AnyDevice>> {
    let systems = parameter_sets.iter().filter_map(|parameter_set| {
        Some(DiscretisedSystem::new(
            &parameter_set.evolution,
            parameter_set.evolution.model.equation.discrete.as_ref()?,
        ))
    });
    let shape = [
        parameter_sets[0].evolution.model.equation.fields.parts(),
        layout.modes.len(),
    ];
    Ok(Box::new(Matrices::new(
        layout,
        engine,
        systems.collect::<Result<_>>()?,
        shape,
    )?))
}

impl<E: Engine, S: System> Matrices<E, S> {
    /// A state has so many `parts`, each of so many `points`.
    pub fn new(
        layout: &Layout,
        mut engine: E,
        systems: Vec<S>,
        [parts, points]: [usize; 2],
    ) -> Result<Self> {
        let registers = vec![
            vec![engine.upload(vec![0.0; parts * points])?; layout.arrays / parts];
            layout.members()
        ];
        let (seeds, bound) = (layout.seeds, layout.precision.blow_up_bound());
        Ok(Self {
            engine,
            systems,
            registers,
            seeds,
            parts,
            points,
            bound,
        })
    }

    /// What the matrices show to be worth a warning.
    pub fn warnings(&mut self) -> Vec<String> {
        self.systems
            .iter_mut()
            .find_map(S::warning)
            .into_iter()
            .collect()
    }

    fn run_pass(&mut self, member: usize, pass: &Pass, step: u64) -> Result<()> {
        let Self {
            engine,
            parts,
            points,
            ..
        } = self;
        let (system, registers) = (
            &mut self.systems[member / self.seeds],
            &mut self.registers[member],
        );
        let result = match &pass.kind {
            PassKind::Evaluate(Evaluation {
                part,
                source,
                time,
                measures_speed,
                ..
            }) => {
                let [rate, speed] = system.rate(engine, *part, &registers[source.0], *time)?;
                if *measures_speed {
                    engine.reduce(member, &speed, Reduction::Speed)?;
                }
                Some(rate)
            }
            PassKind::Combine(chain) => Some(system.weights().apply(engine, chain, registers)?),
            PassKind::Sums | PassKind::Transform(_) => None,
        };
        // Each of these is a copy, of the result or of a register.
        for sum in pass.sums.iter().step_by(*parts) {
            let value = match (sum.terms[0].source, &result) {
                (Source::Array(array), _) => registers[array / *parts].clone(),
                (Source::Product(_), Some(result)) => engine.stored(result.clone()),
                (Source::Product(_), None) => engine.sum(*parts * *points, &[])?,
            };
            let before = &std::mem::replace(&mut registers[sum.target / *parts], value.clone());
            let changes = sum.measured.map(|entry| Reduction::Change {
                before,
                entry,
                parts: *parts,
            });
            changes
                .into_iter()
                .chain(sum.checks_blow_up.then_some(Reduction::BlowUp(step)))
                .try_for_each(|reduce| engine.reduce(member, &value, reduce))?;
        }
        Ok(())
    }
}

impl<E: Engine, S: System> Device for Matrices<E, S> {
    fn write(&mut self, member: usize, array: usize, values: &[Complex64]) -> Result<()> {
        let (register, first) = (
            &mut self.registers[member][array / self.parts],
            array % self.parts * self.points,
        );
        let mut all = self.engine.download(register)?.to_vec();
        all[first..]
            .iter_mut()
            .zip(values)
            .for_each(|(own, value)| *own = value.re);
        *register = self.engine.upload(all).map(|all| self.engine.stored(all))?;
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let mut members = Vec::new();
        for registers in &self.registers {
            let mut copies: Vec<Vec<Complex64>> = Vec::new();
            for array in arrays.iter().step_by(self.parts) {
                let values = self.engine.download(&registers[array / self.parts])?;
                copies.extend(
                    values
                        .chunks(self.points)
                        .map(|part| part.iter().map(Into::into).collect()),
                );
            }
            let is_sound = copies[..self.parts]
                .iter()
                .flatten()
                .all(|value| value.re.abs() <= self.bound);
            members.push(is_sound.then_some(copies));
        }
        Ok(Box::new(|| Ok(members)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        if first.is_multiple_of(self.parts) {
            self.registers
                .iter_mut()
                .for_each(|registers| registers.swap(first / self.parts, second / self.parts));
        }
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        for member in 0..self.registers.len() {
            self.engine.begin(member, step);
            passes(member / self.seeds)
                .iter()
                .try_for_each(|pass| self.run_pass(member, pass, step))?;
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
        let chains = passes.iter().filter_map(|pass| {
            if let PassKind::Combine(chain) = &pass.kind {
                Some(chain)
            } else {
                None
            }
        });
        if system.is_lagged() {
            Ok(())
        } else {
            system
                .weights()
                .prepare(chains)
                .map_err(|error| system.placed(error))
        }
    }

    fn warnings(&mut self) -> Vec<String> {
        Matrices::warnings(self)
    }

    fn describe_matrices(&mut self) -> Vec<String> {
        self.systems[0].weights().describe()
    }
}
