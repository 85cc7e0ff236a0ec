//! Finds a Robin condition whose sign feeds its field, so that a mode at its wall grows.

use super::expansion::Walls;
use crate::basis::Grid;
use crate::basis::eigenbasis::Eigenbasis;
use crate::equation::lowering::condition::Condition;

/// A mode that decays by so many e-foldings across the domain does not feel the other wall.
const DETACHED: f64 = 10.0;
/// This many polynomials resolve any mode that does feel the other wall.
const TERMS: usize = 24;

/// What a drift across the wall makes of a condition ∂u/∂n + hu = value.
pub(crate) struct DriftBalance {
    /// The share of h that the drift does not cancel.
    pub net_robin: f64,
    /// The rate at which the drift makes the field decay.
    pub decay: f64,
}

impl Walls {
    pub fn drift_balance(&self, condition: &Condition) -> DriftBalance {
        let robin = condition.factors[0];
        let flux_wall = self.flux_walls.iter().find(|wall| {
            wall.part == condition.part
                && self.axes[wall.wall_axis] == condition.axis
                && wall.side == condition.side
        });
        match flux_wall {
            Some(wall) => DriftBalance {
                net_robin: wall.net_robin,
                decay: wall.diffusivity * (robin - wall.net_robin).powi(2) / 4.0,
            },
            None => DriftBalance {
                net_robin: robin,
                decay: 0.0,
            },
        }
    }

    /// The eigenvalue of ∂² for the fastest mode, on the axis of a `condition` that feeds it.
    pub fn feeding_eigenvalue(&self, grid: &Grid, condition: &Condition) -> f64 {
        let axis = &grid.axes[condition.axis];
        let pair = self.pair_of(condition);
        // With the exponential of half its drift taken out, a field has this h and no drift.
        let symmetric_robin = |condition: &Condition| {
            condition.factors[0].midpoint(self.drift_balance(condition).net_robin)
        };
        if -symmetric_robin(condition) * axis.length > DETACHED {
            return symmetric_robin(condition).powi(2);
        }
        let mut ends = pair.first_ends(axis, 1);
        for (factors, conditions) in ends.0.iter_mut().zip(&pair.walls) {
            if conditions[0].order() == 1 {
                let robin = symmetric_robin(&conditions[0]) / axis.stretch();
                factors[0][0] = robin.max(-DETACHED / 2.0);
            }
        }
        let eigenvalues = Eigenbasis::second_order(&ends, TERMS).eigenvalues;
        -eigenvalues[0].min(eigenvalues[1]) * axis.stretch().powi(2)
    }
}
