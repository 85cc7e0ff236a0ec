//! The equation of a state together with its tangent. Any scheme's step of that is the derivative
//! of its own step.

use std::collections::HashMap;
use std::sync::Arc;

use crate::equation::analysis::group::Group;
use crate::equation::compiled::equation::Equation;
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::planning::plan::Plan;
use crate::equation::syntax::function::Binary;

/// How the inputs change, apart from the initial fields.
#[derive(Clone, Default)]
pub(crate) struct Direction {
    /// By the number of each increment.
    pub increments: Vec<f64>,
    /// By the number of a `Node::Data`.
    pub data: HashMap<usize, Arc<Vec<f64>>>,
}

/// Finds the tangents of formulas. Those of the fields are the parts after theirs.
pub(crate) struct Tangents {
    direction: Direction,
    parts: usize,
    known: HashMap<NodeId, Linear>,
}

impl Tangents {
    /// `None` if it is zero.
    pub fn of_node(&mut self, graph: &mut Graph, node: NodeId) -> Option<NodeId> {
        let tangent = self.of_sum(graph, &graph.as_sum(node));
        (!tangent.is_zero()).then(|| graph.on_grid(&tangent))
    }

    fn of_sum(&mut self, graph: &mut Graph, sum: &Linear) -> Linear {
        for id in graph.reachable(sum.nodes(), |id| self.known.contains_key(&id)) {
            if !self.known.contains_key(&id) {
                let tangent = self.find(graph, id);
                self.known.insert(id, tangent);
            }
        }
        let mut total = Linear::default();
        for (atom, symbol) in sum.factor_of(None).iter() {
            match atom {
                Atom::Field(part) if part < self.parts => {
                    total.add_term(Atom::Field(part + self.parts), symbol)
                }
                Atom::Node(id) => {
                    // Not by `apply`, whose rules for formulas would change the operator that the
                    // run has.
                    let (uniform, varying) =
                        self.known[&id].partition(|atom, _| graph.atom_traits(atom).is_uniform());
                    total.add(&varying.times(symbol));
                    total.add(&uniform.scaled(symbol.at_mean()));
                }
                _ => {}
            }
        }
        for number in sum.increments() {
            total.add(
                &sum.factor_of(Some(number))
                    .scaled(self.direction.increments[number]),
            );
        }
        total
    }

    /// Those of its operands are known.
    fn find(&mut self, graph: &mut Graph, id: NodeId) -> Linear {
        let reduced = |graph: &mut Graph, reduction: Reduction, sum: &Linear| {
            let node = graph.on_grid(sum);
            graph.leaf_value(Node::Reduced(reduction, node)).plain
        };
        match graph.node(id).clone() {
            Node::Increment(number) => Linear::of(Atom::One, self.direction.increments[number]),
            Node::Data(number) if let Some(values) = self.direction.data.get(&number) => {
                graph.data.push((
                    format!("(the change in {})", graph.data[number].0),
                    values.clone(),
                ));
                graph.leaf_value(Node::Data(graph.data.len() - 1)).plain
            }
            Node::Spectral(sum) => {
                let tangent = self.of_sum(graph, &sum);
                let (uniform, varying) =
                    tangent.partition(|atom, _| graph.atom_traits(atom).is_uniform());
                let (fixed, changing) =
                    varying.partition(|atom, _| graph.atom_traits(atom).is_fixed());
                let mut total = uniform;
                for own in [fixed, changing].into_iter().filter(|own| !own.is_zero()) {
                    total.add(&graph.leaf_value(Node::Spectral(own)).plain);
                }
                total
            }
            Node::Reduced(_, operand) if self.known[&operand].is_zero() => Linear::default(),
            // The points that share an extreme count alike.
            Node::Reduced(Reduction::Extreme(_), operand) => {
                let gap = graph.binary(Binary::Subtract, id, operand);
                let [above, below] =
                    [&self.known[&operand], &Linear::of(Atom::One, 1.0)].map(|sum| {
                        let there = graph.binary_sum(Binary::Unless, &graph.as_sum(gap), sum);
                        reduced(graph, Reduction::Mean(graph.all_axes()), &there)
                    });
                graph.binary_sum(Binary::Divide, &above, &below)
            }
            Node::Reduced(reduction, operand) => reduced(graph, reduction, &self.known[&operand]),
            Node::Pressure(part) => {
                let forces = graph.forces.get(&part).cloned().unwrap_or_default();
                let forces = forces
                    .iter()
                    .map(|force| self.of_sum(graph, force))
                    .collect();
                graph.forces.insert(part + self.parts, forces);
                graph.leaf_value(Node::Pressure(part + self.parts)).plain
            }
            _ => graph.pointwise_change(id, &self.known),
        }
    }
}

impl Equation {
    /// Adds a field for the tangent of each, in this `direction`. What it gives finds the tangents
    /// of other formulas.
    pub fn add_tangents(&mut self, direction: Direction) -> Tangents {
        let (parts, graph) = (self.fields.parts(), &mut self.graph);
        for field in self.fields.declared.clone() {
            self.fields.add(
                &format!("the change in {}", field.name),
                field.kind,
                graph.dimensions(),
            );
        }
        self.linear = self
            .variation
            .linear
            .iter()
            .flat_map(|group| with_tangents(group, &direction, parts))
            .collect();
        let mut tangents = Tangents {
            direction,
            parts,
            known: HashMap::new(),
        };
        let mut doubled = |sums: &[Linear]| -> Vec<Linear> {
            sums.iter()
                .map(|sum| sum.factor_of(None))
                .chain(sums.iter().map(|sum| tangents.of_sum(graph, sum)))
                .collect()
        };
        let (rates, noise_terms) = (
            doubled(&self.variation.rates),
            doubled(&self.variation.noise_terms),
        );
        if let Some(walls) = &mut self.walls {
            walls.pairs.extend_from_within(..);
            walls.spaces.extend_from_within(..);
            for nodes in [&mut walls.liftings, &mut walls.in_state] {
                let changes: Vec<_> = nodes
                    .iter()
                    .map(|&node| tangents.of_node(graph, node?))
                    .collect();
                nodes.extend(changes);
            }
        }
        let liftings = self.state_liftings();
        let graph = &mut self.graph;
        self.plan = Plan::default();
        self.plan.add_lifted_chain(graph, &liftings, &rates, None);
        if !self.noises.is_empty() {
            self.plan.add_noise_chain(graph, &noise_terms);
        }
        tangents
    }
}

/// Where L changes, it couples the tangents to the state. Else they are a group of their own.
fn with_tangents(group: &Group, direction: &Direction, parts: usize) -> Vec<Group> {
    let (own, mut change) = (
        group.factor_of(None),
        Group {
            matrix: vec![Default::default(); group.matrix.len()],
            ..group.clone()
        },
    );
    for (number, &size) in direction.increments.iter().enumerate() {
        change
            .matrix
            .iter_mut()
            .zip(&group.matrix)
            .for_each(|(total, symbol)| total.add(&symbol.factor_of(Some(number)).scaled(size)));
    }
    if change.is_zero() {
        return vec![
            Group {
                parts: own.parts.iter().map(|part| part + parts).collect(),
                ..own.clone()
            },
            own,
        ];
    }
    vec![own.with_tangents(&change, parts)]
}
