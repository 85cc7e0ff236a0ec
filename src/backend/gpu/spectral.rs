//! A GPU that holds spectra and runs the kernels of a plan. By itself it steps a periodic grid, and
//! the devices for walls and for slabs are built on it.

use std::sync::Arc;

use num_complex::Complex64;

use super::adapter::Adapter;
use super::kernels::addresses::band_pairs;
use super::kernels::commands::Commands;
use super::kernels::dispatch::Scope;
use super::kernels::plan::KernelPlan;
use super::pipelines::Pipelines;
use super::runtime::banks::{Banks, MemberSpan};
use super::runtime::heap::word_as_reals;
use super::runtime::queue::Queue;
use crate::backend::device::{
    BandDevice, Device, GradientDevice, KernelTime, MeanReducer, Passes, PendingArrays, Report,
    SpectralDevice, StatisticsReducer, TiledDevice, Traffic, WorkQueue,
};
use crate::backend::tiling::Tiling;
use crate::basis::fourier::packing_factors;
use crate::error::Result;
use crate::model::band_forcing::{BandMode, halves};

pub(crate) struct Gpu {
    pub(super) queue: Queue,
    pub(super) kernel_plan: KernelPlan,
    banks: Banks,
    pipelines: Pipelines,
    /// The commands of each parameter set, which differ only in their scalars. Between walls, one
    /// list holds the dispatches of all sets.
    pub(super) commands: Vec<Commands>,
    /// The pieces of each shell, once its modes have been listed.
    pub(super) shell_pieces: Vec<usize>,
}

impl Gpu {
    pub fn open(adapter: &Adapter, kernel_plan: KernelPlan) -> Result<Self> {
        let layout = &kernel_plan.layout;
        let queue = Queue::open(adapter, layout)?;
        let banks = Banks::allocate(&queue.context, &kernel_plan.heap, layout)?;
        let pipelines = Pipelines::new(&queue, &banks, &kernel_plan)?;
        let sets_per_dispatch = kernel_plan.members_per_dispatch() / layout.seeds;
        let gpu = Self {
            queue,
            kernel_plan,
            banks,
            pipelines,
            commands: (0..sets_per_dispatch)
                .map(|_| Commands::default())
                .collect(),
            shell_pieces: Vec::new(),
        };
        gpu.upload_transform_tables()?;
        Ok(gpu)
    }

    fn upload_transform_tables(&self) -> Result<()> {
        let plan = &self.kernel_plan;
        let upload = |address: u32, values: Vec<Complex64>| {
            let reals = bytemuck::cast_slice(&values);
            self.banks
                .upload(&self.queue.context, address as usize, reals)
        };
        for (decomposition, tables) in plan.decompositions.iter().zip(plan.addresses.axes) {
            upload(tables.twiddles, decomposition.twiddles())?;
            if decomposition.is_bluestein() {
                upload(tables.chirp, decomposition.chirp())?;
                upload(tables.filter, decomposition.filter())?;
            }
        }
        let row_size = plan.shape.fourier.grid.row_size();
        upload(plan.addresses.packing, packing_factors(row_size).collect())
    }

    /// Sends what has been recorded.
    pub(super) fn submit(&mut self) -> Result<()> {
        self.queue.context.check()?;
        self.commands[0].mark_patterns(&self.kernel_plan);
        if self.kernel_plan.is_persistent {
            self.commands[0].merge(&self.kernel_plan);
        }
        if !self.commands[0].dispatches().is_empty() {
            self.pipelines
                .submit(&mut self.queue, &self.kernel_plan, &self.commands)?;
        }
        self.commands.iter_mut().for_each(Commands::clear);
        Ok(())
    }

    pub(super) fn submit_if_full(&mut self) -> Result<()> {
        if self.commands[0].is_full(self.commands.len()) {
            self.submit()?;
        }
        Ok(())
    }

    /// Writes real `values` to the heap, after the work so far.
    pub(super) fn upload(&mut self, address: usize, values: &[f64]) -> Result<()> {
        // A write takes effect before the next submit, so what has been recorded must go first.
        self.submit()?;
        self.banks.upload(&self.queue.context, address, values)
    }

    /// Queues a copy of each member's numbers at each of the `addresses`, after the work so far.
    pub(super) fn download(
        &mut self,
        addresses: &[u32],
        span: MemberSpan,
    ) -> Result<PendingArrays> {
        self.submit()?;
        self.banks.download(&self.queue, addresses, span)
    }

    /// Waits for `len` numbers of each member, which follow each other from the `address` on. They
    /// are NaN for a member that has blown up.
    pub(super) fn read_packed(&mut self, address: u32, len: usize) -> Result<Vec<Vec<Complex64>>> {
        let members = self.download(&[address], MemberSpan::packed(len))?()?;
        let values = |copies: Option<Vec<Vec<Complex64>>>| match copies {
            Some(mut copies) => copies.remove(0),
            None => vec![f64::NAN.into(); len],
        };
        Ok(members.into_iter().map(values).collect())
    }

