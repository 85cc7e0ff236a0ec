//! Chooses the back end for a problem, and refuses one that would not fit.

use std::fmt;

use super::batch_plan::BatchPlan;
use super::cpu::{self, Vectors};
use super::device::{AnyDevice, subject};
use super::gpu::Gpu;
use super::gpu::adapter::Adapter;
use super::gpu::kernel_plan::KernelPlan;
use super::gpu::slabs::{self, Slabs};
use super::gpu::sparse::{Sparse, source};
use super::gpu::walls::{Sizes, WallGpu};
use super::problem::Interleaving;
use super::sparse::{self, engine::Host};
use super::stepper::Stepper;
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::ranks::Ranks;
use crate::text::Place;
use crate::{limits, memory};

/// Where a simulation runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU that can take the case and is likely to be faster, or else the CPU.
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

/// With fewer grid points than this in all, a GPU's dispatches take longer than the CPU's whole step. It is an estimate.
const LEAST_GPU_POINTS: usize = 1 << 14;
/// The same with spectral walls, whose steps take some ten times the dispatches.
const LEAST_GPU_POINTS_WITH_WALLS: usize = 1 << 18;
/// The main memory of the program itself, of a GPU's driver as Mesa's software one has it, and of copies on their way to a GPU.
const PROGRAM_BYTES: f64 = (22 << 20) as f64;
const DRIVER_BYTES: f64 = (110 << 20) as f64;
const STAGING_BYTES: f64 = (32 << 20) as f64;

/// How one batch runs.
enum Target {
    Cpu {
        threads: usize,
        vectors: Vectors,
    },
    Gpu(Box<KernelPlan>),
    /// A rank's part of a grid, on a GPU.
    Slabs(Box<[KernelPlan; 2]>),
    /// Spectral walls, on a GPU.
    Walls(Box<Sizes>),
    Sparse,
}

/// The CPU or one GPU, with a target of one kind for each batch.
struct Candidate {
    adapter: Option<Adapter>,
    targets: Vec<Target>,
}

/// A back end that can take a problem. Nothing the size of the grid exists yet.
pub(crate) struct Selection {
    batch_plans: Vec<BatchPlan>,
    ranks: Ranks,
    pub options: Options,
    chosen: Candidate,
    /// What `auto` goes on to if that cannot be opened. The CPU is last.
    fallbacks: Vec<Candidate>,
    /// Why `auto` took this one.
    reason: Option<String>,
}

impl Selection {
    /// `size` is where the case gives its grid.
    pub fn new(batch_plans: Vec<BatchPlan>, options: &Options, size: &Place) -> Result<Self> {
        let adapters = match (options.backend, options.adapter.as_deref()) {
            (Backend::Cpu, _) => Vec::new(),
            // Loading the drivers takes far longer than a small run.
            (Backend::Auto, None) if cpu_advantage(&batch_plans).is_some() => Vec::new(),
            (Backend::Auto, None) => Adapter::all(),
            (_, name) => batch_plans[0].ranks().agree(Adapter::matching(name))?,
        };
        Self::among(adapters, batch_plans, options, size)
    }

    pub fn among(
        mut adapters: Vec<Adapter>,
        batch_plans: Vec<BatchPlan>,
        options: &Options,
        size: &Place,
    ) -> Result<Self> {
        let ranks = batch_plans[0].ranks();
        let allowed = options.threads.unwrap_or_else(|| default_threads(ranks));
        if !(1..=limits::THREADS).contains(&allowed) {
            return Err(Error::input(format!(
                "the number of threads must be from 1 to {}, not {allowed}",
                limits::THREADS
            )));
        }
        let vectors = Vectors::allowed()?;
        let on_cpu = |batch_plan @ BatchPlan { layout, .. }: &BatchPlan| match layout.modes.is_nodal() {
            true => Target::Sparse,
            false if batch_plan.shares_walls() => Target::Cpu { threads: 1, vectors: Vectors::best(layout, &vectors) },
            false => Target::Cpu { threads: cpu::threads(layout, allowed), vectors: Vectors::best(layout, &vectors) },
        };
        let cpu = Candidate { adapter: None, targets: batch_plans.iter().map(on_cpu).collect() };
        let (chosen, fallbacks, reason) = match (options.backend, &options.adapter) {
            (Backend::Cpu, _) => (cpu, Vec::new(), None),
            (Backend::Auto, None) => {
                adapters.retain(|adapter| !adapter.is_software());
                match ranks.agree(able(&batch_plans, adapters, size, true)) {
                    Ok(mut gpus) => {
                        let reason = "it is a hardware GPU that supports the case".to_owned();
                        (gpus.remove(0), gpus.into_iter().chain([cpu]).collect(), Some(reason))
                    }
                    Err(error) => (cpu, Vec::new(), Some(without_advice(&error))),
                }
            }
            _ => (ranks.agree(able(&batch_plans, adapters, size, false))?.remove(0), Vec::new(), None),
        };
        let selection = Self { batch_plans, ranks, options: options.clone(), chosen, fallbacks, reason };
        selection.require_same().map(|()| selection)
    }

