//! The pipelines of a kernel plan, and the buffers of their commands. Each is made once, and one
//! bind group serves every kernel.

use std::collections::btree_map::{BTreeMap, Entry};

use wgpu::{Buffer, BufferUsages};

use super::kernels::commands::{Commands, SUBMIT_SCALARS};
use super::kernels::dispatch::Dispatch;
use super::kernels::header::Header;
use super::kernels::plan::KernelPlan;
use super::runtime::banks::Banks;
use super::runtime::context::Context;
use super::runtime::queue::{Launch, MOST_DISPATCHES, Queue};
use super::runtime::shader::{Bindings, module_descriptor};
use super::runtime::transfer::encode;
use crate::error::Result;

/// The kernels only read the words and the scalars.
const READ_BINDINGS: usize = 2;

pub(super) struct Pipelines {
    headers: Buffer,
    words: Buffer,
    scalars: Buffer,
    /// The status, and then the banks of the heap.
    written: Vec<Buffer>,
    bindings: Bindings,
    bind_group: wgpu::BindGroup,
    /// The pipelines by the number of their kernel. A kernel that is merged into the first has
    /// none, and a kernel for diagnostics has none until it is used.
    pipelines: BTreeMap<usize, wgpu::ComputePipeline>,
    /// These bytes are kept between submits, so that they need no allocation.
    bytes: Vec<u8>,
}

impl Pipelines {
    pub fn new(queue: &Queue, banks: &Banks, kernel_plan: &KernelPlan) -> Result<Self> {
        let context = &queue.context;
        let written: Vec<Buffer> = [&queue.status.words]
            .into_iter()
            .chain(&banks.buffers)
            .cloned()
            .collect();
        let bindings = Bindings::new(
            &context.device,
            size_of::<Header>(),
            READ_BINDINGS,
            written.len(),
        );
        let most_scalars = 2 * SUBMIT_SCALARS;
        let headers = context.buffer(
            MOST_DISPATCHES * bindings.header_pitch,
            BufferUsages::UNIFORM,
        );
        let words = context.buffer(most_scalars * size_of::<[u32; 4]>(), BufferUsages::STORAGE);
        let scalars = context.buffer(
            most_scalars * context.precision.bytes(),
            BufferUsages::STORAGE,
        );
        let bind_group = bindings.bind(&headers, [&words, &scalars].into_iter().chain(&written));
        let mut pipelines = Self {
            headers,
            words,
            scalars,
            written,
            bindings,
            bind_group,
            pipelines: BTreeMap::new(),
            bytes: Vec::new(),
        };
        for kernel in kernel_plan.dispatched() {
            if !kernel_plan.kernels[kernel].is_for_diagnostics {
                pipelines.compile(context, kernel_plan, kernel)?;
            }
        }
        Ok(pipelines)
    }

    /// Has each kernel compiled again when it is next used.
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
        let name = kernel_plan.name(kernel);
        let source = kernel_plan.source(kernel);
        let descriptor = module_descriptor(&name, &source);
        let checks = wgpu::ShaderRuntimeChecks::all(cfg!(test));
        // SAFETY: the host writes every address and loop bound of these kernels, within the buffers
        // that it has made for them. The checks lengthen the kernels
        // (`benches/gpu_compiler`), and stay on in the unit tests.
        let module = unsafe {
            context
                .device
                .create_shader_module_trusted(descriptor, checks)
        };
        entry.insert(self.bindings.link(&name, &module)?);
        context.check()
    }

    /// Submits the dispatches of the first of the `parameter_sets`, with the scalars of all.
    pub fn submit(
        &mut self,
        queue: &mut Queue,
        kernel_plan: &KernelPlan,
        parameter_sets: &[Commands],
    ) -> Result<()> {
        let commands = &parameter_sets[0];
        for dispatch in commands.dispatches() {
            self.compile(&queue.context, kernel_plan, dispatch.kernel)?;
        }
        let words = bytemuck::cast_slice(&commands.words);
        queue.context.queue.write_buffer(&self.words, 0, words);
        self.write_scalars(&queue.context, parameter_sets);
        for dispatches in commands.submits() {
            self.write_headers(&queue.context, dispatches);
            let launch = |(index, dispatch): (usize, &Dispatch)| Launch {
                kernel: dispatch.kernel,
                pipeline: &self.pipelines[&dispatch.kernel],
                bind_group: &self.bind_group,
                header_offset: index * self.bindings.header_pitch,
                groups: dispatch.groups,
                groups_per_axis: kernel_plan.groups_per_axis,
                members: kernel_plan.members_per_dispatch(),
                bytes: dispatch.bytes,
            };
            let launches: Vec<_> = dispatches.iter().enumerate().map(launch).collect();
            queue.submit(&launches)?;
        }
        Ok(())
    }

    /// Writes the scalars, with those of all the `parameter_sets` for one term side by side.
    fn write_scalars(&mut self, context: &Context, parameter_sets: &[Commands]) {
        let scalars = (0..parameter_sets[0].scalars.len()).flat_map(|index| {
            parameter_sets
                .iter()
                .map(move |commands| commands.scalars[index])
        });
        self.bytes.clear();
        encode(context.precision, scalars, &mut self.bytes);
        // One pass of many parameter sets may have more scalars than any submit of one set.
        if self.bytes.len() as u64 > self.scalars.size() {
            self.scalars = context.buffer(self.bytes.len(), BufferUsages::STORAGE);
            let storage = [&self.words, &self.scalars]
                .into_iter()
                .chain(&self.written);
            self.bind_group = self.bindings.bind(&self.headers, storage);
        }
        context.queue.write_buffer(&self.scalars, 0, &self.bytes);
    }

    fn write_headers(&mut self, context: &Context, dispatches: &[Dispatch]) {
        self.bytes.clear();
        for dispatch in dispatches {
            self.bindings.push_header(&dispatch.header, &mut self.bytes);
        }
        context.queue.write_buffer(&self.headers, 0, &self.bytes);
    }
}
