//! A block's share of a table, which has a factor for each mode.

use num_traits::Float;

use super::mode_range::ModeRange;
use super::simd::lanes::{Lanes, zero};
use crate::backend::device::TableKind;
use crate::precision::Real;

/// How a table's factors are stored. The fewer numbers there are, the less a sweep waits for
/// memory.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Storage {
    /// Every mode has its own factor.
    Whole,
    /// Every lane has the same modes, so one number serves a whole vector.
    Shared,
    /// Only the modes from 0 up along x are stored. Their negatives have the same factors, times
    /// this sign.
    Mirrored(f64),
}

pub(super) struct Table<L: Lanes> {
    pub kind: TableKind,
    pub storage: Storage,
    pub values: Vec<L::Vector>,
}

impl<L: Lanes> Table<L> {
    /// The table is empty until it is `set`.
    pub fn new(kind: TableKind, interleaves: bool) -> Self {
        Self {
            kind,
            storage: if interleaves {
                Storage::Shared
            } else {
                Storage::Whole
            },
            values: Vec::new(),
        }
    }

    /// Takes the factors of the modes in `range` from those of a whole spectrum. The negative modes
    /// along x begin at the vector `first_negative`.
    pub fn set(&mut self, factors: &[f64], range: &ModeRange, first_negative: usize) {
        if self.storage == Storage::Shared {
            self.values.resize(factors.len().div_ceil(L::COUNT), zero());
            let stored = bytemuck::cast_slice_mut::<_, L::Real>(&mut self.values);
            for (stored, &factor) in stored.iter_mut().zip(factors) {
                *stored = flushed(L::Real::narrow(factor));
            }
            return;
        }
        let mut stored_range = range.clone();
        self.storage = Storage::Whole;
        if let Some(sign) = self.mirror_sign(factors, range, first_negative) {
            self.storage = Storage::Mirrored(sign);
            stored_range.vectors = first_negative;
        }
        let width = self.kind.reals_per_mode();
        self.values.resize(width * stored_range.vectors, zero());
        stored_range.copy_to_lanes::<L>(factors, width, &mut self.values, flushed);
    }

    /// Gives 1 if the factors are even along x, and −1 if they are odd.
    fn mirror_sign(
        &self,
        factors: &[f64],
        range: &ModeRange,
        first_negative: usize,
    ) -> Option<f64> {
        if self.kind == TableKind::Complex || first_negative >= range.vectors {
            return None;
        }
        let is_mirrored = |line: &[f64], sign: f64| {
            let negatives = line[first_negative..].iter().rev();
            negatives
                .zip(&line[1..])
                .all(|(negative, positive)| *negative == sign * positive)
        };
        [1.0, -1.0].into_iter().find(|&sign| {
            let mut lines = factors[range.modes.clone()].chunks(range.vectors);
            lines.all(|line| is_mirrored(line, sign))
        })
    }
}

/// Flushes a denormal to zero. Some processors are slow on denormals, and rounding would keep a
/// decayed mode among them for ever.
#[inline(always)]
fn flushed<T: Real>(value: T) -> T {
    if Float::abs(value) < T::min_positive_value() {
        T::zero()
    } else {
        value
    }
}
