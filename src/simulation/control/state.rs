//! What the controller carries from step to step, and a checkpoint holds.

use std::cmp::Ordering;

use super::clock::Clock;

/// So many steps in a row must have had room for a longer one before the step grows.
pub(super) const PATIENCE: u64 = 16;
/// An instability shows only after a while. So each setback doubles the wait before a step that was
/// given up is tried again, up to so many times.
const MOST_SETBACKS: u64 = 7;

#[derive(Clone, Debug, Default)]
pub(crate) struct ControllerState {
    /// The steps in a row that had room for a longer one.
    pub spare: u64,
    /// The steps in a row that were far shorter than the usual ones.
    pub crawled: u64,
    /// The longest step so far.
    pub longest: f64,
    /// The step that was last given up, or 0 once a step as long has been taken again.
    pub barrier: f64,
    /// How often the step has passed a barrier, only to be cut again.
    pub setbacks: u64,
    /// Each member's largest mode so far.
    pub peaks: Vec<f64>,
    /// The longest step that the waves in N allow under `cfl`, unless that is due to be found
    /// anew.
    pub wave_limit: Option<f64>,
}

impl ControllerState {
    pub fn new(members: usize) -> Self {
        Self {
            peaks: vec![0.0; members],
            ..Self::default()
        }
    }

    /// Whether it is too soon to try the `barrier` again.
    pub(super) fn is_barred(&self) -> bool {
        self.barrier > 0.0 && self.spare < PATIENCE << self.setbacks.min(MOST_SETBACKS)
    }

    /// Notes the change of step between two clocks, if there is one.
    pub(super) fn note_change(&mut self, from: &Clock, to: &Clock) {
        let has_barrier = self.barrier != 0.0;
        // A higher divisor makes a shorter step.
        match to.divisor_index.cmp(&from.divisor_index) {
            Ordering::Equal => return,
            Ordering::Greater => {
                self.setbacks = (self.setbacks + u64::from(!has_barrier)).min(MOST_SETBACKS);
                self.barrier = from.step();
            }
            Ordering::Less if !has_barrier => self.setbacks = self.setbacks.saturating_sub(1),
            Ordering::Less if to.step() >= self.barrier => self.barrier = 0.0,
            Ordering::Less => {}
        }
        self.spare = 0;
    }
}
