//! White noise in an equation, and random values in an initial field.
//!
//! A noise is held as a part that no field has. The terms in it are parted from the rest, and added
//! after each step.

use std::collections::HashMap;

use super::function::Binary;
use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, FIRST_NOISE, Linear};
use super::parser::Expression;
use super::plan::number_in;
use super::quantity::Quantity;
use super::scope::{Context, Scope};
use super::value::Value;
use crate::error::Result;
use crate::limits;
use crate::text::Text;

impl Scope {
    /// `None` if there is no such function of that many arguments.
    pub(super) fn random_call(
        &mut self,
        text: &Text,
        offset: usize,
        name: &str,
        arguments: &[Expression],
    ) -> Result<Option<Quantity>> {
        let number = match (name, arguments) {
            ("rand" | "randn", []) if self.context == Context::Initial => {
                self.random_calls += 1;
                return Ok(Some(
                    self.graph
                        .leaf_value(Node::Random(self.random_calls, name == "randn"))
                        .into(),
                ));
            }
            ("rand" | "randn", []) => {
                return Err(text.error(
                    offset,
                    format!(
                        "`{name}()` is for formulas under [initial]; in an equation, use `noise()`"
                    ),
                ));
            }
            ("noise", []) => {
                self.ambiguities.note_plain_noise(text, offset);
                1
            }
            ("noise", [number]) => match self
                .scalar(text, number, "a noise's number")?
                .as_real_constant()
            {
                Some(value) if value.fract() == 0.0 && (0.0..1e9).contains(&value) => value as u64,
                _ => {
                    return Err(text.error(
                        number.start(),
                        "this is the noise's number, such as 2; for its strength, write \
                         `0.1*noise()`",
                    ));
                }
            },
            _ => return Ok(None),
        };
        match number_in(&mut self.noises, number) {
            index if index < limits::NOISES => Ok(Some(
                Value::from(Linear::of(Atom::Field(FIRST_NOISE + index), 1.0)).into(),
            )),
            _ => Err(text.error(
                offset,
                format!("more noises than the limit of {}", limits::NOISES),
            )),
        }
    }
}

/// The terms with no noise, and those that are linear in it.
type Halves = [Linear; 2];

impl Graph {
    /// Takes the terms in the noises out of `value`, and gives them. `None` if they are not linear
    /// in the noises.
    pub(super) fn take_noise(&mut self, value: &mut Value) -> Option<Linear> {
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
