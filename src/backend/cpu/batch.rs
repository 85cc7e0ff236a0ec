//! The members of a batch. Each is stepped whole by itself, so it stays in cache, and gets the very
//! result that it would get alone. If the layout interleaves them, as many as there are lanes go
//! together.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::interleaved::RowRoom;
use super::lanes::Lanes;
use super::member::{Member, threads_within};
use crate::backend::device::{
    BandDevice, BandMode, Device, Layout, Mean, MeanReducer, Passes, PendingArrays, Report,
    SpectralDevice,
};
use crate::error::Result;

pub(super) struct Batch<L: Lanes> {
    layout: Layout,
    /// The most members that go together. They have one parameter set.
    width: usize,
    groups: Vec<Member<L>>,
    room: RowRoom<L>,
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl<L: Lanes> Batch<L> {
    pub fn new(lanes: L, layout: &Layout, pool: Option<Arc<rayon::ThreadPool>>) -> Self {
        let (within, width) = (
            pool.clone().filter(|_| threads_within(layout) > 1),
            if layout.interleaves { L::COUNT } else { 1 },
        );
        let firsts = (0..layout.parameter_sets).flat_map(|_| (0..layout.seeds).step_by(width));
        let groups = firsts
            .map(|first| {
                Member::new(
                    lanes,
                    layout,
                    width.min(layout.seeds - first),
                    within.clone(),
                )
            })
            .collect();
        Self {
            layout: layout.clone(),
            width,
            groups,
            room: RowRoom::new(),
            pool: pool.filter(|_| layout.members() > 1),
        }
    }

    fn groups_of(&self, parameter_set: usize) -> Range<usize> {
        let count = self.layout.seeds.div_ceil(self.width);
        parameter_set * count..(parameter_set + 1) * count
    }

    fn each_of(&mut self, parameter_set: usize) -> &mut [Member<L>] {
        let groups = self.groups_of(parameter_set);
        &mut self.groups[groups]
    }

    /// A member's group, and its number there.
    fn place(&self, member: usize) -> (usize, usize) {
        let seed = member % self.layout.seeds;
        (
            self.groups_of(member / self.layout.seeds).start + seed / self.width,
            seed % self.width,
        )
    }
}

impl<L: Lanes> SpectralDevice for Batch<L> {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        let blocks = self
            .each_of(parameter_set)
            .iter_mut()
            .flat_map(|group| &mut group.blocks);
        blocks.for_each(|block| block.set_table(table, values));
        Ok(())
    }

    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()> {
        let extent = self.layout.stages[stage].coefficients[index];
        self.each_of(parameter_set)
            .iter_mut()
            .for_each(|group| group.set_coefficient(stage, index, extent, values));
        Ok(())
    }
}

impl<L: Lanes> BandDevice for Batch<L> {
    fn set_band(
        &mut self,
        parameter_set: usize,
        number: usize,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) -> Result<()> {
        for (group, seed) in self
            .groups_of(parameter_set)
            .zip((seed..).step_by(self.width))
        {
            self.groups[group].add_band(&self.layout.modes, self.layout.bands[number], band, seed);
        }
        Ok(())
    }
}

impl<L: Lanes> Device for Batch<L> {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn bands(&mut self) -> Option<&mut dyn BandDevice> {
        Some(self)
    }

    fn mean_reducer(&mut self) -> Option<&mut dyn MeanReducer> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        let ((group, lane), spectrum) = (self.place(member), bytemuck::cast_slice(spectrum));
        for block in &mut self.groups[group].blocks {
            if self.layout.interleaves {
                block.write_lane(array, lane, spectrum)
            } else {
                block.write(array, spectrum)
            }
        }
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let copy = |(group, lane): (usize, usize)| {
            let read = |&array: &usize| {
                let mut spectrum = bytemuck::zeroed_vec(self.layout.modes.len());
                for block in &self.groups[group].blocks {
                    match self.layout.interleaves {
                        true => {
                            block.read_lane(array, lane, bytemuck::cast_slice_mut(&mut spectrum))
                        }
                        false => block.read(array, bytemuck::cast_slice_mut(&mut spectrum)),
                    }
                }
                spectrum
            };
            self.groups[group].first_blow_ups[lane]
                .is_none()
                .then(|| arrays.iter().map(read).collect())
        };
        let spectra = (0..self.layout.members())
            .map(|member| copy(self.place(member)))
            .collect();
        Ok(Box::new(|| Ok(spectra)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.groups
            .iter_mut()
            .flat_map(|group| &mut group.blocks)
            .for_each(|block| block.arrays.swap(first, second));
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let count = self.groups_of(0).len();
        let run = |room: &mut RowRoom<L>, (number, group): (usize, &mut Member<L>)| {
            group.run(passes(number / count), step, room)
        };
        match &self.pool {
            Some(pool) => pool.install(|| {
                self.groups
                    .par_iter_mut()
                    .enumerate()
                    .for_each_init(RowRoom::new, run)
            }),
            None => self
                .groups
                .iter_mut()
                .enumerate()
                .for_each(|group| run(&mut self.room, group)),
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        let mut reports = reports.iter_mut();
        for group in &mut self.groups {
            (0..group.first_blow_ups.len())
                .zip(&mut reports)
                .for_each(|(member, report)| group.report(member, measures, report));
        }
        Ok(())
    }
}

/// The CPU offers no other reduction. For those a copy of the state costs little, and the host's
/// work is on another thread.
impl<L: Lanes> MeanReducer for Batch<L> {
    fn has_shells(&self) -> bool {
        false
    }

    fn means_of_products(
        &mut self,
        means: &[Vec<&Mean>],
        _by_shell: bool,
    ) -> Result<Vec<Vec<f64>>> {
        let (count, interleaves) = (self.groups_of(0).len(), self.layout.interleaves);
        let of_group = |(number, group): (usize, &Member<L>)| {
            let mut members = vec![vec![0.0; means[0].len()]; group.first_blow_ups.len()];
            // Block by block, so that the state is read from memory once.
            for (block, (index, mean)) in group.blocks.iter().flat_map(|block| {
                means[number / count]
                    .iter()
                    .enumerate()
                    .map(move |own| (block, own))
            }) {
                let lanes = block.mean_of_products(mean, if interleaves { L::COUNT } else { 1 });
                match interleaves {
                    true => members
                        .iter_mut()
                        .zip(lanes)
                        .for_each(|(values, own)| values[index] += own),
                    false => members[0][index] += lanes.iter().sum::<f64>(),
                }
            }
            members
        };
        Ok(match &self.pool {
            Some(pool) => pool.install(|| {
                self.groups
                    .par_iter()
                    .enumerate()
                    .flat_map_iter(of_group)
                    .collect()
            }),
            None => self.groups.iter().enumerate().flat_map(of_group).collect(),
        })
    }
}
