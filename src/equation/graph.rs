//! Values on the grid, as a graph in which equal subexpressions are one node.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::averaging::Averaged;
use super::function::{Binary, Unary};
pub(crate) use super::linear::NodeId;
use super::linear::{Atom, FIRST_NOISE, FIRST_UNKNOWN, Linear};
use super::symbol::{Increment, Number, Symbol};
use super::traits::Traits;
use crate::basis::smoothing::Smoothing;
use crate::basis::{Grid, MAX_AXES};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    Constant(Number),
    Coordinate(usize),
    Time,
    /// Its value is 0. It stands only in `when(increment, factor)`, which is 0 even where the
    /// factor is not finite.
    Increment(Increment),
    /// Values on the grid that the user gave, by number.
    Data(usize),
    /// A sum formed in Fourier space and transformed to the grid.
    Spectral(Linear),
    /// Only with walls. On a periodic grid a smoothing is a symbol.
    Smoothed(Smoothing, NodeId),
    /// No plan for N has these four. The first is spread over the grid again.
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
    /// With one bit for each axis that it is taken along.
    Mean(u8),
    /// `Binary::Min` or `Binary::Max`.
    Extreme(Binary),
    At([Number; MAX_AXES]),
}

impl Node {
    pub fn may_jump(&self) -> bool {
        matches!(
            self,
            Self::Unary(Unary::Sign | Unary::Floor, _)
                | Self::Binary(Binary::Less | Binary::AtMost | Binary::Remainder, ..)
        )
    }

