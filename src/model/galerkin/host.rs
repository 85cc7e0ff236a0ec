//! Takes the state between its amplitudes and its values on the grid, in f64 on the host.

use std::ops::Range;

use num_complex::Complex64;

use super::interpreter::Mixed;
use super::program::WallProgram;
use super::spectral_walls::SpectralWalls;
use crate::equation::ir::graph::NodeId;
use crate::equation::planning::plan::{Chain, Spectrum, Terms};
use crate::equation::sampling::sampler::Sampler;
use crate::magnitude::largest;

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
        for (values, node) in parts.iter_mut().zip(nodes) {
            let Some(node) = *node else { continue };
            for (value, term) in values.iter_mut().zip(sampler.values(node)) {
                *value += multiple * term;
            }
        }
    }

    /// Each part on the grid at `time`, from the arrays of the state.
    pub fn values(self, mut amplitudes: Vec<Mixed>, time: f64) -> Vec<Vec<f64>> {
        self.add_included(-1.0, 0..self.walls.spaces.len(), time, &mut amplitudes);
        let mut parts = self.on_grid(self.synthesis().run(amplitudes));
        self.add_formulas(1.0, &self.walls.liftings, time, &mut parts);
        parts
    }

    /// The values of mixed `arrays` that are at the points across the walls.
    fn on_grid(self, arrays: Vec<Mixed>) -> Vec<Vec<f64>> {
        let horizontal = self.modes.horizontal();
        let values_of = |array: Mixed| {
            if array.is_empty() {
                vec![0.0; self.grid().points()]
            } else {
                horizontal.synthesise(&array)
            }
        };
        arrays.into_iter().map(values_of).collect()
    }

    /// Fills with zeros the `arrays` of amplitudes that a program has left empty.
    fn filled(self, mut arrays: Vec<Mixed>) -> Vec<Mixed> {
        for array in &mut arrays {
            array.resize(self.modes.len(), Complex64::ZERO);
        }
        arrays
    }

    /// Runs the transpose of a `program` that has no stage.
    fn run_transposed(
        self,
        program: &WallProgram,
        cotangents: impl Iterator<Item = Mixed>,
    ) -> Vec<Mixed> {
        let transposed =
            program.transposed(&self.equation.plan, self.modes.horizontal().len(), true);
        let mut registers = vec![Mixed::new(); program.given];
        registers.extend(cotangents);
        transposed.run(registers)
    }

    /// The cotangents of the arrays of the state, from those of their `values`.
    pub fn transposed_values(self, cotangents: &[Vec<f64>]) -> Vec<Mixed> {
        let horizontal = self.modes.horizontal();
        let mixed = cotangents.iter().map(|part| horizontal.analyse(part));
        self.filled(self.run_transposed(&self.synthesis(), mixed))
    }

    /// The cotangents of values on the grid, from those of their `amplitudes`.
    pub fn transposed_amplitudes(self, cotangents: Vec<Mixed>) -> Vec<Vec<f64>> {
        let analysis = self.analysis(0..cotangents.len());
        self.on_grid(self.run_transposed(&analysis, cotangents.into_iter()))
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
        for amplitude in amplitudes {
            if amplitude.norm() < rounding {
                *amplitude = Complex64::ZERO;
            }
        }
    }

    /// Adds this multiple of what the state includes of the liftings at `time` to the `arrays` of
    /// these `parts`.
    fn add_included(self, multiple: f64, parts: Range<usize>, time: f64, arrays: &mut [Mixed]) {
        if !self.walls.steps_whole_field() {
            return;
        }
        let mut liftings = vec![vec![0.0; self.grid().points()]; parts.len()];
        let formulas = &self.walls.in_state[parts.clone()];
        self.add_formulas(multiple, formulas, time, &mut liftings);
        for (array, included) in arrays.iter_mut().zip(self.project(parts, liftings)) {
            for (amplitude, included) in array.iter_mut().zip(included) {
                *amplitude += included;
            }
        }
    }

    /// The Galerkin projection of the `values` of these `parts`, with no regard to liftings.
    fn project(self, parts: Range<usize>, values: Vec<Vec<f64>>) -> Vec<Mixed> {
        let horizontal = self.modes.horizontal();
        let mut registers = vec![Mixed::new(); self.walls.spaces.len()];
        for (register, part) in registers[parts.clone()].iter_mut().zip(values) {
            *register = horizontal.analyse(&part);
        }
        let mut results = self.analysis(parts.clone()).run(registers);
        self.filled(results.drain(parts).collect())
    }

    /// For each chain that has any, the amplitudes of the terms of N that never change.
    pub fn sources(self) -> impl Iterator<Item = Vec<Mixed>> {
        let chains = self.equation.plan.chains.iter();
        chains
            .filter(|chain| chain.has_sources())
            .map(move |chain| self.sources_of(chain))
    }

    fn sources_of(self, chain: &Chain) -> Vec<Mixed> {
        let mut sampler = Sampler::new(&self.equation.graph, self.grid(), 0.0, None);
        let source_among = |terms: &Terms| {
            for (_, spectrum) in terms {
                if let Spectrum::Source(index) = *spectrum {
                    return sampler.sum(&self.equation.plan.sources[index]);
                }
            }
            vec![0.0; self.grid().points()]
        };
        let values = chain.rates.iter().map(source_among).collect();
        self.project(0..chain.rates.len(), values)
    }
}
