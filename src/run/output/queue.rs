//! Hands jobs to the recorder's thread. Small ones that come fast go several at a time, since
//! waking a thread for each costs as much as the job, and one slow job would hold up the steps.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use num_complex::Complex64;

use super::recorder::Job;
use crate::case::Case;

/// Jobs wait until they are so many, or have so many bytes of states, or the first is this old.
const MOST_JOBS: usize = 16;
const MOST_BYTES: usize = 4 << 20;
const LONGEST_WAIT: Duration = Duration::from_millis(5);

pub(crate) struct Queue {
    /// The sender is dropped once the recorder has stopped.
    sender: Option<SyncSender<Vec<Job>>>,
    waiting: Vec<Job>,
    /// When the first of the waiting jobs came.
    since: Instant,
    /// The most jobs that may wait.
    room: usize,
}

impl Queue {
    pub fn new(case: &Case) -> (Self, Receiver<Vec<Job>>) {
        let (sender, receiver) = mpsc::sync_channel(0);
        let model = case.model();
        let amplitudes = (model.discretisation.host_entries() * model.equation.fields.parts())
            .saturating_mul(case.members());
        let room = (MOST_BYTES / size_of::<Complex64>() / amplitudes.max(1)).min(MOST_JOBS);
        let queue = Self {
            sender: Some(sender),
            waiting: Vec::new(),
            since: Instant::now(),
            room,
        };
        (queue, receiver)
    }

    /// Adds a job. The result is false if the recorder has stopped.
    pub fn push(&mut self, job: Job) -> bool {
        if matches!(job, Job::Nothing) && self.room > 1 {
            return self.send_if_due();
        }
        if self.waiting.is_empty() {
            self.since = Instant::now();
        }
        let is_urgent = matches!(job, Job::Checkpoint(_));
        self.waiting.push(job);
        if is_urgent || self.waiting.len() >= self.room {
            self.send()
        } else {
            self.send_if_due()
        }
    }

    /// Sends the jobs if they have waited long enough. The result is false if the recorder has
    /// stopped.
    pub fn send_if_due(&mut self) -> bool {
        if !self.waiting.is_empty() && self.since.elapsed() >= LONGEST_WAIT {
            self.send()
        } else {
            self.sender.is_some()
        }
    }

    /// Sends the jobs, once the recorder is done with earlier ones. The result is false if the
    /// recorder has stopped.
    pub fn send(&mut self) -> bool {
        let jobs = std::mem::take(&mut self.waiting);
        if let Some(sender) = &self.sender
            && !jobs.is_empty()
            && sender.send(jobs).is_err()
        {
            self.sender = None;
        }
        self.sender.is_some()
    }
}
