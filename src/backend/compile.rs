//! Joins a step program and the plan for N into passes that a device can run.

use num_complex::Complex64;

use super::device::{Extent, Layout, Pass, Source, StageLayout, Sum, Term, Transform};
use super::problem::Problem;
use super::tables::{Share, SymbolTable, WeightTable, weight_kind};
use crate::equation::graph::NodeId;
use crate::equation::plan::{Chain, Spectrum, Stage, Terms, number_in};
use crate::equation::symbol::Symbol;
use crate::grid::Grid;
use crate::precision::Precision;
use crate::scheme::program::{Operation, Program, Register, STATE};
use crate::scheme::weight::{Argument, Weight};

/// A program at one step size.
pub(super) struct Compiled {
    pub passes: Vec<Pass>,
    /// The passes of one iteration, and how many the last step needed.
    pub repeated: Vec<Pass>,
    pub iterations: usize,
    /// The tables that its passes expect, numbered from `first_table`.
    pub weights: Vec<WeightTable>,
    pub first_table: usize,
    pub step: f64,
    pub evaluations: usize,
}

/// Numbers the arrays (sources, intermediates, then registers) and the tables (symbols, then weights).
pub(super) struct Compiler {
    pub symbols: Vec<SymbolTable>,
    fields: usize,
    sources: usize,
    first_register: usize,
}

impl Compiler {
    pub fn new(problem: &Problem) -> Self {
        let plan = &problem.equation.plan;
        let mut compiler = Self {
            symbols: Vec::new(),
            fields: problem.equation.fields.len(),
            sources: plan.sources.len(),
            first_register: plan.sources.len() + plan.intermediates,
        };
        // These evaluations meet every symbol, so the weights' numbers are settled from here on.
        for chain in &plan.chains {
            compiler.evaluate(problem, chain, [STATE, STATE], 0.0, &mut Vec::new());
        }
        compiler
    }

    pub fn array(&self, register: Register, field: usize) -> usize {
        self.first_register + register.0 * self.fields + field
    }

    pub fn layout(&self, problem: &Problem, registers: usize, tables: usize) -> Layout {
        let stage = |plan: &Stage| {
            let grids = plan.coefficients.iter().map(|&node| coefficient_grid(problem, node));
            StageLayout {
                plan: plan.clone(),
                coefficients: grids.map(|grid| Extent { rows: grid.rows(), row_size: grid.row_size() }).collect(),
            }
        };
        let mut kinds: Vec<_> = self.symbols.iter().map(SymbolTable::kind).collect();
        kinds.resize(tables, weight_kind(problem));
        Layout {
            modes: problem.stored(),
            precision: problem.precision,
            arrays: self.array(Register(registers), 0),
            tables: kinds,
            stages: problem.equation.plan.stages.iter().map(stage).collect(),
        }
    }

    pub fn compile(&mut self, problem: &Problem, program: &Program, step: f64, first_table: usize) -> Compiled {
        let mut compiled = Compiled {
            passes: Vec::new(),
            repeated: Vec::new(),
            iterations: 2,
            weights: Vec::new(),
            first_table,
            step,
            evaluations: program.evaluations(),
        };
        self.add_operations(problem, &program.repeated, &mut compiled);
        compiled.repeated = std::mem::take(&mut compiled.passes);
        self.add_operations(problem, &program.operations, &mut compiled);
        compiled
    }

    fn add_operations(&mut self, problem: &Problem, operations: &[Operation], compiled: &mut Compiled) {
        for operation in operations {
            match operation {
                &Operation::Evaluate { part, target, source, time } => {
                    let chain = &problem.equation.plan.chains[part as usize];
                    self.evaluate(problem, chain, [target, source], time, &mut compiled.passes)
                }
                Operation::Combine { target, terms } => self.combine(problem, *target, terms, compiled),
            }
        }
    }

