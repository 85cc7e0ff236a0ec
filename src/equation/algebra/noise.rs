//! Takes the terms in white noise out of a right-hand side.
//!
//! A noise is held as a part that no field has. The terms in it are parted from the rest, and added
//! after each step.

use std::collections::HashMap;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::syntax::function::Binary;

/// A sum, parted by whether its terms have a noise.
#[derive(Clone)]
struct Parted {
    deterministic: Linear,
    /// The terms that are linear in the noises.
    noise: Linear,
}

impl Parted {
    fn map(&self, mut linear_map: impl FnMut(&Linear) -> Linear) -> Self {
        Self {
            deterministic: linear_map(&self.deterministic),
            noise: linear_map(&self.noise),
        }
    }

    fn add(&mut self, other: &Self) {
        self.deterministic.add(&other.deterministic);
        self.noise.add(&other.noise);
    }
}

impl Graph {
    /// Takes the terms in the noises out of `value`, and gives them. The result is `None` if they
    /// are not linear in the noises.
    pub fn take_noise(&mut self, value: &mut Value) -> Option<Linear> {
        let mut known = HashMap::new();
        let roots = value.plain.nodes().chain(value.explicit.nodes());
        for id in self.reachable(roots, |id| !self.traits(id).on_noise) {
            let parted = match self.node(id).clone() {
                _ if !self.traits(id).on_noise => Parted {
                    deterministic: self.as_sum(id),
                    noise: Linear::default(),
                },
                Node::Spectral(sum) => self.parted_sum(&sum, &known),
                Node::Binary(operation, left, right) => {
                    self.parted_binary(operation, &known[&left], &known[&right])?
                }
                _ => return None,
            };
            known.insert(id, parted);
        }
        let plain = self.parted_sum(&value.plain, &known);
        let explicit = self.parted_sum(&value.explicit, &known);
        *value = Value {
            plain: plain.deterministic,
            explicit: explicit.deterministic,
        };
        let mut noise = plain.noise;
        noise.add(&explicit.noise);
        Some(noise)
    }

    /// The result of an `operation`, if that is linear in the noises.
    fn parted_binary(
        &mut self,
        operation: Binary,
        left: &Parted,
        right: &Parted,
    ) -> Option<Parted> {
        match operation {
            Binary::Add | Binary::Subtract => {
                let sign = if operation == Binary::Add { 1.0 } else { -1.0 };
                let mut sum = left.clone();
                sum.add(&right.map(|terms| terms.scaled(sign)));
                Some(sum)
            }
            Binary::Multiply | Binary::Divide if right.noise.is_zero() => {
                Some(left.map(|terms| self.binary_sum(operation, terms, &right.deterministic)))
            }
            Binary::Multiply | Binary::When | Binary::Unless if left.noise.is_zero() => {
                Some(right.map(|terms| {
                    if terms.is_zero() {
                        Linear::default()
                    } else {
                        self.binary_sum(operation, &left.deterministic, terms)
                    }
                }))
            }
            _ => None,
        }
    }

    /// Parts a `sum` whose nodes are `known`.
    fn parted_sum(&mut self, sum: &Linear, known: &HashMap<NodeId, Parted>) -> Parted {
        let (noisy, deterministic) = sum.partition(|atom, _| self.atom_traits(atom).on_noise);
        let mut parted = Parted {
            deterministic,
            noise: Linear::default(),
        };
        for (atom, symbol) in noisy.iter() {
            match atom {
                Atom::Node(node) => {
                    parted.add(&known[&node].map(|terms| self.apply(symbol, terms)))
                }
                _ => parted.noise.add_term(atom, symbol),
            }
        }
        parted
    }
}
