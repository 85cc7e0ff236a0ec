//! Between the amplitudes of the state and its values on the grid, in f64 on the host.

use std::ops::Range;

use num_complex::Complex64;

use super::matrix::{Entries, Matrix};
use super::program::{Combination, Step, WallProgram};
use super::spectral_walls::SpectralWalls;
use crate::basis::mixed::across;
use crate::equation::graph::NodeId;
use crate::equation::plan::Spectrum;
use crate::equation::sampler::Sampler;
use crate::field::largest;

pub(crate) type Mixed = Vec<Complex64>;

/// A matrix that differs from mode to mode. There is then one axis with walls.
fn by_mode(matrix: &Matrix, source: &[Complex64]) -> Mixed {
    let ([size, _], stride) = (matrix.shape(), 1 + usize::from(matrix.parity.is_some()));
    let (modes, mut target) = (source.len() / size, vec![Complex64::ZERO; source.len()]);
    for mode in 0..modes {
        let (variant, line): (_, Mixed) = (
            matrix.variant_of(mode),
            source[mode..].iter().step_by(modes).copied().collect(),
        );
        for (row, value) in target[mode..].iter_mut().step_by(modes).enumerate() {
            *value = (row % stride..size)
                .step_by(stride)
                .map(|column| matrix.at(variant, row, column) * line[column])
                .sum();
        }
    }
    target
}

fn combined(terms: &Combination, registers: &[Mixed]) -> Mixed {
    let mut total = vec![Complex64::ZERO; terms.first().map_or(0, |term| registers[term.1].len())];
    for (factors, source) in terms {
        for (total, values) in total
            .chunks_mut(factors.len())
            .zip(registers[*source].chunks(factors.len()))
        {
            total
                .iter_mut()
                .zip(values)
                .zip(factors)
                .for_each(|((total, value), factor)| *total += factor * value);
        }
    }
    total
}

impl WallProgram {
    /// For one with no stage.
    fn run(&self, registers: Vec<Mixed>) -> Vec<Mixed> {
        self.run_with(registers, &mut |_, _| {
            unreachable!("a change of basis has no stage")
        })
    }

    /// `stage` gives the products of the stage of a number, from its inputs. An array that is zero
    /// may be empty.
    pub fn run_with(
        &self,
        mut registers: Vec<Mixed>,
        stage: &mut dyn FnMut(usize, Vec<Mixed>) -> Vec<Mixed>,
    ) -> Vec<Mixed> {
        for step in &self.steps {
            match step {
                Step::Across {
                    source,
                    wall,
                    matrix,
                    ..
                } => registers.push(match &matrix.entries {
                    Entries::Shared(values) => across(
                        values.as_ref(),
                        *wall,
                        &self.sizes(*source),
                        &registers[*source],
                    ),
                    Entries::ByMode(..) => by_mode(matrix, &registers[*source]),
                }),
                Step::Sum { terms, .. } => registers.push(combined(terms, &registers)),
                Step::Stage { number, inputs, .. } => registers.extend(stage(
                    *number,
                    inputs
                        .iter()
                        .map(|terms| combined(terms, &registers))
                        .collect(),
                )),
            }
        }
        self.results
            .iter()
            .map(|result| result.map(|own| registers[own].clone()).unwrap_or_default())
            .collect()
    }
}

