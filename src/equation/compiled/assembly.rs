//! Builds an `Equation` from what a `Scope` has read.
//!
//! Most stages add nodes to the graph. The numbers of the nodes decide the order of floating-point
//! operations, so the order of the stages shows in the last bits of a result.

use std::collections::HashMap;

use super::equation::{Equation, SpatialForm, Variation};
use super::speed::Speed;
use crate::equation::analysis::operator::{Discrete, Operator};
use crate::equation::analysis::split::{SortedTerms, groups_of_l};
use crate::equation::ir::boundaries::Boundaries;
use crate::equation::ir::fields::Fields;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::value::Value;
use crate::equation::lowering::advection::Advection;
use crate::equation::lowering::condition::Condition;
use crate::equation::lowering::scope::Scope;
use crate::equation::planning::plan::{Plan, StateLifting};
use crate::equation::planning::time_stepping::TimeStepping;
use crate::equation::walls::expansion::Walls;
use crate::equation::walls::splitting::SplitAtWalls;
use crate::error::Result;
use crate::limits;
use crate::text::Place;

impl Equation {
    /// `sides` are each part's right-hand side in the system, and its forcing. Each evaluation
    /// finds the maximum of `speed`. With an `operator`, L is a sparse matrix.
    pub fn new(
        scope: Scope,
        sides: [Vec<Value>; 2],
        stepping: impl Into<TimeStepping>,
        speed: Option<Speed>,
        operator: Option<Operator>,
        place: Place,
    ) -> Result<Self> {
        let lowered = scope.finish();
        let mut assembly = Assembly {
            graph: lowered.graph,
            fields: lowered.fields,
            noises: lowered.noises,
            stepping: stepping.into(),
            place,
        };
        let Gathered {
            sides,
            noise_terms,
            damping,
            forcing,
        } = assembly.gather(sides)?;
        let speed = speed.map(|speed| speed.node(&mut assembly.graph, &sides, operator.as_ref()));
        let rests = sides
            .iter()
            .map(|side| SortedTerms::of(side).rest)
            .collect();
        let mut split = Split {
            sides,
            rests,
            speed,
        };
        let degree = assembly.dealiasing_degree(&split.rests, &noise_terms);

        let (plan, form) = match (assembly.graph.boundaries(), operator) {
            (Boundaries::Spectral(_), _) => {
                let walls = assembly.split_between_walls(&mut split, &lowered.conditions)?;
                let plan =
                    assembly.plan_transforms(&split, &walls.state_liftings(), &noise_terms)?;
                (plan, SpatialForm::SpectralWalls(walls))
            }
            (Boundaries::Periodic | Boundaries::Differences, Some(operator)) => {
                let discrete = assembly.prepare_sparse(&split, operator, lowered.advections)?;
                (assembly.empty_plan(), SpatialForm::Sparse(discrete))
            }
            (Boundaries::Periodic | Boundaries::Differences, None) => (
                assembly.plan_transforms(&split, &[], &noise_terms)?,
                SpatialForm::Fourier,
            ),
        };

        assembly.require_fourier_for_splitting(&form)?;

        let variation = Variation {
            linear: groups_of_l(&split.sides),
            rates: split.rests.iter().map(Value::whole).collect(),
            noise_terms,
            is_complex: lowered.varied_are_complex,
        };
        let linear = if let SpatialForm::Sparse(_) = form {
            Vec::new()
        } else {
            variation
                .linear
                .iter()
                .map(|group| group.factor_of(None))
                .collect()
        };
        Ok(Self {
            graph: assembly.graph,
            fields: assembly.fields,
            sides: split.sides,
            linear,
            form,
            multipliers: lowered.multipliers,
            mode_tables: lowered.mode_tables,
            noises: assembly.noises,
            noise_terms: without_increments(&variation.noise_terms),
            plan,
            variation,
            sensitivities: None,
            balances: lowered.balances,
            damping,
            forcing,
            degree,
            place: assembly.place,
        })
    }
}

