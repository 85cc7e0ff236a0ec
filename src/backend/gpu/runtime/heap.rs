//! Gives every array, table and work space an address in one heap, which is cut into buffers, the
//! banks, that are as large as a binding may be. Anything may lie across a cut.

use std::ops::Range;

use crate::backend::device::{Layout, subject};
use crate::error::{Error, Result};
use crate::text::format;

pub(crate) const WORD: usize = size_of::<u32>();

/// The uniform header, and the storage buffers of commands, scalars and the status.
pub(crate) const OTHER_BINDINGS: u32 = 4;
/// Each access to the heap chooses among the banks, so a shader grows with their number.
const MOST_BANKS: u32 = 64;
/// A bank holds at most this many complex numbers.
const LARGEST_BANK: u64 = 1 << 30;
/// Everything starts on a cache line.
pub(crate) const ALIGNMENT: usize = 16;

/// The heap holds only reals, so a word is kept as its two halves, which f32 has exactly.
pub(crate) fn word_as_reals(word: u32) -> [f64; 2] {
    [word & 0xffff, word >> 16].map(f64::from)
}

/// Addresses and sizes count complex numbers.
#[derive(Clone)]
pub(crate) struct Heap {
    pub pair_bytes: usize,
    pub bank_room: usize,
    most_banks: usize,
    pub used: usize,
}

impl Heap {
    pub fn new(layout: &Layout, limits: &wgpu::Limits) -> Self {
        let pair_bytes = 2 * layout.precision.bytes();
        let binding = limits
            .max_storage_buffer_binding_size
            .min(limits.max_buffer_size);
        let bank_room = (binding / pair_bytes as u64).min(LARGEST_BANK) as usize;
        // The header is no storage buffer.
        let free_bindings = limits
            .max_storage_buffers_per_shader_stage
            .saturating_sub(OTHER_BINDINGS - 1);
        Self {
            pair_bytes,
            bank_room: bank_room / ALIGNMENT * ALIGNMENT,
            most_banks: free_bindings.min(MOST_BANKS) as usize,
            used: 0,
        }
    }

    /// The address of `pairs` complex numbers. It is of use only if `check` passes afterwards.
    pub fn allocate(&mut self, pairs: usize) -> u32 {
        let address = self.used as u32;
        let aligned = pairs.div_ceil(ALIGNMENT).saturating_mul(ALIGNMENT);
        self.used = self.used.saturating_add(aligned);
        address
    }

    pub fn bytes(&self) -> f64 {
        self.used as f64 * self.pair_bytes as f64
    }

    /// Each bank that `addresses` touch, with their bytes in it.
    pub fn pieces(&self, addresses: Range<usize>) -> impl Iterator<Item = (usize, Range<u64>)> {
        let banks = addresses.start / self.bank_room..addresses.end.div_ceil(self.bank_room);
        banks.map(move |bank| {
            let byte = |address: usize| {
                let in_bank = address.saturating_sub(bank * self.bank_room);
                (in_bank.min(self.bank_room) * self.pair_bytes) as u64
            };
            (bank, byte(addresses.start)..byte(addresses.end))
        })
    }

    /// Fails if a shader could not reach all that has been allocated.
    pub fn check(&self, layout: &Layout) -> Result<()> {
        let room = (self.most_banks * self.bank_room).min(u32::MAX as usize);
        if self.used <= room {
            return Ok(());
        }
        Err(Error::input(format!(
            "{} needs {} on the GPU, and a shader can reach {} on this adapter; use a smaller \
             grid or --backend cpu",
            subject(&layout.modes.grid, layout.members()),
            format::bytes(self.bytes()),
            format::bytes(room as f64 * self.pair_bytes as f64),
        )))
    }
}
