//! The GPU back end, on wgpu. The kernels are in `shaders/`.

pub(crate) mod adapter;
mod commands;
pub(crate) mod context;
pub(crate) mod design;
mod heap;
mod pipelines;
mod wgsl;

use bytemuck::pod_read_unaligned;
use num_complex::Complex64;

use super::device::{Change, Device, Pass, Traffic};
use crate::error::Result;
use crate::fourier::{packing_factors, root_of_unity};
use crate::precision::Precision;
use adapter::Adapter;
use commands::Commands;
use context::Context;
use design::Design;
use heap::bank_and_offset;
use pipelines::{Pipelines, SUBMIT_DISPATCHES, SUBMIT_SCALARS, encode};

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
}

impl Gpu {
    pub fn open(adapter: &Adapter, design: Design) -> Result<Self> {
        let context = Context::open(adapter, design.layout.precision)?;
        let pipelines = Pipelines::new(&context, &design)?;
        let commands = Commands::new(&design);
        let mut gpu = Self {
            context,
            design,
            pipelines,
            commands,
            running: None,
            first_unchecked_step: None,
            traffic: Traffic::default(),
        };
        let (grid, addresses) = (&gpu.design.layout.modes.grid, &gpu.design.addresses);
        let roots = |size: usize| (0..size).map(|turn| root_of_unity(turn, size)).collect();
        let tables: [(u32, Vec<Complex64>); 3] = [
            (addresses.column_twiddles, roots(grid.rows())),
            (addresses.row_twiddles, roots(grid.row_size() / 2)),
            (addresses.packing, packing_factors(grid.row_size()).collect()),
        ];
        for (address, values) in tables {
            gpu.upload(address, bytemuck::cast_slice(&values))?;
        }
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
        let submission = self.pipelines.submit(&self.context, &self.design, &self.commands)?;
        self.traffic.dispatches += self.commands.dispatches.len() as u64;
        self.traffic.bytes += self.commands.bytes;
        self.commands.clear(&self.design);
        match self.running.replace(submission) {
            Some(earlier) => self.context.wait(Some(earlier)),
            None => self.context.check(),
        }
    }

    fn locate(&self, address: u32) -> (&wgpu::Buffer, u64) {
        let (bank, offset) = bank_and_offset(address);
        (&self.pipelines.banks[bank], offset * self.design.heap.pair_bytes as u64)
    }

    fn upload(&mut self, address: u32, values: &[f64]) -> Result<()> {
        // A write takes effect before the next submit, so what was recorded before it must go first.
        self.submit()?;
        let mut bytes = Vec::new();
        encode(self.design.layout.precision, values, &mut bytes);
        let (bank, offset) = self.locate(address);
        self.context.queue.write_buffer(bank, offset, &bytes);
        // Waiting frees the staging copy, of which there would else be one for every table at once.
        self.context.queue.submit([]);
        self.context.wait(None)
    }
}

/// Where a transform in bit-reversed order leaves point `index` of `size`, and the reverse.
fn bit_reversed(index: usize, size: usize) -> usize {
    index.reverse_bits().checked_shr(usize::BITS - size.ilog2()).unwrap_or(0)
}

impl Device for Gpu {
    fn write(&mut self, array: usize, spectrum: &[Complex64]) -> Result<()> {
        self.upload(self.design.addresses.arrays[array], bytemuck::cast_slice(spectrum))
    }

    fn read(&mut self, array: usize) -> Result<Vec<Complex64>> {
        self.submit()?;
        let (bank, offset) = self.locate(self.design.addresses.arrays[array]);
        let (precision, staging) = (self.design.layout.precision, &self.pipelines.staging);
        let decode = |pair: &[u8]| match precision {
            Precision::F32 => Complex64::new(
                pod_read_unaligned::<f32>(&pair[..4]).into(),
                pod_read_unaligned::<f32>(&pair[4..]).into(),
            ),
            Precision::F64 => pod_read_unaligned(pair),
        };
        self.context.read(bank, offset, self.design.array_bytes() as u64, staging, |bytes| {
            bytes.chunks(self.design.heap.pair_bytes).map(decode).collect()
        })
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.design.addresses.arrays.swap(first, second);
    }

    fn set_table(&mut self, table: usize, values: &[f64]) -> Result<()> {
        self.upload(self.design.addresses.tables[table], values)
    }

    fn set_coefficient(&mut self, stage: usize, index: usize, values: &[f64]) -> Result<()> {
        let extent = self.design.layout.stages[stage].coefficients[index];
        let pairs = extent.row_size.div_ceil(2);
        let mut ordered = Vec::with_capacity(2 * extent.rows * pairs);
        for position in 0..extent.rows {
            let row = &values[bit_reversed(position, extent.rows) * extent.row_size..][..extent.row_size];
            let first_points = (0..pairs).map(|pair| 2 * bit_reversed(pair, pairs));
            ordered.extend(first_points.flat_map(|point| [row[point], row[(point + 1) % row.len()]]));
        }
        self.upload(self.design.addresses.coefficients[stage][index], &ordered)
    }

    fn run(&mut self, passes: &[Pass], step: u64) -> Result<()> {
        let step = (step - *self.first_unchecked_step.get_or_insert(step)).min(u64::from(NO_BLOW_UP - 1)) as u32;
        for pass in passes {
            let commands = &mut self.commands;
            commands.record(&self.design, pass, step)?;
            if commands.dispatches.len() >= SUBMIT_DISPATCHES
                || commands.scalars.len() >= SUBMIT_SCALARS
                || commands.bytes >= SUBMIT_BYTES
            {
                self.submit()?;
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

    #[cfg(test)]
    fn lose(&self) {
        self.context.device.destroy();
    }
}
