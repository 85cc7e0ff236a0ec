//! Between the amplitudes of the state and its values on the grid, in f64 on the host.

use std::ops::Range;

use num_complex::Complex64;

use super::Between;
use super::matrix::{Entries, Matrix};
use super::program::{Step, WallProgram};
use crate::basis::mixed::across;
use crate::equation::plan::Spectrum;
use crate::equation::sampler::Sampler;

type Mixed = Vec<Complex64>;

/// A matrix that differs from mode to mode. There is then one axis with walls.
fn by_mode(matrix: &Matrix, source: &[Complex64]) -> Mixed {
    let ([size, _], stride) = (matrix.shape(), 1 + usize::from(matrix.parity.is_some()));
    let (modes, mut target) = (source.len() / size, vec![Complex64::ZERO; source.len()]);
    for mode in 0..modes {
        let (variant, line): (_, Mixed) =
            (matrix.variant_of(mode), source[mode..].iter().step_by(modes).copied().collect());
        for (row, value) in target[mode..].iter_mut().step_by(modes).enumerate() {
            *value =
                (row % stride..size).step_by(stride).map(|column| matrix.at(variant, row, column) * line[column]).sum();
        }
    }
    target
}

impl WallProgram {
    /// For one with no stage. A result that is zero is empty.
    fn run(&self, mut registers: Vec<Mixed>) -> Vec<Mixed> {
        for step in &self.steps {
            registers.push(match step {
                Step::Across { source, wall, matrix, .. } => match &matrix.entries {
                    Entries::Shared(values) => {
                        across(values.as_ref(), *wall, &self.sizes(*source), &registers[*source])
                    }
                    Entries::ByMode(..) => by_mode(matrix, &registers[*source]),
                },
                Step::Sum { terms, .. } => {
                    let mut total = vec![Complex64::ZERO; registers[terms[0].1].len()];
                    for (factors, source) in terms {
                        let terms = registers[*source].iter().zip(factors.iter().cycle());
                        total.iter_mut().zip(terms).for_each(|(total, (value, factor))| *total += factor * value);
                    }
                    total
                }
                Step::Stage { .. } => unreachable!("the host only changes the basis"),
            });
        }
        self.results.iter().map(|result| result.map(|own| registers[own].clone()).unwrap_or_default()).collect()
    }
}

impl Between<'_> {
    /// Adds this multiple of its lifting at `time` to the values of each part from the `first` on.
    fn add_liftings(self, multiple: f64, time: f64, first: usize, parts: &mut [Vec<f64>]) {
        let mut sampler = Sampler::new(&self.problem.equation.graph, self.problem.grid(), time, None);
        for (values, node) in
            parts.iter_mut().zip(&self.walls.liftings[first..]).filter_map(|(own, node)| Some((own, (*node)?)))
        {
            values.iter_mut().zip(sampler.values(node)).for_each(|(value, lifting)| *value += multiple * lifting);
        }
    }

    /// Each part on the grid at `time`, from the arrays of the state.
    pub fn values(self, amplitudes: Vec<Mixed>, time: f64) -> Vec<Vec<f64>> {
        let (horizontal, points) = (self.modes.horizontal(), self.problem.grid().points());
        let on_grid = |mixed: Mixed| if mixed.is_empty() { vec![0.0; points] } else { horizontal.synthesise(&mixed) };
        let mut parts: Vec<Vec<f64>> = self.synthesis().run(amplitudes).into_iter().map(on_grid).collect();
        self.add_liftings(1.0, time, 0, &mut parts);
        parts
    }

    /// The arrays of the state that are nearest to the `values` of the parts from the `first` on. These must be whole
    /// solenoidal fields, or none.
    pub fn amplitudes(self, first: usize, mut values: Vec<Vec<f64>>, time: f64) -> Vec<Mixed> {
        self.add_liftings(-1.0, time, first, &mut values);
        self.project(first..first + values.len(), values)
    }

    fn project(self, parts: Range<usize>, values: Vec<Vec<f64>>) -> Vec<Mixed> {
        let (horizontal, mut registers) = (self.modes.horizontal(), vec![Mixed::new(); self.walls.spaces.len()]);
        registers[parts.clone()]
            .iter_mut()
            .zip(values)
            .for_each(|(register, own)| *register = horizontal.analyse(&own));
        let mut results: Vec<Mixed> = self.analysis(parts.clone()).run(registers).drain(parts).collect();
        results.iter_mut().for_each(|own| own.resize(self.modes.len(), Complex64::ZERO));
        results
    }

    /// For each chain that has any, the amplitudes of the terms of N that never change.
    pub fn sources(self) -> impl Iterator<Item = Vec<Mixed>> {
        let (problem, plan) = (self.problem, &self.problem.equation.plan);
        plan.chains.iter().filter(|chain| chain.has_sources()).map(move |chain| {
            let mut sampler = Sampler::new(&problem.equation.graph, problem.grid(), problem.start, None);
            let source = |term: &(_, Spectrum)| if let Spectrum::Source(index) = term.1 { Some(index) } else { None };
            let values = chain.rates.iter().map(|terms| match terms.iter().find_map(source) {
                Some(index) => sampler.sum(&plan.sources[index]),
                None => vec![0.0; problem.grid().points()],
            });
            self.project(0..chain.rates.len(), values.collect())
        })
    }
}
