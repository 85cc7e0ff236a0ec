//! Builds an `Equation` from what a `Scope` has read.

use super::equation::{Equation, Variation};
use super::speed::Speed;
use crate::equation::analysis::operator::{Discrete, Operator};
use crate::equation::analysis::split::split;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::value::Value;
use crate::equation::lowering::scope::Scope;
use crate::equation::planning::plan::Plan;
use crate::equation::planning::time_stepping::Pace;
use crate::equation::walls::expansion::Walls;
use crate::equation::walls::parting::Parted;
use crate::error::Result;
use crate::limits;
use crate::text::Place;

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
        let (mut linear, mut rests) = split(&sides);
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
            (linear, walls) = (split(&sides).0, Some(own));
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
}
