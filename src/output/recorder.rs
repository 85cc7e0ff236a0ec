//! The work of the thread that writes a run's files while the steps go on.

use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::checkpoint;
use super::writer::Writer;
use crate::case::Case;
use crate::case::schedule::Stop;
use crate::error::Result;
use crate::simulation::checkpoint::ComingCheckpoint;
use crate::simulation::snapshot::{Coming, Snapshot};

/// A commit waits for the disk. The next is this many times its length later, and at least `LEAST_PAUSE`.
const PAUSE: u32 = 20;
const LEAST_PAUSE: Duration = Duration::from_millis(100);

pub(crate) enum Job {
    /// Sending it waits until the last job is done.
    Nothing,
    Stop(Stop, Coming),
    Checkpoint(ComingCheckpoint),
}

/// What the stepping thread may look at.
#[derive(Default)]
pub(crate) struct Status {
    pub committed: AtomicUsize,
    /// The microseconds of the longest job.
    longest: AtomicU64,
}

impl Status {
    pub fn longest_job(&self) -> Duration {
        Duration::from_micros(self.longest.load(Ordering::Relaxed))
    }
}

/// Does each job until there are no more, one fails, or the run has blown up. It then commits what is whole.
pub(crate) fn record(
    writer: &mut Writer,
    jobs: Receiver<Job>,
    checkpoint: &Path,
    case: &Case,
    status: &Status,
    warn: &dyn Fn(String),
) -> Result<()> {
    let (mut due, mut has_warned) = (Instant::now() + LEAST_PAUSE, false);
    let mut inspect = |members: &[Option<Snapshot>]| {
        let warning =
            |(member, snapshot): (usize, &Option<Snapshot>)| Some((member, snapshot.as_ref()?.resolution_warning()?));
        if let Some((member, warning)) = members.iter().enumerate().take_while(|_| !has_warned).find_map(warning) {
            has_warned = true;
            warn(if members.len() > 1 { format!("in {}, {warning}", case.describe_member(member)) } else { warning });
        }
    };
    let mut work = || loop {
        let job = if writer.is_dirty {
            jobs.recv_timeout(due.saturating_duration_since(Instant::now()))
        } else {
            jobs.recv().map_err(Into::into)
        };
        let began = Instant::now();
        match job {
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            Err(RecvTimeoutError::Timeout) | Ok(Job::Nothing) => {}
            Ok(Job::Stop(stop, coming)) => {
                if !writer.append(stop, coming, &mut inspect)? {
                    return Ok(());
                }
            }
            Ok(Job::Checkpoint(coming)) => {
                // A checkpoint must never be ahead of the output.
                writer.commit()?;
                checkpoint::write(checkpoint, case, &coming.wait()?)?;
                writer.note_checkpoint()?;
            }
        }
        // However fast snapshots come, a full disk then costs at most a third of them.
        if writer.is_dirty && (Instant::now() >= due || 2 * writer.snapshots() > 3 * writer.committed) {
            let began = Instant::now();
            writer.commit()?;
            due = Instant::now() + (PAUSE * began.elapsed()).max(LEAST_PAUSE);
        }
        status.committed.store(writer.committed, Ordering::Relaxed);
        status.longest.fetch_max(began.elapsed().as_micros() as u64, Ordering::Relaxed);
    };
    let outcome = work();
    drop(jobs);
    outcome.and(writer.commit())
}
