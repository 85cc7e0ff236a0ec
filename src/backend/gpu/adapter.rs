//! Finds the machine's GPU adapters.

use std::fmt;

use crate::error::{Error, Result};
use crate::text::names;

/// The share of its memory budget that a device may be asked for.
const BUDGET_PERCENT: u8 = 95;

#[derive(Clone)]
pub(crate) struct Adapter {
    pub(super) handle: wgpu::Adapter,
    pub info: wgpu::AdapterInfo,
    /// The adapter's own limits, unless a test has lowered them.
    pub limits: wgpu::Limits,
    pub has_f64: bool,
    /// Whether a buffer can be marked so that a barrier shows its stores to other threads.
    pub has_coherent_buffers: bool,
}

impl Adapter {
    /// Every adapter that runs compute shaders, the likely fastest first.
    pub fn all() -> Vec<Self> {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.flags = wgpu::InstanceFlags::empty();
        descriptor = descriptor.with_env();
        // Without a threshold, Vulkan and DirectX drivers page a case that is too large, or reset
        // the device. It is set last because `with_env` clears it.
        descriptor.memory_budget_thresholds.for_resource_creation = Some(BUDGET_PERCENT);
        let instance = wgpu::Instance::new(descriptor);
        let handles = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
        let computes = |handle: &wgpu::Adapter| {
            handle
                .get_downlevel_capabilities()
                .flags
                .contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        };
        let describe = |handle: wgpu::Adapter| Self {
            info: handle.get_info(),
            limits: handle.limits(),
            has_f64: handle.features().contains(wgpu::Features::SHADER_F64),
            has_coherent_buffers: handle
                .features()
                .contains(wgpu::Features::MEMORY_DECORATION_COHERENT),
            handle,
        };
        let mut adapters: Vec<Self> = handles.into_iter().filter(computes).map(describe).collect();
        adapters.sort_by_key(|adapter| {
            (
                adapter.is_software(),
                adapter.info.device_type != wgpu::DeviceType::DiscreteGpu,
            )
        });
        adapters
    }

    /// The adapters whose name or graphics API holds `wanted`, in either case. It fails if there
    /// is none.
    pub fn matching(wanted: Option<&str>) -> Result<Vec<Self>> {
        let all = Self::all();
        if all.is_empty() {
            return Err(Error::input(
                "no GPU adapter was found; install a Vulkan, Metal or DirectX 12 driver (on \
                 Debian, mesa-vulkan-drivers), or use --backend cpu",
            ));
        }
        let Some(wanted) = wanted else { return Ok(all) };
        let is_wanted = |adapter: &&Self| {
            adapter
                .to_string()
                .to_lowercase()
                .contains(&wanted.to_lowercase())
        };
        let found: Vec<Self> = all.iter().filter(is_wanted).cloned().collect();
        if found.is_empty() {
            return Err(Error::input(names::unknown(
                "adapter",
                wanted,
                all.iter().map(|adapter| adapter.info.name.as_str()),
            )));
        }
        Ok(found)
    }

    /// Rotates the adapters that are like the first, so that the rank at each `place` on a machine
    /// begins with a different one.
    pub fn round_robin(mut adapters: Vec<Self>, place: usize) -> Vec<Self> {
        let kind = |adapter: &Self| (adapter.info.device_type, adapter.info.backend);
        let first = adapters.first().map(kind);
        let mut alike: Vec<Self> = adapters
            .extract_if(.., |adapter| Some(kind(adapter)) == first)
            .collect();
        let turn = place % alike.len().max(1);
        alike.rotate_left(turn);
        [alike, adapters].concat()
    }

    pub fn is_software(&self) -> bool {
        self.info.device_type == wgpu::DeviceType::Cpu
    }

    /// Whether its memory is the machine's main memory.
    pub fn shares_memory(&self) -> bool {
        matches!(
            self.info.device_type,
            wgpu::DeviceType::Cpu | wgpu::DeviceType::IntegratedGpu
        )
    }

    /// The name and the version of its driver, as far as the driver tells them.
    pub fn driver(&self) -> String {
        let told = format!("{} {}", self.info.driver, self.info.driver_info);
        if told.trim().is_empty() {
            self.info.backend.to_string()
        } else {
            told.trim().to_owned()
        }
    }

    pub fn kind(&self) -> &'static str {
        match self.info.device_type {
            wgpu::DeviceType::DiscreteGpu => "discrete",
            wgpu::DeviceType::IntegratedGpu => "integrated",
            wgpu::DeviceType::VirtualGpu => "virtual",
            wgpu::DeviceType::Cpu => "software",
            wgpu::DeviceType::Other => "other",
        }
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "{} ({} adapter, {})",
            self.info.name,
            self.kind(),
            self.info.backend
        )
    }
}
