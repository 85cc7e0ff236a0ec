//! Writes a run's files. The recorder has a thread of its own while the steps go on, unless the run
//! is small, or the ranks must write together.

use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::checkpoint;
use super::writer::Writer;
use crate::case::Case;
use crate::case::tables::schedule::Stop;
use crate::error::Result;
use crate::simulation::checkpoint::PendingCheckpoint;
use crate::simulation::checks::Inspector;
use crate::simulation::checks::inspection::Occasion;
use crate::simulation::reading::AtStop;
use crate::simulation::snapshot::{PendingSnapshots, Snapshot};
use crate::warning::{Warning, WarningKind};

/// A commit waits for the disk. The pause before the next is this many times as long as that took.
const PAUSE_FACTOR: u32 = 20;
const LEAST_PAUSE: Duration = Duration::from_millis(100);

pub(crate) enum Job {
    /// An empty job. Where states are large, sending one waits until the last job is done.
    Nothing,
    Stop(Stop, AtStop),
    /// A state that is looked at and not written.
    Inspection(Occasion, PendingSnapshots),
    Checkpoint(PendingCheckpoint),
}

/// What the stepping thread may look at.
#[derive(Default)]
pub(crate) struct Status {
    /// The snapshots that a kill can no longer take.
    pub committed: AtomicUsize,
    /// The most microseconds that one batch of jobs has taken.
    longest: AtomicU64,
}

impl Status {
    pub fn longest_job(&self) -> Duration {
        Duration::from_micros(self.longest.load(Ordering::Relaxed))
    }
}

pub(crate) struct Recorder<'a> {
    writer: &'a mut Writer,
    checkpoint: Option<&'a Path>,
    case: &'a Case,
    status: &'a Status,
    warn: &'a (dyn Fn(Warning) + Sync),
    next_commit: Instant,
    inspector: Inspector,
}

impl<'a> Recorder<'a> {
    pub fn new(
        writer: &'a mut Writer,
        checkpoint: Option<&'a Path>,
        case: &'a Case,
        status: &'a Status,
        inspector: Inspector,
        warn: &'a (dyn Fn(Warning) + Sync),
    ) -> Self {
        Self {
            writer,
            checkpoint,
            case,
            status,
            warn,
            next_commit: Instant::now() + LEAST_PAUSE,
            inspector,
        }
    }

    /// Does each job until there are no more, one fails, or the run has blown up. It then commits
    /// what is whole.
    pub fn serve(mut self, jobs: Receiver<Vec<Job>>) -> Result<()> {
        let outcome = self.take_all(&jobs);
        drop(jobs);
        outcome.and(self.finish())
    }

    fn take_all(&mut self, jobs: &Receiver<Vec<Job>>) -> Result<()> {
        loop {
            let patience = if self.writer.is_dirty {
                self.next_commit.saturating_duration_since(Instant::now())
            } else {
                Duration::MAX
            };
            let batch = match jobs.recv_timeout(patience) {
                Ok(batch) => batch,
                Err(RecvTimeoutError::Timeout) => vec![Job::Nothing],
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            if !self.take(batch)? {
                return Ok(());
            }
        }
    }

    /// Does the jobs, and any commit that is due. The result is false if the run has blown up.
    pub fn take(&mut self, jobs: impl IntoIterator<Item = Job>) -> Result<bool> {
        let began = Instant::now();
        for job in jobs {
            if !self.work(job)? {
                return Ok(false);
            }
            self.commit_if_due()?;
        }
        self.status
            .longest
            .fetch_max(began.elapsed().as_micros() as u64, Ordering::Relaxed);
        Ok(true)
    }

    /// The result is false if the run has blown up.
    fn work(&mut self, job: Job) -> Result<bool> {
        match job {
            Job::Nothing => {}
            Job::Stop(stop, at_stop) => return self.write_stop(stop, at_stop),
            Job::Inspection(occasion, pending) => {
                for warning in self.inspector.examine(&pending.wait()?, occasion) {
                    (self.warn)(warning);
                }
                self.pass_on_warnings();
            }
            Job::Checkpoint(pending) => {
                // A checkpoint must never be ahead of the output.
                self.writer.commit()?;
                if let Some(path) = self.checkpoint {
                    checkpoint::write(path, self.case, &pending.wait()?)?;
                    self.writer.note_checkpoint()?;
                }
            }
        }
        Ok(true)
    }

    /// The result is false if the run has blown up.
    fn write_stop(&mut self, stop: Stop, at_stop: AtStop) -> Result<bool> {
        let is_inspected = match &at_stop.state {
            Some(state) if stop.has_snapshot => {
                self.inspector.takes_snapshot(stop.time, state.step)
            }
            _ => true,
        };
        let mut inspect = |members: &[Option<Snapshot>]| {
            if is_inspected {
                for warning in self.inspector.examine(members, Occasion::Snapshot) {
                    (self.warn)(warning);
                }
            }
        };
        if !self.writer.append(stop, at_stop, &mut inspect)? {
            return Ok(false);
        }
        self.pass_on_warnings();
        Ok(true)
    }

    fn pass_on_warnings(&mut self) {
        for text in self.writer.take_warnings() {
            (self.warn)(Warning::new(WarningKind::Output, text));
        }
    }

    fn commit_if_due(&mut self) -> Result<()> {
        let writer = &mut *self.writer;
        // However fast snapshots come, a full disk then costs at most a third of them.
        let has_many_at_risk = 2 * writer.snapshots > 3 * writer.committed;
        if writer.is_dirty && (Instant::now() >= self.next_commit || has_many_at_risk) {
            let began = Instant::now();
            writer.commit()?;
            self.next_commit = Instant::now() + (PAUSE_FACTOR * began.elapsed()).max(LEAST_PAUSE);
        }
        self.status
            .committed
            .store(writer.committed, Ordering::Relaxed);
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        self.writer.commit()
    }
}
