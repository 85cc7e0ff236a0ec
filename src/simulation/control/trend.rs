//! How the bound on the step has moved of late. It tells only how far a GPU should run ahead, so no
//! checkpoint holds it.

/// The weight of the newest step in the trend.
const NEWEST_WEIGHT: f64 = 0.25;

#[derive(Clone, Copy, Default)]
pub(super) struct Trend {
    /// The bound at the last step: the longest step that would have passed.
    bound: f64,
    /// The growth of the bound's logarithm in one step.
    rate: f64,
    /// The size of the last step.
    step: f64,
    /// How many steps in a row have had that size.
    steady_steps: usize,
}

impl Trend {
    /// The trend after a `step` that had this `bound`.
    pub fn after(self, step: f64, bound: f64) -> Self {
        let growth = (bound / self.bound).ln();
        let rate = if growth.is_finite() {
            self.rate + NEWEST_WEIGHT * (growth - self.rate)
        } else {
            0.0
        };
        Self {
            bound,
            rate,
            step,
            steady_steps: self.steps_in_a_row_of(step) + 1,
        }
    }

    /// How many of the latest steps have had the size `step`.
    pub fn steps_in_a_row_of(self, step: f64) -> usize {
        if step == self.step {
            self.steady_steps
        } else {
            0
        }
    }

    /// The bound that is to be expected so many `steps` from now.
    pub fn bound_after(self, steps: usize) -> f64 {
        self.bound * (self.rate * steps as f64).exp()
    }
}
