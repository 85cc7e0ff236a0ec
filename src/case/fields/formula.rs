//! Functions of position and time that a case gives for its fields.

use super::entries::formula_nodes;
use super::resolution::{aliasing_warning, discretised, integral_warning, unresolved_coefficient};
use crate::basis::{Grid, State};
use crate::case::tree::Entry;
use crate::equation::ir::fields::Unknown;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::sampler::Sampler;
use crate::error::Result;
use crate::model::Model;
use crate::text::Place;
use crate::text::format::number;

/// The resolution of at most so many coefficients is examined.
const MOST_COEFFICIENTS: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub field: Unknown,
    /// One node for each part of the field.
    pub(super) nodes: Vec<NodeId>,
    /// Whether the formula draws a random value at each point.
    pub is_random: bool,
    key: String,
    pub place: Place,
}

impl Formula {
    pub(in crate::case) fn read(
        entry: &Entry<'_>,
        field: &Unknown,
        scope: &mut Scope,
    ) -> Result<Self> {
        let nodes = formula_nodes(entry, field, scope)?;
        let graph = &scope.graph;
        let mut used_nodes = graph.reachable(nodes.clone(), |_| false).into_iter();
        Ok(Self {
            field: field.clone(),
            nodes,
            is_random: used_nodes.any(|id| matches!(graph.node(id), Node::Random(..))),
            key: entry.key.clone(),
            place: entry.place().clone(),
        })
    }

    /// The formula as a state, and a warning if the grid cannot hold it.
    pub fn state(&self, model: &Model, time: f64, seed: u64) -> Result<(State, Option<String>)> {
        let values = self.values(model, time, seed)?;
        let (state, mut loss_warning) = discretised(model, &values, &self.key, &self.place);
        drop(values);
        // Random values at the points are meant to have every mode.
        if self.is_random {
            loss_warning = None;
        }
        let name = format!("`{}`", self.key);
        let warning = loss_warning
            .or_else(|| aliasing_warning(model, &self.nodes, time, &name, &self.place))
            .or_else(|| integral_warning(model, &self.nodes, time, &name, &self.place));
        Ok((state, warning))
    }

    /// The values of each part on the grid, which are all finite. Any random ones have this `seed`.
    pub fn values(&self, model: &Model, time: f64, seed: u64) -> Result<Vec<Vec<f64>>> {
        let grid = model.grid();
        let mut sampler = Sampler::new(&model.equation.graph, grid, time, None);
        sampler.seed = seed;
        sampler.takes_cell_means = self.key.starts_with("forcing");
        // A Dirichlet wall has its own value, so only an exact solution is needed there.
        let is_exact = self.key.starts_with("exact");
        let is_used = |point: usize| is_exact || grid.dirichlet_wall_at(point).is_none();
        let mut parts = Vec::new();
        for &node in &self.nodes {
            let values = finite(
                grid,
                sampler.values(node),
                is_used,
                time,
                &self.key,
                &self.place,
            );
            parts.push(grid.slab.agree(values)?);
        }
        Ok(parts)
    }
}

/// Refuses the `values` that `key` gives at `time`, if one at a point that `is_used` is not finite.
/// Any other such value becomes zero.
pub(crate) fn finite(
    grid: &Grid,
    mut values: Vec<f64>,
    is_used: impl Fn(usize) -> bool,
    time: f64,
    key: &str,
    place: &Place,
) -> Result<Vec<f64>> {
    for (point, value) in (grid.first_point()..).zip(&mut values) {
        if value.is_finite() {
            continue;
        }
        if is_used(point) {
            return Err(place.error(format!(
                "`{key}` is not finite: it is {value} at {}, t = {}",
                grid.position(point),
                number(time)
            )));
        }
        *value = 0.0;
    }
    Ok(values)
}

/// A warning if the grid cannot resolve a function of position within the right-hand sides. It
/// leaves out the formulas of the `forcing`, which have warnings of their own.
pub(crate) fn coefficient_warning(model: &Model, forcing: &[Formula], time: f64) -> Option<String> {
    let equation = &model.equation;
    let graph = &equation.graph;
    let forcing_roots = forcing.iter().flat_map(|formula| formula.nodes.clone());
    let in_forcing = graph.reachable(forcing_roots, |_| false);
    let in_branches = equation.nodes_in_branches();
    // A coefficient that is not periodic is judged by what its term does at the edge.
    let is_periodic_coefficient = |&id: &NodeId| {
        !in_forcing.contains(&id)
            && graph.is_formula(id)
            && graph.traits(id).axes != 0
            && !in_branches.contains(&id)
            && graph.aperiodic_axes(id, model.grid()).is_empty()
    };
    let roots = equation
        .sides
        .iter()
        .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
    graph
        .reachable(roots, |id| graph.is_formula(id))
        .into_iter()
        .filter(is_periodic_coefficient)
        .take(MOST_COEFFICIENTS)
        .find_map(|id| unresolved_coefficient(model, id, time))
}
