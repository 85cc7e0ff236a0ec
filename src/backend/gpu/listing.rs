//! What the kernels of one step ask of a GPU, for a compiler's figures to be weighed with.

use super::commands::{Commands, Dispatch};
use super::kernel::Direction;
use super::kernel_plan::KernelPlan;
use super::phase::{Phase, Work};
use crate::case::Case;
use crate::error::Result;

/// One dispatch of a step.
#[derive(Debug)]
#[non_exhaustive]
pub struct KernelListing {
    /// As `duhamel bench` has it.
    pub name: String,
    /// Its WGSL.
    pub source: String,
    /// Its workgroups.
    pub groups: usize,
    /// Those of a workgroup.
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

/// The dispatches of a periodic case's usual step that have transforms, on a GPU with so many bytes
/// for a workgroup.
///
/// # Errors
/// If such a GPU cannot take the case.
pub fn kernel_listings(case: &Case, workgroup_bytes: u32) -> Result<Vec<KernelListing>> {
    let limits = wgpu::Limits {
        max_compute_workgroup_storage_size: workgroup_bytes,
        max_compute_invocations_per_workgroup: 1024,
        max_compute_workgroup_size_x: 1024,
        max_storage_buffer_binding_size: u32::MAX.into(),
        max_buffer_size: u32::MAX.into(),
        ..Default::default()
    };
    let batch_plan = case.batch_plans().remove(0);
    let (plan, mut commands) = (
        KernelPlan::of_stages(&batch_plan.layout, &limits, false)?,
        Commands::default(),
    );
    for pass in &batch_plan.parameter_sets[0].main.passes {
        commands.record_transform(&plan, pass, 0)?;
    }
    let sources: Vec<(String, String)> = plan.sources().collect();
    let listing = |&Dispatch {
                       kernel,
                       header,
                       bytes,
                   }: &Dispatch| {
        let ((name, source), own) = (sources[kernel].clone(), &plan.kernels[kernel]);
        let terms = |phase: &Phase| {
            let decomposition = &plan.decompositions[phase.tile.axis];
            let count = match (phase.work, phase.direction) {
                (Work::Modes, Direction::ToGrid) => header.first_sum - header.first_input,
                (Work::Modes, Direction::ToModes) => header.end - header.first_sum,
                _ => 0,
            };
            f64::from(count) * decomposition.kept.count() as f64 / decomposition.size as f64
        };
        let run = |phase: &Phase| {
            phase.slots
                * plan.heap.pair_bytes
                * if phase.is_contiguous {
                    phase.items
                } else {
                    phase.tile.lines
                }
        };
        KernelListing {
            name,
            source,
            groups: own.groups,
            threads: own.threads,
            loops: own
                .phases
                .iter()
                .map(|phase| (phase.count(), terms(phase)))
                .collect(),
            shortest_run: own
                .phases
                .iter()
                .filter(|phase| phase.is_in_work_order())
                .map(run)
                .min()
                .unwrap_or(0),
            conflicts: own
                .phases
                .iter()
                .map(|phase| phase.conflicts(own.swizzle))
                .max()
                .unwrap_or(0),
            bytes,
        }
    };
    Ok(commands.dispatches.iter().map(listing).collect())
}
