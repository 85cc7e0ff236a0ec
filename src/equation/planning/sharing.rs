//! Makes one transform serve several terms.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::dependence::combinations;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;

/// Rewrites `sums` with as few nodes as can be found, because each node takes a transform back from
/// the grid.
pub(super) fn fewest_products(graph: &mut Graph, sums: &[Linear]) -> Vec<Linear> {
    let merged = merge_dependent(graph, sums);
    let mut group_each = |sums: &[Linear]| -> Vec<Linear> {
        sums.iter()
            .map(|sum| group_by_operator(graph, sum))
            .collect()
    };
    let grouped = group_each(sums);
    let merged_and_grouped = group_each(&merged);
    let candidates = [grouped, merged_and_grouped, merged];
    candidates
        .into_iter()
        .min_by_key(|sums| distinct_nodes(sums))
        .unwrap_or_default()
}

fn distinct_nodes(sums: &[Linear]) -> usize {
    let nodes: BTreeSet<NodeId> = sums.iter().flat_map(Linear::nodes).collect();
    nodes.len()
}

/// The terms of a `sum` that act on a node, and the rest.
fn split_nodes(sum: &Linear) -> (Linear, Linear) {
    sum.partition(|atom, _| matches!(atom, Atom::Node(_)))
}

/// Adds on the grid the nodes that the same operator acts on.
pub(super) fn group_by_operator(graph: &mut Graph, sum: &Linear) -> Linear {
    let (nodes, mut grouped) = split_nodes(sum);
    let mut groups: Vec<(Symbol, Linear)> = Vec::new();
    for (atom, symbol) in nodes.iter() {
        let operator = symbol.divided_by(symbol.leading());
        let term = Linear::of(atom, symbol.leading());
        match groups.iter_mut().find(|(known, _)| *known == operator) {
            Some((_, terms)) => terms.add(&term),
            None => groups.push((operator, term)),
        }
    }
    for (operator, terms) in groups {
        // Scaled by its largest coefficient, a sum stays in range, and its multiples share a
        // transform.
        let scale = largest_coefficient(&terms);
        let node = graph.on_grid(&terms.divided_by(scale));
        grouped.add_term(Atom::Node(node), &operator.times(&Symbol::constant(scale)));
    }
    grouped
}

/// The first coefficient of the largest magnitude, with its sign.
fn largest_coefficient(sum: &Linear) -> f64 {
    let coefficients = sum.iter().map(|(_, symbol)| symbol.at_mean());
    let larger = |largest: f64, next: f64| {
        if next.abs() > largest.abs() {
            next
        } else {
            largest
        }
    };
    coefficients.reduce(larger).unwrap_or(1.0)
}

/// Where the operators on a node are a sum of those on others, adds that node to the others on the
/// grid. This finds Basdevant's form of a projected flux by itself.
fn merge_dependent(graph: &mut Graph, sums: &[Linear]) -> Vec<Linear> {
    // A node's column has its operator in each of the sums that use it.
    let mut columns: BTreeMap<NodeId, Vec<(usize, Symbol)>> = BTreeMap::new();
    for (row, sum) in sums.iter().enumerate() {
        for node in sum.nodes() {
            let symbol = sum.symbol_of(Atom::Node(node));
            columns.entry(node).or_default().push((row, symbol));
        }
    }
    let (nodes, columns): (Vec<NodeId>, Vec<_>) = columns.into_iter().unzip();

    // Each independent column acts on its own node, and on a share of each dependent one.
    let mut operands = vec![Linear::default(); nodes.len()];
    let dependences = combinations(&columns, graph.dimensions());
    for (number, combination) in dependences.into_iter().enumerate() {
        for (factor, column) in combination.unwrap_or(vec![(1.0, number)]) {
            operands[column].add(&Linear::of(Atom::Node(nodes[number]), factor));
        }
    }

    let mut merged: Vec<Linear> = sums.iter().map(split_nodes).map(|(_, rest)| rest).collect();
    for (column, operand) in columns.iter().zip(operands) {
        if operand.is_zero() {
            continue;
        }
        let node = Atom::Node(graph.on_grid(&operand));
        for (row, symbol) in column {
            merged[*row].add_term(node, symbol);
        }
    }
    merged
}

/// Rewrites `products`, so that each input that is a sum of other inputs is added up on the grid,
/// and takes no transform.
pub(super) fn fewest_inputs(graph: &mut Graph, products: &[NodeId]) -> Vec<NodeId> {
    let is_transformed = |id: NodeId| matches!(graph.node(id), Node::Spectral(_));
    let reached = graph.reachable(products.iter().copied(), is_transformed);
    let mut replacements = replace_dependent_inputs(graph, &reached);
    for id in reached {
        let replaced = |operand: NodeId| replacements.get(&operand).copied().unwrap_or(operand);
        let rebuilt = match *graph.node(id) {
            Node::Unary(function, operand) => {
                graph.insert(Node::Unary(function, replaced(operand)))
            }
            Node::Binary(operation, left, right) => {
                graph.binary(operation, replaced(left), replaced(right))
            }
            _ => continue,
        };
        replacements.insert(id, rebuilt);
    }
    products
        .iter()
        .map(|id| replacements.get(id).copied().unwrap_or(*id))
        .collect()
}

/// For each input among `nodes` that is a sum of other inputs, the node of that sum on the grid.
fn replace_dependent_inputs(
    graph: &mut Graph,
    nodes: &BTreeSet<NodeId>,
) -> HashMap<NodeId, NodeId> {
    let mut inputs: Vec<(NodeId, &Linear)> = Vec::new();
    for &id in nodes {
        if let Node::Spectral(sum) = graph.node(id)
            && !graph.traits(id).is_fixed()
        {
            inputs.push((id, sum));
        }
    }
    // The shortest sums come first, and so are the ones that keep their transforms.
    inputs.sort_by_key(|(_, sum)| sum.terms());
    let column_of = |sum: &Linear| -> Vec<(Atom, Symbol)> {
        sum.iter()
            .map(|(atom, symbol)| (atom, symbol.clone()))
            .collect()
    };
    let columns: Vec<_> = inputs.iter().map(|(_, sum)| column_of(sum)).collect();
    let ids: Vec<NodeId> = inputs.iter().map(|&(id, _)| id).collect();
    let mut replacements = HashMap::new();
    for (&id, combination) in ids.iter().zip(combinations(&columns, graph.dimensions())) {
        let Some(combination) = combination else {
            continue;
        };
        let mut sum = Linear::default();
        for (factor, other) in combination {
            sum.add_term(Atom::Node(ids[other]), &Symbol::constant(factor));
        }
        replacements.insert(id, graph.on_grid(&sum));
    }
    replacements
}
