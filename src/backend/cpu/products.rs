//! A stage's pointwise program, run on the lines of a row.

use std::cell::Cell;
use std::ops::Range;

use super::functions;
use super::lanes::{Lanes, Pair};
use crate::equation::function::{Binary, Unary};
use crate::equation::plan::{Leaf, Stage};
use crate::equation::pointwise::{Instruction, Operand};
use crate::precision::Real;

/// The pairs in a temporary: few enough for them all to stay in the first cache.
const SHORT: usize = 32;

/// The pairs that end a row's buffer, for a function's results and its two operands.
const COPIES: usize = 3 * SHORT;

/// In a row's buffer: one of its lines, or one of the short stretches that follow them.
#[derive(Clone, Copy, PartialEq)]
enum Slot {
    Line(usize),
    Short(usize),
}

#[derive(Clone, Copy)]
enum RowInstruction {
    Coefficient(usize),
    Copy(Slot),
    Unary(Unary, Slot),
    Binary(Binary, [Slot; 2]),
    /// The third plus, or minus, the product of the others.
    MultiplyAdd {
        subtracts: bool,
        operands: [Slot; 3],
    },
}

pub(super) struct RowProgram {
    pub inputs: usize,
    pub products: usize,
    /// Those of the inputs, of the products, and of any CFL speed.
    lines: usize,
    steps: Vec<(Slot, RowInstruction)>,
    /// Scalars come first, then coefficients, then temporaries.
    shorts: usize,
}

/// For each instruction, how often its value is read, and the product that it is, if any.
fn uses(stage: &Stage) -> Vec<(usize, Option<usize>)> {
    let program = &stage.pointwise;
    let (mut uses, mut writer) = (
        vec![(0, None); program.instructions.len()],
        vec![0; program.temporaries],
    );
    for (index, &(target, instruction)) in program.instructions.iter().enumerate() {
        let operands = match instruction {
            Instruction::Unary(_, operand) => vec![operand],
            Instruction::Binary(_, left, right) => vec![left, right],
        };
        for operand in operands {
            if let Operand::Temporary(temporary) = operand {
                uses[writer[temporary]].0 += 1;
            }
        }
        writer[target] = index;
    }
    for (product, &result) in program.results.iter().enumerate() {
        if let Operand::Temporary(temporary) = result {
            uses[writer[temporary]].1 = Some(product);
        }
    }
    uses
}

impl RowProgram {
    /// Results go straight to their lines, and a product of leaves is fused with the one sum that
    /// reads it.
    pub fn new(stage: &Stage) -> Self {
        let (inputs, scalars, first_temporary) = (
            stage.inputs.len(),
            stage.scalars.len(),
            stage.scalars.len() + stage.coefficients.len(),
        );
        let mut steps: Vec<_> = (0..stage.coefficients.len())
            .map(|index| {
                (
                    Slot::Short(scalars + index),
                    RowInstruction::Coefficient(index),
                )
            })
            .collect();
        // Where each temporary's value is, and its factors if it has not been worked out.
        let mut held: Vec<(Slot, Option<[Slot; 2]>)> =
            vec![(Slot::Short(0), None); stage.pointwise.temporaries];
        let find = |held: &[(Slot, Option<[Slot; 2]>)], operand: Operand| match operand {
            Operand::Temporary(index) => held[index],
            Operand::Leaf(index) => match stage.leaves[index] {
                Leaf::Input(slot) => (Slot::Line(slot), None),
                Leaf::Scalar(number) => (Slot::Short(number), None),
                Leaf::Coefficient(number) => (Slot::Short(scalars + number), None),
            },
        };
        for (&(temporary, instruction), (reads, product)) in
            stage.pointwise.instructions.iter().zip(uses(stage))
        {
            let target = product.map_or(Slot::Short(first_temporary + temporary), |product| {
                Slot::Line(inputs + product)
            });
            let mut settled = |(place, factors): (Slot, Option<[Slot; 2]>)| {
                steps.extend(
                    factors
                        .map(|factors| (place, RowInstruction::Binary(Binary::Multiply, factors))),
                );
                place
            };
            let step = match instruction {
                Instruction::Unary(function, operand) => {
                    RowInstruction::Unary(function, settled(find(&held, operand)))
                }
                Instruction::Binary(
                    Binary::Multiply,
                    left @ Operand::Leaf(_),
                    right @ Operand::Leaf(_),
                ) if reads == 1 && product.is_none() => {
                    held[temporary] = (target, Some([left, right].map(|leaf| find(&held, leaf).0)));
                    continue;
                }
                Instruction::Binary(operation, left, right) => {
                    match (operation, find(&held, left), find(&held, right)) {
                        (Binary::Add | Binary::Subtract, other, (_, Some([a, b])))
                        | (Binary::Add, (_, Some([a, b])), other) => RowInstruction::MultiplyAdd {
                            subtracts: operation == Binary::Subtract,
                            operands: [a, b, settled(other)],
                        },
                        (_, left, right) => {
                            RowInstruction::Binary(operation, [left, right].map(settled))
                        }
                    }
                }
            };
            steps.push((target, step));
            held[temporary] = (target, None);
        }
        let results = stage
            .pointwise
            .results
            .iter()
            .zip(inputs..)
            .map(|(&result, line)| (Slot::Line(line), find(&held, result).0));
        steps.extend(
            results
                .filter(|(line, place)| line != place)
                .map(|(line, place)| (line, RowInstruction::Copy(place))),
        );
        Self {
            inputs,
            products: stage.products.len(),
            lines: inputs + stage.pointwise.results.len(),
            steps,
            shorts: first_temporary + stage.pointwise.temporaries,
        }
    }