    pub fn operands(&self) -> Vec<NodeId> {
        match self {
            Self::Constant(_)
            | Self::Coordinate(_)
            | Self::Time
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
}

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    dimensions: usize,
    nodes: Vec<(Node, Traits)>,
    ids: HashMap<Node, NodeId>,
    /// The name and the values of each `Node::Data`.
    pub data: Vec<(String, Arc<Vec<f64>>)>,
    /// The whole grid, once that is known, and which formulas have been found not to be periodic
    /// on it.
    pub grid: Option<Grid>,
    pub(super) aperiodic: HashMap<NodeId, bool>,
    pub(super) averaged: Averaged,
    /// That of input and output, on whose points random values are drawn.
    pub given_grid: Option<Grid>,
    /// For each `Node::Pressure`, the components of its field's right-hand side as that is typed.
    pub(super) forces: HashMap<usize, Vec<Linear>>,
    /// The nodes whose values have been copied into data, so that no derivative follows them.
    pub copied: Vec<NodeId>,
    /// The increments that move a step, a comparison or a remainder.
    pub moves_jumps: BTreeSet<Increment>,
}

impl Graph {
    pub fn new(dimensions: usize) -> Self {
        Self {
            dimensions,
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
                (traits.on_unknown, traits.on_noise) = (
                    (FIRST_UNKNOWN..FIRST_NOISE).contains(&part),
                    part >= FIRST_NOISE,
                );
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

    pub fn insert(&mut self, node: Node) -> NodeId {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let traits = match &node {
            Node::Constant(_) | Node::Increment(_) => Traits::constant(),
            Node::Coordinate(axis) => Traits::coordinate(*axis),
            Node::Time => Traits::time(),
            Node::Data(_) | Node::Random(..) => Traits::data(self.dimensions),
            Node::Budget(_) | Node::Pressure(_) => Traits::field().opaque(),
            Node::Spectral(sum) => {
                let mut traits = self.sum_traits(sum);
                if sum.nodes().next().is_some() {
                    traits.round_trips += 1;
                    traits.stage += usize::from(!traits.is_fixed());
                    traits.axes = (1 << self.dimensions) - 1;
                }
                traits
            }
            Node::Smoothed(_, operand) | Node::Reduced(_, operand) => {
                let mut traits = self.traits(*operand).opaque();
                (traits.axes, traits.round_trips) =
                    ((1 << self.dimensions) - 1, traits.round_trips + 1);
                traits
            }
            Node::Unary(_, operand) => self.traits(*operand).opaque(),
            Node::Binary(operation, left, right) => {
                self.traits(*left).combine(*operation, self.traits(*right))
            }
        };
        let id = NodeId(self.nodes.len());
        self.ids.insert(node.clone(), id);
        self.nodes.push((node, traits));
        id
    }

    pub fn constant(&mut self, value: f64) -> NodeId {
        self.insert(Node::Constant(Number(value)))
    }

    pub fn binary(&mut self, operation: Binary, left: NodeId, right: NodeId) -> NodeId {
        let commutes = matches!(operation, Binary::Add | Binary::Multiply);
        let (left, right) = if commutes && right < left {
            (right, left)
        } else {
            (left, right)
        };
        self.insert(Node::Binary(operation, left, right))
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

    /// `operator` applied to `sum`. On what is the same everywhere only its value at k = 0 acts.
    pub fn apply(&mut self, operator: &Symbol, sum: &Linear) -> Linear {
        let (uniform, varying) = sum.partition(|atom, _| self.atom_traits(atom).is_uniform());
        let mut result = varying
            .times(operator)
            .map_by_increment(|own| self.differentiate_aperiodic(own));
        result.add(&uniform.scaled(operator.at_mean()));
        for number in operator.increments().collect::<BTreeSet<_>>() {
            result.add(
                &uniform
                    .scaled(operator.factor_of(Some(number)).at_mean())
                    .times(&Symbol::increment(number)),
            );
        }
        result
    }

    /// The node that holds the values of `sum`.
    pub fn on_grid(&mut self, sum: &Linear) -> NodeId {
        let terms = self.grid_terms(sum);
        self.add_up(terms)
    }

    /// A number and a node whose product is `sum`, so that `a*b` and `2*a*b` share their product.
    pub fn factored(&mut self, sum: &Linear) -> (f64, NodeId) {
        let terms = self.grid_terms(sum);
        let size = |&(coefficient, node): &(f64, NodeId)| match self.node(node) {
            Node::Constant(value) => value.0.abs(),
            _ => coefficient.abs(),
        };
        // Only a factor that divides exactly comes out. Left in, an extreme one could pass the
        // range of f32.
        let scale = match (&terms[..], terms.iter().map(size).fold(0.0, f64::max)) {
            (&[term], _) => return term,
            ([], _) => 1.0,
            (_, largest) if terms.iter().all(|term| size(term) == largest) => largest,
            (_, largest) if (1e-9..1e9).contains(&largest) => 1.0,
            (_, largest) => largest.log2().floor().exp2(),
        };
        (
            scale,
            if scale == 1.0 {
                self.add_up(terms)
            } else {
                self.on_grid(&sum.divided_by(scale))
            },
        )
    }

    fn grid_terms(&mut self, sum: &Linear) -> Vec<(f64, NodeId)> {
        if let Some(&number) = sum.increments().last() {
            let (factor, mut rest) = (sum.factor_of(Some(number)), sum.clone());
            rest.add(&factor.times(&Symbol::increment(number)).scaled(-1.0));
            let (mut terms, factor) = (self.grid_terms(&rest), self.on_grid(&factor));
            terms.push((1.0, self.times_increment(number, factor)));
            return terms;
        }
        let sum = self.differentiate_between_walls(sum);
        let sum = self.differentiate_across(&sum, 0);
        let (pointwise, spectral) = sum.partition(|atom, symbol| {
            !matches!(atom, Atom::Field(_)) && symbol.as_constant().is_some()
        });
        let (fixed, changing) = spectral.partition(|atom, _| self.atom_traits(atom).is_fixed());
        let mut terms = Vec::new();
        for part in [changing, fixed].iter().filter(|part| !part.is_zero()) {
            let (scale, part) = part.normalised();
            terms.push((scale, self.insert(Node::Spectral(part))));
        }
        for (atom, symbol) in pointwise.iter() {
            terms.push(match atom {
                Atom::Node(node) => (symbol.at_mean(), node),
                _ => (1.0, self.constant(symbol.at_mean())),
            });
        }
        // Fixed terms first: their sum is then one coefficient, worked out once.
        terms.sort_by_key(|&(_, node)| !self.traits(node).is_fixed());
        terms
    }

    pub(super) fn times_increment(&mut self, number: Increment, factor: NodeId) -> NodeId {
        let increment = self.insert(Node::Increment(number));
        self.binary(Binary::When, increment, factor)
    }

    fn add_up(&mut self, terms: Vec<(f64, NodeId)>) -> NodeId {
        let mut total = None;
        for (coefficient, mut node) in terms {
            let subtracts = coefficient < 0.0 && total.is_some();
            let factor = if subtracts { -coefficient } else { coefficient };
            if factor != 1.0 {
                let factor = self.constant(factor);
                node = self.binary(Binary::Multiply, factor, node);
            }
            let operation = if subtracts {
                Binary::Subtract
            } else {
                Binary::Add
            };
            total = Some(total.map_or(node, |total| self.binary(operation, total, node)));
        }
        total.unwrap_or_else(|| self.constant(0.0))
    }
}
