//! Spectral walls on a GPU. `shaders/walls.wgsl` does each step of an evaluation in one dispatch.

mod plan;
mod record;

use num_complex::Complex64;
use wgpu::{Buffer, BufferUsages};

use super::adapter::Adapter;
use super::commands::SUBMIT_DISPATCHES;
use super::context::Context;
use super::pipelines::{compile, encode, layouts};
use super::status::Status;
use super::transfer::decode;
use crate::backend::batch_plan::BatchPlan;
use crate::backend::device::{
    Device, Passes, PendingArrays, Report, SpectralDevice, Statistics, StatisticsReducer, Traffic,
    subject,
};
use crate::backend::walls::Between;
use crate::equation::sampler::Functions;
use crate::error::{Error, Result};
use crate::text::format;
pub(crate) use plan::WallPlan;
use plan::{Dispatch, FIELDS, Fixed, GROUPS_PER_AXIS, SHARE_PAIRS, THREADS};
use record::{Recorded, Recorder, SUBMIT_WORK};

pub(crate) struct WallGpu {
    context: Context,
    sizes: WallPlan,
    fixed: Fixed,
    places: Vec<usize>,
    /// For each parameter set, those of each stage.
    scalars: Vec<Vec<Functions>>,
    bind_layout: wgpu::BindGroupLayout,
    pipeline_layout: wgpu::PipelineLayout,
    /// Those of the diagnostics come last, and are made when they are first used.
    pipelines: Vec<wgpu::ComputePipeline>,
    /// The kernel's `fixed`, `indices` and `planes`, and the `arrays` of each parameter set.
    buffers: [Buffer; 3],
    arrays: Vec<Buffer>,
    status: Status,
    recorded: Recorded,
    running: Option<wgpu::SubmissionIndex>,
    traffic: Traffic,
}

