//! Puts a problem on the back end that has been chosen for it, and refuses one that would not fit.

use std::fmt;

use super::batch_plan::BatchPlan;
use super::cpu::Vectors;
use super::device::{AnyDevice, subject};
use super::evolution::Interleaving;
use super::gpu::adapter::Adapter;
use super::stepper::Stepper;
use super::target::Target;
use super::tiling::Tiling;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::text::Place;
use crate::{limits, memory};

/// Where a simulation runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU, if a short trial of the case shows that it agrees with the CPU and ends the
    /// run sooner. Else the CPU. The findings are kept in the user's cache folder.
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
        Self {
            threads: Some(threads),
            ..self
        }
    }

    /// Asks for the GPU adapter whose name holds this text, in either case.
    #[must_use]
    pub fn adapter(self, name: &str) -> Self {
        Self {
            adapter: Some(name.to_owned()),
            ..self
        }
    }
}

/// The main memory of the program itself, of a GPU's driver as Mesa's software one has it, and of
/// copies on their way to a GPU.
const PROGRAM_BYTES: f64 = (22 << 20) as f64;
const DRIVER_BYTES: f64 = (110 << 20) as f64;
const STAGING_BYTES: f64 = (32 << 20) as f64;

/// The CPU, or one GPU with its tiling.
#[derive(Clone)]
pub(crate) struct Choice {
    pub options: Options,
    pub adapter: Option<Adapter>,
    pub tiling: Tiling,
    /// Why `auto` took it. A GPU that has a reason gives way to the CPU if it cannot be opened.
    pub reason: Option<String>,
    pub warnings: Vec<String>,
}

impl Choice {
    pub fn cpu(options: &Options) -> Self {
        Self {
            options: options.clone(),
            adapter: None,
            tiling: Tiling::USUAL,
            reason: None,
            warnings: Vec::new(),
        }
    }

    pub fn gpu(options: &Options, adapter: Adapter) -> Self {
        Self {
            adapter: Some(adapter),
            ..Self::cpu(options)
        }
    }

    pub fn because(self, reason: impl Into<String>) -> Self {
        Self {
            reason: Some(reason.into()),
            ..self
        }
    }

    pub fn backend(&self) -> Backend {
        if self.adapter.is_some() {
            Backend::Gpu
        } else {
            Backend::Cpu
        }
    }

    fn may_give_way(&self) -> bool {
        self.adapter.is_some() && self.reason.is_some()
    }
}

/// A back end that can take a problem. Nothing the size of the grid exists yet.
pub(crate) struct Selection {
    batch_plans: Vec<BatchPlan>,
    /// One for each batch, and all of one kind.
    targets: Vec<Target>,
    ranks: Ranks,
    pub choice: Choice,
}

impl Selection {
    /// `size` is where the case gives its grid.
    pub fn new(batch_plans: Vec<BatchPlan>, choice: Choice, size: &Place) -> Result<Self> {
        let mut selection = Self {
            ranks: batch_plans[0].ranks(),
            batch_plans,
            targets: Vec::new(),
            choice,
        };
        // A case that only just fits a GPU waits for it at every step.
        let ranks = selection.ranks;
        match ranks
            .agree(selection.plan(size, true))
            .or_else(|_| ranks.agree(selection.plan(size, false)))
        {
            Err(refusal) if selection.choice.may_give_way() => {
                selection.give_way(&refusal, size)?
            }
            planned => planned?,
        }
        selection.require_same().map(|()| selection)
    }

    /// Makes the targets for the present choice. A GPU gets room to run ahead of step control if it
    /// `may_run_ahead`.
    fn plan(&mut self, size: &Place, may_run_ahead: bool) -> Result<()> {
        let threads = self
            .choice
            .options
            .threads
            .unwrap_or_else(|| default_threads(self.ranks));
        if !(1..=limits::THREADS).contains(&threads) {
            return Err(Error::input(format!(
                "the number of threads must be from 1 to {}, not {threads}",
                limits::THREADS
            )));
        }
        let vectors = Vectors::allowed()?;
        self.targets.clear();
        for batch_plan in &mut self.batch_plans {
            batch_plan.give_up_room_to_run_ahead();
            self.targets.push(match &self.choice.adapter {
                None => Target::on_cpu(batch_plan, threads, &vectors),
                Some(adapter) => {
                    if may_run_ahead {
                        batch_plan.make_room_to_run_ahead();
                    }
                    Target::on_gpu(batch_plan, adapter, self.choice.tiling, size)?
                }
            });
        }
        Ok(())
    }

    /// Takes the CPU in place of a GPU that has given this `refusal`.
    fn give_way(&mut self, refusal: &Error, size: &Place) -> Result<()> {
        (self.choice.adapter, self.choice.reason) = (None, Some(without_advice(refusal)));
        self.plan(size, false)
    }

    /// Ranks must agree on what sets the layout of the values that they exchange.
    fn require_same(&self) -> Result<()> {
        let manner = match (&self.targets[0], self.adapter()) {
            (Target::Cpu { vectors, .. }, _)
                if !self.batch_plans[0].layout.modes.grid.slab.is_whole()
                    || self.batch_plans[0].shares_walls() =>
            {
                format!("{vectors:?}")
            }
            (Target::Slabs(_), Some(adapter)) => adapter
                .limits
                .max_compute_workgroup_storage_size
                .to_string(),
            _ => self.choice.backend().to_string(),
        };
        self.ranks.require_same(
            &manner,
            "their back end, or their kind of processor or GPU; use machines of one kind",
        )
    }

    #[cfg(test)]
    pub fn on_vectors(batch_plans: Vec<BatchPlan>, vectors: Vectors) -> Self {
        let targets = batch_plans
            .iter()
            .map(|_| Target::Cpu {
                threads: 1,
                vectors,
            })
            .collect();
        Self {
            batch_plans,
            targets,
            ranks: Ranks::ALONE,
            choice: Choice::cpu(&Options::default()),
        }
    }

