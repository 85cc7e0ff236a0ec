//! What can be told of an equation for sparse matrices before any of them exists.

use std::collections::HashMap;

use crate::basis::{AXIS_NAMES, Grid};
use crate::equation::analysis::operator::Discrete;
use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::{Orders, Symbol};
use crate::error::Result;

/// How a value depends on the fields.
#[derive(Clone, Copy, Default)]
struct Kind {
    /// Its highest derivative of a field.
    orders: Orders,
    /// Whether it takes a transform at each evaluation.
    is_spectral: bool,
}

impl Kind {
    fn plus(self, other: Self) -> Self {
        Self {
            orders: std::array::from_fn(|axis| self.orders[axis].max(other.orders[axis])),
            is_spectral: self.is_spectral || other.is_spectral,
        }
    }
}

pub(super) struct TermAnalysis<'a> {
    equation: &'a Equation,
    nodes: HashMap<NodeId, Kind>,
}

impl<'a> TermAnalysis<'a> {
    pub fn new(equation: &'a Equation, discrete: &Discrete) -> Self {
        let (graph, mut analysis) = (
            &equation.graph,
            Self {
                equation,
                nodes: HashMap::new(),
            },
        );
        let roots: Vec<NodeId> = equation
            .sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()))
            .collect();
        for id in graph.reachable(roots.into_iter().chain(discrete.speed), |_| false) {
            let kind = match graph.node(id) {
                _ if graph.traits(id).is_fixed() => Kind::default(),
                Node::Spectral(sum) if !discrete.advections.contains_key(&id) => analysis.sum(sum),
                node => node
                    .operands()
                    .iter()
                    .map(|id| analysis.nodes[id])
                    .fold(Kind::default(), Kind::plus),
            };
            analysis.nodes.insert(id, kind);
        }
        analysis
    }

    fn term(&self, atom: Atom, symbol: &Symbol) -> Kind {
        let own = if let Atom::Node(node) = atom {
            self.nodes[&node]
        } else {
            Kind::default()
        };
        let (derivatives, nonlocal) = symbol.derivatives(self.equation.graph.dimensions());
        let on_fields = u32::from(self.equation.graph.atom_traits(atom).on_fields);
        let raised = |orders: &Orders| Kind {
            orders: std::array::from_fn(|axis| on_fields * (own.orders[axis] + orders[axis])),
            ..own
        };
        let spectral = (!nonlocal.is_zero()).then_some(Kind {
            is_spectral: true,
            ..own
        });
        derivatives
            .keys()
            .map(raised)
            .chain(spectral)
            .fold(Kind::default(), Kind::plus)
    }

    /// The highest derivative of a field in a term, along each axis.
    pub fn orders(&self, atom: Atom) -> Orders {
        self.term(atom, &Symbol::constant(1.0)).orders
    }

    fn sum(&self, sum: &Linear) -> Kind {
        sum.iter()
            .map(|(atom, symbol)| self.term(atom, symbol))
            .fold(Kind::default(), Kind::plus)
    }
}

impl Equation {
    /// Refuses what walls cannot take, and gives what is worth a warning.
    pub fn check_discrete(&self, grid: &Grid) -> Result<Vec<String>> {
        let SpatialForm::Sparse(discrete) = self.spatial_form() else {
            return Ok(Vec::new());
        };
        let roots = self
            .sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let roots = roots
            .chain(discrete.speed)
            .chain(discrete.operator.walls.iter().map(|wall| wall.node));
        let is_fixed = |id: NodeId| self.graph.traits(id).is_fixed();
        if self
            .graph
            .reachable(roots, is_fixed)
            .into_iter()
            .any(|id| !is_fixed(id) && matches!(self.graph.node(id), Node::Reduced(..)))
        {
            return Err(self.place.error(
                "with walls, `mean` and `integral` are offered in diagnostics and initial fields, \
                 and not in an equation",
            ));
        }
        let (analysis, mut warnings) = (TermAnalysis::new(self, discrete), Vec::new());
        for (side, name) in self.sides.iter().zip(&self.fields.part_names) {
            let orders = analysis
                .sum(&side.plain)
                .plus(analysis.sum(&side.explicit))
                .orders;
            if let Some(axis) = (0..grid.axes.len())
                .find(|&axis| grid.axes[axis].walls().is_some() && orders[axis] > 2)
            {
                return Err(self.place.error(format!(
                    "the equation of `{name}` has a derivative of order {} along {}, and across \
                     walls the limit is 2: a wall has one condition for each field",
                    orders[axis], AXIS_NAMES[axis]
                )));
            }
            if side.plain.iter().any(|(atom, symbol)| {
                matches!(atom, Atom::Field(_)) && analysis.term(atom, symbol).is_spectral
            }) {
                warnings.push(format!(
                    "{}: a sparse L cannot hold `invlap`, `project`, `mean` or `multiplier`, so \
                     that term of `{name}` is in N, and may limit the step",
                    self.place
                ));
            }
        }
        Ok(warnings)
    }

    pub fn takes_transforms(&self, discrete: &Discrete) -> bool {
        let analysis = TermAnalysis::new(self, discrete);
        let sums = self
            .sides
            .iter()
            .flat_map(|side| [&side.plain, &side.explicit]);
        sums.map(|sum| analysis.sum(sum))
            .chain(discrete.speed.map(|speed| analysis.nodes[&speed]))
            .any(|kind| kind.is_spectral)
    }
}
