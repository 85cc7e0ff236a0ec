//! The programs of an equation between spectral walls: N, and the changes of basis.

use std::collections::BTreeMap;
use std::ops::Range;

use super::builder::Builder;
use super::program::{Combination, Step, WallProgram};
use super::spectral_walls::SpectralWalls;
use crate::equation::ir::monomial::Increment;
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::{Chain, Spectrum, Stage, Terms};
use crate::scheme::program::Part;

/// The registers of the amplitudes of liftings, by their increment and then by array of the state.
type Liftings = BTreeMap<Option<Increment>, Vec<Option<usize>>>;

/// A term that is a `spectrum` as it is.
fn plain_term(spectrum: Spectrum) -> (Symbol, Spectrum) {
    (Symbol::constant(1.0), spectrum)
}

/// Adds the steps that give the amplitudes of a `chain`'s liftings.
fn project_liftings(builder: &mut Builder<'_>, chain: &Chain) -> Liftings {
    builder.add_stages(chain.lifting_stages.clone());
    let mut by_increment = BTreeMap::new();
    for (product, lifting) in chain.liftings.iter().enumerate() {
        let parts = by_increment
            .entry(lifting.increment)
            .or_insert_with(|| vec![Terms::new(); builder.state.len()]);
        parts[lifting.part].push(plain_term(Spectrum::Product(product)));
    }
    by_increment
        .into_iter()
        .map(|(increment, parts)| (increment, builder.project(&parts)))
        .collect()
}

/// Takes the `amplitudes` of the liftings out of the state that later steps read.
fn subtract_from_state(builder: &mut Builder<'_>, amplitudes: &[Option<usize>]) {
    for (slot, lifting) in amplitudes.iter().enumerate() {
        let Some(lifting) = *lifting else { continue };
        let difference = vec![
            (builder.constant(1.0), slot),
            (builder.constant(-1.0), lifting),
        ];
        builder.state[slot] = builder.program.sum(difference).unwrap_or(slot);
    }
}

impl SpectralWalls<'_> {
    /// One program for each chain, adjoint and sensitivity, in the order of `Part::place`. None of
    /// them adds the sources.
    pub fn programs(self) -> Vec<WallProgram> {
        let plan = &self.equation.plan;
        let mut programs = Vec::new();
        for (place, chain) in plan.chains.iter().enumerate() {
            let has_linear_terms = place != Part::Explicit.place();
            programs.push(self.evaluation(chain, has_linear_terms));
        }
        let modes = self.modes.horizontal().len();
        if !plan.adjoints.is_empty() {
            programs.push(programs[0].transposed(plan, modes, true));
        }
        if let Some(planned) = self.equation.chain(Part::Sensitivity) {
            let twin_plan = &planned.equation.plan;
            let forward = self
                .of_twin(planned.equation)
                .evaluation(&twin_plan.chains[0], true);
            let mut program = forward.transposed(twin_plan, modes, false);
            for step in &mut program.steps {
                if let Step::Stage { number, .. } = step {
                    *number += planned.first_stage;
                }
            }
            programs.push(program);
        }
        programs
    }

    /// The program that evaluates a `chain`.
    ///
    /// The state v is a + Pg, where P gives the amplitudes of a lifting g. N is that of a, and L
    /// acts on all of v. So the chain that `has_linear_terms` takes LPg out again.
    fn evaluation(self, chain: &Chain, has_linear_terms: bool) -> WallProgram {
        let mut builder = Builder::given_amplitudes(self);
        let liftings = project_liftings(&mut builder, chain);
        if let Some(amplitudes) = liftings.get(&None) {
            subtract_from_state(&mut builder, amplitudes);
        }
        builder.add_stages(chain.stages.start + chain.lifting_stages.len()..chain.stages.end);
        let projected = builder.project(&chain.rates);
        let as_combination = |register: Option<usize>| match register {
            Some(register) => vec![(builder.constant(1.0), register)],
            None => Combination::new(),
        };
        let mut rates: Vec<Combination> = projected.into_iter().map(as_combination).collect();
        if has_linear_terms {
            for (&increment, amplitudes) in &liftings {
                let groups = match increment {
                    Some(_) => &self.equation.variation.linear,
                    None => &self.equation.linear,
                };
                for group in groups {
                    builder.subtract_linear(&mut rates, &group.factor_of(increment), amplitudes);
                }
            }
        }
        let mut program = builder.program;
        program.results = rates.into_iter().map(|terms| program.sum(terms)).collect();
        program.pruned(|_| true)
    }

    /// The program that runs a `stage` of this `number`, and brings no product back.
    pub fn to_grid(self, number: usize, stage: &Stage) -> WallProgram {
        let mut builder = Builder::given_amplitudes(self);
        let inputs = stage
            .inputs
            .iter()
            .map(|terms| builder.values(terms))
            .collect();
        builder.program.steps.push(Step::Stage {
            number,
            inputs,
            products: Vec::new(),
        });
        builder.program
    }

    /// The program from amplitudes to each part, less its lifting, at the points across the walls.
    pub(super) fn synthesis(self) -> WallProgram {
        let mut builder = Builder::given_amplitudes(self);
        for part in 0..self.walls.spaces.len() {
            let values = builder.values(&[plain_term(Spectrum::Field(part))]);
            let result = builder.program.sum(values);
            builder.program.results.push(result);
        }
        builder.program
    }

    /// The program from the values of these `parts`, at the points across the walls, to amplitudes.
    pub(super) fn analysis(self, parts: Range<usize>) -> WallProgram {
        let mut builder = Builder::given_values(self);
        let mut values = vec![Terms::new(); self.walls.spaces.len()];
        for (part, terms) in values.iter_mut().enumerate() {
            if parts.contains(&part) {
                terms.push(plain_term(Spectrum::Product(part)));
            }
        }
        builder.program.results = builder.project(&values);
        builder.program
    }
}
