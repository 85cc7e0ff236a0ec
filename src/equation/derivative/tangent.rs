//! The equation of a state together with its tangent. Any scheme's step of that is the derivative
//! of its own step.

use std::collections::HashMap;
use std::sync::Arc;

use crate::equation::analysis::group::Group;
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::ir::graph::{Graph, Node, NodeId, Reduction};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::Plan;
use crate::equation::syntax::function::Binary;

/// How the inputs change, apart from the initial fields.
#[derive(Clone, Default)]
pub(crate) struct Direction {
    /// The size of each increment, by its number.
    pub increments: Vec<f64>,
    /// The change in the values of a `Node::Data`, by its number.
    pub data: HashMap<usize, Arc<Vec<f64>>>,
}

/// Finds the tangents of formulas. The tangent of part p of the state is part p + `parts`.
pub(crate) struct Tangents {
    direction: Direction,
    parts: usize,
    known: HashMap<NodeId, Linear>,
}

impl Tangents {
    /// The tangent of a `node`, or `None` if that is zero.
    pub fn of_node(&mut self, graph: &mut Graph, node: NodeId) -> Option<NodeId> {
        let tangent = self.of_sum(graph, &graph.as_sum(node));
        (!tangent.is_zero()).then(|| graph.on_grid(&tangent))
    }

    fn of_sum(&mut self, graph: &mut Graph, sum: &Linear) -> Linear {
        for id in graph.reachable(sum.nodes(), |id| self.known.contains_key(&id)) {
            if !self.known.contains_key(&id) {
                let tangent = self.of_operands(graph, id);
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
                    // `apply` is not used here, as its rules for formulas would change the operator
                    // that the run has.
                    let (uniform, varying) =
                        self.known[&id].partition(|atom, _| graph.atom_traits(atom).is_uniform());
                    total.add(&varying.times(symbol));
                    total.add(&uniform.scaled(symbol.at_mean()));
                }
                _ => {}
            }
        }
        for number in sum.increments() {
            let size = self.direction.increments[number];
            total.add(&sum.factor_of(Some(number)).scaled(size));
        }
        total
    }

    /// The tangent of a node, from the known tangents of its operands.
    fn of_operands(&mut self, graph: &mut Graph, id: NodeId) -> Linear {
        match graph.node(id).clone() {
            Node::Increment(number) => Linear::of(Atom::One, self.direction.increments[number]),
            Node::Data(number) if let Some(values) = self.direction.data.get(&number) => {
                let (name, _) = &graph.data[number];
                let name = format!("(the change in {name})");
                graph.data.push((name, values.clone()));
                graph.leaf_value(Node::Data(graph.data.len() - 1)).plain
            }
            Node::Spectral(sum) => self.of_transform(graph, &sum),
            Node::Reduced(_, operand) if self.known[&operand].is_zero() => Linear::default(),
            Node::Reduced(Reduction::Extreme(_), operand) => self.of_extreme(graph, id, operand),
            Node::Reduced(reduction, operand) => reduced(graph, reduction, &self.known[&operand]),
            Node::Pressure(part) => {
                let forces = graph.forces.get(&part).cloned().unwrap_or_default();
                let changes = forces
                    .iter()
                    .map(|force| self.of_sum(graph, force))
                    .collect();
                graph.forces.insert(part + self.parts, changes);
                graph.leaf_value(Node::Pressure(part + self.parts)).plain
            }
            _ => graph.pointwise_change(id, &self.known),
        }
    }

    /// The tangent of a `sum` that is transformed to the grid. Its fixed terms and its changing
    /// terms get a transform each, and its uniform terms need none.
    fn of_transform(&mut self, graph: &mut Graph, sum: &Linear) -> Linear {
        let tangent = self.of_sum(graph, sum);
        let (uniform, varying) = tangent.partition(|atom, _| graph.atom_traits(atom).is_uniform());
        let (fixed, changing) = varying.partition(|atom, _| graph.atom_traits(atom).is_fixed());
        let mut total = uniform;
        for terms in [fixed, changing] {
            if !terms.is_zero() {
                total.add(&graph.leaf_value(Node::Spectral(terms)).plain);
            }
        }
        total
    }

    /// The tangent of the `extreme` of an `operand`. The points that share the extreme count alike.
    fn of_extreme(&self, graph: &mut Graph, extreme: NodeId, operand: NodeId) -> Linear {
        let gap = graph.binary(Binary::Subtract, extreme, operand);
        let mut mean_at_extreme = |sum: &Linear| {
            let masked = graph.binary_sum(Binary::Unless, &graph.as_sum(gap), sum);
            reduced(graph, Reduction::Mean(graph.all_axes()), &masked)
        };
        let change = mean_at_extreme(&self.known[&operand]);
        let share_of_points = mean_at_extreme(&Linear::of(Atom::One, 1.0));
        graph.binary_sum(Binary::Divide, &change, &share_of_points)
    }

    /// The `sums` without their increments, and then their tangents.
    fn appended_to(&mut self, graph: &mut Graph, sums: &[Linear]) -> Vec<Linear> {
        let mut both: Vec<Linear> = sums.iter().map(|sum| sum.factor_of(None)).collect();
        for sum in sums {
            both.push(self.of_sum(graph, sum));
        }
        both
    }
}

