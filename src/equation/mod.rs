//! Equations as text: parse, split L from N, and plan the transforms.

mod call;
mod complex;
mod dependence;
mod describe;
pub(crate) mod diagnostic;
mod expansion;
pub(crate) mod fields;
mod fit;
pub(crate) mod function;
pub(crate) mod graph;
mod lexer;
mod linear;
mod lower;
mod multiplier;
mod parser;
pub(crate) mod plan;
pub(crate) mod pointwise;
mod quantity;
pub(crate) mod sampler;
pub(crate) mod scope;
mod sharing;
pub(crate) mod split;
pub(crate) mod symbol;
mod traits;
pub(crate) mod value;
mod vector;

use std::sync::Arc;

use crate::error::Result;
use crate::limits;
use crate::text::Place;
use fields::Fields;
use graph::{Graph, Node};
use plan::Plan;
use scope::Scope;
use split::Group;
use value::Value;

/// u_t = Lu + N(u), in real scalar parts.
#[derive(Clone, Debug)]
pub(crate) struct Equation {
    /// Holds every formula of the case, and not only N.
    pub graph: Graph,
    pub fields: Fields,
    pub linear: Vec<Group>,
    pub multipliers: Vec<Arc<multiplier::Formula>>,
    pub plan: Plan,
    /// The degree that automatic dealiasing allows for.
    pub degree: u32,
    pub place: Place,
}

impl Equation {
    /// If it `may_split`, terms in `explicit(…)` are planned apart from the rest of N as well.
    pub fn new(scope: Scope, mut right_hand_sides: Vec<Value>, may_split: bool, place: Place) -> Result<Self> {
        let Scope { mut graph, fields, multipliers, .. } = scope;
        let solenoidal = fields.solenoidal();
        for parts in &solenoidal {
            let vector: Vec<Value> = parts.iter().map(|&part| right_hand_sides[part].clone()).collect();
            parts
                .iter()
                .zip(graph.project(&vector, &solenoidal))
                .for_each(|(&part, value)| right_hand_sides[part] = value);
        }
        let (linear, rests) = split::split(&right_hand_sides);
        let rates: Vec<_> = rests.iter().map(Value::whole).collect();
        let degree = rates.iter().map(|rate| graph.sum_traits(rate).dealiasing_degree()).max().unwrap_or(1);
        let mut plan = Plan::default();
        plan.add_chain(&mut graph, &rates);
        let (to_grid, to_modes) = plan.transforms();
        if to_grid + to_modes > limits::TRANSFORMS {
            return Err(place.error(format!(
                "N takes {} transforms, past the limit of {}",
                to_grid + to_modes,
                limits::TRANSFORMS
            )));
        }
        if may_split && rests.iter().any(|rest| !rest.explicit.is_zero()) {
            let sides: (Vec<_>, Vec<_>) = rests.into_iter().map(|rest| (rest.plain, rest.explicit)).unzip();
            plan.add_chain(&mut graph, &sides.0);
            plan.add_chain(&mut graph, &sides.1);
        }
        Ok(Self { graph, fields, linear, multipliers, plan, degree, place })
    }

    /// The numbers that N multiplies by or adds, on the grid and off it.
    pub fn constants(&self) -> impl Iterator<Item = f64> {
        let Plan { stages, chains, .. } = &self.plan;
        let sums = stages
            .iter()
            .flat_map(|stage| stage.inputs.iter().chain(stage.intermediates.iter().map(|(_, terms)| terms)));
        let factors = sums
            .chain(chains.iter().flat_map(|chain| &chain.rates))
            .flatten()
            .filter_map(|(symbol, _)| symbol.as_constant());
        let scalars = stages.iter().flat_map(|stage| &stage.scalars);
        factors.chain(
            scalars
                .filter_map(|&id| if let Node::Constant(value) = self.graph.node(id) { Some(value.0) } else { None }),
        )
    }

    pub fn is_split(&self) -> bool {
        self.plan.chains.len() > 1
    }
}
