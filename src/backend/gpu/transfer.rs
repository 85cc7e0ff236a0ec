//! Moves numbers between the host and the heap.

use std::ops::Range;

use bytemuck::pod_read_unaligned;
use num_complex::Complex64;

use super::pipelines::encode;
use super::{Gpu, NO_BLOW_UP, WORD};
use crate::backend::device::Parcel;
use crate::error::Result;
use crate::precision::Precision;

/// The most complex numbers that go to or from the device in one piece.
const TRANSFER_PAIRS: usize = 1 << 20;

fn decode(precision: Precision, pair: &[u8]) -> Complex64 {
    match precision {
        Precision::F32 => {
            let [re, im]: [f32; 2] = pod_read_unaligned(pair);
            Complex64::new(re.into(), im.into())
        }
        Precision::F64 => pod_read_unaligned(pair),
    }
}

impl Gpu {
    pub(super) fn upload(&mut self, address: u32, values: &[f64]) -> Result<()> {
        // A write takes effect before the next submit, so what was recorded before it must go first.
        self.submit()?;
        let mut bytes = Vec::new();
        for (part, first) in values.chunks(2 * TRANSFER_PAIRS).zip((address as usize..).step_by(TRANSFER_PAIRS)) {
            let pairs = part.len().div_ceil(2);
            bytes.clear();
            encode(self.design.layout.precision, part, &mut bytes);
            bytes.resize(pairs * self.design.heap.pair_bytes, 0);
            let mut rest = &bytes[..];
            for (bank, range) in self.design.heap.pieces(first..first + pairs) {
                let (piece, later) = rest.split_at((range.end - range.start) as usize);
                self.context.queue.write_buffer(&self.pipelines.banks[bank], range.start, piece);
                rest = later;
            }
            // Waiting frees the staging copy, of which there would else be one for every table at once.
            self.context.queue.submit([]);
            self.context.wait(None)?;
        }
        Ok(())
    }

    /// Queues a copy of `len` numbers from each of `addresses`, and does not wait for it.
    pub(super) fn download(&mut self, addresses: &[u32], len: usize) -> Result<Parcel> {
        self.submit()?;
        let (context, heap, precision) = (self.context.clone(), &self.design.heap, self.design.layout.precision);
        let mut encoder = context.device.create_command_encoder(&Default::default());
        let flag = context.buffer(WORD as usize, wgpu::BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(&self.pipelines.status, 0, &flag, 0, WORD);
        let mut copy = |(bank, bytes): (usize, Range<u64>)| {
            let staging = context.buffer((bytes.end - bytes.start) as usize, wgpu::BufferUsages::MAP_READ);
            encoder.copy_buffer_to_buffer(&self.pipelines.banks[bank], bytes.start, &staging, 0, staging.size());
            staging
        };
        let mut stage = |&address: &u32| -> Vec<wgpu::Buffer> {
            let part = |first: usize| address as usize + first..address as usize + len.min(first + TRANSFER_PAIRS);
            (0..len).step_by(TRANSFER_PAIRS).flat_map(|first| heap.pieces(part(first))).map(&mut copy).collect()
        };
        let staged: Vec<Vec<wgpu::Buffer>> = addresses.iter().map(&mut stage).collect();
        let (submission, pair_bytes) = (context.queue.submit([encoder.finish()]), heap.pair_bytes);
        Ok(Box::new(move || {
            if context.map(&flag, WORD, submission.clone(), pod_read_unaligned::<u32>)? != NO_BLOW_UP {
                return Ok(None);
            }
            let collect = |pieces: Vec<wgpu::Buffer>| {
                let mut values = Vec::with_capacity(len);
                for piece in pieces {
                    let take =
                        |bytes: &[u8]| values.extend(bytes.chunks(pair_bytes).map(|pair| decode(precision, pair)));
                    context.map(&piece, piece.size(), submission.clone(), take)?;
                }
                Ok(values)
            };
            staged.into_iter().map(collect).collect::<Result<_>>().map(Some)
        }))
    }
}
