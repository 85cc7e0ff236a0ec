//! One product of derivatives, Laplacians and multipliers: a term of a symbol with no coefficient.

use super::multiplier_piece::Multiplier;
use crate::basis::MAX_AXES;

/// The number of an infinitesimal change in a parameter. The product of any two is 0.
pub(crate) type Increment = usize;

/// The order of a derivative along each axis.
pub(crate) type Orders = [u32; MAX_AXES];

/// The order of these fields sorts the terms of a symbol, and so decides how their sum is rounded.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Monomial {
    /// The increment that the monomial is a multiple of, if any. Its value is then 0.
    pub(super) increment: Option<Increment>,
    /// The power of `lap`, which is negative for `invlap`.
    pub(super) laplacians: i32,
    pub(super) derivatives: Orders,
    /// This is set only on `lap(invlap(·))`, which is the identity but for the mean.
    pub(super) removes_mean: bool,
    /// The multipliers are kept sorted.
    pub(super) multipliers: Vec<Multiplier>,
}

impl Monomial {
    pub(super) fn of_derivatives(derivatives: Orders) -> Self {
        Self {
            derivatives,
            ..Self::default()
        }
    }

    pub(super) fn derivative(axis: usize, order: u32) -> Self {
        let mut monomial = Self::default();
        monomial.derivatives[axis] = order;
        monomial
    }

    pub(super) fn is_identity(&self) -> bool {
        self.keeps_mean() && self.multipliers.is_empty() && self.increment.is_none()
    }

    /// Whether it has no derivative, `lap` or `invlap` to take the mean away.
    pub(super) fn keeps_mean(&self) -> bool {
        self.laplacians == 0 && self.derivative_count() == 0 && !self.removes_mean
    }

    /// Whether it is made of derivatives and `lap` alone.
    pub(super) fn is_local(&self) -> bool {
        self.laplacians >= 0
            && !self.removes_mean
            && self.multipliers.is_empty()
            && self.increment.is_none()
    }

    /// Whether its values are real. Otherwise they are imaginary.
    pub(super) fn is_real(&self) -> bool {
        self.power_of_i().is_multiple_of(2)
    }

    pub(super) fn derivative_count(&self) -> u32 {
        self.derivatives.iter().sum()
    }

    /// Each derivative and each odd multiplier brings one factor i.
    pub(super) fn power_of_i(&self) -> u32 {
        let odd_multipliers = self
            .multipliers
            .iter()
            .filter(|multiplier| multiplier.is_odd());
        self.derivative_count() + odd_multipliers.count() as u32
    }

    /// The order, with `invlap` counted as two like `lap`, and a multiplier as one.
    pub(super) fn order(&self) -> u32 {
        self.derivative_count() + 2 * self.laplacians.unsigned_abs() + self.multipliers.len() as u32
    }

    /// One bit for each axis that it takes the mean along.
    pub(super) fn averaged_axes(&self) -> u8 {
        self.multipliers
            .iter()
            .fold(0, |axes, multiplier| axes | multiplier.averaged_axes)
    }

    pub(super) fn averages_along(&self, axis: usize) -> bool {
        self.averaged_axes() >> axis & 1 == 1
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        let mut product = Self {
            increment: self.increment.or(other.increment),
            laplacians: self.laplacians + other.laplacians,
            derivatives: std::array::from_fn(|axis| {
                self.derivatives[axis] + other.derivatives[axis]
            }),
            removes_mean: false,
            multipliers: [&self.multipliers[..], &other.multipliers].concat(),
        };
        product.removes_mean = product.keeps_mean() && !(self.keeps_mean() && other.keeps_mean());
        product.multipliers.sort();
        product
    }

    /// The value at k = 0.
    pub(super) fn at_mean(&self) -> f64 {
        if !self.keeps_mean() || self.power_of_i() != 0 || self.increment.is_some() {
            return 0.0;
        }
        self.multipliers
            .iter()
            .map(|multiplier| multiplier.at([0.0; MAX_AXES]))
            .product()
    }
}
