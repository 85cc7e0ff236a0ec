//! Passes on a 1D grid, for as many members as there are lanes. A row rides in a complex transform
//! of half its size.

use num_complex::Complex;

use super::axis::{AxisTransform, Slots, TransformScratch};
use super::band::{self, Band};
use super::block::{Block, ModeRange, Products};
use super::lanes::{Lanes, Pair, zero};
use super::rows::{Coefficient, RowStage};
use super::work_layout::PADDING;
use crate::backend::device::{Layout, Pass};
use crate::basis::fourier::{narrow, packing_factors};
use crate::precision::Real;

pub(super) struct Interleaved<L: Lanes> {
    lanes: L,
    along: AxisTransform<L>,
    packing: Vec<Complex<L::Real>>,
}

/// What a thread uses for one group of members after another.
pub(super) struct RowRoom<L: Lanes> {
    lines: Vec<Pair<L>>,
    transform_scratch: TransformScratch<L>,
}

impl<L: Lanes> RowRoom<L> {
    pub fn new() -> Self {
        Self {
            lines: Vec::new(),
            transform_scratch: TransformScratch::new(),
        }
    }
}

impl<L: Lanes> Interleaved<L> {
    /// Its block has the members' spectra one after another.
    pub fn new(lanes: L, layout: &Layout) -> (Self, ModeRange) {
        let (size, modes) = (layout.modes.grid.row_size(), layout.modes.len());
        let own = Self {
            lanes,
            along: AxisTransform::new(lanes, size / 2),
            packing: packing_factors(size).map(narrow).collect(),
        };
        (
            own,
            ModeRange {
                modes: 0..L::COUNT * modes,
                vectors: modes,
                strides: [1, modes],
            },
        )
    }

    /// `values` in the order in which the transform leaves the grid.
    pub fn coefficient(&self, values: &[f64]) -> Coefficient<Pair<L>> {
        let pair = |point: usize| {
            [0, 1].map(|part| self.lanes.splat(L::Real::narrow(values[2 * point + part])))
        };
        Coefficient {
            counts: [1, 1, self.along.size],
            values: self.along.points().into_iter().map(pair).collect(),
        }
    }

    pub fn run(
        &self,
        blocks: &mut [Block<L>],
        stages: &[RowStage<L>],
        bands: &[Band],
        passes: &[Pass],
        room: &mut RowRoom<L>,
    ) {
        let (whole, pitch, modes) = (
            0..self.along.size,
            self.along.size + PADDING,
            blocks[0].share.vectors,
        );
        for pass in passes {
            band::band_update(blocks, bands, &pass.band_updates);
            let (block, mut first_product) = (&mut blocks[0], 0);
            if let Some(transform) = pass.transform() {
                let RowStage {
                    program,
                    coefficients,
                } = &stages[transform.stage];
                room.lines
                    .resize(room.lines.len().max(program.room(pitch)), zero());
                program.set_scalars::<L>(&mut room.lines, pitch, &transform.scalars);
                let mut slots = Slots {
                    values: &mut room.lines[..],
                    pitch,
                    inputs: program.inputs,
                    products: program.products,
                };
                for (terms, line) in transform.inputs.iter().zip(slots.inputs(&whole)) {
                    block.form_input(terms, 0, &mut line[..modes]);
                    self.mix::<false>(line, modes);
                }
                self.along.round_trip(
                    &mut slots,
                    &mut room.transform_scratch,
                    &mut |row, range| {
                        program.run(self.lanes, row, pitch, range, |index| {
                            &coefficients[index].values
                        })
                    },
                );
                slots
                    .products(&whole)
                    .for_each(|line| self.mix::<true>(line, modes));
                first_product = program.inputs * pitch;
            }
            block.store_sums(
                &pass.sums,
                0..modes,
                Products {
                    values: &room.lines[first_product..],
                    pitch,
                },
            );
        }
    }

    /// Packs or unpacks: mode m is mixed with its mirror in the half-size transform. Only so many
    /// `modes` are kept.
    fn mix<const TO_MODES: bool>(&self, line: &mut [Pair<L>], modes: usize) {
        let (lanes, size) = (self.lanes, line.len());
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
                    let own = lanes.wave(if TO_MODES || m < modes {
                        line[m]
                    } else {
                        zero()
                    });
                    let [re, im] = if TO_MODES || size - m < modes {
                        line[size - m]
                    } else {
                        zero()
                    };
                    let mirror = lanes.wave([re, lanes.sub(zero(), im)]);
                    let moved = (own - mirror).times([
                        lanes.splat(factor.re),
                        lanes.splat(if TO_MODES { -factor.im } else { factor.im }),
                    ]);
                    line[size - m] = [lanes.sub(own.re, moved.re), lanes.sub(moved.im, own.im)];
                    line[m] = (mirror + moved).pair();
                }
            },
        )
    }
}
