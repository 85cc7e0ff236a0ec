//! Turns the files in `shaders/` into pipelines.

use crate::error::{Error, Result};
use crate::precision::Precision;

/// The text of the files of these names, one after another.
macro_rules! shaders {
    ($($name:literal),+) => {
        concat!($(
            include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl")),
            "\n"
        ),+)
    };
}

pub(crate) use shaders;

/// The files mark their literals as f64, because an unmarked literal may be rounded to f32. This
/// function gives them the `precision` of the run.
pub(crate) fn in_precision(precision: Precision, source: String) -> String {
    match precision {
        Precision::F64 => format!("enable wgpu_f64;\n{source}"),
        Precision::F32 => ('0'..='9').fold(source, |source, digit| {
            source.replace(&format!("{digit}lf"), &format!("{digit}f"))
        }),
    }
}

/// The bindings of some kernels: a uniform header that each dispatch picks, and storage buffers.
pub(crate) struct Bindings {
    device: wgpu::Device,
    group_layout: wgpu::BindGroupLayout,
    pipeline_layout: wgpu::PipelineLayout,
    /// The bytes from one header to the next.
    pub header_pitch: usize,
}

impl Bindings {
    /// After the header come so many buffers that are only `read`, and so many that are `written`.
    pub fn new(device: &wgpu::Device, header_bytes: usize, read: usize, written: usize) -> Self {
        let storage = (0..read + written).map(|index| wgpu::BufferBindingType::Storage {
            read_only: index < read,
        });
        let types = [wgpu::BufferBindingType::Uniform]
            .into_iter()
            .chain(storage);
        let entry = |(binding, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer {
                ty,
                has_dynamic_offset: binding == 0,
                min_binding_size: None,
            },
            count: None,
        };
        let entries: Vec<_> = (0..).zip(types).map(entry).collect();
        let group_layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        let pipeline_layout = device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&group_layout)],
            immediate_size: 0,
        });
        let alignment = device.limits().min_uniform_buffer_offset_alignment as usize;
        Self {
            device: device.clone(),
            group_layout,
            pipeline_layout,
            header_pitch: header_bytes.next_multiple_of(alignment),
        }
    }

    /// Appends a header to the contents of the buffer of headers.
    pub fn push_header(&self, header: &impl bytemuck::NoUninit, bytes: &mut Vec<u8>) {
        let end = bytes.len() + self.header_pitch;
        bytes.extend_from_slice(bytemuck::bytes_of(header));
        bytes.resize(end, 0);
    }

    pub fn bind<'a>(
        &self,
        headers: &'a wgpu::Buffer,
        storage: impl IntoIterator<Item = &'a wgpu::Buffer>,
    ) -> wgpu::BindGroup {
        let one_header = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: headers,
            offset: 0,
            size: wgpu::BufferSize::new(self.header_pitch as u64),
        });
        let storage = storage.into_iter().map(wgpu::Buffer::as_entire_binding);
        let resources = [one_header].into_iter().chain(storage);
        bind_in_order(&self.device, &self.group_layout, resources)
    }

    /// Compiles a kernel with wgpu's checks of bounds.
    pub fn compile(&self, name: &str, source: &str) -> Result<wgpu::ComputePipeline> {
        let module = self
            .device
            .create_shader_module(module_descriptor(name, source));
        self.link(name, &module)
    }

    pub fn link(&self, name: &str, module: &wgpu::ShaderModule) -> Result<wgpu::ComputePipeline> {
        let messages = pollster::block_on(module.get_compilation_info()).messages;
        let fault = messages
            .iter()
            .find(|message| message.message_type == wgpu::CompilationMessageType::Error);
        if let Some(fault) = fault {
            return Err(Error::run(format!(
                "the GPU cannot compile a kernel; use --backend cpu\n{}",
                fault.message.trim()
            )));
        }
        let descriptor = wgpu::ComputePipelineDescriptor {
            label: Some(name),
            layout: Some(&self.pipeline_layout),
            module,
            entry_point: Some("main"),
            // Every cell of workgroup memory is written before it is read.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        };
        Ok(self.device.create_compute_pipeline(&descriptor))
    }
}

pub(crate) fn module_descriptor<'a>(
    name: &'a str,
    source: &'a str,
) -> wgpu::ShaderModuleDescriptor<'a> {
    wgpu::ShaderModuleDescriptor {
        label: Some(name),
        source: wgpu::ShaderSource::Wgsl(source.into()),
    }
}

fn bind_in_order<'a>(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    resources: impl Iterator<Item = wgpu::BindingResource<'a>>,
) -> wgpu::BindGroup {
    let entries: Vec<_> = (0..)
        .zip(resources)
        .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
        .collect();
    device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout,
        entries: &entries,
    })
}

/// A kernel that has no header, and always works on the same buffers.
#[derive(Clone)]
pub(crate) struct FixedKernel {
    pipeline: wgpu::ComputePipeline,
    bind_group: wgpu::BindGroup,
}

impl FixedKernel {
    /// The `buffers` are bound in order.
    pub fn new(device: &wgpu::Device, name: &str, source: &str, buffers: &[&wgpu::Buffer]) -> Self {
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(name),
            layout: None,
            module: &device.create_shader_module(module_descriptor(name, source)),
            entry_point: Some("main"),
            compilation_options: Default::default(),
            cache: None,
        });
        let resources = buffers.iter().map(|buffer| buffer.as_entire_binding());
        let bind_group = bind_in_order(device, &pipeline.get_bind_group_layout(0), resources);
        Self {
            pipeline,
            bind_group,
        }
    }

    pub fn dispatch(&self, encoder: &mut wgpu::CommandEncoder, [across, down]: [u32; 2]) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bind_group, &[]);
        pass.dispatch_workgroups(across, down, 1);
    }
}
