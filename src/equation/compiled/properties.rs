//! What the rest of the solver asks about an equation.

use std::collections::BTreeSet;

use super::equation::{Equation, SpatialForm};
use crate::basis::Grid;
use crate::basis::smoothing::Smoothing;
use crate::equation::analysis::edges::EdgeTerm;
use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::analysis::split::LinearCoefficients;
use crate::equation::ir::graph::{Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::planning::plan::{Plan, StateLifting};

impl Equation {
    /// The formulas that give the walls their values.
    pub fn wall_values(&self) -> impl Iterator<Item = NodeId> {
        let nodes: Vec<NodeId> = match self.spatial_form() {
            SpatialForm::Fourier => Vec::new(),
            SpatialForm::SpectralWalls(walls) => walls
                .conditions()
                .flat_map(|condition| condition.value.nodes())
                .collect(),
            SpatialForm::Sparse(discrete) => discrete
                .operator
                .walls
                .iter()
                .map(|wall| wall.node)
                .collect(),
        };
        nodes.into_iter()
    }

    /// The liftings whose amplitudes the state includes.
    pub fn state_liftings(&self) -> Vec<StateLifting> {
        match self.spatial_form() {
            SpatialForm::SpectralWalls(walls) => walls.state_liftings(),
            SpatialForm::Fourier | SpatialForm::Sparse(_) => Vec::new(),
        }
    }

    pub fn has_noise(&self) -> bool {
        !self.noises.is_empty()
    }

    /// For each part, whether noise reaches it, directly or through the parts that it depends on.
    pub fn noisy_parts(&self) -> Vec<bool> {
        let mut noisy: Vec<bool> = self
            .noise_terms
            .iter()
            .map(|terms| !terms.is_zero())
            .collect();
        let reads = |side: &Value| {
            let whole = side.whole();
            let sums = self
                .graph
                .reachable(whole.nodes(), |_| false)
                .into_iter()
                .filter_map(|id| match self.graph.node(id) {
                    Node::Spectral(sum) => Some(sum),
                    _ => None,
                });
            let atoms = sums.chain([&whole]).flat_map(Linear::iter);
            atoms
                .filter_map(|(atom, _)| {
                    if let Atom::Field(part) = atom {
                        Some(part)
                    } else {
                        None
                    }
                })
                .collect()
        };
        let inputs: Vec<BTreeSet<usize>> = self
            .sides
            .iter()
            .filter(|_| self.has_noise())
            .map(reads)
            .collect();
        while let Some(part) = (0..inputs.len())
            .find(|&part| !noisy[part] && inputs[part].iter().any(|&own| noisy[own]))
        {
            noisy[part] = true;
        }
        noisy
    }

    /// The nodes of the right-hand sides that stand in a branch of `where`. They need not be finite
    /// where it is not taken.
    pub fn nodes_in_branches(&self) -> BTreeSet<NodeId> {
        let roots = self
            .sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()));
        let nodes = self
            .graph
            .reachable(
                roots.chain(self.noise_terms.iter().flat_map(Linear::nodes)),
                |_| false,
            )
            .into_iter();
        let branches = nodes.filter_map(|id| match *self.graph.node(id) {
            Node::Binary(operation, _, branch) if operation.is_branch() => Some(branch),
            _ => None,
        });
        self.graph.reachable(branches, |_| false)
    }

    /// The numbers that N multiplies by or adds, on the grid and off it.
    pub fn constants(&self) -> impl Iterator<Item = f64> {
        let Plan { stages, chains, .. } = &self.plan;
        let sums = stages.iter().flat_map(|stage| {
            stage
                .inputs
                .iter()
                .chain(stage.intermediates.iter().map(|(_, terms)| terms))
        });
        let factors = sums
            .chain(chains.iter().flat_map(|chain| &chain.rates))
            .flatten()
            .filter_map(|(symbol, _)| symbol.as_constant());
        let scalars = stages.iter().flat_map(|stage| &stage.scalars);
        factors.chain(scalars.filter_map(|&id| {
            if let Node::Constant(value) = self.graph.node(id) {
                Some(value.0)
            } else {
                None
            }
        }))
    }

    /// The terms of a part's L that are neither damping nor forcing, less those of either that are
    /// in N.
    pub fn beside_n(&self, part: usize) -> Linear {
        let mut sum = self.damping[part].scaled(-1.0);
        sum.add(&self.forcing[part].scaled(-1.0));
        for group in &self.linear {
            let Some(row) = group.parts.iter().position(|&own| own == part) else {
                continue;
            };
            group.parts.iter().enumerate().for_each(|(column, &other)| {
                sum.add_term(Atom::Field(other), group.entry(row, column))
            });
        }
        sum
    }

    /// `None` if it would be too long.
    pub fn linearised(&self) -> Option<Linearisation> {
        Linearisation::new(
            self.graph.clone(),
            &self.sides,
            self.linear_coefficients(),
            false,
        )
    }

    /// The same with the gradients of the state that a flux hides, such as a stratification.
    pub fn linearised_with_gradients(&self) -> Option<Linearisation> {
        Linearisation::new(
            self.graph.clone(),
            &self.sides,
            self.linear_coefficients(),
            true,
        )
    }

    fn linear_coefficients(&self) -> Option<LinearCoefficients> {
        match self.spatial_form() {
            SpatialForm::Sparse(discrete) => Some(discrete.operator.linear_coefficients),
            SpatialForm::Fourier | SpatialForm::SpectralWalls(_) => None,
        }
    }

    /// Whether the fields enter other than by the plain terms with constant coefficients.
    pub fn has_further_field_terms(&self) -> bool {
        let depends = |side: &Value| {
            side.plain.nodes().any(|id| self.graph.traits(id).on_fields)
                || self.graph.sum_traits(&side.explicit).on_fields
        };
        self.sides.iter().any(depends)
    }

    /// Whether the right-hand sides are linear in the fields, with any coefficients.
    pub fn is_linear(&self) -> bool {
        self.linearised().is_some_and(|linearised| {
            linearised
                .terms
                .iter()
                .all(|term| !linearised.graph.traits(term.coefficient).on_fields)
        })
    }

    /// Whether it smooths a field, and so has its own model of what the grid lacks.
    pub fn has_subgrid_model(&self) -> bool {
        let roots = self.sides.iter().flat_map(|side| side.explicit.nodes());
        let smooths = |id| {
            matches!(
                self.graph.node(id),
                Node::Smoothed(Smoothing::Average | Smoothing::Coarsen(_), _)
            )
        };
        self.graph
            .reachable(roots, |_| false)
            .into_iter()
            .any(smooths)
    }

    pub fn is_split(&self) -> bool {
        match self.spatial_form() {
            SpatialForm::Fourier | SpatialForm::SpectralWalls(_) => self.plan.chains.len() > 1,
            SpatialForm::Sparse(discrete) => discrete.is_split,
        }
    }

    /// Finds which of the velocities are free of divergence, and gives a warning for each of the
    /// others.
    pub fn examine_advection(&mut self, grid: &Grid, times: [f64; 2]) -> Vec<String> {
        let mut warnings = Vec::new();
        for advection in self
            .discrete
            .iter_mut()
            .flat_map(|discrete| discrete.advections.values_mut())
        {
            advection.examine(&self.graph, grid, times);
            warnings.extend((!advection.is_skew).then(|| {
                format!(
                    "{}: the velocity of `advect` is not known to be divergence-free, so the term \
                     is kept as typed. B is then not skew-symmetric, and the proof that \
                     local-implicit is stable at any step does not apply",
                    advection.place
                )
            }));
        }
        warnings.sort();
        warnings.dedup();
        warnings
    }

    /// The edge terms of the right-hand sides, and those inside `others`.
    pub fn edge_terms(&self, grid: &Grid, others: impl Iterator<Item = NodeId>) -> Vec<EdgeTerm> {
        self.graph.edge_terms(&self.sides, grid, others)
    }
}
