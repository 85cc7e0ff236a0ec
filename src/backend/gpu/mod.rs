//! The GPU back end, on wgpu. The kernels are in `shaders/`.

pub(crate) mod adapter;
mod bandwidth;
mod commands;
pub(crate) mod context;
mod decomposition;
mod heap;
mod kernel;
pub(crate) mod kernel_plan;
pub(crate) mod listing;
mod phase;
mod phase_wgsl;
mod pipelines;
mod products;
mod receipt;
mod reductions;
mod shader;
pub(crate) mod slabs;
pub(crate) mod sparse;
mod status;
#[cfg(test)]
mod tests;
mod timer;
mod transfer;
pub(crate) mod walls;
mod wgsl;

use std::sync::Arc;

use num_complex::Complex64;

pub(crate) use kernel_plan::KernelPlan;
pub(crate) use slabs::Slabs;
pub(crate) use sparse::SparseGpu;
pub(crate) use walls::{WallGpu, WallPlan};

use super::band_forcing::halves;
use super::device::{
    BandDevice, BandMode, Device, KernelTime, MeanReducer, Passes, PendingArrays, Report,
    StatisticsReducer, TiledDevice, Traffic, WorkQueue,
};
use super::tiling::Tiling;
use crate::backend::device::SpectralDevice;
use crate::basis::fourier::packing_factors;
use crate::error::Result;
use adapter::Adapter;
use commands::{Commands, SUBMIT_BYTES, SUBMIT_DISPATCHES, SUBMIT_SCALARS};
use context::Context;
use kernel_plan::band_pairs;
use pipelines::Pipelines;
use timer::Timer;

pub(super) struct Gpu {
    context: Context,
    kernel_plan: KernelPlan,
    pipelines: Pipelines,
    /// For each parameter set. They differ only in their scalars.
    commands: Vec<Commands>,
    running: Option<wgpu::SubmissionIndex>,
    traffic: Traffic,
    timer: Option<Timer>,
    /// The pieces of each shell, once its modes have been listed.
    shell_pieces: Vec<usize>,
}

impl Gpu {
    pub fn open(adapter: &Adapter, kernel_plan: KernelPlan) -> Result<Self> {
        let context = Context::open(adapter, kernel_plan.layout.precision)?;
        let pipelines = Pipelines::new(&context, &kernel_plan)?;
        let commands = (0..kernel_plan.layout.parameter_sets)
            .map(|_| Commands::default())
            .collect();
        let mut gpu = Self {
            context,
            kernel_plan,
            pipelines,
            commands,
            running: None,
            traffic: Traffic::default(),
            timer: None,
            shell_pieces: Vec::new(),
        };
        for (decomposition, tables) in gpu
            .kernel_plan
            .decompositions
            .clone()
            .iter()
            .zip(gpu.kernel_plan.addresses.axes)
        {
            gpu.upload(
                tables.twiddles as usize,
                bytemuck::cast_slice(&decomposition.twiddles()),
            )?;
            if decomposition.is_bluestein() {
                gpu.upload(
                    tables.chirp as usize,
                    bytemuck::cast_slice(&decomposition.chirp()),
                )?;
                gpu.upload(
                    tables.filter as usize,
                    bytemuck::cast_slice(&decomposition.filter()),
                )?;
            }
        }
        let packing: Vec<Complex64> =
            packing_factors(gpu.kernel_plan.layout.modes.grid.row_size()).collect();
        gpu.upload(
            gpu.kernel_plan.addresses.packing as usize,
            bytemuck::cast_slice(&packing),
        )?;
        Ok(gpu)
    }

    /// Sends what is recorded. One submit runs while the next is recorded, and no more queue up.
    fn submit(&mut self) -> Result<()> {
        self.context.check()?;
        if self.kernel_plan.is_persistent {
            self.commands[0].merge(&self.kernel_plan);
        }
        let (first, members) = (&self.commands[0], self.kernel_plan.layout.members() as u64);
        if first.dispatches.is_empty() {
            self.commands.iter_mut().for_each(Commands::clear);
            return Ok(());
        }
        let submission = self.pipelines.submit(
            &self.context,
            &self.kernel_plan,
            &self.commands,
            self.timer.as_ref(),
        )?;
        self.timer
            .iter_mut()
            .try_for_each(|timer| timer.collect(&self.context, &first.dispatches, members))?;
        self.traffic.dispatches += first.dispatches.len() as u64;
        self.traffic.bytes += members * first.bytes;
        self.commands.iter_mut().for_each(Commands::clear);
        match self.running.replace(submission) {
            Some(earlier) => self.context.wait(Some(earlier)),
            None => self.context.check(),
        }
    }

    fn submit_if_full(&mut self) -> Result<()> {
        let Commands {
            dispatches,
            scalars,
            bytes,
            ..
        } = &self.commands[0];
        let is_full = dispatches.len() >= SUBMIT_DISPATCHES
            || scalars.len() * self.commands.len() >= SUBMIT_SCALARS
            || bytes * self.kernel_plan.layout.members() as u64 >= SUBMIT_BYTES;
        if is_full { self.submit() } else { Ok(()) }
    }
}

