//! A value that has threads or a GPU of its own, and so serves one caller at a time, in the process
//! that made it.

use std::mem::ManuallyDrop;
use std::sync::Mutex;

use pyo3::prelude::*;

use crate::errors::{RunError, guarded};

pub struct Exclusive<T> {
    /// It is taken only by `drop`.
    inner: Option<Mutex<T>>,
    /// A forked process has none of its threads, and must not touch its GPU.
    process: u32,
    /// What users know it as.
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
        let inner = self
            .inner
            .as_ref()
            .filter(|_| self.process == std::process::id())
            .ok_or_else(|| {
                RunError::new_err(format!(
                    "{} cannot be used across a fork; make a new one in the worker, from its case",
                    self.name
                ))
            })?;
        py.detach(|| guarded(|| inner.lock().ok().map(|mut own| work(&mut own)).transpose()))?
            .ok_or_else(|| {
                RunError::new_err(format!(
                    "{} cannot be used after a fault in duhamel itself",
                    self.name
                ))
            })
    }
}

impl<T> Drop for Exclusive<T> {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            _ = ManuallyDrop::new(self.inner.take());
        }
    }
}