    /// Ranks must agree on what sets the layout of the values that they exchange.
    fn require_same(&self) -> Result<()> {
        let manner = match (&self.chosen.targets[0], self.adapter()) {
            (Target::Cpu { vectors, .. }, _)
                if !self.batch_plans[0].layout.modes.grid.slab.is_whole() || self.batch_plans[0].shares_walls() =>
            {
                format!("{vectors:?}")
            }
            (Target::Slabs(_), Some(adapter)) => adapter.limits.max_compute_workgroup_storage_size.to_string(),
            _ => self.backend().to_string(),
        };
        self.ranks.require_same(&manner, "their back end, or their kind of processor or GPU; use machines of one kind")
    }

    #[cfg(test)]
    pub fn on_vectors(batch_plans: Vec<BatchPlan>, vectors: Vectors) -> Self {
        let targets = batch_plans.iter().map(|_| Target::Cpu { threads: 1, vectors }).collect();
        Self {
            batch_plans,
            ranks: Ranks::ALONE,
            options: Options::default(),
            chosen: Candidate { adapter: None, targets },
            fallbacks: Vec::new(),
            reason: None,
        }
    }

    pub fn backend(&self) -> Backend {
        if self.adapter().is_some() { Backend::Gpu } else { Backend::Cpu }
    }

    pub fn adapter(&self) -> Option<&Adapter> {
        self.chosen.adapter.as_ref()
    }

    /// Those of the first batch, on the CPU.
    pub fn vectors(&self) -> Option<Vectors> {
        if let Target::Cpu { vectors, .. } = self.chosen.targets[0] { Some(vectors) } else { None }
    }

