//! Equations as text: parse, split L from N, and plan the transforms.

mod describe;
pub(crate) mod diagnostic;
pub(crate) mod function;
pub(crate) mod graph;
mod lexer;
mod linear;
mod lower;
mod parser;
pub(crate) mod plan;
pub(crate) mod pointwise;
pub(crate) mod sampler;
pub(crate) mod scope;
mod split;
pub(crate) mod symbol;
mod traits;
pub(crate) mod value;

use crate::error::Result;
use crate::limits;
use crate::text::Place;
use graph::Graph;
use plan::Plan;
use scope::Scope;
use symbol::Symbol;
use value::Value;

/// u_t = Lu + N(u), with one diagonal L for each field.
#[derive(Clone, Debug)]
pub(crate) struct Equation {
    /// Holds every formula of the case, and not only N.
    pub graph: Graph,
    pub fields: Vec<String>,
    pub linear: Vec<Symbol>,
    pub plan: Plan,
    /// The degree that automatic dealiasing allows for.
    pub degree: u32,
    pub place: Place,
}

impl Equation {
    /// If it `may_split`, terms in `explicit(…)` are planned apart from the rest of N as well.
    pub fn new(scope: Scope, right_hand_sides: &[Value], may_split: bool, place: Place) -> Result<Self> {
        let Scope { mut graph, fields, .. } = scope;
        let parts = right_hand_sides.iter().enumerate().map(|(field, value)| split::split(field, value));
        let (linear, rests): (Vec<_>, Vec<Value>) = parts.unzip();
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
        Ok(Self { graph, fields, linear, plan, degree, place })
    }

    pub fn is_split(&self) -> bool {
        self.plan.chains.len() > 1
    }
}