impl SpectralWalls<'_> {
    /// Adds this multiple of each of the `nodes` at `time` to the values of its part.
    fn add_formulas(
        self,
        multiple: f64,
        nodes: &[Option<NodeId>],
        time: f64,
        parts: &mut [Vec<f64>],
    ) {
        let mut sampler = Sampler::new(&self.equation.graph, self.grid(), time, None);
        for (values, node) in parts
            .iter_mut()
            .zip(nodes)
            .filter_map(|(values, node)| Some((values, (*node)?)))
        {
            values
                .iter_mut()
                .zip(sampler.values(node))
                .for_each(|(value, term)| *value += multiple * term);
        }
    }

    /// Each part on the grid at `time`, from the arrays of the state.
    pub fn values(self, mut amplitudes: Vec<Mixed>, time: f64) -> Vec<Vec<f64>> {
        self.add_included(-1.0, 0..self.walls.spaces.len(), time, &mut amplitudes);
        let mut parts = self.on_grid(self.synthesis().run(amplitudes));
        self.add_formulas(1.0, &self.walls.liftings, time, &mut parts);
        parts
    }

    fn on_grid(self, arrays: Vec<Mixed>) -> Vec<Vec<f64>> {
        let (horizontal, points) = (self.modes.horizontal(), self.grid().points());
        arrays
            .into_iter()
            .map(|own| {
                if own.is_empty() {
                    vec![0.0; points]
                } else {
                    horizontal.synthesise(&own)
                }
            })
            .collect()
    }

    /// Runs the transpose of a `program` that has no stage.
    fn run_back(
        self,
        program: &WallProgram,
        cotangents: impl Iterator<Item = Mixed>,
    ) -> Vec<Mixed> {
        let transposed =
            program.transposed(&self.equation.plan, self.modes.horizontal().len(), true);
        transposed.run(
            std::iter::repeat_n(Mixed::new(), program.given)
                .chain(cotangents)
                .collect(),
        )
    }

    /// The cotangents of the arrays of the state, from those of their `values`.
    pub fn transposed_values(self, cotangents: &[Vec<f64>]) -> Vec<Mixed> {
        let horizontal = self.modes.horizontal();
        let mut arrays = self.run_back(
            &self.synthesis(),
            cotangents.iter().map(|own| horizontal.analyse(own)),
        );
        arrays
            .iter_mut()
            .for_each(|own| own.resize(self.modes.len(), Complex64::ZERO));
        arrays
    }

    /// The cotangents of values on the grid, from those of their `amplitudes`.
    pub fn transposed_amplitudes(self, cotangents: Vec<Mixed>) -> Vec<Vec<f64>> {
        self.on_grid(self.run_back(&self.analysis(0..cotangents.len()), cotangents.into_iter()))
    }

    /// The arrays of the state that are nearest to the `values` of the parts from the `first` on.
    /// These must be whole solenoidal fields, or none.
    pub fn amplitudes(self, first: usize, mut values: Vec<Vec<f64>>, time: f64) -> Vec<Mixed> {
        let parts = first..first + values.len();
        let sizes: Vec<f64> = values
            .iter()
            .map(|part| largest(part.iter().copied()))
            .collect();
        self.add_formulas(-1.0, &self.walls.liftings[first..], time, &mut values);
        let mut arrays = self.project(parts.clone(), values);
        for ((part, array), size) in parts.clone().zip(&mut arrays).zip(sizes) {
            self.drop_rounding(part, array, size);
        }
        self.add_included(1.0, parts, time, &mut arrays);
        arrays
    }

    /// Clears the amplitudes that hold only the rounding of values of this `size`, in a `part` of
    /// fourth order or more. A beam's fastest mode rings at a frequency like N⁴, which would
    /// carry that rounding into its velocity.
    fn drop_rounding(self, part: usize, amplitudes: &mut Mixed, size: f64) {
        let axes = self.walls.pairs[part].iter().zip(self.modes.wall_terms());
        let Some(terms) = axes
            .filter(|(pair, _)| pair.count() > 1)
            .map(|(_, terms)| terms)
            .max()
        else {
            return;
        };
        let rounding = f64::EPSILON * terms as f64 * size;
        for amplitude in amplitudes
            .iter_mut()
            .filter(|amplitude| amplitude.norm() < rounding)
        {
            *amplitude = Complex64::ZERO;
        }
    }

    /// Adds this multiple of what the state includes of the liftings at `time` to the `arrays` of
    /// these `parts`.
    fn add_included(self, multiple: f64, parts: Range<usize>, time: f64, arrays: &mut [Mixed]) {
        if !self.walls.steps_whole_field() {
            return;
        }
        let mut liftings = vec![vec![0.0; self.grid().points()]; parts.len()];
        self.add_formulas(
            multiple,
            &self.walls.in_state[parts.clone()],
            time,
            &mut liftings,
        );
        for (array, included) in arrays.iter_mut().zip(self.project(parts, liftings)) {
            array
                .iter_mut()
                .zip(included)
                .for_each(|(amplitude, included)| *amplitude += included);
        }
    }

    fn project(self, parts: Range<usize>, values: Vec<Vec<f64>>) -> Vec<Mixed> {
        let (horizontal, mut registers) = (
            self.modes.horizontal(),
            vec![Mixed::new(); self.walls.spaces.len()],
        );
        registers[parts.clone()]
            .iter_mut()
            .zip(values)
            .for_each(|(register, own)| *register = horizontal.analyse(&own));
        let mut results: Vec<Mixed> = self
            .analysis(parts.clone())
            .run(registers)
            .drain(parts)
            .collect();
        results
            .iter_mut()
            .for_each(|own| own.resize(self.modes.len(), Complex64::ZERO));
        results
    }

    /// For each chain that has any, the amplitudes of the terms of N that never change.
    pub fn sources(self) -> impl Iterator<Item = Vec<Mixed>> {
        let plan = &self.equation.plan;
        plan.chains
            .iter()
            .filter(|chain| chain.has_sources())
            .map(move |chain| {
                let mut sampler = Sampler::new(&self.equation.graph, self.grid(), 0.0, None);
                let source = |term: &(_, Spectrum)| {
                    if let Spectrum::Source(index) = term.1 {
                        Some(index)
                    } else {
                        None
                    }
                };
                let values = chain
                    .rates
                    .iter()
                    .map(|terms| match terms.iter().find_map(source) {
                        Some(index) => sampler.sum(&plan.sources[index]),
                        None => vec![0.0; self.grid().points()],
                    });
                self.project(0..chain.rates.len(), values.collect())
            })
    }
}
