//! A list of steps on mixed arrays, such as an evaluation of N between spectral walls. Each step
//! writes registers of its own.

use std::sync::Arc;

use num_complex::Complex64;

use super::matrix::Matrix;

/// A sum of registers. Each term is a factor for every horizontal mode, and the register.
pub(crate) type Combination = Vec<(Vec<Complex64>, usize)>;

/// The number of entries along each axis with walls, and whether they stand for points.
pub(super) type RegisterShape = Vec<(usize, bool)>;

#[derive(Clone, Debug)]
pub(crate) enum Step {
    /// Applies a matrix across one pair of walls. `wall` counts among the axes with walls.
    Across {
        target: usize,
        source: usize,
        wall: usize,
        matrix: Arc<Matrix>,
    },
    Sum {
        target: usize,
        terms: Combination,
    },
    /// Takes the inputs to the grid, runs a stage's pointwise program, and brings back the
    /// amplitudes of its products.
    Stage {
        number: usize,
        inputs: Vec<Combination>,
        products: Vec<usize>,
    },
}

#[derive(Debug)]
pub(crate) struct WallProgram {
    pub registers: Vec<RegisterShape>,
    /// No step writes the first so many registers. Most programs are given one for each part.
    pub given: usize,
    pub steps: Vec<Step>,
    /// The register that has each part's result, unless that is zero.
    pub results: Vec<Option<usize>>,
}

/// The product of two lists of factors, mode by mode.
pub(super) fn times(first: &[Complex64], second: &[Complex64]) -> Vec<Complex64> {
    first.iter().zip(second).map(|(a, b)| a * b).collect()
}

pub(super) fn conjugates(factors: &[Complex64]) -> Vec<Complex64> {
    factors.iter().map(Complex64::conj).collect()
}

/// Adds a term to a `combination`, which keeps one term for each register.
pub(super) fn add_term(combination: &mut Combination, factors: Vec<Complex64>, register: usize) {
    match combination.iter_mut().find(|(_, known)| *known == register) {
        Some((totals, _)) => {
            for (total, factor) in totals.iter_mut().zip(factors) {
                *total += factor;
            }
        }
        None => combination.push((factors, register)),
    }
}

impl Step {
    /// The registers that the step reads.
    pub fn sources(&self) -> Vec<usize> {
        let register_of = |&(_, register): &(_, usize)| register;
        match self {
            Self::Across { source, .. } => vec![*source],
            Self::Sum { terms, .. } => terms.iter().map(register_of).collect(),
            Self::Stage { inputs, .. } => inputs.iter().flatten().map(register_of).collect(),
        }
    }

    /// The registers that the step writes.
    pub fn targets(&self) -> &[usize] {
        match self {
            Self::Across { target, .. } | Self::Sum { target, .. } => std::slice::from_ref(target),
            Self::Stage { products, .. } => products,
        }
    }

    /// The same step, with a `new_number` for each register.
    pub(super) fn renumbered(&self, new_number: impl Fn(usize) -> usize) -> Self {
        let mut step = self.clone();
        let registers: Vec<&mut usize> = match &mut step {
            Self::Across { target, source, .. } => vec![target, source],
            Self::Sum { target, terms } => {
                let sources = terms.iter_mut().map(|(_, register)| register);
                sources.chain([target]).collect()
            }
            Self::Stage {
                inputs, products, ..
            } => {
                let sources = inputs.iter_mut().flatten().map(|(_, register)| register);
                sources.chain(products).collect()
            }
        };
        for register in registers {
            *register = new_number(*register);
        }
        step
    }
}

impl WallProgram {
    /// The number of entries of a `register` along each axis with walls.
    pub fn sizes(&self, register: usize) -> Vec<usize> {
        self.registers[register]
            .iter()
            .map(|&(size, _)| size)
            .collect()
    }

    /// Adds a register of this `shape`, and gives its number.
    pub fn register(&mut self, shape: RegisterShape) -> usize {
        self.registers.push(shape);
        self.registers.len() - 1
    }

    /// The register of a `matrix` times the `source`. It adds a step, unless one has that already.
    pub(super) fn across(&mut self, source: usize, wall: usize, matrix: Arc<Matrix>) -> usize {
        for step in &self.steps {
            if let Step::Across {
                target,
                source: known_source,
                wall: known_wall,
                matrix: known_matrix,
            } = step
                && *known_source == source
                && *known_wall == wall
                && Arc::ptr_eq(known_matrix, &matrix)
            {
                return *target;
            }
        }
        let mut shape = self.registers[source].clone();
        shape[wall] = (matrix.shape()[0], matrix.is_on_grid[0]);
        let target = self.register(shape);
        self.steps.push(Step::Across {
            target,
            source,
            wall,
            matrix,
        });
        target
    }

    /// The register of the sum of these `terms`, unless that is zero. It adds a step, unless the
    /// sum is one register as it is.
    pub fn sum(&mut self, mut terms: Combination) -> Option<usize> {
        terms.retain(|(factors, _)| factors.iter().any(|&factor| factor != Complex64::ZERO));
        if let [(factors, register)] = &terms[..]
            && factors.iter().all(|&factor| factor == Complex64::ONE)
        {
            return Some(*register);
        }
        let &(_, first) = terms.first()?;
        let target = self.register(self.registers[first].clone());
        self.steps.push(Step::Sum { target, terms });
        Some(target)
    }

    /// Drops the steps that are needed neither by a result nor by a stage that `is_wanted`.
    pub(super) fn pruned(self, is_wanted: impl Fn(usize) -> bool) -> Self {
        let mut is_read = vec![false; self.registers.len()];
        for &result in self.results.iter().flatten() {
            is_read[result] = true;
        }
        let mut steps: Vec<&Step> = Vec::new();
        for step in self.steps.iter().rev() {
            let is_needed = step.targets().iter().any(|&target| is_read[target])
                || matches!(step, Step::Stage { number, .. } if is_wanted(*number));
            if is_needed {
                for source in step.sources() {
                    is_read[source] = true;
                }
                steps.push(step);
            }
        }
        steps.reverse();

        let written = steps.iter().flat_map(|step| step.targets()).copied();
        let kept: Vec<usize> = (0..self.given).chain(written).collect();
        let new_number = |register: usize| kept.partition_point(|&other| other < register);
        let shape_of = |&register: &usize| self.registers[register].clone();
        let results = self.results.iter().map(|result| result.map(new_number));
        Self {
            registers: kept.iter().map(shape_of).collect(),
            given: self.given,
            steps: steps
                .iter()
                .map(|step| step.renumbered(new_number))
                .collect(),
            results: results.collect(),
        }
    }
}
