//! The buffers and pipelines of a kernel plan. Each is made once, and one bind group serves every
//! kernel.

use std::collections::btree_map::{BTreeMap, Entry};

use wgpu::BufferUsages;

use super::commands::{Commands, Dispatch, Header, SUBMIT_DISPATCHES, SUBMIT_SCALARS};
use super::context::Context;
use super::kernel_plan::KernelPlan;
use super::status::Status;
use super::timer::Timer;
use crate::backend::device::subject;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::text::format;

pub(super) struct Pipelines {
    pub banks: Vec<wgpu::Buffer>,
    pub status: Status,
    headers: wgpu::Buffer,
    words: wgpu::Buffer,
    scalars: wgpu::Buffer,
    bind_layout: wgpu::BindGroupLayout,
    /// `None` once a buffer has been replaced.
    bind_group: Option<wgpu::BindGroup>,
    layout: wgpu::PipelineLayout,
    /// By kernel. One that is merged into the first has none, and one for diagnostics has none
    /// until it is used.
    pipelines: BTreeMap<usize, wgpu::ComputePipeline>,
    header_pitch: usize,
    /// Kept between submits, so that encoding allocates nothing.
    bytes: Vec<u8>,
}

/// Appends `values` as the device stores them.
pub(super) fn encode(precision: Precision, values: impl Iterator<Item = f64>, bytes: &mut Vec<u8>) {
    match precision {
        Precision::F32 => bytes.extend(values.flat_map(|value| (value as f32).to_ne_bytes())),
        Precision::F64 => bytes.extend(values.flat_map(f64::to_ne_bytes)),
    }
}

impl Pipelines {
    pub fn new(context: &Context, kernel_plan: &KernelPlan) -> Result<Self> {
        let device = &context.device;
        let header_pitch = size_of::<Header>()
            .next_multiple_of(device.limits().min_uniform_buffer_offset_alignment as usize);
        let shared = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
        let bank =
            |(_, bytes): (usize, std::ops::Range<u64>)| context.buffer(bytes.end as usize, shared);
        let Some(banks) = context.allocate(|| {
            kernel_plan
                .heap
                .pieces(0..kernel_plan.heap.used)
                .map(bank)
                .collect::<Vec<_>>()
        }) else {
            let (subject, needed) = (
                subject(&kernel_plan.layout.modes.grid, kernel_plan.layout.members()),
                format::bytes(kernel_plan.bytes()),
            );
            return Err(Error::input(format!(
                "{subject} needs {needed} on the GPU, more than it has free; use a smaller grid or --backend cpu"
            )));
        };
        let headers = context.buffer(2 * SUBMIT_DISPATCHES * header_pitch, BufferUsages::UNIFORM);
        let words = context.buffer(
            2 * SUBMIT_SCALARS * size_of::<[u32; 4]>(),
            BufferUsages::STORAGE,
        );
        let scalars = context.buffer(
            2 * SUBMIT_SCALARS * kernel_plan.layout.precision.bytes(),
            BufferUsages::STORAGE,
        );
        let status = Status::new(context, &kernel_plan.layout);

        let (bind_layout, layout) =
            layouts(device, wgpu::BufferBindingType::Uniform, 2, 1 + banks.len());
        let mut own = Self {
            banks,
            status,
            headers,
            words,
            scalars,
            bind_layout,
            bind_group: None,
            layout,
            pipelines: BTreeMap::new(),
            header_pitch,
            bytes: Vec::new(),
        };
        let mut for_steps = kernel_plan
            .dispatched()
            .filter(|&kernel| !kernel_plan.kernels[kernel].is_for_diagnostics);
        for_steps
            .try_for_each(|kernel| own.compile(context, kernel_plan, kernel))
            .map(|()| own)
    }

    /// Each kernel is then compiled again when it is next used.
    pub fn forget_kernels(&mut self) {
        self.pipelines.clear();
    }

    /// Compiles a kernel, unless that has been done.
    fn compile(
        &mut self,
        context: &Context,
        kernel_plan: &KernelPlan,
        kernel: usize,
    ) -> Result<()> {
        let Entry::Vacant(entry) = self.pipelines.entry(kernel) else {
            return Ok(());
        };
        let (name, source) = (
            kernel_plan.name(&kernel_plan.kernels[kernel]),
            kernel_plan.source(kernel),
        );
        let (descriptor, checks) = (
            module(&name, &source),
            wgpu::ShaderRuntimeChecks::all(cfg!(test)),
        );
        // SAFETY: the host writes every address and loop bound of these kernels, within the buffers
        // that it makes here. The checks add up to a tenth to their instructions
        // (`benches/gpu_compiler`), and stay on in the unit tests.
        let module = unsafe {
            context
                .device
                .create_shader_module_trusted(descriptor, checks)
        };
        entry.insert(link(&context.device, &self.layout, &name, &module)?);
        context.check()
    }

