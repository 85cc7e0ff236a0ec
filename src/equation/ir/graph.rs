//! Values on the grid, as a graph in which equal subexpressions are one node.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::averaged::Averaged;
use super::boundaries::Boundaries;
pub(crate) use super::linear::NodeId;
use super::linear::{Atom, FIRST_NOISE, FIRST_UNKNOWN, Linear};
use super::monomial::Increment;
use super::number::Number;
use super::traits::Traits;
use crate::basis::smoothing::Smoothing;
use crate::basis::{Grid, MAX_AXES};
use crate::equation::syntax::function::{Binary, Unary};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Constant(Number),
    Coordinate(usize),
    Time,
    /// The time over which a splitting scheme follows N. Only the plan of that flow has it.
    FlowTime,
    /// An increment has the value 0. It stands only in `when(increment, factor)`, which is 0 even
    /// where the factor is not finite.
    Increment(Increment),
    /// Values on the grid that the user gave, by number.
    Data(usize),
    /// A sum formed in Fourier space and transformed to the grid.
    Spectral(Linear),
    /// A smoothing on a grid with walls. On a periodic grid a smoothing is a symbol.
    Smoothed(Smoothing, NodeId),
    /// A reduction, spread over the grid again. No plan for N has one, nor a `Budget`, a `Pressure`
    /// or a `Random`.
    Reduced(Reduction, NodeId),
    /// The value of a dissipation or an injection, by number.
    Budget(usize),
    /// The pressure of the solenoidal field whose first component is this part, between spectral
    /// walls or not.
    Pressure(usize),
    /// Independent values at the points, for the call of this number: standard normal if so marked,
    /// and else uniform.
    Random(usize, bool),
    Unary(Unary, NodeId),
    Binary(Binary, NodeId, NodeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reduction {
    /// The mean along the axes whose bits are set.
    Mean(u8),
    /// The least or the greatest value, by `Binary::Min` or `Binary::Max`.
    Extreme(Binary),
    /// The value where the axes whose bits are set have these coordinates.
    At(u8, [Number; MAX_AXES]),
}

/// Pointwise arithmetic, without its operands.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    Unary(Unary),
    Binary(Binary),
}

impl Operation {
    /// Whether the result may jump while the operands change smoothly.
    pub fn may_jump(self) -> bool {
        matches!(
            self,
            Self::Unary(Unary::Sign | Unary::Floor)
                | Self::Binary(Binary::Less | Binary::AtMost | Binary::Remainder)
        )
    }
}

impl Node {
    pub fn may_jump(&self) -> bool {
        self.operation().is_some_and(Operation::may_jump)
    }

    /// Whether the node is a pointwise function of other nodes.
    pub fn is_arithmetic(&self) -> bool {
        matches!(self, Self::Unary(..) | Self::Binary(..))
    }

    pub fn operands(&self) -> Vec<NodeId> {
        match self {
            Self::Constant(_)
            | Self::Coordinate(_)
            | Self::Time
            | Self::FlowTime
            | Self::Increment(_)
            | Self::Data(_)
            | Self::Budget(_)
            | Self::Pressure(_)
            | Self::Random(..) => Vec::new(),
            Self::Spectral(sum) => sum.nodes().collect(),
            Self::Unary(_, operand) | Self::Smoothed(_, operand) | Self::Reduced(_, operand) => {
                vec![*operand]
            }
            Self::Binary(_, left, right) => vec![*left, *right],
        }
    }