impl WallGpu {
    pub fn open(adapter: &Adapter, sizes: &WallPlan, batch_plan: &BatchPlan) -> Result<Self> {
        let problems = batch_plan.between_walls();
        let (layout, mut fixed) = (&sizes.layout, Fixed::new(sizes, batch_plan.wall_programs()));
        let (context, real) = (
            Context::open(adapter, layout.precision)?,
            layout.precision.bytes(),
        );
        let most = adapter
            .limits
            .max_buffer_size
            .min(adapter.limits.max_storage_buffer_binding_size)
            .min(u32::MAX.into());
        let buffer = |bytes: usize| {
            let create = || context.buffer(bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC);
            (bytes as u64 <= most).then(|| context.allocate(create)).flatten().ok_or_else(|| {
                let (subject, bytes) = (subject(&layout.modes.grid, layout.members()), format::bytes(bytes as f64));
                Error::input(format!(
                    "with walls, {subject} needs a buffer of {bytes}, more than this GPU gives; use --backend cpu"
                ))
            })
        };
        let buffers = [
            buffer(fixed.reals.len() * real)?,
            buffer(4 * fixed.indices.len())?,
            buffer(4 * sizes.half_planes() * layout.seeds * real)?,
        ];
        let arrays = problems
            .iter()
            .map(|_| buffer(2 * fixed.array_pitch * layout.seeds * real))
            .collect::<Result<_>>()?;
        let (reals, indices): (_, Vec<u32>) = (
            std::mem::take(&mut fixed.reals),
            fixed.indices.drain(..).map(|own| own as u32).collect(),
        );
        context.write(&buffers[1], 0, bytemuck::cast_slice(&indices))?;
        let (bind_layout, pipeline_layout) = layouts(
            &context.device,
            wgpu::BufferBindingType::Storage { read_only: true },
            4,
            3,
        );
        let scalars = |between: &Between<'_>| {
            let equation = &between.problem.equation;
            equation
                .plan
                .stages
                .iter()
                .map(|stage| Functions::new(&equation.graph, &stage.scalars))
                .collect()
        };
        let mut gpu = Self {
            sizes: sizes.clone(),
            fixed,
            places: (0..layout.arrays).collect(),
            scalars: problems.iter().map(scalars).collect(),
            bind_layout,
            pipeline_layout,
            pipelines: Vec::new(),
            buffers,
            arrays,
            status: Status::new(&context, layout),
            recorded: Recorded::default(),
            running: None,
            traffic: Traffic::default(),
            context,
        };
        gpu.compile(batch_plan.layout.stages.len().max(1))?;
        gpu.upload(None, 0, &reals).map(|()| gpu)
    }

    /// Makes sure of the first so many kernels.
    fn compile(&mut self, count: usize) -> Result<()> {
        for number in self.pipelines.len()..count {
            let (name, source) = self.sizes.source(number);
            self.pipelines.push(compile(
                &self.context.device,
                &self.pipeline_layout,
                &name,
                &source,
            )?);
        }
        Ok(())
    }

    /// Writes reals to the arrays of a parameter set, or else among the fixed numbers.
    fn upload(
        &mut self,
        parameter_set: Option<usize>,
        address: usize,
        values: &[f64],
    ) -> Result<()> {
        // A write takes effect before the next submit, so what was recorded before it must go
        // first.
        self.submit()?;
        let buffer = parameter_set.map_or(&self.buffers[0], |number| &self.arrays[number]);
        self.context.write_reals(buffer, address, values)
    }

    /// Where an array is among a member's pairs.
    fn start_of(&self, array: usize) -> usize {
        self.places[array] * self.sizes.layout.modes.len()
    }

    /// The parameter set of a member, and the first real there of its pair number `start`.
    fn address(&self, member: usize, start: usize) -> (usize, usize) {
        let seeds = self.sizes.layout.seeds;
        (
            member / seeds,
            2 * (member % seeds * self.fixed.array_pitch + start),
        )
    }

    /// Queues a copy of so many pairs of each member, from each of `starts` among its own.
    fn download(&mut self, starts: &[usize], len: usize) -> Result<PendingArrays> {
        self.submit()?;
        let (context, layout) = (self.context.clone(), &self.sizes.layout);
        let (precision, count, bytes) = (
            layout.precision,
            starts.len(),
            2 * layout.precision.bytes() * len,
        );
        let mut encoder = context.device.create_command_encoder(&Default::default());
        let flags = context.buffer(4 * layout.members(), BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(&self.status.words, 0, &flags, 0, flags.size());
        let stage = |member: usize| {
            let staging = context.buffer(count * bytes, BufferUsages::MAP_READ);
            for (number, (parameter_set, address)) in starts
                .iter()
                .map(|&start| self.address(member, start))
                .enumerate()
            {
                let (from, to) = (
                    (address * precision.bytes()) as u64,
                    (number * bytes) as u64,
                );
                encoder.copy_buffer_to_buffer(
                    &self.arrays[parameter_set],
                    from,
                    &staging,
                    to,
                    bytes as u64,
                );
            }
            staging
        };
        let staged: Vec<Buffer> = (0..layout.members()).map(stage).collect();
        let receipt = context.submit_with_receipt(encoder)?;
        Ok(Box::new(move || {
            context.verify(&receipt)?;
            let flags = context.map(
                &flags,
                flags.size(),
                &receipt.index,
                bytemuck::pod_collect_to_vec::<u8, u32>,
            )?;
            let decoded = |all: &[u8]| {
                all.chunks(bytes)
                    .map(|own| {
                        own.chunks(2 * precision.bytes())
                            .map(|pair| decode(precision, pair))
                            .collect()
                    })
                    .collect()
            };
            let read = |(staging, flag): (&Buffer, u32)| {
                (flag == 0)
                    .then(|| context.map(staging, staging.size(), &receipt.index, decoded))
                    .transpose()
            };
            staged.iter().zip(flags).map(read).collect()
        }))
    }

    fn submit_if_full(&mut self) -> Result<()> {
        let dispatches = &self.recorded.dispatches;
        let is_full = dispatches.len() >= SUBMIT_DISPATCHES
            || self.next_submit(dispatches) < dispatches.len();
        if is_full { self.submit() } else { Ok(()) }
    }

    /// How many of these `dispatches` one submit may take.
    fn next_submit(&self, dispatches: &[Dispatch]) -> usize {
        let mut work = 0;
        let fitting = dispatches.iter().take_while(|dispatch| {
            work += dispatch.work() * self.sizes.layout.seeds;
            work <= SUBMIT_WORK
        });
        fitting.count().max(1)
    }

    /// Sends what is recorded. One submit runs while the next is encoded, and no more queue up.
    fn submit(&mut self) -> Result<()> {
        let Recorded {
            dispatches,
            moved,
            mut terms,
            scalars,
        } = std::mem::take(&mut self.recorded);
        let (context, layout) = (&self.context, &self.sizes.layout);
        if dispatches.is_empty() {
            return context.check();
        }
        let pitch = (4 * FIELDS.len())
            .next_multiple_of(context.device.limits().min_storage_buffer_offset_alignment as usize);
        let mut headers = vec![0; pitch * dispatches.len()];
        for (room, dispatch) in headers.chunks_mut(pitch).zip(&dispatches) {
            let words = dispatch.words(self.fixed.array_pitch, layout.seeds);
            room[..size_of_val(&words)].copy_from_slice(bytemuck::bytes_of(&words));
        }
        // No binding may be empty.
        terms.push([0; 4]);
        let mut reals = Vec::new();
        encode(
            layout.precision,
            scalars.into_iter().chain([0.0]),
            &mut reals,
        );
        let given = [&headers[..], bytemuck::cast_slice(&terms), &reals].map(|bytes| {
            let buffer = context.buffer(bytes.len(), BufferUsages::STORAGE);
            context.queue.write_buffer(&buffer, 0, bytes);
            buffer
        });
        self.traffic.dispatches += dispatches.len() as u64;
        self.traffic.bytes += (moved * layout.precision.bytes()) as u64;
        let mut first = 0;
        while first < dispatches.len() {
            let count = self.next_submit(&dispatches[first..]);
            let encoder = self.encode(&dispatches[first..][..count], &given, first, pitch);
            if let Some(earlier) = self.running.replace(self.context.submit(encoder)?) {
                self.context.wait(Some(earlier))?;
            }
            first += count;
        }
        self.context.check()
    }

    /// The `given` buffers hold the headers, terms and scalars. These `dispatches` have the headers
    /// from the `first` on.
    fn encode(
        &self,
        dispatches: &[Dispatch],
        given: &[Buffer; 3],
        first: usize,
        pitch: usize,
    ) -> wgpu::CommandEncoder {
        let [fixed, indices, planes] = &self.buffers;
        let mut encoder = self
            .context
            .device
            .create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        let mut offset = first * pitch;
        for of_one_set in dispatches.chunk_by(|a, b| a.parameter_set == b.parameter_set) {
            let arrays = &self.arrays[of_one_set[0].parameter_set];
            let buffers = given
                .iter()
                .chain([fixed, indices, arrays, planes, &self.status.words]);
            let bind_group = self.context.bind(&self.bind_layout, pitch, buffers);
            for dispatch in of_one_set {
                let groups = dispatch.range.len().div_ceil(THREADS);
                pass.set_pipeline(&self.pipelines[dispatch.kernel]);
                pass.set_bind_group(0, &bind_group, &[offset as u32]);
                pass.dispatch_workgroups(
                    groups.min(GROUPS_PER_AXIS) as u32,
                    groups.div_ceil(GROUPS_PER_AXIS) as u32,
                    self.sizes.layout.seeds as u32,
                );
                offset += pitch;
            }
        }
        drop(pass);
        encoder
    }
}

