//! The members of a batch. Each is stepped whole by itself, so it stays in cache, and gets the very
//! result that it would get alone.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::lanes::Lanes;
use super::member::{Member, threads_within};
use crate::backend::device::{BandMode, Device, Layout, Passes, PendingArrays, Report, SpectralDevice};
use crate::error::Result;

pub(super) struct Batch<L: Lanes> {
    layout: Layout,
    members: Vec<Member<L>>,
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl<L: Lanes> Batch<L> {
    pub fn new(lanes: L, layout: &Layout, pool: Option<Arc<rayon::ThreadPool>>) -> Self {
        let within = pool.clone().filter(|_| threads_within(layout) > 1);
        let members = (0..layout.members()).map(|_| Member::new(lanes, layout, within.clone())).collect();
        Self { layout: layout.clone(), members, pool: pool.filter(|_| layout.members() > 1) }
    }
}

impl<L: Lanes> SpectralDevice for Batch<L> {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        let blocks =
            self.members[self.layout.members_of(parameter_set)].iter_mut().flat_map(|member| &mut member.blocks);
        blocks.for_each(|block| block.set_table(table, values));
        Ok(())
    }

    fn set_coefficient(&mut self, parameter_set: usize, stage: usize, index: usize, values: &[f64]) -> Result<()> {
        for member in &mut self.members[self.layout.members_of(parameter_set)] {
            member.set_coefficient(stage, index, self.layout.stages[stage].coefficients[index], values);
        }
        Ok(())
    }

    fn set_band(&mut self, parameter_set: usize, number: usize, band: &Arc<Vec<BandMode>>, seed: u64) -> Result<()> {
        for (member, seed) in self.members[self.layout.members_of(parameter_set)].iter_mut().zip(seed..) {
            member.add_band(&self.layout.modes, self.layout.bands[number], band, seed);
        }
        Ok(())
    }
}

impl<L: Lanes> Device for Batch<L> {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        self.members[member].blocks.iter_mut().for_each(|block| block.write(array, bytemuck::cast_slice(spectrum)));
        Ok(())
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let copy = |member: &Member<L>| {
            let read = |&array: &usize| {
                let mut spectrum = bytemuck::zeroed_vec(self.layout.modes.len());
                member.blocks.iter().for_each(|block| block.read(array, bytemuck::cast_slice_mut(&mut spectrum)));
                spectrum
            };
            member.first_blow_up.is_none().then(|| arrays.iter().map(read).collect())
        };
        let spectra = self.members.iter().map(copy).collect();
        Ok(Box::new(|| Ok(spectra)))
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.members
            .iter_mut()
            .flat_map(|member| &mut member.blocks)
            .for_each(|block| block.arrays.swap(first, second));
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let seeds = self.layout.seeds;
        let run = |(number, member): (usize, &mut Member<L>)| member.run(passes(number / seeds), step);
        match &self.pool {
            Some(pool) => pool.install(|| self.members.par_iter_mut().enumerate().for_each(run)),
            None => self.members.iter_mut().enumerate().for_each(run),
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.members.iter_mut().zip(reports).for_each(|(member, report)| member.report(measures, report));
        Ok(())
    }
}
