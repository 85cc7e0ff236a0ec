//! Joins a step program and the plan for N into passes that a device can run.

use num_complex::Complex64;

use super::arrays::ArrayMap;
use super::device::BandLayout;
use super::device::{
    DiagnosticRoom, Evaluation, Layout, MEASURES, Pass, PassKind, Source, StageLayout, Sum,
    TableKind, Term, Transform,
};
use super::evolution::{Evolution, Interleaving};
use super::symbols::SymbolTable;
use super::weight_tables::{Entry, Share, WeightTables, entries, weight_kind};
use crate::equation::plan::{Spectrum, Terms, number_in};
use crate::equation::split::Group;
use crate::equation::symbol::Symbol;
use crate::precision::Precision;
use crate::scheme::chains::Chain;
use crate::scheme::program::{Operation, Part, Program, Register, STATE};
use crate::scheme::weight::{Argument, Weight};

/// A program at one step size.
pub(super) struct Compiled {
    pub passes: Vec<Pass>,
    /// The passes of one iteration, and those that then measure the error of the step.
    pub repeated: Vec<Pass>,
    pub estimate: Vec<Pass>,
    /// Where a step on trial keeps the state that it began with.
    pub before: Option<Register>,
    /// The tables that its passes expect, numbered from `first_table`.
    pub weights: Vec<WeightTables>,
    pub first_table: usize,
    pub step: f64,
    pub evaluations: usize,
    /// As `Program::tape`.
    pub tape: Vec<Register>,
    is_transposed: bool,
}

impl Compiled {
    pub fn tables(&self) -> usize {
        self.weights
            .last()
            .map_or(0, |last| last.first + last.count)
    }

    /// The number of a weight's first table. The weight is added if it is new.
    fn number(
        &mut self,
        (weight, is_conjugate): (&Weight, bool),
        group: usize,
        share: Share,
        entries: &[Entry],
    ) -> usize {
        let known = self
            .weights
            .iter()
            .find(|own| own.group == group && own.share == share && own.weight == *weight);
        let first = known.map(|known| known.first).unwrap_or_else(|| {
            let (first, count) = (
                self.tables(),
                entries
                    .iter()
                    .map(|entry| entry.table + 1)
                    .max()
                    .unwrap_or(0),
            );
            self.weights.push(WeightTables {
                weight: weight.clone(),
                group,
                share,
                is_conjugate,
                first,
                count,
            });
            first
        });
        self.first_table + first
    }
}

/// A group of L, as sums need it.
struct Coupling {
    /// The first group with the same L, whose tables serve this one too.
    first_alike: usize,
    entries: Vec<Entry>,
    diagonal: Vec<Entry>,
}

/// Numbers the tables: symbols, then weights.
pub(super) struct Compiler {
    pub map: ArrayMap,
    pub symbols: Vec<SymbolTable>,
    /// Takes the divergence out of the state's solenoidal fields.
    pub projection: Vec<Pass>,
    couplings: Vec<Coupling>,
    /// Whether the scheme solves with L.
    solves: bool,
}

impl Compiler {
    pub fn new(evolution: &Evolution) -> Self {
        let (plan, groups) = (
            &evolution.model.equation.plan,
            &evolution.model.equation.linear,
        );
        let key = |group: &Group| (group.matrix.clone(), evolution.model.space(group.parts[0]));
        let coupling = |group: &Group| Coupling {
            first_alike: groups
                .iter()
                .take_while(|other| key(other) != key(group))
                .count(),
            entries: entries(group, Share::All),
            diagonal: entries(group, Share::Whole),
        };
        let mut compiler = Self {
            map: ArrayMap::new(evolution),
            symbols: Vec::new(),
            projection: Vec::new(),
            couplings: groups.iter().map(coupling).collect(),
            solves: evolution.scheme.program().solves(),
        };
        // These evaluations meet every symbol, so the weights' numbers are settled from here on.
        let parts = [
            Part::Whole,
            Part::Implicit,
            Part::Explicit,
            Part::Noise,
            Part::Adjoint,
            Part::NoiseAdjoint,
        ];
        for part in parts.into_iter().filter(|&part| plan.chain(part).is_some()) {
            compiler.evaluate(evolution, part, [STATE, STATE], 0.0, &mut Vec::new());
        }
        if !evolution.model.discretisation.has_solenoidal_basis() {
            evolution
                .model
                .equation
                .fields
                .solenoidal()
                .iter()
                .for_each(|parts| compiler.add_projection(parts));
        }
        compiler
    }

