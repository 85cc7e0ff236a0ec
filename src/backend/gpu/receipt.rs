//! Proves that submitted work has run, by a count that the device keeps and the host compares with
//! its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::heap::WORD;
use super::shader::{lone_kernel, shaders};

#[derive(Clone)]
pub(super) struct Counter {
    completed: wgpu::Buffer,
    pipeline: wgpu::ComputePipeline,
    bind_group: wgpu::BindGroup,
    submitted: Arc<AtomicU32>,
}

/// A submit that ends by copying the device's count to `staging`.
pub(super) struct Receipt {
    pub index: wgpu::SubmissionIndex,
    pub staging: wgpu::Buffer,
    pub expected: u32,
}

impl Counter {
    pub fn new(device: &wgpu::Device) -> Self {
        let completed = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: WORD as u64,
            usage: wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        let (pipeline, bind_group) =
            lone_kernel(device, "receipt", shaders!("receipt"), &[&completed]);
        Self {
            completed,
            pipeline,
            bind_group,
            submitted: Arc::default(),
        }
    }

    /// Ends `encoder` with the count, and with a copy of it if there is a `staging` buffer. Gives
    /// what it should then be.
    pub fn count(&self, encoder: &mut wgpu::CommandEncoder, staging: Option<&wgpu::Buffer>) -> u32 {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bind_group, &[]);
        pass.dispatch_workgroups(1, 1, 1);
        drop(pass);
        staging.inspect(|staging| {
            encoder.copy_buffer_to_buffer(&self.completed, 0, staging, 0, WORD as u64)
        });
        self.submitted
            .fetch_add(1, Ordering::Relaxed)
            .wrapping_add(1)
    }
}
