//! The one way in which the kernels of a run are submitted, counted, timed and reported on.

use super::context::Context;
use super::status::Status;
use super::timer::Timer;
use crate::backend::device::{KernelTime, Layout, Report, Traffic};
use crate::backend::gpu::adapter::Adapter;
use crate::error::Result;

/// Work is submitted once it holds this many dispatches.
pub(crate) const SUBMIT_DISPATCHES: usize = 512;
/// No submit holds more dispatches. This leaves room for the pass that crosses the mark above.
pub(crate) const MOST_DISPATCHES: usize = 2 * SUBMIT_DISPATCHES;
/// Work is submitted once it moves this much. That takes tens of milliseconds on a slow GPU, which
/// is far from a desktop's watchdog.
pub(crate) const SUBMIT_BYTES: u64 = 1 << 29;

/// One dispatch, with all that is needed to encode it.
pub(crate) struct Launch<'a> {
    /// The number of the kernel, among the names that the timer was given.
    pub kernel: usize,
    pub pipeline: &'a wgpu::ComputePipeline,
    pub bind_group: &'a wgpu::BindGroup,
    /// Where the dispatch's header is in the first binding, in bytes.
    pub header_offset: usize,
    /// The workgroups of each member. Beyond `groups_per_axis`, they fold into a second axis.
    pub groups: usize,
    pub groups_per_axis: usize,
    pub members: usize,
    /// What the dispatch reads and writes.
    pub bytes: u64,
}

pub(crate) struct Queue {
    pub context: Context,
    pub status: Status,
    pub traffic: Traffic,
    running: Option<wgpu::SubmissionIndex>,
    timer: Option<Timer>,
}

impl Queue {
    pub fn open(adapter: &Adapter, layout: &Layout) -> Result<Self> {
        let context = Context::open(adapter, layout.precision)?;
        Ok(Self {
            status: Status::new(&context, layout),
            context,
            traffic: Traffic::default(),
            running: None,
            timer: None,
        })
    }

    /// Sends the `launches` as one submit. One submit runs while the next is recorded, and no more
    /// queue up.
    pub fn submit(&mut self, launches: &[Launch<'_>]) -> Result<()> {
        let submission = self.context.submit(self.encode(launches))?;
        if let Some(timer) = &mut self.timer {
            let times = timer.read_seconds(&self.context, launches.len())?;
            for (launch, seconds) in launches.iter().zip(times) {
                let kernel = &mut timer.kernels[launch.kernel];
                kernel.seconds += seconds;
                kernel.bytes += launch.bytes;
                kernel.dispatches += 1;
            }
        }
        self.traffic.dispatches += launches.len() as u64;
        self.traffic.bytes += launches.iter().map(|launch| launch.bytes).sum::<u64>();
        match self.running.replace(submission) {
            Some(earlier) => self.context.wait(Some(earlier)),
            None => self.context.check(),
        }
    }

    fn encode(&self, launches: &[Launch<'_>]) -> wgpu::CommandEncoder {
        let mut encoder = self.context.encoder();
        // Only a whole pass can be timed.
        let per_pass = if self.timer.is_some() {
            1
        } else {
            launches.len()
        };
        for (number, launches) in launches.chunks(per_pass).enumerate() {
            let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
                label: None,
                timestamp_writes: self.timer.as_ref().map(|timer| timer.writes(number)),
            });
            for launch in launches {
                pass.set_pipeline(launch.pipeline);
                pass.set_bind_group(0, launch.bind_group, &[launch.header_offset as u32]);
                pass.dispatch_workgroups(
                    launch.groups.min(launch.groups_per_axis) as u32,
                    launch.groups.div_ceil(launch.groups_per_axis) as u32,
                    launch.members as u32,
                );
            }
        }
        encoder
    }

    /// Waits for all that has been submitted, and fills in each member's report.
    pub fn report(&mut self, measures: usize, reports: &mut [Report]) -> Result<()> {
        let had_to_wait = self.status.read(&self.context, measures, reports)?;
        self.traffic.read_backs += u64::from(had_to_wait);
        Ok(())
    }

    /// Starts timing the kernels of these `names`, and gives the times since the last call.
    pub fn restart_timer(&mut self, names: Vec<String>) -> Vec<KernelTime> {
        let timer = Timer::new(&self.context, names, MOST_DISPATCHES);
        let Some(mut earlier) = std::mem::replace(&mut self.timer, timer) else {
            return Vec::new();
        };
        earlier.kernels.retain(|kernel| kernel.dispatches > 0);
        earlier.kernels
    }
}