fn reduced(graph: &mut Graph, reduction: Reduction, sum: &Linear) -> Linear {
    let operand = graph.on_grid(sum);
    graph.leaf_value(Node::Reduced(reduction, operand)).plain
}

impl Equation {
    /// Adds a field for the tangent of each field, in this `direction`. The result finds the
    /// tangents of other formulas.
    pub fn add_tangents(&mut self, direction: Direction) -> Tangents {
        self.extend_by_tangents(direction, false)
    }

    /// Adds a field for the tangent of each field, and holds the fields themselves still. The
    /// tangents then follow the equation linearised about one state, be it steady or not.
    pub fn add_tangents_about_frozen_state(&mut self) {
        self.extend_by_tangents(Direction::default(), true);
    }

    fn extend_by_tangents(&mut self, direction: Direction, is_frozen: bool) -> Tangents {
        let parts = self.fields.parts();
        let graph = &mut self.graph;
        for field in self.fields.declared.clone() {
            let name = format!("the change in {}", field.name);
            self.fields.add(&name, field.kind, graph.dimensions());
        }
        self.linear = self
            .variation
            .linear
            .iter()
            .flat_map(|group| groups_with_tangents(group, &direction, parts))
            .collect();
        let mut tangents = Tangents {
            direction,
            parts,
            known: HashMap::new(),
        };
        let mut rates = tangents.appended_to(graph, &self.variation.rates);
        if is_frozen {
            rates[..parts].fill(Linear::default());
            let of_state = self
                .linear
                .iter_mut()
                .filter(|group| group.parts[0] < parts);
            for group in of_state {
                group.matrix.fill(Symbol::default());
            }
        }
        let noise_terms = tangents.appended_to(graph, &self.variation.noise_terms);
        if let SpatialForm::SpectralWalls(walls) = &mut self.form {
            walls.pairs.extend_from_within(..);
            walls.spaces.extend_from_within(..);
            for liftings in [&mut walls.liftings, &mut walls.in_state] {
                let changes: Vec<_> = liftings
                    .iter()
                    .map(|&lifting| tangents.of_node(graph, lifting?))
                    .collect();
                liftings.extend(changes);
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

/// The groups of L for the parts of a `group` and their tangents. Where L changes, it couples the
/// tangents to the state. Otherwise they are a group of their own.
fn groups_with_tangents(group: &Group, direction: &Direction, parts: usize) -> Vec<Group> {
    let of_state = group.factor_of(None);
    let mut change = Group {
        matrix: vec![Symbol::default(); group.matrix.len()],
        ..group.clone()
    };
    for (number, &size) in direction.increments.iter().enumerate() {
        for (total, symbol) in change.matrix.iter_mut().zip(&group.matrix) {
            total.add(&symbol.factor_of(Some(number)).scaled(size));
        }
    }
    if !change.is_zero() {
        return vec![of_state.with_tangents(&change, parts)];
    }
    let of_tangents = Group {
        parts: of_state.parts.iter().map(|part| part + parts).collect(),
        ..of_state.clone()
    };
    vec![of_tangents, of_state]
}
