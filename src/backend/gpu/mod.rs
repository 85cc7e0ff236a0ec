//! The GPU back end, on wgpu. The kernels are in `shaders/`.

pub(crate) mod adapter;
mod commands;
pub(crate) mod context;
pub(crate) mod design;
mod heap;
mod kernel;
mod pipelines;
mod products;
mod route;
#[cfg(test)]
mod tests;
mod timer;
mod transfer;
mod wgsl;

use bytemuck::pod_read_unaligned;
use num_complex::Complex64;

use super::device::{Change, Device, KernelTime, Parcel, Pass, Term, Traffic};
use crate::error::Result;
use crate::fourier::packing_factors;
use adapter::Adapter;
use commands::Commands;
use context::Context;
use design::Design;
use pipelines::{Pipelines, SUBMIT_DISPATCHES, SUBMIT_SCALARS};
use timer::Timer;

/// A submit that moves this much takes tens of milliseconds on a slow GPU, far from a desktop's watchdog.
const SUBMIT_BYTES: u64 = 1 << 29;
const WORD: u64 = size_of::<u32>() as u64;
const NO_BLOW_UP: u32 = u32::MAX;

pub(super) struct Gpu {
    context: Context,
    design: Design,
    pipelines: Pipelines,
    commands: Commands,
    running: Option<wgpu::SubmissionIndex>,
    /// The step that the device's flag counts from, while there are steps that it has not been read for.
    first_unchecked_step: Option<u64>,
    traffic: Traffic,
    timer: Option<Timer>,
}

impl Gpu {
    pub fn open(adapter: &Adapter, design: Design) -> Result<Self> {
        let context = Context::open(adapter, design.layout.precision)?;
        let pipelines = Pipelines::new(&context, &design)?;
        let commands = Commands::default();
        let mut gpu = Self {
            context,
            design,
            pipelines,
            commands,
            running: None,
            first_unchecked_step: None,
            traffic: Traffic::default(),
            timer: None,
        };
        for (route, tables) in gpu.design.routes.clone().iter().zip(gpu.design.addresses.axes) {
            gpu.upload(tables.twiddles, bytemuck::cast_slice(&route.twiddles()))?;
            if route.is_bluestein() {
                gpu.upload(tables.chirp, bytemuck::cast_slice(&route.chirp()))?;
                gpu.upload(tables.filter, bytemuck::cast_slice(&route.filter()))?;
            }
        }
        let packing: Vec<Complex64> = packing_factors(gpu.design.layout.modes.grid.row_size()).collect();
        gpu.upload(gpu.design.addresses.packing, bytemuck::cast_slice(&packing))?;
        gpu.clear_blow_up();
        Ok(gpu)
    }

    fn clear_blow_up(&self) {
        self.context.queue.write_buffer(&self.pipelines.status, 0, bytemuck::bytes_of(&NO_BLOW_UP));
    }

    /// Sends what is recorded. One submit runs while the next is recorded, and no more queue up.
    fn submit(&mut self) -> Result<()> {
        self.context.check()?;
        if self.commands.dispatches.is_empty() {
            return Ok(());
        }
        let submission = self.pipelines.submit(&self.context, &self.design, &self.commands, self.timer.as_ref())?;
        self.timer.iter_mut().try_for_each(|timer| timer.collect(&self.context, &self.commands.dispatches))?;
        self.traffic.dispatches += self.commands.dispatches.len() as u64;
        self.traffic.bytes += self.commands.bytes;
        self.commands.clear();
        match self.running.replace(submission) {
            Some(earlier) => self.context.wait(Some(earlier)),
            None => self.context.check(),
        }
    }

    fn submit_if_full(&mut self) -> Result<()> {
        let Commands { dispatches, scalars, bytes, .. } = &self.commands;
        let is_full =
            dispatches.len() >= SUBMIT_DISPATCHES || scalars.len() >= SUBMIT_SCALARS || *bytes >= SUBMIT_BYTES;
        if is_full { self.submit() } else { Ok(()) }
    }
}

impl Device for Gpu {
    fn write(&mut self, array: usize, spectrum: &[Complex64]) -> Result<()> {
        self.upload(self.design.addresses.arrays[array], bytemuck::cast_slice(spectrum))
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<Parcel> {
        let addresses: Vec<u32> = arrays.iter().map(|&array| self.design.addresses.arrays[array]).collect();
        self.download(&addresses, self.design.layout.modes.len())
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.design.addresses.arrays.swap(first, second);
    }

    fn set_table(&mut self, table: usize, values: &[f64]) -> Result<()> {
        self.upload(self.design.addresses.tables[table], values)
    }

    fn set_coefficient(&mut self, stage: usize, index: usize, values: &[f64]) -> Result<()> {
        let ordered = self.design.ordered(self.design.layout.stages[stage].coefficients[index], values);
        self.upload(self.design.addresses.coefficients[stage][index], &ordered)
    }

    fn run(&mut self, passes: &[Pass], step: u64) -> Result<()> {
        let step = (step - *self.first_unchecked_step.get_or_insert(step)).min(u64::from(NO_BLOW_UP - 1)) as u32;
        for pass in passes {
            let mut sums = self.commands.record_transform(&self.design, pass, step)?;
            self.submit_if_full()?;
            while !sums.is_empty() {
                sums = self.commands.record_update(&self.design, sums, step);
                self.submit_if_full()?;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<Option<u64>> {
        self.submit()?;
        let Some(first_step) = self.first_unchecked_step.take() else { return Ok(None) };
        let flag = &self.pipelines.status;
        let step: u32 = self.context.read(flag, 0, WORD, &self.pipelines.staging, pod_read_unaligned)?;
        if step == NO_BLOW_UP {
            return Ok(None);
        }
        self.clear_blow_up();
        Ok(Some(first_step + u64::from(step)))
    }

    fn changes(&mut self, count: usize) -> Result<Vec<Change>> {
        self.submit()?;
        let (Pipelines { status, staging, .. }, bytes) = (&self.pipelines, 2 * WORD * count as u64);
        let value = |word: &[u8]| f64::from(pod_read_unaligned::<f32>(word)).powi(4);
        let change = |words: &[u8]| Change { moved: value(&words[..4]), size: value(&words[4..]) };
        let changes = self.context.read(status, WORD, bytes, staging, |words| words.chunks(8).map(change).collect())?;
        self.context.queue.write_buffer(status, WORD, &vec![0; bytes as usize]);
        self.traffic.read_backs += 1;
        Ok(changes)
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
            self.commands.record_reduction(&self.design, kernel, pair, number);
            self.submit_if_full()?;
        }
        let shares = self.download(&[self.design.addresses.shares], self.design.kernels[kernel].groups)?()?;
        Ok(shares.filter(|_| !pairs.is_empty()).map(|shares| shares[0].iter().map(|share| share.re + share.im).sum()))
    }

    #[cfg(test)]
    fn lose(&self) {
        self.context.device.destroy();
    }
}
