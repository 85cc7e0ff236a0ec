//! Passes on a 1D grid, which is one row and one block.

use num_complex::Complex;

use super::band::{self, Band};
use crate::backend::cpu::block::Block;
use crate::backend::cpu::fft::axis::TransformScratch;
use crate::backend::cpu::fft::folded::Folded;
use crate::backend::cpu::fft::slots::PADDING;
use crate::backend::cpu::mode_range::ModeRange;
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::{Coefficient, RowStage, row_room};
use crate::backend::cpu::simd::lanes::{Lanes, Pair, reals, reals_mut, zero};
use crate::backend::cpu::sums::Products;
use crate::backend::device::{Layout, Pass, larger};
use crate::basis::fourier::Lines;
use crate::precision::Real;

enum Method<L: Lanes> {
    Folded(Folded<L>),
    /// A row that cannot be folded goes through rustfft, in a buffer of its own.
    RustFft(Lines<L::Real>, Vec<Complex<L::Real>>),
}

pub(super) struct Line<L: Lanes> {
    lanes: L,
    method: Method<L>,
    points: usize,
    /// The pairs in a row.
    pairs: usize,
    /// The pairs in a spectrum of the kept modes.
    kept: usize,
    /// Each line of the row is transformed in place.
    row: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
}

impl<L: Lanes> Line<L> {
    /// Also gives the range of the one block.
    pub fn new(lanes: L, layout: &Layout, stages: &[RowStage<L>]) -> (Self, ModeRange) {
        let points = layout.modes.grid.row_size();
        let modes = layout.modes.len();
        let pairs = points.div_ceil(2 * L::COUNT);
        // On a short row, summing a few vectors of zeros costs less than a further group.
        let kept = modes.div_ceil(L::COUNT).next_multiple_of(4).min(pairs);
        let mut transform_scratch = TransformScratch::new();
        let method = match Folded::new(lanes, points) {
            Some(folded) => Method::Folded(folded),
            None => {
                let lines = Lines::new(&layout.modes);
                let row = vec![zero(); lines.row_room()];
                transform_scratch.rustfft = lines.scratch();
                Method::RustFft(lines, row)
            }
        };

        let line = Self {
            lanes,
            method,
            points,
            pairs,
            kept,
            row: vec![zero(); row_room(stages, pairs + PADDING)],
            transform_scratch,
        };
        let range = ModeRange {
            modes: 0..modes,
            vectors: kept,
            vector_stride: L::COUNT,
            lane_stride: 1,
        };
        (line, range)
    }

    /// The pairs in the row.
    pub fn row_len(&self) -> usize {
        self.pairs
    }

    /// The point of each value, in the order in which the transform leaves the grid.
    pub fn points(&self) -> Vec<usize> {
        match &self.method {
            Method::Folded(folded) => folded.points(),
            Method::RustFft(..) => (0..self.points).collect(),
        }
    }

    /// Puts `values` in the order of `points`.
    pub fn coefficient(&self, values: &[f64]) -> Coefficient<Pair<L>> {
        let mut ordered = vec![zero::<Pair<L>>(); self.pairs];
        let stored: &mut [L::Real] = bytemuck::cast_slice_mut(&mut ordered);
        for (stored, point) in stored.iter_mut().zip(self.points()) {
            *stored = L::Real::narrow(values[point]);
        }
        Coefficient::of_one_row(ordered)
    }

    /// Runs `passes`, and gives the largest CFL speed.
    pub fn run(
        &mut self,
        blocks: &mut [Block<L>],
        stages: &[RowStage<L>],
        grid_sums: &[RowSums<L>],
        bands: &[Band],
        passes: &[Pass],
    ) -> f64 {
        let pairs = self.pairs;
        let pitch = pairs + PADDING;
        let modes = blocks[0].range.modes.len();
        let mut speed = 0.0;
        for pass in passes {
            band::update_bands(blocks, bands, &pass.band_updates);
            let block = &mut blocks[0];
            let mut first_product = 0;
            if let Some(transform) = pass.transform() {
                let RowStage {
                    program,
                    coefficients,
                } = &stages[transform.stage];
                for (terms, line) in transform.inputs.iter().zip(self.row.chunks_mut(pitch)) {
                    block.form_input(terms, 0, &mut line[..self.kept]);
                    line[self.kept..pairs].fill(zero());
                    self.method
                        .synthesise(modes, &mut line[..pairs], &mut self.transform_scratch);
                }
                program.set_scalars::<L>(&mut self.row, pitch, &transform.scalars);
                program.run(self.lanes, &mut self.row, pitch, 0..pairs, |index| {
                    &coefficients[index].values
                });
                grid_sums[transform.stage].add(self.lanes, program, 0, &self.row, pitch);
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
                for line in lines {
                    self.method
                        .analyse(modes, &mut line[..pairs], &mut self.transform_scratch);
                }
                first_product = program.inputs * pitch;
            }
            block.store_sums(
                &pass.sums,
                0..self.kept,
                Products {
                    values: &mut self.row[first_product..],
                    pitch,
                },
            );
        }
        speed
    }
}

impl<L: Lanes> Method<L> {
    /// Takes the first `modes` of `line` to the grid. The others must be zero.
    fn synthesise(
        &mut self,
        modes: usize,
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        match self {
            Self::Folded(folded) => folded.to_grid(line, transform_scratch),
            Self::RustFft(lines, row) => {
                for (amplitudes, [re, im]) in row[..modes].chunks_mut(L::COUNT).zip(&*line) {
                    let parts = reals::<L>(re).iter().zip(reals::<L>(im));
                    amplitudes
                        .iter_mut()
                        .zip(parts)
                        .for_each(|(amplitude, (&re, &im))| *amplitude = Complex::new(re, im));
                }
                lines.row_to_grid(row, &mut transform_scratch.rustfft);
                let values: &[L::Real] = &bytemuck::cast_slice(row)[..lines.row_size];
                bytemuck::cast_slice_mut(line)[..lines.row_size].copy_from_slice(values);
            }
        }
    }

    /// Takes `line` to DFT sums, of which the first `modes` are kept.
    fn analyse(
        &mut self,
        modes: usize,
        line: &mut [Pair<L>],
        transform_scratch: &mut TransformScratch<L>,
    ) {
        match self {
            Self::Folded(folded) => folded.to_modes(line, transform_scratch),
            Self::RustFft(lines, row) => {
                let values: &[L::Real] = &bytemuck::cast_slice(line)[..lines.row_size];
                bytemuck::cast_slice_mut(row)[..lines.row_size].copy_from_slice(values);
                lines.row_to_modes(row, &mut transform_scratch.rustfft);
                line.fill(zero());
                for (amplitudes, [re, im]) in row[..modes].chunks(L::COUNT).zip(line) {
                    let parts = reals_mut::<L>(re).iter_mut().zip(reals_mut::<L>(im));
                    amplitudes
                        .iter()
                        .zip(parts)
                        .for_each(|(amplitude, (re, im))| {
                            *re = amplitude.re;
                            *im = amplitude.im;
                        });
                }
            }
        }
    }
}
