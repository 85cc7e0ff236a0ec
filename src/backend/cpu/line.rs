//! Passes on a 1D grid, which is one row and one block.

use num_complex::Complex;

use super::block::{Block, CHUNK, Products};
use super::rows::{Row, RowScratch, RowStage};
use crate::backend::device::{Layout, Pass};
use crate::fourier::Lines;
use crate::precision::Real;

pub(super) struct Line<T> {
    lines: Lines<T>,
    inputs: Vec<Complex<T>>,
    products: Vec<Complex<T>>,
    total: Vec<Complex<T>>,
    scratch: RowScratch<T>,
}

impl<T: Real> Line<T> {
    pub fn new(layout: &Layout) -> Self {
        let lines = Lines::new(&layout.modes);
        let rows = || bytemuck::zeroed_vec(layout.slots() * lines.row_room());
        Self {
            inputs: rows(),
            products: rows(),
            total: bytemuck::zeroed_vec(CHUNK),
            scratch: RowScratch::new(&lines),
            lines,
        }
    }

    pub fn run(&mut self, block: &mut Block<T>, stages: &[RowStage<T>], passes: &[Pass]) {
        let (pitch, modes) = (self.lines.row_room(), block.modes.len());
        for pass in passes {
            if let Some(transform) = &pass.transform {
                for (terms, input) in transform.inputs.iter().zip(self.inputs.chunks_mut(pitch)) {
                    block.form_input(terms, 0, &mut input[..modes]);
                }
                let row = Row { index: 0, inputs: &mut self.inputs, products: &mut self.products, pitch };
                stages[transform.stage].run(&self.lines, transform, row, &mut self.scratch);
            }
            block.store_sums(&pass.sums, 0..modes, Products { values: &self.products, pitch }, &mut self.total);
        }
    }
}
