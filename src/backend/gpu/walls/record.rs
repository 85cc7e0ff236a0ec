//! Records one parameter set's passes between spectral walls, in dispatches of bounded work.

use super::programs::{Operation, PlacedProgram};
use crate::backend::device::{Correlation, Pass, PassKind, Source, Sum, Term, Transform};
use crate::backend::gpu::kernels::across::MatrixProduct;
use crate::backend::gpu::kernels::commands::{Commands, SUBMIT_WORK};
use crate::backend::gpu::kernels::dispatch::{Dispatch, Scope};
use crate::backend::gpu::kernels::header::Header;
use crate::backend::gpu::kernels::plan::KernelPlan;
use crate::equation::sampling::functions::Functions;
use crate::error::Result;

/// One run of a program.
pub(super) struct ProgramCall<'a> {
    pub program: &'a PlacedProgram,
    /// The first array of the state that the program reads.
    pub first_given: usize,
    pub measures_speed: bool,
}

impl ProgramCall<'_> {
    fn array(&self, register: usize) -> usize {
        self.program.array_of(register, self.first_given)
    }

    /// Puts arrays in place of the registers of some `terms`.
    fn terms_on_arrays(&self, terms: &[Term]) -> Vec<Term> {
        let on_array = |&term: &Term| match term.source {
            Source::Array(register) => Term {
                source: Source::Array(self.array(register)),
                ..term
            },
            Source::Product(_) => term,
        };
        terms.iter().map(on_array).collect()
    }

    fn sums_on_arrays(&self, sums: &[Sum]) -> Vec<Sum> {
        let on_arrays =
            |sum: &Sum| Sum::new(self.array(sum.target), self.terms_on_arrays(&sum.terms));
        sums.iter().map(on_arrays).collect()
    }

    fn products_on_arrays(&self, products: &[MatrixProduct]) -> Vec<MatrixProduct> {
        let on_arrays = |&product: &MatrixProduct| MatrixProduct {
            source: self.array(product.source),
            target: self.array(product.target),
            ..product
        };
        products.iter().map(on_arrays).collect()
    }

    /// Makes the `sums` of a pass read the program's results, where they name its products.
    fn sums_of_results(&self, sums: &[Sum]) -> Vec<Sum> {
        let on_result = |&term: &Term| match term.source {
            Source::Array(_) => Some(term),
            Source::Product(part) => {
                let result = self.array(self.program.results[part]?);
                Some(Term {
                    source: Source::Array(result),
                    ..term
                })
            }
        };
        let of_results = |sum: &Sum| Sum {
            terms: sum.terms.iter().filter_map(on_result).collect(),
            ..*sum
        };
        sums.iter().map(of_results).collect()
    }
}

pub(super) struct Recorder<'a> {
    commands: &'a mut Commands,
    kernel_plan: &'a KernelPlan,
    /// The arrays of the state, for the members of one parameter set.
    state: Scope,
}

impl<'a> Recorder<'a> {
    pub fn new(
        commands: &'a mut Commands,
        kernel_plan: &'a KernelPlan,
        parameter_set: usize,
        step: u32,
    ) -> Self {
        let state = Scope {
            first_member: kernel_plan.layout.members_of(parameter_set).start,
            ..Scope::new(kernel_plan, step)
        };
        Self {
            commands,
            kernel_plan,
            state,
        }
    }

    /// Records a pass of a parameter set that has these `programs`, and these `scalars` for each
    /// stage.
    pub fn pass(
        &mut self,
        pass: &Pass,
        programs: &[PlacedProgram],
        scalars: &mut [Functions],
    ) -> Result<()> {
        let PassKind::Evaluate(evaluation) = pass.kind else {
            self.sums(self.state, &pass.sums);
            return Ok(());
        };
        let call = ProgramCall {
            program: &programs[evaluation.part.place()],
            first_given: evaluation.first,
            measures_speed: evaluation.measures_speed,
        };
        self.program(&call, |stage| scalars[stage].at(evaluation.time).to_vec())?;
        self.sums(self.state, &call.sums_of_results(&pass.sums));
        Ok(())
    }