impl SpectralDevice for Gpu {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        let KernelPlan {
            addresses, layout, ..
        } = &self.kernel_plan;
        let pitch = addresses.array_pitch / 2 * layout.tables[table].reals_per_mode();
        self.upload(
            addresses.tables[table] as usize + parameter_set * pitch,
            values,
        )
    }

    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()> {
        let ordered = self.kernel_plan.ordered(
            self.kernel_plan.layout.stages[stage].coefficients[index],
            values,
        );
        self.upload(
            self.kernel_plan.addresses.coefficients[stage][index] as usize
                + parameter_set * ordered.len() / 2,
            &ordered,
        )
    }
}

impl BandDevice for Gpu {
    fn set_band(
        &mut self,
        parameter_set: usize,
        number: usize,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) -> Result<()> {
        let (layout, mut values) = (&self.kernel_plan.layout, Vec::new());
        let as_reals = |word: u32| [word & 0xffff, word >> 16].map(f64::from);
        for &BandMode {
            mode,
            code,
            direction,
            factor,
        } in band.iter()
        {
            values.extend(
                [
                    layout.modes.index(mode).unwrap_or(0) as u32,
                    code[0],
                    code[1],
                ]
                .map(as_reals)
                .as_flattened(),
            );
            values.extend(direction.into_iter().chain([factor]));
        }
        values.extend(
            (seed..)
                .take(layout.seeds)
                .flat_map(halves)
                .flat_map(as_reals),
        );
        let pitch = band_pairs(layout.bands[number], layout.seeds);
        self.upload(
            self.kernel_plan.addresses.bands[number] as usize + parameter_set * pitch,
            &values,
        )
    }
}

impl Device for Gpu {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn bands(&mut self) -> Option<&mut dyn BandDevice> {
        Some(self)
    }

    fn mean_reducer(&mut self) -> Option<&mut dyn MeanReducer> {
        Some(self)
    }

    fn statistics_reducer(&mut self) -> Option<&mut dyn StatisticsReducer> {
        let stages = &self.kernel_plan.layout.stages;
        if stages.iter().any(|stage| stage.statistics > 0) {
            Some(self)
        } else {
            None
        }
    }

    fn queue(&mut self) -> Option<&mut dyn WorkQueue> {
        Some(self)
    }

    fn tiled(&mut self) -> Option<&mut dyn TiledDevice> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        let addresses = &self.kernel_plan.addresses;
        self.upload(
            addresses.arrays[array] as usize + member * addresses.array_pitch,
            bytemuck::cast_slice(spectrum),
        )
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let addresses: Vec<u32> = arrays
            .iter()
            .map(|&array| self.kernel_plan.addresses.arrays[array])
            .collect();
        self.download(
            &addresses,
            [
                self.kernel_plan.layout.modes.len(),
                self.kernel_plan.addresses.array_pitch,
            ],
        )
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.kernel_plan.addresses.arrays.swap(first, second);
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let step = self.pipelines.status.count(step);
        for (index, pass) in passes(0).iter().enumerate() {
            for band_update in &pass.band_updates {
                self.commands.iter_mut().for_each(|commands| {
                    commands.record_band_update(&self.kernel_plan, band_update)
                });
                self.submit_if_full()?;
            }
            let mut left = 0;
            for (parameter_set, commands) in self.commands.iter_mut().enumerate() {
                left = commands
                    .record_transform(&self.kernel_plan, &passes(parameter_set)[index], step)?
                    .len();
            }
            self.submit_if_full()?;
            while left > 0 {
                let first = pass.sums.len() - left;
                for (parameter_set, commands) in self.commands.iter_mut().enumerate() {
                    left = commands
                        .record_update(
                            &self.kernel_plan,
                            &passes(parameter_set)[index].sums[first..],
                            step,
                        )
                        .len();
                }
                self.submit_if_full()?;
            }
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.submit()?;
        self.traffic.read_backs += u64::from(self.pipelines.status.read(
            &self.context,
            measures,
            reports,
        )?);
        Ok(())
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.traffic)
    }
}

impl WorkQueue for Gpu {
    fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        self.submit()?;
        let earlier = std::mem::replace(
            &mut self.timer,
            Timer::new(&self.context, &self.kernel_plan),
        );
        Ok(earlier
            .into_iter()
            .flat_map(|timer| timer.kernels)
            .filter(|kernel| kernel.dispatches > 0)
            .collect())
    }

    #[cfg(test)]
    fn lose(&self, is_silent: bool) {
        if is_silent {
            self.context.drop_a_submit()
        } else {
            self.context.device.destroy()
        }
    }
}

impl TiledDevice for Gpu {
    fn retile(&mut self, tiling: Tiling) -> Result<Vec<[usize; 2]>> {
        self.submit()?;
        self.kernel_plan.plan_kernels(tiling);
        self.pipelines.forget_kernels();
        Ok(self
            .kernel_plan
            .kernels
            .iter()
            .map(|kernel| [kernel.groups, kernel.threads])
            .collect())
    }
}
