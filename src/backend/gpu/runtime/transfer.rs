//! Converts numbers to and from the device's precision, and writes them to its buffers.

use std::sync::atomic::Ordering;

use bytemuck::pod_read_unaligned;
use num_complex::Complex64;

use super::context::Context;
use crate::error::Result;
use crate::precision::Precision;

/// The most bytes that go to the device in one write. The host waits once so many are on their way.
const WRITE_BYTES: usize = 8 << 20;
/// Each write takes a buffer of its own, so even a short one counts as this many bytes.
const LEAST_STAGED: usize = 32 << 10;

/// Appends `values` as the device stores them.
pub(crate) fn encode(precision: Precision, values: impl Iterator<Item = f64>, bytes: &mut Vec<u8>) {
    match precision {
        Precision::F32 => bytes.extend(values.flat_map(|value| (value as f32).to_ne_bytes())),
        Precision::F64 => bytes.extend(values.flat_map(f64::to_ne_bytes)),
    }
}

pub(crate) fn decode_reals(precision: Precision, bytes: &[u8]) -> Vec<f64> {
    match precision {
        Precision::F32 => {
            let values: Vec<f32> = bytemuck::pod_collect_to_vec(bytes);
            values.into_iter().map(f64::from).collect()
        }
        Precision::F64 => bytemuck::pod_collect_to_vec(bytes),
    }
}

pub(super) fn decode_pair(precision: Precision, pair: &[u8]) -> Complex64 {
    match precision {
        Precision::F32 => {
            let [re, im]: [f32; 2] = pod_read_unaligned(pair);
            Complex64::new(re.into(), im.into())
        }
        Precision::F64 => pod_read_unaligned(pair),
    }
}

impl Context {
    /// Writes `bytes` from `offset` on. The write takes effect before any work that has not been
    /// submitted yet.
    pub fn write(&self, buffer: &wgpu::Buffer, offset: usize, bytes: &[u8]) -> Result<()> {
        let offsets = (offset..).step_by(WRITE_BYTES);
        for (piece, offset) in bytes.chunks(WRITE_BYTES).zip(offsets) {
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

    /// Writes `values` in the device's precision, from the buffer's real number `first` on.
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
