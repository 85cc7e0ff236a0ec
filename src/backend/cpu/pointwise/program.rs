//! A pointwise program for a row, and the layout of the buffer that it works in.
//!
//! The buffer holds the *lines*, each as long as the row: the inputs, the products, and any CFL
//! speed or terms of grid sums. After them come the *chunks*: the scalars, the coefficients, and
//! the temporaries. Last comes the room for copies of a function's operands.

use crate::equation::syntax::function::{Binary, Unary};

/// The pairs in a chunk. They are few enough for all chunks to stay in the first-level cache.
pub(super) const CHUNK: usize = 32;

/// The pairs at the end of a row's buffer, for a function's results and its two operands.
pub(super) const COPIES: usize = 3 * CHUNK;

/// A place in a row's buffer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot {
    Line(usize),
    Chunk(usize),
}

#[derive(Clone, Copy)]
pub(super) enum RowInstruction {
    /// Loads the coefficient of this index.
    Coefficient(usize),
    Copy(Slot),
    Unary(Unary, Slot),
    Binary(Binary, [Slot; 2]),
    /// The third operand plus, or minus, the product of the first two.
    MultiplyAdd {
        subtracts: bool,
        operands: [Slot; 3],
    },
}

pub(crate) struct RowProgram {
    pub inputs: usize,
    pub products: usize,
    /// The number of lines in the buffer.
    pub(super) lines: usize,
    /// The number of chunks in the buffer.
    pub(super) chunks: usize,
    /// Each instruction, after the slot that it writes.
    pub(super) steps: Vec<(Slot, RowInstruction)>,
}

impl RowProgram {
    /// The pairs in a row's buffer, whose lines are `pitch` apart.
    pub fn room(&self, pitch: usize) -> usize {
        self.lines * pitch + self.chunks * CHUNK + COPIES
    }
}
