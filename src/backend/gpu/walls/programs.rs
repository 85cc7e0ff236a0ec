//! Gives the programs of an evaluation between walls their places in the heap, and restates their
//! steps as the sums and transforms that the kernels know.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex64;

use super::rounds::rounds;
use crate::backend::device::{Sum, TableKind, Term};
use crate::backend::gpu::kernels::across::{MatrixProduct, MatrixShape, StoredMatrix};
use crate::backend::gpu::kernels::addresses::{Table, array_pitch};
use crate::backend::gpu::kernels::plan::KernelPlan;
use crate::backend::gpu::runtime::heap::word_as_reals;
use crate::error::Result;
use crate::model::galerkin::matrix::Matrix;
use crate::model::galerkin::program::{Combination, Step, WallProgram};

/// A round of a program. Wherever it names an array, the number is that of a register.
pub(super) enum Operation {
    Across(Vec<MatrixProduct>),
    Sums(Vec<Sum>),
    Stage {
        number: usize,
        inputs: Vec<Vec<Term>>,
        /// These sums store the amplitudes of the products.
        sums: Vec<Sum>,
    },
}

pub(super) struct PlacedRound {
    pub operation: Operation,
    /// The entries of the registers that its sums write.
    pub array_len: usize,
}

pub(super) struct PlacedProgram {
    pub rounds: Vec<PlacedRound>,
    /// The register that has each part's result, unless that is zero.
    pub results: Vec<Option<usize>>,
    /// The first so many registers are arrays of the state.
    given: usize,
    /// The array of the first register after those.
    first_written: usize,
}

impl PlacedProgram {
    /// The array of a `register`, if the state begins with the array `first_given`.
    pub fn array_of(&self, register: usize, first_given: usize) -> usize {
        match register.checked_sub(self.given) {
            Some(written) => self.first_written + written,
            None => first_given + register,
        }
    }
}

/// The programs of each parameter set, and the numbers that they only read.
pub(super) struct Placement {
    pub programs: Vec<Vec<PlacedProgram>>,
    /// The matrices and the horizontal tables, which belong in the heap from `first_constant` on.
    pub constants: Vec<f64>,
    pub first_constant: usize,
}

/// Adds the registers and the constants of each parameter set's `programs` to a `kernel_plan`.
pub(super) fn place(
    kernel_plan: &mut KernelPlan,
    programs: &[Vec<WallProgram>],
) -> Result<Placement> {
    let modes = kernel_plan.shape.fourier.len();
    let members = kernel_plan.layout.members();
    // Only one program runs at a time, so all share the room for registers.
    let needed = |program| register_rooms(program, modes, members).sum::<usize>();
    let most_needed = programs.iter().flatten().map(needed).max().unwrap_or(0);
    let first_register = kernel_plan.heap.allocate(most_needed);
    kernel_plan.heap.check(&kernel_plan.layout)?;

    let mut placer = Placer {
        first_constant: kernel_plan.heap.used,
        kernel_plan,
        first_register,
        constants: Vec::new(),
        matrices: HashMap::new(),
        dft_scales: 0,
    };
    placer.dft_scales = placer.add_dft_scales();
    let programs = programs
        .iter()
        .map(|of_set| {
            of_set
                .iter()
                .map(|program| placer.add_program(program))
                .collect()
        })
        .collect();
    placer.kernel_plan.heap.check(&placer.kernel_plan.layout)?;
    Ok(Placement {
        programs,
        constants: placer.constants,
        first_constant: placer.first_constant,
    })
}

/// The entries of a `register`, which has so many horizontal `modes`.
fn register_len(program: &WallProgram, register: usize, modes: usize) -> usize {
    program.sizes(register).iter().product::<usize>() * modes
}

/// The room in the heap for each register that a program writes.
fn register_rooms(
    program: &WallProgram,
    modes: usize,
    members: usize,
) -> impl Iterator<Item = usize> {
    (program.given..program.registers.len())
        .map(move |register| array_pitch(register_len(program, register, modes)) * members)
}

struct Placer<'a> {
    kernel_plan: &'a mut KernelPlan,
    first_register: u32,
    first_constant: usize,
    constants: Vec<f64>,
    /// The matrices that have been stored, by their address on the host.
    matrices: HashMap<usize, StoredMatrix>,
    /// The number of the table that turns the DFT sums of a product into amplitudes.
    dft_scales: usize,
}

