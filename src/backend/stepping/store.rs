//! Sizes the store of registers that holds an adjoint's tape and checkpoints.

use crate::backend::batch_plan::BatchPlan;
use crate::backend::cpu::{self, Vectors};
use crate::backend::device::Layout;
use crate::error::{Error, Result};
use crate::text::format;

/// The most registers in a store. Each costs some bookkeeping, however small it is.
const MOST_STORED: usize = 1 << 16;
/// A store has room for at least so many checkpoints, beside the values of one event.
const LEAST_CHECKPOINTS: usize = 3;

impl BatchPlan {
    /// Gives the batches of a run with an adjoint a store for about so many usual `steps` and
    /// `other_events`, as far as so many `bytes` allow.
    pub(crate) fn add_stores(
        batch_plans: &mut [Self],
        [steps, other_events]: [f64; 2],
        bytes: f64,
    ) -> Result<()> {
        let vectors = Vectors::allowed()?;
        let parts = batch_plans[0].map().parts;
        let register_bytes: f64 = batch_plans
            .iter()
            .map(|batch_plan| batch_plan.bytes_of_more_arrays(parts, &vectors))
            .sum();
        for batch_plan in batch_plans {
            let checkpoint_size = batch_plan.carried_registers().count();
            let are_steps_known = batch_plan.evolution().control.is_none();
            let Some(room) = &mut batch_plan.adjoint else {
                continue;
            };
            let least = LEAST_CHECKPOINTS * checkpoint_size + room.most_taped;
            // The budget is for states and cotangents, so it leaves out the correlations.
            let working_registers = room.main_correlations.start as f64;
            let allowed = (bytes / register_bytes - working_registers).min(MOST_STORED as f64);
            if allowed < least as f64 {
                return Err(Error::input(format!(
                    "the adjoint of this case needs a `memory` of at least {}, and it is {}",
                    format::bytes(((least + 1) as f64 + working_registers) * register_bytes),
                    format::bytes(bytes)
                )));
            }
            let unusual_events = other_events + batch_plan.program.starting_steps() as f64;
            let wanted = steps * room.usually_taped as f64
                + unusual_events * room.most_taped as f64
                + least as f64;
            let useful = if wanted > allowed && are_steps_known {
                // Steps must be taken twice anyway. This is twice the room in which twice is enough,
                // and a larger store would only miss the cache.
                4.0 * (wanted * checkpoint_size as f64).sqrt() + least as f64
            } else {
                wanted
            };
            room.store.end = room.store.start + useful.min(allowed) as usize;
            batch_plan.layout.arrays += room.store.len() * parts;
        }
        Ok(())
    }

    /// What so many more `arrays` for each member would take on the CPU.
    fn bytes_of_more_arrays(&self, arrays: usize, vectors: &[Vectors]) -> f64 {
        let walls = self.spectral_walls();
        let bytes = |layout: &Layout| cpu::bytes(layout, &walls, 1, Vectors::best(layout, vectors));
        let mut larger = self.layout.clone();
        larger.arrays += arrays;
        bytes(&larger) - bytes(&self.layout)
    }
}
