//! What is known of a batch with spectral walls before its matrices are made.

use crate::backend::device::Layout;
use crate::backend::gpu::kernels::plan::KernelPlan;
use crate::error::Result;

pub(crate) struct WallPlan {
    /// The heap of this plan has no room yet for the registers and the matrices.
    pub(super) kernel_plan: KernelPlan,
}

impl WallPlan {
    pub fn new(layout: &Layout, limits: &wgpu::Limits) -> Result<Self> {
        let kernel_plan = KernelPlan::new(layout, limits, false)?;
        Ok(Self { kernel_plan })
    }

    /// About the bytes on the device, if so many numbers are in matrices.
    pub fn bytes(&self, matrix_entries: f64) -> f64 {
        let KernelPlan { layout, shape, .. } = &self.kernel_plan;
        let [inputs, products] = layout.transforms();
        let registers = 2 * inputs + 4 * products + 4;
        let register_len = shape.wall_points.unwrap_or(1) * shape.fourier.len();
        let register_reals = 2.0 * (registers * register_len) as f64 * layout.members() as f64;
        let reals = register_reals + 4.0 * matrix_entries;
        self.kernel_plan.bytes() + reals * layout.precision.bytes() as f64
    }

    /// The name and the WGSL of each kernel.
    pub fn sources(&self) -> Vec<(String, String)> {
        self.kernel_plan.sources().collect()
    }
}
