//! An open device, whose every failure becomes an error and none a panic.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::heap::WORD;
use super::receipt::{Counter, Receipt};
use crate::backend::gpu::adapter::Adapter;
use crate::error::{Error, Result};
use crate::precision::Precision;

/// How wgpu begins the panic with which it reports a device lost during a wait.
pub(crate) const LOST_DEVICE_PANIC: &str = "Error in Device::poll";

/// How long the host waits for a mapping before it polls the device again.
const MAPPING_PATIENCE: Duration = Duration::from_millis(10);

const OUT_OF_MEMORY: &str = "the GPU has run out of memory; use a smaller grid or --backend cpu";

#[derive(Clone)]
pub(crate) struct Context {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub precision: Precision,
    /// The bytes that have been written since the host last waited for its writes.
    pub staged_bytes: Arc<AtomicUsize>,
    counter: Counter,
    first_failure: Arc<OnceLock<String>>,
}

impl Context {
    pub fn open(adapter: &Adapter, precision: Precision) -> Result<Self> {
        let wanted = wgpu::Features::TIMESTAMP_QUERY | wgpu::Features::MEMORY_DECORATION_COHERENT;
        let mut features = adapter.handle.features() & wanted;
        features.set(wgpu::Features::SHADER_F64, precision == Precision::F64);
        let descriptor = wgpu::DeviceDescriptor {
            required_features: features,
            required_limits: adapter.limits.clone(),
            ..Default::default()
        };
        let opened = pollster::block_on(adapter.handle.request_device(&descriptor));
        let (device, queue) = opened.map_err(|error| {
            Error::run(format!("cannot open {adapter}: {error}; try --backend cpu"))
        })?;
        let first_failure = Arc::new(OnceLock::new());
        let on_error = first_failure.clone();
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            _ = on_error.set(match error {
                wgpu::Error::OutOfMemory { .. } => OUT_OF_MEMORY.to_owned(),
                _ => format!("the GPU failed: {error}"),
            })
        }));
        let on_loss = first_failure.clone();
        device.set_device_lost_callback(move |reason, message| {
            _ = on_loss.set(lost(format!("{reason:?} {message}").trim()))
        });
        let counter = Counter::new(&device);
        let context = Self {
            device,
            queue,
            precision,
            staged_bytes: Arc::default(),
            counter,
            first_failure,
        };
        context.check()?;
        Ok(context)
    }

    /// Gives the device's first failure, if it has had one.
    pub fn check(&self) -> Result<()> {
        match self.first_failure.get() {
            Some(failure) => Err(Error::run(failure)),
            None => Ok(()),
        }
    }

    /// Takes the device for lost, unless it has failed already.
    pub fn fail(&self, cause: impl std::fmt::Display) -> Error {
        Error::run(self.first_failure.get_or_init(|| lost(&cause.to_string())))
    }

    pub fn encoder(&self) -> wgpu::CommandEncoder {
        self.device.create_command_encoder(&Default::default())
    }

    pub fn submit(&self, mut encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        self.counter.count(&mut encoder, None);
        self.send(encoder)
    }

    /// Submits work whose results the host will read.
    pub fn submit_with_receipt(&self, mut encoder: wgpu::CommandEncoder) -> Result<Receipt> {
        let staging = self.buffer(WORD, wgpu::BufferUsages::MAP_READ);
        let expected = self.counter.count(&mut encoder, Some(&staging));
        Ok(Receipt {
            index: self.send(encoder)?,
            staging,
            expected,
        })
    }

    fn send(&self, encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        self.queue
            .submit([encoder.finish()])
            .ok_or_else(|| self.fail("it refused its work"))
    }

    /// Waits for a submit, and fails unless it and all before it have run to their end.
    pub fn verify(&self, receipt: &Receipt) -> Result<()> {
        let completed = self.map(
            &receipt.staging,
            WORD as u64,
            &receipt.index,
            bytemuck::pod_read_unaligned::<u32>,
        )?;
        if completed == receipt.expected {
            Ok(())
        } else {
            Err(self.fail("it did not run all of its work"))
        }
    }

    /// Counts a submit that never runs.
    #[cfg(test)]
    pub fn drop_a_submit(&self) {
        self.counter.count(&mut self.encoder(), None);
    }

    /// Gives what `create` makes, unless the device has no memory for it.
    pub fn allocate<T>(&self, create: impl FnOnce() -> T) -> Option<T> {
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let created = create();
        let failure = pollster::block_on(scope.pop());
        failure.is_none().then_some(created)
    }

    /// Waits for one submission, or else for all.
    pub fn wait(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        self.check()?;
        let until_done = wgpu::PollType::Wait {
            submission_index,
            timeout: None,
        };
        match catch_unwind(AssertUnwindSafe(|| self.device.poll(until_done))) {
            Ok(Ok(_)) => self.check(),
            Ok(Err(error)) => Err(self.fail(error)),
            Err(_) => Err(self.fail("it stopped answering")),
        }
    }

    pub fn buffer(&self, bytes: usize, usage: wgpu::BufferUsages) -> wgpu::Buffer {
        let usage = usage | wgpu::BufferUsages::COPY_DST;
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: bytes as u64,
            usage,
            mapped_at_creation: false,
        })
    }

    /// Copies the first `bytes` of `source` to the host, through `staging`.
    pub fn read<R>(
        &self,
        source: &wgpu::Buffer,
        bytes: u64,
        staging: &wgpu::Buffer,
        take: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        let mut encoder = self.encoder();
        encoder.copy_buffer_to_buffer(source, 0, staging, 0, bytes);
        let receipt = self.submit_with_receipt(encoder)?;
        self.verify(&receipt)?;
        self.map(staging, bytes, &receipt.index, take)
    }

    /// Waits for the submission that fills `staging`, and hands over its first `bytes`.
    pub fn map<R>(
        &self,
        staging: &wgpu::Buffer,
        bytes: u64,
        submission: &wgpu::SubmissionIndex,
        take: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        self.check()?;
        let (sender, receiver) = std::sync::mpsc::channel();
        staging.map_async(wgpu::MapMode::Read, ..bytes, move |_| _ = sender.send(()));
        // Another thread's wait may be the one that maps it. A failed mapping shows when the range
        // is asked for.
        self.wait(Some(submission.clone()))?;
        while receiver.recv_timeout(MAPPING_PATIENCE) == Err(RecvTimeoutError::Timeout) {
            self.wait(Some(submission.clone()))?;
        }
        let mapped = staging
            .get_mapped_range(..bytes)
            .map_err(|error| self.fail(error))?;
        let result = take(&mapped);
        drop(mapped);
        staging.unmap();
        Ok(result)
    }
}

fn lost(cause: &str) -> String {
    format!(
        "the GPU device was lost ({cause}); its driver may have reset it. Run again, or use \
         --backend cpu"
    )
}
