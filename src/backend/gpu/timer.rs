//! Times each kernel by the device's own clock.

use bytemuck::pod_read_unaligned;
use wgpu::BufferUsages;

use super::commands::{Dispatch, SUBMIT_DISPATCHES};
use super::context::Context;
use super::kernel_plan::KernelPlan;
use crate::backend::device::KernelTime;
use crate::error::Result;

/// Two for each dispatch that a submit can hold.
const QUERIES: usize = 4 * SUBMIT_DISPATCHES;
const QUERY_BYTES: usize = size_of::<u64>();

pub(super) struct Timer {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    staging: wgpu::Buffer,
    pub kernels: Vec<KernelTime>,
}

impl Timer {
    /// `None` if the adapter has no timestamps.
    pub fn new(context: &Context, kernel_plan: &KernelPlan) -> Option<Self> {
        let descriptor = wgpu::QuerySetDescriptor {
            label: None,
            ty: wgpu::QueryType::Timestamp,
            count: QUERIES as u32,
        };
        context
            .device
            .features()
            .contains(wgpu::Features::TIMESTAMP_QUERY)
            .then(|| Self {
                queries: context.device.create_query_set(&descriptor),
                resolved: context.buffer(
                    QUERIES * QUERY_BYTES,
                    BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC,
                ),
                staging: context.buffer(QUERIES * QUERY_BYTES, BufferUsages::MAP_READ),
                kernels: kernel_plan
                    .kernels
                    .iter()
                    .map(|kernel| KernelTime {
                        name: kernel_plan.name(kernel),
                        ..KernelTime::default()
                    })
                    .collect(),
            })
    }

    /// What times the pass that holds dispatch `number` of a submit.
    pub fn writes(&self, number: usize) -> wgpu::ComputePassTimestampWrites<'_> {
        let first = 2 * number as u32;
        wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        }
    }

    /// Waits for the submit that held `dispatches`, and adds up their times.
    pub fn collect(
        &mut self,
        context: &Context,
        dispatches: &[Dispatch],
        members: u64,
    ) -> Result<()> {
        let mut encoder = context.device.create_command_encoder(&Default::default());
        encoder.resolve_query_set(
            &self.queries,
            0..2 * dispatches.len() as u32,
            &self.resolved,
            0,
        );
        context.queue.submit([encoder.finish()]);
        let tick = 1e-9 * f64::from(context.queue.get_timestamp_period());
        context.read(
            &self.resolved,
            0,
            (2 * dispatches.len() * QUERY_BYTES) as u64,
            &self.staging,
            |bytes| {
                for (dispatch, stamps) in dispatches.iter().zip(bytes.chunks(2 * QUERY_BYTES)) {
                    let ([began, ended], own): ([u64; 2], _) = (
                        pod_read_unaligned(stamps),
                        &mut self.kernels[dispatch.kernel],
                    );
                    own.seconds += tick * ended.saturating_sub(began) as f64;
                    own.bytes += members * dispatch.bytes;
                    own.dispatches += 1;
                }
            },
        )
    }
}