    /// u − grad(invlap(div u)), as u + e(e·u) with e = ik/|k|, which takes half the tables. N is
    /// projected too, but its rounding would add up, or grow under L.
    fn add_projection(&mut self, parts: &[usize]) {
        let direction = |axis: usize| SymbolTable {
            is_over_wavenumber: true,
            ..SymbolTable::new(Symbol::derivative(axis, 1), false, true)
        };
        let tables: Vec<usize> = (0..parts.len())
            .map(|axis| number_in(&mut self.symbols, direction(axis)))
            .collect();
        let components = tables
            .into_iter()
            .zip(parts.iter().map(|&part| self.map.array(STATE, part)));
        let along = |table: usize, array: usize| Term {
            table: Some(table),
            ..Term::copy_of(array)
        };
        let (spare, terms) = (
            self.map.first_spare,
            components.clone().map(|(table, array)| along(table, array)),
        );
        append(&mut self.projection, Sum::new(spare, terms.collect()));
        for (table, array) in components {
            append(
                &mut self.projection,
                Sum::new(array, vec![along(table, spare), Term::copy_of(array)]),
            );
        }
    }

    /// Does to a `register` what `projection` does to the state.
    fn project(&self, register: Register, passes: &mut Vec<Pass>) {
        let moved = |array: &mut usize| {
            *array += if self.map.arrays(STATE).contains(array) {
                register.0 * self.map.parts
            } else {
                0
            }
        };
        for mut sum in self.projection.iter().flat_map(|pass| pass.sums.clone()) {
            moved(&mut sum.target);
            for term in &mut sum.terms {
                if let Source::Array(array) = &mut term.source {
                    moved(array);
                }
            }
            append(passes, sum);
        }
    }

    /// For one member.
    pub fn layout(&self, evolution: &Evolution, registers: usize, tables: usize) -> Layout {
        let mut kinds: Vec<_> = self.symbols.iter().map(SymbolTable::kind).collect();
        kinds.resize(tables, weight_kind(evolution));
        Layout {
            modes: evolution.model.stored_layout(),
            precision: evolution.model.precision,
            arrays: self.map.array(Register(registers), 0),
            tables: kinds,
            stages: evolution
                .model
                .equation
                .plan
                .stages
                .iter()
                .map(|plan| {
                    StageLayout::new(
                        plan.clone(),
                        &evolution.model.equation.graph,
                        evolution.model.grid(),
                    )
                })
                .collect(),
            diagnostics: DiagnosticRoom::default(),
            bands: evolution
                .model
                .band_forcings
                .iter()
                .chain(&evolution.model.noises)
                .map(BandLayout::of)
                .collect(),
            parameter_sets: 1,
            seeds: 1,
            interleaves: evolution.interleaving == Interleaving::On,
            measures: MEASURES,
            measures_speed: evolution
                .control
                .is_some_and(|control| control.cfl.is_some()),
            steps_ahead: 1,
        }
    }

    pub fn compile(
        &mut self,
        evolution: &Evolution,
        program: &Program,
        step: f64,
        first_table: usize,
    ) -> Compiled {
        let mut compiled = Compiled {
            passes: Vec::new(),
            repeated: Vec::new(),
            estimate: Vec::new(),
            before: program.before,
            weights: Vec::new(),
            first_table,
            step,
            evaluations: program.evaluations(),
            tape: program.tape.clone(),
            is_transposed: program.is_transposed,
        };
        self.add_operations(evolution, &program.repeated, &mut compiled);
        compiled.repeated = std::mem::take(&mut compiled.passes);
        if let Some((error, before)) = program.error.zip(program.before) {
            self.add_operations(evolution, &program.estimate, &mut compiled);
            let sources = [error, STATE, before]
                .into_iter()
                .flat_map(|register| self.map.arrays(register));
            for (entry, (target, source)) in self.map.arrays(error).cycle().zip(sources).enumerate()
            {
                append(
                    &mut compiled.passes,
                    Sum {
                        measured: Some(entry),
                        ..Sum::new(target, vec![Term::copy_of(source)])
                    },
                );
            }
            compiled.estimate = std::mem::take(&mut compiled.passes);
        }
        program
            .projected
            .into_iter()
            .for_each(|register| self.project(register, &mut compiled.passes));
        self.add_operations(evolution, &program.operations, &mut compiled);
        if compiled.repeated.is_empty() && program.moves_state() {
            self.project(STATE, &mut compiled.passes);
        }
        let measures_speed = program.before.is_some();
        for pass in compiled.passes.iter_mut().chain(&mut compiled.repeated) {
            match &mut pass.kind {
                PassKind::Transform(transform) => transform.measures_speed = measures_speed,
                PassKind::Evaluate(evaluation) => evaluation.measures_speed = measures_speed,
                PassKind::Sums | PassKind::Combine(_) => {}
            }
        }
        compiled
    }

