//! The sweep over horizontal modes. A few at a time go through the matrices across the walls, in
//! cache.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::matrix::{LastAxis, OuterAxis, ROWS};
use super::storage::Shape;
use crate::backend::cpu::block::Block;
use crate::backend::cpu::lanes::{Lanes, Pair, zero};
use crate::backend::walls::matrix::Matrix;
use crate::backend::walls::program::{Step, WallProgram};
use crate::precision::Real;

/// Some horizontal modes, with their share of the state.
pub(super) struct Column<L: Lanes> {
    pub modes: Range<usize>,
    pub block: Block<L>,
    /// The registers that outlast a sweep.
    pub kept: Vec<Vec<Pair<L>>>,
}

/// The registers that do not, and the results.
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

#[derive(Clone, Copy, PartialEq)]
enum Home {
    State(usize),
    Kept(usize),
    Scratch(usize),
}

pub(super) enum Packed<L: Lanes> {
    Last(LastAxis<L>),
    Outer(OuterAxis<L>),
}

/// The matrices of a batch, by their address on the host and whether they are along the last axis.
pub(super) type PackedMatrices<L> = HashMap<(usize, bool), Arc<Packed<L>>>;

/// Writes a register, and may read a column and the scratch registers.
type Fill<'a, L> = dyn FnMut(&mut [Pair<L>], &Column<L>, &[Vec<Pair<L>>]) + 'a;

/// A program, with a place for each register.
pub(super) struct Columns<L: Lanes> {
    pub program: WallProgram,
    homes: Vec<Home>,
    shapes: Vec<Shape>,
    /// For each step.
    matrices: Vec<Option<Arc<Packed<L>>>>,
    /// With no periodic axis, every value is real.
    is_real: bool,
}

/// Scratch is used again once its last reader has run. A register that a stage reads, or that one
/// comes between, is kept.
fn homes(program: &WallProgram) -> Vec<Home> {
    let steps = &program.steps;
    let (mut homes, mut kept, mut busy_until) = (
        (0..program.given).map(Home::State).collect::<Vec<_>>(),
        0,
        Vec::new(),
    );
    for (index, &register) in steps
        .iter()
        .enumerate()
        .flat_map(|(index, step)| step.targets().iter().map(move |own| (index, own)))
    {
        let last_read = match program.results.contains(&Some(register)) {
            true => steps.len(),
            false => steps
                .iter()
                .rposition(|step| step.sources().contains(&register))
                .unwrap_or(index),
        };
        if steps
            .iter()
            .take(last_read + 1)
            .skip(index + 1)
            .any(|step| matches!(step, Step::Stage { .. }))
        {
            homes.push(Home::Kept(kept));
            kept += 1;
            continue;
        }
        let free = busy_until
            .iter()
            .position(|&last| last < index)
            .unwrap_or(busy_until.len());
        busy_until.resize(busy_until.len().max(free + 1), 0);
        busy_until[free] = last_read;
        homes.push(Home::Scratch(free));
    }
    homes
}

/// Runs `work` on each piece of `values`, with its number.
fn each_piece<T: Send>(
    values: &mut [T],
    len: usize,
    is_parallel: bool,
    work: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    match is_parallel {
        true => values
            .par_chunks_mut(len)
            .enumerate()
            .for_each(|(number, piece)| work(number, piece)),
        false => values
            .chunks_mut(len)
            .enumerate()
            .for_each(|(number, piece)| work(number, piece)),
    }
}

#[inline(always)]
pub(super) fn splat<L: Lanes>(lanes: L, value: Complex64) -> Pair<L> {
    [
        lanes.splat(L::Real::narrow(value.re)),
        lanes.splat(L::Real::narrow(value.im)),
    ]
}

impl<L: Lanes> Columns<L> {
    pub fn new(program: WallProgram, is_real: bool, packed: &mut PackedMatrices<L>) -> Self {
        let mut pack = |matrix: &Arc<Matrix>, is_last: bool| {
            let make = || {
                Arc::new(if is_last {
                    Packed::Last(LastAxis::new(matrix))
                } else {
                    Packed::Outer(OuterAxis::new(matrix))
                })
            };
            packed
                .entry((Arc::as_ptr(matrix).addr(), is_last))
                .or_insert_with(make)
                .clone()
        };
        let of_step = |step: &Step| match step {
            Step::Across { wall, matrix, .. } => {
                Some(pack(matrix, wall + 1 == program.registers[0].len()))
            }
            _ => None,
        };
        Self {
            homes: homes(&program),
            shapes: (0..program.registers.len())
                .map(|register| Shape::new(program.sizes(register), L::COUNT))
                .collect(),
            matrices: program.steps.iter().map(of_step).collect(),
            is_real,
            program,
        }
    }

