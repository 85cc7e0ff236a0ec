//! Has Mesa's AMD driver compile a kernel for a card that is not there. wgpu cannot open that
//! device, so this is plain Vulkan.

use std::collections::BTreeMap;
use std::error::Error;

use ash::khr::pipeline_executable_properties;
use ash::vk;
use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

const AMD: u32 = 0x1002;
/// The bindings are the header, and more storage buffers than any of these kernels has.
const BINDINGS: u32 = 8;

pub struct Compiler {
    device: ash::Device,
    properties: pipeline_executable_properties::Device,
    layout: vk::PipelineLayout,
    /// The entry keeps the Vulkan library loaded.
    _entry: ash::Entry,
}

/// The SPIR-V that wgpu would make, with or without its run-time `checks`.
fn spirv(source: &str, checks: bool) -> Result<Vec<u32>> {
    let module =
        naga::front::wgsl::parse_str(source).map_err(|error| error.emit_to_string(source))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::FLOAT64).validate(&module)?;
    let index = if checks {
        BoundsCheckPolicy::Restrict
    } else {
        BoundsCheckPolicy::Unchecked
    };
    let options = spv::Options {
        bounds_check_policies: BoundsCheckPolicies {
            index,
            ..Default::default()
        },
        force_loop_bounding: checks,
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    };
    Ok(spv::write_vec(&module, &info, &options, None)?)
}

impl Compiler {
    /// Call this before any thread starts.
    pub fn new(family: &str) -> Result<Self> {
        // SAFETY: no other thread reads the environment. The rest is FFI, with arguments that
        // outlive each call.
        unsafe {
            std::env::set_var("RADV_FORCE_FAMILY", family);
            let entry = ash::Entry::load()?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
            let instance = entry.create_instance(
                &vk::InstanceCreateInfo::default().application_info(&application),
                None,
            )?;
            let is_amd = |&card: &vk::PhysicalDevice| {
                instance.get_physical_device_properties(card).vendor_id == AMD
            };
            let card = instance
                .enumerate_physical_devices()?
                .into_iter()
                .find(is_amd);
            let card = card
                .ok_or("Mesa's AMD driver was not found; on Debian, install mesa-vulkan-drivers")?;
            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = [pipeline_executable_properties::NAME.as_ptr()];
            let mut reports = vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default()
                .pipeline_executable_info(true);
            let features = vk::PhysicalDeviceFeatures::default().robust_buffer_access(true);
            let description = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .enabled_features(&features)
                .push_next(&mut reports);
            let device = instance.create_device(card, &description, None)?;
            let binding = |number: u32| {
                let kind = if number == 0 {
                    vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC
                } else {
                    vk::DescriptorType::STORAGE_BUFFER
                };
                let layout = vk::DescriptorSetLayoutBinding::default()
                    .binding(number)
                    .descriptor_count(1);
                layout
                    .descriptor_type(kind)
                    .stage_flags(vk::ShaderStageFlags::COMPUTE)
            };
            let bindings: Vec<_> = (0..BINDINGS).map(binding).collect();
            let sets = [device.create_descriptor_set_layout(
                &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
                None,
            )?];
            let layout = device.create_pipeline_layout(
                &vk::PipelineLayoutCreateInfo::default().set_layouts(&sets),
                None,
            )?;
            Ok(Self {
                properties: pipeline_executable_properties::Device::new(&instance, &device),
                device,
                layout,
                _entry: entry,
            })
        }
    }

    /// What the compiler counts of a kernel, by name.
    pub fn statistics(&self, source: &str, checks: bool) -> Result<BTreeMap<String, u64>> {
        let words = spirv(source, checks)?;
        // SAFETY: FFI. Each statistic of this driver is an integer.
        unsafe {
            let module = self
                .device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&words), None)?;
            let stage = vk::PipelineShaderStageCreateInfo::default()
                .stage(vk::ShaderStageFlags::COMPUTE)
                .module(module)
                .name(c"main");
            let flags = vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR;
            let description = vk::ComputePipelineCreateInfo::default()
                .flags(flags)
                .stage(stage)
                .layout(self.layout);
            let pipelines = self.device.create_compute_pipelines(
                vk::PipelineCache::null(),
                &[description],
                None,
            );
            let executable = vk::PipelineExecutableInfoKHR::default()
                .pipeline(pipelines.map_err(|(_, error)| error)?[0]);

            let mut statistics = BTreeMap::new();
            for statistic in self
                .properties
                .get_pipeline_executable_statistics(&executable)?
            {
                statistics.insert(
                    statistic.name_as_c_str()?.to_string_lossy().into_owned(),
                    statistic.value.u64,
                );
            }
            Ok(statistics)
        }
    }
}