    fn evaluation(&self, part: Part, source: Register, within: f64) -> PassKind {
        PassKind::Evaluate(Evaluation {
            part,
            source,
            first: self.map.array(source, 0),
            within,
            time: 0.0,
            measures_speed: false,
        })
    }

    /// Between spectral walls the device runs the whole chain.
    fn wall_pass(
        &self,
        evolution: &Evolution,
        part: Part,
        [target, source]: [Register; 2],
        time: f64,
    ) -> Pass {
        let chains = &evolution.model.equation.plan.chains;
        let first_source = chains
            .iter()
            .take(part as usize)
            .filter(|own| own.has_sources())
            .count()
            * self.map.parts;
        let store = |slot: usize| {
            let fixed = chains
                .get(part as usize)
                .is_some_and(|own| own.has_sources())
                .then(|| Term::copy_of(first_source + slot));
            Sum::new(
                self.map.array(target, slot),
                [Term {
                    source: Source::Product(slot),
                    ..Term::copy_of(0)
                }]
                .into_iter()
                .chain(fixed)
                .collect(),
            )
        };
        let slots = evolution
            .model
            .groups()
            .flat_map(|(_, group)| group.parts.iter().copied());
        Pass::new(
            self.evaluation(part, source, time),
            slots.map(store).collect(),
        )
    }

    /// For the sparse back end.
    fn whole_pass(&self, operation: &Operation, step: f64) -> Pass {
        let (target, kind) = match *operation {
            Operation::Evaluate {
                part,
                target,
                source,
                time,
            } => (target, self.evaluation(part, source, time)),
            Operation::Combine { target, ref terms } => (
                target,
                PassKind::Combine(Chain::new(terms, step, self.solves)),
            ),
        };
        let store = |(part, array)| Sum {
            checks_blow_up: target == STATE,
            ..Sum::new(
                array,
                vec![Term {
                    source: Source::Product(part),
                    ..Term::copy_of(0)
                }],
            )
        };
        Pass::new(
            kind,
            self.map.arrays(target).enumerate().map(store).collect(),
        )
    }

    fn add_operations(
        &mut self,
        evolution: &Evolution,
        operations: &[Operation],
        compiled: &mut Compiled,
    ) {
        for operation in operations {
            match operation {
                _ if evolution.model.discretisation.is_sparse() => compiled
                    .passes
                    .push(self.whole_pass(operation, compiled.step)),
                &Operation::Evaluate {
                    part,
                    target,
                    source,
                    time,
                } => self.evaluate(
                    evolution,
                    part,
                    [target, source],
                    time,
                    &mut compiled.passes,
                ),
                Operation::Combine { target, terms } => {
                    evolution.model.groups().for_each(|(group, _)| {
                        self.combine(evolution, group, *target, terms, compiled)
                    })
                }
            }
        }
    }

    fn evaluate(
        &mut self,
        evolution: &Evolution,
        part: Part,
        [target, source]: [Register; 2],
        time: f64,
        passes: &mut Vec<Pass>,
    ) {
        if evolution.model.spectral_walls().is_some() {
            return passes.push(self.wall_pass(evolution, part, [target, source], time));
        }
        let (plan, is_forced) = (
            &evolution.model.equation.plan,
            matches!(part, Part::Whole | Part::Implicit),
        );
        let Some(chain) = plan.chain(part) else {
            unreachable!("a program evaluates only what has been planned")
        };
        let mut band_updates = if is_forced {
            self.map.force_updates(source)
        } else {
            Vec::new()
        };
        for index in chain.stages.clone() {
            let stage = &evolution.model.equation.plan.stages[index];
            let inputs = stage
                .inputs
                .iter()
                .map(|terms| self.plan_terms(terms, source, false))
                .collect();
            let transform = Transform {
                stage: index,
                inputs,
                scalars: vec![0.0; stage.scalars.len()],
                time,
                measures_speed: false,
            };
            let sums = stage.intermediates.iter().map(|(number, terms)| {
                Sum::new(
                    self.map.intermediate(*number),
                    self.plan_terms(terms, source, false),
                )
            });
            passes.push(Pass {
                band_updates: std::mem::take(&mut band_updates),
                kind: PassKind::Transform(transform),
                sums: sums.collect(),
            });
        }
        passes.extend((!band_updates.is_empty()).then(|| Pass::of_band_updates(band_updates)));
        for (field, terms) in chain.rates.iter().enumerate() {
            let force = self
                .map
                .force(field)
                .filter(|_| is_forced)
                .map(Term::copy_of);
            let terms = self
                .plan_terms(terms, source, true)
                .into_iter()
                .chain(force);
            append(
                passes,
                Sum::new(self.map.array(target, field), terms.collect()),
            );
        }
    }

