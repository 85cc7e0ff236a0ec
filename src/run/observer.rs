//! How a caller follows a run, and stops it.

use std::sync::{Mutex, PoisonError};

use crate::simulation::Simulation;
use crate::storage::reader::Recording;

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The time that the steps have reached.
    pub time: f64,
    /// The snapshots that are safely written.
    pub snapshots: usize,
}

/// Is told of a [`Run`](crate::Run) as it goes. `()` is one that does nothing.
pub trait Observer: Sync {
    /// The back end is set up, and the steps are about to begin.
    fn started(&self, _simulation: &Simulation) {}

    /// After each step, so it should be quick.
    fn progress(&self, _progress: Progress) {}

    /// The result may be wrong, for this reason. It may come from another thread.
    fn warning(&self, _warning: &str) {}

    /// A run whose output is in memory is about to end with an error. This is what it had recorded.
    fn failed(&self, _so_far: Recording) {}

    /// Asked after each step. If so, the run stops there, and one that writes a file leaves a
    /// checkpoint. It is also asked before that file is made, and the run then ends with an
    /// error.
    fn is_cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}

/// An observer, with the warnings that it has been given.
pub(super) struct Listener<'a> {
    pub observer: &'a dyn Observer,
    pub warnings: Mutex<Vec<String>>,
}

impl<'a> Listener<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self {
            observer,
            warnings: Mutex::default(),
        }
    }

    pub fn warn(&self, warning: String) {
        self.observer.warning(&warning);
        self.warnings
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(warning);
    }

    /// Tells of a `simulation` that has been set up.
    pub fn announce(&self, simulation: &Simulation) {
        simulation
            .warnings()
            .iter()
            .for_each(|warning| self.warn(warning.clone()));
        self.observer.started(simulation);
    }
}
