//! Transposes the plan for N. The inner product is the sum over the grid, so a transform's
//! transpose is its inverse, and a symbol's is its conjugate.

use std::collections::{BTreeSet, HashMap};

use crate::equation::compiled::equation::{Equation, SpatialForm};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::{Atom, FIRST_UNKNOWN, Linear};
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::{
    Chain, Leaf, Origin, Plan, Spectrum, Stage, StateLifting, Terms, TransposedStage,
};
use crate::equation::syntax::function::Binary;

/// What a stage reads, and the increments within its scalars.
fn is_leaf(graph: &Graph, id: NodeId) -> bool {
    graph.node(id).operation().is_none()
        || (graph.traits(id).is_fixed() && !graph.traits(id).is_uniform())
}

/// The state has so many `parts`.
fn reads_state(node: &Node, parts: usize) -> bool {
    let is_of_state = |atom: Atom| matches!(atom, Atom::Field(part) if part < parts);
    matches!(node, Node::Spectral(sum) if sum.iter().any(|(atom, _)| is_of_state(atom)))
}

impl Plan {
    /// Adds the transpose of the stage of this `number`, for the leaves that depend on a node that
    /// `is_wanted`.
    fn transpose_stage(
        &mut self,
        graph: &mut Graph,
        number: usize,
        is_wanted: &dyn Fn(&Node) -> bool,
    ) -> Option<TransposedStage> {
        let Stage {
            products,
            leaves,
            pointwise,
            ..
        } = self.stages[number].clone();
        let input_of =
            |id: &NodeId| match leaves[pointwise.leaves.iter().position(|own| own == id)?] {
                Leaf::Input(input) => Some(input),
                _ => None,
            };
        // Parts that no field has stand for the cotangents.
        let cotangents: Vec<NodeId> = (0..products.len())
            .map(|own| {
                graph.insert(Node::Spectral(Linear::of(
                    Atom::Field(FIRST_UNKNOWN + own),
                    1.0,
                )))
            })
            .collect();
        let mut results: Vec<(NodeId, NodeId)> = Vec::new();
        for leaf in graph.reachable(products.iter().copied(), |id| is_leaf(graph, id)) {
            if !(is_leaf(graph, leaf) && graph.depends_on(leaf, is_wanted)) {
                continue;
            }
            let mut total = Linear::default();
            for (partial, &cotangent) in graph
                .partials(&products, leaf, is_leaf)
                .iter()
                .zip(&cotangents)
            {
                total.add(&graph.binary_sum(Binary::Multiply, partial, &graph.as_sum(cotangent)));
            }
            results.extend((!total.is_zero()).then(|| (leaf, graph.on_grid(&total))));
        }
        results.sort_by_key(|(leaf, _)| input_of(leaf).is_none());
        let products: Vec<usize> = results
            .iter()
            .filter_map(|(leaf, _)| input_of(leaf))
            .collect();
        let (mut stage, inputs) = Stage::of(
            graph,
            Some(results.iter().map(|own| own.1).collect::<Vec<_>>())
                .filter(|own| !own.is_empty())?,
        );
        stage.products.truncate(products.len());
        self.stages.push(stage);
        let origin = |id: &NodeId| {
            cotangents
                .iter()
                .position(|own| own == id)
                .map(Origin::Cotangent)
                .or(input_of(id).map(Origin::Input))
        };
        let transposed = TransposedStage {
            number: self.stages.len() - 1,
            inputs: inputs.iter().filter_map(origin).collect(),
            leaves: results[products.len()..].iter().map(|own| own.0).collect(),
            products,
        };
        self.transposes.insert(number, transposed.clone());
        Some(transposed)
    }

    /// The adjoint of a `chain` on a periodic grid. It makes the intermediates again, and then goes
    /// back stage by stage.
    fn adjoint(
        &mut self,
        graph: &mut Graph,
        chain: &Chain,
        is_wanted: &dyn Fn(&Node) -> bool,
    ) -> Chain {
        let (parts, first, mut intermediates) =
            (chain.rates.len(), self.stages.len(), self.intermediates);
        self.stages.extend_from_within(
            chain.stages.start..chain.stages.end.saturating_sub(1).max(chain.stages.start),
        );
        let (mut rates, mut of_products) =
            (vec![Terms::new(); parts], HashMap::<usize, Terms>::new());
        for (part, (symbol, spectrum)) in (parts..)
            .zip(&chain.rates)
            .flat_map(|(part, terms)| terms.iter().map(move |term| (part, term)))
        {
            let term = (symbol.adjoint(), Spectrum::Field(part));
            match *spectrum {
                Spectrum::Field(own) if own < parts => rates[own].push(term),
                Spectrum::Product(own) => of_products.entry(own).or_default().push(term),
                _ => {}
            }
        }
        let mut of_intermediates = HashMap::<usize, Vec<Spectrum>>::new();
        for number in chain.stages.clone().rev() {
            let (stage, mut of_products) = (
                self.stages[number].clone(),
                std::mem::take(&mut of_products),
            );
            for (intermediate, (symbol, spectrum)) in stage
                .intermediates
                .iter()
                .flat_map(|(own, terms)| terms.iter().map(move |term| (own, term)))
            {
                if let (Spectrum::Product(own), Some(cotangents)) =
                    (spectrum, of_intermediates.get(intermediate))
                {
                    of_products.entry(*own).or_default().extend(
                        cotangents
                            .iter()
                            .map(|&cotangent| (symbol.adjoint(), cotangent)),
                    );
                }
            }
            let Some(transposed) = self.transpose_stage(graph, number, is_wanted) else {
                continue;
            };
            let own = &mut self.stages[transposed.number];
            for (terms, origin) in own.inputs.iter_mut().zip(transposed.inputs) {
                *terms = match origin {
                    Origin::Input(input) => stage.inputs[input].clone(),
                    Origin::Cotangent(product) => {
                        of_products.get(&product).cloned().unwrap_or_default()
                    }
                };
            }
            let mut sums: Vec<(Spectrum, Terms)> = Vec::new();
            for (product, input) in transposed.products.into_iter().enumerate() {
                for (symbol, spectrum) in &stage.inputs[input] {
                    if sums.iter().all(|sum| sum.0 != *spectrum) {
                        sums.push((*spectrum, Terms::new()));
                    }
                    sums.iter_mut()
                        .filter(|sum| sum.0 == *spectrum)
                        .for_each(|sum| sum.1.push((symbol.adjoint(), Spectrum::Product(product))));
                }
            }
            for (spectrum, terms) in sums {
                // Products last only until the next stage.
                let mut keep = |terms: Terms| {
                    own.intermediates.push((intermediates, terms));
                    intermediates += 1;
                    Spectrum::Intermediate(intermediates - 1)
                };
                match spectrum {
                    Spectrum::Field(part) if part < parts && number == chain.stages.start => {
                        rates[part].extend(terms)
                    }
                    Spectrum::Field(part) if part < parts => {
                        rates[part].push((Symbol::constant(1.0), keep(terms)))
                    }
                    Spectrum::Intermediate(own) => {
                        of_intermediates.entry(own).or_default().push(keep(terms))
                    }
                    _ => {}
                }
            }
        }
        self.intermediates = intermediates;
        Chain {
            stages: first..self.stages.len(),
            rates,
            ..Chain::default()
        }
    }
}

