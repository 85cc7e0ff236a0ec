//! Numbers the noises and the random values that formulas call for.

use crate::equation::ir::numbering::number_in;

#[derive(Default)]
pub(crate) struct Randomness {
    /// The numbers in the calls of `noise`, in the order in which they were met.
    noises: Vec<u64>,
    /// How many calls of `rand` and `randn` there have been.
    calls: usize,
}

impl Randomness {
    /// The number of a new call of `rand` or `randn`. The first is 1.
    pub fn next_call(&mut self) -> usize {
        self.calls += 1;
        self.calls
    }

    /// The index of `noise(number)` among the noises. A new one is added.
    pub fn noise_index(&mut self, number: u64) -> usize {
        number_in(&mut self.noises, number)
    }

    pub fn is_used(&self) -> bool {
        !self.noises.is_empty() || self.calls > 0
    }

    pub fn into_noises(self) -> Vec<u64> {
        self.noises
    }
}
