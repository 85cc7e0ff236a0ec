//! The exact flow of u_t = N(u) at a fixed t, which a splitting scheme needs.
//!
//! The flow is known if N turns each complex component at a rate θ, so that N = iθψ, and pushes each
//! other part at a rate f. Each θ and f must be real and *invariant*: the flow itself must leave it
//! alone. The flow over a time τ is then e^{iθτ}ψ, and u + τf.

use std::collections::HashMap;

use crate::equation::ir::fields::{Fields, Unknown};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::syntax::function::{Binary, Unary};

/// The cosine and the sine of an angle whose multiples come near to every angle. What this turn
/// leaves alone, any turn does.
const TRIAL_TURN: [f64; 2] = [0.6, 0.8];

/// What N does to one scalar field.
enum Motion {
    Rest,
    /// The nodes are the real and the imaginary part of the field, and the rate θ.
    Turn {
        parts: [NodeId; 2],
        rate: NodeId,
    },
    Push,
}

/// The name of a field whose terms in N have no known flow.
pub(crate) struct UnknownFlow(String);

impl UnknownFlow {
    /// Tells the user why this `scheme` is refused.
    pub fn message(&self, scheme: &str) -> String {
        format!(
            "{scheme} needs the exact flow of N, and that of the terms in `dt({})`, with any \
             forcing, is not known. N may turn a complex field at a real rate, as in \
             `i*(V + abs2(psi))*psi`, or else push a field. No rate may depend on a phase or on a \
             pushed field. Use a scheme such as etdrk4 for any other N",
            self.0
        )
    }
}

impl Graph {
    /// For each part, where the `rates` of N take it within the time `Node::FlowTime`.
    pub fn flow(&mut self, fields: &Fields, rates: &[Linear]) -> Result<Vec<Linear>, UnknownFlow> {
        let scalars = &fields.scalars;
        let motions: Vec<Motion> = scalars
            .iter()
            .map(|scalar| self.motion(scalar, rates))
            .collect();
        let flow_time = self.leaf_value(Node::FlowTime).whole();
        let mut flowed = Vec::new();
        for (scalar, motion) in scalars.iter().zip(&motions) {
            let rates = &rates[scalar.parts.clone()];
            let (must_stay, changes) = match *motion {
                Motion::Turn { parts, rate } => {
                    (vec![self.as_sum(rate)], self.turn(parts, rate, &flow_time))
                }
                Motion::Rest | Motion::Push => {
                    let push = |rate| self.binary_sum(Binary::Multiply, rate, &flow_time);
                    (rates.to_vec(), rates.iter().map(push).collect())
                }
            };
            for (moved, motion) in scalars.iter().zip(&motions) {
                if !must_stay
                    .iter()
                    .all(|sum| self.is_invariant(sum, moved, motion))
                {
                    return Err(UnknownFlow(scalar.name.clone()));
                }
            }
            // Only the change goes through the transforms, so their rounding hardly adds up.
            for (part, mut change) in scalar.parts.clone().zip(changes) {
                change.add(&Linear::of(Atom::Field(part), 1.0));
                flowed.push(change);
            }
        }
        Ok(flowed)
    }

    fn motion(&mut self, scalar: &Unknown, rates: &[Linear]) -> Motion {
        let rates = &rates[scalar.parts.clone()];
        if rates.iter().all(Linear::is_zero) {
            return Motion::Rest;
        }
        let [of_re, of_im] = rates else {
            return Motion::Push;
        };
        let [re, im] = [0, 1]
            .map(|part| self.on_grid(&Linear::of(Atom::Field(scalar.parts.start + part), 1.0)));
        let product = self.on_grid(of_im);
        let Some(rate) = self.quotient(product, re) else {
            return Motion::Push;
        };
        let mut remainder = self.binary_sum(Binary::Multiply, &self.as_sum(rate), &self.as_sum(im));
        let of_re = self.on_grid(of_re);
        remainder.add(&self.as_sum(of_re));
        if self.cancels(&remainder) {
            Motion::Turn {
                parts: [re, im],
                rate,
            }
        } else {
            Motion::Push
        }
    }

    /// The `product` over its `factor`, if each of its terms has that factor.
    fn quotient(&mut self, product: NodeId, factor: NodeId) -> Option<NodeId> {
        let mut quotients = HashMap::from([(factor, self.constant(1.0))]);
        for id in self.reachable([product], |id| !self.node(id).is_arithmetic()) {
            let Node::Binary(operation, left, right) = *self.node(id) else {
                continue;
            };
            let operands = match (operation, quotients.get(&left), quotients.get(&right)) {
                (Binary::Add | Binary::Subtract, Some(&left), Some(&right)) => [left, right],
                (Binary::Multiply | Binary::Divide, Some(&left), _) => [left, right],
                (Binary::Multiply, _, Some(&right)) => [left, right],
                _ => continue,
            };
            let [left, right] = operands.map(|operand| self.as_sum(operand));
            let quotient = self.binary_sum(operation, &left, &right);
            quotients.insert(id, self.on_grid(&quotient));
        }
        quotients.get(&product).copied()
    }

