//! Which eigenvalues are wanted, and in what order.

use num_complex::Complex64;

#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// Those with the largest real parts.
    Leading,
    Near(Complex64),
}

/// The order that a target gives to the eigenvalues of one problem.
#[derive(Clone, Copy)]
pub(super) struct Order {
    pub target: Target,
    /// Real parts within this of each other are equal. The slower oscillation then comes first.
    pub threshold: f64,
    /// An eigenvalue within this of 0 counts as on the imaginary axis.
    pub near_zero: f64,
}

impl Order {
    /// Puts the most wanted `items` first.
    pub fn sort<T>(self, items: &mut [T], value: impl Fn(&T) -> Complex64) {
        let upper_first = |first: &T, second: &T| value(second).im.total_cmp(&value(first).im);
        let by = |key: &dyn Fn(Complex64) -> f64, items: &mut [T]| {
            items.sort_by(|first, second| {
                let order = key(value(first)).total_cmp(&key(value(second)));
                order.then_with(|| upper_first(first, second))
            });
        };
        if let Target::Near(point) = self.target {
            by(&|value| (value - point).norm(), items);
            return;
        }
        let growth = |value: Complex64| {
            if value.norm() < self.near_zero {
                0.0
            } else {
                value.re
            }
        };
        by(&|value| -growth(value), items);
        let mut rest = items;
        while let Some(first) = rest.first() {
            let floor = growth(value(first)) - self.threshold;
            let equal = rest.partition_point(|item| growth(value(item)) >= floor);
            let (tied, later) = rest.split_at_mut(equal.max(1));
            by(&|value| (value.im.abs() / self.threshold).round(), tied);
            rest = later;
        }
    }
}
