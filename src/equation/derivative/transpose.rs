//! Transposes the pointwise products of one stage of a plan.

use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, FIRST_UNKNOWN, Linear};
use crate::equation::planning::plan::{Leaf, Origin, Plan, Stage, TransposedStage};
use crate::equation::syntax::function::Binary;

/// Whether a `node` is a sum with a term in the state, which has so many `parts`.
pub(super) fn reads_state(node: &Node, parts: usize) -> bool {
    let is_of_state = |atom: Atom| matches!(atom, Atom::Field(part) if part < parts);
    matches!(node, Node::Spectral(sum) if sum.iter().any(|(atom, _)| is_of_state(atom)))
}

/// The leaves are what a stage reads, and the increments within its scalars.
fn is_leaf(graph: &Graph, id: NodeId) -> bool {
    let traits = graph.traits(id);
    graph.node(id).operation().is_none() || (traits.is_fixed() && !traits.is_uniform())
}

/// The number of the input that a `node` is in a `stage`, if it is one.
fn input_number(stage: &Stage, node: NodeId) -> Option<usize> {
    let leaves = &stage.pointwise.leaves;
    match stage.leaves[leaves.iter().position(|&leaf| leaf == node)?] {
        Leaf::Input(input) => Some(input),
        _ => None,
    }
}

struct LeafCotangent {
    leaf: NodeId,
    cotangent: NodeId,
}

/// Takes the `cotangents` of some `products` back to each leaf that depends on a node that
/// `is_wanted`. A leaf whose cotangent is zero is left out.
fn cotangents_of_leaves(
    graph: &mut Graph,
    products: &[NodeId],
    cotangents: &[NodeId],
    is_wanted: &dyn Fn(&Node) -> bool,
) -> Vec<LeafCotangent> {
    let mut found = Vec::new();
    for leaf in graph.reachable(products.iter().copied(), |id| is_leaf(graph, id)) {
        if !(is_leaf(graph, leaf) && graph.depends_on(leaf, is_wanted)) {
            continue;
        }
        let partials = graph.partials(products, leaf, is_leaf);
        let mut total = Linear::default();
        for (partial, &cotangent) in partials.iter().zip(cotangents) {
            total.add(&graph.binary_sum(Binary::Multiply, partial, &graph.as_sum(cotangent)));
        }
        if !total.is_zero() {
            let cotangent = graph.on_grid(&total);
            found.push(LeafCotangent { leaf, cotangent });
        }
    }
    found
}

impl Plan {
    /// Adds the transpose of the stage of this `number`, for the leaves that depend on a node that
    /// `is_wanted`. It adds nothing if there are none.
    pub(super) fn transpose_stage(
        &mut self,
        graph: &mut Graph,
        number: usize,
        is_wanted: &dyn Fn(&Node) -> bool,
    ) -> Option<TransposedStage> {
        let forward = &self.stages[number];
        // Parts that no field has stand for the cotangents of the products.
        let cotangents: Vec<NodeId> = (0..forward.products.len())
            .map(|product| Linear::of(Atom::Field(FIRST_UNKNOWN + product), 1.0))
            .map(|unknown| graph.insert(Node::Spectral(unknown)))
            .collect();
        let mut results = cotangents_of_leaves(graph, &forward.products, &cotangents, is_wanted);
        if results.is_empty() {
            return None;
        }
        // The cotangents of inputs come first, and only those are transformed back.
        results.sort_by_key(|result| input_number(forward, result.leaf).is_none());
        let products: Vec<usize> = results
            .iter()
            .filter_map(|result| input_number(forward, result.leaf))
            .collect();
        let other_results = &results[products.len()..];
        let result_nodes: Vec<NodeId> = results.iter().map(|result| result.cotangent).collect();
        let (mut stage, inputs) = Stage::of(graph, result_nodes);
        stage.products.truncate(products.len());
        stage.grid_sums = other_results.iter().map(|result| result.leaf).collect();

        let origin = |&input: &NodeId| match cotangents.iter().position(|&node| node == input) {
            Some(product) => Some(Origin::Cotangent(product)),
            None => input_number(forward, input).map(Origin::Input),
        };
        let transposed = TransposedStage {
            number: self.stages.len(),
            inputs: inputs.iter().filter_map(origin).collect(),

            products,
        };
        self.stages.push(stage);
        self.transposes.insert(number, transposed.clone());
        Some(transposed)
    }
}