impl Equation {
    /// Plans the adjoints of N and of the terms in the noises, with respect to the state.
    pub fn plan_adjoints(&mut self) {
        let parts = self.fields.parts();
        let reads_state = move |node: &Node| reads_state(node, parts);
        for chain in [self.plan.chains[0].clone()]
            .into_iter()
            .chain(self.plan.noise.clone())
        {
            let adjoint = match self.spatial_form() {
                SpatialForm::Fourier | SpatialForm::Sparse(_) => {
                    self.plan.adjoint(&mut self.graph, &chain, &reads_state)
                }
                SpatialForm::SpectralWalls(_) => {
                    let first = self.plan.stages.len();
                    chain.stages.for_each(|number| {
                        drop(
                            self.plan
                                .transpose_stage(&mut self.graph, number, &reads_state),
                        )
                    });
                    Chain {
                        stages: first..self.plan.stages.len(),
                        ..Chain::default()
                    }
                }
            };
            self.plan.adjoints.push(adjoint);
        }
    }

    /// The liftings in the state, and each of them times each increment in L.
    fn liftings_with_increments(&mut self) -> Vec<StateLifting> {
        let plain = self.state_liftings();
        let symbols = self.variation.linear.iter().flat_map(|group| &group.matrix);
        let mut liftings = plain.clone();
        for number in symbols
            .flat_map(Symbol::increments)
            .collect::<BTreeSet<_>>()
        {
            for lifting in &plain {
                let node = self.graph.times_increment(number, lifting.node);
                liftings.push(StateLifting {
                    node,
                    increment: Some(number),
                    ..*lifting
                });
            }
        }
        liftings
    }

    /// Replaces the plan by one for the host. It has the terms that depend on an increment or on
    /// data that `is_wanted`, and the transposes of their stages with respect to those.
    pub fn plan_sensitivities(&mut self, is_wanted: &dyn Fn(&Node) -> bool) {
        let liftings = self.liftings_with_increments();
        let parts = self.fields.parts();
        let graph = &mut self.graph;
        // A lifting is taken from the state before N reads that, so a change in it reaches every
        // term.
        let moves_state = liftings.iter().any(|lifting| {
            lifting.increment.is_none() && graph.depends_on(lifting.node, is_wanted)
        });
        let is_wanted = &|node: &Node| is_wanted(node) || (moves_state && reads_state(node, parts));
        let mut varying = |sum: &Linear| {
            let depends = |atom: Atom, _: &Symbol| match atom {
                Atom::Node(id) => graph.depends_on(id, is_wanted),
                Atom::Field(_) => moves_state,
                Atom::One => false,
            };
            let mut terms = sum.factor_of(None).partition(depends).0;
            for number in sum.increments() {
                for (atom, symbol) in sum.factor_of(Some(number)).iter() {
                    // The plan takes a linear term to the grid with its operator.
                    let identity = Symbol::constant(1.0);
                    let [inner, outer] = if let Atom::Field(_) = atom {
                        [symbol, &identity]
                    } else {
                        [&identity, symbol]
                    };
                    let factor = graph.on_grid(&[(atom, inner.clone())].into_iter().collect());
                    terms.add_term(Atom::Node(graph.times_increment(number, factor)), outer);
                }
            }
            terms
        };
        let [rates, noise_terms]: [Vec<Linear>; 2] =
            [&self.variation.rates, &self.variation.noise_terms]
                .map(|sums| sums.iter().map(&mut varying).collect());
        self.plan = Plan::default();
        self.plan.add_lifted_chain(graph, &liftings, &rates, None);
        if !self.noises.is_empty() {
            self.plan.add_noise_chain(graph, &noise_terms);
        }
        (0..self.plan.stages.len())
            .for_each(|number| drop(self.plan.transpose_stage(graph, number, is_wanted)));
    }
}
