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
        let nodes: Vec<NodeId> = match &self.form {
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
        match &self.form {
            SpatialForm::SpectralWalls(walls) => walls.state_liftings(),
            SpatialForm::Fourier | SpatialForm::Sparse(_) => Vec::new(),
        }
    }

    pub fn has_noise(&self) -> bool {
        !self.noises.is_empty()
    }

    /// The nodes that the right-hand sides are sums of.
    pub(in crate::equation) fn side_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.sides
            .iter()
            .flat_map(|side| side.plain.nodes().chain(side.explicit.nodes()))
    }

    /// The parts that a right-hand `side` reads, directly or within its nodes.
    fn parts_read_by(&self, side: &Value) -> BTreeSet<usize> {
        let whole = side.whole();
        let mut sums = vec![&whole];
        for id in self.graph.reachable(whole.nodes(), |_| false) {
            if let Node::Spectral(sum) = self.graph.node(id) {
                sums.push(sum);
            }
        }
        let mut parts = BTreeSet::new();
        for (atom, _) in sums.into_iter().flat_map(Linear::iter) {
            if let Atom::Field(part) = atom {
                parts.insert(part);
            }
        }
        parts
    }

    /// For each part, whether noise reaches it, directly or through the parts that it depends on.
    pub fn noisy_parts(&self) -> Vec<bool> {
        let mut is_noisy: Vec<bool> = self
            .noise_terms
            .iter()
            .map(|terms| !terms.is_zero())
            .collect();
        if !self.has_noise() {
            return is_noisy;
        }
        let inputs: Vec<BTreeSet<usize>> = self
            .sides
            .iter()
            .map(|side| self.parts_read_by(side))
            .collect();
        loop {
            let is_newly_reached = |&part: &usize| {
                !is_noisy[part] && inputs[part].iter().any(|&input| is_noisy[input])
            };
            match (0..inputs.len()).find(is_newly_reached) {
                Some(part) => is_noisy[part] = true,
                None => return is_noisy,
            }
        }
    }

    /// The nodes of the right-hand sides that stand in a branch of `where`. They need not be finite
    /// where that branch is not taken.
    pub fn nodes_in_branches(&self) -> BTreeSet<NodeId> {
        let noise_nodes = self.noise_terms.iter().flat_map(Linear::nodes);
        let roots = self.side_nodes().chain(noise_nodes);
        let mut branches = Vec::new();
        for id in self.graph.reachable(roots, |_| false) {
            if let Node::Binary(operation, _, branch) = *self.graph.node(id)
                && operation.is_branch()
            {
                branches.push(branch);
            }
        }
        self.graph.reachable(branches, |_| false)
    }

    /// The numbers that N multiplies by or adds, on the grid and off it.
    pub fn constants(&self) -> impl Iterator<Item = f64> {
        let Plan { stages, chains, .. } = &self.plan;
        let sums_of_stages = stages.iter().flat_map(|stage| {
            let intermediates = stage.intermediates.iter().map(|(_, terms)| terms);
            stage.inputs.iter().chain(intermediates)
        });
        let rates = chains.iter().flat_map(|chain| &chain.rates);
        let factors = sums_of_stages
            .chain(rates)
            .flatten()
            .filter_map(|(symbol, _)| symbol.as_constant());
        let scalars = stages
            .iter()
            .flat_map(|stage| &stage.scalars)
            .filter_map(|&id| match self.graph.node(id) {
                Node::Constant(value) => Some(value.0),
                _ => None,
            });
        factors.chain(scalars)
    }

    /// What must be added to a part's N to give its transfer between modes, which is its whole
    /// right-hand side less its damping and its forcing. That is L, less those two.
    pub fn transfer_minus_n(&self, part: usize) -> Linear {
        let mut sum = self.damping[part].scaled(-1.0);
        sum.add(&self.forcing[part].scaled(-1.0));
        for group in &self.linear {
            let Some(row) = group.parts.iter().position(|&member| member == part) else {
                continue;
            };
            for (column, &member) in group.parts.iter().enumerate() {
                sum.add_term(Atom::Field(member), group.entry(row, column));
            }
        }
        sum
    }

    /// The right-hand sides linearised about the state, or `None` if that would be too long.
    pub fn linearised(&self) -> Option<Linearisation> {
        Linearisation::new(
            self.graph.clone(),
            &self.sides,
            self.linear_coefficients(),
            false,
        )
    }

    /// The linearisation with the gradients of the state that a flux hides, such as a
    /// stratification.
    pub fn linearised_with_gradients(&self) -> Option<Linearisation> {
        Linearisation::new(
            self.graph.clone(),
            &self.sides,
            self.linear_coefficients(),
            true,
        )
    }

    fn linear_coefficients(&self) -> Option<LinearCoefficients> {
        match &self.form {
            SpatialForm::Sparse(discrete) => Some(discrete.operator.linear_coefficients),
            SpatialForm::Fourier | SpatialForm::SpectralWalls(_) => None,
        }
    }

    /// Whether the fields enter other than by the plain terms with constant coefficients.
    pub fn has_further_field_terms(&self) -> bool {
        let has_field_terms = |side: &Value| {
            side.plain.nodes().any(|id| self.graph.traits(id).on_fields)
                || self.graph.sum_traits(&side.explicit).on_fields
        };
        self.sides.iter().any(has_field_terms)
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

    /// Whether the equation smooths a field, and so has its own model of what the grid lacks.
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

    /// Whether N has an implicit and an explicit side, which can be evaluated apart.
    pub fn is_split(&self) -> bool {
        match &self.form {
            SpatialForm::Fourier | SpatialForm::SpectralWalls(_) => self.plan.chains.len() > 1,
            SpatialForm::Sparse(discrete) => discrete.is_split,
        }
    }

    /// Finds which of the velocities are free of divergence, and gives a warning for each of the
    /// others.
    pub fn examine_advection(&mut self, grid: &Grid, times: [f64; 2]) -> Vec<String> {
        let SpatialForm::Sparse(discrete) = &mut self.form else {
            return Vec::new();
        };
        let mut warnings = Vec::new();
        for advection in discrete.advections.values_mut() {
            advection.examine(&self.graph, grid, times);
            if !advection.is_skew {
                warnings.push(format!(
                    "{}: the velocity of `advect` is not known to be divergence-free, so the term \
                     is kept as typed. B is then not skew-symmetric, and the proof that \
                     local-implicit is stable at any step does not apply",
                    advection.place
                ));
            }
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