    /// The node's operation, if it is pointwise arithmetic.
    pub fn operation(&self) -> Option<Operation> {
        match *self {
            Self::Unary(function, _) => Some(Operation::Unary(function)),
            Self::Binary(operation, ..) => Some(Operation::Binary(operation)),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    dimensions: usize,
    /// How many components a vector has. Nothing varies along those past the box's axes.
    pub components: usize,
    nodes: Vec<(Node, Traits)>,
    ids: HashMap<Node, NodeId>,
    /// The name and the values of each `Node::Data`.
    pub data: Vec<(String, Arc<Vec<f64>>)>,
    /// The whole grid, once that is known.
    pub grid: Option<Grid>,
    /// For each formula that has been examined, whether it fails to be periodic on the grid.
    pub aperiodic: HashMap<NodeId, bool>,
    pub averaged: Averaged,
    /// The grid of input and output, on whose points random values are drawn.
    pub given_grid: Option<Grid>,
    /// For each `Node::Pressure`, the components of its field's right-hand side as that is typed.
    pub forces: HashMap<usize, Vec<Linear>>,
    /// The nodes whose values have been copied into data, so that no derivative follows them.
    pub copied: Vec<NodeId>,
    /// The increments that move a step, a comparison or a remainder.
    pub moves_jumps: BTreeSet<Increment>,
}

impl Graph {
    pub fn new(dimensions: usize) -> Self {
        Self {
            dimensions,
            components: dimensions,
            nodes: Vec::new(),
            ids: HashMap::new(),
            data: Vec::new(),
            grid: None,
            given_grid: None,
            forces: HashMap::new(),
            copied: Vec::new(),
            moves_jumps: BTreeSet::new(),
            aperiodic: HashMap::new(),
            averaged: Averaged::default(),
        }
    }

    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The kind of boundaries, which count as periodic until the grid is known.
    pub fn boundaries(&self) -> Boundaries {
        self.grid
            .as_ref()
            .map_or(Boundaries::Periodic, Boundaries::of)
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0].0
    }

    /// The sum that a node holds, if that is made of fields alone.
    pub fn sum_of_fields(&self, id: NodeId) -> Option<&Linear> {
        let Node::Spectral(sum) = self.node(id) else {
            return None;
        };
        sum.iter()
            .all(|(atom, _)| matches!(atom, Atom::Field(_)))
            .then_some(sum)
    }

    pub fn traits(&self, id: NodeId) -> Traits {
        self.nodes[id.0].1
    }

    /// The `grid`, shrunk to one point along each axis that a node ignores.
    pub fn grid_of(&self, id: NodeId, grid: &Grid) -> Grid {
        grid.along(self.traits(id).axes)
    }

    pub fn atom_traits(&self, atom: Atom) -> Traits {
        match atom {
            Atom::Field(part) => {
                let mut traits = Traits::field();
                traits.on_unknown = (FIRST_UNKNOWN..FIRST_NOISE).contains(&part);
                traits.on_noise = part >= FIRST_NOISE;
                traits
            }
            Atom::Node(node) => self.traits(node),
            Atom::One => Traits::constant(),
        }
    }

    pub fn sum_traits(&self, sum: &Linear) -> Traits {
        sum.iter().fold(Traits::default(), |traits, (atom, _)| {
            traits.plus(self.atom_traits(atom))
        })
    }

    /// The number of `node`, which is added unless an equal one is there.
    pub fn insert(&mut self, node: Node) -> NodeId {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let traits = self.derive_traits(&node);
        let id = NodeId(self.nodes.len());
        self.ids.insert(node.clone(), id);
        self.nodes.push((node, traits));
        id
    }

    /// Makes a node stand for these `values`, wherever it is used.
    pub fn replace_by_data(&mut self, id: NodeId, values: Vec<f64>) {
        let node = Node::Data(self.data.len());
        self.data
            .push(("(a coefficient)".to_owned(), Arc::new(values)));
        self.nodes[id.0] = (node, Traits::data(self.dimensions));
        self.averaged.nodes.remove(&id);
    }

    fn derive_traits(&self, node: &Node) -> Traits {
        match node {
            Node::Constant(_) | Node::Increment(_) => Traits::constant(),
            Node::Coordinate(axis) => Traits::coordinate(*axis),
            Node::Time | Node::FlowTime => Traits::time(),
            Node::Data(_) | Node::Random(..) => Traits::data(self.dimensions),
            Node::Budget(_) | Node::Pressure(_) => Traits::field().opaque(),
            Node::Spectral(sum) => {
                let mut traits = self.sum_traits(sum);
                if sum.nodes().next().is_some() {
                    traits.round_trips += 1;
                    if !traits.is_fixed() {
                        traits.stage += 1;
                    }
                    traits.axes = self.all_axes();
                }
                traits
            }
            Node::Smoothed(_, operand) | Node::Reduced(_, operand) => {
                let mut traits = self.traits(*operand).opaque();
                traits.axes = self.all_axes();
                traits.round_trips += 1;
                traits
            }
            Node::Unary(_, operand) => self.traits(*operand).opaque(),
            Node::Binary(operation, left, right) => {
                self.traits(*left).combine(*operation, self.traits(*right))
            }
        }
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.insert(Node::Constant(Number(value)))
    }

    /// The operands of a sum or a product are sorted, so that both orders give one node.
    pub fn binary(&mut self, operation: Binary, left: NodeId, right: NodeId) -> NodeId {
        let commutes = matches!(operation, Binary::Add | Binary::Multiply);
        if commutes && right < left {
            self.insert(Node::Binary(operation, right, left))
        } else {
            self.insert(Node::Binary(operation, left, right))
        }
    }

    /// `roots` and all that they are made of, operands first, without looking inside a leaf.
    pub fn reachable(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        is_leaf: impl Fn(NodeId) -> bool,
    ) -> BTreeSet<NodeId> {
        let mut pending: Vec<NodeId> = roots.into_iter().collect();
        let mut found = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if found.insert(id) && !is_leaf(id) {
                pending.extend(self.node(id).operands());
            }
        }
        found
    }

    /// Whether `test` holds for a node, or for any that it is made of.
    pub fn depends_on(&self, root: NodeId, test: impl Fn(&Node) -> bool) -> bool {
        self.reachable([root], |_| false)
            .into_iter()
            .any(|id| test(self.node(id)))
    }

    /// Whether a node is arithmetic on the coordinates and the time alone.
    pub fn is_formula(&self, id: NodeId) -> bool {
        let traits = self.traits(id);
        !traits.on_fields && !traits.on_data && traits.round_trips == 0
    }

    /// One bit for each axis of the domain.
    pub fn all_axes(&self) -> u8 {
        (1 << self.dimensions()) - 1
    }

    /// A node as a sum, so that a constant folds.
    pub fn as_sum(&self, id: NodeId) -> Linear {
        match self.node(id) {
            Node::Constant(value) => Linear::of(Atom::One, value.0),
            _ => Linear::of(Atom::Node(id), 1.0),
        }
    }
}
