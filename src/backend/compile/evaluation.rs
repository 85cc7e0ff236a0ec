//! Compiles an evaluation of N, the terms of the equation that are not in L.
//!
//! A `Part` says what is evaluated, such as all of N or one side of its split. The `parts` of a
//! group or of the map are something else: the real components of the fields.

use super::compiled::append;
use super::compiler::Compiler;
use super::symbols::SymbolTable;
use crate::backend::device::{Evaluation, Pass, PassKind, Source, Sum, Term, Transform};
use crate::equation::PlannedChain;
use crate::equation::ir::symbol::Symbol;
use crate::equation::planning::plan::{Spectrum, Terms};
use crate::model::DiscretisationKind::{Fourier, Galerkin, PeriodicDifferences, WallDifferences};
use crate::model::Model;
use crate::scheme::program::{Flow, Part, Register};

impl Compiler {
    /// Adds the passes that set `target` to one `part` of the equation, for the fields in `source`.
    /// The `time` is in steps from the start of the step. A part that has no chain takes no pass.
    pub(super) fn add_evaluation(
        &mut self,
        model: &Model,
        part: Part,
        target: Register,
        source: Register,
        time: f64,
        passes: &mut Vec<Pass>,
    ) {
        let kind = model.discretisation.kind();
        if matches!(kind, Fourier | Galerkin) && model.equation.chain(part).is_none() {
            return;
        }
        // A device with spectral walls or sparse matrices runs all the stages by itself.
        let all_stages = PassKind::Evaluate(Evaluation {
            part,
            source,
            first: self.map.array(source, 0),
            within: time,
            // Each step fills in the time itself.
            time: 0.0,
            measures_speed: false,
        });
        match kind {
            Fourier => self.add_stages(model, part, target, source, time, passes),
            Galerkin => passes.push(Pass::new(all_stages, self.wall_sums(model, part, target))),
            PeriodicDifferences | WallDifferences => {
                passes.push(self.sparse_pass(all_stages, target))
            }
        }
    }

    /// Adds the passes that take `source` along the flow of N to `target`.
    pub(super) fn add_flow(
        &mut self,
        model: &Model,
        target: Register,
        source: Register,
        Flow { time, span }: Flow,
        passes: &mut Vec<Pass>,
    ) {
        let first = passes.len();
        self.add_stages(model, Part::Flow, target, source, time, passes);
        for pass in &mut passes[first..] {
            if let PassKind::Transform(transform) = &mut pass.kind {
                transform.flow_span = span;
            }
        }
    }

    /// The sums that store an evaluation between spectral walls, with its constant terms. The plan
    /// calls those sources. They fill the first arrays, chain by chain.
    fn wall_sums(&self, model: &Model, part: Part, target: Register) -> Vec<Sum> {
        if part == Part::Sensitivity {
            return Vec::new();
        }
        let chains = &model.equation.plan.chains;
        let earlier_chains = chains.iter().take(part as usize);
        let first_source =
            earlier_chains.filter(|chain| chain.has_sources()).count() * self.map.parts;
        let has_sources = chains
            .get(part as usize)
            .is_some_and(|chain| chain.has_sources());
        let mut sums = Vec::new();
        for (_, group) in model.groups() {
            for &slot in &group.parts {
                let mut terms = vec![Term::of_product(slot)];
                if has_sources {
                    terms.push(Term::copy_of(first_source + slot));
                }
                sums.push(Sum::new(self.map.array(target, slot), terms));
            }
        }
        sums
    }

    /// On a Fourier grid each stage of transforms is a pass, and the last one also sums the rates.
    fn add_stages(
        &mut self,
        model: &Model,
        part: Part,
        target: Register,
        source: Register,
        time: f64,
        passes: &mut Vec<Pass>,
    ) {
        let PlannedChain {
            equation,
            chain,
            first_stage,
        } = model
            .equation
            .chain(part)
            .expect("a program evaluates only what has been planned");
        // The forces are those at constant power, which depend on the state.
        let is_forced = matches!(part, Part::Whole | Part::Implicit);
        let mut force_updates = if is_forced {
            self.map.force_updates(source)
        } else {
            Vec::new()
        };
        for index in chain.stages.clone() {
            let stage = &equation.plan.stages[index];
            let inputs = stage
                .inputs
                .iter()
                .map(|terms| self.plan_terms(terms, source, false))
                .collect();
            let mut sums = Vec::new();
            for (number, terms) in &stage.intermediates {
                let terms = self.plan_terms(terms, source, false);
                sums.push(Sum::new(self.map.intermediate(*number), terms));
            }
            let transform = Transform {
                stage: first_stage + index,
                inputs,
                scalars: vec![0.0; stage.scalars.len()],
                time,
                flow_span: 0.0,
                measures_speed: false,
            };
            passes.push(Pass {
                band_updates: std::mem::take(&mut force_updates),
                kind: PassKind::Transform(transform),
                sums,
            });
        }
        // The forces go with the first stage, and need a pass of their own if there is none.
        if !force_updates.is_empty() {
            passes.push(Pass::of_band_updates(force_updates));
        }
        for (field_part, terms) in chain.rates.iter().enumerate() {
            let mut terms = self.plan_terms(terms, source, true);
            if is_forced && let Some(force) = self.map.force(field_part) {
                terms.push(Term::copy_of(force));
            }
            append(passes, Sum::new(self.map.array(target, field_part), terms));
        }
    }

    /// The device's form of some `terms` of the plan, for the fields in the register `state`. If
    /// they are `dealiased`, their tables are zero on the modes that are stored but not kept.
    fn plan_terms(&mut self, terms: &Terms, state: Register, dealiased: bool) -> Vec<Term> {
        let term = |(symbol, spectrum): &(Symbol, Spectrum)| {
            let source = self.map.source(*spectrum, state);
            let on_product = matches!(source, Source::Product(_));
            let is_intermediate = matches!(spectrum, Spectrum::Intermediate(_));
            let has_high_modes = on_product || (dealiased && is_intermediate);
            let table = SymbolTable::new(symbol.clone(), on_product, dealiased);
            table.term(source, has_high_modes, &mut self.symbols)
        };
        terms.iter().map(term).collect()
    }
}
