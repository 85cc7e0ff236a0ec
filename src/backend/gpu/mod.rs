//! The GPU back end, on wgpu. The kernels are in `shaders/`.

pub(crate) mod adapter;
mod commands;
pub(crate) mod context;
pub(crate) mod design;
mod heap;
mod kernel;
mod pipelines;
mod products;
mod receipt;
mod route;
pub(crate) mod slabs;
pub(crate) mod sparse;
mod status;
#[cfg(test)]
mod tests;
mod timer;
mod transfer;
mod wgsl;

use std::sync::Arc;

use num_complex::Complex64;

use super::device::{Device, KernelTime, Parcel, Passes, Report, Term, Traffic};
use super::stirring::{BandMode, halves};
use crate::error::Result;
use crate::fourier::packing_factors;
use adapter::Adapter;
use commands::Commands;
use context::Context;
use design::{Design, band_pairs};
use pipelines::{Pipelines, SUBMIT_BYTES, SUBMIT_DISPATCHES, SUBMIT_SCALARS};
use timer::Timer;

const WORD: usize = size_of::<u32>();

pub(super) struct Gpu {
    context: Context,
    design: Design,
    pipelines: Pipelines,
    /// For each form. They differ only in their scalars.
    commands: Vec<Commands>,
    /// The complex numbers written since the last wait.
    staged: usize,
    running: Option<wgpu::SubmissionIndex>,
    traffic: Traffic,
    timer: Option<Timer>,
}

impl Gpu {
    pub fn open(adapter: &Adapter, design: Design) -> Result<Self> {
        let context = Context::open(adapter, design.layout.precision)?;
        let pipelines = Pipelines::new(&context, &design)?;
        let commands = (0..design.layout.forms).map(|_| Commands::default()).collect();
        let mut gpu = Self {
            context,
            design,
            pipelines,
            commands,
            staged: 0,
            running: None,
            traffic: Traffic::default(),
            timer: None,
        };
        for (route, tables) in gpu.design.routes.clone().iter().zip(gpu.design.addresses.axes) {
            gpu.upload(tables.twiddles as usize, bytemuck::cast_slice(&route.twiddles()))?;
            if route.is_bluestein() {
                gpu.upload(tables.chirp as usize, bytemuck::cast_slice(&route.chirp()))?;
                gpu.upload(tables.filter as usize, bytemuck::cast_slice(&route.filter()))?;
            }
        }
        let packing: Vec<Complex64> = packing_factors(gpu.design.layout.modes.grid.row_size()).collect();
        gpu.upload(gpu.design.addresses.packing as usize, bytemuck::cast_slice(&packing))?;
        Ok(gpu)
    }

    /// Sends what is recorded. One submit runs while the next is recorded, and no more queue up.
    fn submit(&mut self) -> Result<()> {
        self.context.check()?;
        let (first, members) = (&self.commands[0], self.design.layout.members() as u64);
        if first.dispatches.is_empty() {
            self.commands.iter_mut().for_each(Commands::clear);
            return Ok(());
        }
        let submission = self.pipelines.submit(&self.context, &self.design, &self.commands, self.timer.as_ref())?;
        self.timer.iter_mut().try_for_each(|timer| timer.collect(&self.context, &first.dispatches, members))?;
        self.traffic.dispatches += first.dispatches.len() as u64;
        self.traffic.bytes += members * first.bytes;
        self.commands.iter_mut().for_each(Commands::clear);
        match self.running.replace(submission) {
            Some(earlier) => self.context.wait(Some(earlier)),
            None => self.context.check(),
        }
    }

    fn submit_if_full(&mut self) -> Result<()> {
        let Commands { dispatches, scalars, bytes, .. } = &self.commands[0];
        let is_full = dispatches.len() >= SUBMIT_DISPATCHES
            || scalars.len() * self.commands.len() >= SUBMIT_SCALARS
            || bytes * self.design.layout.members() as u64 >= SUBMIT_BYTES;
        if is_full { self.submit() } else { Ok(()) }
    }
}

