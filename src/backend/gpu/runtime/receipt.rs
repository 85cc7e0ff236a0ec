//! Proves that submitted work has run, by a count that the device keeps and the host compares with
//! its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::heap::WORD;
use super::shader::{FixedKernel, shaders};

#[derive(Clone)]
pub(crate) struct Counter {
    completed: wgpu::Buffer,
    increment: FixedKernel,
    submitted: Arc<AtomicU32>,
}

/// A submit that ends by copying the device's count to `staging`.
pub(crate) struct Receipt {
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
        let increment = FixedKernel::new(device, "receipt", shaders!("receipt"), &[&completed]);
        Self {
            completed,
            increment,
            submitted: Arc::default(),
        }
    }

    /// Ends `encoder` with the count, and with a copy of it if there is a `staging` buffer. Gives
    /// what the device's count should then be.
    pub fn count(&self, encoder: &mut wgpu::CommandEncoder, staging: Option<&wgpu::Buffer>) -> u32 {
        self.increment.dispatch(encoder, [1, 1]);
        if let Some(staging) = staging {
            encoder.copy_buffer_to_buffer(&self.completed, 0, staging, 0, WORD as u64);
        }
        self.submitted
            .fetch_add(1, Ordering::Relaxed)
            .wrapping_add(1)
    }
}