/// What every stage works on.
struct Assembly {
    graph: Graph,
    fields: Fields,
    noises: Vec<u64>,
    stepping: TimeStepping,
    /// The place of the system in the case.
    place: Place,
}

/// Each part's terms, projected. Each field means what it does in `Equation`.
struct Gathered {
    sides: Vec<Value>,
    noise_terms: Vec<Linear>,
    damping: Vec<Linear>,
    forcing: Vec<Linear>,
}

/// The right-hand sides, with N taken out of them.
struct Split {
    sides: Vec<Value>,
    /// Each part's terms that an L with constant coefficients does not have.
    rests: Vec<Value>,
    /// The speed that `time.cfl` bounds.
    speed: Option<NodeId>,
}

impl Assembly {
    /// Adds the case's forcing to the system, with the noise set apart, and projects them.
    fn gather(&mut self, [mut system, mut added]: [Vec<Value>; 2]) -> Result<Gathered> {
        let mut noise_terms = vec![Value::default(); self.fields.parts()];
        if !self.noises.is_empty() {
            self.move_noise(&mut system, &mut noise_terms)?;
            self.move_noise(&mut added, &mut noise_terms)?;
        }
        let mut sides = system.clone();
        for (side, term) in sides.iter_mut().zip(&added) {
            side.add(term);
        }
        self.graph.average_rough_coefficients(&sides);
        self.graph.keep_forces(&self.fields, &sides);
        for values in [&mut noise_terms, &mut sides, &mut system, &mut added] {
            self.project(values);
        }
        let noise_terms: Vec<Linear> = noise_terms.iter().map(Value::whole).collect();
        if noise_terms.iter().all(Linear::is_zero) {
            self.noises.clear();
        }
        let (damping, forcing) = system
            .iter()
            .zip(&added)
            .map(|(system, added)| self.damping_and_forcing(system, added))
            .unzip();
        Ok(Gathered {
            sides,
            noise_terms,
            damping,
            forcing,
        })
    }

    /// Moves the terms in the noises from `sides` to `noise_terms`.
    fn move_noise(&mut self, sides: &mut [Value], noise_terms: &mut [Value]) -> Result<()> {
        for (part, side) in sides.iter_mut().enumerate() {
            let Some(noise) = self.graph.take_noise(side) else {
                return Err(self.place.error(format!(
                    "noise must enter the equation of `{}` linearly: it may be multiplied and \
                     differentiated, but not squared or put in a function",
                    self.fields.part_names[part]
                )));
            };
            noise_terms[part].plain.add(&noise);
        }
        Ok(())
    }

    /// Takes the divergence out of the `values` of each solenoidal field.
    fn project(&mut self, values: &mut [Value]) {
        let solenoidal = match self.graph.boundaries() {
            Boundaries::Periodic | Boundaries::Differences => self.fields.solenoidal(),
            // The functions between spectral walls are free of divergence themselves.
            Boundaries::Spectral(_) => return,
        };
        for parts in &solenoidal {
            let vector: Vec<Value> = parts.iter().map(|&part| values[part].clone()).collect();
            let projected = self.graph.project(&vector, &solenoidal);
            for (&part, value) in parts.iter().zip(projected) {
                values[part] = value;
            }
        }
    }

    /// One part's terms for budgets, from its side of the `system` and what the case has `added`.
    fn damping_and_forcing(&self, system: &Value, added: &Value) -> (Linear, Linear) {
        let (damping, rest) = system.whole().split_fields();
        let (mut forcing, _) = rest.partition(|atom, _| !self.graph.atom_traits(atom).on_fields);
        forcing.add(&added.whole());
        (damping, forcing)
    }

    fn dealiasing_degree(&self, rests: &[Value], noise_terms: &[Linear]) -> u32 {
        let sums = rests
            .iter()
            .map(Value::whole)
            .chain(noise_terms.iter().cloned());
        sums.map(|sum| self.graph.sum_traits(&sum).dealiasing_degree())
            .max()
            .unwrap_or(1)
    }

