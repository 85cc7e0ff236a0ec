//! Equations as text: parse, split L from N, and plan the transforms.

mod advection;
mod ambiguities;
mod aperiodic;
mod averaging;
mod branches;
mod call;
mod cell_means;
mod chain_rule;
mod complex;
mod convolution;
mod dependence;
pub(crate) mod derivative;
mod describe;
pub(crate) mod diagnostic;
pub(crate) mod discrete;
pub(crate) mod edges;
mod expansion;
pub(crate) mod fields;
mod fit;
pub(crate) mod function;
pub(crate) mod graph;
mod hints;
pub(crate) mod increments;
pub(crate) mod interval;
mod kernel_peaks;
mod lexer;
pub(crate) mod linear;
pub(crate) mod linearisation;
mod lower;
mod means;
mod multiplier;
mod multiplier_piece;
mod noise;
pub(crate) mod operator;
mod parser;
pub(crate) mod plan;
pub(crate) mod pointwise;
mod pointwise_call;
mod pressure;
pub(crate) mod quadratic;
mod quantity;
mod reduction;
mod region;
pub(crate) mod sampler;
pub(crate) mod scope;
mod sharing;
mod singularities;
mod smoothing;
mod solving;
pub(crate) mod split;
pub(crate) mod statement;
pub(crate) mod symbol;
mod symbols;
mod time_sources;
mod traits;
pub(crate) mod value;
mod vector;
pub(crate) mod walls;

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::basis::smoothing::Smoothing;
use crate::error::Result;
use crate::limits;
use crate::text::Place;
use fields::Fields;
use function::Binary;
use graph::{Graph, Node, NodeId};
use increments::Variation;
use linear::{Atom, Linear};
use linearisation::Linearisation;
use operator::{Discrete, LinearCoefficients, Operator};
use plan::Plan;
use scope::Scope;
pub(crate) use solving::Balance;
use split::Group;
use value::Value;
use walls::{Pace, Parted, Walls};

/// What `time.cfl` bounds, over Δt.
pub(crate) struct Speed {
    /// Σ|u_i|/Δx_i.
    pub advection: NodeId,
    /// If reaction terms count too: the factor of their rate, and the most that they count as.
    pub reaction: Option<[f64; 2]>,
}

/// u_t = Lu + N(u), in real scalar parts.
#[derive(Clone, Debug)]
pub(crate) struct Equation {
    /// Holds every formula of the case, and not only N.
    pub graph: Graph,
    pub fields: Fields,
    /// Each part's whole right-hand side.
    pub sides: Vec<Value>,
    pub linear: Vec<Group>,
    /// If L is a sparse matrix. There are then no groups, and the plan is empty.
    pub discrete: Option<Discrete>,
    /// If they are spectral. No side is then projected.
    pub walls: Option<Walls>,
    pub multipliers: Vec<Arc<multiplier::Formula>>,
    pub mode_tables: Vec<multiplier::ModeTable>,
    /// The numbers of the noises, if any term has one, and each part's terms in them. Those are in
    /// neither L nor N.
    pub noises: Vec<u64>,
    pub noise_terms: Vec<Linear>,
    pub plan: Plan,
    /// L, N and the terms in the noises, with any increments of parameters. The fields above have
    /// none.
    pub variation: Variation,
    /// For budgets, each part's terms of the system that are linear in the fields, and its
    /// forcing. That is what the case adds, and what in the system does not depend on the
    /// fields.
    pub damping: Vec<Linear>,
    pub forcing: Vec<Linear>,
    /// The terms that must have zero mean for the equations to have a solution.
    pub balances: Vec<Balance>,
    /// The degree that automatic dealiasing allows for.
    pub degree: u32,
    pub place: Place,
}

