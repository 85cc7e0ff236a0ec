//! Forcing in a band of modes: finds those modes among a group's blocks, and updates them.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;

use crate::backend::cpu::block::Block;
use crate::backend::cpu::simd::lanes::{Lanes, reals, reals_mut};
use crate::backend::device::{BandLayout, BandUpdate};
use crate::backend::host_forcing;
use crate::backend::host_forcing::BandArrays;
use crate::basis::Modes;
use crate::model::band_forcing::BandMode;
use crate::precision::Real;

/// Where a mode is stored. The lane is that of the group's first member.
#[derive(Clone, Copy)]
struct Place {
    block: usize,
    vector: usize,
    lane: usize,
}

pub(super) struct Band {
    layout: BandLayout,
    modes: Arc<Vec<BandMode>>,
    /// The place of each of the band's modes that this rank stores.
    places: Vec<Place>,
    /// The seed of each member. Members after the first are in the next lanes.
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
        let place_of = |index: usize| {
            let block = blocks.partition_point(|block| block.range.modes.end <= index);
            let range = &blocks[block].range;
            let offset = index - range.modes.start;
            Place {
                block,
                vector: offset / range.vector_stride % range.vectors,
                lane: offset / range.lane_stride % L::COUNT,
            }
        };
        let indices = modes.iter().filter_map(|forced| stored.index(forced.mode));
        let places = indices.map(place_of).collect();
        Self {
            layout,
            modes,
            places,
            seeds,
        }
    }
}

pub(super) fn update_bands<L: Lanes>(
    blocks: &mut [Block<L>],
    bands: &[Band],
    updates: &[BandUpdate],
) {
    for update in updates {
        let band = &bands[update.band];
        for (member, seed) in band.seeds.clone().enumerate() {
            let mut arrays = MemberArrays {
                blocks,
                places: &band.places,
                member,
            };
            host_forcing::apply(update, band.layout, &band.modes, seed, &mut arrays);
        }
    }
}

/// One member's arrays, at the modes of a band.
struct MemberArrays<'a, L: Lanes> {
    blocks: &'a mut [Block<L>],
    places: &'a [Place],
    member: usize,
}

impl<L: Lanes> BandArrays for MemberArrays<'_, L> {
    fn at(&self, array: usize, entry: usize) -> Complex64 {
        let Place {
            block,
            vector,
            lane,
        } = self.places[entry];
        let [re, im] = self.blocks[block].arrays[array][vector]
            .each_ref()
            .map(|part| reals::<L>(part)[lane + self.member].widen());
        Complex64::new(re, im)
    }

    fn set(&mut self, array: usize, entry: usize, value: Complex64) {
        let Place {
            block,
            vector,
            lane,
        } = self.places[entry];
        for (part, value) in self.blocks[block].arrays[array][vector]
            .iter_mut()
            .zip([value.re, value.im])
        {
            reals_mut::<L>(part)[lane + self.member] = L::Real::narrow(value);
        }
    }
}