    pub fn submit(
        &mut self,
        context: &Context,
        kernel_plan: &KernelPlan,
        parameter_sets: &[Commands],
        timer: Option<&Timer>,
    ) -> Result<wgpu::SubmissionIndex> {
        let commands = &parameter_sets[0];
        commands
            .dispatches
            .iter()
            .try_for_each(|dispatch| self.compile(context, kernel_plan, dispatch.kernel))?;
        context
            .queue
            .write_buffer(&self.words, 0, bytemuck::cast_slice(&commands.words));
        self.bytes.clear();
        let scalars = (0..commands.scalars.len()).flat_map(|index| {
            parameter_sets
                .iter()
                .map(move |parameter_set| parameter_set.scalars[index])
        });
        encode(kernel_plan.layout.precision, scalars, &mut self.bytes);
        // One pass of many parameter sets may have more than any submit of one.
        if self.bytes.len() as u64 > self.scalars.size() {
            (self.scalars, self.bind_group) = (
                context.buffer(self.bytes.len(), BufferUsages::STORAGE),
                None,
            );
        }
        context.queue.write_buffer(&self.scalars, 0, &self.bytes);
        let bind_group = self.bind_group.take().unwrap_or_else(|| self.bind(context));
        let bind_group = &*self.bind_group.insert(bind_group);

        self.bytes.clear();
        let mut encoder = context.device.create_command_encoder(&Default::default());
        // Only a whole pass can be timed.
        let per_pass = if timer.is_some() {
            1
        } else {
            commands.dispatches.len()
        };
        for (number, dispatches) in commands.dispatches.chunks(per_pass).enumerate() {
            let timestamp_writes = timer.map(|timer| timer.writes(number));
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
                label: None,
                timestamp_writes,
            });
            for Dispatch { kernel, header, .. } in dispatches {
                let groups = if kernel_plan.is_merged(*kernel) {
                    1
                } else {
                    kernel_plan.kernels[*kernel].groups
                };
                let offset = self.bytes.len();
                self.bytes.extend_from_slice(bytemuck::bytes_of(header));
                self.bytes.resize(offset + self.header_pitch, 0);
                pass.set_pipeline(&self.pipelines[kernel]);
                pass.set_bind_group(0, bind_group, &[offset as u32]);
                pass.dispatch_workgroups(
                    groups.min(kernel_plan.groups_per_axis) as u32,
                    groups.div_ceil(kernel_plan.groups_per_axis) as u32,
                    kernel_plan.layout.members() as u32,
                );
            }
        }
        context.queue.write_buffer(&self.headers, 0, &self.bytes);
        context.submit(encoder)
    }

    fn bind(&self, context: &Context) -> wgpu::BindGroup {
        let buffers = [
            &self.headers,
            &self.words,
            &self.scalars,
            &self.status.words,
        ]
        .into_iter()
        .chain(&self.banks);
        context.bind(&self.bind_layout, self.header_pitch, buffers)
    }
}

/// For a header, and then so many buffers that are only `read` and that are `written`.
pub(super) fn layouts(
    device: &wgpu::Device,
    header: wgpu::BufferBindingType,
    read: usize,
    written: usize,
) -> (wgpu::BindGroupLayout, wgpu::PipelineLayout) {
    let storage = (0..read + written).map(|index| wgpu::BufferBindingType::Storage {
        read_only: index < read,
    });
    let entry = |(binding, ty)| {
        let ty = wgpu::BindingType::Buffer {
            ty,
            has_dynamic_offset: binding == 0,
            min_binding_size: None,
        };
        wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty,
            count: None,
        }
    };
    let entries: Vec<_> = (0..)
        .zip([header].into_iter().chain(storage))
        .map(entry)
        .collect();
    let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: None,
        entries: &entries,
    });
    let descriptor = wgpu::PipelineLayoutDescriptor {
        label: None,
        bind_group_layouts: &[Some(&layout)],
        immediate_size: 0,
    };
    let pipelines = device.create_pipeline_layout(&descriptor);
    (layout, pipelines)
}

pub(super) fn compile(
    device: &wgpu::Device,
    layout: &wgpu::PipelineLayout,
    name: &str,
    source: &str,
) -> Result<wgpu::ComputePipeline> {
    link(
        device,
        layout,
        name,
        &device.create_shader_module(module(name, source)),
    )
}

fn module<'a>(name: &'a str, source: &'a str) -> wgpu::ShaderModuleDescriptor<'a> {
    wgpu::ShaderModuleDescriptor {
        label: Some(name),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    }
}

fn link(
    device: &wgpu::Device,
    layout: &wgpu::PipelineLayout,
    name: &str,
    module: &wgpu::ShaderModule,
) -> Result<wgpu::ComputePipeline> {
    let messages = pollster::block_on(module.get_compilation_info()).messages;
    if let Some(fault) = messages
        .iter()
        .find(|message| message.message_type == wgpu::CompilationMessageType::Error)
    {
        return Err(Error::run(format!(
            "the GPU cannot compile a kernel; use --backend cpu\n{}",
            fault.message.trim()
        )));
    }
    Ok(
        device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(name),
            layout: Some(layout),
            module,
            entry_point: Some("main"),
            // Every cell is written before it is read.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        }),
    )
}
