//! Moves numbers between the host and the heap.

use std::ops::Range;

use bytemuck::pod_read_unaligned;
use num_complex::Complex64;

use super::Gpu;
use super::heap::WORD;
use super::pipelines::encode;
use crate::backend::device::PendingArrays;
use crate::error::Result;
use crate::precision::Precision;

/// The most complex numbers that go to or from the device in one piece.
const TRANSFER_PAIRS: usize = 1 << 20;
/// Each write takes a buffer of its own, so even a short one counts as this many.
const LEAST_STAGED: usize = 1 << 12;

pub(super) fn decode(precision: Precision, pair: &[u8]) -> Complex64 {
    match precision {
        Precision::F32 => {
            let [re, im]: [f32; 2] = pod_read_unaligned(pair);
            Complex64::new(re.into(), im.into())
        }
        Precision::F64 => pod_read_unaligned(pair),
    }
}

impl Gpu {
    pub(super) fn upload(&mut self, address: usize, values: &[f64]) -> Result<()> {
        // A write takes effect before the next submit, so what was recorded before it must go first.
        self.submit()?;
        let mut bytes = Vec::new();
        for (part, first) in values.chunks(2 * TRANSFER_PAIRS).zip((address..).step_by(TRANSFER_PAIRS)) {
            let pairs = part.len().div_ceil(2);
            bytes.clear();
            encode(self.kernel_plan.layout.precision, part.iter().copied(), &mut bytes);
            bytes.resize(pairs * self.kernel_plan.heap.pair_bytes, 0);
            let mut rest = &bytes[..];
            for (bank, range) in self.kernel_plan.heap.pieces(first..first + pairs) {
                let (piece, later) = rest.split_at((range.end - range.start) as usize);
                self.context.queue.write_buffer(&self.pipelines.banks[bank], range.start, piece);
                rest = later;
            }
            // Waiting frees the staging copy, of which there would else be one for every table at once.
            self.staged += pairs.max(LEAST_STAGED);
            if self.staged >= TRANSFER_PAIRS {
                self.staged = 0;
                self.context.queue.submit([]);
                self.context.wait(None)?;
            }
        }
        Ok(())
    }

    /// Queues a copy of each member's `own` numbers, which are a `pitch` apart, at each of `addresses`. It does not wait for it.
    pub(super) fn download(&mut self, addresses: &[u32], [own, pitch]: [usize; 2]) -> Result<PendingArrays> {
        self.submit()?;
        let members = self.kernel_plan.layout.members();
        let len = (members - 1) * pitch + own;
        let (context, heap, precision) =
            (self.context.clone(), &self.kernel_plan.heap, self.kernel_plan.layout.precision);
        let mut encoder = context.device.create_command_encoder(&Default::default());
        let flags = context.buffer(WORD * members, wgpu::BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(&self.pipelines.status.words, 0, &flags, 0, flags.size());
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
        let (receipt, pair_bytes) = (context.submit_with_receipt(encoder)?, heap.pair_bytes);
        Ok(Box::new(move || {
            context.verify(&receipt)?;
            let sound = |flags: &[u8]| flags.chunks(WORD).map(|flag| (flag == [0; WORD]).then(Vec::new)).collect();
            let mut spectra: Vec<Option<Vec<_>>> = context.map(&flags, flags.size(), &receipt.index, sound)?;
            for pieces in staged {
                let mut values = Vec::with_capacity(len);
                for piece in pieces {
                    let take =
                        |bytes: &[u8]| values.extend(bytes.chunks(pair_bytes).map(|pair| decode(precision, pair)));
                    context.map(&piece, piece.size(), &receipt.index, take)?;
                }
                for (member, spectra) in spectra.iter_mut().enumerate() {
                    let own = if members == 1 {
                        std::mem::take(&mut values)
                    } else {
                        values[member * pitch..][..own].to_vec()
                    };
                    if let Some(spectra) = spectra {
                        spectra.push(own);
                    }
                }
            }
            Ok(spectra)
        }))
    }
}