    fn adapter(&self) -> Option<&Adapter> {
        self.choice.adapter.as_ref()
    }

    /// Those of the first batch, on the CPU.
    pub fn vectors(&self) -> Option<Vectors> {
        if let Target::Cpu { vectors, .. } = self.targets[0] {
            Some(vectors)
        } else {
            None
        }
    }

    pub fn batches(&self) -> usize {
        self.targets.len()
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn stepping_bytes(&self) -> f64 {
        self.targets
            .iter()
            .zip(&self.batch_plans)
            .map(|(target, batch_plan)| target.bytes(batch_plan))
            .sum()
    }

    /// About the main memory that a run takes at its peak, with so many `grids` for output.
    pub fn host_bytes(&self, grids: f64) -> f64 {
        let tables: f64 = self
            .batch_plans
            .iter()
            .map(BatchPlan::host_table_bytes)
            .sum();
        let (output, stepping) = (
            8.0 * self.batch_plans[0].layout.modes.grid.own_points() as f64 * grids,
            self.stepping_bytes(),
        );
        PROGRAM_BYTES
            + 8.0 * self.batch_plans[0].matrix_entries()
            + match self.adapter() {
                // The CPU makes its arrays after the weights, in the memory that those have freed.
                None => (stepping + output).max(stepping / 2.0 + tables),
                Some(adapter) => {
                    let is_held =
                        adapter.shares_memory() || matches!(self.targets[0], Target::Sparse);
                    DRIVER_BYTES
                        + stepping.min(STAGING_BYTES)
                        + output.max(tables)
                        + if is_held { stepping } else { 0.0 }
                }
            }
    }

    pub fn check_memory(&self, grids: f64, size: &Place) -> Result<()> {
        memory::shortage_for_each(self.host_bytes(grids), self.ranks.on_machine()[1]).map_or(
            Ok(()),
            |shortage| {
                let members = self
                    .batch_plans
                    .iter()
                    .map(|own| own.layout.members())
                    .sum();
                Err(size.error(format!(
                    "{} {shortage}",
                    subject(&self.batch_plans[0].layout.modes.grid, members)
                )))
            },
        )
    }

    fn devices(&self) -> Result<Vec<Box<AnyDevice>>> {
        self.targets
            .iter()
            .zip(&self.batch_plans)
            .map(|(target, batch_plan)| target.open(batch_plan, self.adapter()))
            .collect()
    }

    /// A stepper for each batch, whose steps are of size `step`. Afterwards the selection only
    /// tells which back end they are on. `grids` and `size` are those of `check_memory`.
    pub fn open(&mut self, step: f64, grids: f64, size: &Place) -> Result<Vec<Stepper>> {
        let mut devices = self.devices();
        if self.batch_plans[0].layout.steps_ahead > 1 {
            devices = self
                .ranks
                .agree(devices)
                .or_else(|_| self.plan(size, false).and_then(|()| self.devices()));
        }
        if self.choice.may_give_way() {
            devices = self.ranks.agree(devices).or_else(|refusal| {
                self.give_way(&refusal, size)?;
                self.ranks.agree(self.check_memory(grids, size))?;
                self.require_same()?;
                self.devices()
            });
        }
        self.batch_plans
            .drain(..)
            .zip(devices?)
            .map(|(batch_plan, device)| Stepper::new(batch_plan, device, step))
            .collect()
    }

    /// The name and WGSL of each kernel of the first batch, for this GPU or else for one with
    /// WebGPU's default limits.
    pub fn kernels(&self) -> Result<Vec<(String, String)>> {
        self.targets[0].kernels(&self.batch_plans[0])
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.adapter(), &self.targets[0]) {
            (Some(adapter), _) => write!(formatter, "gpu, {adapter}")?,
            (
                None,
                Target::Cpu {
                    threads: threads @ 2..,
                    ..
                },
            ) => write!(formatter, "cpu, {threads} threads")?,
            (None, _) => write!(formatter, "cpu, 1 thread")?,
        }
        if matches!(self.targets[0], Target::Sparse) {
            write!(formatter, ", with sparse matrices")?;
        }
        if self.ranks.count() > 1 {
            write!(formatter, ", on each of {} ranks", self.ranks.count())?;
        }
        self.choice
            .reason
            .iter()
            .try_for_each(|reason| write!(formatter, " (auto: {reason})"))?;
        let interleaving = self
            .batch_plans
            .first()
            .filter(|_| self.adapter().is_none());
        match interleaving.map(|batch_plan| batch_plan.parameter_sets[0].evolution.interleaving) {
            Some(Interleaving::On) => write!(formatter, ", with the members interleaved"),
            Some(Interleaving::Suggested) => {
                write!(formatter, "; ensemble.interleave = true would be faster")
            }
            _ => Ok(()),
        }
    }
}

/// The advice after a refusal is to take the CPU, which `auto` does by itself.
pub(crate) fn without_advice(error: &Error) -> String {
    error
        .to_string()
        .split([';', '\n'])
        .next()
        .unwrap_or_default()
        .to_owned()
}

/// One a core. Ranks that are not bound to cores of their own share those of their machine.
fn default_threads(ranks: Ranks) -> usize {
    let (allowed, ranks) = (
        std::thread::available_parallelism().map_or(1, usize::from),
        ranks.on_machine()[1],
    );
    let share = (ranks > 1)
        .then(sysinfo::System::physical_core_count)
        .and_then(|cores| cores.ok().map(|cores| cores / ranks));
    allowed
        .min(share.unwrap_or(allowed))
        .clamp(1, limits::THREADS)
}
