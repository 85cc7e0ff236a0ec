//! A stage's pointwise program, with the coefficients that it reads.

use super::compile::compile;
use super::program::RowProgram;
use crate::backend::cpu::simd::lanes::{Lanes, Pair};
use crate::backend::device::StageLayout;

/// A coefficient's values, in the order in which the transforms leave the grid. They are indexed
/// [batch][row][pair along the row], with a single entry along any index that they do not vary
/// with.
pub(crate) struct Coefficient<P> {
    pub batches: usize,
    /// The rows in a batch, which lie along y on a periodic 3D grid.
    pub rows: usize,
    pub row_len: usize,
    pub values: Vec<P>,
}

impl<P> Coefficient<P> {
    /// A coefficient on a 1D grid.
    pub fn of_one_row(values: Vec<P>) -> Self {
        Self {
            batches: 1,
            rows: 1,
            row_len: values.len(),
            values,
        }
    }
}

pub(crate) struct RowStage<L: Lanes> {
    pub program: RowProgram,
    pub coefficients: Vec<Coefficient<Pair<L>>>,
}

impl<L: Lanes> RowStage<L> {
    /// The coefficients are empty until they are set.
    pub fn new(stage: &StageLayout) -> Self {
        let empty = |_| Coefficient {
            batches: 0,
            rows: 0,
            row_len: 0,
            values: Vec::new(),
        };
        Self {
            program: compile(&stage.plan),
            coefficients: stage.coefficients.iter().map(empty).collect(),
        }
    }
}

/// The pairs in a buffer that serves each of the `stages`, with lines `pitch` apart.
pub(crate) fn row_room<L: Lanes>(stages: &[RowStage<L>], pitch: usize) -> usize {
    let rooms = stages.iter().map(|stage| stage.program.room(pitch));
    rooms.max().unwrap_or(0)
}