impl Equation {
    /// `sides` are each part's right-hand side in the system, and its forcing. If the scheme
    /// iterates, terms in `explicit(…)` are planned apart from the rest of N as well. Each
    /// evaluation finds the maximum of `speed`.
    pub fn new(
        scope: Scope,
        mut sides: [Vec<Value>; 2],
        pace: Pace,
        speed: Option<Speed>,
        mut operator: Option<Operator>,
        place: Place,
    ) -> Result<Self> {
        let Scope {
            mut graph,
            fields,
            multipliers,
            advections,
            mode_tables,
            mut noises,
            conditions,
            varied,
            ..
        } = scope;
        let balances = scope.balances;
        let between_walls = graph.grid.clone().filter(|grid| grid.has_spectral_walls());
        let mut noise_terms = vec![Value::default(); fields.parts()];
        for (part, side) in sides
            .iter_mut()
            .flat_map(|own| own.iter_mut().enumerate())
            .filter(|_| !noises.is_empty())
        {
            let refusal = || {
                place.error(format!(
                    "noise must enter the equation of `{}` linearly: it may be multiplied and \
                     differentiated, but not squared or put in a function",
                    fields.part_names[part]
                ))
            };
            noise_terms[part]
                .plain
                .add(&graph.take_noise(side).ok_or_else(refusal)?);
        }
        let mut right_hand_sides = sides[0].clone();
        right_hand_sides
            .iter_mut()
            .zip(&sides[1])
            .for_each(|(sum, term)| sum.add(term));
        graph.average_rough_coefficients(&right_hand_sides);
        graph.keep_forces(&fields, &right_hand_sides);
        let solenoidal = if between_walls.is_some() {
            Vec::new()
        } else {
            fields.solenoidal()
        };
        let mut projected = |mut values: Vec<Value>| {
            for parts in &solenoidal {
                let vector: Vec<Value> = parts.iter().map(|&part| values[part].clone()).collect();
                parts
                    .iter()
                    .zip(graph.project(&vector, &solenoidal))
                    .for_each(|(&part, value)| values[part] = value);
            }
            values
        };
        let noise_terms: Vec<Linear> = projected(noise_terms).iter().map(Value::whole).collect();
        noises.retain(|_| noise_terms.iter().any(|sum| !sum.is_zero()));
        let (mut sides, [system, added]) = (projected(right_hand_sides), sides.map(projected));
        let mut speed = speed.map(|speed| speed.node(&mut graph, &sides, operator.as_ref()));
        operator
            .iter_mut()
            .for_each(|operator| operator.differentiate_walls(&mut graph));
        let apart = |(system, added): (&Value, &Value)| {
            let (damping, rest) = system
                .whole()
                .partition(|atom, _| matches!(atom, Atom::Field(_)));
            let mut forcing = rest
                .partition(|atom, _| !graph.atom_traits(atom).on_fields)
                .0;
            forcing.add(&added.whole());
            (damping, forcing)
        };
        let (damping, forcing) = system.iter().zip(&added).map(apart).unzip();
        let (mut linear, mut rests) = split::split(&sides);
        let whole = rests
            .iter()
            .map(Value::whole)
            .chain(noise_terms.iter().cloned());
        let degree = whole
            .map(|rate| graph.sum_traits(&rate).dealiasing_degree())
            .max()
            .unwrap_or(1);
        let mut walls = None;
        if let Some(grid) = &between_walls {
            if !noises.is_empty() {
                return Err(place.error("`noise` is not offered with walls"));
            }
            let parted = Walls::part(
                &mut graph,
                (grid, &fields),
                conditions,
                (&sides, speed),
                pace,
                &place,
            )?;
            let own;
            Parted {
                walls: own,
                sides,
                rests,
                speed,
            } = parted;
            (linear, walls) = (split::split(&sides).0, Some(own));
        }
        let is_complex = varied.iter().map(|own| own.is_complex).collect();
        let variation = Variation {
            linear,
            rates: rests.iter().map(Value::whole).collect(),
            noise_terms,
            is_complex,
        };
        let linear = variation
            .linear
            .iter()
            .map(|group| group.factor_of(None))
            .collect();
        let [rates, noise_terms]: [Vec<Linear>; 2] = [&variation.rates, &variation.noise_terms]
            .map(|sums| sums.iter().map(|sum| sum.factor_of(None)).collect());
        let mut plan = Plan::default();
        let is_split = pace.scheme.iterates() && rests.iter().any(|rest| !rest.explicit.is_zero());
        if operator.is_some() {
            if !noises.is_empty() {
                return Err(place.error(
                    "`noise` is not offered where L is a sparse matrix: with walls, wavelets or \
                     implicit advection",
                ));
            }
            plan.add_chain(&mut graph, &[], None);
        } else {
            let liftings = walls
                .as_ref()
                .map(Walls::state_liftings)
                .unwrap_or_default();
            plan.add_lifted_chain(&mut graph, &liftings, &rates, speed);
            let (to_grid, to_modes) = plan.transforms();
            if to_grid + to_modes > limits::TRANSFORMS {
                return Err(place.error(format!(
                    "N takes {} transforms, past the limit of {}",
                    to_grid + to_modes,
                    limits::TRANSFORMS
                )));
            }
            if is_split {
                let sides: (Vec<_>, Vec<_>) = rests
                    .into_iter()
                    .map(|rest| (rest.plain, rest.explicit))
                    .unzip();
                plan.add_lifted_chain(&mut graph, &liftings, &sides.0, speed);
                plan.add_lifted_chain(&mut graph, &liftings, &sides.1, None);
            }
            if !noises.is_empty() {
                plan.add_noise_chain(&mut graph, &noise_terms);
            }
        }
        let linear = if operator.is_some() {
            Vec::new()
        } else {
            linear
        };
        let discrete = operator.map(|operator| Discrete {
            operator,
            speed,
            advections: advections.unwrap_or_default(),
            is_split,
        });
        Ok(Self {
            graph,
            fields,
            sides,
            linear,
            discrete,
            walls,
            multipliers,
            mode_tables,
            noises,
            noise_terms,
            plan,
            variation,
            balances,
            damping,
            forcing,
            degree,
            place,
        })
    }

    /// The formulas that give the walls their values.
    pub fn wall_values(&self) -> impl Iterator<Item = NodeId> {
        let of_differences = self
            .discrete
            .iter()
            .flat_map(|discrete| &discrete.operator.walls)
            .map(|wall| wall.node);
        of_differences.chain(
            self.walls
                .iter()
                .flat_map(Walls::conditions)
                .flat_map(|own| own.value.nodes()),
        )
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
        Some(self.discrete.as_ref()?.operator.linear_coefficients)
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
        self.discrete
            .as_ref()
            .map_or(self.plan.chains.len() > 1, |discrete| discrete.is_split)
    }
}

impl Speed {
    fn node(&self, graph: &mut Graph, sides: &[Value], operator: Option<&Operator>) -> NodeId {
        let with_reactions = |[factor, most]: [f64; 2]| {
            let mut linearised = Linearisation::new(
                graph.clone(),
                sides,
                operator.map(|operator| operator.linear_coefficients),
                false,
            )?;
            let rate = linearised.reaction_rate(sides.len())?.scaled(factor);
            *graph = linearised.graph;
            let rate = graph.binary_sum(Binary::Min, &rate, &Linear::of(Atom::One, most));
            let both = graph.binary_sum(Binary::Max, &rate, &graph.as_sum(self.advection));
            Some(graph.on_grid(&both))
        };
        self.reaction
            .and_then(with_reactions)
            .unwrap_or(self.advection)
    }
}
