//! Takes the terms in white noise out of a right-hand side.
//!
//! A noise is held as a part that no field has. The terms in it are parted from the rest, and added
//! after each step.

use std::collections::HashMap;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::Binary;

/// The terms with no noise, and those that are linear in it.
type Halves = [Linear; 2];

impl Graph {
    /// Takes the terms in the noises out of `value`, and gives them. `None` if they are not linear
    /// in the noises.
    pub fn take_noise(&mut self, value: &mut Value) -> Option<Linear> {
        let mut known: HashMap<NodeId, Halves> = HashMap::new();
        let roots = value.plain.nodes().chain(value.explicit.nodes());
        for id in self.reachable(roots, |id| !self.traits(id).on_noise) {
            let halves = match self.node(id).clone() {
                _ if !self.traits(id).on_noise => [self.as_sum(id), Linear::default()],
                Node::Spectral(sum) => self.halves(&sum, &known),
                Node::Binary(operation, left, right) => {
                    let (left, right) = (&known[&left], &known[&right]);
                    match operation {
                        Binary::Add | Binary::Subtract => [0, 1].map(|half| {
                            let mut sum = left[half].clone();
                            sum.add(&right[half].scaled(operation.apply(0.0, 1.0)));
                            sum
                        }),
                        Binary::Multiply | Binary::Divide if right[1].is_zero() => left
                            .each_ref()
                            .map(|half| self.binary_sum(operation, half, &right[0])),
                        Binary::Multiply | Binary::When | Binary::Unless if left[1].is_zero() => {
                            right.each_ref().map(|half| {
                                if half.is_zero() {
                                    Linear::default()
                                } else {
                                    self.binary_sum(operation, &left[0], half)
                                }
                            })
                        }
                        _ => return None,
                    }
                }
                _ => return None,
            };
            known.insert(id, halves);
        }
        let [[plain, mut noise], [explicit, more]] =
            [&value.plain, &value.explicit].map(|sum| self.halves(sum, &known));
        *value = Value { plain, explicit };
        noise.add(&more);
        Some(noise)
    }

    fn halves(&mut self, sum: &Linear, known: &HashMap<NodeId, Halves>) -> Halves {
        let (noisy, rest) = sum.partition(|atom, _| self.atom_traits(atom).on_noise);
        let mut halves = [rest, Linear::default()];
        for (atom, symbol) in noisy.iter() {
            match atom {
                Atom::Node(node) => halves
                    .iter_mut()
                    .zip(&known[&node])
                    .for_each(|(sum, half)| sum.add(&self.apply(symbol, half))),
                _ => halves[1].add_term(atom, symbol),
            }
        }
        halves
    }
}
