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

/// A term with a coefficient that is not periodic along one axis.
pub(crate) struct EdgeTerm {
    /// All the nodes that one operator acts on, each with its factor. They are taken together,
    /// because their jumps may cancel.
    nodes: Vec<(f64, NodeId)>,
    pub axis: usize,
    /// The coefficient that is not periodic along the axis.
    pub coefficient: NodeId,
    /// The part whose right-hand side has the term, unless it lies inside another term.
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
        let mut sums: Vec<Linear> = sides.iter().map(Value::whole).collect();
        let roots = sums.iter().flat_map(Linear::nodes).chain(others);
        for id in self.reachable(roots, |_| false) {
            if let Node::Spectral(sum) = self.node(id) {
                sums.push(sum.clone());
            }
        }
        let is_leaf =
            |id: NodeId| self.is_formula(id) || matches!(self.node(id), Node::Spectral(_));
        let mut aperiodic_axes = HashMap::new();
        let mut terms = Vec::new();
        for (number, sum) in sums.iter().enumerate() {
            let part = (number < sides.len()).then_some(number);
            for nodes in by_operator(sum) {
                // For each axis, this holds the last node that is not periodic along it.
                let mut coefficients = vec![None; grid.axes.len()];
                for id in self.reachable(nodes.iter().map(|&(_, id)| id), is_leaf) {
                    let axes = aperiodic_axes
                        .entry(id)
                        .or_insert_with(|| self.aperiodic_axes(id, grid));
                    for &axis in axes.iter() {
                        coefficients[axis] = Some(id);
                    }
                }
                for (axis, coefficient) in coefficients.into_iter().enumerate() {
                    if let Some(coefficient) = coefficient {
                        terms.push(EdgeTerm {
                            nodes: nodes.clone(),
                            axis,
                            coefficient,
                            part,
                        });
                    }
                }
            }
        }
        terms
    }
}

/// Groups the nodes of a `sum` whose operators differ only by a factor. Each comes with its factor.
fn by_operator(sum: &Linear) -> Vec<Vec<(f64, NodeId)>> {
    let mut groups: Vec<(Symbol, Vec<(f64, NodeId)>)> = Vec::new();
    for id in sum.nodes() {
        let symbol = sum.symbol_of(Atom::Node(id));
        let factor = symbol.leading();
        let operator = symbol.divided_by(factor);
        match groups.iter_mut().find(|(known, _)| *known == operator) {
            Some((_, nodes)) => nodes.push((factor, id)),
            None => groups.push((operator, vec![(factor, id)])),
        }
    }
    groups.into_iter().map(|(_, nodes)| nodes).collect()
}

impl EdgeTerm {
    /// Whether the two are the same term, in any parts of one field.
    pub fn is_part_of_one_with(&self, other: &Self, fields: &Fields) -> bool {
        self.coefficient == other.coefficient
            && self.axis == other.axis
            && self.scalar_field(fields) == other.scalar_field(fields)
    }

    /// The index of the scalar field whose right-hand side has this term.
    fn scalar_field(&self, fields: &Fields) -> Option<usize> {
        let part = self.part?;
        fields
            .scalars
            .iter()
            .position(|field| field.parts.contains(&part))
    }

    /// The largest change of the term over one period, and the term's largest size. The change is
    /// taken on the first few `planes` of the grid: the first shows a jump, and the second a kink.
    pub fn gap_and_size(&self, sampler: &mut Sampler<'_>, planes: usize) -> [f64; 2] {
        let grid = sampler.modes.grid.clone();
        let mut shifted = grid.clone();
        shifted.axes[self.axis].origin += grid.axes[self.axis].length;
        let edge: Vec<usize> = (0..grid.own_points())
            .filter(|point| grid.index_along(self.axis, grid.first_point() + point) < planes)
            .collect();
        let mut gaps = vec![0.0; edge.len()];
        let mut size = 0f64;
        for &(factor, node) in &self.nodes {
            let here = sampler.values(node);
            let one_period_on = sampler.values_on(node, &shifted);
            for (gap, &point) in gaps.iter_mut().zip(&edge) {
                *gap += factor * (one_period_on[point] - here[point]);
            }
            for value in &here {
                size = size.max((factor * value).abs());
            }
        }
        let gap = gaps
            .into_iter()
            .fold(0f64, |largest, gap| largest.max(gap.abs()));
        [gap, size].map(|value| grid.slab.largest(value))
    }
}
