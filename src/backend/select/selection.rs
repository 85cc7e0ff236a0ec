//! Puts batches on the back end that has been chosen for them, and refuses those that do not fit.

use std::fmt;

use super::choice::Choice;
use super::target::Target;
use crate::backend::batch_plan::BatchPlan;
use crate::backend::cpu::Vectors;
use crate::backend::device::{AnyDevice, subject};
use crate::backend::evolution::Interleaving;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::stepping::Stepper;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::text::Place;
use crate::{limits, memory};

/// The main memory that the program itself takes.
const PROGRAM_BYTES: f64 = (22 << 20) as f64;
/// The main memory that a GPU's driver takes, as measured for Mesa's software driver.
const DRIVER_BYTES: f64 = (110 << 20) as f64;
/// The main memory that copies take on their way to a GPU.
const STAGING_BYTES: f64 = (32 << 20) as f64;

/// A back end that can take some batches. Nothing the size of the grid exists yet.
pub(crate) struct Selection {
    batch_plans: Vec<BatchPlan>,
    /// Each batch has a target, and all are of one kind.
    targets: Vec<Target>,
    ranks: Ranks,
    pub choice: Choice,
}

impl Selection {
    /// `size` is where the case gives its grid.
    pub fn new(batch_plans: Vec<BatchPlan>, choice: Choice, size: &Place) -> Result<Self> {
        let ranks = batch_plans[0].ranks();
        let mut selection = Self {
            batch_plans,
            targets: Vec::new(),
            ranks,
            choice,
        };
        let mut planned = ranks.agree(selection.plan(size, true));
        if planned.is_err() {
            // A case that only just fits a GPU has no room to run ahead, and waits at every step.
            planned = ranks.agree(selection.plan(size, false));
        }
        if let Err(refusal) = planned {
            if !selection.choice.may_fall_back {
                return Err(refusal);
            }
            selection.fall_back_to_cpu(&refusal, size)?;
        }
        selection.require_same_on_all_ranks()?;
        Ok(selection)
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
            let target = match &self.choice.adapter {
                None => Target::on_cpu(batch_plan, threads, &vectors),
                Some(adapter) => {
                    if may_run_ahead {
                        batch_plan.make_room_to_run_ahead();
                    }
                    Target::on_gpu(batch_plan, adapter, self.choice.tiling, size)?
                }
            };
            self.targets.push(target);
        }
        Ok(())
    }

    fn fall_back_to_cpu(&mut self, refusal: &Error, size: &Place) -> Result<()> {
        self.choice.fall_back(refusal);
        self.plan(size, false)
    }

    /// Ranks must agree on what sets the layout of the values that they exchange.
    fn require_same_on_all_ranks(&self) -> Result<()> {
        let first = &self.batch_plans[0];
        let shares_grid = !first.layout.modes.grid.slab.is_whole() || first.shares_walls();
        let signature = match (&self.targets[0], self.adapter()) {
            (Target::Cpu { vectors, .. }, _) if shares_grid => format!("{vectors:?}"),
            (Target::Slabs(_), Some(adapter)) => adapter
                .limits
                .max_compute_workgroup_storage_size
                .to_string(),
            _ => self.choice.backend().to_string(),
        };
        self.ranks.require_same(
            &signature,
            "their back end, or their kind of processor or GPU; use machines of one kind",
        )
    }

    /// One thread of the CPU, with these `vectors`.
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
            choice: Choice::cpu(&super::Options::default()),
        }
    }

    fn adapter(&self) -> Option<&Adapter> {
        self.choice.adapter.as_ref()
    }

    /// The SIMD vectors of the first batch, if it runs on the CPU.
    pub fn vectors(&self) -> Option<Vectors> {
        match self.targets[0] {
            Target::Cpu { vectors, .. } => Some(vectors),
            _ => None,
        }
    }

    pub fn batches(&self) -> usize {
        self.targets.len()
    }

    /// The bytes that stepping holds, in the memory of the back end.
    pub fn stepping_bytes(&self) -> f64 {
        let batches = self.targets.iter().zip(&self.batch_plans);
        batches
            .map(|(target, batch_plan)| target.bytes(batch_plan))
            .sum()
    }

    /// About the main memory that a run takes at its peak, with so many `grids` for output.
    pub fn host_bytes(&self, grids: f64) -> f64 {
        let first = &self.batch_plans[0];
        let tables: f64 = self
            .batch_plans
            .iter()
            .map(BatchPlan::host_table_bytes)
            .sum();
        let output = 8.0 * first.layout.modes.grid.own_points() as f64 * grids;
        let stepping = self.stepping_bytes();
        let of_back_end = match self.adapter() {
            // The CPU makes its arrays after the weights, in the memory that those have freed.
            None => (stepping + output).max(stepping / 2.0 + tables),
            Some(adapter) => {
                let is_in_main_memory =
                    adapter.shares_memory() || matches!(self.targets[0], Target::Sparse);
                let arrays = if is_in_main_memory { stepping } else { 0.0 };
                DRIVER_BYTES + stepping.min(STAGING_BYTES) + output.max(tables) + arrays
            }
        };
        PROGRAM_BYTES + 8.0 * first.matrix_entries() + of_back_end
    }

    /// Refuses a run that would not fit in main memory, with so many `grids` for output.
    pub fn check_memory(&self, grids: f64, size: &Place) -> Result<()> {
        let bytes = self.host_bytes(grids);
        let ranks_on_machine = self.ranks.on_machine()[1];
        let Some(shortage) = memory::shortage_for_each(bytes, ranks_on_machine) else {
            return Ok(());
        };
        let members = self
            .batch_plans
            .iter()
            .map(|batch_plan| batch_plan.layout.members())
            .sum();
        let subject = subject(&self.batch_plans[0].layout.modes.grid, members);
        Err(size.error(format!("{subject} {shortage}")))
    }

    fn open_devices(&self) -> Result<Vec<Box<AnyDevice>>> {
        let batches = self.targets.iter().zip(&self.batch_plans);
        batches
            .map(|(target, batch_plan)| target.open(batch_plan, self.adapter()))
            .collect()
    }

    /// A stepper for each batch, whose steps are of size `step`. Afterwards the selection only
    /// tells which back end they are on. `grids` and `size` are those of `check_memory`.
    pub fn open(&mut self, step: f64, grids: f64, size: &Place) -> Result<Vec<Stepper>> {
        let mut devices = self.open_devices();
        if self.batch_plans[0].layout.steps_ahead > 1 {
            // The GPU may still have memory enough without the room to run ahead.
            devices = self.ranks.agree(devices).or_else(|_| {
                self.plan(size, false)?;
                self.open_devices()
            });
        }
        if self.choice.may_fall_back {
            devices = self.ranks.agree(devices).or_else(|refusal| {
                self.fall_back_to_cpu(&refusal, size)?;
                self.ranks.agree(self.check_memory(grids, size))?;
                self.require_same_on_all_ranks()?;
                self.open_devices()
            });
        }
        let batches = self.batch_plans.drain(..).zip(devices?);
        batches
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
            (None, &Target::Cpu { threads, .. }) if threads > 1 => {
                write!(formatter, "cpu, {threads} threads")?
            }
            (None, _) => write!(formatter, "cpu, 1 thread")?,
        }
        if matches!(self.targets[0], Target::Sparse) {
            write!(formatter, ", with sparse matrices")?;
        }
        if self.ranks.count() > 1 {
            write!(formatter, ", on each of {} ranks", self.ranks.count())?;
        }
        if let Some(reason) = &self.choice.reason {
            write!(formatter, " (auto: {reason})")?;
        }
        if self.adapter().is_none()
            && let Some(batch_plan) = self.batch_plans.first()
        {
            formatter.write_str(match batch_plan.evolution().interleaving {
                Interleaving::On => ", with the members interleaved",
                Interleaving::Suggested => "; ensemble.interleave = true would be faster",
                Interleaving::Off => "",
            })?;
        }
        Ok(())
    }
}

/// The default is a thread for each core. Ranks that are not bound to cores of their own share
/// those of their machine.
fn default_threads(ranks: Ranks) -> usize {
    let mut threads = std::thread::available_parallelism().map_or(1, usize::from);
    let ranks_on_machine = ranks.on_machine()[1];
    if ranks_on_machine > 1
        && let Ok(cores) = sysinfo::System::physical_core_count()
    {
        threads = threads.min(cores / ranks_on_machine);
    }
    threads.clamp(1, limits::THREADS)
}
