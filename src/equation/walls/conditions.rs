//! Brings the conditions of a part at two facing walls into a standard form.

use crate::basis::Axis;
use crate::basis::eigenbasis::Ends;
use crate::equation::ir::graph::Graph;
use crate::equation::ir::linear::Linear;
use crate::equation::lowering::condition::Condition;
use crate::error::Result;

impl Condition {
    /// Takes multiples of the `known` conditions from some `factors`, so that none of their highest
    /// derivatives is left. Gives the same sum of their values.
    pub(super) fn eliminate(known: &[Self], factors: &mut Vec<f64>) -> Linear {
        let (size, mut value) = (factors.clone(), Linear::default());
        for other in known.iter().rev() {
            let multiple = factors.get(other.order()).copied().unwrap_or(0.0);
            factors
                .iter_mut()
                .zip(&other.factors)
                .for_each(|(own, other)| *own -= multiple * other);
            value.add(&other.value.scaled(multiple));
        }
        factors
            .iter_mut()
            .zip(size)
            .filter(|(own, size)| own.abs() < 1e-12 * size.abs())
            .for_each(|(own, _)| *own = 0.0);
        while factors.last() == Some(&0.0) {
            factors.pop();
        }
        value
    }

    /// The conditions of one part at one wall, each with a highest derivative of its own, whose
    /// factor is 1, and with no derivative along the wall.
    pub(super) fn reduce(graph: &mut Graph, mut given: Vec<Self>) -> Result<Vec<Self>> {
        given.sort_by_key(|own| (own.order(), own.along.len()));
        let mut known: Vec<Self> = Vec::new();
        for mut own in given {
            let fault = |cause: &str| {
                own.place
                    .error(format!("the condition `{}` {cause}", own.typed))
            };
            for (derivative, mut factors) in std::mem::take(&mut own.along) {
                let value = Self::eliminate(&known, &mut factors);
                if !factors.is_empty() {
                    return Err(fault(
                        "has a derivative along the wall. That is offered only where it follows \
                         from another condition, as in a hinge",
                    ));
                }
                own.value
                    .add(&graph.apply(&derivative, &value).scaled(-1.0));
            }
            own.value
                .add(&Self::eliminate(&known, &mut own.factors).scaled(-1.0));
            let leading = *own
                .factors
                .last()
                .ok_or_else(|| fault("repeats or contradicts another at its wall"))?;
            own.factors.iter_mut().for_each(|factor| *factor /= leading);
            own.value = own.value.divided_by(leading);
            known.push(own);
            known.sort_by_key(Self::order);
        }
        Ok(known)
    }
}

/// What holds for one part at the two walls of an axis.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pair {
    /// With the fewest derivatives first.
    pub walls: [Vec<Condition>; 2],
}

impl Pair {
    /// The conditions at each wall, which are half the part's order.
    pub fn count(&self) -> usize {
        self.walls[0].len()
    }

    /// The first so many at each wall, on [−1, 1].
    pub(super) fn ends(&self, axis: &Axis, count: usize) -> Ends {
        let scaled = |own: &Condition| {
            let factor = |(order, factor): (i32, &f64)| {
                factor * axis.stretch().powi(order - own.order() as i32)
            };
            (0..).zip(&own.factors).map(factor).collect()
        };
        Ends(
            self.walls
                .each_ref()
                .map(|wall| wall.iter().take(count).map(scaled).collect()),
        )
    }
}
