//! Looks for Ctrl-C from work that has released the GIL.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Signals are looked for this seldom, as each look takes the GIL.
const INTERVAL: Duration = Duration::from_millis(100);

pub struct Signals(Mutex<LastLook>);

struct LastLook {
    /// The error is the exception that a signal's handler raised.
    found: PyResult<()>,
    when: Instant,
}

impl Signals {
    pub fn new() -> Self {
        Self(Mutex::new(LastLook {
            found: Ok(()),
            when: Instant::now(),
        }))
    }

    pub fn have_come(&self) -> bool {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if last.found.is_ok() && last.when.elapsed() >= INTERVAL {
            last.found = Python::attach(|py| py.check_signals());
            last.when = Instant::now();
        }
        last.found.is_err()
    }

    /// Raises the exception of any signal that has come.
    pub fn raise(self) -> PyResult<()> {
        let last = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        last.found
    }
}
