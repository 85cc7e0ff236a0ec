//! Arithmetic on whole vectors, as a list in which each step names earlier ones. `None` stands for
//! zero.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use num_complex::Complex64;

use crate::equation::ir::graph::NodeId;
use crate::equation::syntax::function::{Binary, Unary};
use crate::sparse::SparseMatrix;

/// Beside a longer vector, one of a single entry stands for that number everywhere.
#[derive(Clone, Debug)]
pub(crate) enum VectorOperation {
    State,
    Fixed(Arc<Vec<f64>>),
    /// One of `VectorProgram::of_time`.
    Time(usize),
    /// A value at the start of a time step, which serves as a coefficient throughout it.
    Lagged(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Product(Arc<SparseMatrix>, usize),
    /// A factor for each mode of a periodic grid.
    Fourier(Arc<Vec<Complex64>>, usize),
}

impl VectorOperation {
    pub fn operands(&self) -> Vec<usize> {
        match *self {
            Self::State | Self::Fixed(_) | Self::Time(_) => Vec::new(),
            Self::Lagged(own)
            | Self::Unary(_, own)
            | Self::Product(_, own)
            | Self::Fourier(_, own) => vec![own],
            Self::Binary(_, left, right) => vec![left, right],
        }
    }
}

pub(crate) fn pairwise(operation: Binary, left: &[f64], right: &[f64]) -> Vec<f64> {
    match (left, right) {
        (&[a], _) => right.iter().map(|&b| operation.apply(a, b)).collect(),
        (_, &[b]) => left.iter().map(|&a| operation.apply(a, b)).collect(),
        _ => left
            .iter()
            .zip(right)
            .map(|(&a, &b)| operation.apply(a, b))
            .collect(),
    }
}

/// The steps that some results need, in order, each with those that no later one reads.
pub(crate) struct Routine {
    pub order: Vec<(usize, Vec<usize>)>,
    pub results: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Traits {
    is_uniform: bool,
    /// Whether it reads the state, and not by way of `VectorOperation::Lagged`.
    on_state: bool,
}

pub(crate) struct VectorProgram {
    list: Vec<(VectorOperation, Traits)>,
    pub of_time: Vec<NodeId>,
    /// The entries of the state.
    pub unknowns: usize,
}

impl VectorProgram {
    pub const STATE: usize = 0;

    pub fn new(unknowns: usize) -> Self {
        Self {
            list: vec![(
                VectorOperation::State,
                Traits {
                    is_uniform: false,
                    on_state: true,
                },
            )],
            of_time: Vec::new(),
            unknowns,
        }
    }

    pub fn get(&self, id: usize) -> &VectorOperation {
        &self.list[id].0
    }

    pub fn on_state(&self, id: usize) -> bool {
        self.list[id].1.on_state
    }

    pub fn values(&self, id: usize) -> Option<&[f64]> {
        if let VectorOperation::Fixed(values) = self.get(id) {
            Some(values)
        } else {
            None
        }
    }

    /// What depends on fixed values alone is worked out now.
    pub fn push(&mut self, step: VectorOperation) -> usize {
        let known = match step {
            VectorOperation::Lagged(own) if self.values(own).is_some() => return own,
            VectorOperation::Unary(function, own) => self
                .values(own)
                .map(|own| own.iter().map(|&value| function.apply(value)).collect()),
            VectorOperation::Binary(operation, left, right) => self
                .values(left)
                .zip(self.values(right))
                .map(|(a, b)| pairwise(operation, a, b)),
            VectorOperation::Product(ref matrix, own) => {
                self.values(own).map(|own| matrix.apply(own))
            }
            _ => None,
        };
        let step = known.map_or(step, |values| VectorOperation::Fixed(Arc::new(values)));
        let operands: Vec<Traits> = step
            .operands()
            .into_iter()
            .map(|id| self.list[id].1)
            .collect();
        let is_uniform = match &step {
            VectorOperation::Fixed(values) => values.len() == 1,
            _ => operands.iter().all(|own| own.is_uniform),
        };
        let on_state =
            !matches!(step, VectorOperation::Lagged(_)) && operands.iter().any(|own| own.on_state);
        self.list.push((
            step,
            Traits {
                is_uniform,
                on_state,
            },
        ));
        self.list.len() - 1
    }

    pub fn fixed(&mut self, values: Vec<f64>) -> usize {
        self.push(VectorOperation::Fixed(Arc::new(values)))
    }

    pub fn zero(&mut self) -> usize {
        self.fixed(vec![0.0; self.unknowns])
    }

    pub fn times(&mut self, left: usize, right: usize) -> usize {
        match (self.values(left), self.values(right)) {
            (Some([1.0]), _) => right,
            (_, Some([1.0])) => left,
            _ => self.push(VectorOperation::Binary(Binary::Multiply, left, right)),
        }
    }

    pub fn scaled(&mut self, factor: f64, id: usize) -> usize {
        let factor = self.fixed(vec![factor]);
        self.times(factor, id)
    }

    pub fn add(&mut self, left: Option<usize>, right: Option<usize>) -> Option<usize> {
        left.zip(right)
            .map(|(left, right)| self.push(VectorOperation::Binary(Binary::Add, left, right)))
            .or(left)
            .or(right)
    }

    /// With `len` entries, even if all are the same.
    pub fn spread(&mut self, id: usize, len: usize) -> usize {
        if !self.list[id].1.is_uniform {
            return id;
        }
        let ones = self.fixed(vec![1.0; len]);
        self.times(ones, id)
    }

    pub fn product(&mut self, matrix: &Arc<SparseMatrix>, id: usize) -> usize {
        if matrix.is_identity() {
            return self.spread(id, matrix.size());
        }
        let id = self.spread(id, matrix.shape()[1]);
        self.push(VectorOperation::Product(matrix.clone(), id))
    }

    /// `roots` and what they read, operands first, without looking at what `is_wanted` refuses.
    pub fn reachable(
        &self,
        roots: impl IntoIterator<Item = usize>,
        is_wanted: impl Fn(usize) -> bool,
    ) -> BTreeSet<usize> {
        let (mut pending, mut found): (Vec<usize>, _) =
            (roots.into_iter().collect(), BTreeSet::new());
        while let Some(id) = pending.pop() {
            if is_wanted(id) && found.insert(id) {
                pending.extend(self.get(id).operands());
            }
        }
        found
    }

    pub fn routine(&self, results: Vec<usize>) -> Routine {
        let needed = self.reachable(results.iter().copied(), |_| true);
        let readers = needed.iter().flat_map(|&id| {
            self.get(id)
                .operands()
                .into_iter()
                .map(move |operand| (operand, id))
        });
        let last: HashMap<usize, usize> = readers.collect();
        let spent = |id: usize| {
            self.get(id)
                .operands()
                .into_iter()
                .filter(|own| last[own] == id && !results.contains(own))
                .collect()
        };
        Routine {
            order: needed.iter().map(|&id| (id, spent(id))).collect(),
            results,
        }
    }
}
