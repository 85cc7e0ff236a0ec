//! The words in which kernels report blow-ups, speeds and changes. All start as zero.

use bytemuck::pod_read_unaligned;

use super::context::Context;
use super::heap::WORD;
use crate::backend::device::{Change, Layout, Report, larger};
use crate::error::Result;

/// Where each kind of word begins. The words of one kind run over the members.
///
/// First comes the complement of the first step that blew up. Then come the CFL speeds, in a row
/// for each step that the device may run ahead. Last come the measured sums, with two words a
/// member.
#[derive(Clone, Copy)]
pub(crate) struct StatusLayout {
    members: usize,
    speed_rows: usize,
}

impl StatusLayout {
    pub fn of(layout: &Layout) -> Self {
        Self {
            members: layout.members(),
            speed_rows: layout.steps_ahead,
        }
    }

    /// The word of the first member's speed, in a step that `Status::count` has numbered.
    pub fn speed(self, step: usize) -> usize {
        self.members * (1 + step % self.speed_rows)
    }

    /// The first member's first word for this `entry` of `Report::changes`.
    pub fn measure(self, entry: usize) -> usize {
        self.members * (1 + self.speed_rows + 2 * entry)
    }
}

pub(crate) struct Status {
    pub words: wgpu::Buffer,
    pub layout: StatusLayout,
    staging: wgpu::Buffer,
    measures_speed: bool,
    /// The step that the flags count from, while there are steps that they have not been read for.
    first_unchecked_step: Option<u64>,
}

impl Status {
    pub fn new(context: &Context, layout: &Layout) -> Self {
        let bytes = WORD * StatusLayout::of(layout).measure(layout.measures);
        Self {
            words: context.buffer(
                bytes,
                wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC,
            ),
            layout: StatusLayout::of(layout),
            staging: context.buffer(bytes, wgpu::BufferUsages::MAP_READ),
            measures_speed: layout.measures_speed,
            first_unchecked_step: None,
        }
    }

    /// The number by which kernels know this step.
    pub fn count(&mut self, step: u64) -> u32 {
        let first_step = *self.first_unchecked_step.get_or_insert(step);
        // A kernel stores the complement, which must not be zero.
        (step - first_step).min(u64::from(u32::MAX - 1)) as u32
    }

    /// Waits for the work that has been sent, and clears the words. The result tells whether the
    /// host had to wait for a speed or a change, which it needs before it can go on.
    pub fn read(
        &mut self,
        context: &Context,
        measures: usize,
        reports: &mut [Report],
    ) -> Result<bool> {
        let Some(first_step) = self.first_unchecked_step.take() else {
            return Ok(false);
        };
        let layout = self.layout;
        let bytes = WORD * layout.measure(measures);
        context.read(&self.words, bytes as u64, &self.staging, |words| {
            let word = |index: usize| pod_read_unaligned::<u32>(&words[WORD * index..][..WORD]);
            // A kernel keeps the fourth root of a size, which fits an f32.
            let size = |index: usize| f64::from(f32::from_bits(word(index))).powi(4);
            for (member, report) in reports.iter_mut().enumerate() {
                report.blow_up = (word(member) != 0).then(|| first_step + u64::from(!word(member)));

                let speeds = (0..layout.speed_rows).map(|step| size(layout.speed(step) + member));
                let first_row = (first_step % layout.speed_rows as u64) as usize;
                report.speeds.clear();
                report.speeds.extend(speeds);
                report.speeds.rotate_right(first_row);
                report.speed = report.speeds.iter().copied().fold(report.speed, larger);

                let firsts = (0..measures).map(|entry| layout.measure(entry) + 2 * member);
                report.changes.clear();
                report.changes.extend(firsts.map(|first| Change {
                    moved: size(first),
                    size: size(first + 1),
                }));
            }
        })?;
        context.queue.write_buffer(&self.words, 0, &vec![0; bytes]);
        Ok(measures > 0 || self.measures_speed)
    }
}
