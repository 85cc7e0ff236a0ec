//! Finds the modes of a forced band among a member's blocks.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use super::block::Block;
use super::lanes::{Lanes, reals, reals_mut};
use crate::backend::band_forcing::{self, BandArrays};
use crate::backend::device::{BandLayout, BandMode, BandUpdate};
use crate::basis::Modes;
use crate::precision::Real;

pub(super) struct Band {
    layout: BandLayout,
    modes: Arc<Vec<BandMode>>,
    /// The block, the vector and the lane of each.
    places: Vec<[usize; 3]>,
    /// One for each member. Any after the first are in the next lanes.
    seeds: Range<u64>,
}

impl Band {
    pub fn new<L: Lanes>(
        blocks: &[Block<L>],
        stored: &Modes,
        layout: BandLayout,
        modes: Arc<Vec<BandMode>>,
        seeds: Range<u64>,
    ) -> Self {
        let place = |index: usize| {
            let block = blocks.partition_point(|block| block.share.modes.end <= index);
            let share = &blocks[block].share;
            let offset = index - share.modes.start;
            [
                block,
                offset / share.strides[0] % share.vectors,
                offset / share.strides[1] % L::COUNT,
            ]
        };
        Self {
            layout,
            places: modes
                .iter()
                .filter_map(|own| stored.index(own.mode))
                .map(place)
                .collect(),
            modes,
            seeds,
        }
    }
}

pub(super) fn band_update<L: Lanes>(
    blocks: &mut [Block<L>],
    bands: &[Band],
    band_updates: &[BandUpdate],
) {
    for band_update in band_updates {
        let Band {
            layout,
            modes,
            places,
            seeds,
        } = &bands[band_update.band];
        for (member, seed) in seeds.clone().enumerate() {
            band_forcing::apply(
                band_update,
                *layout,
                modes,
                seed,
                &mut Scattered {
                    blocks,
                    places,
                    member,
                },
            );
        }
    }
}

struct Scattered<'a, L: Lanes> {
    blocks: &'a mut [Block<L>],
    places: &'a [[usize; 3]],
    member: usize,
}

impl<L: Lanes> BandArrays for Scattered<'_, L> {
    fn at(&self, array: usize, entry: usize) -> Complex64 {
        let [block, vector, lane] = self.places[entry];
        let [re, im] = self.blocks[block].arrays[array][vector]
            .each_ref()
            .map(|part| reals::<L>(part)[lane + self.member].widen());
        Complex64::new(re, im)
    }

    fn set(&mut self, array: usize, entry: usize, value: Complex64) {
        let [block, vector, lane] = self.places[entry];
        for (part, value) in self.blocks[block].arrays[array][vector]
            .iter_mut()
            .zip([value.re, value.im])
        {
            reals_mut::<L>(part)[lane + self.member] = L::Real::narrow(value);
        }
    }
}