    /// The pairs in a row's buffer, whose lines are `pitch` apart.
    pub fn room(&self, pitch: usize) -> usize {
        self.lines * pitch + self.shorts * SHORT + COPIES
    }

    pub fn set_scalars<L: Lanes>(&self, row: &mut [Pair<L>], pitch: usize, scalars: &[f64]) {
        for (short, &scalar) in row[self.lines * pitch..].chunks_mut(SHORT).zip(scalars) {
            bytemuck::cast_slice_mut(&mut short[..pitch.min(SHORT)]).fill(L::Real::narrow(scalar));
        }
    }

    /// The largest of the first `count` values of the CFL speed, once `run` has made them.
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
                // Sizes are in the order of their bits, with NaN on top, and a maximum of integers
                // vectorises.
                let mut largest = 0;
                for value in values {
                    largest = value.widen().abs().to_bits().max(largest);
                }
                f64::from_bits(largest)
            },
        )
    }

    /// `coefficient` gives one along the whole row, or its one pair if it does not vary there.
    pub fn run<'a, L: Lanes>(
        &self,
        lanes: L,
        row: &mut [Pair<L>],
        pitch: usize,
        range: Range<usize>,
        coefficient: impl Fn(usize) -> &'a [Pair<L>],
    ) {
        let (row, copies) = row.split_at_mut(self.room(pitch) - COPIES);
        let (row, first_short) = (Cell::from_mut(row).as_slice_of_cells(), self.lines * pitch);
        lanes.run(
            #[inline(always)]
            || {
                for first in range.clone().step_by(SHORT) {
                    let len = SHORT.min(range.end - first);
                    let at = |place: Slot| match place {
                        Slot::Line(line) => &row[line * pitch + first..][..len],
                        Slot::Short(short) => &row[first_short + short * SHORT..][..len],
                    };
                    for &(target, step) in &self.steps {
                        let target = at(target);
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
                            RowInstruction::Copy(from) => each(
                                target,
                                [at(from)],
                                #[inline(always)]
                                |[a]| a,
                            ),
                            RowInstruction::Unary(function, from) => by_copies::<L>(
                                target,
                                &[at(from)],
                                copies,
                                |results, [values, _]| {
                                    functions::unary(lanes, function, results, values)
                                },
                            ),
                            RowInstruction::Binary(operation, [a, b]) => {
                                binary(lanes, operation, target, [at(a), at(b)], copies)
                            }
                            RowInstruction::MultiplyAdd {
                                subtracts,
                                operands: [a, b, c],
                            } => match subtracts {
                                true => each(
                                    target,
                                    [at(a), at(b), at(c)],
                                    #[inline(always)]
                                    |[a, b, c]| lanes.mul_sub(a, b, c),
                                ),
                                false => each(
                                    target,
                                    [at(a), at(b), at(c)],
                                    #[inline(always)]
                                    |[a, b, c]| lanes.mul_add(a, b, c),
                                ),
                            },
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
        Binary::Add => each(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.add(a, b),
        ),
        Binary::Subtract => each(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.sub(a, b),
        ),
        Binary::Multiply => each(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.mul(a, b),
        ),
        Binary::Divide => each(
            target,
            operands,
            #[inline(always)]
            |[a, b]| lanes.div(a, b),
        ),
        _ => by_copies::<L>(target, &operands, copies, |results, operands| {
            functions::binary(lanes, operation, results, operands)
        }),
    }
}

#[inline(always)]
fn each<V: Copy, const OPERANDS: usize>(
    target: &[Cell<[V; 2]>],
    operands: [&[Cell<[V; 2]>]; OPERANDS],
    apply: impl Fn([V; OPERANDS]) -> V,
) {
    for (index, target) in target.iter().enumerate() {
        let [re, im] = operands[0][index].get();
        let (mut re, mut im) = ([re; OPERANDS], [im; OPERANDS]);
        for operand in 1..OPERANDS {
            [re[operand], im[operand]] = operands[operand][index].get();
        }
        target.set([apply(re), apply(im)]);
    }
}

/// Has `apply` work on copies of the operands, as the target may be one of them.
#[inline(always)]
fn by_copies<L: Lanes>(
    target: &[Cell<Pair<L>>],
    operands: &[&[Cell<Pair<L>>]],
    copies: &mut [Pair<L>],
    apply: impl FnOnce(&mut [L::Real], [&[L::Real]; 2]),
) {
    let (results, rest) = copies.split_at_mut(SHORT);
    let (left, right) = rest.split_at_mut(SHORT);
    for (copy, operand) in [&mut *left, &mut *right].into_iter().zip(operands) {
        for (own, value) in copy.iter_mut().zip(*operand) {
            *own = value.get();
        }
    }
    apply(
        bytemuck::cast_slice_mut(&mut results[..target.len()]),
        [bytemuck::cast_slice(left), bytemuck::cast_slice(right)],
    );
    for (own, result) in target.iter().zip(results) {
        own.set(*result);
    }
}
