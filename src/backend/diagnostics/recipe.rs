//! How a diagnostic is put together from the numbers that a device can reduce.

use super::reading::Request;
use crate::backend::device::Reductions;
use crate::equation::sampling::pointwise::Pointwise;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Statistic {
    Mean,
    Least,
    Most,
    /// The mean along the walls.
    Profile,
}

/// A number that a diagnostic is made from. Means and pointwise results go by their numbers in the
/// plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    One,
    Time,
    Step,
    /// A mean of products that are quadratic in the state.
    Quadratic(usize),
    /// A mean of products that are linear in the state.
    Linear(usize),
    /// A mean that is the work of white noise since the mark, over the time since then.
    Power(usize),
    /// A statistic of a pointwise result.
    OnGrid(usize, Statistic),
}

impl Quantity {
    /// The number of the quantity's mean, if it is a mean of products.
    pub fn mean(self) -> Option<usize> {
        match self {
            Self::Quadratic(number) | Self::Linear(number) | Self::Power(number) => Some(number),
            Self::One | Self::Time | Self::Step | Self::OnGrid(..) => None,
        }
    }
}

/// A sum of factors times quantities.
pub(super) type Combination = Vec<(f64, Quantity)>;

pub(super) enum Recipe {
    /// A sum that has only means can also be split by shell.
    Sum(Combination),
    /// The shells of the transfer, whose running sum is the flux. They need N.
    Flux(Combination),
    Formula {
        formula: Pointwise,
        /// The value of each leaf of the formula.
        leaves: Vec<Combination>,
        /// The number of points, if the result is a profile across spectral walls.
        profile_points: Option<usize>,
    },
}

impl Recipe {
    pub fn quantities(&self) -> impl Iterator<Item = Quantity> {
        let combinations = match self {
            Self::Sum(combination) | Self::Flux(combination) => std::slice::from_ref(combination),
            Self::Formula { leaves, .. } => leaves,
        };
        combinations.iter().flatten().map(|&(_, quantity)| quantity)
    }

    /// Whether a device with these `reductions` can follow the recipe for a `request`.
    pub fn is_possible(&self, request: Request<'_>, reductions: Reductions) -> bool {
        let is_formula = matches!(self, Self::Formula { .. });
        self.quantities().all(|quantity| match quantity {
            Quantity::Power(_) if request.elapsed == 0.0 => false,
            _ if request.by_shell => quantity.mean().is_some() && !is_formula,
            Quantity::OnGrid(..) => reductions.statistics,
            _ => true,
        })
    }
}
