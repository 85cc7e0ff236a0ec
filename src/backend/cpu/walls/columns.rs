//! The sweep over horizontal modes. A few at a time go through the matrices across the walls, in
//! cache.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::homes::{Home, homes};
use super::last_axis::LastAxis;
use super::outer_axis::{OuterAxis, ROWS};
use super::storage::Shape;
use crate::backend::cpu::block::Block;
use crate::backend::cpu::simd::lanes::{Lanes, Pair, splat_complex, zero};
use crate::model::galerkin::matrix::{Entries, Matrix};
use crate::model::galerkin::program::{Step, WallProgram};

/// The lines that a thread takes at a time, when threads share a product along the last axis.
const LINES_PER_TASK: usize = 2 * ROWS;

/// Some horizontal modes, with their share of the state.
pub(super) struct Column<L: Lanes> {
    pub modes: Range<usize>,
    pub block: Block<L>,
    /// The registers that outlast a sweep.
    pub kept: Vec<Vec<Pair<L>>>,
}

/// A thread's buffers: the registers that last for only one sweep, and the program's results.
pub(super) struct ColumnScratch<L: Lanes> {
    registers: Vec<Vec<Pair<L>>>,
    pub results: Vec<Pair<L>>,
}

impl<L: Lanes> ColumnScratch<L> {
    pub fn new() -> Self {
        Self {
            registers: Vec::new(),
            results: Vec::new(),
        }
    }
}

/// A matrix that is packed for the axis that it acts along.
pub(super) enum Packed<L: Lanes> {
    Last(LastAxis<L>),
    Outer(OuterAxis<L>),
}

/// The matrices of a batch, by their address on the host and whether they are along the last axis.
pub(super) type PackedMatrices<L> = HashMap<(usize, bool), Arc<Packed<L>>>;

/// A function that writes a register, and may read a column and the scratch registers.
type Fill<'a, L> = dyn FnMut(&mut [Pair<L>], &Column<L>, &[Vec<Pair<L>>]) + 'a;

/// The plan of the sweep: a program, with a home and a shape for each register.
pub(super) struct Columns<L: Lanes> {
    pub program: WallProgram,
    homes: Vec<Home>,
    shapes: Vec<Shape>,
    /// The matrix of each step that has one.
    matrices: Vec<Option<Arc<Packed<L>>>>,
    /// With no periodic axis, every value is real.
    is_real: bool,
}

/// Cuts `values` into chunks of `len`, and runs `work` on each, with its index.
fn for_each_chunk<T: Send>(
    values: &mut [T],
    len: usize,
    is_parallel: bool,
    work: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    if is_parallel {
        values
            .par_chunks_mut(len)
            .enumerate()
            .for_each(|(index, chunk)| work(index, chunk));
    } else {
        values
            .chunks_mut(len)
            .enumerate()
            .for_each(|(index, chunk)| work(index, chunk));
    }
}

/// Whether the matrix shares the packed entries of its transpose. Only a family is large enough to
/// repay that, and its axis is the only one with walls.
fn is_packed_transposed(matrix: &Matrix) -> bool {
    matches!(matrix.entries, Entries::ByMode(_, true)) && matrix.variants() > 1
}

/// Packs a matrix, unless the batch already has it packed.
fn pack<L: Lanes>(
    matrix: &Arc<Matrix>,
    is_last_axis: bool,
    packed: &mut PackedMatrices<L>,
) -> Arc<Packed<L>> {
    let address = match &matrix.entries {
        Entries::ByMode(family, _) if matrix.variants() > 1 => Arc::as_ptr(family).addr(),
        _ => Arc::as_ptr(matrix).addr(),
    };
    let entry = packed.entry((address, is_last_axis)).or_insert_with(|| {
        Arc::new(if is_packed_transposed(matrix) {
            Packed::Last(LastAxis::new(&matrix.transposed()))
        } else if is_last_axis {
            Packed::Last(LastAxis::new(matrix))
        } else {
            Packed::Outer(OuterAxis::new(matrix))
        })
    });
    entry.clone()
}

impl<L: Lanes> Columns<L> {
    pub fn new(program: WallProgram, is_real: bool, packed: &mut PackedMatrices<L>) -> Self {
        let matrix_of = |step: &Step| match step {
            Step::Across { wall, matrix, .. } => {
                let is_last_axis = wall + 1 == program.registers[0].len();
                Some(pack(matrix, is_last_axis, packed))
            }
            _ => None,
        };
        Self {
            homes: homes(&program),
            shapes: (0..program.registers.len())
                .map(|register| Shape::new(program.sizes(register), L::COUNT))
                .collect(),
            matrices: program.steps.iter().map(matrix_of).collect(),
            is_real,
            program,
        }
    }

    /// The pairs that a column has in a register.
    fn len(&self, register: usize, column: &Column<L>) -> usize {
        column.modes.len() * self.shapes[register].pairs()
    }

