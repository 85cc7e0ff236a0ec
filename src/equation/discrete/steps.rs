//! Arithmetic on whole vectors, as a list in which each step names earlier ones. `None` stands for
//! zero.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use num_complex::Complex64;

use crate::equation::ir::graph::NodeId;
use crate::equation::syntax::function::{Binary, Unary};
use crate::sparse::SparseMatrix;

/// The position of a step in its `VectorProgram`.
pub(crate) type StepId = usize;

/// Beside a longer vector, a vector of a single entry stands for that number everywhere.
#[derive(Clone, Debug)]
pub(crate) enum VectorOperation {
    State,
    Fixed(Arc<Vec<f64>>),
    /// The function at this position in `VectorProgram::of_time`.
    Time(usize),
    /// A value at the start of a time step, which serves as a coefficient throughout it.
    Lagged(StepId),
    Unary(Unary, StepId),
    Binary(Binary, StepId, StepId),
    Product(Arc<SparseMatrix>, StepId),
    /// A product with one factor for each mode of a periodic grid.
    Fourier(Arc<Vec<Complex64>>, StepId),
}

impl VectorOperation {
    pub fn operands(&self) -> Vec<StepId> {
        match *self {
            Self::State | Self::Fixed(_) | Self::Time(_) => Vec::new(),
            Self::Lagged(operand)
            | Self::Unary(_, operand)
            | Self::Product(_, operand)
            | Self::Fourier(_, operand) => vec![operand],
            Self::Binary(_, left, right) => vec![left, right],
        }
    }
}

/// Applies an `operation` entry by entry. A single entry stands for that number everywhere.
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

/// The steps that some results need.
pub(crate) struct Routine {
    /// Each step in turn, with those of its operands that no later step reads.
    pub order: Vec<(StepId, Vec<StepId>)>,
    pub results: Vec<StepId>,
}

struct Step {
    operation: VectorOperation,
    /// Whether the step's value has a single entry.
    is_uniform: bool,
    /// Whether the step reads the state, and not by way of `VectorOperation::Lagged`.
    on_state: bool,
}

pub(crate) struct VectorProgram {
    steps: Vec<Step>,
    /// The nodes that depend on time alone, which `VectorOperation::Time` reads.
    pub of_time: Vec<NodeId>,
    /// The number of entries in the state.
    pub unknowns: usize,
}

impl VectorProgram {
    pub const STATE: StepId = 0;

    pub fn new(unknowns: usize) -> Self {
        let state = Step {
            operation: VectorOperation::State,
            is_uniform: false,
            on_state: true,
        };
        Self {
            steps: vec![state],
            of_time: Vec::new(),
            unknowns,
        }
    }

    pub fn get(&self, id: StepId) -> &VectorOperation {
        &self.steps[id].operation
    }

    pub fn on_state(&self, id: StepId) -> bool {
        self.steps[id].on_state
    }

    /// The values of a step, if they are fixed.
    pub fn values(&self, id: StepId) -> Option<&[f64]> {
        if let VectorOperation::Fixed(values) = self.get(id) {
            Some(values)
        } else {
            None
        }
    }

    /// The result of an `operation` whose operands are all fixed.
    fn fold_constants(&self, operation: &VectorOperation) -> Option<Vec<f64>> {
        match *operation {
            VectorOperation::Unary(function, operand) => {
                let values = self.values(operand)?;
                Some(values.iter().map(|&value| function.apply(value)).collect())
            }
            VectorOperation::Binary(operation, left, right) => {
                Some(pairwise(operation, self.values(left)?, self.values(right)?))
            }
            VectorOperation::Product(ref matrix, operand) => {
                Some(matrix.apply(self.values(operand)?))
            }
            _ => None,
        }
    }

