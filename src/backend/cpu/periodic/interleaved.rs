//! Passes on a 1D grid, with one member in each lane. A real row is packed into a complex
//! transform of half its size.

use num_complex::Complex;

use super::band::{self, Band};
use crate::backend::cpu::block::Block;
use crate::backend::cpu::fft::axis::{AxisTransform, TransformScratch};
use crate::backend::cpu::fft::slots::{PADDING, Slots};
use crate::backend::cpu::mode_range::ModeRange;
use crate::backend::cpu::pointwise::grid_sums::RowSums;
use crate::backend::cpu::pointwise::stage::{Coefficient, RowStage};
use crate::backend::cpu::simd::lanes::{Lanes, Pair, zero};
use crate::backend::cpu::sums::Products;
use crate::backend::device::{Layout, Pass};
use crate::basis::fourier::{narrow, packing_factors};
use crate::precision::Real;

pub(super) struct Interleaved<L: Lanes> {
    lanes: L,
    fft: AxisTransform<L>,
    /// The factors that pack the real row, for the first half of the modes.
    packing: Vec<Complex<L::Real>>,
}

/// A thread's buffers, which it uses for one group of members after another.
pub(super) struct InterleavedScratch<L: Lanes> {
    lines: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
}

impl<L: Lanes> InterleavedScratch<L> {
    pub fn new() -> Self {
        Self {
            lines: Vec::new(),
            transform_scratch: TransformScratch::new(),
        }
    }
}

impl<L: Lanes> Interleaved<L> {
    /// Also gives the range of the one block, in which the members' spectra follow each other.
    pub fn new(lanes: L, layout: &Layout) -> (Self, ModeRange) {
        let size = layout.modes.grid.row_size();
        let modes = layout.modes.len();
        let interleaved = Self {
            lanes,
            fft: AxisTransform::new(lanes, size / 2),
            packing: packing_factors(size).map(narrow).collect(),
        };
        let range = ModeRange {
            modes: 0..L::COUNT * modes,
            vectors: modes,
            vector_stride: 1,
            lane_stride: modes,
        };
        (interleaved, range)
    }

    /// The pairs in the row.
    pub fn row_len(&self) -> usize {
        self.fft.size
    }

    /// The point of each of a member's values, in the order in which the transform leaves the grid.
    pub fn points(&self) -> Vec<usize> {
        let packed = self.fft.points().into_iter();
        packed
            .flat_map(|point| [2 * point, 2 * point + 1])
            .collect()
    }

    /// Puts `values` in the order of `points`.
    pub fn coefficient(&self, values: &[f64]) -> Coefficient<Pair<L>> {
        let pair = |point: usize| {
            [0, 1].map(|part| self.lanes.splat(L::Real::narrow(values[2 * point + part])))
        };
        Coefficient::of_one_row(self.fft.points().into_iter().map(pair).collect())
    }

    pub fn run(
        &self,
        blocks: &mut [Block<L>],
        stages: &[RowStage<L>],
        grid_sums: &[RowSums<L>],
        bands: &[Band],
        passes: &[Pass],
        scratch: &mut InterleavedScratch<L>,
    ) {
        let whole = 0..self.fft.size;
        let pitch = self.fft.size + PADDING;
        let modes = blocks[0].range.vectors;
        for pass in passes {
            band::update_bands(blocks, bands, &pass.band_updates);
            let block = &mut blocks[0];
            let mut first_product = 0;
            if let Some(transform) = pass.transform() {
                let RowStage {
                    program,
                    coefficients,
                } = &stages[transform.stage];
                scratch
                    .lines
                    .resize(scratch.lines.len().max(program.room(pitch)), zero());
                program.set_scalars::<L>(&mut scratch.lines, pitch, &transform.scalars);
                let mut slots = Slots {
                    values: &mut scratch.lines[..],
                    pitch,
                    inputs: program.inputs,
                    products: program.products,
                };
                for (terms, line) in transform.inputs.iter().zip(slots.inputs(&whole)) {
                    block.form_input(terms, 0, &mut line[..modes]);
                    self.repack::<false>(line, modes);
                }
                self.fft.round_trip(
                    &mut slots,
                    &mut scratch.transform_scratch,
                    &mut |row, range| {
                        program.run(self.lanes, row, pitch, range, |index| {
                            &coefficients[index].values
                        })
                    },
                );
                grid_sums[transform.stage].add(self.lanes, program, 0, slots.values, pitch);
                slots
                    .products(&whole)
                    .for_each(|line| self.repack::<true>(line, modes));
                first_product = program.inputs * pitch;
            }
            block.store_sums(
                &pass.sums,
                0..modes,
                Products {
                    values: &mut scratch.lines[first_product..],
                    pitch,
                },
            );
        }
    }

    /// Turns the real row's modes into those of the half-size transform, or with `TO_MODES` back.
    /// Each mode is mixed with its mirror. The modes from `modes` on count as zero on the way to
    /// the grid.
    fn repack<const TO_MODES: bool>(&self, line: &mut [Pair<L>], modes: usize) {
        let lanes = self.lanes;
        let size = line.len();
        lanes.run(
            #[inline(always)]
            move || {
                let [re, im] = line[0];
                line[0] = if TO_MODES {
                    [lanes.add(re, im), zero()]
                } else {
                    [re, re]
                };
                for (m, factor) in self.packing.iter().enumerate().skip(1) {
                    let mode = lanes.complex(if TO_MODES || m < modes {
                        line[m]
                    } else {
                        zero()
                    });
                    let [re, im] = if TO_MODES || size - m < modes {
                        line[size - m]
                    } else {
                        zero()
                    };
                    let mirror = lanes.complex([re, lanes.sub(zero(), im)]);
                    let exchanged = (mode - mirror).times([
                        lanes.splat(factor.re),
                        lanes.splat(if TO_MODES { -factor.im } else { factor.im }),
                    ]);
                    line[size - m] = [
                        lanes.sub(mode.re, exchanged.re),
                        lanes.sub(exchanged.im, mode.im),
                    ];
                    line[m] = (mirror + exchanged).pair();
                }
            },
        )
    }
}
