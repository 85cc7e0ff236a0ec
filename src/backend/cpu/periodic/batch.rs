//! The device: a batch of members on a periodic grid.
//!
//! Each member is stepped whole and by itself, so it stays in cache, and gets the very result that
//! it would get alone. If the layout interleaves members, each lane of a vector takes one.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::group::Group;
use super::interleaved::InterleavedScratch;
use crate::backend::cpu::simd::lanes::Lanes;
use crate::backend::cpu::threads::threads_per_member;
use crate::backend::device::{
    BandDevice, Correlation, Device, GradientDevice, GridSums, Layout, Mean, MeanReducer, Passes,
    PendingArrays, Report, SpectralDevice,
};
use crate::error::Result;
use crate::model::band_forcing::BandMode;

pub(crate) struct Batch<L: Lanes> {
    layout: Layout,
    /// The most members in a group. All members of a group have the same parameter set.
    group_size: usize,
    groups: Vec<Group<L>>,
    scratch: InterleavedScratch<L>,
    /// The threads that share the groups out, if there is more than one member.
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl<L: Lanes> Batch<L> {
    pub fn new(lanes: L, layout: &Layout, pool: Option<Arc<rayon::ThreadPool>>) -> Self {
        let group_size = if layout.interleaves { L::COUNT } else { 1 };
        let pool_within_group = if threads_per_member(layout) > 1 {
            pool.clone()
        } else {
            None
        };
        let mut groups = Vec::new();
        for _ in 0..layout.parameter_sets {
            for first_seed in (0..layout.seeds).step_by(group_size) {
                let members = group_size.min(layout.seeds - first_seed);
                groups.push(Group::new(
                    lanes,
                    layout,
                    members,
                    pool_within_group.clone(),
                ));
            }
        }
        Self {
            layout: layout.clone(),
            group_size,
            groups,
            scratch: InterleavedScratch::new(),
            pool: if layout.members() > 1 { pool } else { None },
        }
    }

    fn groups_per_set(&self) -> usize {
        self.layout.seeds.div_ceil(self.group_size)
    }

    /// The indices of a parameter set's groups.
    fn groups_of(&self, parameter_set: usize) -> Range<usize> {
        let count = self.groups_per_set();
        parameter_set * count..(parameter_set + 1) * count
    }

    /// A member's group, and its index within that group.
    fn place(&self, member: usize) -> (usize, usize) {
        let seed = member % self.layout.seeds;
        let first_group = self.groups_of(member / self.layout.seeds).start;
        (first_group + seed / self.group_size, seed % self.group_size)
    }

    /// Copies of a member's `arrays`, unless it has blown up.
    fn read(&self, member: usize, arrays: &[usize]) -> Option<Vec<Vec<Complex64>>> {
        let (group, lane) = self.place(member);
        let group = &self.groups[group];
        if group.first_blow_ups[lane].is_some() {
            return None;
        }
        let read_array = |&array: &usize| {
            let mut spectrum = bytemuck::zeroed_vec(self.layout.modes.len());
            for block in &group.blocks {
                if self.layout.interleaves {
                    block.read_lane(array, lane, bytemuck::cast_slice_mut(&mut spectrum));
                } else {
                    block.read(array, bytemuck::cast_slice_mut(&mut spectrum));
                }
            }
            spectrum
        };
        Some(arrays.iter().map(read_array).collect())
    }
}

impl<L: Lanes> SpectralDevice for Batch<L> {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        for group in self.groups_of(parameter_set) {
            for block in &mut self.groups[group].blocks {
                block.set_table(table, values);
            }
        }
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
        for group in self.groups_of(parameter_set) {
            self.groups[group].set_coefficient(stage, index, extent, values);
        }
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
        let first_seeds = (seed..).step_by(self.group_size);
        for (group, seed) in self.groups_of(parameter_set).zip(first_seeds) {
            self.groups[group].add_band(&self.layout.modes, self.layout.bands[number], band, seed);
        }
        Ok(())
    }
}

impl<L: Lanes> GradientDevice for Batch<L> {
    fn correlate(&mut self, correlations: &[Correlation]) -> Result<()> {
        let in_group = |group: &mut Group<L>| {
            for block in &mut group.blocks {
                block.correlate(correlations);
            }
        };
        match &self.pool {
            Some(pool) => pool.install(|| self.groups.par_iter_mut().for_each(in_group)),
            None => self.groups.iter_mut().for_each(in_group),
        }
        Ok(())
    }

    fn take_grid_sums(&mut self, stage: usize) -> Result<Vec<GridSums>> {
        let points = self.layout.modes.grid.points();
        let groups = self.groups.iter_mut();
        Ok(groups
            .flat_map(|group| group.take_grid_sums(stage, points))
            .collect())
    }
}

impl<L: Lanes> Device for Batch<L> {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn bands(&mut self) -> Option<&mut dyn BandDevice> {
        Some(self)
    }

    fn gradients(&mut self) -> Option<&mut dyn GradientDevice> {
        Some(self)
    }

    fn mean_reducer(&mut self) -> Option<&mut dyn MeanReducer> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        let (group, lane) = self.place(member);
        let spectrum = bytemuck::cast_slice(spectrum);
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
        let spectra = (0..self.layout.members())
            .map(|member| self.read(member, arrays))
            .collect();
        Ok(Box::new(|| Ok(spectra)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        for block in self.groups.iter_mut().flat_map(|group| &mut group.blocks) {
            block.arrays.swap(first, second);
        }
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let groups_per_set = self.groups_per_set();
        let run = |scratch: &mut InterleavedScratch<L>, (number, group): (usize, &mut Group<L>)| {
            group.run(passes(number / groups_per_set), step, scratch)
        };
        match &self.pool {
            Some(pool) => pool.install(|| {
                self.groups
                    .par_iter_mut()
                    .enumerate()
                    .for_each_init(InterleavedScratch::new, run)
            }),
            None => self
                .groups
                .iter_mut()
                .enumerate()
                .for_each(|group| run(&mut self.scratch, group)),
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        let mut reports = reports.iter_mut();
        for group in &mut self.groups {
            for (member, report) in (0..group.members()).zip(&mut reports) {
                group.report(member, measures, report);
            }
        }
        Ok(())
    }
}

/// The CPU offers no other reduction. The host finds those from a copy of the state, which costs
/// little, and it does so on another thread.
impl<L: Lanes> MeanReducer for Batch<L> {
    fn has_shells(&self) -> bool {
        false
    }

    fn means_of_products(
        &mut self,
        means: &[Vec<&Mean>],
        _by_shell: bool,
    ) -> Result<Vec<Vec<f64>>> {
        let groups_per_set = self.groups_per_set();
        let interleaves = self.layout.interleaves;
        let mean_lanes = if interleaves { L::COUNT } else { 1 };
        let of_group = |(number, group): (usize, &Group<L>)| {
            let mut totals = vec![vec![0.0; means[0].len()]; group.members()];
            // The blocks are the outer loop, so that the state is read from memory once.
            for block in &group.blocks {
                for (index, mean) in means[number / groups_per_set].iter().enumerate() {
                    let by_lane = block.mean_of_products(mean, mean_lanes);
                    if interleaves {
                        for (of_member, in_lane) in totals.iter_mut().zip(by_lane) {
                            of_member[index] += in_lane;
                        }
                    } else {
                        totals[0][index] += by_lane.iter().sum::<f64>();
                    }
                }
            }
            totals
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