    /// Adds a step. One that depends on fixed values alone is worked out at once.
    pub fn push(&mut self, mut operation: VectorOperation) -> StepId {
        if let VectorOperation::Lagged(operand) = operation
            && self.values(operand).is_some()
        {
            return operand;
        }
        if let Some(values) = self.fold_constants(&operation) {
            operation = VectorOperation::Fixed(Arc::new(values));
        }
        let operands = operation.operands();
        let is_uniform = match &operation {
            VectorOperation::Fixed(values) => values.len() == 1,
            _ => operands.iter().all(|&id| self.steps[id].is_uniform),
        };
        let on_state = !matches!(operation, VectorOperation::Lagged(_))
            && operands.iter().any(|&id| self.on_state(id));
        self.steps.push(Step {
            operation,
            is_uniform,
            on_state,
        });
        self.steps.len() - 1
    }

    pub fn fixed(&mut self, values: Vec<f64>) -> StepId {
        self.push(VectorOperation::Fixed(Arc::new(values)))
    }

    pub fn number(&mut self, value: f64) -> StepId {
        self.fixed(vec![value])
    }

    /// A vector of zeros, as long as the state.
    pub fn zero(&mut self) -> StepId {
        self.fixed(vec![0.0; self.unknowns])
    }

    /// The step of a `node` that depends on time alone.
    pub fn function_of_time(&mut self, node: NodeId) -> StepId {
        self.of_time.push(node);
        self.push(VectorOperation::Time(self.of_time.len() - 1))
    }

    pub fn binary(&mut self, operation: Binary, left: StepId, right: StepId) -> StepId {
        self.push(VectorOperation::Binary(operation, left, right))
    }

    pub fn times(&mut self, left: StepId, right: StepId) -> StepId {
        match (self.values(left), self.values(right)) {
            (Some([1.0]), _) => right,
            (_, Some([1.0])) => left,
            _ => self.binary(Binary::Multiply, left, right),
        }
    }

    pub fn scaled(&mut self, factor: f64, operand: StepId) -> StepId {
        let factor = self.number(factor);
        self.times(factor, operand)
    }

    pub fn add(&mut self, left: Option<StepId>, right: Option<StepId>) -> Option<StepId> {
        match (left, right) {
            (Some(left), Some(right)) => Some(self.binary(Binary::Add, left, right)),
            _ => left.or(right),
        }
    }

    /// `operand` with `len` entries, even if all are the same.
    pub fn broadcast(&mut self, operand: StepId, len: usize) -> StepId {
        if !self.steps[operand].is_uniform {
            return operand;
        }
        let ones = self.fixed(vec![1.0; len]);
        self.times(ones, operand)
    }

    pub fn product(&mut self, matrix: &Arc<SparseMatrix>, operand: StepId) -> StepId {
        if matrix.is_identity() {
            return self.broadcast(operand, matrix.size());
        }
        let [_, columns] = matrix.shape();
        let operand = self.broadcast(operand, columns);
        self.push(VectorOperation::Product(matrix.clone(), operand))
    }

    /// `roots` and what they read, operands first, without looking at what `is_wanted` refuses.
    pub fn reachable(
        &self,
        roots: impl IntoIterator<Item = StepId>,
        is_wanted: impl Fn(StepId) -> bool,
    ) -> BTreeSet<StepId> {
        let mut pending: Vec<StepId> = roots.into_iter().collect();
        let mut found = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if is_wanted(id) && found.insert(id) {
                pending.extend(self.get(id).operands());
            }
        }
        found
    }

    pub fn routine(&self, results: Vec<StepId>) -> Routine {
        let needed = self.reachable(results.iter().copied(), |_| true);
        let mut last_readers = HashMap::new();
        for &id in &needed {
            for operand in self.get(id).operands() {
                last_readers.insert(operand, id);
            }
        }
        let mut order = Vec::new();
        for id in needed {
            let mut spent = self.get(id).operands();
            spent.retain(|operand| last_readers[operand] == id && !results.contains(operand));
            order.push((id, spent));
        }
        Routine { order, results }
    }
}
