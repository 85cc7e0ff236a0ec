//! The plan for N, which is a chain of stages.
//!
//! Each stage multiplies spectra by symbols, transforms them to the grid, works out products point
//! by point, transforms those back, and multiplies by symbols again.

use std::collections::HashMap;
use std::ops::Range;

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::numbering::number_in;
use crate::equation::ir::symbol::Symbol;
use crate::equation::sampling::pointwise::Pointwise;
use crate::scheme::program::Part;

/// An array of amplitudes that a symbol can multiply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spectrum {
    Field(usize),
    /// The transform of one of this stage's pointwise results.
    Product(usize),
    /// What an earlier stage left for a later one.
    Intermediate(usize),
    /// A part of N that never changes.
    Source(usize),
}

/// The sum Σ symbol·spectrum.
pub(crate) type Terms = Vec<(Symbol, Spectrum)>;

/// Where a pointwise program finds one of its leaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Leaf {
    Input(usize),
    /// A function of position alone, worked out once.
    Coefficient(usize),
    /// A constant or a function of time alone, worked out on the host in f64.
    Scalar(usize),
}

/// One round trip to the grid and back.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    /// The sums to transform to the grid.
    pub inputs: Vec<Terms>,
    pub coefficients: Vec<NodeId>,
    pub scalars: Vec<NodeId>,
    pub leaves: Vec<Leaf>,
    pub pointwise: Pointwise,
    /// The nodes that the pointwise program works out, to be transformed back.
    pub products: Vec<NodeId>,
    /// A last result, which is not transformed: only its maximum is wanted.
    pub cfl_speed: Option<NodeId>,
    /// In a transposed stage the results after the products are *grid sums*: a device adds each up
    /// over a run, point by point. This has the coefficient or the increment that each is the
    /// cotangent of.
    pub grid_sums: Vec<NodeId>,
    /// The intermediates that this stage makes, by number.
    pub intermediates: Vec<(usize, Terms)>,
}

impl Stage {
    /// A stage that works out these `products`, and the node of each of its inputs. The sums of the
    /// inputs are left empty, for the caller to fill in.
    pub fn of(graph: &Graph, products: Vec<NodeId>) -> (Self, Vec<NodeId>) {
        let is_precomputed =
            |id: NodeId| graph.traits(id).is_fixed() || graph.traits(id).is_uniform();
        let pointwise = Pointwise::compile(graph, &products, is_precomputed);
        let mut inputs = Vec::new();
        let mut coefficients = Vec::new();
        let mut scalars = Vec::new();
        let mut leaves = Vec::new();
        for &id in &pointwise.leaves {
            let traits = graph.traits(id);
            let leaf = if matches!(graph.node(id), Node::Spectral(_)) && !traits.is_fixed() {
                Leaf::Input(number_in(&mut inputs, id))
            } else if traits.is_uniform() {
                Leaf::Scalar(number_in(&mut scalars, id))
            } else {
                Leaf::Coefficient(number_in(&mut coefficients, id))
            };
            leaves.push(leaf);
        }
        let stage = Self {
            inputs: vec![Terms::new(); inputs.len()],
            coefficients,
            scalars,
            leaves,
            pointwise,
            products,
            cfl_speed: None,
            grid_sums: Vec::new(),
            intermediates: Vec::new(),
        };
        (stage, inputs)
    }

    /// Whether one kernel can run both stages, given the values of their leaves.
    pub fn is_like(&self, other: &Self) -> bool {
        self.leaves == other.leaves
            && self.pointwise.instructions == other.pointwise.instructions
            && self.pointwise.results == other.pointwise.results
            && self.cfl_speed.is_some() == other.cfl_speed.is_some()
    }
}

/// A lifting between spectral walls, whose amplitudes the state of a `part` includes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StateLifting {
    pub part: usize,
    pub node: NodeId,
    /// The increment that multiplies the lifting in the node, if one does. The node then serves
    /// only the terms of L that have this increment.
    pub increment: Option<Increment>,
}

/// One evaluation of N, or of a part of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    pub stages: Range<usize>,
    /// The result for each part of the fields. Its products are those of the last stage.
    pub rates: Vec<Terms>,
    /// The chain's first stages, of which the last has the `liftings` as its products. The later
    /// stages read the state less the liftings.
    pub lifting_stages: Range<usize>,
    pub liftings: Vec<StateLifting>,
}

impl Chain {
    pub fn has_sources(&self) -> bool {
        self.rates
            .iter()
            .flatten()
            .any(|(_, spectrum)| matches!(spectrum, Spectrum::Source(_)))
    }
}

/// What an input of a transposed stage is in the stage that was transposed.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Input(usize),
    /// The cotangent of the product of this number.
    Cotangent(usize),
}

/// A stage that takes the cotangents of another's products to those of its leaves.
#[derive(Clone, Debug)]
pub(crate) struct TransposedStage {
    /// The transposed stage's own index among the plan's stages.
    pub number: usize,
    pub inputs: Vec<Origin>,
    /// The input that each product is the cotangent of.
    pub products: Vec<usize>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub stages: Vec<Stage>,
    /// The chain for all of N, and then, if N is split, those for its implicit and its explicit
    /// side.
    pub chains: Vec<Chain>,
    /// The chain for the terms in the noises, if there are any.
    pub noise: Option<Chain>,
    /// The chain for the exact flow of N, if the scheme is a splitting.
    pub flow: Option<Chain>,
    /// The adjoints of N and of the noise terms, if a run is to be differentiated. They read the
    /// state, and a cotangent as the parts after it. Between walls they have only their stages.
    pub adjoints: Vec<Chain>,
    /// The transpose of each stage of N and of the noise terms, unless it has nothing to do.
    pub transposes: HashMap<usize, TransposedStage>,
    /// The sum behind each `Spectrum::Source`.
    pub sources: Vec<Linear>,
    /// The most intermediates that any one chain needs.
    pub intermediates: usize,
}

impl Plan {
    pub fn chain(&self, part: Part) -> Option<&Chain> {
        match part {
            Part::Whole | Part::Implicit | Part::Explicit => self.chains.get(part as usize),
            Part::Noise => self.noise.as_ref(),
            Part::Flow => self.flow.as_ref(),
            Part::Adjoint => self.adjoints.first(),
            Part::NoiseAdjoint => self.adjoints.get(1),
            // These have a plan of their own.
            Part::Sensitivity | Part::NoiseSensitivity => None,
        }
    }

    pub fn has_grid_sums(&self) -> bool {
        self.stages.iter().any(|stage| !stage.grid_sums.is_empty())
    }

    /// The counts of real transforms of whole fields in one evaluation: to the grid, and back.
    pub fn transforms(&self) -> (usize, usize) {
        let stages = &self.stages[self.chains[0].stages.clone()];
        let to_grid = stages.iter().map(|stage| stage.inputs.len()).sum();
        let to_modes = stages.iter().map(|stage| stage.products.len()).sum();
        (to_grid, to_modes)
    }
}
