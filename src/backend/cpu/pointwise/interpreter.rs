//! Runs a pointwise program on the lines of a row, one chunk at a time.

use std::cell::Cell;
use std::ops::Range;

use super::program::{CHUNK, COPIES, RowInstruction, RowProgram, Slot};
use crate::backend::cpu::simd::functions;
use crate::backend::cpu::simd::lanes::{Lanes, Pair};
use crate::equation::syntax::function::Binary;
use crate::precision::Real;

impl RowProgram {
    /// Fills the chunk of each scalar with its value.
    pub fn set_scalars<L: Lanes>(&self, row: &mut [Pair<L>], pitch: usize, scalars: &[f64]) {
        for (chunk, &scalar) in row[self.lines * pitch..].chunks_mut(CHUNK).zip(scalars) {
            bytemuck::cast_slice_mut(&mut chunk[..pitch.min(CHUNK)]).fill(L::Real::narrow(scalar));
        }
    }

    /// The largest of the first `count` values of the CFL speed, once `run` has made them. It is 0
    /// if the program has no line for a speed.
    pub fn cfl_speed<L: Lanes>(
        &self,
        lanes: L,
        row: &[Pair<L>],
        pitch: usize,
        count: usize,
    ) -> f64 {
        if self.lines == self.inputs + self.products {
            return 0.0;
        }
        let values: &[L::Real] = &bytemuck::cast_slice(&row[(self.lines - 1) * pitch..])[..count];
        lanes.run(
            #[inline(always)]
            || {
                // Magnitudes are ordered like their bits, with NaN on top. A maximum of integers
                // vectorises.
                let mut largest = 0;
                for value in values {
                    largest = value.widen().abs().to_bits().max(largest);
                }
                f64::from_bits(largest)
            },
        )
    }

    /// Runs the program over a `range` of positions. `coefficient` gives a coefficient's values
    /// along the whole row, or its single pair if it does not vary there.
    pub fn run<'a, L: Lanes>(
        &self,
        lanes: L,
        row: &mut [Pair<L>],
        pitch: usize,
        range: Range<usize>,
        coefficient: impl Fn(usize) -> &'a [Pair<L>],
    ) {
        let (row, copies) = row.split_at_mut(self.room(pitch) - COPIES);
        // An instruction's target may be one of its operands, which cells allow.
        let row = Cell::from_mut(row).as_slice_of_cells();
        let first_chunk = self.lines * pitch;
        lanes.run(
            #[inline(always)]
            || {
                for first in range.clone().step_by(CHUNK) {
                    let len = CHUNK.min(range.end - first);
                    let cells = |slot: Slot| match slot {
                        Slot::Line(line) => &row[line * pitch + first..][..len],
                        Slot::Chunk(chunk) => &row[first_chunk + chunk * CHUNK..][..len],
                    };
                    for &(target, step) in &self.steps {
                        let target = cells(target);
                        match step {
                            RowInstruction::Coefficient(index) => {
                                let values = coefficient(index);
                                let (start, stride) = if values.len() == 1 {
                                    (0, 0)
                                } else {
                                    (first, 1)
                                };
                                for (index, pair) in target.iter().enumerate() {
                                    pair.set(values[start + stride * index]);
                                }
                            }
                            RowInstruction::Copy(from) => map_cells(
                                target,
                                [cells(from)],
                                #[inline(always)]
                                |[a]| a,
                            ),
                            RowInstruction::Unary(function, from) => apply_to_copies::<L>(
                                target,
                                &[cells(from)],
                                copies,
                                |results, [values, _]| {
                                    functions::unary(lanes, function, results, values)
                                },
                            ),
                            RowInstruction::Binary(operation, [a, b]) => {
                                binary(lanes, operation, target, [cells(a), cells(b)], copies)
                            }
                            RowInstruction::MultiplyAdd {
                                subtracts,
                                operands: [a, b, c],
                            } => {
                                if subtracts {
                                    map_cells(
                                        target,
                                        [cells(a), cells(b), cells(c)],
                                        #[inline(always)]
                                        |[a, b, c]| lanes.mul_sub(a, b, c),
                                    )
                                } else {
                                    map_cells(
                                        target,
                                        [cells(a), cells(b), cells(c)],
                                        #[inline(always)]
                                        |[a, b, c]| lanes.mul_add(a, b, c),
                                    )
                                }
                            }
                        }
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn binary<L: Lanes>(
    lanes: L,
    operation: Binary,
    target: &[Cell<Pair<L>>],
    operands: [&[Cell<Pair<L>>]; 2],
    copies: &mut [Pair<L>],
) {
    match operation {
        Binary::Add => map_cells(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.add(a, b),
        ),
        Binary::Subtract => map_cells(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.sub(a, b),
        ),
        Binary::Multiply => map_cells(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.mul(a, b),
        ),
        Binary::Divide => map_cells(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.div(a, b),
        ),
        _ => apply_to_copies::<L>(target, &operands, copies, |results, operands| {
            functions::binary(lanes, operation, results, operands)
        }),
    }
}

/// Sets each vector of `target` to `apply` of the same vector of each operand.
#[inline(always)]
fn map_cells<V: Copy, const OPERANDS: usize>(
    target: &[Cell<[V; 2]>],
    operands: [&[Cell<[V; 2]>]; OPERANDS],
    apply: impl Fn([V; OPERANDS]) -> V,
) {
    for (index, target) in target.iter().enumerate() {
        let [re, im] = operands[0][index].get();
        let mut re = [re; OPERANDS];
        let mut im = [im; OPERANDS];
        for operand in 1..OPERANDS {
            [re[operand], im[operand]] = operands[operand][index].get();
        }
        target.set([apply(re), apply(im)]);
    }
}

/// Has `apply` work on copies of the operands, as the target may be one of them.
#[inline(always)]
fn apply_to_copies<L: Lanes>(
    target: &[Cell<Pair<L>>],
    operands: &[&[Cell<Pair<L>>]],
    copies: &mut [Pair<L>],
    apply: impl FnOnce(&mut [L::Real], [&[L::Real]; 2]),
) {
    let (results, rest) = copies.split_at_mut(CHUNK);
    let (left, right) = rest.split_at_mut(CHUNK);
    for (copy, operand) in [&mut *left, &mut *right].into_iter().zip(operands) {
        for (pair, cell) in copy.iter_mut().zip(*operand) {
            *pair = cell.get();
        }
    }
    apply(
        bytemuck::cast_slice_mut(&mut results[..target.len()]),
        [bytemuck::cast_slice(left), bytemuck::cast_slice(right)],
    );
    for (cell, result) in target.iter().zip(results) {
        cell.set(*result);
    }
}
