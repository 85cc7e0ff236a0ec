//! The passes that end a step: the filter, and the kicks of white forcing.

use crate::backend::batch_plan::BatchPlan;
use crate::backend::device::{BandUpdate, Kick, Pass};
use crate::scheme::program::{Held, Register, STATE};

pub(super) struct ClosingPasses {
    pub of_whole_step: Vec<Pass>,
    /// A partial step has kicks, but no filter.
    pub of_partial_step: Vec<Pass>,
}

impl ClosingPasses {
    pub fn new(batch_plan: &BatchPlan) -> Self {
        // Past states get the kick too. Else a scheme would take it for a slope, and carry it on.
        let mut states = vec![STATE];
        for (held, register) in batch_plan.program.past() {
            if held == Held::State {
                states.push(register);
            }
        }
        let filter = Pass::of_sums(batch_plan.filtering(STATE));
        let mut of_whole_step = vec![filter, kicks(batch_plan, &states)];
        let mut of_partial_step = vec![kicks(batch_plan, &[STATE])];
        for passes in [&mut of_whole_step, &mut of_partial_step] {
            passes.retain(|pass| *pass != Pass::default());
        }
        Self {
            of_whole_step,
            of_partial_step,
        }
    }
}

/// The pass that gives each white forcing's kick to all of these `states`.
fn kicks(batch_plan: &BatchPlan, states: &[Register]) -> Pass {
    let map = batch_plan.map();
    let mut updates = Vec::new();
    for work in &map.injected_work {
        let parts = &batch_plan.model().band_forcings[work.band].field.parts;
        let mut arrays = vec![work.total];
        for &state in states {
            arrays.extend(parts.clone().map(|part| map.array(state, part)));
        }
        updates.push(BandUpdate {
            band: work.band,
            arrays,
            kick: None,
        });
    }
    Pass::of_band_updates(updates)
}

/// Gives every band update of these `passes` the `kick` of the present step.
pub(super) fn set_kick(passes: &mut [Pass], kick: Kick) {
    for update in passes.iter_mut().flat_map(|pass| &mut pass.band_updates) {
        update.kick = Some(kick);
    }
}