    /// Records the pass of this `index` for every parameter set.
    fn record_pass(&mut self, passes: Passes<'_, '_>, index: usize, scope: Scope) -> Result<()> {
        let first_sets_pass = &passes(0)[index];
        for band_update in &first_sets_pass.band_updates {
            for commands in &mut self.commands {
                commands.record_band_update(&self.kernel_plan, band_update);
            }
            self.submit_if_full()?;
        }
        let mut sums_left = 0;
        for (parameter_set, commands) in self.commands.iter_mut().enumerate() {
            let pass = &passes(parameter_set)[index];
            sums_left = commands
                .record_transform(&self.kernel_plan, pass, scope)?
                .len();
        }
        self.submit_if_full()?;
        while sums_left > 0 {
            let first = first_sets_pass.sums.len() - sums_left;
            for (parameter_set, commands) in self.commands.iter_mut().enumerate() {
                let sums = &passes(parameter_set)[index].sums[first..];
                sums_left = commands.record_update(&self.kernel_plan, sums, scope).len();
            }
            self.submit_if_full()?;
        }
        Ok(())
    }
}

impl Device for Gpu {
    fn write(&mut self, member: usize, array: usize, spectrum: &[Complex64]) -> Result<()> {
        let addresses = &self.kernel_plan.addresses;
        let address = addresses.arrays[array] as usize + member * addresses.array_pitch;
        self.upload(address, bytemuck::cast_slice(spectrum))
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let plan = &self.kernel_plan;
        let addresses: Vec<u32> = arrays
            .iter()
            .map(|&array| plan.addresses.arrays[array])
            .collect();
        let span = MemberSpan {
            len: plan.shape.array_len,
            pitch: plan.addresses.array_pitch,
        };
        self.download(&addresses, span)
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.kernel_plan.addresses.arrays.swap(first, second);
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let scope = Scope::new(&self.kernel_plan, self.queue.status.count(step));
        (0..passes(0).len()).try_for_each(|index| self.record_pass(passes, index, scope))
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.submit()?;
        self.queue.report(measures, reports)
    }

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

    fn traffic(&self) -> Option<Traffic> {
        Some(self.queue.traffic)
    }
}

impl SpectralDevice for Gpu {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        let addresses = &self.kernel_plan.addresses;
        let table = addresses.tables[table];
        let pitch = addresses.array_pitch / 2 * table.kind.reals_per_mode();
        self.upload(table.address as usize + parameter_set * pitch, values)
    }

    fn set_coefficient(
        &mut self,
        parameter_set: usize,
        stage: usize,
        index: usize,
        values: &[f64],
    ) -> Result<()> {
        let plan = &self.kernel_plan;
        let ordered = plan.ordered(plan.layout.stages[stage].coefficients[index], values);
        let first = plan.addresses.coefficients[stage][index] as usize;
        self.upload(first + parameter_set * ordered.len() / 2, &ordered)
    }
}

impl BandDevice for Gpu {
    /// `shaders/band.wgsl` reads what this writes.
    fn set_band(
        &mut self,
        parameter_set: usize,
        number: usize,
        band: &Arc<Vec<BandMode>>,
        seed: u64,
    ) -> Result<()> {
        let layout = &self.kernel_plan.layout;
        let mut values = Vec::new();
        for forced in band.iter() {
            let index = layout.modes.index(forced.mode).unwrap_or(0) as u32;
            values.extend(word_as_reals(index));
            values.extend(forced.code.into_iter().flat_map(word_as_reals));
            values.extend(forced.direction);
            values.push(forced.factor);
        }
        let seeds = (seed..).take(layout.seeds);
        values.extend(seeds.flat_map(halves).flat_map(word_as_reals));
        let first = self.kernel_plan.addresses.bands[number] as usize;
        let pitch = band_pairs(layout.bands[number], layout.seeds);
        self.upload(first + parameter_set * pitch, &values)
    }
}

impl WorkQueue for Gpu {
    fn time_kernels(&mut self) -> Result<Vec<KernelTime>> {
        self.submit()?;
        let plan = &self.kernel_plan;
        let names = (0..plan.kernels.len()).map(|kernel| plan.name(kernel));
        Ok(self.queue.restart_timer(names.collect()))
    }

    #[cfg(test)]
    fn lose(&self, is_silent: bool) {
        if is_silent {
            self.queue.context.drop_a_submit();
        } else {
            self.queue.context.device.destroy();
        }
    }
}

impl TiledDevice for Gpu {
    fn retile(&mut self, tiling: Tiling) -> Result<Vec<[usize; 2]>> {
        self.submit()?;
        self.kernel_plan.plan_kernels(tiling);
        self.pipelines.forget_kernels();
        let kernels = self.kernel_plan.kernels.iter();
        Ok(kernels
            .map(|kernel| [kernel.groups, kernel.threads])
            .collect())
    }
}
