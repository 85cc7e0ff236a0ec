//! The buffers and pipelines of a design. All are made once, and one bind group serves every kernel.

use wgpu::BufferUsages;

use super::commands::{Commands, Dispatch, Header};
use super::context::Context;
use super::design::Design;
use super::timer::Timer;
use crate::backend::device::MEASURES;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::text::format;

/// A submit is sent once it holds this many dispatches or scalars. Twice as many fit its buffers,
/// which leaves room for the pass that takes it over the mark.
pub(super) const SUBMIT_DISPATCHES: usize = 512;
pub(super) const SUBMIT_SCALARS: usize = 1 << 17;
const STATUS_BYTES: usize = size_of::<u32>() * (1 + 2 * MEASURES);

pub(super) struct Pipelines {
    pub banks: Vec<wgpu::Buffer>,
    pub status: wgpu::Buffer,
    pub staging: wgpu::Buffer,
    headers: wgpu::Buffer,
    words: wgpu::Buffer,
    scalars: wgpu::Buffer,
    bind_group: wgpu::BindGroup,
    pipelines: Vec<wgpu::ComputePipeline>,
    header_pitch: usize,
    /// Kept between submits, so that encoding allocates nothing.
    bytes: Vec<u8>,
}

/// Appends `values` as the device stores them.
pub(super) fn encode(precision: Precision, values: &[f64], bytes: &mut Vec<u8>) {
    match precision {
        Precision::F32 => bytes.extend(values.iter().flat_map(|&value| (value as f32).to_ne_bytes())),
        Precision::F64 => bytes.extend_from_slice(bytemuck::cast_slice(values)),
    }
}

impl Pipelines {
    pub fn new(context: &Context, design: &Design) -> Result<Self> {
        let device = &context.device;
        let header_pitch =
            size_of::<Header>().next_multiple_of(device.limits().min_uniform_buffer_offset_alignment as usize);
        let shared = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
        let allocation = device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let banks: Vec<_> = design
            .heap
            .pieces(0..design.heap.used)
            .map(|(_, bytes)| context.buffer(bytes.end as usize, shared))
            .collect();
        if pollster::block_on(allocation.pop()).is_some() {
            let (grid, needed) = (&design.layout.modes.grid, format::bytes(design.bytes()));
            return Err(Error::input(format!(
                "a {grid} grid needs {needed} on the GPU, more than it has free; use a smaller grid or --backend cpu"
            )));
        }
        let headers = context.buffer(2 * SUBMIT_DISPATCHES * header_pitch, BufferUsages::UNIFORM);
        let words = context.buffer(2 * SUBMIT_SCALARS * size_of::<[u32; 4]>(), BufferUsages::STORAGE);
        let scalars = context.buffer(2 * SUBMIT_SCALARS * design.layout.precision.bytes(), BufferUsages::STORAGE);
        let status = context.buffer(STATUS_BYTES, shared);
        let staging = context.buffer(STATUS_BYTES, BufferUsages::MAP_READ);

        let storage = |read_only: bool| wgpu::BufferBindingType::Storage { read_only };
        let mut bindings = vec![
            (&headers, wgpu::BufferBindingType::Uniform),
            (&words, storage(true)),
            (&scalars, storage(true)),
            (&status, storage(false)),
        ];
        bindings.extend(banks.iter().map(|bank| (bank, storage(false))));
        let (layout, bind_group) = bind(device, &bindings, header_pitch);
        let pipelines = design.sources().map(|(name, source)| compile(device, &layout, &name, &source));
        let pipelines = pipelines.collect::<Result<_>>()?;
        context.check()?;
        Ok(Self {
            banks,
            status,
            staging,
            headers,
            words,
            scalars,
            bind_group,
            pipelines,
            header_pitch,
            bytes: Vec::new(),
        })
    }

    pub fn submit(
        &mut self,
        context: &Context,
        design: &Design,
        commands: &Commands,
        timer: Option<&Timer>,
    ) -> Result<wgpu::SubmissionIndex> {
        context.queue.write_buffer(&self.words, 0, bytemuck::cast_slice(&commands.words));
        self.bytes.clear();
        encode(design.layout.precision, &commands.scalars, &mut self.bytes);
        context.queue.write_buffer(&self.scalars, 0, &self.bytes);

        self.bytes.clear();
        let mut encoder = context.device.create_command_encoder(&Default::default());
        // Only a whole pass can be timed.
        let per_pass = if timer.is_some() { 1 } else { commands.dispatches.len() };
        for (number, dispatches) in commands.dispatches.chunks(per_pass).enumerate() {
            let timestamp_writes = timer.map(|timer| timer.writes(number));
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes });
            for Dispatch { kernel, header, .. } in dispatches {
                let (offset, groups) = (self.bytes.len(), design.kernels[*kernel].groups);
                self.bytes.extend_from_slice(bytemuck::bytes_of(header));
                self.bytes.resize(offset + self.header_pitch, 0);
                pass.set_pipeline(&self.pipelines[*kernel]);
                pass.set_bind_group(0, &self.bind_group, &[offset as u32]);
                pass.dispatch_workgroups(
                    groups.min(design.groups_per_axis) as u32,
                    groups.div_ceil(design.groups_per_axis) as u32,
                    1,
                );
            }
        }
        context.queue.write_buffer(&self.headers, 0, &self.bytes);
        context.queue.submit([encoder.finish()]).ok_or_else(|| context.fail("it refused its work"))
    }
}

fn bind(
    device: &wgpu::Device,
    bindings: &[(&wgpu::Buffer, wgpu::BufferBindingType)],
    header_pitch: usize,
) -> (wgpu::PipelineLayout, wgpu::BindGroup) {
    let (mut kinds, mut entries) = (Vec::new(), Vec::new());
    for (binding, &(buffer, ty)) in (0..).zip(bindings) {
        let is_header = ty == wgpu::BufferBindingType::Uniform;
        let ty = wgpu::BindingType::Buffer { ty, has_dynamic_offset: is_header, min_binding_size: None };
        kinds.push(wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None });
        let size = wgpu::BufferSize::new(header_pitch as u64).filter(|_| is_header);
        entries.push(wgpu::BindGroupEntry {
            binding,
            resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding { buffer, offset: 0, size }),
        });
    }
    let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &kinds });
    let group =
        device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries });
    (
        device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&layout)],
            immediate_size: 0,
        }),
        group,
    )
}

fn compile(
    device: &wgpu::Device,
    layout: &wgpu::PipelineLayout,
    name: &str,
    source: &str,
) -> Result<wgpu::ComputePipeline> {
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: Some(name),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    });
    let messages = pollster::block_on(module.get_compilation_info()).messages;
    if let Some(fault) = messages.iter().find(|message| message.message_type == wgpu::CompilationMessageType::Error) {
        return Err(Error::run(format!(
            "the GPU cannot compile a kernel; use --backend cpu\n{}",
            fault.message.trim()
        )));
    }
    Ok(device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: Some(name),
        layout: Some(layout),
        module: &module,
        entry_point: Some("main"),
        // Every cell is written before it is read.
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    }))
}
