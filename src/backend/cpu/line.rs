//! Passes on a 1D grid, which is one row and one block.

use num_complex::Complex;

use super::axis::TransformScratch;
use super::band::{self, Band};
use super::block::{Block, ModeRange, Products};
use super::folded::Folded;
use super::lanes::{Lanes, Pair, reals, reals_mut, zero};
use super::rows::{Coefficient, RowStage};
use super::work_layout::PADDING;
use crate::backend::device::{Layout, Pass, larger};
use crate::basis::fourier::Lines;
use crate::precision::Real;

enum Method<L: Lanes> {
    Folded(Folded<L>),
    /// rustfft, with its row.
    Plain(Lines<L::Real>, Vec<Complex<L::Real>>),
}

pub(super) struct Line<L: Lanes> {
    lanes: L,
    method: Method<L>,
    points: usize,
    /// The pairs in a row, and in a spectrum.
    pairs: usize,
    kept: usize,
    row: Vec<Pair<L>>,
    /// One input, with zeros after its kept modes.
    input: Vec<Pair<L>>,
    products: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
}

impl<L: Lanes> Line<L> {
    pub fn new(lanes: L, layout: &Layout, stages: &[RowStage<L>]) -> (Self, ModeRange) {
        let (size, modes) = (layout.modes.grid.row_size(), layout.modes.len());
        let pairs = size.div_ceil(2 * L::COUNT);
        // On a short row, summing a few vectors of zeros costs less than a further group.
        let kept = modes.div_ceil(L::COUNT).next_multiple_of(4).min(pairs);
        let (method, scratch) = Folded::new(lanes, size)
            .map(|folded| (Method::Folded(folded), Vec::new()))
            .unwrap_or_else(|| {
                let lines = Lines::new(&layout.modes);
                let (row, scratch) = (vec![zero(); lines.row_room()], lines.scratch());
                (Method::Plain(lines, row), scratch)
            });
        let row = vec![
            zero();
            stages
                .iter()
                .map(|stage| stage.program.room(pairs + PADDING))
                .max()
                .unwrap_or(0)
        ];
        let (input, products) = (
            vec![zero(); pairs],
            vec![zero(); layout.transforms()[1] * kept],
        );
        (
            Self {
                lanes,
                method,
                points: size,
                pairs,
                kept,
                row,
                input,
                products,
                transform_scratch: TransformScratch {
                    plain: scratch,
                    ..TransformScratch::new()
                },
            },
            ModeRange {
                modes: 0..modes,
                vectors: kept,
                strides: [L::COUNT, 1],
            },
        )
    }

    /// `values` in the order in which the transform leaves the grid.
    pub fn coefficient(&self, values: &[f64]) -> Coefficient<Pair<L>> {
        let points = if let Method::Folded(folded) = &self.method {
            folded.points()
        } else {
            (0..values.len()).collect()
        };
        let mut ordered = vec![zero::<Pair<L>>(); self.pairs];
        let stored: &mut [L::Real] = bytemuck::cast_slice_mut(&mut ordered);
        stored
            .iter_mut()
            .zip(points)
            .for_each(|(stored, point)| *stored = L::Real::narrow(values[point]));
        Coefficient {
            counts: [1, 1, self.pairs],
            values: ordered,
        }
    }

    /// Gives the largest CFL speed.
    pub fn run(
        &mut self,
        blocks: &mut [Block<L>],
        stages: &[RowStage<L>],
        bands: &[Band],
        passes: &[Pass],
    ) -> f64 {
        let (pairs, pitch, modes, mut speed) = (
            self.pairs,
            self.pairs + PADDING,
            blocks[0].share.modes.len(),
            0.0,
        );
        for pass in passes {
            band::band_update(blocks, bands, &pass.band_updates);
            let block = &mut blocks[0];
            if let Some(transform) = pass.transform() {
                let RowStage {
                    program,
                    coefficients,
                } = &stages[transform.stage];
                for (terms, line) in transform.inputs.iter().zip(self.row.chunks_mut(pitch)) {
                    block.form_input(terms, 0, &mut self.input[..self.kept]);
                    self.method.synthesise(
                        &self.input,
                        modes,
                        &mut line[..pairs],
                        &mut self.transform_scratch,
                    );
                }
                program.set_scalars::<L>(&mut self.row, pitch, &transform.scalars);
                program.run(self.lanes, &mut self.row, pitch, 0..pairs, |index| {
                    &coefficients[index].values
                });
                if transform.measures_speed {
                    speed = larger(
                        speed,
                        program.cfl_speed(self.lanes, &self.row, pitch, self.points),
                    );
                }
                let lines = self
                    .row
                    .chunks_mut(pitch)
                    .skip(program.inputs)
                    .take(program.products);
                for (line, product) in lines.zip(self.products.chunks_mut(self.kept)) {
                    self.method.analyse(
                        &mut line[..pairs],
                        modes,
                        product,
                        &mut self.transform_scratch,
                    );
                }
            }
            block.store_sums(
                &pass.sums,
                0..self.kept,
                Products {
                    values: &self.products,
                    pitch: self.kept,
                },
            );
        }
        speed
    }
}

impl<L: Lanes> Method<L> {
    fn synthesise(
        &mut self,
        spectrum: &[Pair<L>],
        modes: usize,
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        match self {
            Self::Folded(folded) => folded.to_grid(spectrum, line, transform_scratch),
            Self::Plain(lines, row) => {
                for (own, [re, im]) in row[..modes].chunks_mut(L::COUNT).zip(spectrum) {
                    let parts = reals::<L>(re).iter().zip(reals::<L>(im));
                    own.iter_mut()
                        .zip(parts)
                        .for_each(|(own, (&re, &im))| *own = Complex::new(re, im));
                }
                lines.row_to_grid(row, &mut transform_scratch.plain);
                let values: &[L::Real] = &bytemuck::cast_slice(row)[..lines.row_size];
                bytemuck::cast_slice_mut(line)[..lines.row_size].copy_from_slice(values);
            }
        }
    }

    fn analyse(
        &mut self,
        line: &mut [Pair<L>],
        modes: usize,
        spectrum: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        match self {
            Self::Folded(folded) => folded.to_modes(line, spectrum, transform_scratch),
            Self::Plain(lines, row) => {
                let values: &[L::Real] = &bytemuck::cast_slice(line)[..lines.row_size];
                bytemuck::cast_slice_mut(row)[..lines.row_size].copy_from_slice(values);
                lines.row_to_modes(row, &mut transform_scratch.plain);
                for (own, [re, im]) in row[..modes].chunks(L::COUNT).zip(spectrum) {
                    let parts = reals_mut::<L>(re).iter_mut().zip(reals_mut::<L>(im));
                    own.iter()
                        .zip(parts)
                        .for_each(|(own, (re, im))| (*re, *im) = (own.re, own.im));
                }
            }
        }
    }
}
