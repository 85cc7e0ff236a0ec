//! One dispatch of a kernel, and what it works on.

use super::header::{HEADER_FIELDS, Header, RECORD_WORDS};
use super::pattern::{Pattern, TermList};
use super::plan::KernelPlan;

/// What a dispatch works on.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// The step, as the status counts it.
    pub step: u32,
    pub first_member: usize,
    /// The entries of each array.
    pub array_len: usize,
}

impl Scope {
    /// The arrays of the layout, from the first member on.
    pub fn new(kernel_plan: &KernelPlan, step: u32) -> Self {
        Self {
            step,
            first_member: 0,
            array_len: kernel_plan.shape.array_len,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Dispatch {
    pub kernel: usize,
    pub header: Header,
    /// The workgroups of each member.
    pub groups: usize,
    /// What the dispatch reads and writes, for all its members.
    pub bytes: u64,
    /// The numbers that it loads and stores, also from a cache. They count only between walls,
    /// where a product with a matrix takes far longer than its bytes would tell.
    pub work: usize,
}

impl Dispatch {
    /// The terms of its inputs and of its sums.
    pub fn terms(&self) -> usize {
        (self.header.end - self.header.first_input) as usize
    }

    /// The pattern of one `list` of its terms, which are among the `words`.
    pub(super) fn pattern(&self, list: TermList, words: &[[u32; 4]]) -> Option<Pattern> {
        Pattern::of(self.kernel, list, &words[list.range(&self.header)])
    }

    /// Has the dispatch use the straight code for one `list` of its terms, if its kernel has that.
    pub(super) fn mark_pattern(
        &mut self,
        kernel_plan: &KernelPlan,
        list: TermList,
        words: &[[u32; 4]],
    ) {
        let Some(pattern) = self.pattern(list, words) else {
            return;
        };
        let Some(number) = kernel_plan.patterns.number_of(&pattern) else {
            return;
        };
        match list {
            TermList::Inputs => self.header.input_pattern = number,
            TermList::Sums => self.header.sum_pattern = number,
        }
        let entries = self.header.array_len as usize * kernel_plan.members_per_dispatch();
        let spared = pattern.spared_reals() * entries * kernel_plan.layout.precision.bytes();
        // Between walls, only the first piece of a dispatch has its bytes.
        self.bytes = self.bytes.saturating_sub(spared as u64);
    }

    /// The words from which the persistent kernel reads the header and the number of the kernel.
    pub(super) fn record(&self) -> [[u32; 4]; RECORD_WORDS] {
        let mut record = [[0; 4]; RECORD_WORDS];
        let (header, rest) = record.as_flattened_mut().split_at_mut(HEADER_FIELDS.len());
        header.copy_from_slice(bytemuck::cast_slice(&[self.header]));
        rest[0] = self.kernel as u32;
        record
    }
}

/// Which product of which mean a reduction adds up.
#[derive(Clone, Copy)]
pub(crate) struct ProductPlace {
    pub mean: usize,
    pub product: usize,
    /// How many means are taken at once.
    pub means: usize,
}
