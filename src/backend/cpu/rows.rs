//! The grid-space part of a stage: one row goes to the grid, through the products, and back.

use num_complex::Complex;

use crate::backend::device::{Extent, StageLayout, Transform};
use crate::equation::plan::Leaf;
use crate::equation::pointwise::{BLOCK, Values};
use crate::fourier::Lines;
use crate::precision::Real;

pub(super) struct RowStage<T> {
    pub layout: StageLayout,
    pub grid: Extent,
    pub coefficients: Vec<Vec<T>>,
}

/// One thread's room for rows.
pub(super) struct RowScratch<T> {
    pub fft: Vec<Complex<T>>,
    temporaries: Vec<Vec<T>>,
}

impl<T: Real> RowScratch<T> {
    pub fn new(lines: &Lines<T>) -> Self {
        Self { fft: lines.scratch(), temporaries: Vec::new() }
    }
}

/// One row of each input and of each product, `pitch` apart, with their modes at the front.
pub(super) struct Row<'a, T> {
    pub index: usize,
    pub inputs: &'a mut [Complex<T>],
    pub products: &'a mut [Complex<T>],
    pub pitch: usize,
}

impl<T: Real> RowStage<T> {
    pub fn run(&self, lines: &Lines<T>, transform: &Transform, row: Row<'_, T>, scratch: &mut RowScratch<T>) {
        let plan = &self.layout.plan;
        for input in row.inputs.chunks_mut(row.pitch).take(plan.inputs.len()) {
            lines.row_to_grid(&mut input[..lines.row_room()], &mut scratch.fft);
        }
        let inputs: &[T] = bytemuck::cast_slice(row.inputs);
        let products: &mut [T] = bytemuck::cast_slice_mut(row.products);
        for first in (0..lines.row_size).step_by(BLOCK) {
            let len = BLOCK.min(lines.row_size - first);
            let leaf = |index: usize| match plan.leaves[index] {
                Leaf::Input(slot) => Values::Each(&inputs[2 * slot * row.pitch + first..]),
                Leaf::Scalar(scalar) => Values::Same(T::narrow(transform.scalars[scalar])),
                Leaf::Coefficient(number) => {
                    let extent = self.layout.coefficients[number];
                    let values = &self.coefficients[number][extent.row_for(row.index, self.grid) * extent.row_size()..];
                    if extent.row_size() == 1 { Values::Same(values[0]) } else { Values::Each(&values[first..]) }
                }
            };
            plan.pointwise.run(len, &mut scratch.temporaries, leaf, |slot, values| {
                values.copy_to(&mut products[2 * slot * row.pitch + first..][..len]);
            });
        }
        for product in row.products.chunks_mut(row.pitch).take(plan.products.len()) {
            lines.row_to_modes(&mut product[..lines.row_room()], &mut scratch.fft);
        }
    }
}