impl SpectralDevice for WallGpu {
    fn set_table(&mut self, parameter_set: usize, table: usize, values: &[f64]) -> Result<()> {
        self.upload(
            None,
            self.fixed.parameter_sets[parameter_set].tables[table],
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
        let values = self
            .sizes
            .coefficient(self.sizes.layout.stages[stage].coefficients[index], values);
        self.upload(
            None,
            self.fixed.parameter_sets[parameter_set].coefficients[stage] + index * values.len(),
            &values,
        )
    }
}

impl Device for WallGpu {
    fn spectral(&mut self) -> Option<&mut dyn SpectralDevice> {
        Some(self)
    }

    fn statistics_reducer(&mut self) -> Option<&mut dyn StatisticsReducer> {
        Some(self)
    }

    fn write(&mut self, member: usize, array: usize, amplitudes: &[Complex64]) -> Result<()> {
        let (parameter_set, address) = self.address(member, self.start_of(array));
        self.upload(
            Some(parameter_set),
            address,
            bytemuck::cast_slice(amplitudes),
        )
    }

    fn copy_out(&mut self, arrays: &[usize]) -> Result<PendingArrays> {
        let starts: Vec<usize> = arrays.iter().map(|&array| self.start_of(array)).collect();
        self.download(&starts, self.sizes.layout.modes.len())
    }

    fn swap(&mut self, first: usize, second: usize) {
        self.places.swap(first, second);
    }

    fn run(&mut self, passes: Passes<'_, '_>, step: u64) -> Result<()> {
        let step = self.status.count(step) as usize;
        for (parameter_set, pass) in (0..self.arrays.len())
            .flat_map(|number| passes(number).iter().map(move |pass| (number, pass)))
        {
            let Self {
                sizes,
                fixed,
                places,
                scalars,
                recorded,
                ..
            } = self;
            Recorder {
                sizes,
                fixed,
                places,
                parameter_set,
                step,
                recorded,
            }
            .pass(pass, &mut scalars[parameter_set]);
            self.submit_if_full()?;
        }
        Ok(())
    }

    fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        self.submit()?;
        self.traffic.read_backs += u64::from(self.status.read(&self.context, measures, reports)?);
        Ok(())
    }

    fn traffic(&self) -> Option<Traffic> {
        Some(self.traffic)
    }
}

impl StatisticsReducer for WallGpu {
    fn statistics(&mut self, passes: Passes<'_, '_>) -> Result<Vec<Vec<Statistics>>> {
        let mut count = 0;
        for (parameter_set, transform) in
            (0..self.arrays.len()).filter_map(|own| Some((own, passes(own)[0].transform()?)))
        {
            self.compile(transform.stage + 1)?;
            let Self {
                sizes,
                fixed,
                places,
                recorded,
                ..
            } = self;
            Recorder {
                sizes,
                fixed,
                places,
                parameter_set,
                step: 0,
                recorded,
            }
            .statistics(transform);
            count = sizes.layout.stages[transform.stage].statistics;
            self.submit_if_full()?;
        }
        let len = SHARE_PAIRS * self.sizes.all_pieces();
        let members = self.download(&[self.sizes.first_share()], count * len)?()?.into_iter();
        let members = members
            .map(|own| own.map_or_else(|| vec![f64::NAN.into(); count * len], |own| own.concat()));
        Ok(members
            .map(|shares| {
                shares
                    .chunks(len)
                    .map(|own| self.sizes.statistics(own))
                    .collect()
            })
            .collect())
    }
}
