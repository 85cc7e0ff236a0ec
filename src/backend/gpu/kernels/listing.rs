//! What the kernels of one step ask of a GPU, for a compiler's figures to be weighed with.

use super::commands::Commands;
use super::dispatch::{Dispatch, Scope};
use super::job::Direction;
use super::phase::{Phase, Work};
use super::plan::KernelPlan;
use crate::backend::batch_plan::BatchPlan;
use crate::error::Result;

/// The threads that a workgroup may have on the GPU that is listed for.
const WORKGROUP_THREADS: u32 = 1024;

/// One dispatch of a step.
#[derive(Debug)]
#[non_exhaustive]
pub struct KernelListing {
    /// The kernel's name, as `duhamel bench` has it.
    pub name: String,
    /// Its WGSL.
    pub source: String,
    /// Its workgroups.
    pub groups: usize,
    /// The threads of a workgroup.
    pub threads: usize,
    /// For each loop between barriers: the items of a workgroup, and the terms that an item adds
    /// up on average.
    pub loops: Vec<(usize, f64)>,
    /// The bytes that neighbouring threads read or write together in work space, at the least.
    pub shortest_run: usize,
    /// The most threads that wait for one bank of workgroup memory, in any loop.
    pub conflicts: usize,
    /// What it reads and writes.
    pub bytes: u64,
}

impl KernelListing {
    /// The dispatches of a batch's usual step that have transforms, on a GPU with so many bytes for
    /// a workgroup.
    pub(crate) fn of_step(batch_plan: &BatchPlan, workgroup_bytes: u32) -> Result<Vec<Self>> {
        let limits = wgpu::Limits {
            max_compute_workgroup_storage_size: workgroup_bytes,
            max_compute_invocations_per_workgroup: WORKGROUP_THREADS,
            max_compute_workgroup_size_x: WORKGROUP_THREADS,
            max_storage_buffer_binding_size: u32::MAX.into(),
            max_buffer_size: u32::MAX.into(),
            ..Default::default()
        };
        let mut plan = KernelPlan::of_stages(&batch_plan.layout, &limits, false)?;
        plan.unroll(batch_plan.usual_passes())?;
        let mut commands = Commands::default();
        for pass in &batch_plan.parameter_sets[0].main.passes {
            commands.record_transform(&plan, pass, Scope::new(&plan, 0))?;
        }
        commands.mark_patterns(&plan);
        let dispatches = commands.dispatches().iter();
        Ok(dispatches
            .map(|dispatch| Self::new(&plan, dispatch))
            .collect())
    }

    fn new(plan: &KernelPlan, dispatch: &Dispatch) -> Self {
        let kernel = &plan.kernels[dispatch.kernel];
        let header = dispatch.header;
        let mean_terms = |phase: &Phase| {
            let decomposition = &plan.decompositions[phase.tile.axis];
            let terms = match (phase.work, phase.direction) {
                (Work::Modes, Direction::ToGrid) => header.first_sum - header.first_input,
                (Work::Modes, Direction::ToModes) => header.end - header.first_sum,
                _ => 0,
            };
            f64::from(terms) * decomposition.kept.count() as f64 / decomposition.size as f64
        };
        let run_bytes = |phase: &Phase| {
            let points = if phase.is_contiguous {
                phase.items
            } else {
                phase.tile.lines
            };
            points * phase.slots * plan.heap.pair_bytes
        };
        let phases = || kernel.phases.iter();
        let runs = phases()
            .filter(|phase| phase.is_in_work_order())
            .map(run_bytes);
        let conflicts = phases().map(|phase| phase.conflicts(kernel.swizzle));
        Self {
            name: plan.name(dispatch.kernel),
            source: plan.source(dispatch.kernel),
            groups: kernel.groups,
            threads: kernel.threads,
            loops: phases()
                .map(|phase| (phase.count(), mean_terms(phase)))
                .collect(),
            shortest_run: runs.min().unwrap_or(0),
            conflicts: conflicts.max().unwrap_or(0),
            bytes: dispatch.bytes / plan.members_per_dispatch() as u64,
        }
    }
}