impl Placer<'_> {
    fn add_program(&mut self, program: &WallProgram) -> PlacedProgram {
        let modes = self.kernel_plan.shape.fourier.len();
        let members = self.kernel_plan.layout.members();
        let arrays = &mut self.kernel_plan.addresses.arrays;
        let first_written = arrays.len();
        let mut address = self.first_register;
        for room in register_rooms(program, modes, members) {
            arrays.push(address);
            address += room as u32;
        }
        PlacedProgram {
            rounds: rounds(program)
                .iter()
                .map(|steps| self.add_round(program, steps))
                .collect(),
            results: program.results.clone(),
            given: program.given,
            first_written,
        }
    }

    /// The `steps` of a round are all of one kind.
    fn add_round(&mut self, program: &WallProgram, steps: &[&Step]) -> PlacedRound {
        let modes = self.kernel_plan.shape.fourier.len();
        let mut products = Vec::new();
        let mut sums = Vec::new();
        for step in steps {
            match **step {
                Step::Across {
                    target,
                    source,
                    wall,
                    ref matrix,
                } => {
                    let sizes = program.sizes(source);
                    let later_entries: usize = sizes[wall + 1..].iter().product();
                    products.push(MatrixProduct {
                        matrix: self.add_matrix(matrix),
                        source,
                        target,
                        lines: register_len(program, source, modes) / sizes[wall],
                        stride: later_entries * modes,
                    });
                }
                Step::Sum { target, ref terms } => {
                    sums.push(Sum::new(target, self.add_terms(terms)))
                }
                Step::Stage {
                    number,
                    ref inputs,
                    ref products,
                } => return self.add_stage(number, inputs, products),
            }
        }
        PlacedRound {
            operation: if sums.is_empty() {
                Operation::Across(products)
            } else {
                Operation::Sums(sums)
            },
            array_len: register_len(program, steps[0].targets()[0], modes),
        }
    }

    fn add_stage(
        &mut self,
        number: usize,
        inputs: &[Combination],
        products: &[usize],
    ) -> PlacedRound {
        let inputs = inputs.iter().map(|terms| self.add_input(terms)).collect();
        let amplitudes = |(slot, &register): (usize, &usize)| {
            let term = Term {
                table: Some(self.dft_scales),
                ..Term::of_product(slot)
            };
            Sum::new(register, vec![term])
        };
        let sums = products.iter().enumerate().map(amplitudes).collect();
        let shape = &self.kernel_plan.shape;
        PlacedRound {
            operation: Operation::Stage {
                number,
                inputs,
                sums,
            },
            array_len: shape.wall_points.unwrap_or(1) * shape.fourier.len(),
        }
    }

    /// An input leaves out the mirror images of stored modes, which a transform would add in.
    fn add_input(&mut self, terms: &Combination) -> Vec<Term> {
        let fourier = &self.kernel_plan.shape.fourier;
        let mut terms = terms.clone();
        for (factors, _) in &mut terms {
            for (factor, mode) in factors.iter_mut().zip(fourier.iter()) {
                if !fourier.holds(mode) {
                    *factor = Complex64::ZERO;
                }
            }
        }
        self.add_terms(&terms)
    }

    fn add_terms(&mut self, terms: &Combination) -> Vec<Term> {
        let term = |(factors, register): &(Vec<Complex64>, usize)| {
            let reals = factors.iter().flat_map(|factor| [factor.re, factor.im]);
            Term {
                table: Some(self.add_table(TableKind::Complex, reals)),
                ..Term::copy_of(*register)
            }
        };
        terms.iter().map(term).collect()
    }

    fn add_dft_scales(&mut self) -> usize {
        let fourier = &self.kernel_plan.shape.fourier;
        let scales: Vec<f64> = fourier.iter().map(fourier.dft_scale()).collect();
        self.add_table(TableKind::Real, scales)
    }

    /// Stores one factor for each horizontal mode, and gives the number of their table.
    fn add_table(&mut self, kind: TableKind, reals: impl IntoIterator<Item = f64>) -> usize {
        let address = self.add_constants(reals);
        let tables = &mut self.kernel_plan.addresses.tables;
        tables.push(Table {
            address,
            kind,
            is_horizontal: true,
        });
        tables.len() - 1
    }

    fn add_matrix(&mut self, matrix: &Arc<Matrix>) -> StoredMatrix {
        let key = Arc::as_ptr(matrix).addr();
        if let Some(&stored) = self.matrices.get(&key) {
            return stored;
        }
        let shape = MatrixShape::of(matrix);
        let entries = self.add_constants(shape.entries(matrix));
        let variant_list = (shape.variants > 1).then(|| {
            let modes = 0..self.kernel_plan.shape.fourier.len();
            self.add_constants(modes.flat_map(|mode| word_as_reals(matrix.variant_of(mode) as u32)))
        });
        let stored = StoredMatrix {
            shape,
            entries,
            variant_list,
        };
        self.matrices.insert(key, stored);
        stored
    }

    /// Gives `reals` room at the end of the heap, and gives their address.
    fn add_constants(&mut self, reals: impl IntoIterator<Item = f64>) -> u32 {
        let heap = &mut self.kernel_plan.heap;
        let start = 2 * (heap.used - self.first_constant);
        self.constants.resize(start, 0.0);
        self.constants.extend(reals);
        heap.allocate((self.constants.len() - start).div_ceil(2))
    }
}
