//! Looks for Ctrl-C from work that has released the GIL.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// It looks this seldom, as that takes the GIL.
const INTERVAL: Duration = Duration::from_millis(100);

/// What the last look found, and when that was.
pub struct Signals(Mutex<(PyResult<()>, Instant)>);

impl Signals {
    pub fn new() -> Self {
        Self(Mutex::new((Ok(()), Instant::now())))
    }

    pub fn have_come(&self) -> bool {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if last.0.is_ok() && last.1.elapsed() >= INTERVAL {
            *last = (Python::attach(|py| py.check_signals()), Instant::now());
        }
        last.0.is_err()
    }

    /// The exception of any that has come.
    pub fn raise(self) -> PyResult<()> {
        self.0
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }
}