    fn evaluate(
        &mut self,
        problem: &Problem,
        chain: &Chain,
        [target, source]: [Register; 2],
        time: f64,
        passes: &mut Vec<Pass>,
    ) {
        for index in chain.stages.clone() {
            let stage = &problem.equation.plan.stages[index];
            let inputs = stage.inputs.iter().map(|terms| self.plan_terms(terms, source, false)).collect();
            let transform = Transform { stage: index, inputs, scalars: vec![0.0; stage.scalars.len()], time };
            let sums = stage
                .intermediates
                .iter()
                .map(|(number, terms)| Sum::new(self.sources + number, self.plan_terms(terms, source, false)));
            passes.push(Pass { transform: Some(transform), sums: sums.collect() });
        }
        for (field, terms) in chain.rates.iter().enumerate() {
            append(passes, Sum::new(self.array(target, field), self.plan_terms(terms, source, true)));
        }
    }

    fn plan_terms(&mut self, terms: &Terms, state: Register, dealiased: bool) -> Vec<Term> {
        let term = |(symbol, spectrum): &(Symbol, Spectrum)| {
            let source = match *spectrum {
                Spectrum::Field(field) => Source::Array(self.array(state, field)),
                Spectrum::Product(index) => Source::Product(index),
                Spectrum::Intermediate(index) => Source::Array(self.sources + index),
                Spectrum::Source(index) => Source::Array(index),
            };
            let on_product = matches!(source, Source::Product(_));
            let (scale, symbol) = match symbol.as_constant() {
                Some(scale) if !on_product => return Term { scale, table: None, source },
                Some(scale) => (scale, Symbol::constant(1.0)),
                None => (1.0, symbol.clone()),
            };
            Term {
                scale,
                table: Some(number_in(&mut self.symbols, SymbolTable { symbol, on_product, dealiased })),
                source,
            }
        };
        terms.iter().map(term).collect()
    }

    fn combine(&self, problem: &Problem, target: Register, terms: &[(Weight, Register)], compiled: &mut Compiled) {
        let linear = &problem.equation.linear;
        for field in 0..self.fields {
            let first_alike = linear.iter().position(|other| *other == linear[field]).unwrap_or(field);
            let mut table = |weight: &Weight, share: Share| {
                let table = WeightTable { weight: weight.clone(), field: first_alike, share };
                Some(compiled.first_table + number_in(&mut compiled.weights, table))
            };
            // The terms that carry the state come last, so that the small ones add up before they round.
            let (mut small, mut large) = (Vec::new(), Vec::new());
            for (weight, register) in terms {
                let source = Source::Array(self.array(*register, field));
                let group = if weight.tends_to_one() { &mut large } else { &mut small };
                if !weight.depends_on_z() || linear[field].is_zero() {
                    let scale = weight.at(&mut Argument::new(Complex64::ZERO, compiled.step)).re;
                    group.push(Term { scale, table: None, source });
                } else if problem.precision == Precision::F32 && weight.tends_to_one() {
                    small.push(Term { scale: 1.0, table: table(weight, Share::Rest), source });
                    large.push(Term { scale: 1.0, table: table(weight, Share::Whole), source });
                } else {
                    let (scale, weight) = weight.normalised();
                    group.push(Term { scale, table: table(&weight, Share::All), source });
                }
            }
            small.append(&mut large);
            append(
                &mut compiled.passes,
                Sum { watched: target == STATE, ..Sum::new(self.array(target, field), small) },
            );
        }
    }
}

/// A sum rides on the last pass, so that it costs no sweep over memory of its own.
fn append(passes: &mut Vec<Pass>, sum: Sum) {
    match passes.last_mut() {
        Some(pass) => pass.sums.push(sum),
        None => passes.push(Pass { transform: None, sums: vec![sum] }),
    }
}

/// The problem's grid, shrunk to one point along each axis that `node` ignores.
pub(super) fn coefficient_grid(problem: &Problem, node: NodeId) -> Grid {
    let used = problem.equation.graph.traits(node).axes;
    let mut grid = problem.grid().clone();
    grid.axes.iter_mut().enumerate().filter(|(index, _)| used >> index & 1 == 0).for_each(|(_, axis)| axis.size = 1);
    grid
}
