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
    /// Until the recorder has stopped.
    sender: Option<SyncSender<Vec<Job>>>,
    waiting: Vec<Job>,
    since: Instant,
    room: usize,
}

impl Queue {
    pub fn new(case: &Case) -> (Self, Receiver<Vec<Job>>) {
        let (problem, (sender, receiver)) = (case.problem(), mpsc::sync_channel(0));
        let amplitudes = (problem.discretisation.host_entries() * problem.equation.fields.parts())
            .saturating_mul(case.members());
        let room = (MOST_BYTES / size_of::<Complex64>() / amplitudes.max(1)).min(MOST_JOBS);
        (
            Self {
                sender: Some(sender),
                waiting: Vec::new(),
                since: Instant::now(),
                room,
            },
            receiver,
        )
    }

    /// False if the recorder has stopped, as for the next two.
    pub fn push(&mut self, job: Job) -> bool {
        match job {
            Job::Nothing if self.room > 1 => return self.send_if_due(),
            _ if self.waiting.is_empty() => self.since = Instant::now(),
            _ => {}
        }
        let is_urgent = matches!(job, Job::Checkpoint(_));
        self.waiting.push(job);
        if is_urgent || self.waiting.len() >= self.room {
            self.send()
        } else {
            self.send_if_due()
        }
    }

    pub fn send_if_due(&mut self) -> bool {
        if !self.waiting.is_empty() && self.since.elapsed() >= LONGEST_WAIT {
            self.send()
        } else {
            self.sender.is_some()
        }
    }

    /// It waits until the recorder is done with those before.
    pub fn send(&mut self) -> bool {
        let jobs = std::mem::take(&mut self.waiting);
        self.sender
            .take_if(|sender| !jobs.is_empty() && sender.send(jobs).is_err());
        self.sender.is_some()
    }
}