impl Device for Gpu {
    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        let addresses = &self.design.addresses;
        self.upload(addresses.arrays[array] as usize + member * addresses.array_pitch, bytemuck::cast_slice(spectrum))
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<Parcel> {
        let addresses: Vec<u32> = arrays.iter().map(|&array| self.design.addresses.arrays[array]).collect();
        self.download(&addresses, self.design.layout.modes.len())
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.design.addresses.arrays.swap(first, second);
    }

    fn set_table(&mut self, form: usize, table: usize, values: &[f64]) -> Result<()> {
        let Design { addresses, layout, .. } = &self.design;
        let pitch = addresses.array_pitch / 2 * layout.tables[table].reals_per_mode();
        self.upload(addresses.tables[table] as usize + form * pitch, values)
    }

    fn set_coefficient(&mut self, form: usize, stage: usize, index: usize, values: &[f64]) -> Result<()> {
        let ordered = self.design.ordered(self.design.layout.stages[stage].coefficients[index], values);
        self.upload(self.design.addresses.coefficients[stage][index] as usize + form * ordered.len() / 2, &ordered)
    }

    fn set_band(&mut self, form: usize, number: usize, band: &Arc<Vec<BandMode>>, seed: u64) -> Result<()> {
        let (layout, mut values) = (&self.design.layout, Vec::new());
        let as_reals = |word: u32| [word & 0xffff, word >> 16].map(f64::from);
        for &BandMode { mode, code, direction, factor } in band.iter() {
            values
                .extend([layout.modes.index(mode).unwrap_or(0) as u32, code[0], code[1]].map(as_reals).as_flattened());
            values.extend(direction.into_iter().chain([factor]));
        }
        values.extend((seed..).take(layout.seeds).flat_map(halves).flat_map(as_reals));
        let pitch = band_pairs(layout.bands[number], layout.seeds);
        self.upload(self.design.addresses.bands[number] as usize + form * pitch, &values)
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let step = self.pipelines.status.count(step);
        for (index, pass) in passes(0).iter().enumerate() {
            for stir in &pass.stirs {
                self.commands.iter_mut().for_each(|commands| commands.record_stir(&self.design, stir));
                self.submit_if_full()?;
            }
            let mut left = 0;
            for (form, commands) in self.commands.iter_mut().enumerate() {
                left = commands.record_transform(&self.design, &passes(form)[index], step)?.len();
            }
            self.submit_if_full()?;
            while left > 0 {
                let first = pass.sums.len() - left;
                for (form, commands) in self.commands.iter_mut().enumerate() {
                    left = commands.record_update(&self.design, &passes(form)[index].sums[first..], step).len();
                }
                self.submit_if_full()?;
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.submit()?;
        let has_waited = self.pipelines.status.read(&self.context, measures, reports)?;
        let is_gauged = self.design.layout.stages.iter().any(|stage| stage.plan.gauge.is_some());
        self.traffic.read_backs += u64::from(has_waited && (measures > 0 || is_gauged));
        Ok(())
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.traffic)
    }

    fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        self.submit()?;
        let earlier = std::mem::replace(&mut self.timer, Timer::new(&self.context, &self.design));
        Ok(earlier.into_iter().flat_map(|timer| timer.kernels).filter(|kernel| kernel.dispatches > 0).collect())
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn mean_of_products(&mut self, pairs: &[[Vec<Term>; 2]]) -> Result<Option<f64>> {
        let kernel = self.design.kernels.len() - 1;
        for (number, pair) in pairs.iter().enumerate() {
            self.commands[0].record_reduction(&self.design, kernel, pair, number);
            self.submit_if_full()?;
        }
        let shares = self.download(&[self.design.addresses.shares], self.design.kernels[kernel].groups)?()?.remove(0);
        Ok(shares.filter(|_| !pairs.is_empty()).map(|shares| shares[0].iter().map(|share| share.re + share.im).sum()))
    }

    #[cfg(test)]
    fn lose(&self, is_silent: bool) {
        if is_silent { self.context.drop_a_submit() } else { self.context.device.destroy() }
    }
}