    pub fn batches(&self) -> usize {
        self.chosen.targets.len()
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn stepping_bytes(&self) -> f64 {
        let bytes = |(batch_plan, target): (&BatchPlan, &Target)| match target {
            Target::Cpu { threads, vectors } => {
                cpu::bytes(&batch_plan.layout, &batch_plan.between_walls(), *threads, *vectors)
            }
            Target::Gpu(kernel_plan) => kernel_plan.bytes(),
            Target::Walls(sizes) => sizes.bytes(batch_plan.matrix_entries()),
            Target::Slabs(kernel_plans) => kernel_plans.iter().map(KernelPlan::bytes).sum(),
            Target::Sparse => sparse::bytes(&batch_plan.layout, &batch_plan.parameter_sets[0].problem),
        };
        self.batch_plans.iter().zip(&self.chosen.targets).map(bytes).sum()
    }

    /// About the main memory that a run takes at its peak, with so many `grids` for output.
    pub fn host_bytes(&self, grids: f64) -> f64 {
        let tables: f64 = self.batch_plans.iter().map(BatchPlan::host_table_bytes).sum();
        let (output, stepping) =
            (8.0 * self.batch_plans[0].layout.modes.grid.own_points() as f64 * grids, self.stepping_bytes());
        PROGRAM_BYTES
            + 8.0 * self.batch_plans[0].matrix_entries()
            + match self.adapter() {
                // The CPU makes its arrays after the weights, in the memory that those have freed.
                None => (stepping + output).max(stepping / 2.0 + tables),
                Some(adapter) => {
                    let is_held = adapter.shares_memory() || matches!(self.chosen.targets[0], Target::Sparse);
                    DRIVER_BYTES
                        + stepping.min(STAGING_BYTES)
                        + output.max(tables)
                        + if is_held { stepping } else { 0.0 }
                }
            }
    }

    pub fn check_memory(&self, grids: f64, size: &Place) -> Result<()> {
        let needed = self.host_bytes(grids) * self.ranks.on_machine()[1] as f64;
        memory::shortage(needed).map_or(Ok(()), |shortage| {
            let members = self.batch_plans.iter().map(|own| own.layout.members()).sum();
            Err(size.error(format!("{} {shortage}", subject(&self.batch_plans[0].layout.modes.grid, members))))
        })
    }

    fn devices(&self) -> Result<Vec<Box<AnyDevice>>> {
        let open = |(batch_plan, target): (&BatchPlan, &Target)| -> Result<Box<AnyDevice>> {
            let layout = &batch_plan.layout;
            match (target, self.adapter()) {
                (Target::Cpu { threads, vectors }, _) => {
                    cpu::open(layout, &batch_plan.between_walls(), *threads, *vectors)
                }
                (Target::Gpu(kernel_plan), Some(adapter)) => {
                    Ok(Box::new(Gpu::open(adapter, KernelPlan::clone(kernel_plan))?))
                }
                (Target::Slabs(kernel_plans), Some(adapter)) => {
                    Ok(Box::new(Slabs::open(adapter, layout, *kernel_plans.clone())?))
                }
                (Target::Walls(sizes), Some(adapter)) => Ok(Box::new(WallGpu::open(adapter, sizes, batch_plan)?)),
                (_, Some(adapter)) => sparse::open(batch_plan, Sparse::open(adapter, layout)?),
                (_, None) => sparse::open(batch_plan, Host::new(layout.precision, layout.members())),
            }
        };
        self.batch_plans.iter().zip(&self.chosen.targets).map(open).collect()
    }

    /// A stepper for each batch, whose steps are of size `step`. Afterwards the selection only tells which back end
    /// they are on. `grids` and `size` are those of `check_memory`.
    pub fn open(&mut self, step: f64, grids: f64, size: &Place) -> Result<Vec<Stepper>> {
        let mut devices = self.devices();
        if let Some(cpu) = self.fallbacks.pop() {
            while let (Err(error), false) = (&devices, self.fallbacks.is_empty()) {
                (self.reason, self.chosen) = (Some(without_advice(error)), self.fallbacks.remove(0));
                devices = self.devices();
            }
            devices = self.ranks.agree(devices).or_else(|error| {
                (self.reason, self.chosen) = (Some(without_advice(&error)), cpu);
                self.ranks.agree(self.check_memory(grids, size)).and_then(|()| self.devices())
            });
            self.require_same()?;
        }
        self.batch_plans
            .drain(..)
            .zip(devices?)
            .map(|(batch_plan, device)| Stepper::new(batch_plan, device, step))
            .collect()
    }

    /// The name and WGSL of each kernel of the first batch, for this GPU or else for one with WebGPU's default limits.
    pub fn kernels(&self) -> Result<Vec<(String, String)>> {
        Ok(match (&self.batch_plans[0], &self.chosen.targets[0]) {
            (_, Target::Gpu(kernel_plan)) => kernel_plan.sources().collect(),
            (batch_plan, Target::Sparse) => {
                sparse::check_for_gpu(&batch_plan.parameter_sets[0].problem)?;
                vec![("sparse".to_owned(), source(&batch_plan.layout))]
            }
            (BatchPlan { layout, .. }, _) if layout.modes.grid.has_walls() => Sizes::new(layout).sources(),
            (batch_plan, _) => KernelPlan::new(&batch_plan.layout, &wgpu::Limits::default())?.sources().collect(),
        })
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.adapter(), &self.chosen.targets[0]) {
            (Some(adapter), _) => write!(formatter, "gpu, {adapter}")?,
            (None, Target::Cpu { threads: threads @ 2.., .. }) => write!(formatter, "cpu, {threads} threads")?,
            (None, _) => write!(formatter, "cpu, 1 thread")?,
        }
        if matches!(self.chosen.targets[0], Target::Sparse) {
            write!(formatter, ", with sparse matrices")?;
        }
        if self.ranks.count() > 1 {
            write!(formatter, ", on each of {} ranks", self.ranks.count())?;
        }
        self.reason.iter().try_for_each(|reason| write!(formatter, " (auto: {reason})"))?;
        let interleaving = self.batch_plans.first().filter(|_| self.adapter().is_none());
        match interleaving.map(|batch_plan| batch_plan.parameter_sets[0].problem.interleaving) {
            Some(Interleaving::On) => write!(formatter, ", with the members interleaved"),
            Some(Interleaving::Suggested) => write!(formatter, "; ensemble.interleave = true would be faster"),
            _ => Ok(()),
        }
    }
}

