//! Chooses the back end for a problem, and refuses one that would not fit.

use std::fmt;

use super::blueprint::Blueprint;
use super::cpu::{self, Vectors};
use super::device::{Device, subject};
use super::gpu::Gpu;
use super::gpu::adapter::Adapter;
use super::gpu::design::Design;
use super::gpu::slabs::{self, Slabs};
use super::gpu::sparse::{self, Sparse};
use super::matrix::{self, engine::Host};
use super::stepper::Stepper;
use crate::error::{Error, Result};
use crate::limits;
use crate::precision::Precision;
use crate::ranks;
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
    Cpu {
        threads: usize,
        vectors: Vectors,
    },
    Gpu(Box<(Adapter, Design)>),
    /// A rank's part of a grid, on a GPU.
    Slabs(Box<(Adapter, [Design; 2])>),
    /// Sparse matrices, on a GPU or else on the CPU.
    Sparse(Option<Box<Adapter>>),
}

/// A back end that can take a problem. Nothing the size of the grid exists yet.
pub(crate) struct Selection {
    /// The targets are all of one kind.
    batches: Vec<(Blueprint, Target)>,
    /// Why `auto` took this one.
    reason: Option<String>,
}

impl Selection {
    /// `size` is where the case gives its grid.
    pub fn new(blueprints: Vec<Blueprint>, options: &Options, size: &Place) -> Result<Self> {
        let allowed = options.threads.unwrap_or_else(default_threads);
        if !(1..=limits::THREADS).contains(&allowed) {
            return Err(Error::input(format!(
                "the number of threads must be from 1 to {}, not {allowed}",
                limits::THREADS
            )));
        }
        let on_cpu = |Blueprint { layout, .. }: &Blueprint| match layout.modes.is_nodal() {
            true => Target::Sparse(None),
            false => Target::Cpu { threads: cpu::threads(layout, allowed), vectors: Vectors::best(layout) },
        };
        let cpu = blueprints.iter().map(on_cpu).collect();
        let name = options.adapter.as_deref();
        let (targets, reason) = match (options.backend, name) {
            (Backend::Cpu, _) => (cpu, None),
            (Backend::Gpu, _) | (Backend::Auto, Some(_)) => (
                ranks::agree(Adapter::matching(name).and_then(|adapters| first_able(&blueprints, adapters, size)))?,
                None,
            ),
            (Backend::Auto, None) => {
                let hardware: Vec<Adapter> =
                    Adapter::all().into_iter().filter(|adapter| !adapter.is_software()).collect();
                match first_able(&blueprints, hardware, size) {
                    Ok(gpu) => (gpu, Some("it is a hardware GPU that supports the case".to_owned())),
                    Err(error) => (cpu, Some(error.to_string())),
                }
            }
        };
        let selection = Self { batches: blueprints.into_iter().zip(targets).collect(), reason };
        ranks::require_same(
            &selection.manner(),
            "their back end, or their kind of processor or GPU; use machines of one kind",
        )?;
        Ok(selection)
    }

    /// What sets the layout of the values that ranks exchange.
    fn manner(&self) -> String {
        match &self.batches[0] {
            (Blueprint { layout, .. }, Target::Cpu { vectors, .. }) if !layout.modes.grid.slab.is_whole() => {
                format!("{vectors:?}")
            }
            (_, Target::Slabs(gpu)) => gpu.0.limits.max_compute_workgroup_storage_size.to_string(),
            _ => self.backend().to_string(),
        }
    }

    #[cfg(test)]
    pub fn on_adapter(blueprints: Vec<Blueprint>, adapter: Adapter) -> Result<Self> {
        let targets = first_able(&blueprints, vec![adapter], &Place::new("size"))?;
        Ok(Self { batches: blueprints.into_iter().zip(targets).collect(), reason: None })
    }

    #[cfg(test)]
    pub fn on_vectors(blueprints: Vec<Blueprint>, vectors: Vectors) -> Self {
        Self {
            batches: blueprints.into_iter().map(|own| (own, Target::Cpu { threads: 1, vectors })).collect(),
            reason: None,
        }
    }

    pub fn backend(&self) -> Backend {
        if self.adapter().is_some() { Backend::Gpu } else { Backend::Cpu }
    }

    pub fn adapter(&self) -> Option<&Adapter> {
        match &self.batches[0].1 {
            Target::Cpu { .. } => None,
            Target::Gpu(gpu) => Some(&gpu.0),
            Target::Slabs(gpu) => Some(&gpu.0),
            Target::Sparse(adapter) => adapter.as_deref(),
        }
    }