    fn plan_terms(&mut self, terms: &Terms, state: Register, dealiased: bool) -> Vec<Term> {
        let term = |(symbol, spectrum): &(Symbol, Spectrum)| {
            let source = self.map.source(*spectrum, state);
            let on_product = matches!(source, Source::Product(_));
            let has_high_modes =
                on_product || (dealiased && matches!(spectrum, Spectrum::Intermediate(_)));
            SymbolTable::new(symbol.clone(), on_product, dealiased).term(
                source,
                has_high_modes,
                &mut self.symbols,
            )
        };
        terms.iter().map(term).collect()
    }

    fn combine(
        &self,
        evolution: &Evolution,
        group: usize,
        target: Register,
        terms: &[(Weight, Register)],
        compiled: &mut Compiled,
    ) {
        let (Group { parts, matrix, .. }, coupling) = (
            &evolution.model.equation.linear[group],
            &self.couplings[group],
        );
        // The terms that carry the state come last, so that the small ones add up before they
        // round.
        let mut rows: Vec<[Vec<Term>; 2]> = vec![Default::default(); parts.len()];
        let mut overwrites_its_terms = false;
        for (weight, register) in terms {
            let source = |column: usize| Source::Array(self.map.array(*register, parts[column]));
            let is_large = weight.tends_to_one();
            if !weight.depends_on_z() || matrix.iter().all(Symbol::is_zero) {
                let scale = weight
                    .at(&mut Argument::new(Complex64::ZERO, compiled.step))
                    .re;
                for (row, sums) in rows.iter_mut().enumerate() {
                    sums[usize::from(is_large)].push(Term {
                        scale,
                        table: None,
                        source: source(row),
                    });
                }
                continue;
            }
            overwrites_its_terms |= *register == target;
            let (shares, (scale, weight)) = match evolution.model.precision {
                Precision::F32 if is_large => {
                    (&[Share::Rest, Share::Whole][..], (1.0, weight.clone()))
                }
                _ => (&[Share::All][..], weight.normalised()),
            };
            for &share in shares {
                let entries = if share == Share::Whole {
                    &coupling.diagonal
                } else {
                    &coupling.entries
                };
                let is_conjugate =
                    compiled.is_transposed && weight_kind(evolution) == TableKind::Complex;
                let first = compiled.number(
                    (&weight, is_conjugate),
                    coupling.first_alike,
                    share,
                    entries,
                );
                for &Entry {
                    row,
                    column,
                    table,
                    sign,
                } in entries
                {
                    let [row, column] = if compiled.is_transposed {
                        [column, row]
                    } else {
                        [row, column]
                    };
                    let term = Term {
                        scale: scale * sign,
                        table: Some(first + table),
                        source: source(column),
                    };
                    rows[row][usize::from(is_large && share != Share::Rest && row == column)]
                        .push(term);
                }
            }
        }
        // Every row reads the old values, so all but the last wait in spare arrays.
        let waiting = if overwrites_its_terms {
            parts.len() - 1
        } else {
            0
        };
        let store = |row: usize, terms: Vec<Term>| Sum {
            checks_blow_up: target == STATE,
            ..Sum::new(self.map.array(target, parts[row]), terms)
        };
        for (row, terms) in rows.into_iter().map(|sums| sums.concat()).enumerate() {
            append(
                &mut compiled.passes,
                if row < waiting {
                    Sum::new(self.map.first_spare + row, terms)
                } else {
                    store(row, terms)
                },
            );
        }
        (0..waiting).for_each(|row| {
            append(
                &mut compiled.passes,
                store(row, vec![Term::copy_of(self.map.first_spare + row)]),
            )
        });
    }
}

/// A sum rides on the last pass, so that it costs no sweep over memory of its own.
fn append(passes: &mut Vec<Pass>, sum: Sum) {
    match passes.last_mut() {
        Some(pass) => pass.sums.push(sum),
        None => passes.push(Pass::of_sums(vec![sum])),
    }
}
