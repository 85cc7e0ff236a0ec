//! Straight-line programs of pointwise arithmetic, and their interpreter.

use std::collections::HashMap;

use multiversion::multiversion;

use super::interval::Interval;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::syntax::function::{Binary, Unary};

/// The most points that one call takes: few enough for its temporaries to stay in the first cache.
pub(crate) const BLOCK: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    Leaf(usize),
    Temporary(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Instruction {
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
}

#[derive(Clone, Debug)]
pub(crate) struct Pointwise {
    /// The nodes whose values the caller supplies.
    pub leaves: Vec<NodeId>,
    /// Each instruction, with the temporary that it writes. That is never one that it reads.
    pub instructions: Vec<(usize, Instruction)>,
    pub results: Vec<Operand>,
    /// How many temporaries the program needs.
    pub temporaries: usize,
}

/// An operand's values over a block of points.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Each(&'a [f64]),
    Same(f64),
}

impl Values<'_> {
    pub fn copy_to(self, target: &mut [f64]) {
        match self {
            Self::Each(values) => target.copy_from_slice(&values[..target.len()]),
            Self::Same(value) => target.fill(value),
        }
    }

    pub fn add_to(self, target: &mut [f64]) {
        match self {
            Self::Each(values) => {
                for (total, value) in target.iter_mut().zip(values) {
                    *total += value;
                }
            }
            Self::Same(value) => {
                for total in target {
                    *total += value;
                }
            }
        }
    }
}

impl Pointwise {
    /// The program for `roots`. It takes as given whatever is no arithmetic, and what `is_given`
    /// names.
    pub fn compile(graph: &Graph, roots: &[NodeId], is_given: impl Fn(NodeId) -> bool) -> Self {
        let is_leaf = |id: NodeId| is_given(id) || !graph.node(id).is_arithmetic();
        let (leaves, inner): (Vec<NodeId>, Vec<NodeId>) = graph
            .reachable(roots.iter().copied(), is_leaf)
            .into_iter()
            .partition(|&id| is_leaf(id));
        // A temporary is free again after its last reader. That of a root is never freed.
        let mut last_reader: HashMap<NodeId, NodeId> = HashMap::new();
        for &id in &inner {
            for operand in graph.node(id).operands() {
                last_reader.insert(operand, id);
            }
        }
        for root in roots {
            last_reader.remove(root);
        }

        let mut operands: HashMap<NodeId, Operand> = leaves
            .iter()
            .enumerate()
            .map(|(index, &id)| (id, Operand::Leaf(index)))
            .collect();
        let mut program = Self {
            leaves,
            instructions: Vec::new(),
            results: Vec::new(),
            temporaries: 0,
        };
        let mut free_temporaries = Vec::new();
        for id in inner {
            let instruction = match graph.node(id) {
                Node::Unary(function, operand) => Instruction::Unary(*function, operands[operand]),
                Node::Binary(operation, left, right) => {
                    Instruction::Binary(*operation, operands[left], operands[right])
                }
                _ => unreachable!("every other node is a leaf"),
            };
            let target = free_temporaries.pop().unwrap_or(program.temporaries);
            program.temporaries = program.temporaries.max(target + 1);
            program.instructions.push((target, instruction));
            operands.insert(id, Operand::Temporary(target));
            for operand in graph.node(id).operands() {
                if last_reader.get(&operand) == Some(&id)
                    && let Some(Operand::Temporary(index)) = operands.remove(&operand)
                {
                    free_temporaries.push(index);
                }
            }
        }
        program.results = roots.iter().map(|root| operands[root]).collect();
        program
    }

    /// Runs on one point.
    pub fn run_once(
        &self,
        temporaries: &mut Vec<f64>,
        leaf: impl Fn(usize) -> f64,
        results: &mut [f64],
    ) {
        temporaries.resize(self.temporaries, 0.0);
        let value = |operand: Operand, temporaries: &[f64]| match operand {
            Operand::Leaf(index) => leaf(index),
            Operand::Temporary(index) => temporaries[index],
        };
        for &(target, instruction) in &self.instructions {
            temporaries[target] = match instruction {
                Instruction::Unary(function, operand) => {
                    function.apply(value(operand, temporaries))
                }
                Instruction::Binary(operation, left, right) => {
                    operation.apply(value(left, temporaries), value(right, temporaries))
                }
            };
        }
        for (result, &operand) in results.iter_mut().zip(&self.results) {
            *result = value(operand, temporaries);
        }
    }

