//! Writes a run's files. It has a thread of its own while the steps go on, unless the run is small,
//! or the ranks must do it together.

use std::path::Path;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::checkpoint;
use super::writer::Writer;
use crate::case::Case;
use crate::case::schedule::Stop;
use crate::error::Result;
use crate::simulation::checkpoint::PendingCheckpoint;
use crate::simulation::checks::inspection::{Inspector, Occasion};
use crate::simulation::reading::AtStop;
use crate::simulation::snapshot::{PendingSnapshots, Snapshot};

/// A commit waits for the disk. The next is this many times its length later, and at least
/// `LEAST_PAUSE`.
const PAUSE: u32 = 20;
const LEAST_PAUSE: Duration = Duration::from_millis(100);

pub(crate) enum Job {
    /// Where states are large, sending it waits until the last job is done.
    Nothing,
    Stop(Stop, AtStop),
    /// A state that is looked at and not written.
    Inspection(Occasion, PendingSnapshots),
    Checkpoint(PendingCheckpoint),
}

/// What the stepping thread may look at.
#[derive(Default)]
pub(crate) struct Status {
    pub committed: AtomicUsize,
    /// The microseconds of the longest jobs that came together.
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
    warn: &'a (dyn Fn(String) + Sync),
    /// When the next commit is.
    due: Instant,
    inspector: Inspector,
}

impl<'a> Recorder<'a> {
    pub fn new(
        writer: &'a mut Writer,
        checkpoint: Option<&'a Path>,
        case: &'a Case,
        status: &'a Status,
        inspector: Inspector,
        warn: &'a (dyn Fn(String) + Sync),
    ) -> Self {
        Self {
            writer,
            checkpoint,
            case,
            status,
            warn,
            due: Instant::now() + LEAST_PAUSE,
            inspector,
        }
    }

    /// Does each job until there are no more, one fails, or the run has blown up. It then commits
    /// what is whole.
    pub fn serve(mut self, jobs: Receiver<Vec<Job>>) -> Result<()> {
        let mut outcome = Ok(true);
        while let Ok(true) = outcome {
            let pause = if self.writer.is_dirty {
                self.due.saturating_duration_since(Instant::now())
            } else {
                Duration::MAX
            };
            outcome = match jobs.recv_timeout(pause) {
                Err(RecvTimeoutError::Disconnected) => Ok(false),
                jobs => self.take(jobs.unwrap_or_else(|_| vec![Job::Nothing])),
            };
        }
        drop(jobs);
        outcome.and(self.finish())
    }

    /// Does the jobs, and any commit that is due. False if the run has blown up.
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

    fn work(&mut self, job: Job) -> Result<bool> {
        let Self {
            writer,
            checkpoint: beside,
            case,
            warn,
            inspector,
            ..
        } = self;
        let is_inspected = match &job {
            Job::Stop(
                stop,
                AtStop {
                    state: Some(pending),
                    ..
                },
            ) if stop.has_snapshot => inspector.takes_snapshot(stop.time, pending.step),
            _ => true,
        };
        let mut inspect = |members: &[Option<Snapshot>], occasion| {
            is_inspected
                .then(|| inspector.inspect(members, occasion))
                .into_iter()
                .flatten()
                .for_each(&**warn)
        };
        match job {
            Job::Nothing => {}
            Job::Stop(stop, at_stop) => {
                if !writer.append(stop, at_stop, &mut |members| {
                    inspect(members, Occasion::Snapshot)
                })? {
                    return Ok(false);
                }
                writer.take_warnings().into_iter().for_each(&**warn);
            }
            Job::Inspection(occasion, pending) => {
                inspect(&pending.wait()?, occasion);
                writer.take_warnings().into_iter().for_each(&**warn);
            }
            Job::Checkpoint(pending) => {
                // A checkpoint must never be ahead of the output.
                writer.commit()?;
                if let Some(path) = beside {
                    checkpoint::write(path, case, &pending.wait()?)?;
                    writer.note_checkpoint()?;
                }
            }
        }
        Ok(true)
    }

    fn commit_if_due(&mut self) -> Result<()> {
        let Self {
            writer,
            status,
            due,
            ..
        } = self;
        // However fast snapshots come, a full disk then costs at most a third of them.
        if writer.is_dirty
            && (Instant::now() >= *due || 2 * writer.snapshots > 3 * writer.committed)
        {
            let began = Instant::now();
            writer.commit()?;
            *due = Instant::now() + (PAUSE * began.elapsed()).max(LEAST_PAUSE);
        }
        status.committed.store(writer.committed, Ordering::Relaxed);
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        self.writer.commit()
    }
}