    /// One that a stage reads.
    pub fn kept<'a>(&self, register: usize, column: &'a Column<L>) -> &'a [Pair<L>] {
        let Home::Kept(number) = self.homes[register] else {
            unreachable!("a stage's registers are kept")
        };
        &column.kept[number][..column.modes.len() * self.shapes[register].pairs()]
    }

    /// The state begins with the array `first`.
    fn read<'a>(
        &self,
        register: usize,
        first: usize,
        column: &'a Column<L>,
        scratch: &'a [Vec<Pair<L>>],
    ) -> &'a [Pair<L>] {
        let values = match self.homes[register] {
            Home::State(slot) => &column.block.arrays[first + slot],
            Home::Kept(number) => &column.kept[number],
            Home::Scratch(number) => &scratch[number],
        };
        &values[..column.modes.len() * self.shapes[register].pairs()]
    }

    /// Has `fill` write a register, while it may read the others.
    pub fn write(
        &self,
        register: usize,
        column: &mut Column<L>,
        scratch: &mut ColumnScratch<L>,
        fill: &mut Fill<'_, L>,
    ) {
        let (home, len) = (
            self.homes[register],
            column.modes.len() * self.shapes[register].pairs(),
        );
        let exchange =
            |column: &mut Column<L>, scratch: &mut ColumnScratch<L>, values: Vec<Pair<L>>| {
                let (all, number) = match home {
                    Home::Kept(number) => (&mut column.kept, number),
                    Home::Scratch(number) | Home::State(number) => (&mut scratch.registers, number),
                };
                all.resize(all.len().max(number + 1), Vec::new());
                std::mem::replace(&mut all[number], values)
            };
        let mut values = exchange(column, scratch, Vec::new());
        values.resize(values.len().max(len), zero());
        fill(&mut values[..len], column, &scratch.registers);
        exchange(column, scratch, values);
    }

    /// Runs some `steps`, among which is no stage. If it `is_parallel`, threads share each product.
    pub fn run(
        &self,
        lanes: L,
        steps: Range<usize>,
        first: usize,
        is_parallel: bool,
        column: &mut Column<L>,
        scratch: &mut ColumnScratch<L>,
    ) {
        for (step, packed) in self.program.steps[steps.clone()]
            .iter()
            .zip(&self.matrices[steps])
        {
            self.write(
                step.targets()[0],
                column,
                scratch,
                &mut |target, column, scratch| {
                    let read = |register: usize| self.read(register, first, column, scratch);
                    match (step, packed.as_deref()) {
                        (
                            &Step::Across {
                                source,
                                target: register,
                                ref matrix,
                                ..
                            },
                            Some(Packed::Last(packed)),
                        ) => {
                            let variants: Option<Vec<usize>> = (matrix.variants() > 1).then(|| {
                                column
                                    .modes
                                    .clone()
                                    .map(|mode| matrix.variant_of(mode))
                                    .collect()
                            });
                            let [from, to] =
                                [source, register].map(|own| 2 * self.shapes[own].tiles);
                            let (source, lines) = (
                                read(source),
                                if is_parallel {
                                    2 * ROWS
                                } else {
                                    target.len() / to
                                },
                            );
                            each_piece(target, lines * to, is_parallel, &|number, target| {
                                let source =
                                    &source[number * lines * from..][..target.len() / to * from];
                                packed.apply(
                                    lanes,
                                    variants.as_ref().map(|own| &own[number * lines..]),
                                    self.is_real,
                                    source,
                                    target,
                                )
                            });
                        }
                        (&Step::Across { source, wall, .. }, Some(Packed::Outer(packed))) => {
                            let (stride, [rows, columns]) = (
                                OuterAxis::<L>::stride(&self.shapes[source], wall),
                                packed.shape(),
                            );
                            for (target, source) in target
                                .chunks_mut(rows * stride)
                                .zip(read(source).chunks(columns * stride))
                            {
                                each_piece(target, ROWS * stride, is_parallel, &|group, target| {
                                    packed.apply(lanes, group, stride, self.is_real, source, target)
                                });
                            }
                        }
                        (Step::Sum { terms, .. }, _) => {
                            for (number, (factors, source)) in terms.iter().enumerate() {
                                add_scaled(
                                    lanes,
                                    &factors[column.modes.clone()],
                                    read(*source),
                                    number == 0,
                                    target,
                                );
                            }
                        }
                        _ => unreachable!("a stage has a sweep of its own"),
                    }
                },
            );
        }
    }

    /// Puts the results side by side, as the sums of a pass read them.
    pub fn collect(&self, first: usize, column: &Column<L>, scratch: &mut ColumnScratch<L>) {
        let len = column.block.share.vectors;
        scratch.results.resize(
            scratch.results.len().max(len * self.program.results.len()),
            zero(),
        );
        for (target, result) in scratch.results.chunks_mut(len).zip(&self.program.results) {
            match result {
                Some(register) => {
                    target.copy_from_slice(self.read(*register, first, column, &scratch.registers))
                }
                None => target.fill(zero()),
            }
        }
    }
}

/// Adds each mode of `source`, times its factor, to `target`, or to zero if it `is_first`.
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
                let [re, im] = splat(lanes, factor);
                for (total, &value) in target[mode * len..][..len]
                    .iter_mut()
                    .zip(&source[mode * len..])
                {
                    let (before, value) = (
                        lanes.wave(if is_first { zero() } else { *total }),
                        lanes.wave(value),
                    );
                    *total = before
                        .plus_each(re, value)
                        .plus_each_turned(im, value)
                        .pair();
                }
            }
        },
    )
}
