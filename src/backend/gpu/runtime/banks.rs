//! The buffers that hold a heap, and the copies between them and the host.

use std::ops::Range;

use num_complex::Complex64;
use wgpu::{Buffer, BufferUsages};

use super::context::Context;
use super::heap::{Heap, WORD};
use super::queue::Queue;
use super::transfer::decode_pair;
use crate::backend::device::{Layout, PendingArrays, subject};
use crate::error::{Error, Result};
use crate::text::format;

/// The most complex numbers that come from the device in one piece.
const TRANSFER_PAIRS: usize = 1 << 20;

/// How each member's numbers lie after an address: `len` of them, with the members `pitch` apart.
#[derive(Clone, Copy)]
pub(crate) struct MemberSpan {
    pub len: usize,
    pub pitch: usize,
}

impl MemberSpan {
    /// The span of members that follow each other with no gap.
    pub fn packed(len: usize) -> Self {
        Self { len, pitch: len }
    }
}

pub(crate) struct Banks {
    pub buffers: Vec<Buffer>,
    heap: Heap,
    members: usize,
}

impl Banks {
    pub fn allocate(context: &Context, heap: &Heap, layout: &Layout) -> Result<Self> {
        let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
        let create = || {
            heap.pieces(0..heap.used)
                .map(|(_, bytes)| context.buffer(bytes.end as usize, usage))
                .collect()
        };
        let Some(buffers) = context.allocate(create) else {
            let subject = subject(&layout.modes.grid, layout.members());
            let needed = format::bytes(heap.bytes());
            return Err(Error::input(format!(
                "{subject} needs {needed} on the GPU, more than it has free; use a smaller grid \
                 or --backend cpu"
            )));
        };
        Ok(Self {
            buffers,
            heap: heap.clone(),
            members: layout.members(),
        })
    }

    /// Writes real `values` from `address` on, before any work that has not been submitted yet.
    pub fn upload(&self, context: &Context, address: usize, mut values: &[f64]) -> Result<()> {
        let real_bytes = context.precision.bytes();
        let addresses = address..address + values.len().div_ceil(2);
        for (bank, bytes) in self.heap.pieces(addresses) {
            let room = (bytes.end - bytes.start) as usize / real_bytes;
            let (in_bank, rest) = values.split_at(room.min(values.len()));
            let first = bytes.start as usize / real_bytes;
            context.write_reals(&self.buffers[bank], first, in_bank)?;
            values = rest;
        }
        Ok(())
    }

    /// Queues a copy of each member's numbers at each of the `addresses`, and does not wait for it.
    pub fn download(
        &self,
        queue: &Queue,
        addresses: &[u32],
        span: MemberSpan,
    ) -> Result<PendingArrays> {
        let context = queue.context.clone();
        let members = self.members;
        let total_len = (members - 1) * span.pitch + span.len;

        let mut encoder = context.encoder();
        let blow_ups = context.buffer(WORD * members, BufferUsages::MAP_READ);
        encoder.copy_buffer_to_buffer(&queue.status.words, 0, &blow_ups, 0, blow_ups.size());
        let staged: Vec<Vec<Buffer>> = addresses
            .iter()
            .map(|&address| address as usize..address as usize + total_len)
            .map(|range| self.stage(&context, &mut encoder, range))
            .collect();
        let receipt = context.submit_with_receipt(encoder)?;

        let pair_bytes = self.heap.pair_bytes;
        Ok(Box::new(move || {
            context.verify(&receipt)?;
            let mut arrays: Vec<Option<Vec<Vec<Complex64>>>> =
                context.map(&blow_ups, blow_ups.size(), &receipt.index, |words| {
                    let is_sound = words.chunks(WORD).map(|word| word == [0; WORD]);
                    is_sound.map(|is_sound| is_sound.then(Vec::new)).collect()
                })?;
            for pieces in staged {
                let mut values = Vec::with_capacity(total_len);
                for piece in pieces {
                    context.map(&piece, piece.size(), &receipt.index, |bytes| {
                        let pairs = bytes.chunks(pair_bytes);
                        values.extend(pairs.map(|pair| decode_pair(context.precision, pair)));
                    })?;
                }
                for (member, of_member) in arrays.iter_mut().enumerate() {
                    let Some(of_member) = of_member else { continue };
                    of_member.push(if members == 1 {
                        std::mem::take(&mut values)
                    } else {
                        values[member * span.pitch..][..span.len].to_vec()
                    });
                }
            }
            Ok(arrays)
        }))
    }

    /// Encodes copies of these `addresses`, in order, to buffers that the host can read.
    fn stage(
        &self,
        context: &Context,
        encoder: &mut wgpu::CommandEncoder,
        addresses: Range<usize>,
    ) -> Vec<Buffer> {
        let mut staged = Vec::new();
        for start in addresses.clone().step_by(TRANSFER_PAIRS) {
            let end = addresses.end.min(start + TRANSFER_PAIRS);
            for (bank, bytes) in self.heap.pieces(start..end) {
                let size = bytes.end - bytes.start;
                let staging = context.buffer(size as usize, BufferUsages::MAP_READ);
                encoder.copy_buffer_to_buffer(&self.buffers[bank], bytes.start, &staging, 0, size);
                staged.push(staging);
            }
        }
        staged
    }
}
