//! An open device, whose every failure becomes an error and none a panic.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicUsize;
use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::adapter::Adapter;
use super::heap::WORD;
use super::receipt::{Counter, Receipt};
use crate::error::{Error, Result};
use crate::precision::Precision;

/// How wgpu begins the panic with which it reports a device lost during a wait.
pub(crate) const LOST_DEVICE_PANIC: &str = "Error in Device::poll";

const OUT_OF_MEMORY: &str = "the GPU has run out of memory; use a smaller grid or --backend cpu";

#[derive(Clone)]
pub(super) struct Context {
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
        let (on_error, on_loss) = (first_failure.clone(), first_failure.clone());
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            _ = on_error.set(match error {
                wgpu::Error::OutOfMemory { .. } => OUT_OF_MEMORY.to_owned(),
                _ => format!("the GPU failed: {error}"),
            })
        }));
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
        context.check().map(|()| context)
    }

    pub fn check(&self) -> Result<()> {
        self.first_failure
            .get()
            .map_or(Ok(()), |failure| Err(Error::run(failure)))
    }

    pub fn fail(&self, cause: impl std::fmt::Display) -> Error {
        Error::run(self.first_failure.get_or_init(|| lost(&cause.to_string())))
    }

    pub fn submit(&self, mut encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        self.counter.count(&mut encoder, None);
        self.send(encoder)
    }

    /// For work whose results the host will read.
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
        self.counter.count(
            &mut self.device.create_command_encoder(&Default::default()),
            None,
        );
    }

    /// `None` if the device has no memory for what `create` asks of it.
    pub fn allocate<T>(&self, create: impl FnOnce() -> T) -> Option<T> {
        let scope = self.device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        Some(create()).filter(|_| pollster::block_on(scope.pop()).is_none())
    }

    /// Waits for one submission, or else for all.
    pub fn wait(&self, submission_index: Option<wgpu::SubmissionIndex>) -> Result<()> {
        self.check()?;
        match catch_unwind(AssertUnwindSafe(|| {
            self.device.poll(wgpu::PollType::Wait {
                submission_index,
                timeout: None,
            })
        })) {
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

    /// The first of the `buffers` holds headers of this `pitch`, and a dispatch picks its own.
    pub fn bind<'a>(
        &self,
        layout: &wgpu::BindGroupLayout,
        pitch: usize,
        buffers: impl Iterator<Item = &'a wgpu::Buffer>,
    ) -> wgpu::BindGroup {
        let entry = |(binding, buffer)| {
            let size = wgpu::BufferSize::new(pitch as u64).filter(|_| binding == 0);
            wgpu::BindGroupEntry {
                binding,
                resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                    buffer,
                    offset: 0,
                    size,
                }),
            }
        };
        let entries: Vec<_> = (0..).zip(buffers).map(entry).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }

    /// Copies `bytes` from `offset` in `source` to the host, through `staging`.
    pub fn read<R>(
        &self,
        source: &wgpu::Buffer,
        offset: u64,
        bytes: u64,
        staging: &wgpu::Buffer,
        take: impl FnOnce(&[u8]) -> R,
    ) -> Result<R> {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(source, offset, staging, 0, bytes);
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
        while receiver.recv_timeout(Duration::from_millis(10)) == Err(RecvTimeoutError::Timeout) {
            self.wait(Some(submission.clone()))?;
        }
        let result = take(
            &staging
                .get_mapped_range(..bytes)
                .map_err(|error| self.fail(error))?,
        );
        staging.unmap();
        Ok(result)
    }
}

fn lost(cause: &str) -> String {
    format!(
        "the GPU device was lost ({cause}); its driver may have reset it. Run again, or use --backend cpu"
    )
}