    /// Bounds each result, given bounds on the leaves.
    pub fn enclose(&self, leaf: impl Fn(usize) -> Interval) -> Vec<Interval> {
        let mut temporaries = vec![Interval::default(); self.temporaries];
        let range = |operand: Operand, temporaries: &[Interval]| match operand {
            Operand::Leaf(index) => leaf(index),
            Operand::Temporary(index) => temporaries[index],
        };
        for &(target, instruction) in &self.instructions {
            temporaries[target] = match instruction {
                Instruction::Unary(function, operand) => {
                    range(operand, &temporaries).unary(function)
                }
                // A square is never negative, which the bounds on a product would not show.
                Instruction::Binary(Binary::Multiply, left, right) if left == right => {
                    range(left, &temporaries).map(|value| value * value)
                }
                Instruction::Binary(operation, left, right) => {
                    range(left, &temporaries).binary(operation, range(right, &temporaries))
                }
            };
        }
        self.results
            .iter()
            .map(|&operand| range(operand, &temporaries))
            .collect()
    }

    /// Runs on `len` points, at most `BLOCK`, and hands over each result with its number.
    pub fn run<'a>(
        &self,
        len: usize,
        temporaries: &mut Vec<Vec<f64>>,
        leaf: impl Fn(usize) -> Values<'a>,
        mut result: impl FnMut(usize, Values<'_>),
    ) {
        if temporaries.len() < self.temporaries {
            temporaries.resize(self.temporaries, Vec::new());
        }
        for &(target, instruction) in &self.instructions {
            let mut output = std::mem::take(&mut temporaries[target]);
            output.resize(len.max(output.len()), 0.0);
            let values = |operand: Operand| match operand {
                Operand::Leaf(index) => leaf(index),
                Operand::Temporary(index) => Values::Each(&temporaries[index]),
            };
            match instruction {
                Instruction::Unary(function, operand) => {
                    unary(function, values(operand), &mut output[..len])
                }
                Instruction::Binary(operation, left, right) => {
                    binary(operation, values(left), values(right), &mut output[..len])
                }
            }
            temporaries[target] = output;
        }
        for (index, &operand) in self.results.iter().enumerate() {
            match operand {
                Operand::Leaf(leaf_index) => result(index, leaf(leaf_index)),
                Operand::Temporary(temporary) => {
                    result(index, Values::Each(&temporaries[temporary]))
                }
            }
        }
    }
}

fn unary(function: Unary, operand: Values<'_>, output: &mut [f64]) {
    match operand {
        Values::Each(values) => {
            for (output, &value) in output.iter_mut().zip(values) {
                *output = function.apply(value);
            }
        }
        Values::Same(value) => output.fill(function.apply(value)),
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn binary(operation: Binary, left: Values<'_>, right: Values<'_>, output: &mut [f64]) {
    // Each cheap operation has its own loop, so that the compiler can vectorise it.
    match operation {
        Binary::Add => zip_with(left, right, output, |a, b| a + b),
        Binary::Subtract => zip_with(left, right, output, |a, b| a - b),
        Binary::Multiply => zip_with(left, right, output, |a, b| a * b),
        Binary::Divide => zip_with(left, right, output, |a, b| a / b),
        _ => zip_with(left, right, output, |a, b| operation.apply(a, b)),
    }
}

#[inline(always)]
fn zip_with(
    left: Values<'_>,
    right: Values<'_>,
    output: &mut [f64],
    apply: impl Fn(f64, f64) -> f64,
) {
    match (left, right) {
        (Values::Each(left), Values::Each(right)) => {
            for ((output, &a), &b) in output.iter_mut().zip(left).zip(right) {
                *output = apply(a, b);
            }
        }
        (Values::Each(left), Values::Same(b)) => {
            for (output, &a) in output.iter_mut().zip(left) {
                *output = apply(a, b);
            }
        }
        (Values::Same(a), Values::Each(right)) => {
            for (output, &b) in output.iter_mut().zip(right) {
                *output = apply(a, b);
            }
        }
        (Values::Same(a), Values::Same(b)) => output.fill(apply(a, b)),
    }
}