    /// The parts of (e^{iθτ} − 1)ψ. Half angles keep its digits when the angle is small.
    fn turn(&mut self, parts: [NodeId; 2], rate: NodeId, flow_time: &Linear) -> Vec<Linear> {
        let half_time = self.on_grid(&flow_time.scaled(0.5));
        let half_angle = self.binary(Binary::Multiply, rate, half_time);
        let sine = self.insert(Node::Unary(Unary::Sin, half_angle));
        let cosine = self.insert(Node::Unary(Unary::Cos, half_angle));
        let [re, im] = parts;
        let mut change = |first: NodeId, operation: Binary, second: NodeId, scale: f64| {
            let first = self.binary(Binary::Multiply, cosine, first);
            let second = self.binary(Binary::Multiply, sine, second);
            let turned = self.binary(operation, first, second);
            let change = self.binary(Binary::Multiply, sine, turned);
            Linear::of(Atom::Node(change), scale)
        };
        vec![
            change(im, Binary::Add, re, -2.0),
            change(re, Binary::Subtract, im, 2.0),
        ]
    }

    /// Whether the `motion` of the field `moved` leaves a `sum` as it is.
    fn is_invariant(&self, sum: &Linear, moved: &Unknown, motion: &Motion) -> bool {
        let reads_moved = |sum: &Linear| {
            let mut atoms = sum.iter().map(|(atom, _)| atom);
            atoms.any(|atom| matches!(atom, Atom::Field(part) if moved.parts.contains(&part)))
        };
        let turned_parts: &[NodeId] = match motion {
            Motion::Rest => return true,
            Motion::Turn { parts, .. } => parts,
            Motion::Push => &[],
        };
        let nodes = self.reachable(sum.nodes(), |_| false);
        let reads_otherwise = |id: &NodeId| {
            matches!(self.node(*id), Node::Spectral(sum) if reads_moved(sum))
                && !turned_parts.contains(id)
        };
        if reads_moved(sum) || nodes.iter().any(reads_otherwise) {
            return false;
        }
        let &[re, im] = turned_parts else {
            return true;
        };
        let mut turned = Turned::new(self.clone(), [re, im]);
        nodes.into_iter().all(|id| turned.add(id)) && turned.keeps(sum)
    }
}

/// What nodes become when one complex field is turned.
struct Turned {
    graph: Graph,
    parts: [NodeId; 2],
    /// A node that is not here stays as it is.
    images: HashMap<NodeId, NodeId>,
}

impl Turned {
    fn new(mut graph: Graph, parts: [NodeId; 2]) -> Self {
        let [cosine, sine] = TRIAL_TURN;
        let mut mixed = |factors: [f64; 2]| {
            let mut sum = Linear::of(Atom::Node(parts[0]), factors[0]);
            sum.add(&Linear::of(Atom::Node(parts[1]), factors[1]));
            graph.on_grid(&sum)
        };
        let images = [mixed([cosine, -sine]), mixed([sine, cosine])];
        Self {
            graph,
            parts,
            images: parts.into_iter().zip(images).collect(),
        }
    }

    fn image(&self, id: NodeId) -> NodeId {
        self.images.get(&id).copied().unwrap_or(id)
    }

    /// Whether the turn keeps a `sum` of nodes that have been added.
    fn keeps(&self, sum: &Linear) -> bool {
        let mut difference = sum.scaled(-1.0);
        for (atom, symbol) in sum.iter() {
            match atom {
                Atom::Node(id) => difference.add_term(Atom::Node(self.image(id)), symbol),
                Atom::Field(_) | Atom::One => difference.add_term(atom, symbol),
            }
        }
        self.graph.cancels(&difference)
    }

    /// Finds the image of a node whose operands have been added. It gives false if the turn changes
    /// what a function or an operator acts on, as nothing then shows that a result is kept.
    fn add(&mut self, id: NodeId) -> bool {
        let node = self.graph.node(id).clone();
        let has_image = |operand: &NodeId| self.images.contains_key(operand);
        if !node.operands().iter().any(has_image) {
            return true;
        }
        match node {
            Node::Binary(Binary::Modulus, re, im) if [re, im] == self.parts => true,
            Node::Spectral(sum) => self.keeps(&sum),
            Node::Binary(
                operation @ (Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide),
                left,
                right,
            ) => {
                let image = self
                    .graph
                    .binary(operation, self.image(left), self.image(right));
                self.images.insert(id, image);
                if self.keeps(&self.graph.as_sum(id)) {
                    self.images.remove(&id);
                }
                true
            }
            _ => false,
        }
    }
}
