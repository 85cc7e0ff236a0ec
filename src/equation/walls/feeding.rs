//! Finds a Robin condition whose sign feeds its field, so that a mode at its wall grows.

use super::expansion::Walls;
use crate::basis::Grid;
use crate::basis::eigenbasis::Eigenbasis;
use crate::equation::lowering::condition::Condition;

/// A mode that decays by so many e-foldings across the domain does not feel the other wall.
const DETACHED: f64 = 10.0;
/// The polynomials that resolve any other.
const TERMS: usize = 24;

impl Walls {
    /// For a `condition` ∂u/∂n + hu = value: the h that is left beside any drift, and the decay by
    /// that drift.
    pub fn beside_drift(&self, condition: &Condition) -> (f64, f64) {
        let robin = condition.factors[0];
        let place = (condition.part, condition.axis, condition.side);
        match self
            .flux_walls
            .iter()
            .find(|wall| (wall.part, self.axes[wall.number], wall.side) == place)
        {
            Some(wall) => (
                wall.net_robin,
                wall.diffusivity * (robin - wall.net_robin).powi(2) / 4.0,
            ),
            None => (robin, 0.0),
        }
    }

    /// What ∂² multiplies the fastest mode by, on the axis of a `condition` that feeds it.
    pub fn feeding_eigenvalue(&self, grid: &Grid, condition: &Condition) -> f64 {
        let axis = &grid.axes[condition.axis];
        let pair =
            &self.pairs[condition.part][self.axes.partition_point(|&other| other < condition.axis)];
        // With the exponential of half its drift taken out, a field has this h and no drift.
        let symmetric =
            |condition: &Condition| condition.factors[0].midpoint(self.beside_drift(condition).0);
        if -symmetric(condition) * axis.length > DETACHED {
            return symmetric(condition).powi(2);
        }
        let mut ends = pair.ends(axis, 1);
        for (wall, conditions) in ends
            .0
            .iter_mut()
            .zip(&pair.walls)
            .filter(|(_, wall)| wall[0].order() == 1)
        {
            wall[0][0] = (symmetric(&conditions[0]) / axis.stretch()).max(-DETACHED / 2.0);
        }
        let eigenvalues = Eigenbasis::second_order(&ends, TERMS).eigenvalues;
        -eigenvalues[0].min(eigenvalues[1]) * axis.stretch().powi(2)
    }
}
