//! Chooses the back end for a problem, and refuses one that would not fit.

use std::fmt;

use super::cpu::{self, Vectors};
use super::device::Device;
use super::gpu::Gpu;
use super::gpu::adapter::Adapter;
use super::gpu::design::Design;
use super::stepper::{Blueprint, Stepper};
use crate::error::{Error, Result};
use crate::limits;
use crate::precision::Precision;
use crate::text::{Place, format};

/// Where a simulation runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU that supports the case, or else the CPU.
    #[default]
    Auto,
    /// A GPU, even a software one.
    Gpu,
    /// The CPU.
    Cpu,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
        })
    }
}

/// How to run a case. None of these changes its result beyond rounding.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) backend: Backend,
    pub(crate) threads: Option<usize>,
    pub(crate) adapter: Option<String>,
}

impl Options {
    /// Chooses the back end. The default is [`Backend::Auto`].
    #[must_use]
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Sets the most threads that the CPU back end may use. The default is one a core.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Asks for the GPU adapter whose name holds this text, in either case.
    #[must_use]
    pub fn adapter(self, name: &str) -> Self {
        Self { adapter: Some(name.to_owned()), ..self }
    }
}

enum Target {
    Cpu { threads: usize, vectors: Vectors },
    Gpu(Box<(Adapter, Design)>),
}

/// A back end that can take a problem. Nothing the size of the grid exists yet.
pub(crate) struct Selection {
    blueprint: Blueprint,
    target: Target,
    /// Why `auto` took this one.
    reason: Option<String>,
}

impl Selection {
    /// `size` is where the case gives its grid.
    pub fn new(blueprint: Blueprint, options: &Options, size: &Place) -> Result<Self> {
        let allowed = options
            .threads
            .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from).min(limits::THREADS));
        if !(1..=limits::THREADS).contains(&allowed) {
            return Err(Error::input(format!(
                "the number of threads must be from 1 to {}, not {allowed}",
                limits::THREADS
            )));
        }
        let cpu = Target::Cpu {
            threads: cpu::threads(&blueprint.layout, allowed),
            vectors: Vectors::best(&blueprint.layout),
        };
        let name = options.adapter.as_deref();
        let (target, reason) = match (options.backend, name) {
            (Backend::Cpu, _) => (cpu, None),
            (Backend::Gpu, _) | (Backend::Auto, Some(_)) => {
                (first_able(&blueprint, Adapter::matching(name)?, size)?, None)
            }
            (Backend::Auto, None) => {
                let hardware: Vec<Adapter> =
                    Adapter::all().into_iter().filter(|adapter| !adapter.is_software()).collect();
                match first_able(&blueprint, hardware, size) {
                    Ok(gpu) => (gpu, Some("it is a hardware GPU that supports the case".to_owned())),
                    Err(error) => (cpu, Some(error.to_string())),
                }
            }
        };
        Ok(Self { blueprint, target, reason })
    }

    #[cfg(test)]
    pub fn on_adapter(blueprint: Blueprint, adapter: Adapter) -> Result<Self> {
        Ok(Self { target: first_able(&blueprint, vec![adapter], &Place::new("size"))?, blueprint, reason: None })
    }

    #[cfg(test)]
    pub fn on_vectors(blueprint: Blueprint, vectors: Vectors) -> Self {
        Self { target: Target::Cpu { threads: 1, vectors }, blueprint, reason: None }
    }

    pub fn backend(&self) -> Backend {
        if self.adapter().is_some() { Backend::Gpu } else { Backend::Cpu }
    }

    pub fn adapter(&self) -> Option<&Adapter> {
        if let Target::Gpu(gpu) = &self.target { Some(&gpu.0) } else { None }
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn stepping_bytes(&self) -> f64 {
        match &self.target {
            Target::Cpu { threads, vectors } => cpu::bytes(&self.blueprint.layout, *threads, *vectors),
            Target::Gpu(gpu) => gpu.1.bytes(),
        }
    }

    /// An upper estimate of the main memory needed, with the grids of set-up and output.
    pub fn host_bytes(&self, grids: usize) -> f64 {
        let passing = (8.0 * self.blueprint.layout.modes.grid.points() as f64 * grids as f64)
            .max(self.blueprint.host_table_bytes());
        passing + if self.adapter().is_none_or(Adapter::is_software) { self.stepping_bytes() } else { 0.0 }
    }

    pub fn check_memory(&self, grids: usize, size: &Place) -> Result<()> {
        let needed = self.host_bytes(grids);
        match available_memory() {
            available if needed <= available => Ok(()),
            available => Err(size.error(format!(
                "a {} grid needs about {} of memory, and {} is available",
                self.blueprint.layout.modes.grid,
                format::bytes(needed),
                format::bytes(available)
            ))),
        }
    }

    pub fn open(self) -> Result<Stepper> {
        let device: Box<dyn Device> = match self.target {
            Target::Cpu { threads, vectors } => cpu::open(&self.blueprint.layout, threads, vectors)?,
            Target::Gpu(gpu) => Box::new(Gpu::open(&gpu.0, gpu.1)?),
        };
        Stepper::new(self.blueprint, device)
    }

    /// The name and WGSL of each kernel, for this GPU or else for one with WebGPU's default limits.
    pub fn kernels(&self) -> Result<Vec<(String, String)>> {
        Ok(match &self.target {
            Target::Gpu(gpu) => gpu.1.sources().collect(),
            Target::Cpu { .. } => Design::new(&self.blueprint.layout, &wgpu::Limits::default())?.sources().collect(),
        })
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.target {
            Target::Cpu { threads: 1, .. } => write!(formatter, "cpu, 1 thread")?,
            Target::Cpu { threads, .. } => write!(formatter, "cpu, {threads} threads")?,
            Target::Gpu(gpu) => write!(formatter, "gpu, {}", gpu.0)?,
        }
        self.reason.iter().try_for_each(|reason| write!(formatter, " (auto: {reason})"))
    }
}

/// The first adapter that can take the problem, or why the best one cannot.
fn first_able(blueprint: &Blueprint, adapters: Vec<Adapter>, size: &Place) -> Result<Target> {
    let mut refusal = None;
    for adapter in adapters {
        let design = if blueprint.layout.precision == Precision::F64 && !adapter.has_f64 {
            Err(Error::input(format!("{adapter} has no f64; use --precision f32, or --backend cpu to stay in f64")))
        } else {
            Design::new(&blueprint.layout, &adapter.limits).map_err(|error| size.error(error))
        };
        match design {
            Ok(design) => return Ok(Target::Gpu(Box::new((adapter, design)))),
            Err(error) => _ = refusal.get_or_insert(error),
        }
    }
    Err(refusal.unwrap_or_else(|| Error::input("there is no hardware GPU")))
}

fn available_memory() -> f64 {
    let reported = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        let container =
            system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
        system.available_memory().min(container)
    });
    // Where the system does not say, only the address space is known to be a limit.
    reported.filter(|&bytes| bytes > 0).unwrap_or(1 << 47) as f64
}
