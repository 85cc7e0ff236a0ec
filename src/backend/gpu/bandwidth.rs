//! Measures how fast an adapter copies its own memory, which bounds the speed of a large step.

use std::time::Instant;

use wgpu::BufferUsages;

use super::adapter::Adapter;
use super::runtime::context::Context;
use super::runtime::shader::{FixedKernel, shaders};
use crate::error::{Error, Result};
use crate::precision::Precision;

/// Two buffers of this size exceed any GPU's cache.
const BUFFER_BYTES: u64 = 256 << 20;
/// What a workgroup of `shaders/copy.wgsl` copies.
const GROUP_BYTES: u64 = 256 * 16;
/// The workgroups along the first axis of a dispatch.
const GROUPS_ACROSS: u64 = 256;
/// Each way of copying is repeated until one round takes this long.
const ROUND_SECONDS: f64 = 0.05;
/// Each round has twice the copies of the one before.
const MOST_ROUNDS: u32 = 10;

impl Adapter {
    /// The bytes read and written in a second, by the driver's own copy or by a kernel, whichever
    /// is faster.
    pub fn copy_bytes_per_second(&self) -> Result<f64> {
        let context = Context::open(self, Precision::F32)?;
        let most = BUFFER_BYTES
            .min(self.limits.max_buffer_size)
            .min(self.limits.max_storage_buffer_binding_size);
        let rows = most / (GROUP_BYTES * GROUPS_ACROSS);
        let bytes = rows * GROUP_BYTES * GROUPS_ACROSS;
        let buffer = || {
            context.buffer(
                bytes as usize,
                BufferUsages::STORAGE | BufferUsages::COPY_SRC,
            )
        };
        let [source, target] = context
            .allocate(|| [buffer(), buffer()])
            .ok_or_else(|| Error::run(format!("{self} has too little free memory to be timed")))?;

        let kernel = FixedKernel::new(
            &context.device,
            "copy",
            shaders!("copy"),
            &[&source, &target],
        );
        let by_kernel = seconds_per_copy(&context, |encoder| {
            kernel.dispatch(encoder, [GROUPS_ACROSS as u32, rows as u32])
        })?;
        let by_driver = seconds_per_copy(&context, |encoder| {
            encoder.copy_buffer_to_buffer(&source, 0, &target, 0, bytes)
        })?;
        Ok(2.0 * bytes as f64 / by_kernel.min(by_driver))
    }
}

/// The best time of several rounds. The first round also clears the buffers and wakes the GPU, so
/// there is always a second.
fn seconds_per_copy(context: &Context, copy: impl Fn(&mut wgpu::CommandEncoder)) -> Result<f64> {
    let round = |copies: u32| -> Result<f64> {
        let mut encoder = context.encoder();
        for _ in 0..copies {
            copy(&mut encoder);
        }
        let began = Instant::now();
        context.verify(&context.submit_with_receipt(encoder)?)?;
        Ok(began.elapsed().as_secs_f64() / f64::from(copies))
    };
    let mut best = round(1)?;
    for copies in (0..MOST_ROUNDS).map(|doublings| 1 << doublings) {
        let seconds = round(copies)?;
        best = best.min(seconds);
        if seconds * f64::from(copies) >= ROUND_SECONDS {
            break;
        }
    }
    Ok(best)
}