/// The advice after a refusal is to take the CPU, which `auto` does by itself.
fn without_advice(error: &Error) -> String {
    error.to_string().split([';', '\n']).next().unwrap_or_default().to_owned()
}

/// One a core. Ranks that are not bound to cores of their own share those of their machine.
fn default_threads(ranks: Ranks) -> usize {
    let (allowed, ranks) = (std::thread::available_parallelism().map_or(1, usize::from), ranks.on_machine()[1]);
    let share =
        (ranks > 1).then(sysinfo::System::physical_core_count).and_then(|cores| cores.ok().map(|cores| cores / ranks));
    allowed.min(share.unwrap_or(allowed)).clamp(1, limits::THREADS)
}

/// Why the CPU is likely to be faster than any GPU, if it is.
fn cpu_advantage(batch_plans: &[BatchPlan]) -> Option<&'static str> {
    let (layout, members) = (&batch_plans[0].layout, batch_plans.iter().map(|own| own.layout.members()).max()?);
    if layout.modes.is_nodal() {
        return Some("the CPU is faster on sparse matrices");
    }
    let least = if layout.modes.grid.has_walls() { LEAST_GPU_POINTS_WITH_WALLS } else { LEAST_GPU_POINTS };
    (layout.modes.grid.own_points().saturating_mul(members) < least).then_some("the CPU is faster on a grid this small")
}

/// The adapters that can take the problem, best first, or else why the best one cannot. If the choice `is_automatic`,
/// they must also open, and be worth having.
fn able(batch_plans: &[BatchPlan], adapters: Vec<Adapter>, size: &Place, is_automatic: bool) -> Result<Vec<Candidate>> {
    let mut problems = batch_plans
        .iter()
        .flat_map(|batch_plan| &batch_plan.parameter_sets)
        .map(|parameter_set| &parameter_set.problem);
    problems
        .try_for_each(|problem| problem.equation.discrete.iter().try_for_each(|_| sparse::check_for_gpu(problem)))?;
    if batch_plans[0].shares_walls() {
        return Err(Error::input(
            "the GPU back end does not split a grid with walls over ranks; use --backend cpu, or one rank",
        ));
    }
    cpu_advantage(batch_plans).filter(|_| is_automatic).map_or(Ok(()), |cause| Err(Error::input(cause)))?;
    let precision = batch_plans[0].layout.precision;
    let candidate = |adapter: Adapter| {
        if precision == Precision::F64 && !adapter.has_f64 {
            let advice = "use --precision f32, or --backend cpu to stay in f64";
            return Err(Error::input(format!("{adapter} has no f64; {advice}")));
        }
        if is_automatic {
            if precision == Precision::F64 && adapter.shares_memory() {
                return Err(Error::input(format!("in f64 the CPU is faster than {adapter}")));
            }
            adapter.probe(precision)?;
        }
        let target = |BatchPlan { layout, .. }: &BatchPlan| match () {
            () if layout.modes.is_nodal() => Ok(Target::Sparse),
            () if layout.modes.grid.has_walls() => Ok(Target::Walls(Sizes::new(layout).into())),
            () if layout.modes.grid.slab.is_whole() => {
                KernelPlan::new(layout, &adapter.limits).map(|kernel_plan| Target::Gpu(kernel_plan.into()))
            }
            () => slabs::kernel_plans(layout, &adapter.limits).map(|kernel_plans| Target::Slabs(kernel_plans.into())),
        };
        let targets = batch_plans.iter().map(target).collect::<Result<_>>().map_err(|error| size.error(error))?;
        Ok(Candidate { adapter: Some(adapter), targets })
    };
    let (able, refusals): (Vec<_>, Vec<_>) = Adapter::round_robin(adapters, batch_plans[0].ranks().on_machine()[0])
        .into_iter()
        .map(candidate)
        .partition(Result::is_ok);
    match (able.is_empty(), refusals.into_iter().find_map(Result::err)) {
        (true, refusal) => Err(refusal.unwrap_or_else(|| Error::input("there is no hardware GPU"))),
        _ => able.into_iter().collect(),
    }
}
