//! Gives every array, table and work space an address in one of a few large buffers, the banks.

use crate::backend::device::Layout;
use crate::error::{Error, Result};
use crate::text::format;

/// An address is a bank's number above this many bits of offset, counted in complex numbers.
pub(super) const OFFSET_BITS: u32 = 27;
/// The uniform header, and the storage buffers of commands, scalars and the status.
pub(super) const OTHER_BINDINGS: u32 = 4;

pub(super) fn bank_and_offset(address: u32) -> (usize, u64) {
    ((address >> OFFSET_BITS) as usize, u64::from(address & ((1 << OFFSET_BITS) - 1)))
}

pub(super) struct Heap {
    /// The complex numbers in each bank.
    pub banks: Vec<usize>,
    pub pair_bytes: usize,
    bank_room: usize,
    most_banks: usize,
    /// All that was asked for, and the largest single request.
    requested: f64,
    largest: usize,
    overflowed: bool,
}

impl Heap {
    pub fn new(layout: &Layout, limits: &wgpu::Limits) -> Self {
        let pair_bytes = 2 * layout.precision.bytes();
        let binding = limits.max_storage_buffer_binding_size.min(limits.max_buffer_size);
        Self {
            banks: Vec::new(),
            pair_bytes,
            bank_room: (binding / pair_bytes as u64).min(1 << OFFSET_BITS) as usize,
            most_banks: limits
                .max_storage_buffers_per_shader_stage
                .saturating_sub(OTHER_BINDINGS - 1)
                .min(1 << (32 - OFFSET_BITS)) as usize,
            requested: 0.0,
            largest: 0,
            overflowed: false,
        }
    }

    /// The address of `pairs` complex numbers. It is of use only if `check` passes afterwards.
    pub fn allocate(&mut self, pairs: usize) -> u32 {
        // Each starts on a cache line.
        let pairs = pairs.next_multiple_of(16);
        self.requested += pairs as f64;
        self.largest = self.largest.max(pairs);
        let bank = self.banks.iter().position(|used| used + pairs <= self.bank_room).unwrap_or(self.banks.len());
        if pairs > self.bank_room || bank == self.most_banks {
            self.overflowed = true;
            return 0;
        }
        self.banks.resize(self.banks.len().max(bank + 1), 0);
        self.banks[bank] += pairs;
        ((bank << OFFSET_BITS) + self.banks[bank] - pairs) as u32
    }

    pub fn bytes(&self) -> f64 {
        self.requested * self.pair_bytes as f64
    }

    pub fn check(&self, layout: &Layout) -> Result<()> {
        if !self.overflowed {
            return Ok(());
        }
        let size = |pairs: usize| format::bytes(pairs as f64 * self.pair_bytes as f64);
        Err(Error::input(format!(
            "a {} grid needs {} on the GPU, in pieces of up to {}, and the adapter binds {} buffers of {}; use a smaller grid or --backend cpu",
            layout.modes.grid,
            format::bytes(self.bytes()),
            size(self.largest),
            self.most_banks,
            size(self.bank_room),
        )))
    }
}
