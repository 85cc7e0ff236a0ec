//! Records one parameter set's passes between spectral walls, in dispatches of bounded work.

use super::programs::{Operation, PlacedProgram};
use crate::backend::device::{Pass, PassKind, Source, Sum, Term, Transform};
use crate::backend::gpu::kernels::commands::SUBMIT_WORK;
use crate::backend::gpu::kernels::dispatch::{Dispatch, MatrixProduct, Scope};
use crate::backend::gpu::kernels::header::Header;
use crate::backend::gpu::kernels::plan::KernelPlan;
use crate::backend::gpu::spectral::Gpu;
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

    fn sum_on_arrays(&self, sum: &Sum) -> Sum {
        Sum::new(self.array(sum.target), self.terms_on_arrays(&sum.terms))
    }

    /// Makes the `sums` of a pass read the program's results, where they name its products.
    pub fn sums_of_results(&self, sums: &[Sum]) -> Vec<Sum> {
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
    gpu: &'a mut Gpu,
    /// The arrays of the state, for the members of one parameter set.
    state: Scope,
}

impl<'a> Recorder<'a> {
    pub fn new(gpu: &'a mut Gpu, parameter_set: usize, step: u32) -> Self {
        let state = Scope {
            first_member: gpu.kernel_plan.layout.members_of(parameter_set).start,
            ..Scope::new(&gpu.kernel_plan, step)
        };
        Self { gpu, state }
    }

    /// Records sums of arrays that are as long as those of the state.
    pub fn sums(&mut self, sums: &[Sum]) -> Result<()> {
        self.sums_in(self.state, sums)
    }

    /// Records the steps of a program. The function `scalars` gives those of each stage.
    pub fn program(
        &mut self,
        call: &ProgramCall<'_>,
        mut scalars: impl FnMut(usize) -> Vec<f64>,
    ) -> Result<()> {
        for step in &call.program.steps {
            let scope = Scope {
                array_len: step.array_len,
                ..self.state
            };
            match &step.operation {
                Operation::Across(product) => {
                    let on_arrays = MatrixProduct {
                        source: call.array(product.source),
                        target: call.array(product.target),
                        ..*product
                    };
                    self.matrix_product(scope, &on_arrays)?;
                }
                Operation::Sum(sum) => self.sums_in(scope, &[call.sum_on_arrays(sum)])?,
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
                        measures_speed: call.measures_speed,
                    };
                    let sums = sums.iter().map(|sum| call.sum_on_arrays(sum)).collect();
                    self.stage(scope, &Pass::new(PassKind::Transform(transform), sums))?;
                }
            }
        }
        Ok(())
    }

    fn sums_in(&mut self, scope: Scope, mut sums: &[Sum]) -> Result<()> {
        while !sums.is_empty() {
            let first = self.dispatch_count();
            sums = self.gpu.commands[0].record_update(&self.gpu.kernel_plan, sums, scope);
            self.bound_work(first, Dispatch::terms)?;
        }
        Ok(())
    }

    fn matrix_product(&mut self, scope: Scope, product: &MatrixProduct) -> Result<()> {
        let first = self.dispatch_count();
        self.gpu.commands[0].record_matrix_product(&self.gpu.kernel_plan, product, scope);
        // A row of the matrix counts in full.
        self.bound_work(first, |_| product.matrix.columns)
    }

    /// All the sums of a stage read its products, so they all ride on its transform.
    fn stage(&mut self, scope: Scope, pass: &Pass) -> Result<()> {
        let first = self.dispatch_count();
        self.gpu.commands[0].record_transform(&self.gpu.kernel_plan, pass, scope)?;
        self.bound_work(first, Dispatch::terms)
    }

    fn dispatch_count(&self) -> usize {
        self.gpu.commands[0].dispatches().len()
    }

    /// Cuts the dispatches from the `first` on into pieces that fit a submit, and submits if there
    /// is enough work. An entry of a dispatch's result adds up so many `terms`.
    fn bound_work(&mut self, first: usize, terms: impl Fn(&Dispatch) -> usize) -> Result<()> {
        let commands = &mut self.gpu.commands[0];
        for dispatch in commands.take_dispatches(first) {
            for piece in pieces(&self.gpu.kernel_plan, dispatch, terms(&dispatch)) {
                commands.push(piece);
            }
        }
        self.gpu.submit_if_full()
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