    /// Records the rounds of a program. The function `scalars` gives those of each stage.
    pub fn program(
        &mut self,
        call: &ProgramCall<'_>,
        mut scalars: impl FnMut(usize) -> Vec<f64>,
    ) -> Result<()> {
        for round in &call.program.rounds {
            let scope = Scope {
                array_len: round.array_len,
                ..self.state
            };
            match &round.operation {
                Operation::Across(products) => {
                    self.matrix_products(&call.products_on_arrays(products))
                }
                Operation::Sums(sums) => self.sums(scope, &call.sums_on_arrays(sums)),
                Operation::Stage {
                    number,
                    inputs,
                    sums,
                } => {
                    let transform = Transform {
                        stage: *number,
                        inputs: inputs
                            .iter()
                            .map(|terms| call.terms_on_arrays(terms))
                            .collect(),
                        scalars: scalars(*number),
                        time: 0.0,
                        flow_span: 0.0,
                        measures_speed: call.measures_speed,
                    };
                    let sums = call.sums_on_arrays(sums);
                    self.stage(scope, &Pass::new(PassKind::Transform(transform), sums))?;
                }
            }
        }
        Ok(())
    }

    fn sums(&mut self, scope: Scope, sums: &[Sum]) {
        let first = self.commands.dispatches().len();
        self.commands.record_updates(self.kernel_plan, sums, scope);
        self.bound_work(first, Dispatch::terms);
    }

    pub fn correlations(&mut self, correlations: &[Correlation]) {
        let first = self.commands.dispatches().len();
        self.commands
            .record_correlations(self.kernel_plan, correlations, self.state);
        self.bound_work(first, Dispatch::terms);
    }

    fn matrix_products(&mut self, products: &[MatrixProduct]) {
        let first = self.commands.dispatches().len();
        self.commands
            .record_matrix_products(self.kernel_plan, products, self.state);
        let loads = products.iter().map(MatrixProduct::loads_per_thread);
        let most_loads = loads.max().unwrap_or(0);
        self.bound_work(first, |_| most_loads);
    }

    /// All the sums of a stage read its products, so they all ride on its transform.
    fn stage(&mut self, scope: Scope, pass: &Pass) -> Result<()> {
        let first = self.commands.dispatches().len();
        self.commands
            .record_transform(self.kernel_plan, pass, scope)?;
        self.bound_work(first, Dispatch::terms);
        Ok(())
    }

    /// Cuts the dispatches from the `first` on into pieces that fit a submit. For each of its
    /// entries, a thread of a dispatch loads so many `terms`.
    fn bound_work(&mut self, first: usize, terms: impl Fn(&Dispatch) -> usize) {
        for dispatch in self.commands.take_dispatches(first) {
            for piece in pieces(self.kernel_plan, dispatch, terms(&dispatch)) {
                self.commands.push(piece);
            }
        }
    }
}

/// Cuts a dispatch into runs of its workgroups, each with no more work than one submit may have.
fn pieces(
    kernel_plan: &KernelPlan,
    whole: Dispatch,
    terms: usize,
) -> impl Iterator<Item = Dispatch> {
    let kernel = &kernel_plan.kernels[whole.kernel];
    let member_work = match kernel.tile() {
        Some(tile) => tile.slot_cells() * terms + kernel.cells * kernel.phases.len(),
        None => kernel.threads * (terms + 1),
    };
    let group_work = member_work.max(1) * kernel_plan.members_per_dispatch();
    // A piece that folded into a second axis would run into the workgroups of the next piece.
    let most_groups = (SUBMIT_WORK / group_work).clamp(1, kernel_plan.groups_per_axis);
    (0..whole.groups)
        .step_by(most_groups)
        .map(move |first_group| {
            let groups = most_groups.min(whole.groups - first_group);
            Dispatch {
                kernel: whole.kernel,
                header: Header {
                    first_group: first_group as u32,
                    ..whole.header
                },
                groups,
                // The first piece counts the bytes of all.
                bytes: if first_group == 0 { whole.bytes } else { 0 },
                work: groups * group_work,
            }
        })
}