    /// Chooses the functions between spectral walls, and moves to N all that they leave out of L.
    fn split_between_walls(
        &mut self,
        split: &mut Split,
        conditions: &[Condition],
    ) -> Result<Walls> {
        if !self.noises.is_empty() {
            return Err(self.place.error("`noise` is not offered with walls"));
        }
        let grid = self.graph.grid.clone().expect("only a grid has walls");
        let SplitAtWalls {
            walls,
            sides,
            rests,
        } = Walls::split(
            &mut self.graph,
            &grid,
            &self.fields,
            conditions,
            &split.sides,
            &self.stepping,
            &self.place,
        )?;
        let speed = split.speed.map(|node| walls.lifted(&mut self.graph, node));
        *split = Split {
            sides,
            rests,
            speed,
        };
        Ok(walls)
    }

    fn prepare_sparse(
        &mut self,
        split: &Split,
        mut operator: Operator,
        advections: HashMap<NodeId, Advection>,
    ) -> Result<Discrete> {
        if !self.noises.is_empty() {
            return Err(self.place.error(
                "`noise` is not offered where L is a sparse matrix: with walls, wavelets or \
                 implicit advection",
            ));
        }
        operator.differentiate_walls(&mut self.graph);
        Ok(Discrete {
            operator,
            speed: split.speed,
            advections,
            is_split: self.has_two_sides(split),
        })
    }

    /// Whether N has an implicit and an explicit side, which are evaluated apart as well.
    fn has_two_sides(&self, split: &Split) -> bool {
        self.stepping.iterates && split.rests.iter().any(|rest| !rest.explicit.is_zero())
    }

    /// A sparse L has its N on the grid, so its one chain has nothing to do.
    fn empty_plan(&mut self) -> Plan {
        let mut plan = Plan::default();
        plan.add_chain(&mut self.graph, &[], None);
        plan
    }

    /// Plans N, then its two sides if it has them, and then the terms in the noises.
    fn plan_transforms(
        &mut self,
        split: &Split,
        liftings: &[StateLifting],
        noise_terms: &[Linear],
    ) -> Result<Plan> {
        let has_two_sides = self.has_two_sides(split);
        let Split { rests, speed, .. } = split;
        let graph = &mut self.graph;
        let mut plan = Plan::default();
        let rates: Vec<Linear> = rests.iter().map(Value::whole).collect();
        plan.add_lifted_chain(graph, liftings, &without_increments(&rates), *speed);
        let (to_grid, to_modes) = plan.transforms();
        if to_grid + to_modes > limits::TRANSFORMS {
            return Err(self.place.error(format!(
                "N takes {} transforms, past the limit of {}",
                to_grid + to_modes,
                limits::TRANSFORMS
            )));
        }
        if has_two_sides {
            let implicit: Vec<Linear> = rests.iter().map(|rest| rest.plain.clone()).collect();
            let explicit: Vec<Linear> = rests.iter().map(|rest| rest.explicit.clone()).collect();
            plan.add_lifted_chain(graph, liftings, &implicit, *speed);
            plan.add_lifted_chain(graph, liftings, &explicit, None);
        }
        if !self.noises.is_empty() {
            plan.add_noise_chain(graph, &without_increments(noise_terms));
        }
        if let Some(scheme) = &self.stepping.splitting
            && matches!(graph.boundaries(), Boundaries::Periodic)
        {
            let flowed = graph
                .flow(&self.fields, &without_increments(&rates))
                .map_err(|unknown| self.place.error(unknown.message(scheme)))?;
            plan.add_flow_chain(graph, &flowed, *speed);
        }
        Ok(plan)
    }

    fn require_fourier_for_splitting(&self, form: &SpatialForm) -> Result<()> {
        match (&self.stepping.splitting, form) {
            (None, _) | (_, SpatialForm::Fourier) => Ok(()),
            (Some(scheme), _) => Err(self.place.error(format!(
                "{scheme} is not offered with walls, or where L is a sparse matrix; use a scheme \
                 such as etdrk4"
            ))),
        }
    }
}

fn without_increments(sums: &[Linear]) -> Vec<Linear> {
    sums.iter().map(|sum| sum.factor_of(None)).collect()
}
