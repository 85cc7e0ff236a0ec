//! Moves numbers between the host and the device.

use std::ops::Range;
use std::sync::atomic::Ordering;

use bytemuck::pod_read_unaligned;
use num_complex::Complex64;

use super::Gpu;
use super::context::Context;
use super::heap::WORD;
use super::pipelines::encode;
use crate::backend::device::PendingArrays;
use crate::error::Result;
use crate::precision::Precision;

/// The most complex numbers that come from the device in one piece.
const TRANSFER_PAIRS: usize = 1 << 20;
/// The most bytes that go to the device in one write. The host waits once so many are on their way.
const WRITE_BYTES: usize = 8 << 20;
/// Each write takes a buffer of its own, so even a short one counts as this many bytes.
const LEAST_STAGED: usize = 32 << 10;

pub(super) fn decode(precision: Precision, pair: &[u8]) -> Complex64 {
    match precision {
        Precision::F32 => {
            let [re, im]: [f32; 2] = pod_read_unaligned(pair);
            Complex64::new(re.into(), im.into())
        }
        Precision::F64 => pod_read_unaligned(pair),
    }
}

impl Context {
    /// Writes `bytes` from `offset` on. That takes effect before any work that has not been
    /// submitted yet.
    pub fn write(&self, buffer: &wgpu::Buffer, offset: usize, bytes: &[u8]) -> Result<()> {
        for (piece, offset) in bytes
            .chunks(WRITE_BYTES)
            .zip((offset..).step_by(WRITE_BYTES))
        {
            self.queue.write_buffer(buffer, offset as u64, piece);
            let staged = piece.len().max(LEAST_STAGED);
            // Waiting frees the staging copies, which would else be as large as all that is
            // written.
            if self.staged_bytes.fetch_add(staged, Ordering::Relaxed) + staged >= WRITE_BYTES {
                self.staged_bytes.store(0, Ordering::Relaxed);
                self.queue.submit([]);
                self.wait(None)?;
            }
        }
        self.check()
    }

    /// As `write`, for `values` in the device's precision, from the buffer's real number `first`
    /// on.
    pub fn write_reals(&self, buffer: &wgpu::Buffer, first: usize, values: &[f64]) -> Result<()> {
        let real_bytes = self.precision.bytes();
        let piece_len = WRITE_BYTES / real_bytes;
        let mut bytes = Vec::new();
        for (piece, first) in values.chunks(piece_len).zip((first..).step_by(piece_len)) {
            bytes.clear();
            encode(self.precision, piece.iter().copied(), &mut bytes);
            self.write(buffer, first * real_bytes, &bytes)?;
        }
        Ok(())
    }
}

impl Gpu {
    pub(super) fn upload(&mut self, address: usize, mut values: &[f64]) -> Result<()> {
        // A write takes effect before the next submit, so what was recorded before it must go
        // first.
        self.submit()?;
        let real_bytes = self.context.precision.bytes();
        for (bank, bytes) in self
            .kernel_plan
            .heap
            .pieces(address..address + values.len().div_ceil(2))
        {
            let room = (bytes.end - bytes.start) as usize / real_bytes;
            let (in_bank, rest) = values.split_at(room.min(values.len()));
            self.context.write_reals(
                &self.pipelines.banks[bank],
                bytes.start as usize / real_bytes,
                in_bank,
            )?;
            values = rest;
        }
        Ok(())
    }

    /// Queues a copy of each member's `own` numbers, which are a `pitch` apart, at each of
    /// `addresses`. It does not wait for it.
    pub(super) fn download(
        &mut self,
        addresses: &[u32],
        [own, pitch]: [usize; 2],
    ) -> Result<PendingArrays> {
        self.submit()?;
        let members = self.kernel_plan.layout.members();
        let len = (members - 1) * pitch + own;
        let (context, heap, precision) = (
            self.context.clone(),
            &self.kernel_plan.heap,
            self.kernel_plan.layout.precision,
        );
        let mut encoder = context.device.create_command_encoder(&Default::default());
        let flags = context.buffer(WORD * members, wgpu::BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(&self.pipelines.status.words, 0, &flags, 0, flags.size());
        let mut copy = |(bank, bytes): (usize, Range<u64>)| {
            let staging = context.buffer(
                (bytes.end - bytes.start) as usize,
                wgpu::BufferUsages::MAP_READ,
            );
            encoder.copy_buffer_to_buffer(
                &self.pipelines.banks[bank],
                bytes.start,
                &staging,
                0,
                staging.size(),
            );
            staging
        };
        let mut stage = |&address: &u32| -> Vec<wgpu::Buffer> {
            let part = |first: usize| {
                address as usize + first..address as usize + len.min(first + TRANSFER_PAIRS)
            };
            (0..len)
                .step_by(TRANSFER_PAIRS)
                .flat_map(|first| heap.pieces(part(first)))
                .map(&mut copy)
                .collect()
        };
        let staged: Vec<Vec<wgpu::Buffer>> = addresses.iter().map(&mut stage).collect();
        let (receipt, pair_bytes) = (context.submit_with_receipt(encoder)?, heap.pair_bytes);
        Ok(Box::new(move || {
            context.verify(&receipt)?;
            let sound = |flags: &[u8]| {
                flags
                    .chunks(WORD)
                    .map(|flag| (flag == [0; WORD]).then(Vec::new))
                    .collect()
            };
            let mut spectra: Vec<Option<Vec<_>>> =
                context.map(&flags, flags.size(), &receipt.index, sound)?;
            for pieces in staged {
                let mut values = Vec::with_capacity(len);
                for piece in pieces {
                    let take = |bytes: &[u8]| {
                        values.extend(bytes.chunks(pair_bytes).map(|pair| decode(precision, pair)))
                    };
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
