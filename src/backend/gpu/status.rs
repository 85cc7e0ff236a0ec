//! The words in which kernels report blow-ups, speeds and changes. `shaders/common.wgsl` has their layout.

use bytemuck::pod_read_unaligned;

use super::context::Context;
use super::heap::WORD;
use crate::backend::device::{Change, Report, larger};
use crate::error::Result;

pub(super) struct Status {
    pub words: wgpu::Buffer,
    staging: wgpu::Buffer,
    /// The step that the flags count from, while there are steps that they have not been read for.
    first_unchecked_step: Option<u64>,
}

fn bytes(members: usize, measures: usize) -> usize {
    2 * WORD * members * (1 + measures)
}

impl Status {
    pub fn new(context: &Context, members: usize, measures: usize) -> Self {
        let words =
            context.buffer(bytes(members, measures), wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC);
        let staging = context.buffer(bytes(members, measures), wgpu::BufferUsages::MAP_READ);
        Self { words, staging, first_unchecked_step: None }
    }

    /// The number by which kernels know this step.
    pub fn count(&mut self, step: u64) -> u32 {
        (step - *self.first_unchecked_step.get_or_insert(step)).min(u64::from(u32::MAX - 1)) as u32
    }

    /// Waits for the work that has been sent, and clears the words. It tells whether there was any step to read.
    pub fn read(&mut self, context: &Context, measures: usize, reports: &mut [Report]) -> Result<bool> {
        let Some(first_step) = self.first_unchecked_step.take() else { return Ok(false) };
        let (members, bytes) = (reports.len(), bytes(reports.len(), measures));
        context.read(&self.words, 0, bytes as u64, &self.staging, |words| {
            let word = |index: usize| pod_read_unaligned::<u32>(&words[WORD * index..][..WORD]);
            let size = |index: usize| f64::from(f32::from_bits(word(index))).powi(4);
            for (member, report) in reports.iter_mut().enumerate() {
                report.blow_up = (word(member) != 0).then(|| first_step + u64::from(!word(member)));
                report.speed = larger(report.speed, size(members + member));
                let firsts = (1..=measures).map(|entry| 2 * (members * entry + member));
                report.changes.clear();
                report.changes.extend(firsts.map(|first| Change { moved: size(first), size: size(first + 1) }));
            }
        })?;
        context.queue.write_buffer(&self.words, 0, &vec![0; bytes]);
        Ok(true)
    }
}