    pub fn batches(&self) -> usize {
        self.batches.len()
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn stepping_bytes(&self) -> f64 {
        let bytes = |(blueprint, target): &(Blueprint, Target)| match target {
            Target::Cpu { threads, vectors } => cpu::bytes(&blueprint.layout, *threads, *vectors),
            Target::Gpu(gpu) => gpu.1.bytes(),
            Target::Slabs(gpu) => gpu.1.iter().map(Design::bytes).sum(),
            Target::Sparse(_) => matrix::bytes(&blueprint.layout, &blueprint.forms[0].problem),
        };
        self.batches.iter().map(bytes).sum()
    }

    /// An upper estimate of the main memory needed, with the grids of set-up and output.
    pub fn host_bytes(&self, grids: usize) -> f64 {
        let tables: f64 = self.batches.iter().map(|(blueprint, _)| blueprint.host_table_bytes()).sum();
        let passing = (8.0 * self.batches[0].0.layout.modes.grid.own_points() as f64 * grids as f64).max(tables);
        let is_sparse = matches!(self.batches[0].1, Target::Sparse(_));
        passing + if is_sparse || self.adapter().is_none_or(Adapter::is_software) { self.stepping_bytes() } else { 0.0 }
    }

    pub fn check_memory(&self, grids: usize, size: &Place) -> Result<()> {
        let needed = self.host_bytes(grids) * ranks::on_machine()[1] as f64;
        match available_memory() {
            available if needed <= available => Ok(()),
            available => Err(size.error(format!(
                "{} needs about {} of memory, and {} is available",
                subject(
                    &self.batches[0].0.layout.modes.grid,
                    self.batches.iter().map(|batch| batch.0.layout.members()).sum()
                ),
                format::bytes(needed),
                format::bytes(available)
            ))),
        }
    }

    /// A stepper for each batch, whose steps are of size `step`.
    pub fn open(self, step: f64) -> Result<Vec<Stepper>> {
        let open = |(blueprint, target): (Blueprint, Target)| {
            let device: Box<dyn Device> = match target {
                Target::Cpu { threads, vectors } => cpu::open(&blueprint.layout, threads, vectors)?,
                Target::Gpu(gpu) => Box::new(Gpu::open(&gpu.0, gpu.1)?),
                Target::Slabs(gpu) => Box::new(Slabs::open(&gpu.0, &blueprint.layout, gpu.1)?),
                Target::Sparse(Some(adapter)) => matrix::open(&blueprint, Sparse::open(&adapter, &blueprint.layout)?)?,
                Target::Sparse(None) => {
                    matrix::open(&blueprint, Host::new(blueprint.layout.precision, blueprint.layout.members()))?
                }
            };
            Stepper::new(blueprint, device, step)
        };
        self.batches.into_iter().map(open).collect()
    }

    /// The name and WGSL of each kernel of the first batch, for this GPU or else for one with WebGPU's default limits.
    pub fn kernels(&self) -> Result<Vec<(String, String)>> {
        Ok(match &self.batches[0] {
            (_, Target::Gpu(gpu)) => gpu.1.sources().collect(),
            (blueprint, Target::Sparse(_)) => {
                matrix::check_for_gpu(&blueprint.forms[0].problem)?;
                vec![("sparse".to_owned(), sparse::source(&blueprint.layout))]
            }
            (blueprint, _) => Design::new(&blueprint.layout, &wgpu::Limits::default())?.sources().collect(),
        })
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.batches[0].1 {
            Target::Cpu { threads: 1, .. } => write!(formatter, "cpu, 1 thread")?,
            Target::Cpu { threads, .. } => write!(formatter, "cpu, {threads} threads")?,
            Target::Gpu(gpu) => write!(formatter, "gpu, {}", gpu.0)?,
            Target::Slabs(gpu) => write!(formatter, "gpu, {}", gpu.0)?,
            Target::Sparse(None) => write!(formatter, "cpu, 1 thread, with sparse matrices")?,
            Target::Sparse(Some(adapter)) => write!(formatter, "gpu, {adapter}, with sparse matrices")?,
        }
        if ranks::count() > 1 {
            write!(formatter, ", on each of {} ranks", ranks::count())?;
        }
        self.reason.iter().try_for_each(|reason| write!(formatter, " (auto: {reason})"))
    }
}

/// One a core. Ranks that are not bound to cores of their own share those of their machine.
fn default_threads() -> usize {
    let (allowed, ranks) = (std::thread::available_parallelism().map_or(1, usize::from), ranks::on_machine()[1]);
    let share =
        (ranks > 1).then(sysinfo::System::physical_core_count).and_then(|cores| cores.ok().map(|cores| cores / ranks));
    allowed.min(share.unwrap_or(allowed)).clamp(1, limits::THREADS)
}

/// The first adapter that can take the problem, or why the best one cannot.
fn first_able(blueprints: &[Blueprint], adapters: Vec<Adapter>, size: &Place) -> Result<Vec<Target>> {
    let mut problems = blueprints.iter().flat_map(|blueprint| &blueprint.forms).map(|form| &form.problem);
    problems
        .try_for_each(|problem| problem.equation.discrete.iter().try_for_each(|_| matrix::check_for_gpu(problem)))?;
    let mut refusal = None;
    for adapter in Adapter::dealt(adapters, ranks::on_machine()[0]) {
        let target = |Blueprint { layout, .. }: &Blueprint| {
            if layout.precision == Precision::F64 && !adapter.has_f64 {
                let advice = "use --precision f32, or --backend cpu to stay in f64";
                return Err(Error::input(format!("{adapter} has no f64; {advice}")));
            }
            if layout.modes.is_nodal() {
                return Ok(Target::Sparse(Some(Box::new(adapter.clone()))));
            }
            if !layout.modes.grid.slab.is_whole() {
                let designs = slabs::designs(layout, &adapter.limits).map_err(|error| size.error(error))?;
                return Ok(Target::Slabs(Box::new((adapter.clone(), designs))));
            }
            let design = Design::new(layout, &adapter.limits).map_err(|error| size.error(error))?;
            Ok(Target::Gpu(Box::new((adapter.clone(), design))))
        };
        match blueprints.iter().map(target).collect() {
            Ok(targets) => return Ok(targets),
            Err(error) => _ = refusal.get_or_insert(error),
        }
    }
    Err(refusal.unwrap_or_else(|| Error::input("there is no hardware GPU")))
}

pub(crate) fn available_memory() -> f64 {
    let reported = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory();
        let container =
            system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
        system.available_memory().min(container)
    });
    // Where the system does not say, only the address space is known to be a limit.
    reported.filter(|&bytes| bytes > 0).unwrap_or(1 << 47) as f64
}
