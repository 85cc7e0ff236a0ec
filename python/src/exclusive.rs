//! A value that has threads or a GPU of its own, and so serves one caller at a time, in the process
//! that made it.

use std::mem::ManuallyDrop;
use std::sync::Mutex;

use pyo3::prelude::*;

use crate::errors::{RunError, detached};

pub struct Exclusive<T> {
    /// The value is taken only by `drop`.
    inner: Option<Mutex<T>>,
    /// The process that made the value. A fork has none of its threads, and must not touch its
    /// GPU.
    process: u32,
    /// What messages call the value.
    name: &'static str,
}

impl<T: Send> Exclusive<T> {
    pub fn new(value: T, name: &'static str) -> Self {
        Self {
            inner: Some(Mutex::new(value)),
            process: std::process::id(),
            name,
        }
    }

    /// Does `work` without the GIL, once any other thread's is done.
    pub fn with<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut T) -> duhamel::Result<R> + Send,
    ) -> PyResult<R> {
        let name = self.name;
        let mutex = match &self.inner {
            Some(mutex) if self.process == std::process::id() => mutex,
            _ => {
                return Err(RunError::new_err(format!(
                    "{name} cannot be used across a fork; make a new one in the worker, from its \
                     case"
                )));
            }
        };
        // The lock is taken within the guard, so that a panic poisons it.
        let outcome = detached(py, || match mutex.lock() {
            Ok(mut value) => work(&mut value).map(Some),
            Err(_poisoned) => Ok(None),
        })?;
        outcome.ok_or_else(|| {
            RunError::new_err(format!(
                "{name} cannot be used after a fault in duhamel itself"
            ))
        })
    }
}

impl<T> Drop for Exclusive<T> {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            // A fork leaks the value, whose own `drop` would reach for its threads or its GPU.
            _ = ManuallyDrop::new(self.inner.take());
        }
    }
}
