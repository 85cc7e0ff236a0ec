//! Makes one transform serve several terms.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::dependence::combinations;
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::symbol::Symbol;

/// `sums` with as few nodes as can be found, because each takes a transform back from the grid.
pub(super) fn fewest_products(graph: &mut Graph, sums: &[Linear]) -> Vec<Linear> {
    let merged = merge(graph, sums);
    let [plain, both] =
        [sums, &merged].map(|sums| sums.iter().map(|sum| group(graph, sum)).collect::<Vec<_>>());
    let nodes = |sums: &Vec<Linear>| {
        sums.iter()
            .flat_map(Linear::nodes)
            .collect::<BTreeSet<_>>()
            .len()
    };
    [plain, both, merged]
        .into_iter()
        .min_by_key(nodes)
        .unwrap_or_default()
}

/// Adds on the grid the nodes that the same operator acts on.
pub(super) fn group(graph: &mut Graph, sum: &Linear) -> Linear {
    let (nodes, mut grouped) = sum.partition(|atom, _| matches!(atom, Atom::Node(_)));
    let mut groups: Vec<(Symbol, Linear)> = Vec::new();
    for (atom, symbol) in nodes.iter() {
        let (operator, term) = (
            symbol.divided_by(symbol.leading()),
            Linear::of(atom, symbol.leading()),
        );
        match groups.iter_mut().find(|group| group.0 == operator) {
            Some(group) => group.1.add(&term),
            None => groups.push((operator, term)),
        }
    }
    for (operator, terms) in groups {
        // Scaled by its largest coefficient, a sum stays in range, and its multiples share a
        // transform.
        let scale = terms
            .iter()
            .map(|(_, symbol)| symbol.at_mean())
            .reduce(|a, b| if b.abs() > a.abs() { b } else { a })
            .unwrap_or(1.0);
        let node = graph.on_grid(&terms.divided_by(scale));
        grouped.add_term(Atom::Node(node), &operator.times(&Symbol::constant(scale)));
    }
    grouped
}

/// Where the operators on a node are a sum of those on others, it is added to the others on the
/// grid. This finds Basdevant's form of a projected flux by itself.
fn merge(graph: &mut Graph, sums: &[Linear]) -> Vec<Linear> {
    let mut uses: BTreeMap<NodeId, Vec<(usize, Symbol)>> = BTreeMap::new();
    for (row, sum) in sums.iter().enumerate() {
        sum.nodes().for_each(|node| {
            uses.entry(node)
                .or_default()
                .push((row, sum.symbol_of(Atom::Node(node))))
        });
    }
    let (nodes, columns): (Vec<NodeId>, Vec<_>) = uses.into_iter().unzip();
    let mut carried = vec![Linear::default(); nodes.len()];
    for (own, combination) in combinations(&columns, graph.dimensions())
        .into_iter()
        .enumerate()
    {
        for (factor, carrier) in combination.unwrap_or(vec![(1.0, own)]) {
            carried[carrier].add(&Linear::of(Atom::Node(nodes[own]), factor));
        }
    }
    let mut merged: Vec<Linear> = sums
        .iter()
        .map(|sum| sum.partition(|atom, _| matches!(atom, Atom::Node(_))).1)
        .collect();
    for (column, carried) in columns
        .iter()
        .zip(carried)
        .filter(|(_, carried)| !carried.is_zero())
    {
        let node = Atom::Node(graph.on_grid(&carried));
        column
            .iter()
            .for_each(|(row, symbol)| merged[*row].add_term(node, symbol));
    }
    merged
}

/// `products`, in which each input that is a sum of other inputs is added up on the grid instead.
pub(super) fn fewest_inputs(graph: &mut Graph, products: &[NodeId]) -> Vec<NodeId> {
    let reached = graph.reachable(products.iter().copied(), |id| {
        matches!(graph.node(id), Node::Spectral(_))
    });
    let input = |&id: &NodeId| match graph.node(id) {
        Node::Spectral(sum) if !graph.traits(id).is_fixed() => Some((id, sum.clone())),
        _ => None,
    };
    let mut inputs: Vec<(NodeId, Linear)> = reached.iter().filter_map(input).collect();
    inputs.sort_by_key(|(_, sum)| sum.terms());
    let column = |(_, sum): &(NodeId, Linear)| {
        sum.iter()
            .map(|(atom, symbol)| (atom, symbol.clone()))
            .collect()
    };
    let columns: Vec<Vec<(Atom, Symbol)>> = inputs.iter().map(column).collect();
    let mut replaced: HashMap<NodeId, NodeId> = HashMap::new();
    for ((id, _), combination) in inputs
        .iter()
        .zip(combinations(&columns, graph.dimensions()))
    {
        let Some(combination) = combination else {
            continue;
        };
        let term =
            |(factor, other): (f64, usize)| (Atom::Node(inputs[other].0), Symbol::constant(factor));
        replaced.insert(
            *id,
            graph.on_grid(&combination.into_iter().map(term).collect()),
        );
    }
    for id in reached {
        let new = |id: NodeId| replaced.get(&id).copied().unwrap_or(id);
        let rebuilt = match *graph.node(id) {
            Node::Unary(function, operand) => graph.insert(Node::Unary(function, new(operand))),
            Node::Binary(operation, left, right) => graph.binary(operation, new(left), new(right)),
            _ => continue,
        };
        replaced.insert(id, rebuilt);
    }
    products
        .iter()
        .map(|id| replaced.get(id).copied().unwrap_or(*id))
        .collect()
}
