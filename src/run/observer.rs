//! How a caller follows a run, and stops it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::simulation::Simulation;
use crate::storage::dataset::Dataset;
use crate::storage::reader::Recording;
use crate::warning::Warning;

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The time that the steps have reached.
    pub time: f64,
    /// The snapshots that are safely written.
    pub snapshots: usize,
}

/// An observer is told of a [`Run`](crate::Run) as it goes. `()` is one that does nothing.
pub trait Observer: Sync {
    /// The back end is set up, and the steps are about to begin.
    fn started(&self, _simulation: &Simulation) {}

    /// The run calls this after each step, so it should be quick.
    fn progress(&self, _progress: Progress) {}

    /// The result may be wrong, for this reason. The call may come from another thread.
    fn warning(&self, _warning: &str) {}

    /// A run whose output is in memory is about to end with an error. This is what it had recorded.
    fn failed(&self, _so_far: Recording) {}

    /// A search such as [`continuation`](crate::continuation) has come this far. The `share` of
    /// the work that is done, from 0 to 1, is an estimate.
    fn searching(&self, _status: &str, _share: f64) {}

    /// Such a search is about to end with an error, or has been cancelled. This is what it had
    /// found.
    fn found(&self, _so_far: Dataset) {}

    /// The run asks this after each step. If the answer is true it stops there, and leaves a
    /// checkpoint if it writes a file. It also asks before it makes that file, and then ends with
    /// an error.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// An observer, with the warnings that it has been given.
pub(super) struct Listener<'a> {
    pub observer: &'a dyn Observer,
    warnings: Mutex<Vec<Warning>>,
}

impl<'a> Listener<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self {
            observer,
            warnings: Mutex::default(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Warning>> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn warn(&self, warning: Warning) {
        self.observer.warning(warning.text());
        self.lock().push(warning);
    }

    /// The warnings so far.
    pub fn warnings(&self) -> Vec<Warning> {
        self.lock().clone()
    }

    /// Tells of a `simulation` that has been set up, and of its warnings.
    pub fn announce(&self, simulation: &Simulation) {
        for warning in simulation.typed_warnings() {
            self.warn(warning.clone());
        }
        self.observer.started(simulation);
    }
}
