//! Times each kernel by the device's own clock.

use bytemuck::pod_read_unaligned;
use wgpu::BufferUsages;

use super::context::Context;
use crate::backend::device::KernelTime;
use crate::error::Result;

const QUERY_BYTES: usize = size_of::<u64>();
/// A dispatch has a timestamp at its beginning, and one at its end.
const QUERIES_PER_DISPATCH: usize = 2;

pub(super) struct Timer {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    staging: wgpu::Buffer,
    pub kernels: Vec<KernelTime>,
}

impl Timer {
    /// A timer for kernels of these `names`, in submits of at most so many `dispatches`. There is
    /// none if the adapter has no timestamps.
    pub fn new(context: &Context, names: Vec<String>, dispatches: usize) -> Option<Self> {
        let features = context.device.features();
        if !features.contains(wgpu::Features::TIMESTAMP_QUERY) {
            return None;
        }
        let count = QUERIES_PER_DISPATCH * dispatches;
        let descriptor = wgpu::QuerySetDescriptor {
            label: None,
            ty: wgpu::QueryType::Timestamp,
            count: count as u32,
        };
        let untimed = |name| KernelTime {
            name,
            ..KernelTime::default()
        };
        Some(Self {
            queries: context.device.create_query_set(&descriptor),
            resolved: context.buffer(
                count * QUERY_BYTES,
                BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC,
            ),
            staging: context.buffer(count * QUERY_BYTES, BufferUsages::MAP_READ),
            kernels: names.into_iter().map(untimed).collect(),
        })
    }

    /// The timestamps of the pass that holds dispatch `number` of a submit.
    pub fn writes(&self, number: usize) -> wgpu::ComputePassTimestampWrites<'_> {
        let first = (QUERIES_PER_DISPATCH * number) as u32;
        wgpu::ComputePassTimestampWrites {
            query_set: &self.queries,
            beginning_of_pass_write_index: Some(first),
            end_of_pass_write_index: Some(first + 1),
        }
    }

    /// Waits for the last submit, and gives the seconds that each of its `dispatches` took.
    pub fn read_seconds(&self, context: &Context, dispatches: usize) -> Result<Vec<f64>> {
        let count = QUERIES_PER_DISPATCH * dispatches;
        let mut encoder = context.encoder();
        encoder.resolve_query_set(&self.queries, 0..count as u32, &self.resolved, 0);
        context.queue.submit([encoder.finish()]);
        let tick = 1e-9 * f64::from(context.queue.get_timestamp_period());
        let seconds = |stamps: &[u8]| {
            let [began, ended]: [u64; QUERIES_PER_DISPATCH] = pod_read_unaligned(stamps);
            tick * ended.saturating_sub(began) as f64
        };
        let bytes = (count * QUERY_BYTES) as u64;
        context.read(&self.resolved, bytes, &self.staging, |stamps| {
            stamps
                .chunks(QUERIES_PER_DISPATCH * QUERY_BYTES)
                .map(seconds)
                .collect()
        })
    }
}
