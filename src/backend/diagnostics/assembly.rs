//! Puts a member's diagnostics together from the numbers that a device has reduced.
//!
//! A method gives `None` if the device's precision was not enough. The host then finds the
//! diagnostic from the state.

use std::collections::BTreeMap;

use super::plan::DiagnosticPlan;
use super::reading::{Reading, Request};
use super::recipe::{Combination, Quantity, Recipe, Statistic};
use crate::backend::device::Statistics;
use crate::equation::sampling::interval::Interval;
use crate::equation::sampling::pointwise::Pointwise;
use crate::magnitude::largest;
use crate::precision::Precision;

/// In f32 a smaller result is not trusted, as squares leave the range long before the state does.
const LEAST_SQUARE: f64 = 1e-25;
/// In f32, the host takes a diagnostic whose terms cancel so far that rounding may be this much of
/// it.
const MOST_ROUNDING: f64 = 1e-4;

/// The value of a quantity, with the size of the numbers that were rounded to give it.
struct Rounded {
    value: f64,
    size: f64,
}

/// A value, with the range that rounding leaves it in.
struct Enclosed {
    value: f64,
    range: Interval,
}

/// What a device has reduced for one member.
pub(super) struct Reduced<'a> {
    pub plan: &'a DiagnosticPlan,
    pub request: Request<'a>,
    pub precision: Precision,
    /// By the number of each mean: its shells, or its one value.
    pub means: BTreeMap<usize, &'a [f64]>,
    /// The statistics of each pointwise result.
    pub statistics: &'a [Statistics],
}

impl Reduced<'_> {
    pub fn reading(&self, recipe: &Recipe) -> Option<Reading> {
        match recipe {
            Recipe::Flux(transfer) => self.shells(transfer).map(Reading::flux),
            Recipe::Sum(sum) if self.request.by_shell => self.shells(sum).map(Reading::summed),
            Recipe::Sum(sum) => self.single(self.sum(sum, 0)?),
            Recipe::Formula {
                formula,
                leaves,
                profile_points: None,
            } => self.single(self.formula(formula, leaves, 0)?),
            Recipe::Formula {
                formula,
                leaves,
                profile_points: Some(points),
            } => {
                let profile: Vec<Enclosed> = (0..*points)
                    .map(|point| self.formula(formula, leaves, point))
                    .collect::<Option<_>>()?;
                if !self.is_accurate(&profile) {
                    return None;
                }
                Some(Reading::profile(
                    profile.iter().map(|point| point.value).collect(),
                ))
            }
        }
    }

    fn single(&self, result: Enclosed) -> Option<Reading> {
        let value = result.value;
        self.is_accurate(&[result]).then(|| Reading::single(value))
    }

    /// Whether these `results` are finite, and the host could not find them much better.
    fn is_accurate(&self, results: &[Enclosed]) -> bool {
        let size = largest(results.iter().map(|result| result.value));
        let width = largest(results.iter().map(|result| result.range.width()));
        // The host works in f64, so it can do no better than a device that does.
        let is_double = self.precision == Precision::F64;
        size.is_finite() && (is_double || width <= 2.0 * MOST_ROUNDING * size)
    }

    /// The value of a `formula` at one `point` of a profile.
    fn formula(
        &self,
        formula: &Pointwise,
        leaves: &[Combination],
        point: usize,
    ) -> Option<Enclosed> {
        let leaves: Vec<Enclosed> = leaves
            .iter()
            .map(|leaf| self.sum(leaf, point))
            .collect::<Option<_>>()?;
        let mut value = [0.0];
        formula.run_once(&mut Vec::new(), |leaf| leaves[leaf].value, &mut value);
        Some(Enclosed {
            value: value[0],
            range: formula.enclose(|leaf| leaves[leaf].range)[0],
        })
    }

    /// The value of a `combination` at one `point` of a profile.
    fn sum(&self, combination: &Combination, point: usize) -> Option<Enclosed> {
        let mut total = 0.0;
        let mut rounding = 0.0;
        for &(factor, quantity) in combination {
            let Rounded { value, size } = self.quantity(quantity, point)?;
            total += factor * value;
            rounding += factor.abs() * size * self.precision.epsilon();
        }
        let range = Interval {
            low: total - rounding,
            high: total + rounding,
        };
        Some(Enclosed {
            value: total,
            range,
        })
    }

    /// The value of a `combination` of means in each shell.
    fn shells(&self, combination: &Combination) -> Option<Vec<f64>> {
        let mut shells = Vec::new();
        for &(factor, quantity) in combination {
            let values = self.mean(quantity)?;
            let scale = factor * self.scale_of_mean(quantity);
            shells.resize(values.len(), 0.0);
            for (shell, value) in shells.iter_mut().zip(values) {
                *shell += scale * value;
            }
        }
        Some(shells)
    }

    /// The value of a `quantity` at one `point` of a profile.
    fn quantity(&self, quantity: Quantity, point: usize) -> Option<Rounded> {
        let exact = |value| Some(Rounded { value, size: 0.0 });
        match quantity {
            Quantity::One => exact(1.0),
            Quantity::Time => exact(self.request.time),
            Quantity::Step => exact(self.request.step),
            Quantity::OnGrid(result, statistic) => self.statistic(result, statistic, point),
            Quantity::Quadratic(_) | Quantity::Linear(_) | Quantity::Power(_) => {
                let mean = self.mean(quantity)?[0];
                let scale = self.scale_of_mean(quantity);
                Some(Rounded {
                    value: scale * mean,
                    size: scale * mean.abs(),
                })
            }
        }
    }

    /// One `statistic` of the pointwise `result` of this number.
    fn statistic(&self, result: usize, statistic: Statistic, point: usize) -> Option<Rounded> {
        let statistics = &self.statistics[result];
        let largest_size = statistics.most.max(-statistics.least);
        let least_trusted = match self.precision {
            Precision::F32 => LEAST_SQUARE,
            Precision::F64 => 0.0,
        };
        let is_in_range = statistics.mean_size.is_finite() && largest_size >= least_trusted;
        if !is_in_range {
            return None;
        }
        let [value, size] = match statistic {
            Statistic::Mean => [statistics.mean, statistics.mean_size],
            Statistic::Least => [statistics.least, largest_size],
            Statistic::Most => [statistics.most, largest_size],
            Statistic::Profile => statistics.profile[point],
        };
        Some(Rounded { value, size })
    }

    /// The numbers of a quantity's mean, unless they have left the range of the precision.
    fn mean(&self, quantity: Quantity) -> Option<&[f64]> {
        let number = quantity.mean()?;
        let values = self.means[&number];
        let size: f64 = values.iter().map(|value| value.abs()).sum();
        let has_squares =
            matches!(quantity, Quantity::Quadratic(_)) && !self.plan.means[number].is_empty();
        let is_truly_zero = size == 0.0 && !has_squares;
        let may_have_underflowed =
            self.precision == Precision::F32 && size < LEAST_SQUARE && !is_truly_zero;
        if !size.is_finite() || may_have_underflowed {
            return None;
        }
        Some(values)
    }

    /// What turns the numbers of a quantity's mean into the quantity.
    fn scale_of_mean(&self, quantity: Quantity) -> f64 {
        match quantity {
            Quantity::Power(_) => 1.0 / self.request.elapsed,
            _ => 1.0,
        }
    }
}
