//! Terms that go through a transform although a coefficient in them is not periodic.
//!
//! Such a term is right while its other factors vanish at the edge of the box, as a wave function
//! does in a trap.

use std::collections::HashMap;

use crate::basis::Grid;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::sampling::sampler::Sampler;

pub(crate) struct EdgeTerm {
    /// All that one operator acts on, as their jumps may cancel.
    nodes: Vec<(f64, NodeId)>,
    pub axis: usize,
    /// The coefficient that is not periodic along it.
    pub coefficient: NodeId,
    /// The part whose right-hand side it is in, unless it lies inside another term.
    part: Option<usize>,
}

impl Graph {
    /// The edge terms of the right-hand `sides`, and those inside `others`.
    pub fn edge_terms(
        &self,
        sides: &[Value],
        grid: &Grid,
        others: impl Iterator<Item = NodeId>,
    ) -> Vec<EdgeTerm> {
        let mut sums: Vec<Linear> = sides.iter().map(|side| side.whole()).collect();
        let reached = self.reachable(sums.iter().flat_map(Linear::nodes).chain(others), |_| false);
        sums.extend(reached.into_iter().filter_map(|id| match self.node(id) {
            Node::Spectral(sum) => Some(sum.clone()),
            _ => None,
        }));
        let (mut terms, mut known) = (Vec::new(), HashMap::new());
        let groups = sums.iter().enumerate().flat_map(|(number, sum)| {
            by_operator(sum)
                .into_iter()
                .map(move |nodes| (number, nodes))
        });
        for (number, nodes) in groups {
            let part = (number < sides.len()).then_some(number);
            let is_leaf =
                |id: NodeId| self.is_formula(id) || matches!(self.node(id), Node::Spectral(_));
            let mut coefficients = vec![None; grid.axes.len()];
            for id in self.reachable(nodes.iter().map(|&(_, id)| id), is_leaf) {
                let axes = known
                    .entry(id)
                    .or_insert_with(|| self.aperiodic_axes(id, grid));
                axes.iter().for_each(|&axis| coefficients[axis] = Some(id));
            }
            let term = |(axis, id): (usize, Option<NodeId>)| {
                Some(EdgeTerm {
                    nodes: nodes.clone(),
                    axis,
                    coefficient: id?,
                    part,
                })
            };
            terms.extend(coefficients.into_iter().enumerate().filter_map(term));
        }
        terms
    }
}

fn by_operator(sum: &Linear) -> Vec<Vec<(f64, NodeId)>> {
    let mut groups: Vec<(Symbol, Vec<(f64, NodeId)>)> = Vec::new();
    for (id, symbol) in sum.nodes().map(|id| (id, sum.symbol_of(Atom::Node(id)))) {
        let (operator, term) = (symbol.divided_by(symbol.leading()), (symbol.leading(), id));
        match groups.iter_mut().find(|group| group.0 == operator) {
            Some(group) => group.1.push(term),
            None => groups.push((operator, vec![term])),
        }
    }
    groups.into_iter().map(|group| group.1).collect()
}

impl EdgeTerm {
    /// Whether the two are the same term, in any parts of one field.
    pub fn is_part_of_one_with(&self, other: &Self, fields: &Fields) -> bool {
        let field_of = |term: &Self| {
            fields
                .scalars
                .iter()
                .position(|field| term.part.is_some_and(|part| field.parts.contains(&part)))
        };
        (self.coefficient, self.axis, field_of(self))
            == (other.coefficient, other.axis, field_of(other))
    }

    /// How far the term one period on is from itself, and its size. The first of these `planes` of
    /// the grid shows a jump, and the second a kink.
    pub fn gap_and_size(&self, sampler: &mut Sampler<'_>, planes: usize) -> [f64; 2] {
        let grid = sampler.modes.grid.clone();
        let mut shifted = grid.clone();
        shifted.axes[self.axis].origin += grid.axes[self.axis].length;
        let edge: Vec<usize> = (0..grid.own_points())
            .filter(|point| grid.index_along(self.axis, grid.first_point() + point) < planes)
            .collect();
        let (mut gaps, mut size) = (vec![0.0; edge.len()], 0f64);
        for &(factor, node) in &self.nodes {
            let (here, there) = (sampler.values(node), sampler.values_on(node, &shifted));
            gaps.iter_mut()
                .zip(&edge)
                .for_each(|(gap, &point)| *gap += factor * (there[point] - here[point]));
            size = here
                .iter()
                .fold(size, |size, value| size.max((factor * value).abs()));
        }
        let gap = gaps
            .into_iter()
            .fold(0f64, |largest, gap| largest.max(gap.abs()));
        [gap, size].map(|value| grid.slab.largest(value))
    }
}
