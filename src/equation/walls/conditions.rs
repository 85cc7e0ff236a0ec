//! Brings the conditions of a part at two facing walls into a standard form.

use crate::basis::Axis;
use crate::basis::ends::Ends;
use crate::equation::ir::graph::{Graph, Node};
use crate::equation::ir::linear::Linear;
use crate::equation::lowering::condition::Condition;
use crate::error::Result;

/// A factor that elimination shrinks below this share of its size has cancelled.
const CANCELLATION: f64 = 1e-12;

/// The direction of the outward normal along the axis, at the wall on this `side`.
pub(super) fn outward_sign(side: usize) -> f64 {
    if side == 0 { -1.0 } else { 1.0 }
}

impl Condition {
    /// Subtracts multiples of the `known` conditions from some `factors`, so that none of their
    /// highest derivatives is left. Returns the same combination of their values.
    pub(super) fn eliminate(known: &[Self], factors: &mut Vec<f64>) -> Linear {
        let original_factors = factors.clone();
        let mut value = Linear::default();
        for pivot in known.iter().rev() {
            let multiple = factors.get(pivot.order()).copied().unwrap_or(0.0);
            for (factor, pivot_factor) in factors.iter_mut().zip(&pivot.factors) {
                *factor -= multiple * pivot_factor;
            }
            value.add(&pivot.value.scaled(multiple));
        }
        for (factor, original) in factors.iter_mut().zip(original_factors) {
            if factor.abs() < CANCELLATION * original.abs() {
                *factor = 0.0;
            }
        }
        while factors.last() == Some(&0.0) {
            factors.pop();
        }
        value
    }

    /// Brings the conditions of one part at one wall to echelon form. Each then has a highest
    /// derivative of its own, whose factor is 1, and has no derivative along the wall.
    pub(super) fn reduce(graph: &mut Graph, mut given: Vec<Self>) -> Result<Vec<Self>> {
        given.sort_by_key(|condition| (condition.order(), condition.along.len()));
        let mut known: Vec<Self> = Vec::new();
        for mut condition in given {
            for (derivative, mut factors) in std::mem::take(&mut condition.along) {
                let value = Self::eliminate(&known, &mut factors);
                if !factors.is_empty() {
                    return condition.refuse(
                        "has a derivative along the wall. That is offered only where it follows \
                         from another condition, as in a hinge",
                    );
                }
                let along_wall = graph.apply(&derivative, &value);
                condition.value.add(&along_wall.scaled(-1.0));
            }
            let eliminated = Self::eliminate(&known, &mut condition.factors);
            condition.value.add(&eliminated.scaled(-1.0));
            let Some(&leading) = condition.factors.last() else {
                return condition.refuse("repeats or contradicts another at its wall");
            };
            for factor in &mut condition.factors {
                *factor /= leading;
            }
            condition.value = condition.value.divided_by(leading);
            known.push(condition);
            known.sort_by_key(Self::order);
        }
        Ok(known)
    }

    fn refuse<T>(&self, cause: &str) -> Result<T> {
        let message = format!("the condition `{}` {cause}", self.typed);
        Err(self.place.error(message))
    }

    /// The value at the wall of the condition's operator, applied to `sum`.
    pub(super) fn applied_to(&self, graph: &mut Graph, sum: &Linear) -> Result<Linear> {
        let derivative = graph.apply(&self.operator(), sum);
        let at_wall = graph.at_wall(&derivative, self.axis, self.side);
        at_wall.ok_or_else(|| {
            self.place.error(
                "a wall's value that changes in time must be smooth where it meets another wall",
            )
        })
    }

    /// The time derivative of `sum`, which is made from the condition's value. If it has none, the
    /// error ends with `what_needs_it`.
    pub(super) fn rate_of(
        &self,
        graph: &mut Graph,
        sum: &Linear,
        what_needs_it: &str,
    ) -> Result<Linear> {
        graph.differentiate(sum, &Node::Time).ok_or_else(|| {
            self.place.error(format!(
                "the value in `{}` may jump in time, as `where` and comparisons do, and \
                 {what_needs_it}",
                self.typed
            ))
        })
    }

    /// The factors of the condition on the reference axis [−1, 1], where the last is still 1.
    fn reference_factors(&self, axis: &Axis) -> Vec<f64> {
        let highest = self.order() as i32;
        (0..)
            .zip(&self.factors)
            .map(|(order, factor): (i32, _)| factor * axis.stretch().powi(order - highest))
            .collect()
    }
}

/// The conditions on one part at the two walls of an axis.
#[derive(Clone, Debug, Default)]
pub(crate) struct WallPair {
    /// The conditions at the lower and at the upper wall, with the fewest derivatives first.
    pub walls: [Vec<Condition>; 2],
}

impl WallPair {
    /// The number of conditions at each wall, which is half the part's order.
    pub fn count(&self) -> usize {
        self.walls[0].len()
    }

    pub(super) fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.walls.iter().flatten()
    }

    /// The first `count` conditions at each wall, on the reference axis [−1, 1].
    pub(super) fn first_ends(&self, axis: &Axis, count: usize) -> Ends {
        Ends(self.walls.each_ref().map(|wall| {
            wall.iter()
                .take(count)
                .map(|condition| condition.reference_factors(axis))
                .collect()
        }))
    }

    /// Every condition at each wall, on the reference axis [−1, 1].
    pub(super) fn ends(&self, axis: &Axis) -> Ends {
        self.first_ends(axis, usize::MAX)
    }
}