    /// The values of a register that a stage reads.
    pub fn kept<'a>(&self, register: usize, column: &'a Column<L>) -> &'a [Pair<L>] {
        let Home::Kept(number) = self.homes[register] else {
            unreachable!("a stage's registers are kept")
        };
        &column.kept[number][..self.len(register, column)]
    }

    /// The values of any register. The state begins with the array `state`.
    fn read<'a>(
        &self,
        register: usize,
        state: usize,
        column: &'a Column<L>,
        scratch: &'a [Vec<Pair<L>>],
    ) -> &'a [Pair<L>] {
        let values = match self.homes[register] {
            Home::State(slot) => &column.block.arrays[state + slot],
            Home::Kept(number) => &column.kept[number],
            Home::Scratch(number) => &scratch[number],
        };
        &values[..self.len(register, column)]
    }

    /// Has `fill` write a register, while it may read the others.
    pub fn write(
        &self,
        register: usize,
        column: &mut Column<L>,
        scratch: &mut ColumnScratch<L>,
        fill: &mut Fill<'_, L>,
    ) {
        let home = self.homes[register];
        let len = self.len(register, column);
        let replace_buffer =
            |column: &mut Column<L>, scratch: &mut ColumnScratch<L>, values: Vec<Pair<L>>| {
                let (buffers, number) = match home {
                    Home::Kept(number) => (&mut column.kept, number),
                    Home::Scratch(number) | Home::State(number) => (&mut scratch.registers, number),
                };
                buffers.resize(buffers.len().max(number + 1), Vec::new());
                std::mem::replace(&mut buffers[number], values)
            };
        // The buffer leaves its home while it is written, so that the others can be borrowed.
        let mut values = replace_buffer(column, scratch, Vec::new());
        values.resize(values.len().max(len), zero());
        fill(&mut values[..len], column, &scratch.registers);
        replace_buffer(column, scratch, values);
    }

    /// Runs some `steps`, none of which is a stage. The state begins with the array `state`. If
    /// `is_parallel`, the threads share each product with a matrix.
    pub fn run(
        &self,
        lanes: L,
        steps: Range<usize>,
        state: usize,
        is_parallel: bool,
        column: &mut Column<L>,
        scratch: &mut ColumnScratch<L>,
    ) {
        for index in steps {
            let step = &self.program.steps[index];
            let register = step.targets()[0];
            self.write(register, column, scratch, &mut |target, column, scratch| {
                let read = |register: usize| self.read(register, state, column, scratch);
                match (step, self.matrices[index].as_deref()) {
                    (Step::Across { source, matrix, .. }, Some(Packed::Last(packed))) => {
                        let variants = variants_of(matrix, &column.modes);
                        let source_len = 2 * self.shapes[*source].tiles;
                        let target_len = 2 * self.shapes[register].tiles;
                        let source = read(*source);
                        let lines = if is_parallel {
                            LINES_PER_TASK
                        } else {
                            target.len() / target_len
                        };
                        for_each_chunk(
                            target,
                            lines * target_len,
                            is_parallel,
                            &|chunk, target| {
                                let first_line = chunk * lines;
                                let len = target.len() / target_len * source_len;
                                let source = &source[first_line * source_len..][..len];
                                let variants = variants.as_ref().map(|all| &all[first_line..]);
                                match variants {
                                    Some(variants) if is_packed_transposed(matrix) => {
                                        packed.apply_transpose(lanes, variants, source, target)
                                    }
                                    _ => {
                                        packed.apply(lanes, variants, self.is_real, source, target)
                                    }
                                }
                            },
                        );
                    }
                    (&Step::Across { source, wall, .. }, Some(Packed::Outer(packed))) => {
                        let stride = OuterAxis::<L>::stride(&self.shapes[source], wall);
                        let targets = target.chunks_mut(packed.rows * stride);
                        let sources = read(source).chunks(packed.columns * stride);
                        for (target, source) in targets.zip(sources) {
                            for_each_chunk(target, ROWS * stride, is_parallel, &|group, target| {
                                packed.apply(lanes, group, stride, self.is_real, source, target)
                            });
                        }
                    }
                    (Step::Sum { terms, .. }, _) => {
                        for (number, (factors, source)) in terms.iter().enumerate() {
                            let factors = &factors[column.modes.clone()];
                            add_scaled(lanes, factors, read(*source), number == 0, target);
                        }
                    }
                    _ => unreachable!("a stage has a sweep of its own"),
                }
            });
        }
    }

    /// Puts the results side by side, as the sums of a pass read them.
    pub fn collect_results(
        &self,
        state: usize,
        column: &Column<L>,
        scratch: &mut ColumnScratch<L>,
    ) {
        let len = column.block.range.vectors;
        scratch.results.resize(
            scratch.results.len().max(len * self.program.results.len()),
            zero(),
        );
        for (target, result) in scratch.results.chunks_mut(len).zip(&self.program.results) {
            match result {
                Some(register) => {
                    target.copy_from_slice(self.read(*register, state, column, &scratch.registers))
                }
                None => target.fill(zero()),
            }
        }
    }
}

/// The variant of a matrix that each of the `modes` has, unless all modes have the same matrix.
fn variants_of(matrix: &Matrix, modes: &Range<usize>) -> Option<Vec<usize>> {
    if matrix.variants() <= 1 {
        return None;
    }
    Some(modes.clone().map(|mode| matrix.variant_of(mode)).collect())
}

/// Adds each mode of `source`, times its factor, to `target`. The first term overwrites `target`.
fn add_scaled<L: Lanes>(
    lanes: L,
    factors: &[Complex64],
    source: &[Pair<L>],
    is_first: bool,
    target: &mut [Pair<L>],
) {
    let len = source.len() / factors.len();
    lanes.run(
        #[inline(always)]
        move || {
            for (mode, &factor) in factors.iter().enumerate() {
                let [re, im] = splat_complex(lanes, factor);
                for (total, &value) in target[mode * len..][..len]
                    .iter_mut()
                    .zip(&source[mode * len..])
                {
                    let before = lanes.complex(if is_first { zero() } else { *total });
                    let value = lanes.complex(value);
                    *total = before.plus_each(re, value).plus_i_each(im, value).pair();
                }
            }
        },
    )
}
